"""The one result type of every method. docs/formats.md describes its JSON form."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any, NamedTuple

FORMAT_VERSION = 1
Table = Mapping[str, Mapping[str, Any]]  # By id, then by quantity.


def kind_of(table: str) -> str:
    """What one row of a table is called."""
    return {"supplies": "supply", "fixed_losses": "fixed_loss"}.get(table, table.removesuffix("s"))


class Status(StrEnum):
    OPTIMAL = "optimal"  # A checked plan, proven within the gap.
    FEASIBLE = "feasible"  # A checked plan.
    INFEASIBLE = "infeasible"  # Proven to have no plan.
    UNKNOWN = "unknown"


class Progress(NamedTuple):
    seconds: float
    objective: float | None
    bound: float | None


@dataclass(frozen=True, kw_only=True)
class Result:
    """Costs are in k€ a day and emissions in kt a day. What does not apply is None."""

    status: Status
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    surrogate_objective: float | None = None
    polished_objective: float | None = None
    emissions: float | None = None
    carbon_price: float | None = None
    residual: float | None = None
    seconds: float
    message: str
    case: str
    problem: str
    method: str
    cap: float | None
    tax: float | None
    supply_cost: float | None = None
    tax_cost: float | None = None
    pipe_cost: float | None = None
    build_cost: float | None = None
    power_cost: float | None = None
    demand_value: float | None = None  # It is taken off the objective.
    emission_sources: Mapping[str, float] | None = None
    built: tuple[str, ...] | None = None
    built_parts: tuple[Mapping[str, str], ...] | None = None  # The same, each with its kind and id.
    works_physically: bool | None = None  # Of a design's diameters, under the d⁵ law.
    reason: Mapping[str, Any] | None = None  # Why there is no plan, as data.
    law: str = "rough"  # The friction's name, or learned.
    law_error: float | None = None  # bar: the worst known misfit of the surrogates, where any were used.
    beyond_readings: tuple[str, ...] | None = None  # The pipes whose flow lies outside the measured ones.
    reliability: Mapping[str, Any] | None = None  # The share of scenarios asked for and seen, and its cost.
    density: float | None = None  # kg/m³, where the case's file gave flows as masses.
    interrupted: bool = False
    warnings: tuple[str, ...] = ()
    history: tuple[Progress, ...] = field(default=(), repr=False)
    nodes: Table | None = field(default=None, repr=False)
    supplies: Table | None = field(default=None, repr=False)
    demands: Table | None = field(default=None, repr=False)
    pipes: Table | None = field(default=None, repr=False)
    resistors: Table | None = field(default=None, repr=False)
    compressors: Table | None = field(default=None, repr=False)
    control_valves: Table | None = field(default=None, repr=False)
    valves: Table | None = field(default=None, repr=False)
    short_pipes: Table | None = field(default=None, repr=False)
    fixed_losses: Table | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        values = {spec.name: getattr(self, spec.name) for spec in fields(self)}
        return {
            "format_version": FORMAT_VERSION,
            **values,
            "history": [step._asdict() for step in self.history],
        }

"""A whole network with its demands and supplies."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

from icnn_gpu.errors import InputError
from icnn_gpu.gas.components import (
    Arc,
    Component,
    Compressor,
    ControlValve,
    FixedLoss,
    FlexibleDemand,
    Node,
    Pipe,
    ShortPipe,
    Size,
    Supply,
    Valve,
)
from icnn_gpu.gas.physics import Gas

Problem = Literal["operation", "design", "expansion", "sizing"]

PIPE_TABLES = ("pipes", "resistors")
LINK_TABLES = ("compressors", "control_valves", "valves", "short_pipes", "fixed_losses")
ARC_TABLES = PIPE_TABLES + LINK_TABLES
TABLES = ("nodes", "supplies", "demands", *ARC_TABLES)
_CLASSES: dict[str, type[Component]] = {
    "nodes": Node,
    "supplies": Supply,
    "demands": FlexibleDemand,
    "pipes": Pipe,
    "resistors": Pipe,
    "compressors": Compressor,
    "control_valves": ControlValve,
    "valves": Valve,
    "short_pipes": ShortPipe,
    "fixed_losses": FixedLoss,
    "sizes": Size,
}


@dataclass(frozen=True)
class Case:
    name: str
    nodes: tuple[Node, ...]
    supplies: tuple[Supply, ...]
    pipes: tuple[Pipe, ...]
    compressors: tuple[Compressor, ...] = ()
    demands: tuple[FlexibleDemand, ...] = ()
    resistors: tuple[Pipe, ...] = ()
    control_valves: tuple[ControlValve, ...] = ()
    valves: tuple[Valve, ...] = ()
    short_pipes: tuple[ShortPipe, ...] = ()
    fixed_losses: tuple[FixedLoss, ...] = ()
    warnings: tuple[str, ...] = field(default=(), compare=False)
    # Those of the warnings that name an implausible value, and so may explain an infeasible verdict.
    doubts: tuple[str, ...] = field(default=(), compare=False)
    density: float | None = field(default=None, compare=False)  # kg/m³, where the file used or gave it.
    # The pipes' omega and slope were worked out for this gas and these heights, so change all or none.
    gas: Gas = field(default_factory=Gas, compare=False)
    heights: Mapping[str, float] = field(default_factory=dict, hash=False)  # In m, by node; 0 if left out.
    sizes: tuple[Size, ...] = ()

    def __post_init__(self) -> None:
        if not self.nodes:
            raise InputError(f"{self.name}: the case has no nodes. Add at least one.")
        for table, kind in _CLASSES.items():
            object.__setattr__(self, table, tuple(getattr(self, table)))  # In code, a list is natural.
            seen = set()
            for part in getattr(self, table):
                if not isinstance(part, kind):
                    raise InputError(
                        f"{self.name}: {table} holds a {type(part).__name__}. Give {kind.__name__}s."
                    )
                part.require(part.id not in seen, f"id {part.id} is used twice. Give each row its own id.")
                seen.add(part.id)
        for pipe in self.conduits:
            pipe.require(
                pipe.made_for in (None, self.gas),
                "it was made for another gas than the case's. Give make_pipe and Case the same gas.",
            )
        ends: list[tuple[Arc | Supply | FlexibleDemand, str, str]] = []
        ends += [(part, "node", part.node) for part in self.supplies + self.demands]
        ends += [(arc, "from", arc.source) for arc in self.arcs]
        ends += [(arc, "to", arc.target) for arc in self.arcs]
        for owner, column, node in ends:
            owner.require(
                node in self.node_index,
                f"{column} is {node!r}, which is not a node. Add that node, or correct the name.",
            )

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {node.id: index for index, node in enumerate(self.nodes)}

    @cached_property
    def conduits(self) -> tuple[Pipe, ...]:
        """Pipes, then resistors: the arcs that obey the flow law, each with a surrogate."""
        return self.pipes + self.resistors

    @cached_property
    def links(self) -> tuple[Arc, ...]:
        """The arcs that do not obey the flow law."""
        return tuple(arc for table in LINK_TABLES for arc in getattr(self, table))

    @cached_property
    def arcs(self) -> tuple[Arc, ...]:
        return self.conduits + self.links

    @property
    def surrogate_ids(self) -> tuple[str, ...]:
        """One id per conduit. A pipe and a resistor may share an id, hence the prefix."""
        return (*(pipe.id for pipe in self.pipes), *(f"resistor:{part.id}" for part in self.resistors))

    @property
    def pressure_limits(self) -> dict[str, tuple[float, float]]:
        return {node.id: (node.p_min, node.p_max) for node in self.nodes}

    @property
    def typical_limits(self) -> dict[str, tuple[float, float]]:
        """Those in whose middle each node's typical pressure lies."""
        stated = {node.id: (node.p_typical, node.p_typical) for node in self.nodes if node.p_typical}
        return self.pressure_limits | stated

    @property
    def has_co2(self) -> bool:
        return bool(self.supplies) and all(supply.co2 is not None for supply in self.supplies)

    def require_co2(self, purpose: str) -> None:
        remedy = "Fill in the co2 column (kg/m³) for every supply, in the case or with --supplies."
        if not self.supplies:
            raise InputError(f"{self.name}: {purpose} needs supplies with CO₂ data. {remedy}")
        for supply in self.supplies:
            supply.require(supply.co2 is not None, f"co2 is missing, and {purpose} needs it. {remedy}")

    def require_data_for(self, problem: str) -> None:
        if problem == "design" and not any(
            pipe.can_be_designed and not pipe.is_planned for pipe in self.pipes
        ):
            raise InputError(
                f"{self.name}, pipes.csv: no pipe can be sized. The design problem needs the columns "
                "diameter, d_min, d_max and expansion_cost."
            )
        if problem == "design" and (self.gas.friction != "rough" or self.gas.z_formula):
            raise InputError(
                f"{self.name}: the design problem is the paper's model, which needs the friction rough and a "
                "constant z. Take those settings out, or use another problem."
            )
        if problem == "expansion" and not any(
            arc.is_candidate and not getattr(arc, "sizing", None) for arc in self.arcs
        ):
            raise InputError(
                f"{self.name}: nothing can be built. The expansion problem needs a build_cost in pipes.csv "
                "or compressors.csv, or an ne_pipe or ne_compressor table."
            )
        if problem == "sizing" and not any(pipe.sizing for pipe in self.pipes):
            raise InputError(
                f"{self.name}, pipes.csv: no pipe is to be sized. The sizing problem needs the column "
                "sizing, with new, optional or replace in some rows."
            )
        if problem == "sizing" and not self.sizes:
            raise InputError(
                f"{self.name}: sizes.csv is missing or empty (in a workbook: the sheet sizes). The sizing "
                "problem needs it, with the columns id, diameter and cost."
            )

    def without_candidates(self) -> "Case":
        if not any(arc.is_candidate for arc in self.arcs):
            return self
        existing: dict = {
            table: tuple(arc for arc in getattr(self, table) if not arc.is_candidate) for table in ARC_TABLES
        }
        return replace(self, **existing)

"""Changes to a planted network whose effect is known without solving it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from icnn_gpu.gas.case import ARC_TABLES, TABLES, Case
from icnn_gpu.gas.components import FlexibleDemand, Node, Pipe, Supply
from tests.planted import law
from tests.planted.draws import Draws
from tests.planted.network import Planted, Tables

PROHIBITIVE = 1e9  # € per 1,000 m³
# The power of the factor by which each field grows.
FLOW_POWERS = dict.fromkeys(("demand", "min", "max", "flow_min", "flow_max"), 1) | {"omega": 2}
INVESTMENTS = {"build_cost": 1, "expansion_cost": 1}


def _changed(case: Case, change: Callable[[str, Any], Any]) -> Case:
    return replace(
        case, **{name: tuple(change(name, part) for part in getattr(case, name)) for name in TABLES}
    )


def _scaled(case: Case, factor: float, powers: dict[str, int]) -> Case:
    def scaled(_: str, part: Any) -> Any:
        present = {name: value for name in powers if (value := getattr(part, name, None)) is not None}
        return replace(part, **{name: value * factor ** powers[name] for name, value in present.items()})

    return _changed(case, scaled)


def _with_part(planted: Planted, table: str, part: Any, **state: float) -> Planted:
    case = replace(planted.case, **{table: (*getattr(planted.case, table), part)})
    return replace(planted, case=case, plan=planted.plan | {table: planted.plan[table] | {part.id: state}})


def flows_scaled(planted: Planted, factor: float) -> Planted:
    """Every cost and all emissions grow by the factor, and the prices stay."""
    plan = {
        table: {name: s | {"flow": s["flow"] * factor} if "flow" in s else s for name, s in states.items()}
        for table, states in planted.plan.items()
    }
    case = _scaled(planted.case, factor, FLOW_POWERS | INVESTMENTS)
    return replace(planted, case=case, plan=plan, cap=planted.cap and planted.cap * factor)


def prices_scaled(planted: Planted, factor: float) -> Planted:
    """Every cost and price grows by the factor."""
    case = _scaled(planted.case, factor, {"cost": 1} | INVESTMENTS)
    return replace(planted, case=case, tax=planted.tax and planted.tax * factor)


def limits_lifted(planted: Planted, plan: Tables, none: float, draws: Draws) -> Planted:
    """About half of the upper limits that `plan` stays clear of become `none`, as planners type it.

    The plan stays feasible. Since the problem is not convex, a cheaper one may appear elsewhere.
    """

    def lifted(table: str, part: Any) -> Any:
        state = plan[table][part.id]
        values = {"p_max": state["pressure"]} if table == "nodes" else {}
        values |= {"max": state["flow"]} if table in ("supplies", "demands") else {}
        values |= {"flow_max": state["flow"]} if table in ARC_TABLES else {}
        slack = [name for name, value in values.items() if getattr(part, name) - value > 1e-3 * abs(value)]
        chosen = [name for name in slack if draws.chance(0.5)]
        return replace(part, **{name: none for name in chosen if not none < getattr(part, name) < math.inf})

    return replace(planted, case=_changed(planted.case, lifted))


def with_prohibitive_supply(planted: Planted, draws: Draws) -> Planted:
    """Lost load, as planners price it."""
    most = draws.choice([max(supply.max for supply in planted.case.supplies), 9999.0, 1e9])
    supply = Supply("lost load", draws.choice(planted.case.nodes).id, 0.0, most, PROHIBITIVE, 0.0)
    return _with_part(planted, "supplies", supply, flow=0.0)


def with_free_export(planted: Planted, draws: Draws) -> Planted:
    """Any amount may leave at one node, for nothing. That never makes the best plan dearer."""
    export = FlexibleDemand("export", draws.choice(planted.case.nodes).id, 0.0, 1e9)
    return _with_part(planted, "demands", export, flow=0.0)


def overloaded(planted: Planted, draws: Draws) -> Planted:
    """Infeasible: a new customer wants 0.1% to 100% more than its only pipe can ever carry."""
    stem = draws.choice(planted.case.nodes)
    level = planted.plan["nodes"][stem.id]["pressure"]
    demand = abs(stem.demand) or max(abs(node.demand) for node in planted.case.nodes) or 1.0
    customer = Node("customer", demand * (1 + draws.spread(1e-3, 1)), 0.9 * level, stem.p_max)
    pipe = law.fitted(Pipe("spur", stem.id, customer.id, 1.0), demand, stem.p_max, customer.p_min)
    # With gas to spare at the stem, only the pipe is to blame.
    spoilt = _with_part(planted, "supplies", Supply("spare", stem.id, 0.0, 3 * demand, 100.0, 0.0), flow=0.0)
    spoilt = _with_part(_with_part(spoilt, "nodes", customer, pressure=level), "pipes", pipe, flow=0.0)
    return replace(spoilt, is_feasible=False, is_optimal=False, cap=None)


def varied(planted: Planted, seed: int) -> Planted:
    """Half stay as they are. The others get the kinds of data that have led to false verdicts."""
    draws = Draws(f"variant {seed}")
    if draws.chance(0.5):
        return planted
    if draws.chance(0.25):
        planted = overloaded(planted, draws)
    elif draws.chance(0.5):
        planted = limits_lifted(planted, planted.plan, draws.choice([9999.0, 1e9]), draws)
    if planted.is_feasible and draws.chance(0.3):
        planted = with_prohibitive_supply(planted, draws)
    if draws.chance(0.3):
        planted = with_free_export(planted, draws)
    elif draws.chance(0.6):
        is_plain = max(max(part.max, getattr(part, "cost", 0)) for part in planted.case.supplies) < 9999
        factor = draws.choice([1e-4, 1e4]) if is_plain else 1e-4
        planted = draws.choice([flows_scaled, prices_scaled])(planted, factor)
    return planted

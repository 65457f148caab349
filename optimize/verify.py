"""The check of a plan against the exact equations. It shares no code with the models."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from icnn_gpu.gas.case import ARC_TABLES
from icnn_gpu.gas.components import Arc, FixedLoss, Pipe, ShortPipe, Station, Valve
from optimize.result import Table
from optimize.task import Task

LAW_TOLERANCE = 1e-6  # Of the largest p_max².
BALANCE_TOLERANCE = 1e-5
LIMIT_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Verdict:
    faults: list[str]
    residual: float  # Of the flow law, as a share of the largest p_max².
    emissions: float | None
    costs: dict[str, float]


def verify_plan(task: Task, tables: Mapping[str, Table]) -> Verdict:
    case = task.case
    pressure = {node.id: tables["nodes"][node.id]["pressure"] for node in case.nodes}
    surplus: dict[str, float] = defaultdict(float)
    costs = dict.fromkeys(("supply_cost", "tax_cost", "pipe_cost", "build_cost"), 0.0)
    excesses: list[tuple[str, float, float]] = []
    residual = emissions = 0.0

    def limit(what: str, value: float, low: float, high: float) -> None:
        excesses.append((what, _outside(value, low, high), LIMIT_TOLERANCE))

    for supply in case.supplies:
        flow = tables["supplies"][supply.id]["flow"]
        limit(f"supply {supply.id}", flow, supply.min, supply.max)
        surplus[supply.node] += flow
        costs["supply_cost"] += supply.cost * flow
        emissions += (supply.co2 or 0.0) * flow
    for demand in case.demands:
        flow = tables["demands"][demand.id]["flow"]
        limit(f"demand {demand.id}", flow, demand.min, demand.max)
        surplus[demand.node] -= flow
    costs["tax_cost"] = (task.tax or 0.0) * emissions
    limit("the cap", emissions, -math.inf, math.inf if task.cap is None else task.cap)

    largest = max(node.p_max for node in case.nodes) ** 2
    for table in ARC_TABLES:
        for arc in getattr(case, table):
            state, name = tables[table][arc.id], f"{table} {arc.id}"
            flow, before, after = state["flow"], pressure[arc.source], pressure[arc.target]
            surplus[arc.source] -= flow
            surplus[arc.target] += flow
            if arc.build_cost is not None and not state["built"]:
                limit(f"unbuilt {name}", flow, 0, 0)
                continue
            costs["build_cost"] += arc.build_cost or 0.0
            excesses.append((name, min(_state_excesses(arc, flow, before, after)), LIMIT_TOLERANCE))
            if isinstance(arc, Pipe):
                omega = arc.omega
                if task.problem == "design" and arc.diameter and arc.d_min and arc.d_max:
                    limit(f"diameter of {name}", state["diameter"], arc.d_min, arc.d_max)
                    omega *= state["diameter"] / arc.diameter
                    costs["pipe_cost"] += (arc.expansion_cost or 0.0) * state["diameter"]
                friction = flow * abs(flow) / omega * (math.expm1(arc.slope) / arc.slope if arc.slope else 1)
                misfit = abs(before**2 - math.exp(arc.slope) * after**2 - friction) / largest
                excesses.append((f"flow law of {name}", misfit, LAW_TOLERANCE))
                residual = max(residual, misfit)
    for node in case.nodes:
        limit(f"pressure at {node.id}", pressure[node.id], node.p_min, node.p_max)
        excesses.append((f"balance at {node.id}", abs(surplus[node.id] - node.demand), BALANCE_TOLERANCE))
    faults = [f"{what} is off by {excess:.3g}" for what, excess, allowed in excesses if not excess <= allowed]
    return Verdict(faults, residual, emissions if case.has_co2 else None, costs)


def _outside(value: float, low: float, high: float) -> float:
    return max(low - value, value - high, 0.0) if math.isfinite(value) else math.inf


def _state_excesses(arc: Arc, flow: float, before: float, after: float) -> Iterator[float]:
    """How far the arc is from each state that it may be in."""
    carrying, drop = _outside(flow, arc.flow_min, arc.flow_max), before - after
    if isinstance(arc, Pipe):
        yield max(carrying, _outside(before, arc.p_min, arc.p_max), _outside(after, arc.p_min, arc.p_max))
    if isinstance(arc, ShortPipe | Valve):
        yield max(carrying, abs(drop))
    if isinstance(arc, Valve):
        yield max(abs(flow), abs(drop) - arc.drop_max)
    if isinstance(arc, FixedLoss):
        yield max(carrying, -flow, abs(drop - arc.drop))
        yield max(carrying, flow, abs(drop + arc.drop))
        yield max(carrying, abs(flow), abs(drop) - arc.drop)
    if isinstance(arc, Station):
        yield max(carrying, -flow, _working_excess(arc, before, after))
        if arc.reverse == "compress" and arc.flow_min < 0:
            yield max(carrying, flow, _working_excess(arc, after, before))
        if arc.reverse == "bypass" and arc.flow_min < 0:
            yield max(carrying, flow, abs(drop))
        if arc.can_bypass:
            yield max(carrying, -flow, abs(drop))
        if arc.can_close:
            yield abs(flow)


def _working_excess(station: Station, inlet: float, outlet: float) -> float:
    return max(
        _outside(outlet, station.ratio_min * inlet, station.ratio_max * inlet),
        _outside(inlet, station.inlet_p_min, station.inlet_p_max),
        _outside(outlet, station.outlet_p_min, station.outlet_p_max),
        _outside(inlet - outlet, station.drop_min, station.drop_max),
    )

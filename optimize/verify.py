"""The check of a plan against the exact equations. It shares no code with the models."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from icnn_gpu.gas.case import ARC_TABLES, Case
from icnn_gpu.gas.catalogue import SizedPipe
from icnn_gpu.gas.components import Arc, FixedLoss, Pipe, ShortPipe, Station, Valve
from optimize.result import Table
from optimize.task import Task
from optimize.verify_law import allowed_drops, potential_at, power_of

# Each is a share of the plan's own values at that place, never of a limit.
LAW_TOLERANCE = 1e-6  # Of the higher squared pressure at a pipe's ends.
PRESSURE_TOLERANCE = 1e-6
FLOW_TOLERANCE = 1e-7  # Of the largest flow at a node; or of the emissions.
SIZE_TOLERANCE = 1e-7
POWER_TOLERANCE = 1e-6  # Of the limit, and of the power that the flow would take at twice the pressure.
NO_FLOW = 1e-9  # Of all that the case forces in or out: the tolerance where nothing flows.
LOWEST_PRESSURE = 1.0  # bar. Nearer to a vacuum, tolerances stop shrinking.
EXCESSIVE = 100  # A flow or squared pressure beyond this multiple of what is needed earns no more tolerance.
ROUNDING = 1e-14

Excess = tuple[float, float]  # By how much something is off, and by how much it may be.


@dataclass(frozen=True)
class Verdict:
    faults: list[str]
    residual: float  # Of the flow law, as a share of the higher squared pressure at the pipe's ends.
    emissions: float | None
    costs: dict[str, float]
    demand_value: float
    emission_sources: dict[str, float]

    @property
    def objective(self) -> float:
        return sum(self.costs.values()) - self.demand_value


class Tolerances:
    """What each node of a plan may be off by."""

    def __init__(self, case: Case, tables: Mapping[str, Table]) -> None:
        self._largest_flow = {node.id: abs(node.demand) for node in case.nodes}
        needed_flow, friction = sum(self._largest_flow.values()), 0.0
        for table in ("supplies", "demands", *ARC_TABLES):
            for part in getattr(case, table):
                flow = abs(tables[table][part.id]["flow"])
                for node in (part.source, part.target) if isinstance(part, Arc) else (part.node,):
                    self._largest_flow[node] = max(self._largest_flow[node], flow)
                needed_flow += 0.0 if isinstance(part, Arc) else max(part.min, -part.max, 0.0)
                if isinstance(part, SizedPipe):
                    part = part.built_as(tables[table][part.id]["size"])
                friction += allowed_drops(part, case.gas, flow)[1] if isinstance(part, Pipe) else 0.0
        # Where nothing is forced, the plan may be idle. A limit can then only tighten the check.
        offered = min([1.0, *(part.max for part in case.supplies + case.demands if part.max > 0)])
        self._needed_flow = needed_flow or max(*self._largest_flow.values(), offered)
        self._needed_square = max(node.p_min for node in case.nodes) ** 2 + friction + LOWEST_PRESSURE**2

    def flow(self, *nodes: str) -> float:
        local = min(self._largest_flow[node] for node in nodes)
        counted = min(local, EXCESSIVE * self._needed_flow)
        return FLOW_TOLERANCE * counted + NO_FLOW * self._needed_flow + ROUNDING * local

    def squared_level(self, *pressures: float) -> float:
        return min(max(*pressures, LOWEST_PRESSURE) ** 2, EXCESSIVE * self._needed_square)

    def pressure(self, *pressures: float) -> float:
        return PRESSURE_TOLERANCE * self.squared_level(*pressures) ** 0.5


def verify_plan(task: Task, tables: Mapping[str, Table]) -> Verdict:
    case, allowed = task.case, Tolerances(task.case, tables)
    pressure = {node.id: tables["nodes"][node.id]["pressure"] for node in case.nodes}
    potential = {node: potential_at(case.gas, own) for node, own in pressure.items()}
    surplus: dict[str, float] = defaultdict(float)
    costs = dict.fromkeys(("supply_cost", "tax_cost", "pipe_cost", "build_cost", "power_cost"), 0.0)
    excesses: list[tuple[str, float, float]] = []
    residual = emissions = emission_tolerance = demand_value = power_emissions = fuel = 0.0

    for supply in case.supplies:
        flow = tables["supplies"][supply.id]["flow"]
        excesses.append(
            (f"supply {supply.id}", _outside(flow, supply.min, supply.max), allowed.flow(supply.node))
        )
        surplus[supply.node] += flow
        costs["supply_cost"] += supply.cost * flow
        emissions += (supply.co2 or 0.0) * flow
        emission_tolerance += abs(supply.co2 or 0.0) * min(abs(flow), allowed.flow(supply.node))
    for demand in case.demands:
        flow = tables["demands"][demand.id]["flow"]
        excesses.append(
            (f"demand {demand.id}", _outside(flow, demand.min, demand.max), allowed.flow(demand.node))
        )
        surplus[demand.node] -= flow
        demand_value += demand.value * flow
    for station in case.compressors:
        flow = tables["compressors"][station.id]["flow"]
        inlet, outlet = (station.source, station.target) if flow >= 0 else (station.target, station.source)
        power = power_of(station, case.gas, flow, pressure[inlet], pressure[outlet])
        accuracy = POWER_TOLERANCE * power_of(station, case.gas, abs(flow) + allowed.flow(inlet), 1.0, 2.0)
        if station.power_max < math.inf:
            excesses.append(
                (
                    f"power of {station.id}",
                    power - station.power_max,
                    accuracy + POWER_TOLERANCE * station.power_max,
                )
            )
        surplus[inlet] -= (burnt := station.fuel * 24 * power / 1e6)
        costs["power_cost"] += station.power_cost * 24 * power / 1e3
        fuel, power_emissions = fuel + burnt, power_emissions + station.power_co2 * 24 * power / 1e6
        emission_tolerance += station.power_co2 * 24 * accuracy / 1e6
    # The gas mixes, so fuel is given the supplies' mean intensity.
    supplied = sum(max(tables["supplies"][supply.id]["flow"], 0.0) for supply in case.supplies)
    by_fuel = emissions * fuel / supplied if supplied else 0.0
    sources = {"delivered_gas": emissions - by_fuel, "fuel_gas": by_fuel, "electricity": power_emissions}
    emissions += power_emissions
    costs["tax_cost"] = (task.tax or 0.0) * emissions
    if task.cap is not None:
        excesses.append(("the cap", _outside(emissions, -math.inf, task.cap), emission_tolerance))

    for table in ARC_TABLES:
        for arc in getattr(case, table):
            state, name = tables[table][arc.id], f"{table} {arc.id}"
            flow, before, after = state["flow"], pressure[arc.source], pressure[arc.target]
            surplus[arc.source] -= flow
            surplus[arc.target] += flow
            if arc.build_cost is not None and not state["built"]:
                excesses.append((f"unbuilt {name}", abs(flow), allowed.flow(arc.source, arc.target)))
                continue
            costs["build_cost"] += arc.build_cost or 0.0
            excesses.append((name, *min(_state_excesses(arc, flow, before, after, allowed), key=_overshoot)))
            if isinstance(arc, SizedPipe):
                option = arc.option(state["size"])
                is_offered = option is not None and state["diameter"] == option.pipe.diameter
                excesses.append((f"size of {name}", 0.0 if is_offered else math.inf, 0.0))
                costs["pipe_cost"] += option.cost if option else 0.0
                arc = arc.built_as(state["size"])
            if isinstance(arc, Pipe):
                size = 1.0
                if task.is_sized(arc) and arc.diameter and arc.d_min and arc.d_max:
                    outside = _outside(state["diameter"], arc.d_min, arc.d_max)
                    excesses.append((f"diameter of {name}", outside, SIZE_TOLERANCE * arc.diameter))
                    size = state["diameter"] / arc.diameter
                    costs["pipe_cost"] += (arc.expansion_cost or 0.0) * state["diameter"]
                driving = potential[arc.source] - math.exp(arc.slope) * potential[arc.target]
                misfit = _outside(driving, *allowed_drops(arc, case.gas, flow, size))
                misfit /= allowed.squared_level(before, after)
                excesses.append((f"flow law of {name}", misfit, LAW_TOLERANCE))
                residual = max(residual, misfit)
    for node in case.nodes:
        own = pressure[node.id]
        excesses.append(
            (f"pressure at {node.id}", _outside(own, node.p_min, node.p_max), allowed.pressure(own))
        )
        excesses.append((f"balance at {node.id}", abs(surplus[node.id] - node.demand), allowed.flow(node.id)))
    faults = [f"{what} is off by {excess:.3g}" for what, excess, most in excesses if not excess <= most]
    return Verdict(faults, residual, emissions if case.has_co2 else None, costs, demand_value, sources)


def _outside(value: float, low: float, high: float) -> float:
    return max(low - value, value - high, 0.0) if math.isfinite(value) else math.inf


def _overshoot(excess: Excess) -> float:
    return excess[0] / excess[1]


def _state_excesses(
    arc: Arc, flow: float, before: float, after: float, allowed: Tolerances
) -> Iterator[Excess]:
    """For each state that the arc may be in, the limit that it misses the most."""
    carrying, drop = _outside(flow, arc.flow_min, arc.flow_max), before - after
    forward, backward = max(carrying, -flow), max(carrying, flow)

    def state(flow_excess: float, drop_excess: float, *others: Excess) -> Excess:
        own = (
            (flow_excess, allowed.flow(arc.source, arc.target)),
            (drop_excess, allowed.pressure(before, after)),
        )
        return max(*own, *others, key=_overshoot)

    def within(pressure: float, low: float, high: float) -> Excess:
        return _outside(pressure, low, high), allowed.pressure(pressure)

    def working(station: Station, flow_excess: float, inlet: float, outlet: float) -> Excess:
        return state(
            flow_excess,
            _outside(inlet - outlet, station.drop_min, station.drop_max),
            within(outlet, station.ratio_min * inlet, station.ratio_max * inlet),
            within(inlet, station.inlet_p_min, station.inlet_p_max),
            within(outlet, station.outlet_p_min, station.outlet_p_max),
        )

    if isinstance(arc, Pipe):
        yield state(carrying, 0.0, within(before, arc.p_min, arc.p_max), within(after, arc.p_min, arc.p_max))
    if isinstance(arc, ShortPipe | Valve):
        yield state(carrying, abs(drop))
    if isinstance(arc, Valve):
        yield state(abs(flow), abs(drop) - arc.drop_max)
    if isinstance(arc, FixedLoss):
        yield state(forward, abs(drop - arc.drop))
        yield state(backward, abs(drop + arc.drop))
        yield state(max(forward, backward), abs(drop) - arc.drop)
    if isinstance(arc, Station):
        yield working(arc, forward, before, after)
        if arc.reverse == "compress" and arc.flow_min < 0:
            yield working(arc, backward, after, before)
        if arc.reverse == "bypass" and arc.flow_min < 0:
            yield state(backward, abs(drop))
        if arc.can_bypass:
            yield state(forward, abs(drop))
        if arc.can_close:
            yield state(abs(flow), 0.0)

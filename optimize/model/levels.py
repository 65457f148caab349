"""The flows, pressures and costs that a task calls for, and the limits that lie far beyond them."""

from dataclasses import dataclass

import networkx as nx
import numpy as np

from icnn_gpu.gas.case import Case
from icnn_gpu.gas.catalogue import SizedPipe, least_cost_of, variants_of
from icnn_gpu.gas.compression import daily_cost, power_constant
from icnn_gpu.gas.intervals import forced_by, reach_of
from icnn_gpu.gas.modes import modes_of
from icnn_gpu.gas.physics import HIGHEST_REAL_PRESSURE
from icnn_gpu.gas.potential import potential_of
from icnn_gpu.gas.topology import arc_ends, required_flow
from icnn_gpu.laws.choice import law_of_pipes
from icnn_gpu.ranges.propagation import Ranges
from optimize.model.merit import exchange_co2, exchange_prices, merit_order
from optimize.task import Task

FLOW_HEADROOM = 3  # The typical flow is at most this multiple of the one that is called for.
PRESSURE_HEADROOM = 2
USUAL_HEAD = 0.05  # Of a compressor at a ratio of about 1.25.
# A range is open if it reaches beyond these multiples of what is called for.
OPEN_FLOW, OPEN_PRESSURE, OPEN_SIZE = 3e3, 5, 100


@dataclass(frozen=True, eq=False)
class Levels:
    flow: float
    pressure: float  # Enough to serve every node.
    cost: float  # Of a plan, as far as it can be told without one.
    # Which ranges are open. A solver cannot resolve both them and the plans.
    open_arcs: np.ndarray
    open_exchanges: np.ndarray
    open_nodes: np.ndarray
    open_sizes: np.ndarray

    @property
    def any_open(self) -> bool:
        marks = (self.open_arcs, self.open_exchanges, self.open_nodes, self.open_sizes)
        return any(mark.any() for mark in marks)


def levels_of(task: Task, ranges: Ranges, known_flow: float = 0.0) -> Levels:
    """`known_flow` is the largest flow of a plan, where there is one."""
    case, prices = task.case, exchange_prices(task)
    traded, spent = merit_order(case, prices, ranges.exchange).turnover()
    called_for = max(required_flow(case), traded, known_flow, _forced_flow(task, ranges))
    flow = min(ranges.typical_flow, FLOW_HEADROOM * called_for or np.inf)
    pressure = PRESSURE_HEADROOM * _pressure_called_for(case, ranges, flow)
    purchases = purchases_of(task, flow)
    return Levels(
        flow=flow,
        pressure=pressure,
        cost=spent + sum(_pipe_costs(task)) + sum(map(least_cost_of, case.pipes))
        or float(purchases[(len(purchases) - 1) // 2]),
        open_arcs=reach_of(ranges.flow) > OPEN_FLOW * flow,
        open_exchanges=reach_of(ranges.exchange) > OPEN_FLOW * flow,
        open_nodes=ranges.potential[:, 1]
        > potential_of(case.gas).at(max(OPEN_PRESSURE * pressure, HIGHEST_REAL_PRESSURE)),
        open_sizes=np.array(
            [task.is_sized(p) and p.diameter_range[1] > OPEN_SIZE * p.stated_diameter for p in case.conduits],
            dtype=bool,
        ),
    )


def _pipe_costs(task: Task) -> list[float]:
    return [(p.expansion_cost or 0.0) * p.stated_diameter for p in task.case.conduits if task.is_sized(p)]


def purchases_of(task: Task, flow: float) -> np.ndarray:
    """All that has a price, the cheapest first. Supplies and compressors are taken at `flow`."""
    building = (arc.build_cost or 0.0 for arc in task.case.arcs)
    sizes = (o.cost for pipe in task.case.pipes if isinstance(pipe, SizedPipe) for o in pipe.options)
    power = (
        daily_cost(c, task.tax) * power_constant(task.case.gas, c) * USUAL_HEAD * flow
        for c in task.case.compressors
    )
    purchases = np.abs([*exchange_prices(task) * flow, *_pipe_costs(task), *building, *sizes, *power])
    return np.sort(purchases[purchases > 0]) if purchases.any() else np.ones(1)


def _forced_flow(task: Task, ranges: Ranges) -> float:
    """By the limits of pressures and arcs, or by a negative cap."""
    cleanest = exchange_co2(task.case).min(initial=0)
    by_cap = (task.cap or 0.0) / cleanest if cleanest else 0.0
    return max(float(forced_by(ranges.flow).max(initial=0)), by_cap)


def _pressure_called_for(case: Case, ranges: Ranges, flow: float) -> float:
    """The highest floor, plus all that is lost if the easiest pipes that join the nodes carry `flow`."""
    modes = [mode for arc in case.arcs for mode in modes_of(arc)]
    potential, graph = potential_of(case.gas), nx.MultiGraph()
    floor = potential.at(
        max((limits[0] for mode in modes for limits in (mode.source, mode.target)), default=0.0)
    )
    widest = law_of_pipes([variants_of(pipe)[-1] for pipe in case.conduits], case.gas)
    drops = widest.drop(reach_of(ranges.flow[: len(case.conduits)]).clip(max=flow))
    graph.add_weighted_edges_from(
        (*ends, drop) for ends, drop in zip(arc_ends(case).tolist(), drops.tolist(), strict=False)
    )
    friction = sum(edge[-1]["weight"] for edge in nx.minimum_spanning_edges(graph))
    losses = sum(max(mode.drop[0], 0.0) for mode in modes)
    return float(potential.pressure(max(floor, *ranges.potential[:, 0]) + friction)) + losses or 1.0


def open_limits(case: Case, levels: Levels) -> list[str]:
    """The stated limits behind the open ranges, by name."""
    exchanges = [("supply", part) for part in case.supplies] + [("demand", part) for part in case.demands]
    names = []
    for kind, part in (exchanges[index] for index in np.flatnonzero(levels.open_exchanges[: len(exchanges)])):
        side = "max" if part.max > -part.min else "min"
        names.append(f"{side} of {kind} {part.id} ({getattr(part, side):g})")
    nodes = (case.nodes[index] for index in np.flatnonzero(levels.open_nodes))
    names += [f"p_max of node {node.id} ({node.p_max:g})" for node in nodes]
    pipes = (case.conduits[index] for index in np.flatnonzero(levels.open_sizes))
    names += [f"d_max of pipe {pipe.id} ({pipe.d_max:g})" for pipe in pipes]
    arcs = (case.arcs[index] for index in np.flatnonzero(levels.open_arcs))
    return names or [
        f"flow_min and flow_max of {arc.id} ({arc.flow_min:g}, {arc.flow_max:g})" for arc in arcs
    ]

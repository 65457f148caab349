"""Tasks with the limits that stand for "none" brought down to the size of the plans.

`narrowed` keeps the optimum, so its bounds hold for the task itself. `boxed` may lose it, and only
serves to find plans. A plan of either is a plan of the task.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from icnn_gpu.gas.case import ARC_TABLES, Case
from icnn_gpu.gas.catalogue import SizedPipe, least_cost_of
from icnn_gpu.gas.compression import Fuel, with_fuel, without_fuel
from icnn_gpu.gas.intervals import forced_by, meet, reach_of
from icnn_gpu.gas.topology import arc_ends, exchange_nodes, islands_of, stated_exchanges
from icnn_gpu.ranges.propagation import Ranges, flow_ranges
from optimize.clock import Clock
from optimize.model.levels import Levels
from optimize.model.merit import exchange_co2, exchange_prices, merit_order
from optimize.task import Task

MARGIN = 2  # A new limit is this multiple of the implied one, so that it never binds.
WORTHWHILE = 30  # A limit is replaced only if it shrinks by this factor.
MAX_ROUNDS = 4
BOX_FLOW, BOX_SIZE = 10, 10  # As multiples of the typical flow and of the stated diameter.


def narrowed(task: Task, budget: float | None, clock: Clock) -> tuple[Task, Ranges]:
    """A task with the same optimum, provided that is at most `budget`; and its ranges. It lists the fuels."""
    task, sized = replace(task, case=with_fuel(task.case)), task.problem == "design"
    ranges = flow_ranges(task.case, sized, clock.check)
    for _ in range(MAX_ROUNDS):
        case, limits = task.case, _without_futile_trade(task, ranges)
        if task.cap is not None:
            limits = merit_order(case, exchange_co2(case), limits).within(task.cap)[0]
        if budget is not None:
            least_pipes = sum(
                (p.expansion_cost or 0.0) * p.diameter_range[0] for p in case.pipes if task.is_sized(p)
            ) + sum(map(least_cost_of, case.pipes))
            limits, spare = merit_order(case, exchange_prices(task), limits).within(budget - least_pipes)
            case = _with_affordable_arcs(task, spare)
        limits = MARGIN * limits.clip([-np.inf, 0], [0, np.inf])
        case = _with_exchanges(
            case, np.where(WORTHWHILE * abs(limits) < abs(ranges.exchange), limits, [-np.inf, np.inf])
        )
        if case == task.case or ranges.conflicts:
            break
        task, ranges = replace(task, case=case), flow_ranges(case, sized, clock.check)
    return task, ranges


def boxed(task: Task, levels: Levels, widening: float) -> Task:
    """The task with its open ranges cut to `widening` times the usual box."""
    case, box = task.case, widening * BOX_FLOW * levels.flow * np.array([-1, 1])
    open_arcs = {id(arc) for arc, is_open in zip(case.arcs, levels.open_arcs, strict=True) if is_open}
    open_sizes = {id(pipe) for pipe, is_open in zip(case.conduits, levels.open_sizes, strict=True) if is_open}

    def cut(arc: Any) -> Any:
        changes = {}
        if id(arc) in open_arcs:
            changes["flow_min"], changes["flow_max"] = box.clip(arc.flow_min, arc.flow_max).tolist()
        if id(arc) in open_sizes:
            changes["d_max"] = float(np.clip(widening * BOX_SIZE * arc.diameter, arc.d_min, arc.d_max))
        return replace(arc, **changes) if changes else arc

    nodes = tuple(
        replace(node, p_max=float(min(node.p_max, widening**0.5 * levels.pressure))) if is_open else node
        for node, is_open in zip(case.nodes, levels.open_nodes, strict=True)
    )
    case = _with_exchanges(with_arcs(case, cut), np.where(levels.open_exchanges[:, None], box, box * np.inf))
    return replace(task, case=without_fuel(replace(case, nodes=nodes)))


def with_arcs(case: Case, change: Callable[[Any], Any]) -> Case:
    arcs: dict[str, Any] = {table: tuple(map(change, getattr(case, table))) for table in ARC_TABLES}
    return replace(case, **arcs)


def _with_exchanges(case: Case, limits: np.ndarray) -> Case:
    """The case with its exchanges as near to these limits as their own allow."""
    if np.isinf(limits).all():
        return case
    stated = stated_exchanges(case)
    pairs, count = limits.clip(stated[:, :1], stated[:, 1:]).tolist(), len(case.supplies)
    return replace(
        case,
        supplies=tuple(
            replace(s, min=low, max=high) for s, (low, high) in zip(case.supplies, pairs, strict=False)
        ),
        demands=tuple(
            replace(d, min=-high, max=-low)
            for d, (low, high) in zip(case.demands, pairs[count:], strict=True)
        ),
    )


def _with_affordable_arcs(task: Task, spare: float) -> Case:
    """No diameter is allowed that would cost more than `spare`.

    A candidate or a size that costs far more stays out of reach at a lower price, which solvers resolve.
    """
    beyond = MARGIN * spare

    def cut(arc: Any) -> Any:
        if isinstance(arc, SizedPipe):
            most = least_cost_of(arc) + beyond
            lowered = (replace(o, cost=float(most)) if o.cost > WORTHWHILE * most else o for o in arc.options)
            arc = replace(arc, options=tuple(lowered))
        if arc.is_candidate and arc.build_cost > WORTHWHILE * beyond:
            return replace(arc, build_cost=float(beyond))
        if getattr(arc, "expansion_cost", None) and task.is_sized(arc):
            widest = max(MARGIN * arc.d_min + beyond / arc.expansion_cost, arc.diameter)
            return replace(arc, d_max=float(widest)) if arc.d_max > WORTHWHILE * widest else arc
        return arc

    return with_arcs(task.case, cut)


def _without_futile_trade(task: Task, ranges: Ranges) -> np.ndarray:
    """The exchanges' limits, less the gas that is bought only to leave again without passing a pipe.

    Such a path can be cancelled without changing a pressure. That is no loss unless its gas was cheaper
    than what the outlet pays, or, under a cap, cleaner.
    """
    case, limits, count = task.case, ranges.exchange, len(task.case.conduits)
    cluster, size = islands_of(case, slice(count, None)), len(case.nodes)
    ends, own = cluster[arc_ends(case)], cluster[exchange_nodes(case)]
    forced_links = [max(link.flow_min, -link.flow_max, 0.0) for link in case.links]
    is_fuel = np.array([isinstance(part, Fuel) for part in case.supplies + case.demands], dtype=bool)
    unavoidable = (
        np.bincount(ends[:count].ravel(), np.repeat(reach_of(ranges.flow[:count]), 2), size)
        + np.bincount(ends[count:, 0], forced_links, size)
        + np.bincount(cluster, [abs(node.demand) for node in case.nodes], size)
        + np.bincount(own, np.where(is_fuel, reach_of(limits), forced_by(stated_exchanges(case))), size)
    )[own]
    prices, co2 = exchange_prices(task), exchange_co2(case) * (task.cap is not None)
    pays = ((prices < prices[:, None]) | (co2 < co2[:, None])) & (own == own[:, None])  # [outlet, source]
    taken = unavoidable + pays @ limits[:, 1].clip(min=0)
    given = unavoidable - pays.T @ limits[:, 0].clip(max=0)
    return meet(limits, np.column_stack([-taken, given]))

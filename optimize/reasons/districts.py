"""Parts of a network, cut out around a fault. If a part has no plan with any help, the whole has none."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import ARC_TABLES
from icnn_gpu.gas.components import FlexibleDemand
from icnn_gpu.gas.intervals import reach_of
from icnn_gpu.gas.topology import arc_ends, node_graph
from icnn_gpu.ranges.propagation import flow_ranges
from optimize.reasons.tasks import relief_task
from optimize.task import Task, with_fixed_pipes

LARGEST = 400  # Nodes.
RADII = (1, 2, 4, 8, 16, 32)  # In arcs.


def districts(task: Task, centre: Sequence[str]) -> Iterator[Task]:
    """Ever wider ones. Each takes in the small branches that hang from it, and has no cap."""
    case, graph, last = task.case, node_graph(task.case), 0
    reach = reach_of(flow_ranges(relief_task(task).case, task.problem == "design").flow)
    distance = nx.multi_source_dijkstra_path_length(graph, {case.node_index[node] for node in centre})
    for radius in RADII:
        near = {node for node, steps in distance.items() if steps < radius}
        rest = nx.connected_components(graph.subgraph(distance.keys() - near))
        inside = near.union(*(part for part in rest if len(part) <= LARGEST / 2))
        if last < len(inside) <= LARGEST:
            last = len(inside)
            yield _cut_out(task, np.isin(np.arange(len(case.nodes)), list(inside)), reach)


def _cut_out(task: Task, is_inside: np.ndarray, reach: np.ndarray) -> Task:
    """With the arcs that lead out. Their far ends give or take whatever those arcs can carry."""
    case, ends = task.case, arc_ends(task.case)
    is_kept = is_inside[ends].any(axis=1)
    most = 2 * np.bincount(ends[is_kept].ravel(), np.repeat(reach[is_kept], 2), len(case.nodes))
    inside = {node.id for node, own in zip(case.nodes, is_inside, strict=True) if own}
    border = {
        case.nodes[node].id: float(most[node]) for node in np.unique(ends[is_kept]) if not is_inside[node]
    }
    prefix = "+" * max((len(demand.id) for demand in case.demands), default=0)  # No demand has such an id.
    tables: dict[str, Any] = {
        table: tuple(arc for arc in getattr(case, table) if inside & {arc.source, arc.target})
        for table in ARC_TABLES
    }
    part = replace(
        case,
        nodes=tuple(
            n if n.id in inside else replace(n, demand=0.0)
            for n in case.nodes
            if n.id in inside or n.id in border
        ),
        supplies=tuple(supply for supply in case.supplies if supply.node in inside),
        demands=(
            *(demand for demand in case.demands if demand.node in inside),
            *(FlexibleDemand(f"{prefix}border {node}", node, -own, own) for node, own in border.items()),
        ),
        **tables,
    )
    try:
        return Task(part, task.problem)
    except InputError:  # Nothing in it is to be sized.
        return with_fixed_pipes(replace(task, cap=None, tax=None), part)

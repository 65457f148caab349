"""What the shape of a network says about its flows."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import networkx as nx
import numpy as np

from icnn_gpu.gas.case import Case
from icnn_gpu.gas.intervals import CANCELLATION, forced_by

LOSSLESS = 1e4  # Sums up to this multiple of the required flow err by less than the ranges' padding.


@dataclass(frozen=True)
class Corridors:
    """Arcs grouped by the pair of nodes that they join."""

    ends: np.ndarray  # (corridors, 2) node indices, the lower first
    of_arc: np.ndarray  # (arcs,)
    sign: np.ndarray  # (arcs,) 1 where the arc runs from the lower index to the higher, else −1


@dataclass(frozen=True)
class Block:
    """A part that no single node's removal splits. Every loop lies within one block."""

    corridors: list[int]
    nodes: list[int]
    inflow: np.ndarray  # (nodes, 2): what can enter at each, from everything behind it


def arc_ends(case: Case) -> np.ndarray:
    index = case.node_index
    sources, targets = [index[arc.source] for arc in case.arcs], [index[arc.target] for arc in case.arcs]
    return np.column_stack([sources, targets]).astype(int)


def corridors_of(case: Case) -> Corridors:
    ends = arc_ends(case)
    pairs, of_arc = np.unique(np.sort(ends, axis=1), axis=0, return_inverse=True)
    return Corridors(pairs, of_arc.ravel(), np.where(ends[:, 0] < ends[:, 1], 1, -1))


def parallel_conduits(case: Case) -> list[list[tuple[int, int]]]:
    """Groups of (conduit, orientation) that see the same pressure drop, existing ones first."""
    groups = defaultdict(list)
    for index, pipe in sorted(enumerate(case.conduits), key=lambda pair: pair[1].is_candidate):
        sign = 1 if pipe.source < pipe.target else -1
        groups[frozenset((pipe.source, pipe.target)), sign * pipe.slope].append((index, sign))
    return list(groups.values())


def exchange_nodes(case: Case) -> np.ndarray:
    """The node of each exchange with the outside: the supplies, and then the flexible demands."""
    return np.array([case.node_index[part.node] for part in case.supplies + case.demands], dtype=int)


def stated_exchanges(case: Case) -> np.ndarray:
    """(exchanges, 2): the least and most that each may put into the network."""
    limits = [(s.min, s.max) for s in case.supplies] + [(-d.max, -d.min) for d in case.demands]
    return np.reshape(limits, (-1, 2)).astype(float)


def exchange_limits(case: Case) -> np.ndarray:
    """The same, but a limit for "none" gives way to a multiple of what all the others can take or give."""
    limits, demand = stated_exchanges(case), sum(node.demand for node in case.nodes)
    needed = demand - (limits.sum(axis=0) - limits)[:, ::-1]
    room = 3 * (np.abs(needed) + abs(demand)) + CANCELLATION * np.abs(limits).sum()
    return (needed + room * [-1, 1]).clip(limits[:, :1], limits[:, 1:])


def injection_limits(case: Case, exchanges: np.ndarray) -> np.ndarray:
    """(nodes, 2): the least and most that each node can put into the network."""
    limits = np.array([-node.demand for node in case.nodes], dtype=float)[:, None].repeat(2, axis=1)
    np.add.at(limits, exchange_nodes(case), exchanges)
    return limits


def required_flow(case: Case) -> float:
    """The sum of all that the case forces in or out. Unlike a limit, none of it can stand for "none"."""
    return float(sum(abs(node.demand) for node in case.nodes) + forced_by(stated_exchanges(case)).sum())


def throughput(inflow: np.ndarray) -> float:
    """The most gas that can pass through a part whose nodes take in between these (n, 2) limits."""
    return float(min(inflow[:, 1].clip(min=0).sum(), -inflow[:, 0].clip(max=0).sum()))


def node_graph(case: Case) -> nx.Graph:
    graph = nx.empty_graph(len(case.nodes))
    graph.add_edges_from(arc_ends(case).tolist())
    return graph


def islands_of(case: Case, joining: np.ndarray | slice = slice(None)) -> np.ndarray:
    """For each node, the first node that it is connected to by the `joining` arcs."""
    ends, first = arc_ends(case)[joining], np.arange(len(case.nodes))
    while (np.diff(labels := first[ends]) != 0).any():
        np.minimum.at(first, labels.max(axis=1), labels.min(axis=1))
        while (first[first] != first).any():
            first = first[first]
    return first


def _tree_of_blocks(members: list[list[int]], count: int) -> Iterator[list[tuple[int, int]]]:
    """For each island, the (parent, child) steps from its first node on, breadth first.

    The tree joins each block to its nodes. Blocks are numbered on from the `count` nodes.
    """
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for block, nodes in enumerate(members, count):
        for node in nodes:
            neighbours[node].append(block)
    neighbours += members
    reached: set[int] = set()
    for root in range(count):
        if neighbours[root] and root not in reached:
            steps = [(root, block) for block in neighbours[root]]
            for parent, child in steps:  # The list grows as it is read.
                steps.extend((child, further) for further in neighbours[child] if further != parent)
            reached.update(child for _, child in steps)
            yield steps


def blocks_of(case: Case, corridors: Corridors, injection: np.ndarray) -> list[Block]:
    count, edge_lists = len(case.nodes), list(nx.biconnected_component_edges(node_graph(case)))
    members = [list(dict.fromkeys(chain.from_iterable(edges))) for edges in edge_lists]

    # Sum the injections up the tree of blocks and nodes; what lies above a block is the rest.
    below = np.vstack([injection, np.zeros((len(members), 2))])
    above, root = np.zeros((2, len(below)), dtype=int)
    for steps in _tree_of_blocks(members, count):
        for parent, child in reversed(steps):
            below[parent] += below[child]
            above[child], root[child] = parent, steps[0][0]
    whole = below[root[count:]]
    # Beside a limit for "none", the difference loses the digits of what is small.
    lost = np.where(np.abs(whole) > LOSSLESS * required_flow(case), CANCELLATION * np.abs(whole), 0) * [-1, 1]
    rests = whole - below[count:] + lost

    corridor_index = {(low, high): index for index, (low, high) in enumerate(corridors.ends.tolist())}
    blocks = []
    for edges, nodes, parent, rest in zip(edge_lists, members, above[count:].tolist(), rests, strict=True):
        inflow = below[nodes]
        inflow[nodes.index(parent)] = rest
        blocks.append(Block([corridor_index[min(edge), max(edge)] for edge in edges], nodes, inflow))
    return blocks

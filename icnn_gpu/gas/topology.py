"""What the shape of a network says about its flows."""

from collections import defaultdict
from dataclasses import dataclass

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
    inflow: dict[int, tuple[float, float]]  # what can enter at each node, from everything behind it


def arc_ends(case: Case) -> np.ndarray:
    pairs = [(case.node_index[arc.source], case.node_index[arc.target]) for arc in case.arcs]
    return np.array(pairs, dtype=int).reshape(-1, 2)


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
    limits = np.array([[-node.demand] * 2 for node in case.nodes], dtype=float)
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
    graph, first = nx.empty_graph(len(case.nodes)), np.empty(len(case.nodes), dtype=int)
    graph.add_edges_from(arc_ends(case)[joining].tolist())
    for island in nx.connected_components(graph):
        first[list(island)] = min(island)
    return first


def blocks_of(case: Case, corridors: Corridors, injection: np.ndarray) -> list[Block]:
    graph = node_graph(case)
    corridor_index = {frozenset(pair): index for index, pair in enumerate(corridors.ends.tolist())}
    edge_lists = list(nx.biconnected_component_edges(graph))
    first_block = len(case.nodes)
    tree = nx.Graph()
    for number, edges in enumerate(edge_lists):
        tree.add_edges_from((first_block + number, node) for edge in edges for node in edge)

    # Sum the injections up the tree of blocks and nodes; what lies above a block is the rest.
    below = np.vstack([injection, np.zeros((len(edge_lists), 2))])
    lossless = LOSSLESS * required_flow(case)
    above: dict[int, tuple[int, np.ndarray]] = {}
    for component in nx.connected_components(tree):
        root = min(component)
        descents = list(nx.bfs_edges(tree, root))
        for parent, child in reversed(descents):
            below[parent] += below[child]
        # Beside a limit for "none", the difference loses the digits of what is small.
        lost = np.where(np.abs(below[root]) > lossless, CANCELLATION * np.abs(below[root]), 0) * [-1, 1]
        above.update({child: (parent, below[root] - below[child] + lost) for parent, child in descents})

    blocks = []
    for number, edges in enumerate(edge_lists):
        parent, rest = above[first_block + number]
        inflow = {node: tuple(rest if node == parent else below[node]) for node in tree[first_block + number]}
        blocks.append(Block([corridor_index[frozenset(edge)] for edge in edges], inflow))
    return blocks

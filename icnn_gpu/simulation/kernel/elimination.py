"""The analysis of the sparse matrix, which depends only on which nodes are joined."""

import heapq
from itertools import chain

import numpy as np

from icnn_gpu.simulation.kernel.system import PIVOT, Elimination


def _minimum_degree(nodes: int, ends: np.ndarray) -> list[tuple[int, list[int]]]:
    """Each node in its turn, with the neighbours that it has by then."""
    around: list[set[int]] = [set() for _ in range(nodes)]
    for source, target in ends.tolist():
        around[source].add(target)
        around[target].add(source)
    waiting, done, order = sorted((len(near), node) for node, near in enumerate(around)), set(), []
    while waiting:
        degree, node = heapq.heappop(waiting)
        if node in done or degree != len(around[node]):
            continue
        done.add(node)
        order.append((node, sorted(around[node])))
        for other in around[node]:
            around[other] |= around[node]
            around[other] -= {node, other}
            heapq.heappush(waiting, (len(around[other]), other))
    return order


class Pattern:
    """The entries of the matrix, with those that its factorisation fills in."""

    def __init__(self, nodes: int, ends: np.ndarray) -> None:
        order, self._nodes = _minimum_degree(nodes, ends), nodes
        degrees = np.array([len(near) for _, near in order])
        pivots = np.zeros(nodes, PIVOT)
        pivots["node"], pivots["end"] = [node for node, _ in order], np.cumsum(degrees)
        pivots["begin"] = pivots["end"] - degrees
        neighbours = np.fromiter(chain.from_iterable(near for _, near in order), np.int64)
        owners = np.repeat(pivots["node"].astype(np.int64), degrees)
        keys = np.stack([neighbours * nodes + owners, owners * nodes + neighbours], axis=1).ravel()
        self._places = np.argsort(keys)
        self._keys = keys[self._places]
        updates = [np.empty(0, np.uint32)]
        for near in (np.array(near) for _, near in order if len(near) > 1):
            columns, rows = np.nonzero(near[:, None] != near)
            updates.append(self.entry(near[rows], near[columns]))
        self.elimination = Elimination(pivots, neighbours.astype(np.uint32), np.concatenate(updates))

    def entry(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        found = self._places[np.searchsorted(self._keys, rows * self._nodes + columns)]
        return (self._nodes + 1 + found).astype(np.uint32)

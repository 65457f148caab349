"""Loops without resistance, such as parallel compressors. Physics leaves open how they share their flow.

They share each change evenly, as far as their limits allow. So a limit is broken only if no sharing keeps it.
"""

from collections import defaultdict, deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

MOST_DETOURS = 64  # Around one link, the shortest first.
MOST_SEARCH_STEPS = 20_000
MOST_SWEEPS = 8

Path = tuple[list[int], list[int]]  # Links, and 1 or −1 for the direction in which each is passed.
# Arcs, and the most that each can carry backward and forward in each scenario.
Capacities = tuple[np.ndarray, np.ndarray, np.ndarray]


def _cycles(ends: list[list[int]]) -> list[dict[int, int]]:
    """A basis of the circulations: for each link that closes a loop, the directions of that loop's links."""
    around = _neighbours(ends)
    way_up: dict[int, tuple[int, int, int] | None] = {}  # The parent, the link, and its direction to there.
    for root in around:
        waiting = [] if root in way_up else [root]
        way_up.setdefault(root, None)
        for node in waiting:
            for other, link, direction in around[node]:
                if other not in way_up:
                    way_up[other] = (node, link, -direction)
                    waiting.append(other)
    cycles, in_tree = [], {step[1] for step in way_up.values() if step}
    for closing in (link for link in range(len(ends)) if link not in in_tree):
        cycle = defaultdict(int, {closing: 1})
        for node, sign in zip(ends[closing], (-1, 1), strict=True):
            while step := way_up[node]:
                node, link, direction = step
                cycle[link] += sign * direction
        cycles.append({link: direction for link, direction in cycle.items() if direction})
    return cycles


def _neighbours(ends: list[list[int]]) -> dict[int, list[tuple[int, int, int]]]:
    around = defaultdict(list)
    for link, (source, target) in enumerate(ends):
        around[source].append((target, link, 1))
        around[target].append((source, link, -1))
    return around


class Loops:
    def __init__(self, links: np.ndarray, ends: np.ndarray, usual: np.ndarray, allowed: np.ndarray) -> None:
        """`links` are the places of the arcs without resistance, in the other arrays and in the flows."""
        cycles = _cycles(ends[links].tolist())
        members = sorted({link for cycle in cycles for link in cycle})
        basis = np.array([[cycle.get(link, 0) for link in members] for cycle in cycles], dtype=float)
        self._places = links[members]
        self._basis = np.linalg.qr(basis.reshape(len(cycles), len(members)).T)[0]
        self._ends, self._usual = ends[self._places].tolist(), usual[self._places]
        self._low, self._high = allowed[self._places].T
        self._detours: dict[int, list[Path]] = {}

    def share(self, flow: np.ndarray, capacities: Capacities | None = None) -> None:
        """Changes (scenarios, arcs) in place."""
        own = flow[:, self._places]
        low, high = (np.broadcast_to(limit, own.shape) for limit in (self._low, self._high))
        if capacities is not None:
            arcs, backward, forward = capacities
            _, links, columns = np.intersect1d(self._places, arcs, return_indices=True)
            low, high, stated = low.copy(), high.copy(), (self._low[links], self._high[links])
            low[:, links] = (-backward[:, columns]).clip(*stated)
            high[:, links] = forward[:, columns].clip(*stated)
        own -= (own - self._usual) @ self._basis @ self._basis.T
        for _ in range(MOST_SWEEPS):
            outside = np.flatnonzero(((own < low) | (own > high)).any(axis=0))
            if not sum(self._relieve(own, link, low, high) for link in outside.tolist()):
                break
        flow[:, self._places] = own

    def _relieve(self, flow: np.ndarray, link: int, low: np.ndarray, high: np.ndarray) -> bool:
        """Send what a link has too much or too little along its detours. Returns whether any gas moved."""
        if link not in self._detours:
            self._detours[link] = list(islice(self._paths_around(link), MOST_DETOURS))
        excess = flow[:, link] - flow[:, link].clip(low[:, link], high[:, link])
        rows, has_moved = np.flatnonzero(np.abs(excess) > 0), False
        for links, directions in self._detours[link]:
            cells, ways = (rows[:, None], links), np.sign(excess[rows])[:, None] * directions
            room = np.where(ways > 0, high[cells] - flow[cells], flow[cells] - low[cells])
            amount = np.minimum(np.abs(excess[rows]), room.min(axis=1).clip(min=0))
            moved = np.copysign(amount, excess[rows])
            flow[cells] += ways * amount[:, None]
            flow[rows, link] -= moved
            excess[rows] -= moved
            has_moved |= bool(amount.any())
            if not len(rows := rows[excess[rows] != 0]):
                break
        return has_moved

    def _paths_around(self, avoided: int) -> Iterator[Path]:
        (start, goal), around = self._ends[avoided], _neighbours(self._ends)
        waiting: deque[tuple[list[int], list[int], list[int]]] = deque([([start], [], [])])
        for _ in range(MOST_SEARCH_STEPS):
            if not waiting:
                return
            nodes, links, directions = waiting.popleft()
            for other, link, direction in around[nodes[-1]]:
                if other == goal and link != avoided:
                    yield [*links, link], [*directions, direction]
                elif other != goal and other not in nodes:
                    waiting.append(([*nodes, other], [*links, link], [*directions, direction]))

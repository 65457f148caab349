"""Flow ranges that hold every feasible flow, whatever the prices, the cap and the tax.

The argument for each rule is in docs/method.md.
"""

from dataclasses import dataclass

import numpy as np

from icnn_gpu.gas.case import Case
from icnn_gpu.gas.components import Station
from icnn_gpu.gas.modes import modes_of
from icnn_gpu.gas.topology import (
    Corridors,
    arc_ends,
    blocks_of,
    corridors_of,
    injection_limits,
    parallel_conduits,
    throughput,
)

ROUNDING = 1e-9  # Relative room for floating-point error.
MAX_ROUNDS = 40


@dataclass(frozen=True)
class Ranges:
    flow: np.ndarray  # (arcs, 2), in the order of Case.arcs
    squared_pressure: np.ndarray  # (nodes, 2)
    typical_flow: float


def signed_root(value: np.ndarray) -> np.ndarray:
    return np.sign(value) * np.sqrt(np.abs(value))


def _meet(*intervals: np.ndarray) -> np.ndarray:
    stacked = np.stack(intervals)
    return np.stack([stacked[..., 0].max(axis=0), stacked[..., 1].min(axis=0)], axis=-1)


def _oriented(interval: np.ndarray, sign: np.ndarray) -> np.ndarray:
    return np.where(sign[:, None] > 0, interval, -interval[:, ::-1])


def _times(interval: np.ndarray, positive: np.ndarray) -> np.ndarray:
    products = interval[:, :, None] * positive[:, None, :]
    return np.stack([products[:, 0].min(axis=1), products[:, 1].max(axis=1)], axis=1)


def _padded(interval: np.ndarray, scale: float) -> np.ndarray:
    return interval + ROUNDING * (scale + np.abs(interval)) * [-1, 1]


def _narrow(intervals: np.ndarray, index: np.ndarray, implied: np.ndarray) -> None:
    np.maximum.at(intervals[:, 0], index, implied[:, 0])
    np.minimum.at(intervals[:, 1], index, implied[:, 1])


def _sum_by(group: np.ndarray, parts: np.ndarray, size: int) -> np.ndarray:
    return np.stack([np.bincount(group, column, size) for column in parts.T], axis=1).astype(float)


def _share_of(total: np.ndarray, group: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """What each part can be if the parts of each group add up to its total."""
    others = _sum_by(group, parts, len(total))[group] - parts
    rounding = 1e-14 * _sum_by(group, np.abs(parts), len(total))[group].sum(axis=1, keepdims=True)
    return total[group] - others[:, ::-1] + rounding * [-1, 1]


def stated_pressure_limits(case: Case) -> np.ndarray:
    """(nodes, 2), in bar: each node's own limits."""
    return np.array([(node.p_min, node.p_max) for node in case.nodes], dtype=float)


class _Propagation:
    """Interval rules, each of which keeps every feasible point."""

    def __init__(self, case: Case, sized: bool) -> None:
        self.case, self.count = case, len(case.conduits)
        self.ends, self.corridors = arc_ends(case), corridors_of(case)
        self.injection = injection_limits(case)
        self.squared_pressure = stated_pressure_limits(case) ** 2
        self.pressure_scale = float(self.squared_pressure.max())
        self.optional = np.array([pipe.is_candidate for pipe in case.conduits], dtype=bool)
        self.outlet_weight = np.array([pipe.outlet_weight for pipe in case.conduits])[:, None]
        sizes = [
            np.divide(p.diameter_range, p.stated_diameter) if sized else np.ones(2) for p in case.conduits
        ]
        conductance = np.array([pipe.conductance for pipe in case.conduits])
        self.conductance = conductance[:, None] * np.reshape(sizes, (-1, 2))
        limits = [[mode.flow for mode in modes_of(arc)] for arc in case.arcs]
        self.flow = np.array([(min(min(flows)), max(map(max, flows))) for flows in limits]).reshape(-1, 2)
        self.flow_scale = throughput(self.injection)
        self.flow_from_pressure()
        self.corridor_flow = self._limit_by_blocks(self.corridors)
        self._find_shares()

    def flow_from_pressure(self) -> None:
        source, target = self.ends[: self.count].T
        drop = self.squared_pressure[source] - self.outlet_weight * self.squared_pressure[target, ::-1]
        flow = signed_root(_times(drop + 1e-14 * self.pressure_scale * np.array([-1, 1]), self.conductance))
        flow[self.optional] = flow[self.optional].clip([-np.inf, 0], [0, np.inf])
        self.flow[: self.count] = _meet(self.flow[: self.count], _padded(flow, self.flow_scale))

    def pressure_from_flow(self) -> None:
        flow, present = self.flow[: self.count], ~self.optional
        drop = _times(flow * np.abs(flow), 1 / self.conductance)[present]
        source, target = self.ends[: self.count][present].T
        weight, pressure = self.outlet_weight[present], self.squared_pressure
        _narrow(pressure, source, _padded(weight * pressure[target] + drop, self.pressure_scale))
        _narrow(pressure, target, _padded((pressure[source] - drop[:, ::-1]) / weight, self.pressure_scale))

    def _limit_by_blocks(self, corridors: Corridors) -> np.ndarray:
        """Bound each arc by what passes through its block plus what can circulate in it."""
        arcs = self.case.arcs
        members: list[list[int]] = [[] for _ in corridors.ends]
        for arc, corridor in enumerate(corridors.of_arc):
            members[corridor].append(arc)
        reach = np.abs(self.flow).max(axis=1)
        forced = np.array([max(arc.flow_min, -arc.flow_max, 0) for arc in arcs])
        drives = np.array([_can_drive_a_loop(arc) for arc in arcs], dtype=bool)
        corridor_flow = np.tile([-np.inf, np.inf], (len(members), 1))
        for block in blocks_of(self.case, corridors):
            inside = np.array([arc for corridor in block.corridors for arc in members[corridor]])
            conduits, links = inside[inside < self.count], inside[inside >= self.count]
            passing = throughput(np.array(list(block.inflow.values())))
            circulating = min(reach[inside[drives[inside]]].sum(), reach[conduits].sum())
            reach[conduits] = passing + circulating
            reach[links] = passing + circulating + forced[links].sum()
            if len(block.corridors) == 1:
                near, far = (np.array(block.inflow[node]) for node in corridors.ends[block.corridors[0]])
                corridor_flow[block.corridors[0]] = _padded(_meet(near, -far[::-1]), self.flow_scale)
        self.flow = _meet(self.flow, _padded(reach[:, None] * [-1, 1], self.flow_scale))
        return corridor_flow

    def _find_shares(self) -> None:
        """In a corridor of like conduits alone, each carries a share that its conductance sets."""
        sizes = np.bincount(self.corridors.of_arc)
        arcs, shares = [], []
        for group in parallel_conduits(self.case):
            indices = [index for index, _ in group]
            if 1 < len(group) == sizes[self.corridors.of_arc[indices[0]]]:
                # Turning a sloped pipe round scales its conductance by its outlet weight.
                turn = [self.outlet_weight[index] if sign < 0 else [1.0] for index, sign in group]
                root = np.sqrt(self.conductance[indices] * turn)
                root[self.optional[indices], 0] = 0
                others = (root.sum(axis=0) - root)[:, ::-1]
                arcs += indices
                shares += list(root / (root + others))
        self.sharing, self.shares = np.array(arcs, dtype=int), np.reshape(shares, (-1, 2))

    def balance(self) -> None:
        corridors, total = self.corridors, self.corridor_flow
        along = _oriented(self.flow, corridors.sign)
        total[:] = _meet(total, _padded(_sum_by(corridors.of_arc, along, len(total)), self.flow_scale))
        leaving = np.vstack([total, -total[:, ::-1]])
        near, far = np.split(_share_of(self.injection, corridors.ends.T.ravel(), leaving), 2)
        total[:] = _meet(total, _padded(_meet(near, -far[:, ::-1]), self.flow_scale))
        implied = _share_of(total, corridors.of_arc, along)
        _narrow(implied, self.sharing, _times(total[corridors.of_arc[self.sharing]], self.shares))
        self.flow = _meet(self.flow, _padded(_oriented(implied, corridors.sign), self.flow_scale))

    def is_empty(self) -> bool:
        return bool((np.diff(self.flow) < 0).any() or (np.diff(self.squared_pressure) < 0).any())

    def snapshot(self) -> Ranges:
        reach = np.abs(self.flow).max(initial=0)
        # Where gas is used where it enters, the pipes' ranges hold only rounding.
        carried = min(self.flow_scale, reach) if reach > 100 * ROUNDING * self.flow_scale else self.flow_scale
        forced = np.maximum(self.injection[:, 0], -self.injection[:, 1]).max()
        demanded = max(abs(node.demand) for node in self.case.nodes)
        typical = max(carried, forced, demanded) or np.abs(self.injection).max() or 1.0
        return Ranges(np.sort(self.flow), self.squared_pressure.copy(), float(typical))


def _can_drive_a_loop(arc: object) -> bool:
    """Whether pressure can rise along the flow through this arc."""
    return (isinstance(arc, Station) and arc.ratio_max > 1) or bool(getattr(arc, "slope", 0))


def flow_ranges(case: Case, sized: bool = False) -> Ranges:
    """Ranges for any choice of candidates and, if `sized`, of diameters.

    If the rules contradict each other, the case has no feasible flow and any range is valid. The
    ranges from before the contradiction are returned then, and the proof is left to a solver.
    """
    state = _Propagation(case, sized)
    ranges = state.snapshot()
    for _ in range(MAX_ROUNDS):
        state.balance()
        state.pressure_from_flow()
        state.flow_from_pressure()
        if state.is_empty():
            break
        before, ranges = ranges, state.snapshot()
        if np.abs(before.flow - ranges.flow).max(initial=0) <= 1e-4 * ranges.typical_flow:
            break
    return ranges

"""Flow ranges that hold every feasible flow, whatever the prices, the cap and the tax.

The argument for each rule is in docs/method.md.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from icnn_gpu.gas.case import Case
from icnn_gpu.gas.components import Station
from icnn_gpu.gas.compression import Fuel, with_fuel
from icnn_gpu.gas.intervals import (
    CANCELLATION,
    ROUNDING,
    forced_by,
    hull_by,
    is_crossed,
    meet,
    narrow,
    oriented,
    padded,
    reach_of,
    share_of,
    sum_by,
    times,
)
from icnn_gpu.gas.potential import potential_of
from icnn_gpu.gas.topology import (
    Corridors,
    arc_ends,
    blocks_of,
    corridors_of,
    exchange_limits,
    exchange_nodes,
    injection_limits,
    islands_of,
    required_flow,
    throughput,
)
from icnn_gpu.laws.choice import bands_of, possible_laws
from icnn_gpu.ranges.mode_ranges import ModeTable
from icnn_gpu.ranges.parallel import parallel_pairs

MAX_ROUNDS = 40
COLLAPSE = 100  # Once a range has shrunk by this factor, the slow rule of blocks is worth repeating.
SETTLED = 1e-4  # Of the typical flow: a round that moves no range by more is the last.
PROGRESS = 0.05  # The same for the further rules, as a share of each range.


@dataclass(frozen=True)
class Ranges:
    flow: np.ndarray  # (arcs, 2), in the order of Case.arcs
    potential: np.ndarray  # (nodes, 2)
    exchange: np.ndarray  # (supplies + flexible demands + fuels, 2): what each puts into the network
    typical_flow: float
    # The nodes around which the rules contradict each other. Any at all prove that there is no plan.
    conflicts: tuple[str, ...] = ()


def stated_pressure_limits(case: Case) -> np.ndarray:
    """(nodes, 2), in bar: each node's own limits."""
    return np.array([(node.p_min, node.p_max) for node in case.nodes], dtype=float)


class _Propagation:
    """Interval rules, each of which keeps every feasible point."""

    def __init__(self, case: Case, sized: bool) -> None:
        case = with_fuel(case)
        self.case, self.count = case, len(case.conduits)
        self.ends, self.corridors, self.islands = arc_ends(case), corridors_of(case), islands_of(case)
        self.exchange, self.modes = exchange_limits(case), ModeTable(case)
        self.demand = np.array([node.demand for node in case.nodes], dtype=float)
        self.injection = injection_limits(case, self.exchange)
        self.gas, self.bands = potential_of(case.gas), bands_of(case)
        self.law, self.owner = possible_laws(case)
        self.potential = self.gas.at(stated_pressure_limits(case))
        self.pressure_scale = float(self.potential.max())
        self.optional = np.array([pipe.is_candidate for pipe in case.conduits], dtype=bool)
        self.outlet_weight = np.array([pipe.outlet_weight for pipe in case.conduits])[:, None]
        sizes = [
            np.divide(p.diameter_range, p.stated_diameter) if sized else np.ones(2) for p in case.conduits
        ]
        self.sizes = np.reshape(sizes, (-1, 2))
        self.flow = self.modes.flow_limits()
        self.flow_scale = throughput(self.injection)
        self.flow_from_pressure()
        self.corridor_flow = self._limit_by_blocks(self.corridors)
        self._find_shares()

    def _over_sizes(self, rising: Callable[[np.ndarray], np.ndarray], ranges: np.ndarray) -> np.ndarray:
        return hull_by(self.owner, rising(ranges[self.owner].T).T, self.count)

    def flow_from_pressure(self) -> None:
        source, target = self.ends[: self.count].T
        drop = self.potential[source] - self.outlet_weight * self.potential[target, ::-1]
        rounding = CANCELLATION * self.pressure_scale * np.array([-1, 1])
        flow = self._over_sizes(self.law.flow_at, times(drop + rounding - self.bands[:, ::-1], self.sizes))
        flow[self.optional] = flow[self.optional].clip([-np.inf, 0], [0, np.inf])
        self.flow[: self.count] = meet(self.flow[: self.count], padded(flow, self.flow_scale))

    def pressure_from_flow(self) -> None:
        flow, present = self.flow[: self.count], ~self.optional
        drop = (times(self._over_sizes(self.law.drop, flow), 1 / self.sizes) + self.bands)[present]
        source, target = self.ends[: self.count][present].T
        weight, pressure = self.outlet_weight[present], self.potential
        narrow(pressure, source, padded(weight * pressure[target] + drop, self.pressure_scale))
        narrow(pressure, target, padded((pressure[source] - drop[:, ::-1]) / weight, self.pressure_scale))

    def _limit_by_blocks(self, corridors: Corridors) -> np.ndarray:
        """Bound each arc by what passes through its block plus what can circulate in it."""
        arcs = self.case.arcs
        members: list[list[int]] = [[] for _ in corridors.ends]
        for arc, corridor in enumerate(corridors.of_arc.tolist()):
            members[corridor].append(arc)
        reach = reach_of(self.flow)
        forced = np.array([max(arc.flow_min, -arc.flow_max, 0) for arc in arcs])
        drives = np.array([_can_drive_a_loop(arc) for arc in arcs], dtype=bool)
        # What can enter at either end of a corridor that lies in no loop.
        at_ends = np.tile([-np.inf, np.inf], (len(members), 2, 1))
        for block in blocks_of(self.case, corridors, self.injection):
            inside = np.array([arc for corridor in block.corridors for arc in members[corridor]])
            conduits, links = inside[inside < self.count], inside[inside >= self.count]
            passing = throughput(block.inflow)
            circulating = min(reach[inside[drives[inside]]].sum(), reach[conduits].sum())
            reach[conduits] = passing + circulating
            reach[links] = passing + circulating + forced[links].sum()
            if len(block.corridors) == 1:
                at_ends[block.corridors[0]] = block.inflow[:: 1 if block.nodes[0] < block.nodes[1] else -1]
        self.flow = meet(self.flow, padded(reach[:, None] * [-1, 1], self.flow_scale))
        return padded(meet(at_ends[:, 0], -at_ends[:, 1, ::-1]), self.flow_scale)

    def _find_shares(self) -> None:
        """In a corridor of proportional conduits alone, each carries a share that its law and size set."""
        members, groups = np.bincount(self.corridors.of_arc), defaultdict(list)
        for pair in parallel_pairs(self.case):
            groups[pair.leader].append(pair)
        arcs, shares = [], []
        for leader, pairs in groups.items():
            indices = [leader, *(pair.follower for pair in pairs)]
            ratios = np.abs([1.0, *(pair.ratio for pair in pairs)])
            if len(indices) == members[self.corridors.of_arc[leader]] and np.isfinite(ratios).all():
                carried = ratios[:, None] * np.sqrt(self.sizes[indices])  # Only a parabola is ever sized.
                carried[self.optional[indices], 0] = 0
                others = (carried.sum(axis=0) - carried)[:, ::-1]
                arcs += indices
                shares += list(carried / (carried + others))
        self.sharing, self.shares = np.array(arcs, dtype=int), np.reshape(shares, (-1, 2))

    def balance(self) -> None:
        corridors, total = self.corridors, self.corridor_flow
        along = oriented(self.flow, corridors.sign)
        total[:] = meet(total, padded(sum_by(corridors.of_arc, along, len(total)), self.flow_scale))
        leaving = np.vstack([total, -total[:, ::-1]])
        near, far = np.split(share_of(self.injection, corridors.ends.T.ravel(), leaving), 2)
        total[:] = meet(total, padded(meet(near, -far[:, ::-1]), self.flow_scale))
        implied = share_of(total, corridors.of_arc, along)
        narrow(implied, self.sharing, times(total[corridors.of_arc[self.sharing]], self.shares))
        self.flow = meet(self.flow, padded(oriented(implied, corridors.sign), self.flow_scale))

    def follow_pipes(self) -> None:
        self.balance()
        self.pressure_from_flow()
        self.flow_from_pressure()

    def follow_modes(self) -> None:
        flow, *pressures = self.modes.implied(self.flow, self.gas.pressure(self.potential))
        self.flow = meet(self.flow, flow)
        fits = ~is_crossed(flow)
        for nodes, pressure in zip(self.ends.T, pressures, strict=True):
            narrow(
                self.potential,
                nodes[fits],
                padded(self.gas.at(pressure[fits].clip(min=0)), self.pressure_scale),
            )

    def follow_exchanges(self) -> None:
        """A supply or a flexible demand takes up what the rest of its node, and of its island, leaves."""
        count, nodes = len(self.injection), exchange_nodes(self.case)
        demand = self.demand[:, None].repeat(2, axis=1)
        leaving = np.vstack([self.flow, -self.flow[:, ::-1]])
        by_node = share_of(
            demand, np.append(nodes, self.ends.T), np.vstack([self.exchange, -leaving[:, ::-1]])
        )
        by_island = share_of(sum_by(self.islands, demand, count), self.islands[nodes], self.exchange)
        self.exchange = meet(self.exchange, padded(meet(by_node[: len(nodes)], by_island), self.flow_scale))
        for row, fuel in enumerate(self.case.demands, len(self.case.supplies)):
            if isinstance(fuel, Fuel):
                most = fuel.per_flow * max((fuel.direction * self.flow[fuel.arc]).max(), 0.0)
                self.exchange[row, 0] = max(self.exchange[row, 0], -most)
        self.injection = injection_limits(self.case, self.exchange)

    def conflicts(self) -> tuple[str, ...]:
        nodes = [
            *np.flatnonzero(is_crossed(self.potential)),
            *self.ends[is_crossed(self.flow)].ravel(),
            *exchange_nodes(self.case)[is_crossed(self.exchange)],
        ]
        return tuple(self.case.nodes[node].id for node in sorted(set(nodes)))

    def settle_pipes(self) -> Ranges:
        ranges = self.snapshot()
        for _ in range(MAX_ROUNDS):
            self.follow_pipes()
            if self.conflicts():
                break
            before, ranges = ranges, self.snapshot()
            if np.abs(before.flow - ranges.flow).max(initial=0) <= SETTLED * ranges.typical_flow:
                break
        return ranges

    def settle_rest(self, ranges: Ranges, on_round: Callable[[], None] = lambda: None) -> Ranges:
        """Go on from the `ranges` of `settle_pipes` with every rule.

        The room for rounding now follows what is forced, and not what is allowed.
        """
        self.flow_scale, self.pressure_scale = required_flow(self.case), self.potential[:, 0].max()
        blocked_at = self._spans()
        # A limit that stands for "none" gives way at one more node in each round.
        for done in range(MAX_ROUNDS + len(self.injection)):
            on_round()
            spans = self._spans()
            for rule in (self.follow_modes, self.follow_pipes, self.follow_exchanges):
                if not self.conflicts():
                    rule()
            if (self._spans() < blocked_at / COLLAPSE).any() and not self.conflicts():
                blocked_at, by_blocks = self._spans(), self._limit_by_blocks(self.corridors)
                self.corridor_flow = meet(self.corridor_flow, by_blocks)
            if conflicts := self.conflicts():
                return replace(ranges, conflicts=conflicts)
            ranges = self.snapshot()
            if (self._spans() >= spans * (1 - PROGRESS if done < MAX_ROUNDS else 1 / 2)).all():
                break
        return ranges

    def _spans(self) -> np.ndarray:
        """Of every range, with a floor below which narrowing is of no use."""
        flows = np.diff(np.vstack([self.flow, self.exchange])) + 1e3 * ROUNDING * self.flow_scale
        return np.append(flows, self.potential[:, 1])

    def snapshot(self) -> Ranges:
        reach = np.abs(self.flow).max(initial=0)
        # Where gas is used where it enters, the pipes' ranges hold only rounding.
        passing = throughput(self.injection)
        carried = min(passing, reach) if reach > 100 * ROUNDING * passing else passing
        forced = forced_by(self.injection).max()
        demanded = np.abs(self.demand).max()
        typical = max(carried, forced, demanded) or np.abs(self.injection).max() or 1.0
        return Ranges(np.sort(self.flow), self.potential.copy(), self.exchange, float(typical))


def _can_drive_a_loop(arc: object) -> bool:
    """Whether pressure can rise along the flow through this arc."""
    return (isinstance(arc, Station) and arc.ratio_max > 1) or bool(getattr(arc, "slope", 0))


def wide_and_tight_ranges(case: Case, sized: bool = False) -> tuple[Ranges, Ranges]:
    """The ranges that follow from the pipes and the balance alone, and the `flow_ranges` within them."""
    propagation = _Propagation(case, sized)
    wide = propagation.settle_pipes()
    return wide, propagation.settle_rest(wide)


def flow_ranges(case: Case, sized: bool = False, on_round: Callable[[], None] = lambda: None) -> Ranges:
    """Ranges for any choice of candidates and, if `sized`, of diameters.

    If the rules contradict each other, the case has no feasible flow and any range is valid. The
    ranges from before the contradiction are returned then.
    """
    propagation = _Propagation(case, sized)
    return propagation.settle_rest(propagation.settle_pipes(), on_round)

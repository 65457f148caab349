"""Narrowing a region by minimising and maximising its columns over the LP relaxation."""

import numpy as np

from optimize.clock import Clock
from optimize.relaxation.guide import Guide
from optimize.relaxation.pieces import Relaxation
from optimize.relaxation.region import NARROWEST, Region
from optimize.solvers.highs import LinearProgram, Minimum

SEPARATION_ROUNDS = 12
WORTHWHILE = 0.02  # A bound is left alone if some LP solution came within this share of the range to it.
HARMLESS = 1e-5  # A law whose relaxation errs by less, in model units, needs no narrower range.


def minimize_cost(relaxation: Relaxation, lp: LinearProgram, precision: float) -> Minimum:
    """The LP's optimum, with tangents added until they raise it by less than `precision`."""
    minimum = lp.minimize(relaxation.program.cost)
    for _ in range(SEPARATION_ROUNDS):
        if minimum.point is None or not (cuts := relaxation.separate(minimum.point, 1e-4)).shape[0]:
            break
        lp.add_cuts(cuts)
        before, minimum = minimum, lp.minimize(relaxation.program.cost)
        if minimum.bound == -np.inf:
            return before
        if minimum.bound - before.bound < precision:
            break
    return minimum


def _looseness(region: Region) -> np.ndarray:
    """For each law, about how far its relaxation can stray from it."""
    low, high = region.flow_limits()
    laws = region.system.laws
    return laws.resistance * (high - low) ** 2 / 4 / region.size_limits()[0] * (region.upper[laws.weight] > 0)


def _targets(region: Region) -> np.ndarray:
    """The columns on which the relaxation's strength depends, the loosest laws' first."""
    system, looseness = region.system, _looseness(region)
    laws = system.laws[np.argsort(-looseness)[: np.count_nonzero(looseness > HARMLESS)]]
    switched = system.program.matrix[system.switched]
    undecided = system.program.integer & (region.lower < region.upper)
    open_rows = np.abs(switched) @ undecided > 0
    columns = np.concatenate([laws.anchor, laws.flow, laws.drop[laws.sized], laws.size[laws.sized], switched[open_rows].indices])
    columns = columns[np.sort(np.unique(columns, return_index=True)[1])]
    return columns[(region.upper - region.lower)[columns] > 2 * NARROWEST]


def tighten(region: Region, guide: Guide, cutoff: float, clock: Clock) -> float:
    """One round, keeping every point that costs at most `cutoff`. Returns the share by which ranges shrank."""
    targets = _targets(region)
    widths = (region.upper - region.lower)[targets]
    relaxation = Relaxation(region, guide, split=False)
    lp = LinearProgram(relaxation.program.with_cutoff(cutoff), clock)
    lowest, highest = np.full(len(lp.lower), np.inf), np.full(len(lp.lower), -np.inf)

    def extreme(column: int, sign: int) -> float:
        """A lower bound on sign · column, or −∞ if no better one is to be had."""
        slack = lowest[column] - lp.lower[column] if sign > 0 else lp.upper[column] - highest[column]
        share = 1e-6 if relaxation.program.integer[column] else WORTHWHILE
        if slack <= share * (lp.upper[column] - lp.lower[column]) or region.is_empty or clock.expired:
            return -np.inf
        cost = np.zeros(len(lp.lower))
        cost[column] = sign
        minimum = lp.minimize(cost)
        region.is_empty |= minimum.bound == np.inf
        if minimum.point is not None:
            np.minimum(lowest, minimum.point, out=lowest)
            np.maximum(highest, minimum.point, out=highest)
        return minimum.bound if minimum.bound < np.inf else -np.inf

    def narrow(column: int, low: float, high: float) -> None:
        if low > region.lower[column] or high < region.upper[column]:
            low, high = max(low, region.lower[column]), min(high, region.upper[column])
            region.narrow(np.array([column]), np.array([low]), np.array([high]))
            if not region.is_empty:
                lp.narrow(column, region.lower[column], region.upper[column])

    for sign in (1, -1):
        for column in targets.tolist():
            bound = extreme(column, sign)
            narrow(column, *((bound, np.inf) if sign > 0 else (-np.inf, -bound)))

    # A direction binary that cannot reach one of its values settles the sign of its flow.
    laws = region.system.laws[relaxation.breakpoints.law]
    for binary, flow, weight in zip(relaxation.binaries.tolist(), laws.flow.tolist(), laws.weight, strict=True):
        if region.lower[flow] < 0 < region.upper[flow]:
            if -extreme(binary, -1) < 1 - 1e-5:
                narrow(flow, -np.inf, 0.0)
            elif region.lower[weight] > 0 and extreme(binary, 1) > 1e-5:
                narrow(flow, 0.0, np.inf)
    region.propagate()
    return float(1 - ((region.upper - region.lower)[targets] / widths).mean()) if len(targets) else 0.0

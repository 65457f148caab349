"""Narrowing a region by minimising and maximising its columns over the LP relaxation."""

from collections.abc import Iterator

import numpy as np

from optimize.clock import Clock
from optimize.relaxation.region import NARROWEST, Region
from optimize.relaxation.relaxation import Relaxation
from optimize.solvers.linear import LinearProgram, Minimum
from optimize.tuning import TUNING


class Prober:
    """The LP relaxation of a region as it is now, less all that costs more than the cutoff."""

    def __init__(self, region: Region, cutoff: float, clock: Clock) -> None:
        self._region, self._clock = region, clock
        self._relaxation = Relaxation(region, split=False)
        self._program = self._relaxation.program
        self._lp = LinearProgram(self._program.with_cutoff(cutoff), clock)
        self._lowest, self._highest = self._program.upper.copy(), self._program.lower.copy()
        self._point = self._program.lower

    def _minimize(self, cost: np.ndarray) -> Minimum:
        minimum = self._lp.minimize(cost)
        self._region.is_empty |= minimum.bound == np.inf
        if minimum.point is not None:
            self._point = minimum.point
            self._lowest, self._highest = (
                np.minimum(self._lowest, self._point),
                np.maximum(self._highest, self._point),
            )
        return minimum

    def least_cost(self, precision: float) -> Minimum:
        """With tangents added until they raise it by less than `precision`."""
        minimum = self._minimize(self._program.cost)
        for _ in range(TUNING.separation_rounds):
            if (
                minimum.point is None
                or not (cuts := self._relaxation.separate(minimum.point, TUNING.lp_violation)).shape[0]
            ):
                break
            self._lp.add_cuts(cuts)
            before, minimum = minimum, self._minimize(self._program.cost)
            if minimum.bound == -np.inf:
                return before
            if minimum.bound - before.bound < precision:
                break
        return minimum

    def tighten(self, columns: np.ndarray) -> None:
        """The bound nearest to the last solution goes next, since it takes the fewest pivots."""
        region, program = self._region, self._program
        column, sign = np.tile(columns, 2), np.repeat([1.0, -1.0], len(columns))
        edge = np.append(program.lower[columns], program.upper[columns])
        width = (program.upper - program.lower)[column] + 1e-12
        waiting, found = np.ones(len(column), dtype=bool), edge.copy()
        while not region.is_empty and not self._clock.expired:
            waiting &= (
                sign * (np.append(self._lowest[columns], self._highest[columns]) - edge)
                > TUNING.worthwhile_bound * width
            )
            if not waiting.any():
                break
            next_one = np.where(waiting, np.abs(self._point[column] - edge) / width, np.inf).argmin()
            cost = np.zeros(program.width)
            cost[column[next_one]], waiting[next_one] = sign[next_one], False
            bound = self._minimize(cost).bound
            if np.isfinite(bound):
                found[next_one] = sign[next_one] * bound
        region.narrow(columns, *np.split(found, 2))
        region.propagate()


def _targets(region: Region, harmless: float) -> np.ndarray:
    """The products' factors, and the flows of the loosest laws. Other columns do not repay their time."""
    system, (low, high) = region.system, region.flow_limits()
    at_low, flattest, at_high = system.laws.law.slope(np.array([low, np.clip(0, low, high), high]))
    bend = (
        (at_low + at_high - 2 * flattest) * (high - low) / 2
    )  # Four times the gap under a parabola's chord.
    looseness = bend / region.size_limits()[0] * region.upper[system.laws.weight]
    count = np.count_nonzero(looseness > max(harmless * looseness.max(initial=0), TUNING.least_looseness))
    laws = system.laws[np.argsort(-looseness)[:count]]
    columns = laws.anchor[np.sort(np.unique(laws.anchor, return_index=True)[1])]
    products = system.products
    slack = products.factor * np.prod(
        [np.diff(region.limits(own), axis=0)[0] for own in (products.first, products.second)], axis=0
    )
    loose = products[slack > TUNING.least_looseness]
    rises = np.isin(loose.first, system.laws.drop)  # Each follows its head.
    factors = np.setdiff1d(np.append(loose.first[~rises], loose.second), columns)
    # Until its mode is fixed, a compressor's products are tied to its flow and pressures only loosely.
    switching = system.program.matrix[system.switched]
    is_tied = switching[:, loose.second].count_nonzero(axis=1) > 0
    modes = np.intersect1d(switching[is_tied].indices, np.flatnonzero(system.program.integer))
    columns = np.concatenate([factors, modes, columns])
    return columns[(region.upper - region.lower)[columns] > 2 * NARROWEST]


class Round:
    """One pass over the flows worth tightening, in batches. Each round takes in laws that are less loose."""

    def __init__(self, region: Region) -> None:
        region.rounds += 1
        self._region, self._columns = region, _targets(region, TUNING.widening ** -(1 + region.rounds))
        self._widths = (region.upper - region.lower)[self._columns]

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter(np.array_split(self._columns, len(self._columns) // TUNING.batch + 1))

    @property
    def shrinkage(self) -> float:
        """The share by which the ranges have shrunk since the round began."""
        widths = (self._region.upper - self._region.lower)[self._columns]
        return float(1 - (widths / self._widths).mean()) if len(widths) else 0.0

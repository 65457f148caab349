"""Narrowing a region by minimising and maximising its columns over the LP relaxation."""

from collections.abc import Iterator

import numpy as np

from optimize.clock import Clock
from optimize.relaxation.parts import SPANNING, Parts
from optimize.relaxation.probing import Probe, limits_of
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
        self._cutoff = cutoff
        self._seen: list[np.ndarray] = []

    def _minimize(self, cost: np.ndarray) -> Minimum:
        minimum = self._lp.minimize(cost)
        self._region.is_empty |= minimum.bound == np.inf
        if minimum.point is not None:
            self._seen.append(minimum.point)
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

    def tighten(self, columns: np.ndarray, parts: Parts) -> None:
        """Call `least_cost` first: its solution is the start, and its prices stand for the other parts."""
        region = self._region
        if region.is_empty or not len(columns):
            return
        probes = self._by_part(columns, parts) if parts.count > 1 else self._in_lanes(columns)
        for (own, _), limits in zip(
            probes, limits_of([probe for _, probe in probes], self._clock), strict=True
        ):
            if limits is None:
                region.is_empty = True
            else:
                region.narrow(own, *limits)
        region.propagate()

    def _values(self, columns: np.ndarray) -> np.ndarray:
        return np.reshape([point[columns] for point in self._seen], (-1, len(columns)))

    def _in_lanes(self, columns: np.ndarray) -> list[tuple[np.ndarray, Probe]]:
        """Neighbours stay together, since one's solution often settles the other's bound."""
        is_large = self._program.matrix.nnz >= TUNING.lane_entries
        lanes = np.array_split(np.sort(columns), -(-len(columns) // TUNING.lane) if is_large else 1)
        lps = [self._lp, *(self._lp.copy() for _ in lanes[1:])]
        return [(own, Probe(lp, own, self._values(own))) for own, lp in zip(lanes, lps, strict=True)]

    def _by_part(self, columns: np.ndarray, parts: Parts) -> list[tuple[np.ndarray, Probe]]:
        part, probes = parts.of_columns(self._program), []
        for number in np.unique(part[columns]):
            own = columns[part[columns] == number]
            program, kept = self._lp.around(part == number, self._cutoff, SPANNING)
            probe = Probe(LinearProgram(program, self._clock), np.searchsorted(kept, own), self._values(own))
            probes.append((own, probe))
        return probes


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

    def __init__(self, region: Region, parts: Parts) -> None:
        region.rounds += 1
        self._region, self._columns = region, _targets(region, TUNING.widening ** -(1 + region.rounds))
        self._widths = (region.upper - region.lower)[self._columns]
        self._part = parts.of_columns(region.system.program)[self._columns]

    def __iter__(self) -> Iterator[np.ndarray]:
        """Each batch has some columns of every part."""
        by_part = [self._columns[self._part == number] for number in range(self._part.max(initial=0) + 1)]
        count = max(map(len, by_part)) // TUNING.batch + 1
        return map(np.concatenate, zip(*(np.array_split(own, count) for own in by_part), strict=True))

    @property
    def shrinkage(self) -> float:
        """The share by which the ranges have shrunk since the round began."""
        widths = (self._region.upper - self._region.lower)[self._columns]
        return float(1 - (widths / self._widths).mean()) if len(widths) else 0.0

"""The bound of one node of the tree, and what it rules out."""

from dataclasses import dataclass

import numpy as np

from optimize.clock import Clock
from optimize.sizing.corridors import Corridors
from optimize.sizing.domain import PADDING, Domain, Propagator
from optimize.sizing.frame import Frame
from optimize.sizing.master import Master, Mix
from optimize.sizing.samples import Samples


@dataclass(frozen=True, eq=False)
class Node:
    domain: Domain
    bound: float
    mix: Mix  # Its own or, before it is solved, its parent's.
    regrets: np.ndarray  # What holding each corridor at the mix's flow would cost.


class Bounder:
    def __init__(self, frame: Frame, corridors: Corridors, clock: Clock) -> None:
        self._frame, self._corridors = frame, corridors
        self._propagator, self._master = Propagator(frame, corridors), Master(frame, corridors, clock)
        self.root = Node(self._propagator.whole, -np.inf, self._master.start, np.zeros(len(corridors)))

    def solved(self, node: Node, cutoff: float, precision: float) -> Node | None:
        """None if no plan in it costs less than the cutoff."""
        if (domain := self._propagator.narrowed(node.domain)) is None:
            return None
        samples = Samples(self._corridors, domain)
        mix = self._master.solve(domain, samples, node.mix, cutoff, precision) or self._master.start
        prices = self._master.prices(mix.duals)
        floors, (bound, reduced) = samples.floors(prices), self._master.frame_bound(mix.duals, domain)
        least = samples.least_by_corridor(floors.min(axis=0))
        bound = float(np.nan_to_num(bound + least.sum(), nan=-np.inf, neginf=-np.inf))
        if max(bound, node.bound) >= cutoff or (
            mix.is_broken and self._is_refuted(mix, domain, samples, floors)
        ):
            return None
        if np.isfinite(spare := cutoff - bound):
            domain = self._within(spare, domain, reduced, floors - least[samples.owner], samples)
        return Node(domain, max(bound, node.bound), mix, self._regrets(mix, samples, prices))

    def _is_refuted(self, mix: Mix, domain: Domain, samples: Samples, floors: np.ndarray) -> bool:
        """Whether the duals give a positive bound even if nothing costs anything."""
        least = samples.least_by_corridor(floors.min(axis=0) - samples.cost)
        return self._master.frame_bound(mix.duals, domain, with_costs=False)[0] + least.sum() > PADDING

    def _within(
        self, spare: float, domain: Domain, reduced: np.ndarray, excess: np.ndarray, samples: Samples
    ) -> Domain:
        """Without all that is priced more than `spare` above the cheapest of its corridor or its column."""
        is_left = ~(excess > spare)
        ends = [
            np.where(is_left, samples.differences[:-1], np.inf).min(axis=0),
            np.where(is_left, samples.differences[1:], 0).max(axis=0),
        ]
        priced = np.flatnonzero(np.abs(reduced) > PADDING)
        reach = spare / np.abs(reduced[priced]) + PADDING
        reach = np.where(self._frame.program.integer[priced], np.floor(reach), reach)
        low, high = domain.bounds[:, priced]
        limits = np.where(reduced[priced] > 0, [low, low + reach], [high - reach, high])
        return (
            Domain(domain.bounds, domain.arcs, np.array(ends))
            .with_arcs(ends[0] <= ends[1])
            .with_bounds(priced, *limits)
        )

    def _regrets(self, mix: Mix, samples: Samples, prices: np.ndarray) -> np.ndarray:
        priced = samples.priced(prices).T.reshape(2, *samples.flows.shape).min(axis=0)
        offset = samples.flows - mix.columns[self._corridors.flow[samples.owner]]
        holds = (offset[:-1] * offset[1:] <= 0) | (np.abs(offset[:-1]) < 1e-6) | (np.abs(offset[1:]) < 1e-6)
        share = (np.abs(offset[:-1]) / (np.abs(np.diff(offset, axis=0)) + 1e-300)).clip(0, 1)
        there = np.where(holds, priced[:-1] + share * np.diff(priced, axis=0), np.inf).min(axis=0)
        there = samples.least_by_corridor(there)
        return np.where(np.isfinite(there), there - samples.least_by_corridor(priced.min(axis=0)), 0.0)

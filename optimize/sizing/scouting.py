"""Plans from the mixes of the tree's nodes."""

from itertools import islice

import numpy as np

from optimize.clock import Clock
from optimize.model.instance import Instance
from optimize.search.standing import Standing
from optimize.search.walks import Walks
from optimize.sizing.corridors import Corridors
from optimize.sizing.nodes import Node
from optimize.sizing.rounding import Rounder
from optimize.sizing.tuning import SIZING

ROUNDING_GAP = 1e-4
NEARLY_ALL = 0.9  # Of a corridor's weight.


class Scout:
    def __init__(
        self, instance: Instance, corridors: Corridors, standing: Standing, solver: str | None, clock: Clock
    ) -> None:
        self._instance, self._corridors, self._standing = instance, corridors, standing
        self._rounder, self._clock, self._tried = Rounder(instance, solver, clock), clock, set[bytes]()
        self._walks, self._walked = Walks(instance, standing, clock), set[bytes]()
        self._has_link_modes = any(
            arc >= len(instance.task.case.conduits) for arc, _ in instance.network.model.mode
        )
        self._seen, self._next_search = 0, 0

    def _weights(self, node: Node) -> np.ndarray:
        """(corridors, options)"""
        corridors, arcs = self._corridors, node.mix.points.arc
        weights = np.zeros((len(corridors), corridors.option.max() + 1))
        np.add.at(weights, (corridors.owner[arcs], corridors.option[arcs]), node.mix.weights)
        return weights

    def _start(self, node: Node, option: np.ndarray) -> np.ndarray:
        """A fractional option is a mix of the two around it."""
        instance, corridors = self._instance, self._corridors
        point, choices = node.mix.columns[: instance.width].copy(), instance.system.choices
        whole = option.round()
        for (arc, number), column in zip(instance.network.model.mode, instance.columns("mode"), strict=True):
            if arc < len(instance.task.case.conduits):
                point[column] = min(whole[np.searchsorted(corridors.lead, arc)], 1) == number
        # Not building mixes with nothing.
        own = np.where(
            choices.is_absent[choices.first] & (option[corridors.sized] < 1),
            *np.array([whole, option])[:, corridors.sized],
        )
        return choices.with_chosen(self._standing.polisher.modes.rounded(point), choices.first + own)

    def _is_new(self, point: np.ndarray, purpose: bytes = b"") -> bool:
        key = purpose + point[self._instance.system.program.integer].round().astype(bool).tobytes()
        is_new = key not in self._tried and not self._clock.expired
        self._tried.add(key)
        return is_new

    def _try(self, start: np.ndarray) -> None:
        """The polish keeps the links' modes. If it finds no plan, a walk looks for others."""
        standing, chosen = self._standing, self._instance.system.choices.chosen_at(start).tobytes()
        found = standing.polisher.polish(start)
        standing.offer(found)
        if not found and self._has_link_modes and chosen not in self._walked:
            self._walked.add(chosen)
            self._walks.find_modes(start)

    def _trim(self, bound: float) -> None:
        """Do without one optional pipe after another, the dearest first, while the plan is poor."""
        standing, choices, cost = (
            self._standing,
            self._instance.system.choices,
            self._instance.system.program.cost,
        )
        waiting = choices.optional
        while standing.incumbent and standing.best - bound > SIZING.poor_plan * abs(standing.best):
            point = standing.incumbent.point
            built = waiting[(choices.chosen_at(point) != choices.first)[waiting]]
            if not len(built) or self._clock.expired:
                return
            starts = np.array([choices.without(point, pipe) for pipe in built[:, None]])
            cheapest = (starts @ cost).argmin()
            waiting = waiting[waiting != built[cheapest]]
            if cost @ starts[cheapest] >= bound and self._is_new(starts[cheapest]):
                self._try(starts[cheapest])

    def look_at(self, node: Node) -> None:
        weights, best = self._weights(node), self._standing.best
        if (weights.max(axis=1) > NEARLY_ALL).all() and self._is_new(
            start := self._start(node, weights.argmax(axis=1))
        ):
            self._try(start)
        self._seen += 1
        if self._seen > self._next_search:
            self._next_search = int((1 + SIZING.search_backoff) * self._seen) + SIZING.search_interval
            numbers = np.arange(weights.shape[1])
            widest = ((weights > SIZING.least_weight) * numbers).max(axis=1)
            for option, freely in ((widest, True), ((weights @ numbers).round(6), False)):
                mixed = self._rounder.mixed(self._start(node, option), freely)
                if self._is_new(self._rounder.rounded_up(mixed), b"mixed"):
                    self._search_from(mixed)
        if self._standing.best < best:
            self._trim(node.bound)

    def _search_from(self, point: np.ndarray) -> None:
        """Each rounding is polished. Whether or not it holds, the next tangents are drawn where that ends."""
        standing, rounder = self._standing, self._rounder
        if not standing.incumbent and self._is_new(start := rounder.rounded_up(point)):
            self._try(start)
        for _ in range(SIZING.roundings):
            ends = []
            for start in filter(
                self._is_new,
                islice(rounder.neighbours(point, standing.cutoff, ROUNDING_GAP), SIZING.polished_roundings),
            ):
                solution, found = standing.polisher.descend(start)
                ends.append(solution.point)
                standing.offer(found)
            if not ends:
                return
            point = ends[0]

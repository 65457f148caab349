"""Starts for the polish beyond the relaxation's own solutions."""

from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from optimize.clock import Clock
from optimize.model.instance import Instance
from optimize.relaxation.region import Region
from optimize.search.polish import Incumbent
from optimize.search.standing import Standing

# MILPs without a plan before any other start is tried. Most infeasible cases are proven by then.
PATIENCE = 2
TRIES_IN_PASSING, TRIES_WHEN_STUCK = 4, 40
MODE_SHUFFLE = 0.2  # The chance that a random start lets an arc's mode go.


class Restarts:
    def __init__(self, instance: Instance, standing: Standing, region: Region, clock: Clock) -> None:
        self._instance, self._standing, self._region, self._clock = instance, standing, region, clock
        self._modes, self._generator, self._calls = instance.columns("mode"), np.random.default_rng(0), 0
        self._arc, self._number = np.reshape(list(instance.network.model.mode), (-1, 2)).T.astype(int)

    def try_building_nothing_and_everything(self) -> None:
        arcs, standing = self._instance.task.case.arcs, self._standing
        optional = np.array([arcs[arc].is_candidate for arc in self._arc], dtype=bool)
        relaxed = standing.last_start
        for number in (0, 1) if optional.any() else ():  # Unbuilt, and then the first mode of what is built.
            start = relaxed.copy()
            start[self._modes[optional]] = self._number[optional] == number
            if not standing.is_closed and not self._clock.expired:
                standing.try_start(start)

    def try_others(self, is_stuck: bool) -> bool:
        """Other penalties, starts and modes, if the search has no plan or is stuck. Whether they helped."""
        standing, best, self._calls = self._standing, self._standing.best, self._calls + 1
        if is_stuck or (not standing.incumbent and self._calls > PATIENCE):
            tries = TRIES_WHEN_STUCK if is_stuck else TRIES_IN_PASSING
            for found in islice(self._attempts(), tries):
                standing.offer(found)
                if standing.best < best or self._clock.expired:
                    break
        return standing.best < best

    def _attempts(self) -> Iterator[Incumbent | None]:
        polisher, width = self._standing.polisher, self._instance.width
        last = self._standing.last_start[:width]
        yield from polisher.retries(last)
        for number in count():
            start = self._generator.uniform(self._region.lower[:width], self._region.upper[:width])
            let_go = self._generator.random(len(self._instance.task.case.arcs)) < MODE_SHUFFLE * (number % 3)
            kept = self._modes[~let_go[self._arc]]
            start[kept] = last[kept]
            yield polisher.polish(start)
            yield from islice(polisher.retries(start), 2)

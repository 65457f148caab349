"""When a search walks to its plans, and among which candidates."""

from functools import cached_property

import numpy as np

from optimize.clock import Clock
from optimize.model.instance import Instance
from optimize.search.standing import Standing
from optimize.search.tangent_walk import TangentWalk
from optimize.tuning import TUNING


class Walks:
    def __init__(self, instance: Instance, standing: Standing, clock: Clock) -> None:
        self._instance, self._standing, self._clock = instance, standing, clock
        self._modes, arcs = standing.polisher.modes, instance.task.case.arcs
        keys = list(instance.network.model.mode)
        self._builds = np.array([arcs[arc].is_candidate and number > 0 for arc, number in keys], dtype=bool)
        # On a large network, IPOPT takes longer to fail in the wrong modes than a walk to find good ones.
        self.come_first = len(arcs) > TUNING.many_arcs and bool(keys)

    @cached_property
    def _walk(self) -> TangentWalk:
        return TangentWalk(self._instance, self._modes, self._clock)

    def _try(self, start: np.ndarray, allowed: np.ndarray) -> bool:
        """Whether it gives a better plan. It goes on while it has none, or finds better ones."""
        standing, before = self._standing, self._standing.best
        cost = self._instance.system.program.cost
        walks = TUNING.walks if self.come_first else TUNING.walks_after_polish
        for point in self._walk.ends(start, allowed, walks):
            best = standing.best
            standing.offer(standing.polisher.checked(point))
            if not standing.is_closed and cost @ point < best + standing.allowance:
                standing.offer(standing.polisher.settle(point))
            if standing.is_closed or standing.best > best - standing.allowance:
                break
        return standing.best < before

    def find_modes(self, start: np.ndarray) -> None:
        """For what is built in `start`."""
        modes, is_on = self._modes, start[self._modes.columns] > 0.5
        is_built = np.bincount(modes.owner, is_on & self._builds)[modes.owner] > 0
        self._try(start, is_built == self._builds)

    def find_plan(self, start: np.ndarray) -> None:
        """With nothing built, if that may do; and otherwise with any candidates."""
        if not (self._builds.any() and self._try(start, ~self._builds)):
            self._try(start, np.ones_like(self._builds))

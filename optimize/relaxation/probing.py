"""The least and the most that some columns can be in an LP."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from optimize.clock import Clock
from optimize.settings import usable_cores
from optimize.solvers.linear import LinearProgram
from optimize.tuning import TUNING


@dataclass(frozen=True, eq=False)
class Probe:
    """It shares nothing with others, so its answer is the same on any number of cores."""

    lp: LinearProgram
    columns: np.ndarray
    seen: np.ndarray  # (solutions, columns): values that they are known to take, the latest last.

    def limits(self, clock: Clock) -> np.ndarray | None:
        """(2, columns), or None if the LP has no solution.

        The bound nearest to the last solution goes next, since it takes the fewest pivots.
        """
        program, columns, sign = self.lp.program, self.columns, np.array([[1.0], [-1.0]])
        edge = np.array([program.lower[columns], program.upper[columns]])
        width, found = edge[1] - edge[0] + 1e-12, edge.copy()
        waiting = (sign * (self.seen[:, None] - edge) > TUNING.worthwhile_bound * width).all(axis=0)
        last = self.seen[-1] if len(self.seen) else edge[0]
        while waiting.any() and not clock.expired:
            distance = np.where(waiting, np.abs(last - edge) / width, np.inf)
            side, place = np.unravel_index(distance.argmin(), distance.shape)
            cost = np.zeros(program.width)
            cost[columns[place]], waiting[side, place] = sign[side, 0], False
            minimum = self.lp.minimize(cost)
            if minimum.bound == np.inf:
                return None
            if np.isfinite(minimum.bound):
                found[side, place] = sign[side, 0] * minimum.bound
            if minimum.point is not None:
                last = minimum.point[columns]
                waiting &= sign * (last - edge) > TUNING.worthwhile_bound * width
        return found


def limits_of(probes: Sequence[Probe], clock: Clock) -> list[np.ndarray | None]:
    """Threads suffice, since HiGHS lets go of the interpreter while it runs."""
    if (threads := min(len(probes), usable_cores())) < 2:
        return [probe.limits(clock) for probe in probes]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda probe: probe.limits(clock), probes))

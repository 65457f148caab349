"""Plans without a MILP: Newton's method, in which each step is an LP, and dives that choose the modes.

A step keeps every limit, and breaks the equations' tangents as little as it can. The first steps leave the
modes fractional. A dive then fixes them one arc at a time, and more steps meet the equations in those modes.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from optimize.clock import Clock
from optimize.model.instance import Instance
from optimize.search.modes import Modes
from optimize.solvers.equations import Equations
from optimize.solvers.highs import WarmLp
from optimize.tuning import TUNING

PENALTY = 1e2  # For a broken tangent, in model units.
MET = 1e-9  # Of the sum of the misfits.
NEARLY_MET = 1e-4  # From there, IPOPT does the rest.


class TangentWalk:
    """`allowed` says which modes may be chosen."""

    def __init__(self, instance: Instance, modes: Modes, clock: Clock) -> None:
        system, self._modes, self._clock = instance.system, modes, clock
        self._program = system.with_strong_switches(system.program.lower, system.program.upper)
        self._equations, self._flows = Equations(self._program, system), system.laws.flow

    def ends(self, start: np.ndarray, allowed: np.ndarray, dives: int) -> Iterator[np.ndarray]:
        """Points with whole modes that nearly meet the equations. Each dive starts where the last has led."""
        point = self._steps(start[: self._program.width], allowed, TUNING.relaxed_steps)[0]
        for _ in range(dives):
            if self._clock.expired or (dived := self._dive(point, allowed)) is None:
                return
            point, misfit = self._steps(dived, dived[self._modes.columns] > 0.5, TUNING.walk_steps)
            if misfit < NEARLY_MET:
                yield self._modes.rounded(point)

    def _tangent_lp(self, point: np.ndarray, inertia: float) -> WarmLp:
        """The cost + PENALTY · Σ |broken tangent| + inertia · Σ |change of flow|"""
        program, slopes = self._program, self._equations.slopes(point)
        sides = np.append(slopes @ point - self._equations.misfits(point), point[self._flows])
        prices = np.repeat([PENALTY, inertia], [slopes.shape[0], len(self._flows)])
        rows, either_way = (
            sparse.vstack([slopes, program.rows_of((1, self._flows))]),
            sparse.eye_array(len(sides)),
        )
        wider = program.with_columns(np.zeros(2 * len(sides)), np.full(2 * len(sides), np.inf))[0]
        wider = wider.with_rows(sparse.hstack([rows, either_way, -either_way], format="csr"), sides, sides)
        return WarmLp(replace(wider, cost=np.concatenate([program.cost, prices, prices])), self._clock)

    def _solve(self, lp: WarmLp, allowed: np.ndarray) -> tuple[float, np.ndarray | None]:
        value, point = lp.solve(self._modes.columns, allowed * 1.0)
        return value, None if point is None else point[: self._program.width]

    def _steps(self, point: np.ndarray, allowed: np.ndarray, count: int) -> tuple[np.ndarray, float]:
        """Each moves less freely than the last, so that the cost gives way to the equations."""
        misfit = np.inf
        for number in range(count):
            following = self._solve(self._tangent_lp(point, TUNING.walk_inertia * 2**number), allowed)[1]
            if following is None:
                break
            before, point, misfit = misfit, following, float(np.abs(self._equations.misfits(following)).sum())
            if misfit < MET or (number > 1 and misfit > TUNING.stalled_step * before):
                break
        return point, misfit

    def _dive(self, around: np.ndarray, allowed: np.ndarray) -> np.ndarray | None:
        """The arc that fits its modes worst gets the first of them that costs little, or else the best."""
        modes, lp = self._modes, self._tangent_lp(around, TUNING.walk_inertia)
        value, point = self._solve(lp, allowed)
        while point is not None:
            misfits = np.where(allowed, modes.misfits(point), np.inf)
            least = np.full(modes.owner.max(initial=0) + 1, np.inf)
            np.minimum.at(least, modes.owner, misfits)
            least[np.bincount(modes.owner, allowed, len(least)) < 2] = 0
            if not least.any():
                return modes.with_best(point, misfits, point[modes.columns])
            own, tried = modes.owner == least.argmax(), []
            for mode in sorted(np.flatnonzero(own & allowed), key=misfits.__getitem__):
                narrower = (allowed & ~own) | (np.arange(len(own)) == mode)
                tried.append((*self._solve(lp, narrower), narrower))
                if tried[-1][0] < value + TUNING.harmless_mode * (1 + abs(value)):
                    break
            value, point, allowed = min(tried, key=lambda each: each[0])
        return None

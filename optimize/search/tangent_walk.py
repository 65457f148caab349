"""Plans without a MILP: Newton's method, in which each step is an LP, with prices that settle the modes.

The modes are fractional in the LP. An arc that fits none of its own is *torn*, and from then on is pulled
towards one. A pull grows for as long as it fails, and so does the price of breaking an equation's tangent.
An arc that cannot give way thus ends up moving its neighbours, or trying its next mode.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from optimize.clock import Clock
from optimize.model.instance import Instance
from optimize.search.modes import Modes
from optimize.solvers.equations import Equations
from optimize.solvers.highs import LpSequence
from optimize.solvers.program import Program
from optimize.tuning import TUNING

# All in model units.
BROKEN = 1e-7
NEARLY_MET = 1e-4  # Of the sum of the misfits. From there, IPOPT does the rest.
HIGHEST_COST, HIGHEST_PRICE = 1e5, 1e7


class _Pulls:
    """The mode that each arc is drawn to, and how hard."""

    def __init__(self, modes: Modes, allowed: np.ndarray, strength: np.ndarray) -> None:
        self._modes, self._allowed, self._strength = modes, allowed, strength
        self._is_goal, self._was_torn = np.zeros((2, len(allowed)), dtype=bool)

    @property
    def costs(self) -> np.ndarray:
        return -self._strength * (self._is_goal & self._was_torn)

    def _misfits(self, point: np.ndarray) -> np.ndarray:
        return np.where(self._allowed, self._modes.misfits(point), np.inf)

    def torn(self, point: np.ndarray) -> np.ndarray:
        """For each mode, whether its arc is."""
        owner = self._modes.owner
        return np.bincount(owner, self._misfits(point) == 0)[owner] == 0

    def nearest(self, point: np.ndarray) -> np.ndarray:
        """With whole modes. One that has often failed counts as further away."""
        return self._modes.with_best(point, self._strength * self._misfits(point), point[self._modes.columns])

    def follow(self, point: np.ndarray) -> None:
        torn = self.torn(point)
        failed = self._is_goal & self._was_torn & torn
        self._strength = np.where(failed, TUNING.pull_growth * self._strength, self._strength).clip(
            max=HIGHEST_PRICE
        )
        self._was_torn |= torn
        self._is_goal = self.nearest(point)[self._modes.columns] > 0.5


class TangentWalk:
    def __init__(self, instance: Instance, modes: Modes, clock: Clock) -> None:
        system, self._modes, self._clock = instance.system, modes, clock
        self._program = system.with_strong_switches(system.program.lower, system.program.upper)
        self._equations = Equations(self._program, system)
        self._flows, self._sizes = (
            np.append(system.laws.flow, system.choices.flow),
            instance.columns("at_least"),
        )
        self._lps, self._generator = LpSequence(clock), np.random.default_rng(0)

    def ends(self, start: np.ndarray, allowed: np.ndarray, walks: int) -> Iterator[np.ndarray]:
        """Points in `allowed` modes that nearly meet the equations. Each walk starts where the last ended.

        Sizes from a catalogue stay as they are in `start`.
        """
        point = start[: self._program.width]
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        upper[self._modes.columns] = allowed
        lower[self._sizes] = upper[self._sizes] = point[self._sizes]
        cost = self._program.cost
        for _ in range(walks):
            strength = TUNING.first_pull * self._generator.uniform(0.5, 1.5, len(allowed))
            pulls = _Pulls(self._modes, allowed, strength)
            if (
                end := self._walk(replace(self._program, cost=cost, lower=lower, upper=upper), point, pulls)
            ) is None:
                return
            point = end
            if not pulls.torn(point).any():
                yield pulls.nearest(point)
                # With the cost weighing more against the pulls, the next walk is slower but ends cheaper.
                cost = cost * min(TUNING.cost_growth, HIGHEST_COST / np.abs(cost).max(initial=1))

    def _walk(self, program: Program, point: np.ndarray, pulls: _Pulls) -> np.ndarray | None:
        """Each step moves less freely than the last, so that the cost gives way to the equations."""
        penalties = np.full(len(self._equations.misfits(point)), TUNING.first_penalty)
        inertia, least, last_gain = TUNING.first_inertia, np.inf, 0
        for number in range(TUNING.walk_steps):
            cost = program.cost.copy()
            cost[self._modes.columns] += pulls.costs
            if (step := self._step(replace(program, cost=cost), point, penalties, inertia)) is None:
                return None
            point, is_broken = step
            misfit, torn = np.abs(self._equations.misfits(point)).sum(), pulls.torn(point).sum()
            if (not torn and misfit < NEARLY_MET) or number > last_gain + TUNING.walk_patience:
                break
            if (distance := torn + misfit / (1 + misfit)) < TUNING.walk_gain * least:
                least, last_gain = distance, number
            if number >= TUNING.relaxed_steps:
                pulls.follow(point)
                penalties = np.where(is_broken, 2 * penalties, penalties).clip(max=HIGHEST_PRICE)
            inertia = min(TUNING.inertia_growth * inertia, TUNING.most_inertia)
        return point

    def _step(
        self, program: Program, point: np.ndarray, penalties: np.ndarray, inertia: float
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Minimises cost + Σ penalty · |break| + inertia · Σ |change of flow|. Also says what broke."""
        slopes = self._equations.slopes(point)
        sides = np.append(slopes @ point - self._equations.misfits(point), point[self._flows])
        prices = np.append(penalties, np.full(len(self._flows), inertia))
        rows, give = sparse.vstack([slopes, program.rows_of((1, self._flows))]), sparse.eye_array(len(sides))
        wider = program.with_columns(np.zeros(2 * len(sides)), np.full(2 * len(sides), np.inf))[0]
        wider = wider.with_rows(sparse.hstack([rows, give, -give], format="csr"), sides, sides)
        found = self._lps.solve(replace(wider, cost=np.concatenate([program.cost, prices, prices])))
        if found is None:
            return None
        given = found[program.width :].reshape(2, -1).sum(axis=0)
        return found[: program.width], given[: len(penalties)] > BROKEN

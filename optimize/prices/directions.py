"""One-sided derivatives of a plan's cost, with its modes fixed.

Each is an LP: the cheapest first-order change that serves one more unit and breaks no binding limit.
Where the dual values are not unique, that picks the one which holds in this direction.
"""

import numpy as np

from optimize.clock import Clock
from optimize.prices.tangent import TOUCHING, Tangent
from optimize.solvers.highs import Status, loaded, stop_with
from optimize.solvers.program import Program

NEARBY = 1e5  # A limit with no more room binds too, if the plan would gain by moving towards it.
STATIONARY = 1e-9  # Of the lowest price: a smaller gain is none.
LARGEST_CORRECTION = 0.01  # Of a price. With more, the plan is too far from a local optimum to have one.
TOLERANCE = 1e-9


class Directions:
    def __init__(self, tangent: Tangent, clock: Clock) -> None:
        self._matrix, self._room = tangent.rows(NEARBY)
        self._priced, self._clock = np.flatnonzero(tangent.cost).astype(np.int32), clock
        self._unit = float(np.abs(tangent.cost[self._priced]).min()) if len(self._priced) else 1.0
        self._cost, self._binds = tangent.cost / self._unit, self._room <= TOUCHING
        self._correction = np.zeros(len(self._cost))
        reach = np.where(self._cost != 0, 1.0, np.inf)
        program = Program(
            self._cost, -reach, reach, np.zeros(len(reach), dtype=bool), self._matrix, *self._sides().T.copy()
        )
        self._highs = loaded(
            program, presolve="off", primal_feasibility_tolerance=TOLERANCE, small_matrix_value=1e-12
        )
        stop_with(clock, self._highs)
        self._make_stationary()

    def _sides(self) -> np.ndarray:
        return np.where(self._binds, 0.0, [-np.inf, np.inf])

    def _run(self) -> Status:
        for _ in range(2):
            self._highs.setOptionValue("time_limit", self._highs.getRunTime() + self._clock.remaining)
            self._highs.run()
            if (status := self._highs.getModelStatus()) in (Status.kOptimal, Status.kInfeasible):
                break
            # HiGHS's own scaling can make it call a bounded LP unbounded. The rows are scaled already.
            self._highs.setOptionValue("simplex_scale_strategy", 0)
            self._highs.clearSolver()
        return status

    def _make_stationary(self) -> None:
        """IPOPT stops just short of the optimum, so some change still gains a little, without end.

        Nearby limits in its way are taken as binding. The rest of the gain is taken off the costs.
        """
        highs, count = self._highs, len(self._priced)
        while self._run() == Status.kOptimal and highs.getObjectiveValue() < -STATIONARY:
            solution = highs.getSolution()
            approached = np.array(solution.row_value)[:, None] * [-1, 1] > TOLERANCE
            room = np.where(approached & ~self._binds, self._room, np.inf)
            if room.min() > NEARBY:
                self._correction[self._priced] = np.array(solution.col_dual)[self._priced]
                break
            self._binds |= room <= 2 * room.min()
            for row in np.flatnonzero((room <= 2 * room.min()).any(axis=1)).tolist():
                highs.changeRowBounds(row, *np.where(self._binds[row], 0.0, [-np.inf, np.inf]))
        highs.changeColsCost(count, self._priced, (self._cost - self._correction)[self._priced])
        highs.changeColsBounds(count, self._priced, np.full(count, -np.inf), np.full(count, np.inf))

    def cost_of_raising(self, row: int) -> float:
        """The cost of raising this row's right-hand side by one. It is ∞ where there is no such figure."""
        sides = np.where(self._binds[row], 0.0, [-np.inf, np.inf])
        if not self._binds[row].any():
            return 0.0
        self._highs.changeRowBounds(row, *sides + 1)
        cost = np.inf
        if self._run() == Status.kOptimal:
            cost = self._highs.getObjectiveValue()
            corrected = (
                self._correction @ self._highs.getSolution().col_value if self._correction.any() else 0.0
            )
            cost = cost if abs(corrected) <= LARGEST_CORRECTION * max(abs(cost), 1.0) else np.inf
        self._highs.changeRowBounds(row, *sides)
        return cost * self._unit

"""Linear programs that are solved for many objectives in turn, with bounds that are verified."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from optimize.clock import Clock
from optimize.solvers.highs import Status, duplicate, loaded, stop_with
from optimize.solvers.program import Program

ROW_SLACK = 1e-9  # Verified bounds hold even if every row is off by this much.
ROUNDING = 1e-15  # And by this share of the largest that its terms can be.
LARGEST_VALUE = 1e9  # That HiGHS is shown. It refuses a model with far larger ones.
PRIMAL_SIMPLEX, DUAL_SIMPLEX = 4, 1
OPTIONS = {"presolve": "off", "dual_simplex_cost_perturbation_multiplier": 0.0}


@dataclass(frozen=True)
class Minimum:
    bound: float  # ∞ if the program is proven infeasible, and −∞ if nothing is known.
    point: np.ndarray | None = None


def _as_floors(program: Program) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """The rows as matrix · x ≥ floor, and which of them are equalities."""
    equal = program.row_lower == program.row_upper
    below, above = np.isfinite(program.row_lower), np.isfinite(program.row_upper) & ~equal
    matrix = sparse.vstack([program.matrix[below], -program.matrix[above]], format="csr")
    return (
        matrix,
        np.append(program.row_lower[below], -program.row_upper[above]),
        np.append(equal[below], equal[above]),
    )


class LinearProgram:
    """The LP relaxation of a program.

    HiGHS is given the dual, whose basis is several times smaller, since cuts far outnumber columns.
    It only proposes multipliers. Each bound and each infeasibility is worked out from them by weak
    duality (Neumaier and Shcherbina, 2004), so it holds whatever the solver's tolerances or errors.
    """

    def __init__(self, program: Program, clock: Clock) -> None:
        self.program, self._clock, self._cost = program, clock, program.cost
        self._matrix, self._floor, self._equal = _as_floors(
            program.cleaned().without_rows_above(LARGEST_VALUE)
        )
        self._reach = np.maximum(np.abs(program.lower), np.abs(program.upper))
        self._slack = self._slack_of(self._matrix)
        self._transposed, width = self._matrix.T, program.width
        # With x measured from its lower bound: max floor·y − range·z, with matrixᵀy − z ≤ cost.
        gain = np.append(
            -(program.upper - program.lower).clip(max=LARGEST_VALUE),
            self._floor - self._matrix @ program.lower,
        )
        dual = Program(
            -gain,
            np.append(np.zeros(width), np.where(self._equal, -np.inf, 0)),
            np.full(len(gain), np.inf),
            np.zeros(len(gain), dtype=bool),
            sparse.vstack([-sparse.eye_array(width, format="csr"), self._matrix], format="csr").T.tocsr(),
            np.full(width, -np.inf),
            program.cost,
        )
        self._highs, self._multipliers = loaded(dual, **OPTIONS), np.empty(0)
        stop_with(clock, self._highs)
        self._strategy = DUAL_SIMPLEX

    def copy(self) -> "LinearProgram":
        """With a solver of its own, which starts where this one stands."""
        other = copy(self)
        other._highs = duplicate(self._highs, **OPTIONS)
        stop_with(self._clock, other._highs)
        return other

    def around(self, is_inside: np.ndarray, cutoff: float, spanning: int) -> tuple[Program, np.ndarray]:
        """A relaxation with only the rows that touch these columns; and which columns it has.

        All other rows, and those with more than `spanning` entries, are added to the cutoff's at the prices
        of the last solution. Columns that only they hold then count at their cheapest.
        """
        program, matrix = self.program, self._matrix
        is_kept = (abs(matrix) @ is_inside > 0) & (np.diff(matrix.indptr) <= spanning)
        columns = np.union1d(np.flatnonzero(is_inside), matrix[is_kept].indices)
        prices = np.pad(self._multipliers, (0, len(is_kept) - len(self._multipliers))) * ~is_kept
        reduced = program.cost - self._transposed @ prices
        elsewhere = np.delete(np.minimum(reduced * program.lower, reduced * program.upper), columns).sum()
        spent = prices @ self._floor - self._slack @ np.abs(prices) + elsewhere
        floor = self._floor[is_kept]
        local = Program(
            reduced[columns],
            program.lower[columns],
            program.upper[columns],
            program.integer[columns],
            matrix[is_kept][:, columns],
            floor,
            np.where(self._equal[is_kept], floor, np.inf),
        )
        return local.with_cutoff(cutoff - spent), columns

    def _slack_of(self, rows: sparse.csr_array) -> np.ndarray:
        return ROW_SLACK + ROUNDING * (abs(rows) @ self._reach)

    def add_cuts(self, rows: sparse.csr_array) -> None:
        """Require rows · x ≥ 0."""
        zeros = np.zeros(rows.shape[0])
        cuts = replace(self.program, matrix=rows, row_lower=zeros, row_upper=zeros + np.inf).cleaned()
        cuts = cuts.without_rows_above(LARGEST_VALUE)
        matrix, floor = cuts.matrix, cuts.row_lower
        self._slack = np.append(self._slack, self._slack_of(matrix))
        self._highs.addCols(
            *(len(floor), matrix @ cuts.lower - floor, np.zeros(len(floor)), cuts.row_upper),
            *(matrix.nnz, matrix.indptr, matrix.indices, matrix.data),
        )
        self._matrix, self._floor = (
            sparse.vstack([self._matrix, matrix], format="csr"),
            np.append(self._floor, floor),
        )
        self._transposed, self._equal = (
            self._matrix.T,
            np.append(self._equal, np.zeros(len(floor), dtype=bool)),
        )
        self._strategy = PRIMAL_SIMPLEX

    def minimize(self, cost: np.ndarray) -> Minimum:
        highs = self._highs
        for column in np.flatnonzero(cost != self._cost).tolist():
            highs.changeRowBounds(column, -np.inf, cost[column])
        self._cost, first, self._strategy = cost, self._strategy, DUAL_SIMPLEX
        for strategy in (first, PRIMAL_SIMPLEX):
            if self._clock.expired:
                break
            highs.setOptionValue("simplex_strategy", strategy)
            highs.setOptionValue("time_limit", highs.getRunTime() + self._clock.remaining)
            highs.run()
            status = highs.getModelStatus()
            if status == Status.kOptimal:
                solution = highs.getSolution()
                self._multipliers = self._multipliers_in(solution.col_value)
                return Minimum(self._bound(cost, self._multipliers), self.program.lower - solution.row_dual)
            if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible) and self._is_refuted():
                return Minimum(np.inf)
            highs.clearSolver()
        return Minimum(-np.inf)

    def _multipliers_in(self, dual_point: list[float]) -> np.ndarray:
        multipliers = np.array(dual_point[self.program.width :])
        return np.where(self._equal, multipliers, multipliers.clip(min=0))

    def _bound(self, cost: np.ndarray, multipliers: np.ndarray) -> float:
        reduced = cost - self._transposed @ multipliers
        columns = np.minimum(reduced * self.program.lower, reduced * self.program.upper)
        bound = float(multipliers @ self._floor - self._slack @ np.abs(multipliers) + columns.sum())
        return bound if np.isfinite(bound) else -np.inf

    def _is_refuted(self) -> bool:
        # A row that cleaning has emptied is a column of the dual that HiGHS gives no ray for.
        empty = np.diff(self._matrix.indptr) == 0
        if (np.where(self._equal, np.abs(self._floor), self._floor)[empty] > ROW_SLACK).any():
            return True
        _, exists, ray = self._highs.getPrimalRay()
        return bool(exists) and self._bound(0 * self._cost, self._multipliers_in(ray)) > 0

"""HiGHS on a program's arrays: linear programs whose bounds are verified, and MILPs."""

from collections.abc import Callable
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from optimize.clock import Clock
from optimize.solvers.answer import Answer
from optimize.solvers.program import Program

Status = highspy.HighsModelStatus
ROW_SLACK = 1e-9  # Verified bounds hold even if every row is off by this much.
PRIMAL_SIMPLEX, DUAL_SIMPLEX = 4, 1


def _loaded(program: Program, integer: bool, **options: object) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    matrix = program.matrix
    highs.passModel(
        *(program.width, matrix.shape[0], matrix.nnz, int(highspy.MatrixFormat.kRowwise), 1, 0.0),
        *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        (program.integer & integer).astype(np.int32),
    )
    return highs


@dataclass(frozen=True)
class Minimum:
    bound: float  # ∞ if the program is proven infeasible, and −∞ if nothing is known.
    point: np.ndarray | None = None


class LinearProgram:
    """The LP relaxation of a program, for many objectives in turn.

    HiGHS only proposes multipliers. Each bound and each infeasibility is worked out from them by weak
    duality (Neumaier and Shcherbina, 2004), so it holds whatever the solver's tolerances or errors.
    """

    def __init__(self, program: Program, clock: Clock) -> None:
        self._clock = clock
        self._take(program.cleaned())
        self.lower, self.upper = program.lower.copy(), program.upper.copy()
        self._highs = _loaded(self._program, False, presolve="off")
        self._cost = program.cost

    def _take(self, program: Program) -> None:
        self._program, self._transposed = program, program.matrix.T.tocsr()
        self._sides = np.nan_to_num([program.row_lower, program.row_upper], posinf=0, neginf=0)
        self._sides += [[-ROW_SLACK], [ROW_SLACK]]
        self._has_side = np.isfinite([program.row_lower, program.row_upper])

    def add_cuts(self, rows: sparse.csr_array) -> None:
        """Require rows · x ≥ 0."""
        count, program = rows.shape[0], self._program
        cuts = Program(
            program.cost, self.lower, self.upper, program.integer, rows, np.zeros(count), np.full(count, np.inf)
        ).cleaned()
        matrix = cuts.matrix
        self._highs.addRows(
            matrix.shape[0], cuts.row_lower, cuts.row_upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )
        self._take(program.with_rows(matrix, cuts.row_lower))

    def narrow(self, column: int, lower: float, upper: float) -> None:
        self.lower[column], self.upper[column] = lower, upper
        self._highs.changeColBounds(column, lower, upper)

    def minimize(self, cost: np.ndarray) -> Minimum:
        highs = self._highs
        changed = np.flatnonzero(cost != self._cost)
        highs.changeColsCost(len(changed), changed, cost[changed])
        self._cost = cost
        # A new objective leaves the basis feasible, and a new row leaves it optimal.
        for strategy in (PRIMAL_SIMPLEX if len(changed) and highs.getBasis().valid else DUAL_SIMPLEX, DUAL_SIMPLEX):
            highs.setOptionValue("simplex_strategy", strategy)
            highs.setOptionValue("time_limit", highs.getRunTime() + self._clock.remaining)
            highs.run()
            status = highs.getModelStatus()
            if status == Status.kOptimal:
                solution = highs.getSolution()
                return Minimum(self._dual_bound(cost, np.array(solution.row_dual)), np.array(solution.col_value))
            if status == Status.kInfeasible and self._is_refuted():
                return Minimum(np.inf)
            highs.clearSolver()
        return Minimum(-np.inf)

    def _dual_bound(self, cost: np.ndarray, multipliers: np.ndarray) -> float:
        rising, falling = np.maximum(multipliers, 0) * self._has_side[0], np.minimum(multipliers, 0) * self._has_side[1]
        reduced = cost - self._transposed @ (rising + falling)
        columns = np.minimum(reduced * self.lower, reduced * self.upper)
        bound = float(rising @ self._sides[0] + falling @ self._sides[1] + columns.sum())
        return bound if np.isfinite(bound) else -np.inf

    def _is_refuted(self) -> bool:
        least, most = self._program.within(self.lower, self.upper).activity(np.array(True))
        if (np.maximum(self._program.row_lower - most, least - self._program.row_upper) > ROW_SLACK).any():
            return True
        _, exists, ray = self._highs.getDualRay()
        return bool(exists) and any(self._dual_bound(0 * self._cost, sign * np.array(ray)) > 0 for sign in (1, -1))


def solve_with_highs(
    program: Program,
    clock: Clock,
    gap: float,
    start: np.ndarray | None,
    options: dict[str, object],
    on_bound: Callable[[float], None] | None,
) -> Answer:
    highs = _loaded(program, True, time_limit=clock.remaining, mip_rel_gap=gap, mip_abs_gap=1e-9, **options)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

    def on_progress(event: highspy.HighsCallbackEvent) -> None:
        if on_bound:
            on_bound(event.data_out.mip_dual_bound)
        if clock.interrupted:
            event.interrupt()

    highs.cbMipInterrupt.subscribe(on_progress)
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == Status.kInfeasible:
        return Answer(np.inf, finished=True)
    if status not in (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit):
        return Answer(-np.inf)
    finished = status == Status.kOptimal
    bound = info.mip_dual_bound if program.integer.any() else info.objective_function_value if finished else -np.inf
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    point = np.array(highs.getSolution().col_value) if found else None
    return Answer(bound if np.isfinite(bound) else -np.inf, point, finished)

"""IPOPT, through CasADi, on a linear program with flow laws and its integers fixed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import casadi
import numpy as np
from scipy import sparse

from optimize.clock import Clock
from optimize.solvers.equations import Equations, Ties
from optimize.solvers.program import Program

CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level")
TOLERANCE = 1e-9  # Of the rows, in model units.
FAINT = 1e-3  # Scaling up a row whose entries are all smaller would scale up its rounding as well.
# For laws of straight pieces:
MOST_STEPS = 6  # From piece to piece, in one solve.
NEARLY_MET = 1e-4  # A start with no more of a violation already lies on the right pieces.
AT_KINK = 1e-6  # In model units.
LEAST_GAIN = 1e-6


@dataclass(frozen=True, eq=False)
class LocalSolution:
    point: np.ndarray
    violation: float
    converged: bool


class _Stopper(casadi.Callback):
    """Ends IPOPT's run with the clock. It asks for none of the iterate."""

    def __init__(self, clock: Clock) -> None:
        super().__init__()
        self._clock = clock
        self.construct("stopper", {})

    def get_n_in(self) -> int:
        return casadi.nlpsol_n_out()

    def get_sparsity_in(self, _: int) -> casadi.Sparsity:
        return casadi.Sparsity(0, 0)

    def eval(self, _: object) -> list[int]:
        return [int(self._clock.expired)]


class LocalSolver:
    """Built once, and then run from many starts, with any costs and any values of the integers.

    With the integers fixed, two rows often state one equality. They are merged, because an
    interior-point method needs room between inequalities.
    """

    def __init__(
        self,
        program: Program,
        ties: Ties,
        clock: Clock,
        cautious: bool = False,
    ) -> None:
        """A `cautious` solver lowers its barrier step by step. That is slower, and stalls in other places."""
        self._program, self._laws, self._stopper = program, ties.laws, _Stopper(clock)
        self._known = program.integer | (program.lower == program.upper)
        rows, self._equations = self._merge_rows(), Equations(program, ties)
        self._called, self._count = self._equations.called, self._equations.misfit.numel()
        symbol, x, misfit = self._equations.symbol, self._equations.x, self._equations.misfit
        slack, cost, penalty = (
            symbol("slack", self._count, 2),
            symbol("cost", program.width),
            symbol("penalty"),
        )
        problem = {
            "x": casadi.vertcat(x, casadi.vec(slack)),
            "p": casadi.vertcat(cost, penalty),
            "f": casadi.dot(cost, x) + penalty * casadi.sum1(casadi.vec(slack)),
            "g": casadi.densify(
                casadi.vertcat(
                    casadi.mtimes(casadi.DM(sparse.csc_matrix(rows)), x), misfit + slack[:, 0] - slack[:, 1]
                )
            ),
        }
        options = {
            "print_level": 0,
            "sb": "yes",
            "tol": 1e-8,
            "constr_viol_tol": TOLERANCE,
            "acceptable_constr_viol_tol": 10 * TOLERANCE,
            "bound_relax_factor": TOLERANCE / 100,
            "mu_strategy": "monotone" if cautious else "adaptive",
            "max_iter": 300,
        }
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
        self._solver = casadi.nlpsol(
            "polish", "ipopt", problem, {"ipopt": options, "iteration_callback": self._stopper, **quiet}
        )

    def _merge_rows(self) -> sparse.csr_array:
        """Map each row to a column's bounds or to a distinct row."""
        program = self._program
        matrix = (program.matrix @ sparse.diags_array(~self._known * 1.0)).tocsr()
        matrix.eliminate_zeros()
        matrix.sort_indices()
        self._slot, self._factor = np.full(matrix.shape[0], -1), np.ones(matrix.shape[0])
        distinct: list[int] = []
        seen = {}
        for row in np.flatnonzero(np.diff(matrix.indptr)).tolist():
            entries = slice(*matrix.indptr[row : row + 2])
            columns, values = matrix.indices[entries], matrix.data[entries]
            largest = np.abs(values).max()
            is_bound = len(columns) == 1 and largest >= FAINT
            self._factor[row] = np.sign(values[0]) / max(largest, FAINT)
            key = columns.tobytes(), (values * self._factor[row]).round(13).tobytes()
            if not is_bound and key not in seen:
                seen[key] = program.width + len(distinct)
                distinct.append(row)
            self._slot[row] = columns[0] if is_bound else seen[key]
        self._rows = len(distinct)
        return sparse.diags_array(self._factor[distinct]) @ matrix[distinct]

    def _limits(self, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of all columns, followed by all distinct rows."""
        program, used = self._program, self._slot >= 0
        lower = np.append(np.where(self._known, known, program.lower), np.full(self._rows, -np.inf))
        upper = np.append(np.where(self._known, known, program.upper), np.full(self._rows, np.inf))
        sides = np.sort(
            (np.array([program.row_lower, program.row_upper]) - program.matrix @ known) * self._factor, axis=0
        )
        np.maximum.at(lower, self._slot[used], sides[0, used])
        np.minimum.at(upper, self._slot[used], sides[1, used])
        return lower, upper

    def solve(
        self, start: np.ndarray, cost: np.ndarray, penalty: float | None, pinned: np.ndarray | None = None
    ) -> LocalSolution:
        """With a penalty, the laws may be broken at that price, which keeps singular points from stalling.

        `pinned` fixes the columns for which it is not NaN.
        """
        program = self._program
        lower, upper = self._limits(np.where(program.integer, start.round(), program.lower) * self._known)
        if pinned is not None:
            held = np.flatnonzero(~np.isnan(pinned))
            lower[held] = upper[held] = pinned[held]
        if (lower > upper + TOLERANCE).any():
            return LocalSolution(start, np.inf, False)
        run, law = partial(self._run, cost, penalty, lower, upper), self._laws.law
        if self._called is None or np.isinf(law.piece_around(start[self._laws.flow])).all():
            return run(start)

        def merit(solution: LocalSolution) -> float:
            return cost @ solution.point + (penalty or 1 / TOLERANCE**0.5) * max(
                solution.violation - TOLERANCE, 0
            )

        # IPOPT stumbles on kinks. So it first has them rounded off, and is then kept between two at a time.
        self._called.law, self._called.within = law.smoothed(), None
        starts = [run(start).point, *[start] * (self.violation(start) < NEARLY_MET)]
        self._called.law = law
        return min((self._walk(run, merit, each) for each in starts), key=merit)

    def _walk(
        self, run: Callable[..., LocalSolution], merit: Callable[[LocalSolution], float], start: np.ndarray
    ) -> LocalSolution:
        """Solve on the pieces of `start`, and go on into the next ones for as long as that pays."""
        assert self._called is not None
        best, law, probe = None, self._laws.law, start[self._laws.flow]
        for _ in range(MOST_STEPS):
            pieces = law.piece_around(probe)
            margin = np.minimum((pieces[1] - pieces[0]) / 4, AT_KINK)
            self._called.within = pieces + margin * [[1], [-1]]
            solution = run(best.point if best else start, pieces)
            if best and merit(solution) > merit(best) - LEAST_GAIN:
                return min(best, solution, key=merit)
            best, flow = solution, solution.point[self._laws.flow]
            at_start, at_end = np.abs(flow - pieces) <= margin
            if not (at_start | at_end).any():
                break
            probe = np.where(at_start, pieces[0] - margin, np.where(at_end, pieces[1] + margin, flow))
        assert best is not None
        return best

    def _run(
        self,
        cost: np.ndarray,
        penalty: float | None,
        lower: np.ndarray,
        upper: np.ndarray,
        start: np.ndarray,
        pieces: np.ndarray | None = None,
    ) -> LocalSolution:
        program, count, flows = self._program, self._count, self._laws.flow
        if pieces is not None:
            lower, upper = lower.copy(), upper.copy()
            lower[flows], upper[flows] = pieces.clip(lower[flows], upper[flows])
        upper = np.where(upper - lower < 1e-12, lower, upper)
        misfit = self._equations.misfits(start)
        answer = self._solver(
            x0=np.concatenate([start, (-misfit).clip(min=0), misfit.clip(min=0)]),
            p=np.append(cost * ~self._known, penalty or 0.0),
            lbx=np.append(lower[: program.width], np.zeros(2 * count)),
            ubx=np.append(upper[: program.width], np.full(2 * count, np.inf if penalty else 0.0)),
            lbg=np.append(lower[program.width :], np.zeros(count)),
            ubg=np.append(upper[program.width :], np.zeros(count)),
        )
        point = answer["x"].full()[: program.width, 0].clip(lower[: program.width], upper[: program.width])
        return LocalSolution(point, self.violation(point), self._solver.stats()["return_status"] in CONVERGED)

    def violation(self, point: np.ndarray) -> float:
        misfit = np.abs(self._equations.misfits(point)).max(initial=0)
        return float(np.nan_to_num(np.maximum(misfit, self._program.violation(point)), nan=np.inf))

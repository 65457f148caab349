"""IPOPT, through CasADi, on a linear program with signed-square laws and its integers fixed."""

from dataclasses import dataclass

import casadi
import numpy as np
from scipy import sparse

from optimize.model.system import Laws
from optimize.solvers.program import Program

CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level")


@dataclass(frozen=True, eq=False)
class LocalSolution:
    point: np.ndarray
    violation: float
    converged: bool
    sensitivities: np.ndarray  # Of the objective, to the limits of the watched rows.


class LocalSolver:
    """Built once, and then run from many starts and with any values of the integers.

    With the integers fixed, two rows often state one equality. They are merged, because an
    interior-point method needs room between inequalities.
    """

    def __init__(
        self, program: Program, laws: Laws, watched: np.ndarray, tolerance: float, seconds: float
    ) -> None:
        self._program, self._laws, self._watched = program, laws, len(watched)
        self._known = program.integer | (program.lower == program.upper)
        rows = self._merge_rows(watched)
        x, slack = casadi.SX.sym("x", program.width), casadi.SX.sym("slack", len(laws), 2)
        penalty = casadi.SX.sym("penalty")
        flow, drop, size = (x[columns.tolist(), 0] for columns in (laws.flow, laws.drop, laws.size))
        size = size * casadi.DM(laws.sized * 1.0) + casadi.DM(~laws.sized * 1.0)
        misfit = drop - casadi.DM(laws.resistance) * flow * casadi.fabs(flow) / size
        problem = {
            "x": casadi.vertcat(x, casadi.vec(slack)),
            "p": penalty,
            "f": casadi.dot(casadi.DM(program.cost), x) + penalty * casadi.sum1(casadi.vec(slack)),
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
            "constr_viol_tol": tolerance,
            "acceptable_constr_viol_tol": 10 * tolerance,
            "bound_relax_factor": tolerance / 100,
            "mu_strategy": "adaptive",
            "max_iter": 300,
            "max_wall_time": float(np.clip(seconds, 1, 1e9)),
        }
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
        self._solver = casadi.nlpsol("polish", "ipopt", problem, {"ipopt": options, **quiet})

    def _merge_rows(self, watched: np.ndarray) -> sparse.csr_array:
        """Map each row to a column's bounds or to a distinct row, the watched ones first."""
        program = self._program
        matrix = (program.matrix @ sparse.diags_array(~self._known * 1.0)).tocsr()
        matrix.eliminate_zeros()
        matrix.sort_indices()
        self._slot, self._factor = np.full(matrix.shape[0], -1), np.ones(matrix.shape[0])
        self._slot[watched] = program.width + np.arange(len(watched))
        distinct, seen = list(watched), {}
        for row in np.flatnonzero((self._slot < 0) & (np.diff(matrix.indptr) > 0)):
            entries = slice(*matrix.indptr[row : row + 2])
            columns, values = matrix.indices[entries], matrix.data[entries]
            self._factor[row] = 1 / (np.sign(values[0]) * np.abs(values).max())
            key = columns.tobytes(), (values * self._factor[row]).round(13).tobytes()
            if len(columns) > 1 and key not in seen:
                seen[key] = program.width + len(distinct)
                distinct.append(row)
            self._slot[row] = seen[key] if len(columns) > 1 else columns[0]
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

    def solve(self, start: np.ndarray, penalty: float | None) -> LocalSolution:
        """With a penalty, the laws may be broken at that price, which keeps singular points from stalling."""
        program, count = self._program, len(self._laws)
        lower, upper = self._limits(np.where(program.integer, start.round(), program.lower) * self._known)
        if (lower > upper + 1e-9).any():
            return LocalSolution(start, np.inf, False, np.zeros(self._watched))
        upper = np.where(upper - lower < 1e-12, lower, upper)
        misfit = start[self._laws.drop] - self._laws.drops_at(start)
        answer = self._solver(
            x0=np.concatenate([start, (-misfit).clip(min=0), misfit.clip(min=0)]),
            p=penalty or 0.0,
            lbx=np.append(lower[: program.width], np.zeros(2 * count)),
            ubx=np.append(upper[: program.width], np.full(2 * count, np.inf if penalty else 0.0)),
            lbg=np.append(lower[program.width :], np.zeros(count)),
            ubg=np.append(upper[program.width :], np.zeros(count)),
        )
        point = answer["x"].full()[: program.width, 0].clip(lower[: program.width], upper[: program.width])
        misfit = np.abs(point[self._laws.drop] - self._laws.drops_at(point)).max(initial=0)
        violation = float(np.nan_to_num(np.maximum(misfit, program.violation(point)), nan=np.inf))
        converged = self._solver.stats()["return_status"] in CONVERGED
        return LocalSolution(point, violation, converged, -answer["lam_g"].full()[: self._watched, 0])

"""From an approximate point to a checked plan, by IPOPT on the exact equations."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from optimize.clock import Clock
from optimize.model.instance import Instance, Plan
from optimize.solvers.ipopt import LocalSolution, LocalSolver
from optimize.verify import verify_plan

PENALTIES = (1e3, 1e6)
LARGEST_VIOLATION = 1e-7  # In model units; far stricter than the check of the plan.
MODE_CHANGES = 4


@dataclass(frozen=True, eq=False)
class Incumbent:
    plan: Plan
    point: np.ndarray


def better(first: Incumbent | None, second: Incumbent | None) -> Incumbent | None:
    return second if first is None or (second and second.plan.objective < first.plan.objective) else first


class Polisher:
    def __init__(self, instance: Instance, clock: Clock) -> None:
        self._instance, self._clock, self._program = instance, clock, instance.compiled.program
        # The check's tolerances are absolute, so large flows need more digits.
        tolerance = min(1e-9, 1e-7 / instance.units.flow)
        self._solver = LocalSolver(
            self._program, instance.system.laws, instance.priced_rows, tolerance, clock.remaining
        )
        self._modes = instance.columns("mode")
        arcs = np.array([arc for arc, _ in instance.network.model.mode], dtype=int)
        self._arc_of_mode = np.unique(arcs, return_inverse=True)[1]
        switched = self._program.matrix[instance.system.switched]
        self._forms, floors = switched[:, ~self._program.integer], -switched[:, self._modes]
        # Pair each row with every mode of its arc, also those whose floor is zero and so not stored.
        membership = sparse.csr_array(
            (np.ones(len(arcs)), (np.arange(len(arcs)), self._arc_of_mode)), (len(arcs), len(arcs))
        )
        self._row, self._mode = (abs(floors) @ membership @ membership.T).nonzero()
        self._floor = floors[self._row, self._mode] if len(self._row) else np.empty(0)

    def polish(self, start: np.ndarray) -> Incumbent | None:
        """The best plan near `start`, trying other modes where a solution sits between two."""
        point = start[: self._program.width].clip(self._program.lower, self._program.upper)
        # A fractional point gets the modes that fit its flows and pressures best.
        point = self._with_best_modes(point, point[self._modes] > 1 - 1e-6, point[self._modes])
        best, last, tried = None, np.inf, set()
        for _ in range(MODE_CHANGES + 1):
            tried.add(point[self._modes].tobytes())
            solution = self._solver.solve(point, PENALTIES[0])
            if LARGEST_VIOLATION < solution.violation < 0.1 and solution.converged:
                solution = self._solver.solve(solution.point, PENALTIES[1])
            best = better(best, self.checked(solution))
            merit = self._program.cost @ solution.point + PENALTIES[0] * solution.violation
            if not merit < last - 1e-5 or self._clock.expired:
                break
            last, point = merit, self._with_best_modes(solution.point, False, -solution.point[self._modes])
            if point[self._modes].tobytes() in tried:
                break
        return best

    def solve_from(self, start: np.ndarray) -> Incumbent | None:
        """One plain run of IPOPT, which counts only if it converges."""
        solution = self._solver.solve(start, None)
        return self.checked(solution) if solution.converged else None

    def checked(self, solution: LocalSolution) -> Incumbent | None:
        if solution.violation > LARGEST_VIOLATION:
            return None
        plan = self._instance.plan_at(solution.point, solution.sensitivities if solution.converged else None)
        return (
            None if verify_plan(self._instance.task, plan.tables).faults else Incumbent(plan, solution.point)
        )

    def _with_best_modes(
        self, point: np.ndarray, settled: np.ndarray | bool, preference: np.ndarray
    ) -> np.ndarray:
        """Give each arc its settled mode, or else the cheapest and most preferred one that fits the point."""
        shortfall = self._floor - (self._forms @ point[~self._program.integer])[self._row]
        misfit = np.bincount(self._mode, shortfall.clip(min=0), len(self._modes))
        misfit = np.where(settled, -1.0, np.where(misfit < 1e-5, 0.0, misfit))
        order = np.lexsort((-preference, self._program.cost[self._modes], misfit, self._arc_of_mode))
        point = point.copy()
        point[self._modes] = 0
        point[self._modes[order[np.unique(self._arc_of_mode[order], return_index=True)[1]]]] = 1
        return point

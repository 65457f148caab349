"""From an approximate point to a checked plan, by IPOPT on the exact equations."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimize.clock import Clock
from optimize.model.instance import Instance, Plan
from optimize.model.units import TYPICAL_COST
from optimize.search.modes import Modes
from optimize.solvers.ipopt import LocalSolution, LocalSolver
from optimize.verify import verify_plan

# All in model units.
PENALTIES = (1e3, 1e6, 1e9)  # For a broken law. The next is tried while the last leaves it broken.
LARGEST_COST = 1e5  # IPOPT is shown no more, since it would lose sight of the ordinary costs.
HOPELESS = 0.1  # A violation that no higher penalty mends, unless some cost outweighed the last.
CLEAN = 2e-9  # A larger violation can still buy a visible saving.
LARGEST_VIOLATION = 1e-7  # Far stricter than the check of the plan.
AT_LIMIT = 1e-7  # IPOPT stops this short of a bound, which a high price would show in the cost.
ROUNDING = 1e-13  # A smaller value is reported as zero.
MODE_CHANGES = 4
GRACE = 1.0  # Seconds past the time limit, to finish a plan that was found in time.


@dataclass(frozen=True, eq=False)
class Incumbent:
    plan: Plan
    point: np.ndarray


def better(first: Incumbent | None, second: Incumbent | None) -> Incumbent | None:
    return second if first is None or (second and second.plan.objective < first.plan.objective) else first


class Polisher:
    def __init__(self, instance: Instance, clock: Clock, grace: float = GRACE) -> None:
        self._instance, self._program = instance, instance.compiled.program
        clock.check()
        self._clock = clock.with_grace(grace)
        self._solver = self._new_solver(cautious=False)
        self.modes, self._flows = Modes(instance), instance.columns("flow")

    @cached_property
    def _cautious_solver(self) -> LocalSolver:
        return self._new_solver(cautious=True)

    def _new_solver(self, cautious: bool) -> LocalSolver:
        return LocalSolver(self._program, self._instance.system, self._clock, cautious)

    def polish(self, start: np.ndarray) -> Incumbent | None:
        """The best plan near `start`, trying other modes where a solution sits between two."""
        point, best, last, tried = self.modes.rounded(start), None, np.inf, set()
        for _ in range(MODE_CHANGES + 1):
            tried.add(point[self.modes.columns].tobytes())
            solution, found = self.descend(point)
            best = better(best, found)
            merit = self._program.cost @ solution.point + PENALTIES[0] * solution.violation
            if not merit < last - 1e-5 or self._clock.expired:
                break
            misfits, taken = self.modes.misfits(solution.point), solution.point[self.modes.columns]
            last, point = merit, self.modes.with_best(solution.point, misfits, -taken)
            if point[self.modes.columns].tobytes() in tried:
                break
        return best

    def descend(
        self, start: np.ndarray, solver: LocalSolver | None = None
    ) -> tuple[LocalSolution, Incumbent | None]:
        """IPOPT with the modes of `start`: where it ended, and the cleanest plan on the way."""
        solution, found, solver = LocalSolution(start, np.inf, False), None, solver or self._solver
        for penalty in PENALTIES:
            if self._clock.expired:
                break
            cost, before = self._cost_near(solution.point), solution
            solution = solver.solve(solution.point, cost, penalty)
            if found and solution.violation >= before.violation:
                return before, found
            found = self.checked(solution.point) or found
            is_outweighed = np.abs(cost).max() > penalty / TYPICAL_COST
            if solution.violation <= CLEAN or not solution.converged:
                break
            if not is_outweighed and solution.violation >= min(HOPELESS, before.violation / 2):
                break
        return solution, found

    def settle(self, start: np.ndarray) -> Incumbent | None:
        """From a point that nearly meets the equations, and in its modes."""
        return self.descend(start, self._cautious_solver)[1]

    def retries(self, start: np.ndarray) -> Iterator[Incumbent | None]:
        """Other ways from `start` to a plan, for when the polish has stalled."""
        point, free = self.modes.rounded(start), np.zeros(self._program.width)
        yield self.descend(point, self._cautious_solver)[1]
        for solver, penalty in (
            (self._solver, 1.0),
            (self._cautious_solver, 1.0),
            (self._cautious_solver, None),
        ):
            # With no costs to pull against them, the laws are easier to meet.
            found = self.checked(solver.solve(point, free, penalty).point)
            yield found and better(found, self.polish(found.point))

    def insist(self, start: np.ndarray) -> Incumbent | None:
        """The polish and, if that finds no plan, the other ways to one."""
        return self.polish(start) or next(filter(None, self.retries(start)), None)

    def solve_from(self, start: np.ndarray) -> Incumbent | None:
        """One plain run of IPOPT, which counts only if it converges."""
        solution = self._solver.solve(start, self._program.cost.clip(-LARGEST_COST, LARGEST_COST), None)
        return self.checked(solution.point) if solution.converged else None

    def checked(self, point: np.ndarray) -> Incumbent | None:
        is_idle = np.abs(point[self._flows]).max(initial=0) < AT_LIMIT
        noise = AT_LIMIT if is_idle else ROUNDING
        program, snapped = self._program, np.where(np.abs(point) < noise, 0.0, point)
        for limits in (program.lower, program.upper):
            snapped = np.where((program.cost != 0) & (np.abs(point - limits) < AT_LIMIT), limits, snapped)
        for candidate in (snapped, point):
            if self._solver.violation(candidate) <= LARGEST_VIOLATION:
                plan = self._instance.plan_at(candidate)
                if not verify_plan(self._instance.stated_task, plan.tables).faults:
                    return Incumbent(plan, candidate)
        return None

    def _cost_near(self, point: np.ndarray) -> np.ndarray:
        """Scaled down if the point pays prohibitive prices."""
        cost = self._program.cost * ~self._program.integer
        excess = np.abs(cost * point).sum() / (TYPICAL_COST * PENALTIES[0])
        return (cost / max(excess, 1.0)).clip(-LARGEST_COST, LARGEST_COST)

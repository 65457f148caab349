"""The MILPs of a certified search: for a bound, for plans, and as a second opinion."""

from dataclasses import replace

import numpy as np

from optimize.clock import Clock
from optimize.relaxation.region import Region
from optimize.relaxation.relaxation import Relaxation
from optimize.search.standing import CONTRADICTION, Standing
from optimize.solvers.answer import Answer, Tactics
from optimize.solvers.milp import solve_milp
from optimize.solvers.program import Program
from optimize.tuning import TUNING

TOLERANCE = 1e-6  # Taken off every bound.


class Branching:
    def __init__(self, standing: Standing, region: Region, solver: str | None, clock: Clock) -> None:
        self._standing, self._region, self._solver, self._clock = standing, region, solver, clock
        self._seconds = 1 + 4 * clock.elapsed  # For each MILP.
        self._has_timed_out = False
        self._unconfirmed: tuple[Program, float, float] | None = None  # The bound's MILP, offset and time.

    def _solve(self, program: Program, clock: Clock, gap: float, presolve: bool) -> Answer:
        """Polishes each solution on the way. A much better plan stops it, so that tightening can go on."""
        standing, best, tried = self._standing, self._standing.best, set()

        def on_solution(point: np.ndarray) -> bool:
            if point.tobytes() not in tried:
                tried.add(point.tobytes())
                standing.try_start(point)
            return standing.best < (best + standing.bound) / 2 or standing.has_outgrown_instance

        tactics = Tactics(None, presolve, presolve or self._has_timed_out, on_solution, standing.report)
        answer = solve_milp(program, self._solver, clock, gap, tactics)
        if answer.point is not None:
            on_solution(answer.point)
        return answer

    def advance(self, lp_use: np.ndarray) -> bool:
        """Solve the region's MILP, and refine it. Returns whether another go could give more."""
        standing, relaxation = self._standing, Relaxation(self._region, split=True)
        best, cutoff = standing.best, standing.cutoff
        program, taken = (
            relaxation.program.with_cutoff(cutoff + 2 * TOLERANCE).coarsened().with_modest_costs()
        )
        open_share = (best - standing.bound) / max(abs(best), 1e-9) if standing.incumbent else np.inf
        self._seconds = max(self._seconds, self._clock.elapsed)
        total_drop = relaxation.total_drop()

        if TUNING.poor_plan < open_share < np.inf:
            self._try_few_candidates(program, total_drop, lp_use)
            if standing.best < best:
                return True

        # Presolve helps to find a first plan, but it has called feasible MILPs infeasible. Only a run
        # without it gives a bound.
        for presolve in (False,) if standing.incumbent else (True, False):
            clock = self._clock.part(self._seconds)
            cost = total_drop if presolve and not program.cost.any() else program.cost
            answer = self._solve(
                replace(program, cost=cost),
                clock,
                min(TUNING.milp_gap_share * open_share, TUNING.loosest_milp_gap),
                presolve,
            )
            if answer.bound < np.inf:
                break
        bound = min(answer.bound + taken - TOLERANCE, cutoff)
        if not presolve and standing.bound < bound <= standing.best + CONTRADICTION:
            standing.milp_bound, self._unconfirmed = bound, (program, taken, clock.elapsed)
        standing.report()

        if timed_out := clock.expired:
            self._seconds, self._has_timed_out = 2 * self._seconds, True
        refined = 0
        if answer.point is not None:
            refined = relaxation.separate(answer.point, 0.0).shape[0]
            refined += relaxation.refine(answer.point)
        return refined > 0 or standing.best < best or timed_out

    def _try_few_candidates(self, program: Program, total_drop: np.ndarray, lp_use: np.ndarray) -> None:
        """Look for a plan among the candidates that the LPs have used, which is a far smaller MILP."""
        priced = np.flatnonzero(program.integer & (program.cost > 0))
        unused, upper = priced[lp_use[priced] < 1e-6], program.upper.copy()
        upper[unused] = program.lower[unused]
        if len(unused):
            guided = replace(program, cost=program.cost + TUNING.drop_weight * total_drop, upper=upper)
            self._solve(guided, self._clock.part(self._seconds / 2), TUNING.loosest_milp_gap, presolve=True)

    def cross_check(self) -> None:
        """Before a MILP's bound ends the search, a run with presolve tries to find a point below it."""
        standing = self._standing
        if self._unconfirmed and standing.verified_bound < standing.cutoff <= standing.milp_bound:
            (program, taken, seconds), self._unconfirmed = self._unconfirmed, None
            clock = self._clock.part(max(seconds, 0.3))
            point = solve_milp(program, self._solver, clock, 0.0, Tactics(heuristics=False)).point
            if point is not None and program.cost @ point + taken < standing.milp_bound - CONTRADICTION:
                standing.milp_bound = -np.inf
                standing.try_start(point)

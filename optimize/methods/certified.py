"""The certified method: tighten, relax, polish, until the bound meets the plan. See docs/method.md."""

import logging
from dataclasses import replace

import numpy as np

from icnn_gpu.bundle.data import Bundle
from optimize.clock import Clock
from optimize.methods.outcome import OnProgress, Outcome
from optimize.methods.polish import Incumbent, Polisher, better
from optimize.model.instance import Instance
from optimize.model.parallel import with_parallel_laws
from optimize.relaxation.guide import Guide, guide_from
from optimize.relaxation.pieces import Relaxation
from optimize.relaxation.region import Marks, Region
from optimize.relaxation.tightening import STALLED, Prober, Round
from optimize.result import Progress
from optimize.solvers.highs import Tactics
from optimize.solvers.linear import Minimum
from optimize.solvers.milp import solve_milp
from optimize.solvers.program import Program
from optimize.task import Settings

logger = logging.getLogger(__name__)
CUTOFF_SHARE = 0.99  # Of the gap, so that rounding cannot lift a proven gap above the one asked for.
MILP_TOLERANCE = 1e-6  # Taken off every MILP's bound, in model units.
LOOSEST_MILP_GAP = 0.01


class Search:
    """Holds that every plan that costs less than the cutoff lies in the region. Works in model units."""

    def __init__(
        self,
        instance: Instance,
        guide: Guide,
        settings: Settings,
        clock: Clock,
        on_progress: OnProgress | None = None,
    ) -> None:
        self._instance, self._guide, self._settings, self._clock = instance, guide, settings, clock
        self._on_progress = on_progress
        self._region = Region(with_parallel_laws(instance.system, instance.task))
        self.polisher = Polisher(instance, clock)
        self.incumbent: Incumbent | None = None
        program = instance.compiled.program
        self._verified_bound = float(
            np.minimum(program.cost * program.lower, program.cost * program.upper).sum()
        )
        self._milp_bound = -np.inf
        self._unconfirmed: tuple[Program, float] | None = None  # The MILP behind that bound, and its time.
        self._unused_prober: Prober | None = None
        self._milp_seconds = 1.0
        self._milps_timed_out = 0

    @property
    def _bound(self) -> float:
        return max(self._verified_bound, self._milp_bound)

    @property
    def _best(self) -> float:
        return self.incumbent.plan.objective / self._instance.units.cost if self.incumbent else np.inf

    @property
    def _allowance(self) -> float:
        """The absolute gap that counts as closed."""
        unit = self._instance.units.cost
        return (
            self._settings.gap * self._instance.gap_scale(unit * (self._best if self.incumbent else 1)) / unit
        )

    @property
    def _cutoff(self) -> float:
        return self._best - CUTOFF_SHARE * self._allowance

    def run(self, until_first_plan: bool = False, until: Clock | None = None) -> Outcome:
        self._clock = until or self._clock

        def is_over() -> bool:
            if self._verified_bound < self._cutoff <= self._milp_bound:
                self._cross_check()
            return (
                self._bound >= self._cutoff
                or self._clock.expired
                or (until_first_plan and bool(self.incumbent))
            )

        began = self._clock.elapsed
        self._solve_lp(polish=True)
        self._milp_seconds += 10 * (self._clock.elapsed - began)
        # Without a plan there is no cutoff, and tightening is weak.
        stalled, shrinkage = self.incumbent is None, 1.0
        while not is_over():
            if stalled:
                is_stuck = not self._solve_milp() and shrinkage < 1e-3
                if is_over() or is_stuck:
                    break
            open_before, tightening = self._best - self._bound, Round(self._region)
            for batch in tightening:
                if not is_over():
                    (self._unused_prober or self._solve_lp()).tighten(batch)
                    self._unused_prober = None
            if not is_over():
                self._solve_lp(polish=True)
            shrinkage = tightening.shrinkage
            stalled = not self.incumbent or (
                shrinkage < STALLED and self._best - self._bound > 0.85 * open_before
            )
            logger.debug(
                "%.2f s: ranges shrank by %.2f; %.7g to %.7g",
                self._clock.elapsed,
                shrinkage,
                self._bound,
                self._best,
            )
        return Outcome(self.incumbent, self._bound * self._instance.units.cost)

    def try_start(self, point: np.ndarray) -> None:
        found = self.polisher.polish(point)
        if found and better(self.incumbent, found) is found:
            self.incumbent, laws = found, self._region.system.laws
            own = np.flatnonzero(laws.flow < len(found.point))
            self._region.tangents += Marks(own, found.point[laws.flow[own]] / laws[own].sizes_at(found.point))
            if self._milp_bound > self._best + 100 * MILP_TOLERANCE:
                self._milp_bound = -np.inf  # The plan refutes it.
            self._report()

    def _report(self) -> None:
        if self._on_progress:
            values = (
                value * self._instance.units.cost for value in (self._best, min(self._bound, self._best))
            )
            self._on_progress(Progress(self._clock.elapsed, *(v if np.isfinite(v) else None for v in values)))

    def _solve_lp(self, polish: bool = False) -> Prober:
        cutoff = self._cutoff
        prober = Prober(self._region, self._guide, cutoff, self._clock)
        precision = max(self._allowance, cutoff - self._bound) / 30 if self.incumbent else 1e-3
        minimum = Minimum(np.inf) if self._region.is_empty else prober.least_cost(precision)
        # Outside the region, no plan costs less than the cutoff.
        self._verified_bound = max(self._verified_bound, min(minimum.bound, cutoff))
        self._report()
        if polish and minimum.point is not None and self._bound < cutoff:
            self.try_start(minimum.point)
        self._unused_prober = prober if cutoff <= self._cutoff + self._allowance / 100 else None
        return prober

    def _solve_milp(self) -> bool:
        """Returns whether trying again could give more."""
        relaxation, best, cutoff = Relaxation(self._region, self._guide, split=True), self._best, self._cutoff
        program = relaxation.program.with_cutoff(cutoff + 2 * MILP_TOLERANCE).coarsened()
        gap = (
            min((best - self._bound) / max(abs(best), 1e-9) / 4, LOOSEST_MILP_GAP)
            if self.incumbent
            else LOOSEST_MILP_GAP
        )
        self._milp_seconds = max(self._milp_seconds, self._clock.elapsed)
        tried: set[bytes] = set()

        def on_solution(point: np.ndarray) -> bool:
            """A much better plan makes tightening worthwhile again."""
            if point.tobytes() not in tried:
                tried.add(point.tobytes())
                self.try_start(point)
            return self._best < (best + self._bound) / 2

        # Presolve helps to find a first plan, but it has called feasible MILPs infeasible. Only a run
        # without it gives a bound.
        for presolve in (False,) if self.incumbent else (True, False):
            clock = self._clock.part(self._milp_seconds)
            tactics = Tactics(
                None, presolve, presolve or self._milps_timed_out > 0, on_solution, self._report
            )
            guided = (
                replace(program, cost=relaxation.total_drop())
                if presolve and not program.cost.any()
                else program
            )
            answer = solve_milp(guided, self._settings.solver, clock, gap, tactics)
            if answer.bound < np.inf:
                break
        if answer.point is not None:
            on_solution(answer.point)
            if program.cost @ answer.point < self._cutoff:
                self._try_construction(replace(program, cost=relaxation.total_drop()), answer.point)
        bound = min(answer.bound - MILP_TOLERANCE, cutoff)
        if not presolve and self._bound < bound <= self._best + 100 * MILP_TOLERANCE:
            self._milp_bound, self._unconfirmed = bound, (program, clock.elapsed)
        self._report()
        logger.debug("%.2f s: MILP; %.7g to %.7g", self._clock.elapsed, self._bound, self._best)

        self._unused_prober = None
        if clock.expired:
            self._milp_seconds, self._milps_timed_out = 2 * self._milp_seconds, self._milps_timed_out + 1
        refined = 0
        if answer.point is not None:
            refined = relaxation.separate(answer.point, 0.0).shape[0]
            refined += relaxation.refine(answer.point, max(8, len(self._region.system.laws) // 6))
        return refined > 0 or self._best < best or clock.expired

    def _try_construction(self, program: Program, point: np.ndarray) -> None:
        """A polish keeps most modes as they are. Look for others that work with what `point` builds."""
        priced = np.flatnonzero(
            self._instance.system.program.integer & (self._instance.system.program.cost != 0)
        )
        best, lower, upper = self._best, program.lower.copy(), program.upper.copy()
        lower[priced] = upper[priced] = point[priced].round()

        def on_solution(found: np.ndarray) -> bool:
            self.try_start(found)
            return self._best < best

        if len(priced):
            clock, tactics = self._clock.part(self._milp_seconds / 4), Tactics(on_solution=on_solution)
            solve_milp(program.within(lower, upper), self._settings.solver, clock, LOOSEST_MILP_GAP, tactics)

    def _cross_check(self) -> None:
        """Before a MILP's bound ends the search, a run with presolve tries to find a point below it."""
        if self._unconfirmed:
            (program, seconds), self._unconfirmed = self._unconfirmed, None
            clock, tactics = self._clock.part(max(seconds, 0.3)), Tactics(heuristics=False)
            point = solve_milp(program, self._settings.solver, clock, self._settings.gap, tactics).point
            if point is not None and program.cost @ point < self._milp_bound - 100 * MILP_TOLERANCE:
                self._milp_bound = -np.inf
                self.try_start(point)


def solve_certified(
    instance: Instance,
    bundle: Bundle | None,
    settings: Settings,
    clock: Clock,
    on_progress: OnProgress | None = None,
    start: np.ndarray | None = None,
) -> Outcome:
    """`start` is a point of another instance of the same network. It passes on no bounds."""
    search = Search(instance, guide_from(bundle, instance), settings, clock, on_progress)
    if start is not None:
        search.try_start(start)
    return search.run()

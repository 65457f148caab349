"""The certified method: tighten, relax, polish, until the bound meets the plan. See docs/method.md."""

import logging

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
from optimize.solvers.linear import Minimum
from optimize.solvers.milp import NO_HEURISTICS, solve_milp
from optimize.task import Settings

logger = logging.getLogger(__name__)
CUTOFF_SHARE = 0.99  # Of the gap, so that rounding cannot lift a proven gap above the one asked for.
MILP_TOLERANCE = 1e-6  # Taken off every MILP's bound, in model units.


class Search:
    """Holds that every plan that costs less than the cutoff lies in the region."""

    def __init__(
        self, instance: Instance, guide: Guide, settings: Settings, clock: Clock, on_progress: OnProgress | None = None
    ) -> None:
        self._instance, self._guide, self._settings, self._clock = instance, guide, settings, clock
        self._on_progress = on_progress
        self._region = Region(with_parallel_laws(instance.system, instance.task))
        self.polisher = Polisher(instance, clock)
        self.incumbent: Incumbent | None = None
        program = instance.compiled.program
        self._bound = float(np.minimum(program.cost * program.lower, program.cost * program.upper).sum())
        self._milp_seconds = 1.0

    @property
    def _best(self) -> float:
        return self.incumbent.plan.objective / self._instance.units.cost if self.incumbent else np.inf

    @property
    def _allowance(self) -> float:
        """The absolute gap that counts as closed, in model units."""
        objective = self.incumbent.plan.objective if self.incumbent else self._bound * self._instance.units.cost
        return self._settings.gap * self._instance.gap_scale(objective) / self._instance.units.cost

    @property
    def _cutoff(self) -> float:
        return self._best - CUTOFF_SHARE * self._allowance if self.incumbent else np.inf

    def run(self, until_first_plan: bool = False, until: Clock | None = None) -> Outcome:
        self._clock = until or self._clock

        def is_over() -> bool:
            return self._bound >= self._cutoff or self._clock.expired or (until_first_plan and bool(self.incumbent))

        prober = self._solve_lp(polish=True)
        while not is_over():
            best, tightening = self._best, Round(self._region)
            batches = list(tightening)
            for batch in batches:
                if not is_over():
                    prober.tighten(batch)
                    prober = self._solve_lp(polish=batch is batches[-1])
            shrinkage = tightening.shrinkage
            logger.debug("%.2f s: shrank by %.3f, %.7g to %.7g", self._clock.elapsed, shrinkage, self._bound, self._best)
            promising = self.incumbent and (shrinkage > STALLED or self._best < best - self._allowance)
            if not promising and not is_over():
                if not self._solve_milp() and shrinkage < 1e-3:
                    break
                prober = self._solve_lp(polish=False)
        return Outcome(self.incumbent, self._bound * self._instance.units.cost)

    def try_start(self, point: np.ndarray) -> None:
        found = self.polisher.polish(point)
        if better(self.incumbent, found) is not self.incumbent and found:
            self.incumbent, laws = found, self._region.system.laws
            own = np.flatnonzero(laws.flow < len(found.point))
            self._region.tangents += Marks(own, found.point[laws.flow[own]] / laws[own].sizes_at(found.point))
            self._report()

    def _raise_bound(self, bound_in_region: float) -> None:
        """Outside the region, no plan costs less than the cutoff."""
        self._bound = max(self._bound, min(bound_in_region, self._cutoff))
        self._report()

    def _report(self) -> None:
        if self._on_progress:
            values = (value * self._instance.units.cost for value in (self._best, min(self._bound, self._best)))
            self._on_progress(Progress(self._clock.elapsed, *(v if np.isfinite(v) else None for v in values)))

    def _solve_lp(self, polish: bool) -> Prober:
        cutoff = self._cutoff
        prober = Prober(self._region, self._guide, cutoff, self._clock)
        minimum = Minimum(np.inf) if self._region.is_empty else prober.least_cost(max(self._allowance, (cutoff - self._bound) * knob('KP',0.2) if self.incumbent else 0) / 10)
        self._raise_bound(minimum.bound)
        if polish and minimum.point is not None and self._bound < cutoff:
            self.try_start(minimum.point)
        return prober if self._cutoff >= cutoff - self._allowance / 100 or self._bound >= self._cutoff else self._solve_lp(polish=False)

    def _solve_milp(self) -> bool:
        """Returns whether trying again could give more."""
        relaxation = Relaxation(self._region, self._guide, split=True)
        open_share = (self._best - self._bound) / max(abs(self._best), 1e-9) if self.incumbent else 0.04
        self._milp_seconds = max(self._milp_seconds, self._clock.elapsed)
        answer = solve_milp(
            relaxation.program.with_cutoff(self._cutoff + 2 * MILP_TOLERANCE),
            self._settings.solver,
            self._clock.part(self._milp_seconds),
            min(open_share, 0.04) / 4,
            highs_options=dict(NO_HEURISTICS) if self.incumbent else {},
            on_bound=lambda _: self._report(),
        )
        self._raise_bound(answer.bound - MILP_TOLERANCE)
        if not answer.finished:
            self._milp_seconds *= 3
        refined = 0
        if answer.point is not None:
            best = self._best
            self.try_start(answer.point)
            refined = relaxation.separate(answer.point, 0.0).shape[0] + (self._best < best)
            refined += relaxation.refine(answer.point, max(8, len(self._region.system.laws) // 6))
        logger.debug("%.2f s: MILP with %d binaries, %.7g to %.7g, %s", self._clock.elapsed, len(relaxation.binaries), self._bound, self._best, answer.finished)
        return refined > 0 or not answer.finished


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

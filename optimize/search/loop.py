"""The loop of the search on one instance."""

from collections.abc import Mapping

import numpy as np

from optimize.clock import Clock
from optimize.model.instance import Instance
from optimize.model.parallel import with_parallel_laws
from optimize.relaxation.parts import Parts
from optimize.relaxation.region import Marks, Region
from optimize.relaxation.tightening import Prober, Round
from optimize.result import Table
from optimize.search.branching import Branching
from optimize.search.mode_tree import Branch, explore, unresolved_arcs
from optimize.search.outcome import OnProgress, Outcome
from optimize.search.restarts import Restarts
from optimize.search.standing import Standing
from optimize.search.walks import Walks
from optimize.settings import Settings
from optimize.solvers.linear import Minimum
from optimize.tuning import TUNING


class _Search:
    """Holds that every plan of its branch that costs less than the cutoff lies in the region."""

    def __init__(self, instance: Instance, solver: str | None, clock: Clock, standing: Standing) -> None:
        self._solver, self._clock, self.standing = solver, clock, standing
        self._region = Region(with_parallel_laws(instance.system, instance.network))
        self._restarts = Restarts(instance, self.standing, self._region, clock)
        self._lp_use = np.zeros(instance.width)  # The most of each column that any LP solution has had.
        self._walks, self._parts = Walks(instance, standing, clock), Parts(instance)
        self._unused_prober: Prober | None = None

    def run(self, branch: Branch, until_first_plan: bool, is_leaf: bool) -> None:
        """A branch that can be split further gets only an LP, and one MILP while there is no plan."""
        standing = self.standing
        for columns, value in ((branch.chosen, 1.0), (branch.excluded, 0.0)):
            self._region.narrow(np.array(columns, dtype=int), np.array([value]), np.array([value]))
        if branch.chosen:
            self._region.propagate()
        self._solve_lp(polish=True, is_first=not branch.chosen)
        branching = Branching(standing, self._region, self._solver, self._clock)

        def is_over() -> bool:
            branching.cross_check()
            has_enough = standing.has_outgrown_instance or (until_first_plan and bool(standing.incumbent))
            return standing.is_closed or self._clock.expired or has_enough

        if not is_over() and not branch.chosen and not (self._walks.come_first and standing.incumbent):
            self._restarts.try_building_nothing_and_everything()

        # Without a plan there is no cutoff, and tightening is weak.
        stalled, shrinkage = standing.incumbent is None, 1.0
        while not is_over() and (is_leaf or stalled):
            if stalled:
                is_stuck = not branching.advance(self._lp_use) and shrinkage < TUNING.no_shrinkage
                self._unused_prober = None
                if is_over() or not is_leaf or (not self._restarts.try_others(is_stuck) and is_stuck):
                    break
            open_gap, tightening = standing.best - standing.bound, Round(self._region, self._parts)
            for batch in tightening:
                if not is_over():
                    (self._unused_prober or self._solve_lp()).tighten(batch, self._parts)
                    self._unused_prober = None
            if not is_over():
                self._solve_lp(polish=True)
            shrinkage, closing = (
                tightening.shrinkage,
                standing.best - standing.bound < (1 - TUNING.worthy_progress) * open_gap,
            )
            stalled = not standing.incumbent or (shrinkage < TUNING.stalled and not closing)

    def _solve_lp(self, polish: bool = False, is_first: bool = False) -> Prober:
        standing, cutoff = self.standing, self.standing.cutoff
        prober = Prober(self._region, cutoff, self._clock)
        precision = TUNING.planless_precision
        if standing.incumbent:
            precision = TUNING.lp_precision * max(standing.allowance, cutoff - standing.bound)
        minimum = Minimum(np.inf) if self._region.is_empty else prober.least_cost(precision)
        # Outside the region, no plan costs less than the cutoff.
        standing.verified_bound = max(standing.verified_bound, min(minimum.bound, cutoff))
        standing.report()
        if minimum.point is not None:
            self._lp_use = np.maximum(self._lp_use, minimum.point[: len(self._lp_use)])
        if polish and minimum.point is not None and not standing.is_closed:
            self._look_for_plan(minimum.point, is_first)
        has_new_plan = standing.cutoff < cutoff - standing.allowance / 100
        if has_new_plan and standing.incumbent:
            # Tangents at the plan make the relaxation exact there.
            laws, point = self._region.system.laws, standing.incumbent.point
            own = np.flatnonzero(laws.flow < len(point))
            self._region.tangents += Marks(own, point[laws.flow[own]] / laws[own].sizes_at(point))
        self._unused_prober = None if has_new_plan else prober
        return prober

    def _look_for_plan(self, point: np.ndarray, is_first: bool) -> None:
        standing, walks = self.standing, self._walks
        if not walks.come_first:
            standing.try_start(point)
        if walks.come_first or (is_first and not standing.incumbent):
            standing.last_start = point
            walks.find_plan(point)


def run_search(
    instance: Instance,
    settings: Settings,
    clock: Clock,
    on_progress: OnProgress | None = None,
    start: Mapping[str, Table] | None = None,
    until_first_plan: bool = False,
    cutoff: float = np.inf,
) -> Outcome:
    """`start` is a plan for another task on the same network. No bound is raised beyond `cutoff`.

    The search ends early if a plan outgrows the instance. `solve_in_scale` then goes on with a new one.
    """
    arcs = unresolved_arcs(instance)
    standing = Standing(instance, settings.gap, clock, on_progress, cutoff)
    if start is not None:
        standing.try_start(instance.point_of(start))

    def search(branch: Branch) -> None:
        is_leaf = len(branch.chosen) == len(arcs)
        _Search(instance, settings.solver, clock, standing).run(branch, until_first_plan, is_leaf)

    def must_stop() -> bool:
        return (
            clock.expired or standing.has_outgrown_instance or (until_first_plan and bool(standing.incumbent))
        )

    bound = explore(arcs, standing, search, must_stop)
    return Outcome(standing.incumbent, min(bound, standing.best) * instance.units.cost)

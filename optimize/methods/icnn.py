"""The paper's method: the surrogates in a MILP, whose solution IPOPT then polishes on the exact law.

Until that polish, it knows the law only through the bundle. Every true plan lies within the surrogates' error
bands, so a search on those gives a valid bound, and a start for the MILP.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.bundle.pipes import with_surrogates
from optimize.clock import Clock, OutOfTime
from optimize.methods.certified import solve_certified
from optimize.model.instance import Instance, Plan
from optimize.model.parallel import with_parallel_laws
from optimize.model.surrogates import SurrogateProblem
from optimize.relaxation.parts import Parts
from optimize.relaxation.region import Region
from optimize.relaxation.tightening import Prober, Round
from optimize.search.outcome import OnProgress, Outcome
from optimize.search.polish import GRACE, Incumbent, Polisher, better
from optimize.search.standing import CUTOFF_SHARE
from optimize.settings import Settings
from optimize.solvers.answer import Answer
from optimize.solvers.milp import solve_milp
from optimize.solvers.program import compile_model
from optimize.task import Task
from optimize.tuning import TUNING

WINDOWS = (1e-8, 0.02, 0.08, 0.25)  # Half-widths around a start, as shares of each range.
BOUND_GAP = 0.9  # Of the gap. With fine surrogates, the rest covers their bands, and so the MILP too.
BOUND_TIME, WINDOW_TIME, TIGHTENING_TIME = 0.6, 0.125, 0.33  # Shares of the time that is left.


def solve_icnn(
    task: Task, bundle: Bundle, settings: Settings, clock: Clock, on_progress: OnProgress
) -> Outcome:
    banded = solve_certified(
        replace(task, case=with_surrogates(task.case, bundle, holding_the_law=True)),
        replace(settings, gap=BOUND_GAP * settings.gap),
        clock.part(BOUND_TIME * clock.remaining),
        lambda progress: on_progress(progress._replace(objective=None)),
    )
    outcome = replace(banded, incumbent=None)
    if not banded.incumbent:
        return outcome
    start = banded.incumbent.plan
    with suppress(OutOfTime):
        # This one stands in if the MILP gives no solution.
        exact = _Polish(task, start, clock)
        outcome = replace(
            outcome, incumbent=exact.plan_from(start), remark=_no_solution("gave no solution in time")
        )
        surrogate = _SurrogateMilp(task, bundle, start, settings, clock)
        answer = surrogate.solve(banded.bound)
        if answer.point is None:
            is_infeasible = answer.bound == np.inf
            return (
                replace(outcome, remark=_no_solution("is infeasible, which proves nothing"))
                if is_infeasible
                else outcome
            )
        solution = surrogate.instance.plan_at(answer.point[: surrogate.instance.width])
        polished = exact.plan_from(solution)
        return replace(
            outcome,
            incumbent=better(polished, outcome.incumbent),
            surrogate_objective=solution.objective,
            polished_objective=polished.plan.objective if polished else None,
            remark="" if answer.finished else "The surrogate MILP was stopped before it reached its gap.",
        )
    return outcome


def _no_solution(fault: str) -> str:
    return f"The surrogate MILP {fault}. The polish started from the search within its error bands."


def _instance_near(task: Task, plan: Plan, clock: Clock) -> Instance:
    """In units that fit a plan of a slightly different task."""
    instance = Instance(task, clock)
    return Instance(task, clock, plan) if instance.is_outgrown_by(plan) else instance


class _Polish:
    def __init__(self, task: Task, like: Plan, clock: Clock) -> None:
        clock = clock.with_grace(GRACE)
        self._instance = _instance_near(task, like, clock)
        self._polisher = Polisher(self._instance, clock, grace=0.0)

    def plan_from(self, start: Plan) -> Incumbent | None:
        return self._polisher.insist(self._instance.point_of(start.tables))


class _SurrogateMilp:
    def __init__(self, task: Task, bundle: Bundle, start: Plan, settings: Settings, clock: Clock) -> None:
        self._start, self._settings, self._clock = start, settings, clock
        task = replace(task, case=with_surrogates(task.case, bundle, holding_the_law=False))
        self.instance = _instance_near(task, start, clock)
        self._problem = SurrogateProblem(self.instance, bundle, clock)

    def solve(self, bound: float) -> Answer:
        """A solution near the start, and then a search for any that is better by more than the gap."""
        first, cost_unit, cutoff = self._near_start(), self.instance.units.cost, np.inf
        if first is not None:
            plan = self.instance.plan_at(first)
            cutoff = (plan.objective - CUTOFF_SHARE * self._settings.gap * plan.gap_scale) / cost_unit
        answer = Answer(-np.inf)
        with suppress(OutOfTime):
            answer = Answer(np.inf, finished=True) if bound / cost_unit >= cutoff else self._below(cutoff)
        return answer if answer.point is not None else replace(answer, point=first)

    def _milp(self, lower: np.ndarray, upper: np.ndarray, cutoff: float, clock: Clock) -> Answer:
        model = self._problem.model(self._settings.formulation, lower, upper)
        program = compile_model(model, clock).program.with_cutoff(cutoff)
        return solve_milp(program, self._settings.solver, clock, self._settings.gap)

    def _near_start(self) -> np.ndarray | None:
        instance, problem, laws = self.instance, self._problem, self.instance.system.laws
        point, columns = (
            instance.point_of(self._start.tables),
            np.concatenate([laws.flow, laws.size[laws.sized], instance.system.products.first]),
        )
        if found := Polisher(instance, self._clock).polish(point):
            point = found.point
        for share in WINDOWS:
            lower, upper = problem.lower.copy(), problem.upper.copy()
            reach = share * (upper - lower)[columns] * [[-1], [1]]
            lower[columns], upper[columns] = np.clip(point[columns] + reach, lower[columns], upper[columns])
            with suppress(OutOfTime):
                answer = self._milp(
                    lower, upper, np.inf, self._clock.part(WINDOW_TIME * self._clock.remaining)
                )
                if answer.point is not None:
                    return answer.point[: instance.width]
        return None

    def _below(self, cutoff: float) -> Answer:
        """The full MILP, over the ranges that tightening leaves of all solutions below the cutoff."""
        region = Region(with_parallel_laws(self.instance.system, self.instance.network))
        parts = Parts(self.instance)
        budget, shrinkage = self._clock.part(TIGHTENING_TIME * self._clock.remaining), 1.0
        while shrinkage > TUNING.stalled / 4 and not (region.is_empty or budget.expired):
            tightening = Round(region, parts)
            for batch in tightening:
                if not (region.is_empty or budget.expired):
                    prober = Prober(region, cutoff, budget)
                    prober.least_cost(self._settings.gap)
                    prober.tighten(batch, parts)
            shrinkage = tightening.shrinkage
        if region.is_empty:
            return Answer(np.inf, finished=True)
        return self._milp(region.lower, region.upper, cutoff, self._clock)

"""The default method: the search, on the case's own law or on a learned bundle's hyperplanes."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from optimize.clock import Clock, OutOfTime
from optimize.methods.as_sizing import sizing_task, suits_the_tree, with_sizes, without_sizes
from optimize.methods.rescaling import solve_in_scale
from optimize.methods.searches import search
from optimize.model.instance import Instance
from optimize.reduction.reduce import Reduction, Tables
from optimize.search.outcome import OnProgress, Outcome
from optimize.search.polish import better
from optimize.settings import Settings
from optimize.task import Task
from optimize.verify import verify_plan


def solve_certified(
    task: Task,
    settings: Settings,
    clock: Clock,
    on_progress: OnProgress | None = None,
    start: Tables | None = None,
) -> Outcome:
    """`start` is a plan for another task on the same network."""
    solver = _Solver(settings, clock, on_progress)
    try:
        reduction = Reduction(task, clock) if settings.reduction else None
    except OutOfTime:
        return Outcome(None)
    if not reduction or reduction.task is task:
        return solver.solve(task, start)
    small = solver.solve(reduction.task, start and reduction.projected(start))
    outcome = _carried_back(small, task, reduction.restored)
    if clock.expired or outcome.is_settled(settings.gap):
        return outcome
    # A limit that was dropped binds after all, or the small network's numbers have defeated the search.
    whole = solver.solve(task, reduction.restored(small.incumbent.plan.tables) if small.incumbent else start)
    best, bound = better(outcome.incumbent, whole.incumbent), max(outcome.bound, whole.bound)
    return replace(whole, incumbent=best, bound=bound)


@dataclass(frozen=True)
class _Solver:
    settings: Settings
    clock: Clock
    on_progress: OnProgress | None

    def solve(self, task: Task, start: Tables | None) -> Outcome:
        if suits_the_tree(task):
            outcome = self.solve(sizing_task(task), start and with_sizes(start))
            return _carried_back(outcome, task, lambda tables: without_sizes(task, tables))

        def method(instance: Instance) -> Outcome:
            return search(instance, self.settings, self.clock, self.on_progress, start)

        return solve_in_scale(task, method, self.settings, self.clock, self.on_progress)


def _carried_back(outcome: Outcome, task: Task, translated: Callable[[Tables], Tables]) -> Outcome:
    """The outcome of a stand-in for `task`. Its plan counts only if it passes the check of `task` itself."""
    if not (found := outcome.incumbent):
        return outcome
    plan = replace(found.plan, tables=translated(found.plan.tables))
    return replace(
        outcome, incumbent=None if verify_plan(task, plan.tables).faults else replace(found, plan=plan)
    )

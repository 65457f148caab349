"""The default method: the search, on the case's own law or on a learned bundle's hyperplanes."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf

from optimize.clock import Clock, OutOfTime
from optimize.methods.rescaling import solve_in_scale
from optimize.methods.searches import search
from optimize.model.instance import Instance
from optimize.reduction.reduce import Reduction
from optimize.result import Table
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
    start: Mapping[str, Table] | None = None,
) -> Outcome:
    """`start` is a plan for another task on the same network."""

    def solve(own: Task, first: Mapping[str, Table] | None) -> Outcome:
        def method(instance: Instance) -> Outcome:
            return search(instance, settings, clock, on_progress, first)

        return solve_in_scale(own, method, settings, clock, on_progress)

    try:
        reduction = Reduction(task, clock) if settings.reduction else None
    except OutOfTime:
        return Outcome(None)
    if not reduction or reduction.task is task:
        return solve(task, start)
    small = solve(reduction.task, start and reduction.projected(start))
    outcome = replace(small, incumbent=None)
    if small.incumbent:
        start = reduction.restored(small.incumbent.plan.tables)
        if not verify_plan(task, start).faults:
            plan = replace(small.incumbent.plan, tables=start)
            outcome = replace(small, incumbent=replace(small.incumbent, plan=plan))
    if clock.expired or outcome.bound == inf or outcome.is_within(settings.gap):
        return outcome
    # A limit that was dropped binds after all, or the small network's numbers have defeated the search.
    whole = solve(task, start)
    return replace(
        whole, incumbent=better(outcome.incumbent, whole.incumbent), bound=max(outcome.bound, whole.bound)
    )

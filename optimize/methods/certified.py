"""The default method: the search, on the case's own law or on a learned bundle's hyperplanes."""

from collections.abc import Mapping

from optimize.clock import Clock
from optimize.methods.rescaling import solve_in_scale
from optimize.methods.searches import search
from optimize.result import Table
from optimize.search.outcome import OnProgress, Outcome
from optimize.settings import Settings
from optimize.task import Task


def solve_certified(
    task: Task,
    settings: Settings,
    clock: Clock,
    on_progress: OnProgress | None = None,
    start: Mapping[str, Table] | None = None,
) -> Outcome:
    """`start` is a plan for another task on the same network."""
    return solve_in_scale(
        task,
        lambda instance: search(instance, settings, clock, on_progress, start),
        settings,
        clock,
        on_progress,
    )

"""The search that suits an instance."""

from collections.abc import Mapping

from optimize.clock import Clock
from optimize.model.instance import Instance
from optimize.result import Table
from optimize.search.loop import run_search
from optimize.search.outcome import OnProgress, Outcome
from optimize.settings import Settings
from optimize.sizing.tree import search_sizes


def search(
    instance: Instance,
    settings: Settings,
    clock: Clock,
    on_progress: OnProgress | None = None,
    start: Mapping[str, Table] | None = None,
    until_first_plan: bool = False,
) -> Outcome:
    suitable = search_sizes if len(instance.system.choices) else run_search
    return suitable(instance, settings, clock, on_progress, start, until_first_plan)


def first_plan(instance: Instance, settings: Settings, clock: Clock) -> Outcome:
    """For another method to start from, in at most half of its time."""
    return search(instance, settings, clock.part(clock.remaining / 2), until_first_plan=True)

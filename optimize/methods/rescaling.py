"""Running a method on an instance whose scale fits its plans, whatever limits and prices are stated."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from optimize.clock import Clock, OutOfTime
from optimize.methods.searches import search
from optimize.model.instance import Instance
from optimize.model.narrowing import boxed
from optimize.result import Progress
from optimize.search.outcome import OnProgress, Outcome
from optimize.search.polish import Incumbent, better
from optimize.settings import Settings
from optimize.task import Task

Method = Callable[[Instance], Outcome]
WIDENINGS = (1.0, 30.0, 1000.0)  # Of the box, while it holds no plan.
BOX_TIME = 0.25  # Of the time that is left, for each search in a box.
MAX_RESCALINGS = 8


def solve_in_scale(
    task: Task, method: Method, settings: Settings, clock: Clock, on_progress: OnProgress | None = None
) -> Outcome:
    """A plan shows how large plans are, and rules out all that is dearer. So the instance follows it.

    The outcome's point may belong to any of the instances.
    """
    runs = _Runs(task, settings, clock, on_progress)
    with suppress(OutOfTime):
        runs.run(method)
    return runs.outcome


class _Runs:
    def __init__(self, task: Task, settings: Settings, clock: Clock, on_progress: OnProgress | None) -> None:
        self._task, self._settings, self._clock, self._on_progress = task, settings, clock, on_progress
        self.outcome = Outcome(None)

    def run(self, method: Method) -> None:
        instance = Instance(self._task, self._clock)
        if instance.is_contradictory:
            self.outcome = Outcome(None, np.inf)
            return
        if not instance.is_well_scaled:
            self._search_boxes(instance, until_first_plan=True)
            instance = self._refitted(instance)
            if instance.known and instance.levels.any_open:
                self._search_boxes(instance, until_first_plan=False)
                instance = self._refitted(instance)
        for _ in range(MAX_RESCALINGS):
            self.outcome = replace(self.outcome, outliers=tuple(instance.outliers()))
            latest, before = method(instance), self.outcome
            best = better(before.incumbent, latest.incumbent)
            self.outcome = replace(
                latest, incumbent=best, bound=max(latest.bound, before.bound), outliers=before.outliers
            )
            if (
                not best
                or self.outcome.is_within(self._settings.gap)
                or not instance.is_outgrown_by(best.plan)
            ):
                return
            instance = self._refitted(instance)

    def _refitted(self, instance: Instance) -> Instance:
        best = self.outcome.incumbent
        return (
            Instance(self._task, self._clock, best.plan)
            if best and best.plan is not instance.known
            else instance
        )

    def _search_boxes(self, instance: Instance, until_first_plan: bool) -> None:
        """Look for plans with the open ranges cut short. The bounds found there mean nothing."""
        for widening in WIDENINGS if instance.levels.any_open else WIDENINGS[:1]:
            clock = self._clock.part(BOX_TIME * self._clock.remaining)
            with suppress(OutOfTime):
                box = Instance(boxed(instance.task, instance.levels, widening), clock, instance.known)
                if not box.is_contradictory:
                    outcome = search(box, self._settings, clock, self._report, None, until_first_plan)
                    self._keep(outcome.incumbent)
            if self.outcome.incumbent:
                return

    def _keep(self, found: Incumbent | None) -> None:
        self.outcome = replace(self.outcome, incumbent=better(self.outcome.incumbent, found))

    def _report(self, progress: Progress) -> None:
        if self._on_progress:
            self._on_progress(progress._replace(bound=None))

"""With every size fixed, what is left is an ordinary problem, which the certified loop solves."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from icnn_gpu.gas.compression import without_fuel
from optimize.clock import Clock, OutOfTime
from optimize.model.instance import Instance
from optimize.result import Table
from optimize.search.loop import run_search
from optimize.search.standing import Standing
from optimize.settings import Settings
from optimize.task import Task, with_fixed_pipes

ATTEMPTS = 3  # Each on a model that is scaled to the last one's plan.
ROOM = 1e-3  # Of the gap, so that rounding leaves a leaf's bound above the cutoff.


class Leaves:
    def __init__(self, instance: Instance, standing: Standing, settings: Settings, clock: Clock) -> None:
        self._instance, self._standing, self._settings, self._clock = instance, standing, settings, clock
        self._bounds: dict[bytes, float] = {}

    def bound_of(self, numbers: np.ndarray) -> float:
        """For all plans with these options, in model units. The best of them is offered to the standing."""
        if numbers.tobytes() not in self._bounds:
            self._bounds[numbers.tobytes()] = -np.inf
            with suppress(OutOfTime):
                self._bounds[numbers.tobytes()] = self._solve(numbers)
        return self._bounds[numbers.tobytes()]

    def _solve(self, numbers: np.ndarray) -> float:
        standing, unit = self._standing, self._instance.units.cost
        task, rows, cost = self._with_options(numbers)
        # Its own cost is mostly smaller than the whole. If not, a second go has a finer gap.
        known, gap, bound = None, self._settings.gap / 2, -np.inf
        for _ in range(ATTEMPTS):
            if (leaf := Instance(task, self._clock, known)).is_contradictory:
                return np.inf
            cutoff = (standing.cutoff + ROOM * standing.allowance) * unit - cost
            outcome = run_search(leaf, replace(self._settings, gap=gap), self._clock, cutoff=cutoff)
            bound = max(bound, (outcome.bound + cost) / unit)
            if not outcome.incumbent:
                break
            known = outcome.incumbent.plan
            self._offer(known.tables, rows)
            if bound >= standing.cutoff:
                break
            gap = min(gap, standing.allowance * unit / known.gap_scale / 2)
        return bound

    def _with_options(self, numbers: np.ndarray) -> tuple[Task, dict[str, dict[str, Any]], float]:
        """The ordinary task, the sized pipes' rows in a plan, and what they cost."""
        task, options = self._instance.task, self._instance.network.catalogue.options()
        pipes, rows, cost = {pipe.id: pipe for pipe in task.case.pipes}, {}, 0.0
        for pipe, option in (options[number] for number in self._instance.system.choices.first + numbers):
            rows[pipe.id] = {"flow": 0.0, "built": option is not None, "size": option and option.size}
            if option:
                pipes[pipe.id], cost = option.pipe, cost + option.cost + (pipe.build_cost or 0.0)
            else:
                del pipes[pipe.id]
        return (
            with_fixed_pipes(task, without_fuel(replace(task.case, pipes=tuple(pipes.values())))),
            rows,
            cost,
        )

    def _offer(self, tables: Mapping[str, Table], rows: Table) -> None:
        laid = {name: {**row, "flow": tables["pipes"].get(name, row)["flow"]} for name, row in rows.items()}
        point, polisher = (
            self._instance.point_of({**tables, "pipes": {**tables["pipes"], **laid}}),
            self._standing.polisher,
        )
        self._standing.offer(polisher.checked(point) or polisher.insist(point))

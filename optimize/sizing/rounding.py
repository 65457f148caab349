"""From any sizes to good whole ones. IPOPT mixes the sizes freely, and a small MILP rounds them together."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optimize.clock import Clock
from optimize.model.instance import Instance
from optimize.sizing.tuning import SIZING
from optimize.solvers.answer import Tactics
from optimize.solvers.equations import Equations
from optimize.solvers.ipopt import LocalSolver
from optimize.solvers.milp import solve_milp
from optimize.solvers.program import Program

PENALTY = 1e3  # For a broken law, in model units.
WHOLE = 1e-3  # A position this near to an option is that option.
LEAST_STEP = 0.05  # That a flow may take, in model units.


class Rounder:
    """A mix of options is the pipe in sections, one after the other: the drops and the costs add up."""

    def __init__(self, instance: Instance, solver: str | None, clock: Clock) -> None:
        self._instance, self._solver, self._clock, program = (
            instance,
            solver,
            clock,
            instance.compiled.program,
        )
        self._choices, self._equations = instance.system.choices, Equations(program, instance.system)
        integer = program.integer.copy()
        integer[instance.columns("at_least")] = False
        self._mixing = LocalSolver(replace(program, integer=integer), instance.system, clock)

    def mixed(self, start: np.ndarray, freely: bool) -> np.ndarray:
        """The best operation of the mix in `start` or, if `freely`, of any mix. Nothing more is built."""
        choices, pinned = self._choices, np.full(len(start), np.nan)
        held = choices.at_least[choices.is_absent[choices.chosen_at(start)][choices.owner] | (not freely)]
        pinned[held] = start[held]
        return self._mixing.solve(start, self._instance.system.program.cost, PENALTY, pinned).point

    def rounded_up(self, point: np.ndarray) -> np.ndarray:
        return self._choices.with_chosen(point, np.ceil(self._choices.position_at(point) - WHOLE))

    def neighbours(self, point: np.ndarray, cutoff: float, gap: float) -> Iterator[np.ndarray]:
        """Whole sizes near `point` that would do if the equations were their tangents; the best first."""
        found: list[np.ndarray] = []

        def keep(solution: np.ndarray) -> bool:
            found.append(solution)
            return False

        program, tactics = self._linearised(point).with_cutoff(cutoff), Tactics(on_solution=keep)
        answer = solve_milp(program, self._solver, self._clock.part(SIZING.rounding_seconds), gap, tactics)
        return reversed(found if found or answer.point is None else [answer.point])

    def _linearised(self, point: np.ndarray) -> Program:
        instance, choices, program = self._instance, self._choices, self._instance.compiled.program
        lower, upper, position = program.lower.copy(), program.upper.copy(), choices.position_at(point)
        ends = np.floor(position - 0.5), np.ceil(position + 0.5)
        lower, upper = (
            choices.with_chosen(own, end.clip(choices.first, choices.last))
            for own, end in zip((lower, upper), ends, strict=True)
        )
        modes, flows = instance.columns("mode"), instance.columns("flow")
        lower[modes] = upper[modes] = point[modes]
        step = SIZING.rounding_step * np.abs(point[flows]) + LEAST_STEP
        lower[flows], upper[flows] = (point[flows] + [-step, step]).clip(lower[flows], upper[flows])
        slopes = self._equations.slopes(point)
        level = slopes @ point - self._equations.misfits(point)
        return program.within(lower, upper).with_rows(slopes, level, level)

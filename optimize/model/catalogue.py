"""The choice of each sized pipe's option, in Pyomo."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from icnn_gpu.gas.case import Case
from icnn_gpu.gas.catalogue import Option, SizedPipe
from icnn_gpu.laws.choice import law_of_pipes
from optimize.model.switching import drop_form, range_of
from optimize.model.units import Units
from optimize.solvers.choices import Choices
from optimize.solvers.program import NO_COLUMN, Compiled


class Catalogue:
    """1 ≥ at_least[pipe, 1] ≥ at_least[pipe, 2] ≥ …, with an optional pipe's mode "open" after the 1."""

    def __init__(self, model: pyo.ConcreteModel, case: Case, units: Units) -> None:
        self._model, self._case, self._units = model, case, units
        self.pipes = {index: pipe for index, pipe in enumerate(case.pipes) if isinstance(pipe, SizedPipe)}
        later = [(index, number) for index, p in self.pipes.items() for number in range(1, len(p.options))]
        model.at_least, model.in_order = pyo.Var(later, domain=pyo.Binary), pyo.ConstraintList()
        optional = [index for index, pipe in self.pipes.items() if pipe.is_candidate]
        model.difference, model.difference_definition = pyo.Var(optional), pyo.ConstraintList()
        for index in optional:
            form = drop_form(model, case, index, units)
            least, most = range_of(form)
            model.difference[index].bounds = (least - 1, most + 1)
            model.difference_definition.add(model.difference[index] == sum(c * level for c, level in form))
        for index in self.pipes:
            for (before, _), (after, _) in pairwise(self._steps(index)):
                if before is not model.one:
                    model.in_order.add(before >= after)

    def _steps(self, index: int) -> list[tuple[Any, Option | None]]:
        """Each option with the variable that is 1 from it on. None is that of not building."""
        model, pipe = self._model, self.pipes[index]
        first = [model.one, model.mode[index, 1]] if pipe.is_candidate else [model.one]
        later = [model.at_least[index, number] for number in range(1, len(pipe.options))]
        return list(zip(first + later, [None] * pipe.is_candidate + [*pipe.options], strict=True))

    def costs(self) -> list[Any]:
        """Each step costs what its option adds to the one before."""
        terms = []
        for steps in map(self._steps, self.pipes):
            added = np.diff([0.0, *(option.cost if option else 0.0 for _, option in steps)]).tolist()
            terms += [cost * variable for cost, (variable, _) in zip(added, steps, strict=True)]
        return terms

    def options(self) -> list[tuple[SizedPipe, Option | None]]:
        """In the order of `choices`."""
        return [(pipe, option) for index, pipe in self.pipes.items() for _, option in self._steps(index)]

    def chosen_in(self, pipes: Mapping[str, Mapping[str, Any]]) -> np.ndarray:
        """The options of a plan's table of pipes."""
        return np.flatnonzero(
            [
                (option is not None) == pipes[pipe.id].get("built", True)
                and (option is None or option.size == pipes[pipe.id]["size"])
                for pipe, option in self.options()
            ]
        )

    def choices(self, compiled: Compiled) -> Choices:
        model, steps = self._model, [self._steps(index) for index in self.pipes]
        owner = np.repeat(np.arange(len(steps)), list(map(len, steps)))
        conduit = np.array(list(self.pipes), dtype=int)[owner]
        at_least = compiled.indices(variable for own in steps for variable, _ in own)
        law = law_of_pipes(
            [option.pipe if option else pipe for pipe, option in self.options()], self._case.gas
        )
        return Choices(
            flow=compiled.indices(model.flow[index] for index in self.pipes),
            drop=compiled.indices(model.drop[index] for index in self.pipes),
            difference=compiled.indices(
                (model.difference if pipe.is_candidate else model.drop)[index]
                for index, pipe in self.pipes.items()
            ),
            owner=owner,
            law=law.scaled(self._units.flow[conduit], self._units.drop[conduit]),
            at_least=at_least,
            beyond=np.where(np.diff(owner, append=-1) == 0, np.roll(at_least, -1), NO_COLUMN),
            is_absent=np.array([option is None for _, option in self.options()], dtype=bool),
        )

"""The network with a bundle's surrogates in place of its flow laws."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from icnn_gpu.bundle.data import Bundle, Surrogate
from optimize.clock import ENDLESS, Clock
from optimize.embedding.pyomo_block import EQUALITIES
from optimize.model.instance import Instance
from optimize.model.network import Law
from optimize.model.system import System

PRESSURE_PIECES = 32


class SurrogateProblem:
    def __init__(self, instance: Instance, bundle: Bundle, clock: Clock = ENDLESS) -> None:
        self._instance, self._clock, laws = instance, clock, instance.system.laws
        conduits = len(instance.task.case.conduits)
        self.surrogates = [self._in_model_units(bundle, index) for index in clock.watching(range(conduits))]
        self.surrogates += [_square_by_chords(law) for law in instance.network.laws[conduits:]]
        # The ranges derived for the exact law could cut off the surrogate's slightly different flows.
        self.lower, self.upper = (
            instance.compiled.program.lower.copy(),
            instance.compiled.program.upper.copy(),
        )
        domains = np.reshape([surrogate.domain[0] for surrogate in self.surrogates], (-1, 2))
        self.lower[laws.flow], self.upper[laws.flow] = domains.T.clip(
            self.lower[laws.flow], self.upper[laws.flow]
        )

    def _in_model_units(self, bundle: Bundle, index: int) -> Surrogate:
        """From (flow, size) to the drop."""
        case, units = self._instance.task.case, self._instance.units
        pipe, surrogate = case.conduits[index], bundle[case.surrogate_ids[index]]
        scales = np.array([units.flow[index], pipe.stated_diameter][: len(bundle.inputs)])
        gain = scales[1:].prod() / (pipe.conductance * units.drop[index])
        planes = [part * np.append(scales, 1) * gain for part in (surrogate.convex, surrogate.concave)]
        domain = surrogate.domain / scales[:, None]
        if not self._instance.task.is_sized(pipe):
            planes, domain = (
                [np.column_stack([part[:, 0], part[:, 1:].sum(axis=1)]) for part in planes],
                domain[:1],
            )
        return Surrogate(
            surrogate.id, domain, planes[0], planes[1], (surrogate.error[0] * gain, surrogate.error[1] * gain)
        )

    def banded_system(self) -> System:
        """Holds every point of the surrogate problem: each drop lies within its error band of the law."""
        system = self._instance.system
        drop, band = (
            system.laws.drop,
            np.reshape([surrogate.error for surrogate in self.surrogates], (-1, 2)).T,
        )
        program = system.program.within(self.lower, self.upper)
        program, exact = program.with_columns(self.lower[drop] + band[0], self.upper[drop] + band[1])
        program = program.with_rows(program.rows_of((1, exact), (-1, drop)), *band)
        return replace(system, program=program, laws=replace(system.laws, drop=exact))

    def model(self, formulation: str, lower: np.ndarray, upper: np.ndarray) -> pyo.ConcreteModel:
        """The MILP within these bounds. Its first columns are the instance's."""
        network, _ = self._instance.fresh_network(lower, upper, self._clock)
        network.model.law = pyo.Block(range(len(network.laws)))
        for index, (law, surrogate) in self._clock.watching(
            enumerate(zip(network.laws, self.surrogates, strict=True))
        ):
            inputs: list[Any] = [law.flow] if law.size is None else [law.flow, law.size]
            box = np.array([variable.bounds for variable in inputs])
            EQUALITIES[formulation](network.model.law[index], surrogate, inputs, law.drop, box)
        return network.model


def _square_by_chords(law: Law) -> Surrogate:
    """A bundle has no network for π = p², which only limits on pressure differences need."""
    knots = np.linspace(law.flow.lb, law.flow.ub, PRESSURE_PIECES + 1)
    chords = np.column_stack([knots[:-1] + knots[1:], -knots[:-1] * knots[1:]])
    return Surrogate(
        "", np.array([law.flow.bounds]), chords, np.zeros((1, 2)), (-((knots[1] - knots[0]) ** 2) / 4, 0.0)
    )

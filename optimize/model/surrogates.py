"""The network with a bundle's surrogates in place of its flow laws."""

from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from icnn_gpu.bundle.data import Bundle, Surrogate
from icnn_gpu.bundle.pipes import gains_of
from icnn_gpu.laws.law import Law
from optimize.clock import ENDLESS, Clock
from optimize.embedding.pyomo_block import EQUALITIES
from optimize.model.instance import Instance

PRESSURE_PIECES = 32
NARROW = 1e-5  # In model units.


class SurrogateProblem:
    def __init__(self, instance: Instance, bundle: Bundle, clock: Clock = ENDLESS) -> None:
        self._instance, self._clock, case = instance, clock, instance.task.case
        gains = gains_of(case, bundle.law, len(bundle.inputs)) / instance.units.drop
        self.surrogates = [self._in_model_units(bundle, *pair) for pair in clock.watching(enumerate(gains))]
        # The ranges derived for the exact law could cut off the surrogate's slightly different flows.
        self.lower, self.upper = (
            instance.compiled.program.lower.copy(),
            instance.compiled.program.upper.copy(),
        )
        heads = instance.columns("head")
        self.lower[heads] = 0  # Their law is convex only from there.
        flows = instance.system.laws.flow[: len(case.conduits)]
        domains = np.reshape([surrogate.domain[0] for surrogate in self.surrogates], (-1, 2))
        self.lower[flows], self.upper[flows] = domains.T.clip(self.lower[flows], self.upper[flows])

    def _in_model_units(self, bundle: Bundle, index: int, gain: float) -> Surrogate:
        """From (flow, size) to the drop."""
        case, units = self._instance.task.case, self._instance.units
        pipe, surrogate = case.conduits[index], bundle[case.surrogate_ids[index]]
        scales = np.array([units.flow[index], pipe.stated_diameter][: len(bundle.inputs)])
        planes = [part * np.append(scales, 1) * gain for part in (surrogate.convex, surrogate.concave)]
        domain = surrogate.domain / scales[:, None]
        if not self._instance.task.is_sized(pipe):
            planes = [np.column_stack([part[:, 0], part[:, 1:].sum(axis=1)]) for part in planes]
            domain = domain[:1]
        return Surrogate(
            surrogate.id, domain, planes[0], planes[1], (surrogate.error[0] * gain, surrogate.error[1] * gain)
        )

    def model(self, formulation: str, lower: np.ndarray, upper: np.ndarray) -> pyo.ConcreteModel:
        """The MILP within these bounds. Its first columns are the instance's.

        A compressor's products are only held by McCormick's planes, which are tight in a narrow box.
        """
        network, _ = self._instance.fresh_network(lower, upper, self._clock)
        model, count = network.model, len(self.surrogates)
        model.law = pyo.Block(range(len(network.ties)))
        for index, tie in self._clock.watching(enumerate(network.ties)):
            inputs: list[Any] = [tie.flow] if tie.size is None else [tie.flow, tie.size]
            box = np.array([variable.bounds for variable in inputs])
            surrogate = (
                self.surrogates[index] if index < count else _by_chords(network.law[np.array([index])], box)
            )
            drop = tie.drop + model.misfit[index] if index in model.misfit else tie.drop
            EQUALITIES[formulation](model.law[index], surrogate, inputs, drop, box)
        model.products = pyo.ConstraintList()
        for result, first, second, factor in network.machines.products():
            for (side, a), (other, b) in product(
                *(zip((1, -1), v.bounds, strict=True) for v in (first, second))
            ):
                model.products.add(side * other * (result - factor * (b * first + a * second - a * b)) >= 0)
        return model


def _by_chords(law: Law, box: np.ndarray) -> Surrogate:
    """A bundle has no network for the laws that some stations need: of a pressure's power, or of a head."""
    low, high = box[0]
    knots = np.linspace(low, max(high, low + NARROW), PRESSURE_PIECES + 1 if high - low > 100 * NARROW else 2)
    values = law.drop(knots[:, None])[:, 0]
    slopes = np.diff(values) / np.diff(knots)
    chords = np.column_stack([slopes, values[:-1] - slopes * knots[:-1]])
    return Surrogate("", knots[None, [0, -1]], chords, np.zeros((1, 2)), (0.0, 0.0))

"""Powers of the nodes' pressures, for the limits that are not linear in the potential.

A difference of pressures is linear in p itself. A ratio is linear in any power of p, and so in π = p². For
a real gas, the power that is nearest to π serves. Each such variable is tied to its node's π by a law.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from icnn_gpu.gas.case import Case
from icnn_gpu.gas.modes import Interval
from icnn_gpu.gas.potential import potential_of
from icnn_gpu.laws.law import Law
from icnn_gpu.laws.pressure import pressure_law
from optimize.model.units import Units


class PressurePowers:
    def __init__(self, model: pyo.ConcreteModel, case: Case, units: Units) -> None:
        self._model, self._units, self.potential = model, units.pressure, potential_of(case.gas)
        limits = (
            np.array([variable.bounds for variable in model.potential.values()]) * units.potential[:, None]
        )
        self._pressures = self.potential.pressure(limits)
        self.exponent = self.potential.straightest_exponent(self._pressures.max())
        model.pressure_power = pyo.Var(pyo.Any, dense=False)  # By node and exponent: (p / unit)^exponent.

    def pressures(self, node: int) -> Interval:
        """The model's own limits, in bar."""
        low, high = self._pressures[node].tolist()
        return low, high

    def potentials(self, node: int, pressures: Interval) -> Interval:
        """From bar to the node's model unit."""
        low, high = (float(self.potential.at(each) / self._units[node] ** 2) for each in pressures)
        return low, high

    def variable(self, node: int, exponent: float) -> Any:
        variable = self._model.pressure_power[node, exponent]
        variable.bounds = tuple(((self._pressures[node] / self._units[node]) ** exponent).tolist())
        return variable

    def _keys(self) -> tuple[np.ndarray, np.ndarray]:
        nodes, exponents = np.reshape(list(self._model.pressure_power.keys()), (-1, 2)).T
        return nodes.astype(int), exponents

    def law(self) -> Law:
        nodes, exponents = self._keys()
        return pressure_law(self.potential, exponents).scaled(
            self._units[nodes] ** exponents, self._units[nodes] ** 2
        )

    def values(self, pressures: np.ndarray) -> np.ndarray:
        """Of the variables, at these pressures of all nodes."""
        nodes, exponents = self._keys()
        return (pressures / self._units)[nodes] ** exponents

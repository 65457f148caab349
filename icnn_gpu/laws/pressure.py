"""A node's potential as a law of a power of its pressure.

Limits on ratios and differences are linear in such a power. The solvers treat it as the flow of one more
pipe, whose drop is the potential.
"""

from dataclasses import dataclass

import numpy as np

from icnn_gpu.gas.potential import Potential
from icnn_gpu.laws.law import Law
from icnn_gpu.laws.parabola import Parabola


@dataclass(frozen=True, eq=False)
class PotentialOfPower(Law):
    """t ↦ Ψ(p), with t = p^exponent. It is convex up to `Potential.straightest_exponent`."""

    potential: Potential
    exponent: np.ndarray

    def drop(self, flow: np.ndarray) -> np.ndarray:
        return np.sign(flow) * self.potential.at(np.abs(flow) ** (1 / self.exponent))

    def slope(self, flow: np.ndarray) -> np.ndarray:
        pressure = np.abs(flow) ** (1 / self.exponent)
        return 2 / self.exponent * pressure ** (2 - self.exponent) / self.potential.z(pressure)

    def flow_at(self, drop: np.ndarray) -> np.ndarray:
        return np.sign(drop) * self.potential.pressure(np.abs(drop)) ** self.exponent


def pressure_law(potential: Potential, exponent: np.ndarray) -> Law:
    if potential.is_square and (exponent == 1).all():
        return Parabola(np.ones(len(exponent)))
    return PotentialOfPower(potential, exponent)

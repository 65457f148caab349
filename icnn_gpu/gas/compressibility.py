"""The compressibility factor z as a function of the pressure in bar."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from icnn_gpu.gas.mixtures import gerg_state, pseudocritical_point
from icnn_gpu.gas.physics import HIGHEST_REAL_PRESSURE, Gas

LEAST_Z = 0.3  # Below this, the gas is about to condense, or the formula has broken down.
STEEPEST = 0.9  # Of d ln z / d ln p. At 1, the density would stop rising with the pressure.
FASTEST_FALL = 0.05  # Of z, in one bar.


class Compressibility(NamedTuple):
    """Above `top`, z stays as it is there, so that a limit of 9999 bar for "none" does no harm."""

    formula: Callable[[float], float]
    top: float

    def __call__(self, pressure: float) -> float:
        return self.formula(min(pressure, self.top))


def _formula(gas: Gas) -> Callable[[float], float]:
    match gas.z_formula:
        case "gerg":
            state = gerg_state(gas.composition, gas.temperature)
            return lambda pressure: state(pressure).z
        case "papay":
            temperature, critical = pseudocritical_point(gas)
            first = 3.52 * math.exp(-2.26 * gas.temperature / temperature) / critical
            second = 0.274 * math.exp(-1.878 * gas.temperature / temperature) / critical**2
            return lambda pressure: 1 - first * pressure + second * pressure**2
        case (float(start), float(slope)):
            return lambda pressure: start + slope * pressure
    return lambda _: gas.compressibility


@lru_cache(maxsize=16)
def compressibility_of(gas: Gas) -> Compressibility:
    formula, top = _formula(gas), 0.0
    z = formula(top)
    while top < HIGHEST_REAL_PRESSURE:
        try:
            following = formula(top + 1)
        except ValueError:
            break
        if following < max(LEAST_Z, z - FASTEST_FALL) or (top + 1) * (following / z - 1) > STEEPEST:
            break
        top, z = top + 1, following
    return Compressibility(formula, top)

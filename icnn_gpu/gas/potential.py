"""The potential π, whose difference drives the flow: p², or ∫₀ᵖ 2p′/z(p′) dp′ where z depends on p."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from icnn_gpu.gas.compressibility import compressibility_of
from icnn_gpu.gas.physics import HIGHEST_REAL_PRESSURE, Gas, slope_exponent

STEP = 0.05  # bar. Between the steps, 1/z is taken as straight, which is right to 1e-7, and π to far less.
NEWTON_STEPS = 2
USUAL_CEILING = 70.0  # bar, for a case that has no real p_max at all.
_HUGE = 1e60  # Stands in for ∞, since 0 · ∞ is not a number.


class Potential:
    """For a constant z, which the conductances hold. The methods take arrays or numbers, in bar and bar²."""

    is_square = True

    def at(self, pressure: Any) -> Any:
        return pressure**2

    def pressure(self, potential: Any) -> Any:
        return np.sqrt(potential)

    def z(self, pressure: Any) -> Any:
        """The z that the potential holds: its derivative is 2p/z."""
        return 0.0 * np.isfinite(pressure) + 1.0

    def straightest_exponent(self, highest: float) -> float:
        """The largest γ ≤ 2 for which π is a convex function of p^γ, up to the `highest` pressure."""
        return 2.0


class RealPotential(Potential):
    is_square = False

    def __init__(self, gas: Gas) -> None:
        z = compressibility_of(gas)
        self.knots = STEP * np.arange(max(round(z.top / STEP), 1) + 1)
        self.inverse_z = np.array([1 / z(pressure) for pressure in self.knots.tolist()])
        # A chord lies off a curve by a twelfth of its bend on average, which the integral would pile up.
        if len(bends := np.diff(self.inverse_z, 2)):
            self.inverse_z -= np.pad(bends, 1, mode="edge") / 12
        self._growth = np.append(np.diff(self.inverse_z) / STEP, 0.0)
        rises = self._rise(np.arange(len(self.knots) - 1), self.knots[1:])
        self.values = np.append(0.0, np.cumsum(rises))

    def _rise(self, knot: np.ndarray, pressure: np.ndarray) -> np.ndarray:
        start, step = self.knots[knot], pressure - self.knots[knot]
        return step * (
            self.inverse_z[knot] * (start + pressure) + self._growth[knot] * step * (start + step / 1.5)
        )

    def at(self, pressure: Any) -> Any:
        finite = np.minimum(pressure, _HUGE)
        knot = np.searchsorted(self.knots[1:], finite)
        return np.where(np.isinf(pressure), np.inf, self.values[knot] + self._rise(knot, finite))[()]

    def pressure(self, potential: Any) -> Any:
        wanted = np.minimum(potential, _HUGE)
        root = np.sqrt(wanted)
        pressure = np.interp(root, np.sqrt(self.values), self.knots)
        beyond = np.sqrt(self.knots[-1] ** 2 + np.abs(wanted - self.values[-1]) / self.inverse_z[-1])
        pressure = np.where(wanted > self.values[-1], beyond, pressure)
        for _ in range(NEWTON_STEPS):
            pressure = pressure - (self.at(pressure) - wanted) * self.z(pressure) / (2 * pressure + 1e-300)
        return np.where(np.isinf(potential), np.inf, pressure)[()]

    def z(self, pressure: Any) -> Any:
        return 1 / np.interp(pressure, self.knots, self.inverse_z)

    def straightest_exponent(self, highest: float) -> float:
        """dπ/dp^γ goes as p^(2 − γ) / z, which rises while 2 − γ ≥ d ln z / d ln p."""
        steepness = -self.knots[1:] * self._growth[:-1] / self.inverse_z[1:]
        return 2.0 - float(steepness[self.knots[:-1] <= highest].max(initial=0))


@lru_cache(maxsize=16)
def potential_of(gas: Gas) -> Potential:
    return RealPotential(gas) if gas.z_formula else Potential()


class TypicalState:
    """The gas in each pipe at the middle of the pressure limits of its ends."""

    def __init__(self, gas: Gas, limits: Mapping[str, tuple[float, float]]) -> None:
        self._gas, self._limits, self._potential = gas, limits, potential_of(gas)
        real = [high for _, high in limits.values() if high <= HIGHEST_REAL_PRESSURE]
        self._ceiling = max(real, default=USUAL_CEILING)

    def _pressure(self, *ends: str) -> float:
        limits = [self._limits.get(end, (0.0, self._ceiling)) for end in ends]
        middles = [(low + max(low, min(high, self._ceiling))) / 2 for low, high in limits]
        return max(sum(middles) / len(middles), STEP)

    def z(self, source: str, target: str) -> float:
        """A drop of p² is this many times the drop of the potential."""
        return 1.0 if self._potential.is_square else float(self._potential.z(self._pressure(source, target)))

    def slope(self, source: str, target: str, rise: float) -> float:
        """S = 2 g h / (R_s T) · (p/z)² / Ψ"""
        if self._potential.is_square or not rise:
            return slope_exponent(rise, self._gas)
        pressure = self._pressure(source, target)
        weight = (pressure / self._potential.z(pressure)) ** 2 / self._potential.at(pressure)
        return slope_exponent(rise, self._gas) * float(weight)

"""g = (wall · f(Re) + drag) · φ|φ|, with a Darcy friction factor f that depends on the flow."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from icnn_gpu.laws.law import Law

LAMINAR = 64.0  # f · Re
LOWEST_TURBULENT = 50.0  # Far below where the curves meet. Near Re = 0, the turbulent formulas break down.
ROUGHEST = 0.25  # Of the diameter. With more, they would not meet above that.
COLEBROOK_STEPS = 3  # Newton's, from Swamee and Jain's value.
_TWO_LOG10 = 2 / np.log(10)

# From Re and roughness / diameter to 1/√f, and its derivative by ln Re.
Turbulence = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def fully_rough(reynolds: np.ndarray, roughness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return -_TWO_LOG10 * np.log(roughness / 3.7), np.zeros_like(reynolds)


def swamee_jain(reynolds: np.ndarray, roughness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """1/√f = −2 log₁₀(k / 3.7 D + 5.74 / Re^0.9)"""
    viscous = 5.74 * reynolds**-0.9
    inside = roughness / 3.7 + viscous
    return -_TWO_LOG10 * np.log(inside), _TWO_LOG10 * 0.9 * viscous / inside


def colebrook(reynolds: np.ndarray, roughness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """1/√f = −2 log₁₀(k / 3.7 D + 2.51 / (Re √f))"""
    root, rough, viscous = swamee_jain(reynolds, roughness)[0], roughness / 3.7, 2.51 / reynolds
    for _ in range(COLEBROOK_STEPS):
        inside = rough + viscous * root
        root = root - (root + _TWO_LOG10 * np.log(inside)) / (1 + _TWO_LOG10 * viscous / inside)
    gain = _TWO_LOG10 * viscous / (rough + viscous * root)
    return root, root * gain / (1 + gain)


TURBULENCE: dict[str, Turbulence] = {
    "nikuradse": fully_rough,
    "colebrook": colebrook,
    "swamee-jain": swamee_jain,
}


@dataclass(frozen=True, eq=False)
class Darcy(Law):
    """Nikuradse's f is the sum of the laminar and the turbulent factor. The others take the larger."""

    friction: str
    wall: np.ndarray
    drag: np.ndarray
    reynolds: np.ndarray  # At a flow of 1.
    roughness: np.ndarray  # As a share of the diameter.

    def _friction(self, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """f · |φ|, and the derivative of f · φ²."""
        reynolds = (self.reynolds * size).clip(min=LOWEST_TURBULENT)
        root, growth = TURBULENCE[self.friction](reynolds, self.roughness)
        laminar, turbulent = LAMINAR / self.reynolds, size / root**2
        steepness = 2 * turbulent * (1 - growth / root)
        if self.friction == "nikuradse":
            return laminar + turbulent, laminar + steepness
        return np.maximum(laminar, turbulent), np.where(laminar >= turbulent, laminar, steepness)

    def drop(self, flow: np.ndarray) -> np.ndarray:
        size = np.abs(flow)
        return flow * (self.wall * self._friction(size)[0] + self.drag * size)

    def slope(self, flow: np.ndarray) -> np.ndarray:
        size = np.abs(flow)
        return self.wall * self._friction(size)[1] + 2 * self.drag * size

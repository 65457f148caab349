"""g = factor · φ|φ|ⁿ⁻¹ + drag · φ|φ|, with n ≥ 1: Panhandle, Renouard, Hazen–Williams."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from icnn_gpu.laws.law import Law

SLOWEST = 1e-9  # For n < 2, the curvature grows without end towards no flow. It is held below this flow.


@dataclass(frozen=True, eq=False)
class Power(Law):
    exponent: float
    factor: np.ndarray
    drag: np.ndarray

    def drop(self, flow: np.ndarray) -> np.ndarray:
        size = np.abs(flow)
        return flow * (self.factor * size ** (self.exponent - 1) + self.drag * size)

    def slope(self, flow: np.ndarray) -> np.ndarray:
        size = np.abs(flow)
        return self.exponent * self.factor * size ** (self.exponent - 1) + 2 * self.drag * size

    def curvature(self, flow: np.ndarray) -> np.ndarray:
        bend = self.exponent * (self.exponent - 1) * np.abs(flow).clip(min=SLOWEST) ** (self.exponent - 2)
        return np.sign(flow) * (self.factor * bend + 2 * self.drag)

    def shapes(self) -> list[Hashable]:
        parts = zip(self.drag.tolist(), super().shapes(), strict=True)
        return [shape if drag else float(self.exponent) for drag, shape in parts]

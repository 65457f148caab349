"""g = (1 + φ)ⁿ − 1, with n ≥ 1. It leads from a compressor's head to the rise of its pressure."""

from dataclasses import dataclass

import numpy as np

from icnn_gpu.laws.law import Law


@dataclass(frozen=True, eq=False)
class Growth(Law):
    exponent: np.ndarray

    def drop(self, flow: np.ndarray) -> np.ndarray:
        return np.sign(flow) * np.expm1(self.exponent * np.log1p(np.abs(flow)))

    def slope(self, flow: np.ndarray) -> np.ndarray:
        return self.exponent * (1 + np.abs(flow)) ** (self.exponent - 1)

    def curvature(self, flow: np.ndarray) -> np.ndarray:
        return np.sign(flow) * (self.exponent - 1) * self.slope(flow) / (1 + np.abs(flow))

    def flow_at(self, drop: np.ndarray) -> np.ndarray:
        return np.sign(drop) * np.expm1(np.log1p(np.abs(drop)) / self.exponent)

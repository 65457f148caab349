"""Weymouth's law, g = r φ|φ|: fully rough flow, a friction factor that is given, or a resistor."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from icnn_gpu.laws.law import Law, Rows


@dataclass(frozen=True, eq=False)
class Parabola(Law):
    factor: np.ndarray

    def __len__(self) -> int:
        return len(self.factor)

    def __getitem__(self, rows: Rows) -> Law:
        return Parabola(self.factor[rows])

    def drop(self, flow: np.ndarray) -> np.ndarray:
        return self.factor * flow * np.abs(flow)

    def slope(self, flow: np.ndarray) -> np.ndarray:
        return 2 * self.factor * np.abs(flow)

    def curvature(self, flow: np.ndarray) -> np.ndarray:
        return 2 * self.factor * np.sign(flow)

    def flow_at(self, drop: np.ndarray) -> np.ndarray:
        return np.sign(drop) * np.sqrt(np.abs(drop) / self.factor)

    def first_support(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return (1 - 2**0.5) * low

    @property
    def resistance(self) -> np.ndarray:
        return self.factor

    def shapes(self) -> list[Hashable]:
        return [2.0] * len(self)

    def scaled(self, flow_unit: np.ndarray, drop_unit: np.ndarray) -> Law:
        return Parabola(self.factor * flow_unit**2 / np.abs(drop_unit))

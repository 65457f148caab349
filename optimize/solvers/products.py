"""The nonlinear ties that compressors add to a program: products of columns, and a real gas's z."""

from dataclasses import dataclass

import numpy as np

from icnn_gpu.gas.potential import Potential


@dataclass(frozen=True, eq=False)
class Products:
    """result = factor · first · second, over columns that are not negative."""

    result: np.ndarray
    first: np.ndarray
    second: np.ndarray
    factor: np.ndarray

    def __len__(self) -> int:
        return len(self.result)

    def __getitem__(self, rows: np.ndarray) -> "Products":
        return Products(*(array[rows] for array in vars(self).values()))

    def misfits(self, point: np.ndarray) -> np.ndarray:
        return point[self.result] - self.factor * point[self.first] * point[self.second]


@dataclass(frozen=True, eq=False)
class InletZ:
    """result = z at the pressure whose potential is unit · inlet. Its methods are named as a law's."""

    result: np.ndarray
    inlet: np.ndarray
    unit: np.ndarray
    potential: Potential

    def __len__(self) -> int:
        return len(self.result)

    def drop(self, inlet: np.ndarray) -> np.ndarray:
        return self.potential.z(self.potential.pressure(np.abs(inlet) * self.unit))

    def slope(self, inlet: np.ndarray) -> np.ndarray:
        step = 1e-5 * (1 + np.abs(inlet))
        return (self.drop(inlet + step) - self.drop(inlet - step)) / (2 * step)

    def curvature(self, inlet: np.ndarray) -> np.ndarray:
        return np.zeros_like(inlet)  # It is slight, and IPOPT needs only the slope to be right.

    def misfits(self, point: np.ndarray) -> np.ndarray:
        return point[self.result] - self.drop(point[self.inlet])

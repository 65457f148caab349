"""The nonlinear part of a problem: flow laws over the columns of a program."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from icnn_gpu.laws.law import Law
from icnn_gpu.laws.mixed import joined


@dataclass(frozen=True, eq=False)
class Laws:
    """Where `weight` is 1, drop = law(flow) / size; where it is 0, flow = drop = 0.

    A law that cannot be sized has its weight as its size.
    """

    law: Law
    flow: np.ndarray  # Columns.
    drop: np.ndarray
    size: np.ndarray
    weight: np.ndarray
    anchor: np.ndarray  # A column with flow = share · anchor where the weight is 1.
    share: np.ndarray

    def _parts(self) -> list[Any]:
        return [getattr(self, spec.name) for spec in fields(self)]

    def __len__(self) -> int:
        return len(self.flow)

    def __getitem__(self, rows: np.ndarray) -> "Laws":
        return Laws(*(part[rows] for part in self._parts()))

    def __add__(self, other: "Laws") -> "Laws":
        return Laws(joined(self.law, other.law), *map(np.append, self._parts()[1:], other._parts()[1:]))

    @property
    def sized(self) -> np.ndarray:
        return self.size != self.weight

    def sizes_at(self, point: np.ndarray) -> np.ndarray:
        return np.where(self.sized, point[self.size], 1.0)

    def drops_at(self, point: np.ndarray) -> np.ndarray:
        return self.law.drop(point[self.flow]) / self.sizes_at(point)

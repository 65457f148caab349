"""What every flow law gives. Ranges, relaxation, polish, simulation and training know nothing else of it."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

Rows = np.ndarray | slice
MAX_NEWTON_STEPS = 40
BISECTIONS = 10
DIFFERENCE_STEP = 1e-6  # Of the flow.


class Line(NamedTuple):
    slope: np.ndarray
    intercept: np.ndarray

    def at(self, flow: np.ndarray) -> np.ndarray:
        return self.slope * flow + self.intercept


@dataclass(frozen=True, eq=False)
class Law(ABC):
    """A batch of functions g from flow to drop: zero at 0, increasing, concave before 0 and convex after.

    The last axis of every array runs over the batch. A new law needs `drop`, `slope`, and a dataclass
    field for each array of parameters. The other methods may be replaced by faster ones.
    """

    @abstractmethod
    def drop(self, flow: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def slope(self, flow: np.ndarray) -> np.ndarray:
        """At a kink, that of either side."""

    def _arrays(self) -> dict[str, np.ndarray]:
        values = {spec.name: getattr(self, spec.name) for spec in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    def __len__(self) -> int:
        return len(next(iter(self._arrays().values())))

    def __getitem__(self, rows: Rows) -> "Law":
        chosen: dict = {name: array[rows] for name, array in self._arrays().items()}
        return replace(self, **chosen)

    def flow_at(self, drop: np.ndarray) -> np.ndarray:
        """The inverse, by Newton's method on the logarithms, in which a law is nearly straight."""
        solvable = np.isfinite(drop) & (drop != 0)
        wanted = np.where(solvable, drop, 1.0)
        flow = np.sign(wanted) * np.sqrt(wanted / self.drop(np.sign(wanted)))
        for _ in range(MAX_NEWTON_STEPS):
            reached = self.drop(flow)
            factor = (wanted / reached) ** (reached / (flow * self.slope(flow)))
            flow = flow * factor
            if np.abs(factor - 1).max(initial=0) < 1e-13:
                break
        return np.where(solvable, flow, drop)

    def curvature(self, flow: np.ndarray) -> np.ndarray:
        step = DIFFERENCE_STEP * np.abs(flow) + 1e-30
        below, above = self.slope(np.stack([flow - step, flow + step]))
        return (above - below) / (2 * step)

    def tangent(self, flow: np.ndarray) -> Line:
        slope = self.slope(flow)
        return Line(slope, self.drop(flow) - slope * flow)

    def first_support(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """For low < 0 < high: from this flow on, the tangents stay under the law all the way back to `low`.

        It is `high` or more if no tangent within the range is known to.
        """
        start, before, after = self.drop(low), np.zeros_like(high), np.minimum(high, -2 * low)
        after = np.where(self.tangent(after).at(low) <= start, after, high)
        for _ in range(BISECTIONS):
            middle = (before + after) / 2
            holds = self.tangent(middle).at(low) <= start
            before, after = np.where(holds, before, middle), np.where(holds, middle, after)
        return after

    @property
    def resistance(self) -> np.ndarray:
        """r where the law is the parabola r φ|φ|, and otherwise NaN. Some solvers take nothing else."""
        return np.full(len(self), np.nan)

    def shapes(self) -> list[Hashable]:
        """Laws of equal shape differ only in the unit of flow. A number n stands for |φ|ⁿ."""
        return [
            (type(self), *row) for row in zip(*(a.tolist() for a in self._arrays().values()), strict=True)
        ]

    def piece_around(self, flow: np.ndarray) -> np.ndarray:
        """(2, ...): the kinks on either side, of a law that is made of pieces. Otherwise ∓∞."""
        return np.stack([np.full(flow.shape, -np.inf), np.full(flow.shape, np.inf)])

    def smoothed(self) -> Self:
        """Nearly the same law, with no such kinks."""
        return self

    def scaled(self, flow_unit: np.ndarray, drop_unit: np.ndarray) -> "Law":
        """x ↦ g(flow_unit · x) / drop_unit. Two negative units turn the pipe round."""
        return Scaled(self, flow_unit, drop_unit)


@dataclass(frozen=True, eq=False)
class Scaled(Law):
    law: Law
    flow_unit: np.ndarray
    drop_unit: np.ndarray

    def __getitem__(self, rows: Rows) -> Law:
        return self.law[rows].scaled(self.flow_unit[rows], self.drop_unit[rows])

    def drop(self, flow: np.ndarray) -> np.ndarray:
        return self.law.drop(flow * self.flow_unit) / self.drop_unit

    def slope(self, flow: np.ndarray) -> np.ndarray:
        return self.law.slope(flow * self.flow_unit) * (self.flow_unit / self.drop_unit)

    def curvature(self, flow: np.ndarray) -> np.ndarray:
        return self.law.curvature(flow * self.flow_unit) * (self.flow_unit**2 / self.drop_unit)

    def flow_at(self, drop: np.ndarray) -> np.ndarray:
        return self.law.flow_at(drop * self.drop_unit) / self.flow_unit

    @property
    def resistance(self) -> np.ndarray:
        return self.law.resistance * self.flow_unit**2 / np.abs(self.drop_unit)

    def shapes(self) -> list[Hashable]:
        parts = zip(self.law.shapes(), self.drop_unit.tolist(), strict=True)
        return [shape if isinstance(shape, float) else (shape, unit) for shape, unit in parts]

    def piece_around(self, flow: np.ndarray) -> np.ndarray:
        return np.sort(self.law.piece_around(flow * self.flow_unit) / self.flow_unit, axis=0)

    def smoothed(self) -> Self:
        return replace(self, law=self.law.smoothed())

    def scaled(self, flow_unit: np.ndarray, drop_unit: np.ndarray) -> Law:
        return Scaled(self.law, self.flow_unit * flow_unit, self.drop_unit * drop_unit)

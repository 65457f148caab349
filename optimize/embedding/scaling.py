"""A surrogate on the box [−1, 1]^inputs, with values near 1, since solvers' tolerances are absolute."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from icnn_gpu.bundle.cells import box_vertices
from icnn_gpu.bundle.data import Surrogate

LARGEST_DIVISOR = (
    1e6  # Solvers drop coefficients near 1e-9, so a very large unit is split between both sides.
)


@dataclass(frozen=True)
class Scale:
    """user's value = centre + unit · scaled value"""

    centre: float
    unit: float

    def excess(self, given: Any, scaled: Any) -> Any:
        """How far the user's expression lies above the scaled one, in a row that solvers can resolve."""
        divisor = min(self.unit, max(LARGEST_DIVISOR, math.sqrt(self.unit)))
        return (given - self.centre) / divisor - self.unit / divisor * scaled


def scaled(surrogate: Surrogate) -> tuple[Surrogate, list[Scale], Scale]:
    """The scaled surrogate, and the scales of its inputs and of its output."""
    centre, radius = surrogate.domain.mean(axis=1), np.diff(surrogate.domain)[:, 0] / 2
    inside = centre + radius * np.random.default_rng(0).uniform(-1, 1, (64, len(centre)))
    values = surrogate(np.vstack([box_vertices(surrogate.domain), inside]))
    level = float(surrogate(centre))
    unit = float(np.abs(values - level).max())
    # Differences that are only rounding must not be blown up.
    unit = unit if unit > 1e-12 * abs(level) else abs(level) or 1.0

    def planes(rows: np.ndarray, pick: Any) -> np.ndarray:
        at_centre = rows[:, :-1] @ centre + rows[:, -1]
        return (
            np.column_stack([rows[:, :-1] * radius, at_centre - pick(at_centre)]) / unit
            if len(rows)
            else rows
        )

    networks = None
    if surrogate.networks:
        convex, concave = (
            net.rescaled(radius, centre, 1 / unit, -net(centre) / unit) for net in surrogate.networks
        )
        networks = convex, concave
    box, error = (
        np.tile([-1.0, 1.0], (len(centre), 1)),
        (surrogate.error[0] / unit, surrogate.error[1] / unit),
    )
    parts = planes(surrogate.convex, np.max), planes(surrogate.concave, np.min)
    scales = [
        Scale(middle, half or 1.0) for middle, half in zip(centre.tolist(), radius.tolist(), strict=True)
    ]
    return (
        Surrogate(surrogate.id, box * (radius > 0)[:, None], *parts, error, networks),
        scales,
        Scale(level, unit),
    )

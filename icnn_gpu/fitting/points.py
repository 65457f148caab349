"""Sets of points in the box [−1, 1]^inputs."""

from functools import cache

import numpy as np
import torch
from torch import Tensor


@cache
def spread_points(inputs: int) -> Tensor:
    """(points, inputs), of which any first few hundred are spread evenly too.

    A grid would let kinks hide between its lines. The largest errors lie on the box's faces and edges,
    so the corners come first, and many points are pushed out onto the boundary.
    """
    sequence = torch.quasirandom.SobolEngine(inputs + 1, scramble=True, seed=0)
    shares = sequence.draw(2**13 if inputs == 2 else 2**15, dtype=torch.float64)
    stretch = 1 + 0.5 * (inputs - 1) * shares[:, -1:] ** 2
    points = ((2 * shares[:, :-1] - 1) * stretch).clamp(-1, 1)
    points[: 2**inputs] = torch.cartesian_prod(*[points.new_tensor([-1, 1])] * inputs)
    return points


def neighbourly_order(points: np.ndarray) -> np.ndarray:
    """An order in which most points lie near the one before: that of a k-d tree's leaves."""
    if points.shape[1] == 1:
        return points[:, 0].argsort(kind="stable")
    from scipy.spatial import KDTree

    return KDTree(points, leafsize=1).indices


@cache
def spread_order(inputs: int, count: int) -> Tensor:
    return torch.from_numpy(neighbourly_order(spread_points(inputs)[:count].numpy()).astype(np.int64))

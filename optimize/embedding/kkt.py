"""The paper's MILP: a maximum of hyperplanes, stated by its KKT conditions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from icnn_gpu.bundle.cells import box_vertices, cells_of_maximum
from icnn_gpu.bundle.data import Surrogate, heights


def affine(plane: Sequence[float], inputs: Sequence[Any]) -> Any:
    return sum(slope * value for slope, value in zip(plane[:-1], inputs, strict=True)) + plane[-1]


def add_kkt(
    block: pyo.Block, surrogate: Surrogate, inputs: Sequence[Any], output: Any, box: np.ndarray
) -> None:
    """output = max(convex) + min(concave) within the (inputs, 2) box."""
    block.convex, block.concave = pyo.Block(), pyo.Block()
    upper = _add_maximum(block.convex, surrogate.convex, inputs, box)
    lower = _add_maximum(block.concave, -surrogate.concave, inputs, box)
    block.total = pyo.Constraint(expr=output == upper - lower)


def _add_maximum(block: pyo.Block, planes: np.ndarray, inputs: Sequence[Any], box: np.ndarray) -> pyo.Var:
    """wᵢx + vᵢ ≤ t,  t − wᵢx − vᵢ ≤ Mᵢ (1 − μᵢ),  Σμᵢ = 1.

    t − wᵢx − vᵢ is convex, so the least valid Mᵢ is its largest value at a corner of the box.
    """
    corners = box_vertices(box)
    planes = planes[list(cells_of_maximum(planes, corners))]
    at_corners = heights(planes, corners)
    big_m = (at_corners.max(axis=1, keepdims=True) - at_corners).max(axis=0).tolist()
    block.value = pyo.Var(bounds=(float(at_corners.min(axis=0).max()), float(at_corners.max())))
    block.is_active = pyo.Var(range(len(planes)), domain=pyo.Binary)
    block.one_active = pyo.Constraint(expr=sum(block.is_active.values()) == 1)
    block.above, block.touching = pyo.ConstraintList(), pyo.ConstraintList()
    for index, plane in enumerate(planes.tolist()):
        block.above.add(affine(plane, inputs) <= block.value)
        block.touching.add(block.value - affine(plane, inputs) <= big_m[index] * (1 - block.is_active[index]))
    return block.value

"""A surrogate as a MILP over its linear cells, with a binary for each step from one cell to the next."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from icnn_gpu.bundle.cells import cells_of
from icnn_gpu.bundle.data import Surrogate


def add_incremental(
    block: pyo.Block, surrogate: Surrogate, inputs: Sequence[Any], output: Any, box: np.ndarray
) -> None:
    """output = surrogate(inputs) within the (inputs, 2) box. The LP relaxation is the graph's convex hull."""
    # Both terms of this key rise along the first input, so branching on a binary halves the box.
    ordered = sorted(
        cells_of(surrogate, box),
        key=lambda c: surrogate.convex[c.convex, 0] - surrogate.concave[c.concave, 0],
    )
    cells = [cell.vertices for cell in ordered]
    block.ties, block.order = pyo.ConstraintList(), pyo.ConstraintList()
    (_add_segments if len(box) == 1 else _add_polygons)(block, surrogate, cells, [*inputs, output])


def _add_segments(block: pyo.Block, surrogate: Surrogate, cells: list[np.ndarray], sides: list[Any]) -> None:
    """(x, y) = (x₀, y₀) + Σₖ fillₖ · (Δxₖ, Δyₖ), with fillₖ₊₁ ≤ beyondₖ ≤ fillₖ."""
    knots = np.append(np.sort([cell.min() for cell in cells]), np.max(cells))
    count = len(cells)
    block.fill = pyo.Var(range(count), bounds=(0, 1))
    block.beyond = pyo.Var(range(count - 1), domain=pyo.Binary)
    for side, values in zip(sides, (knots, surrogate(knots[:, None])), strict=True):
        steps = np.diff(values).tolist()
        block.ties.add(side == float(values[0]) + sum(step * block.fill[k] for k, step in enumerate(steps)))
    for k in range(count - 1):
        block.order.add(block.fill[k + 1] <= block.beyond[k])
        block.order.add(block.beyond[k] <= block.fill[k])


def _add_polygons(block: pyo.Block, surrogate: Surrogate, cells: list[np.ndarray], sides: list[Any]) -> None:
    """(x, y) = Σₖ Σᵥ shareₖᵥ · (xₖᵥ, yₖᵥ) over the cells' vertices, with Σᵥ shareₖᵥ = beyondₖ₋₁ − beyondₖ."""
    vertices, owners = np.vstack(cells), np.repeat(np.arange(len(cells)), [len(cell) for cell in cells])
    block.share = pyo.Var(range(len(vertices)), bounds=(0, 1))
    block.beyond = pyo.Var(range(len(cells) - 1), domain=pyo.Binary)
    for side, values in zip(sides, (*vertices.T, surrogate(vertices)), strict=True):
        block.ties.add(side == sum(value * block.share[v] for v, value in enumerate(values.tolist())))
    beyond = [1, *block.beyond.values(), 0]
    for k in range(len(cells)):
        block.order.add(
            sum(block.share[v] for v in np.flatnonzero(owners == k).tolist()) == beyond[k] - beyond[k + 1]
        )

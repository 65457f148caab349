"""The cells on which a surrogate is linear, worked out from its hyperplanes alone."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from icnn_gpu.bundle.data import Surrogate, heights

SLIVER = 1e-13  # Of a plane's terms. A plane that wins by less than this has no cell.


@dataclass(frozen=True, eq=False)
class Cell:
    vertices: np.ndarray  # (vertices, inputs), in order around the cell
    convex: int  # The active planes.
    concave: int


def box_vertices(box: np.ndarray) -> np.ndarray:
    """(corners, inputs). A rectangle's are in order around it."""
    if len(box) == 2:
        return np.stack([box[0, [0, 1, 1, 0]], box[1, [0, 0, 1, 1]]], axis=1)
    return np.array(list(product(*box)))


def _clipped(vertices: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The part where an affine function with these values at the vertices is ≥ 0."""
    kept = []
    for index, (vertex, value) in enumerate(zip(vertices, values, strict=True)):
        if value * values[index - 1] < 0 and (index or len(vertices) > 2):
            kept.append(vertex + (vertices[index - 1] - vertex) * value / (value - values[index - 1]))
        if value >= 0:
            kept.append(vertex)
    return np.array(kept)


def cells_of_maximum(planes: np.ndarray, vertices: np.ndarray) -> dict[int, np.ndarray]:
    """For each plane that is the largest somewhere in a polytope: the vertices of that part."""
    sliver = SLIVER * heights(np.abs(planes), np.abs(vertices)).max()
    # In a small polytope, one vertex's best plane beats most others throughout.
    at_vertices = heights(planes, vertices)
    margins = at_vertices[:, at_vertices.argmax(axis=1), None] - at_vertices[:, None]
    contenders = np.flatnonzero(~(margins > sliver).all(axis=0).any(axis=0))
    cells, planes = {}, planes[contenders]
    for index, plane in enumerate(planes):
        cell = vertices
        # Of two equal planes, the first gets the cell.
        rivals, earlier = np.delete(plane - planes, index, axis=0), np.arange(len(planes) - 1) < index
        while True:
            leads = heights(rivals, cell)
            best, worst = leads.max(axis=0), leads.min(axis=0)
            cuts = worst < -sliver
            if ((best <= sliver) & (cuts | earlier)).any():
                break
            if not cuts.any():
                cells[int(contenders[index])] = cell
                break
            cell = _clipped(cell, leads[:, worst.argmin()])
    return cells


def cells_of(surrogate: Surrogate, box: np.ndarray | None = None) -> list[Cell]:
    """The surrogate's cells within an (inputs, 2) box; by default, its domain."""
    corners = box_vertices(surrogate.domain if box is None else box)
    return [
        Cell(vertices, convex, concave)
        for convex, part in cells_of_maximum(surrogate.convex, corners).items()
        for concave, vertices in cells_of_maximum(-surrogate.concave, part).items()
    ]

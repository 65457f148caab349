"""Bounds on how far a law lies from a polyline, which hold between the points that are looked at too."""

from collections.abc import Sequence

import numpy as np

from icnn_gpu.laws.law import Law

CELLS = 16  # In each piece. The bounds then exceed the true ones by under 1% of their distance.
ROUNDING = 1e-12  # Of the largest drop.


def misfit_bounds(law: Law, graphs: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """(laws, 2): of law − polyline. Each graph has its flows and drops, with a corner at 0 if it crosses it.

    In a cell, the law lies between its chord and any tangent. Both are straight, so their ends decide.
    """
    if not graphs:
        return np.empty((0, 2))
    pieces = np.array([len(flows) - 1 for flows, _ in graphs])
    own, first = law[np.repeat(np.arange(len(graphs)), pieces)], np.cumsum(pieces) - pieces
    start, end = (
        np.hstack([np.array(graph)[:, part] for graph in graphs]) for part in (slice(-1), slice(1, None))
    )
    least, most = np.full(pieces.sum(), np.inf), np.full(pieces.sum(), -np.inf)
    for cell in range(CELLS):
        flows, drops = start[:, None] + (end - start)[:, None] * np.array([[cell], [cell + 1]]) / CELLS
        misfits = np.vstack([own.drop(flows), own.tangent(flows.mean(axis=0)).at(flows)]) - np.vstack(
            [drops] * 2
        )
        least, most = np.minimum(least, misfits.min(axis=0)), np.maximum(most, misfits.max(axis=0))
    room = ROUNDING * np.array([np.abs(drops).max() for _, drops in graphs])
    return np.column_stack(
        [np.minimum.reduceat(least, first) - room, np.maximum.reduceat(most, first) + room]
    )

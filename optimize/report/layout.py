"""Places for a graph's nodes, at which distances on the page follow those along the arcs."""

from collections.abc import Sequence

import numpy as np

Neighbours = Sequence[Sequence[int]]
PIVOTS, NEARBY = 100, 24  # Each node keeps its distance to so many far nodes, and so many near ones.
ROUNDS = 120


def _hops(neighbours: Neighbours, start: int, most: int) -> dict[int, int]:
    """To the `most` nearest nodes, the start first."""
    hops, queue = {start: 0}, [start]
    for node in queue:
        for other in neighbours[node]:
            if other not in hops and len(hops) < most:
                hops[other] = hops[node] + 1
                queue.append(other)
    return hops


def _connected(neighbours: Neighbours) -> Neighbours:
    """Islands are tied together, so that they lie side by side."""
    joined, seen, last = [list(own) for own in neighbours], set[int](), None
    for node in (node for node in range(len(joined)) if node not in seen):
        island = _hops(neighbours, node, len(joined))
        seen.update(island)
        if last is not None:
            joined[last].append(node)
            joined[node].append(last)
        last = next(reversed(island))
    return joined


def _pivots(neighbours: Neighbours) -> tuple[np.ndarray, np.ndarray]:
    """Nodes that lie far apart, and every node's distance to each: (pivots,) and (nodes, pivots)."""
    count = len(neighbours)
    pivots, distances, nearest = [], np.zeros((count, min(PIVOTS, count))), np.full(count, np.inf)
    for column in distances.T:
        pivots.append(int(nearest.argmax()))
        hops = _hops(neighbours, pivots[-1], count)
        column[list(hops)] = list(hops.values())
        nearest = np.minimum(nearest, column)
    return np.array(pivots), distances


def _terms(neighbours: Neighbours, pivots: np.ndarray, distances: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each node's partners, the distances to keep from them, and their weights: (nodes, partners)."""
    count = len(neighbours)
    partners, stands_for = np.tile(pivots, (count, 1)), np.ones(len(pivots))
    if count > PIVOTS:
        near = np.array([list(_hops(neighbours, node, NEARBY).items()) for node in range(count)])
        stands_for = np.append(np.bincount(distances.argmin(axis=1)), np.ones(NEARBY))
        partners, distances = np.hstack([partners, near[..., 0]]), np.hstack([distances, near[..., 1]])
    # From nearby, a pivot cannot stand for its whole region.
    weights = np.minimum(stands_for, distances) / np.maximum(distances, 1) ** 2
    return partners, distances, weights / weights.sum(axis=1, keepdims=True)


def _start(distances: np.ndarray) -> np.ndarray:
    """Classical scaling on the pivots. The longer side runs across the page."""
    centred = distances**2 - (distances**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    axes, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    points = axes[:, :2] * np.sqrt(sizes[:2]) @ [1, 1j]
    return points * distances.max() / np.ptp(points.real)


def laid_out(neighbours: Neighbours, pinned: np.ndarray | None = None) -> np.ndarray:
    """Points as x + iy, by stress majorisation. Those of `pinned` that are not NaN stay where they are.

    Without them, an arc is about 1 long.
    """
    count = len(neighbours)
    if count == 1:
        return np.zeros(1, complex)
    neighbours = _connected(neighbours)
    pivots, to_pivots = _pivots(neighbours)
    partners, distances, weights = _terms(neighbours, pivots, to_pivots)
    points, is_free, arc_length = _start(to_pivots), np.ones(count, bool), 1.0
    if pinned is not None:
        is_free = np.isnan(pinned)
        spans = np.abs(pinned[:, None] - pinned[partners]) / np.maximum(distances, 1)
        arc_length = np.median(spans[spans > 0]) if (spans > 0).any() else np.nanstd(pinned) / count**0.5
        points = _between(neighbours, pinned)
    # Without this, nodes that are alike would never part.
    points = points + is_free * (np.random.default_rng(0).normal(0, 0.05 * arc_length, (count, 2)) @ [1, 1j])
    for _ in range(ROUNDS):
        others = points[partners]
        apart = points[:, None] - others
        wanted = others + apart * (arc_length * distances / np.maximum(np.abs(apart), 1e-9 * arc_length))
        points = np.where(is_free, 0.2 * points + 0.8 * (weights * wanted).sum(axis=1), points)
    return points


def _between(neighbours: Neighbours, pinned: np.ndarray) -> np.ndarray:
    """Each free node at the mean of its neighbours."""
    from scipy.sparse import csr_array, eye_array
    from scipy.sparse.linalg import spsolve

    count, is_free = len(neighbours), np.isnan(pinned)
    links = [
        (1 / len(own), node, other) for node, own in enumerate(neighbours) if is_free[node] for other in own
    ]
    shares, rows, columns = zip(*links, strict=True)
    means = csr_array((shares, (rows, columns)), shape=(count, count), dtype=complex)
    return spsolve((eye_array(count) - means).tocsc(), np.where(is_free, 0, pinned))

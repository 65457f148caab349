"""Where each node lies on the page: at its coordinates, as far as the case has them. Points are x + iy."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from icnn_gpu.gas.case import Case
from optimize.report.layout import Neighbours, laid_out

WIDTH, MARGIN = 1100, 48
LOWEST, TALLEST = 360, 720
ROOMY = 150  # Up to so many nodes, none hides another even before zooming in.
STATION_RADII = (0.25, 9.0)  # The room for the nodes that share a place, from crowded to open country.


@dataclass(frozen=True)
class Places:
    points: np.ndarray
    height: int
    guessed: int  # How many nodes had no coordinates.


def _neighbours(case: Case) -> Neighbours:
    found: list[list[int]] = [[] for _ in case.nodes]
    for arc in case.arcs:
        source, target = case.node_index[arc.source], case.node_index[arc.target]
        found[source].append(target)
        found[target].append(source)
    return found


def given_points(case: Case) -> np.ndarray:
    """NaN where a node has none. Files fill in a placeholder for those, most often 0, 0."""
    points = np.array(
        [np.nan if n.x is None or n.y is None else complex(n.x, n.y) for n in case.nodes], complex
    )
    counts = Counter(points[~np.isnan(points)].tolist())
    rest = np.array([point for point in counts if point])
    is_origin_remote = len(rest) > 2 and np.abs(rest).min() > 3 * np.abs(rest - rest.mean()).max()
    for point, count in counts.items():
        if count > max(2, len(points) / (2 if point else 5)) or (is_origin_remote and not point):
            points[points == point] = np.nan
    known = points[~np.isnan(points)]
    if len(set(known.tolist())) < 2:
        return np.full_like(points, np.nan)
    in_degrees = np.abs(known.real).max() <= 180 and np.abs(known.imag).max() <= 80
    if in_degrees and (known != known.round()).any():  # Whole numbers are a sketch's.
        points = points.real * np.cos(np.radians(known.imag.mean())) + 1j * points.imag
    return points


def _on_page(points: np.ndarray) -> tuple[np.ndarray, int]:
    """At one scale in both directions, with north at the top."""
    across, up = np.ptp(points.real), np.ptp(points.imag)
    scale = 1 / (max(across / (WIDTH - 2 * MARGIN), up / (TALLEST - 2 * MARGIN)) or 1)
    height = max(round(up * scale) + 2 * MARGIN, LOWEST)
    middle = complex(points.real.min() + across / 2, points.imag.min() + up / 2)
    return (points - middle).conj() * scale + complex(WIDTH, height) / 2, height


def _unfolded(points: np.ndarray, neighbours: Neighbours) -> np.ndarray:
    """Nodes that share a place, as those of a station do, get a small layout of their own to zoom in on."""
    sharing, unfolded = defaultdict(list), points.copy()
    for node, point in enumerate(points.round(2).tolist()):
        sharing[point].append(node)
    places = np.array(list(sharing))
    for place, nodes in ((place, nodes) for place, nodes in sharing.items() if len(nodes) > 1):
        index = {node: at for at, node in enumerate(nodes)}
        inside = [[index[other] for other in neighbours[node] if other in index] for node in nodes]
        shape = laid_out(inside) if len(nodes) > 2 else np.array([-1, 1], complex)
        shape -= shape.mean()
        # Turned so that each node faces the arcs that leave it.
        pulls = [
            np.exp(1j * np.angle([points[o] - place for o in neighbours[n] if o not in index])).sum()
            for n in nodes
        ]
        shape = max((shape, shape.conj()), key=lambda own: abs(np.vdot(own, pulls)))
        shape *= np.exp(1j * np.angle(np.vdot(shape, pulls))) / np.abs(shape).max()
        room = 0.45 * np.abs(places[places != place] - place).min(initial=WIDTH)
        unfolded[nodes] = place + shape * np.clip(min(room, len(nodes)), *STATION_RADII)
    return unfolded


def _separated(points: np.ndarray, distance: float) -> np.ndarray:
    """Push apart nodes that would hide each other, such as the two ends of a compressor."""
    for _ in range(40):
        apart = points[:, None] - points
        overlap = (distance - np.abs(apart)).clip(min=0) * (apart != 0)
        crowding = np.maximum(np.count_nonzero(overlap, axis=1), 1)
        points = points + 0.5 * (overlap * np.exp(1j * np.angle(apart))).sum(axis=1) / crowding
    return points


def places_of(case: Case, radius: float) -> Places:
    """`radius` is that of a node's mark."""
    neighbours, points = _neighbours(case), given_points(case)
    guessed = int(np.isnan(points).sum())
    if guessed:
        points = laid_out(neighbours, points if guessed < len(points) else None)
    points, height = _on_page(points)
    points = _unfolded(points, neighbours)
    if len(points) <= ROOMY:
        points, edge = _separated(points, 3.6 * radius), MARGIN / 3
        points = points.real.clip(edge, WIDTH - edge) + 1j * points.imag.clip(edge, height - edge)
    return Places(points, height, guessed)

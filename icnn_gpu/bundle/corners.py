"""A surrogate of one input as the corners of its graph, and the nearest such graph that is a flow law."""

from typing import NamedTuple

import numpy as np

from icnn_gpu.bundle.data import Surrogate

CLOSEST = 1e-9  # Of the domain's reach: corners that are closer together are one.
NO_DROP = 1e-12  # Of the largest drop.


class Graph(NamedTuple):
    flows: np.ndarray
    drops: np.ndarray

    def at(self, flows: np.ndarray) -> np.ndarray:
        return np.interp(flows, self.flows, self.drops)


def graph_of(surrogate: Surrogate) -> Graph:
    """Over its domain. No flow is a corner if it lies inside."""
    (low, high), flows = surrogate.domain[0], [np.zeros(1)]
    for planes in (surrogate.convex, surrogate.concave):
        steeper, higher = np.diff(planes[planes[:, 0].argsort()], axis=0).T
        flows.append(-higher[steeper > 0] / steeper[steeper > 0])
    gap, inside = CLOSEST * max(-low, high), np.concatenate(flows)
    inside = np.unique(np.where(np.abs(inside) <= gap, 0.0, inside))
    inside = inside[(inside > low + gap) & (inside < high - gap)]
    corners = np.concatenate([[low], inside[np.diff(inside, prepend=-np.inf) > gap], [high]])
    return Graph(corners, surrogate(corners[:, None]))


def _convex_side(flows: np.ndarray, drops: np.ndarray, may_be_flat: bool) -> np.ndarray:
    """(2, corners): the lower convex hull of these points at positive flows, as seen from the origin."""
    drops = np.where(drops > NO_DROP * drops.max(initial=0), drops, 0.0)
    kept = (flows > 0) & (may_be_flat | (drops > 0))
    hull = [(0.0, 0.0)]
    for flow, drop in zip(flows[kept].tolist(), drops[kept].tolist(), strict=True):
        while len(hull) > 1:
            (first_flow, first_drop), (last_flow, last_drop) = hull[-2:]
            if (last_drop - first_drop) / (last_flow - first_flow) < (drop - last_drop) / (flow - last_flow):
                break
            hull.pop()
        hull.append((flow, drop))
    return np.reshape(hull[1:], (-1, 2)).T


def as_law(graph: Graph, may_be_flat: bool) -> Graph:
    """Through the origin, concave before it and convex after. A graph that is so already stays as it is.

    Networks for a parabola are zero near no flow. Unless it `may_be_flat`, the law rises there too.
    """
    backward = -_convex_side(-graph.flows[::-1], -graph.drops[::-1], may_be_flat)[:, ::-1]
    return Graph(*np.hstack([backward, np.zeros((2, 1)), _convex_side(*graph, may_be_flat)]))


def misshape(graph: Graph) -> float:
    """How far the graph is from a law that rises throughout, as a share of its largest drop."""
    law = as_law(graph, may_be_flat=False)
    if law.flows[0] > graph.flows[0] or law.flows[-1] < graph.flows[-1]:
        return 1.0
    return float(np.abs(law.at(graph.flows) - graph.drops).max() / np.abs(graph.drops).max())

"""Where to split a node: at a corridor's flow, between two of its options, or at a mode of a link.

Each way makes a rough promise of how far it would raise the bound, and the largest is taken.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from icnn_gpu.gas.intervals import hull_by
from optimize.sizing.corridors import Corridors
from optimize.sizing.domain import Domain, option_ranges
from optimize.sizing.frame import Frame
from optimize.sizing.nodes import Node
from optimize.sizing.tuning import SIZING

USED = 1e-6  # Of a weight.
NARROWEST = 1e-4  # Of a flow's range, in model units.


class Split(NamedTuple):
    promise: float
    children: tuple[Domain, ...] = ()


def children_of(node: Node, frame: Frame, corridors: Corridors, open_gap: float) -> tuple[Domain, ...]:
    """Some sized pipe must have two options left."""
    faint = SIZING.faint_promise * open_gap
    splits = (
        _at_flow(node, corridors, faint / 10),
        _at_option(node, corridors, faint),
        _at_mode(node, frame, faint),
    )
    return max(splits, key=lambda split: split.promise).children


def _at_flow(node: Node, corridors: Corridors, least: float) -> Split:
    """Between the flows that the mix is made of."""
    mix, used = node.mix, node.mix.points[node.mix.weights > USED]
    spans = hull_by(corridors.owner[used.arc], used.values[:, [1, 1]], len(corridors)).T
    low, high = spans.clip(*node.domain.bounds[:, corridors.flow])
    promises = np.where(high - low > NARROWEST, node.regrets, 0.0)
    best = promises.argmax()
    if not promises[best] > least:
        return Split(-1.0)
    column, low, high = corridors.flow[best], low[best], high[best]
    flow = np.clip(mix.columns[column], low, high)
    at = flow + SIZING.towards_middle * ((low + high) / 2 - flow)
    children = node.domain.with_bounds(column, -np.inf, at), node.domain.with_bounds(column, at, np.inf)
    return Split(promises[best], children)


def _at_option(node: Node, corridors: Corridors, faint: float) -> Split:
    """If no options are mixed, the rest of the gap lies in the frame, and only a leaf resolves it."""
    arc, domain = node.mix.points.arc, node.domain
    owner, (first, last) = corridors.owner[arc], option_ranges(domain, corridors)
    total = partial(np.bincount, owner, minlength=len(corridors))

    def scatter(values: np.ndarray) -> np.ndarray:
        return total(node.mix.weights * np.abs(values - total(node.mix.weights * values)[owner]))

    mixed = scatter(corridors.option[arc]).clip(max=1)
    promises = (
        (SIZING.option_promise * scatter(corridors.cost[arc]) + faint * mixed)
        * (mixed > USED)
        * (first < last)
    )
    best = promises.argmax() if promises.any() else corridors.sized[(last - first)[corridors.sized].argmax()]
    at = np.clip(
        np.floor(total(node.mix.weights * corridors.option[arc])[best] + USED), first[best], last[best] - 1
    )
    others, is_below = corridors.owner[domain.arcs] != best, corridors.option[domain.arcs] <= at
    return Split(promises[best], (domain.with_arcs(others | is_below), domain.with_arcs(others | ~is_below)))


def _at_mode(node: Node, frame: Frame, faint: float) -> Split:
    share = np.minimum(node.mix.columns, 1 - node.mix.columns)
    is_open = frame.program.integer & (node.domain.bounds[0] < node.domain.bounds[1]) & (share > USED)
    promises = np.where(is_open, share * (np.abs(frame.program.cost) + faint), -1.0)
    best = int(promises.argmax())
    return Split(promises[best], tuple(node.domain.with_bounds(best, value, value) for value in (0, 1)))

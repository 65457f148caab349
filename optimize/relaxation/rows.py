"""The rows that hold each piece near its law. `Pieces` explains the letters.

A law that is sized is a parabola, for which y · s = G(x) and y = s · G(x/s) say the same.
"""

import numpy as np

from icnn_gpu.laws.law import Line
from optimize.relaxation.pieces import NEGLIGIBLE, Pieces, Rows
from optimize.relaxation.region import Marks

SHORT = 0.1  # In model units. The limits of a shorter piece do not keep its weight from going negative.
LEAST_RATIO = 1e-12  # At no flow itself, a law may have a kink, and give the slope of the wrong side.


def limit_rows(pieces: Pieces) -> list[Rows]:
    """a w ≤ x ≤ b w,  y ≤ ȳ w,  s̲ w ≤ s ≤ s̄ w"""
    (a, b), (least, most) = pieces.flows, pieces.sizes
    sized, one_sided = np.flatnonzero(pieces.sized), np.flatnonzero(~pieces.whole)
    return [
        Rows(np.flatnonzero(~pieces.sized & (b - a < SHORT)), weight=1),
        Rows(np.arange(len(pieces)), flow=-1, weight=b),
        Rows(one_sided, flow=1, weight=-a[one_sided]),
        Rows(sized, drop=-1, weight=pieces.drops[1, sized]),
        Rows(sized, size=1, weight=-least[sized]),
        Rows(sized, size=-1, weight=most[sized]),
    ]


def _through(flows: np.ndarray, drops: np.ndarray) -> Line:
    slope = (drops[1] - drops[0]) / np.where(flows[1] > flows[0], flows[1] - flows[0], 1.0)
    return Line(slope, drops[0] - slope * flows[0])


def chord_rows(pieces: Pieces) -> Rows:
    """|G| is convex, so it lies under its chord. That in turn lies over both McCormick planes of y · s:

    slope · x + intercept · w ≥ s̲ y + y̲ (s − s̲ w), and the same with s̄ and ȳ.
    """
    one_sided, sized = np.flatnonzero(~pieces.whole), np.flatnonzero(pieces.sized)
    piece = np.append(one_sided, sized)
    size, drop = (
        np.append(limits[0, one_sided], limits[1, sized]) for limits in (pieces.sizes, pieces.drops)
    )
    drop = drop * pieces.sized[piece]
    slope, intercept = (part[piece] for part in _through(pieces.flows, np.abs(pieces.law.drop(pieces.flows))))
    return Rows(piece, flow=slope / size, drop=-1.0, size=-drop / size, weight=drop + intercept / size)


def secant_rows(pieces: Pieces) -> Rows:
    """Where the concave part of a whole piece outweighs the convex one: y ≥ the line through its ends."""
    piece = np.flatnonzero(~pieces.has_tangents)
    slope, intercept = _through(pieces.flows[:, piece], pieces.law[piece].drop(pieces.flows[:, piece]))
    return Rows(piece, flow=-slope, drop=1.0, weight=-intercept)


def tangents_at(pieces: Pieces, piece: np.ndarray, ratio: np.ndarray) -> Line:
    return pieces.law[piece].tangent(ratio.clip(min=LEAST_RATIO))


def tangent_rows(pieces: Pieces, piece: np.ndarray, tangent: Line) -> Rows:
    """s · G(x/s) is convex, so it lies over its tangents: y ≥ slope · x + intercept · s − dip · w."""
    return Rows(piece, flow=-tangent.slope, drop=1.0, size=-tangent.intercept, weight=pieces.dip[piece])


def chosen_tangents(pieces: Pieces, count: int, found: Marks) -> tuple[np.ndarray, Line]:
    """`count` evenly spaced ones on each piece, and those found since, less any near repeats."""
    low, high = pieces.ratios
    first, spanned = np.searchsorted(pieces.owner, found.law), np.bincount(pieces.owner)[found.law]
    piece = np.repeat(first + spanned - np.cumsum(spanned), spanned) + np.arange(spanned.sum())
    ratio = np.repeat(found.at, spanned) * pieces.sign[piece]
    inside = (ratio > low[piece]) & (ratio < high[piece])
    piece = np.append(np.repeat(np.arange(len(pieces)), count), piece[inside])
    ratio = np.append(low[:, None] + (high - low)[:, None] * np.linspace(0, 1, count), ratio[inside])
    piece, ratio = piece[pieces.has_tangents[piece]], ratio[pieces.has_tangents[piece]]
    tangent = tangents_at(pieces, piece, ratio)
    # Two tangents whose slopes differ by less than a cell differ negligibly where they touch.
    reach = pieces.flows[1].clip(min=LEAST_RATIO)
    cell = 2 * np.sqrt(NEGLIGIBLE * pieces.law.drop(reach) / pieces.sizes[1]) / reach + 1e-300
    kept = np.unique(piece + 1j * np.floor(tangent.slope / cell[piece]), return_index=True)[1]
    return piece[kept], Line(tangent.slope[kept], tangent.intercept[kept])

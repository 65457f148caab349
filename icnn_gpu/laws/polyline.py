"""A law of straight pieces: the hyperplanes of a pipe's two networks."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from icnn_gpu.laws.law import Law, Line, Rows

SAME_SLOPE = 1e-10


def _keys(owner: np.ndarray, values: np.ndarray) -> np.ndarray:
    """NumPy orders complex numbers by their real part first, so one search serves all polylines."""
    keys = np.empty(values.shape, dtype=complex)
    keys.real, keys.imag = owner, values
    return keys


class Corners:
    """Those of several polylines, one's after another's. A piece is numbered by the corner at its start."""

    def __init__(self, flows: Sequence[Sequence[float]], drops: Sequence[Sequence[float]]) -> None:
        counts = np.array([len(each) for each in flows])
        self.flow, self.drop = np.concatenate(list(flows)), np.concatenate(list(drops))
        self.first, self.last = np.cumsum(counts) - counts, np.cumsum(counts) - 1
        owner = np.repeat(np.arange(len(counts)), counts)
        self.flow_keys, self.drop_keys = _keys(owner, self.flow), _keys(owner, self.drop)
        self.length = np.append(np.diff(self.flow), 1.0)
        self.length[self.last] = 1.0
        self.slope = np.append(np.diff(self.drop), 0.0) / self.length
        self.is_kink = np.abs(self.slope - np.roll(self.slope, 1)) > SAME_SLOPE * self.slope
        self.is_kink[self.first] = self.is_kink[self.last] = False

    @cached_property
    def kinks_around(self) -> np.ndarray:
        """(2, pieces): the flows at the kinks before and after each, or ∓∞."""
        number, stops = np.arange(len(self.flow)), self.is_kink.copy()
        stops[self.first] = stops[self.last] = True
        before = np.maximum.accumulate(np.where(stops, number, 0))
        after = np.roll(np.minimum.accumulate(np.where(stops, number, number[-1])[::-1])[::-1], -1)
        return np.where(self.is_kink[[before, after]], self.flow[[before, after]], [[-np.inf], [np.inf]])

    @cached_property
    def rounding(self) -> tuple[np.ndarray, np.ndarray]:
        """How far to either side each kink can be rounded off, and the curvature of that arc."""
        radius = np.minimum(self.length, np.roll(self.length, 1)) / 2
        return radius, self.is_kink * (self.slope - np.roll(self.slope, 1)) / (2 * radius)


@dataclass(frozen=True, eq=False)
class Polyline(Law):
    """The first and the last piece go on without end. Only a piece at no drop may be flat."""

    corners: Corners
    rows: np.ndarray
    is_rounded: bool = False

    def __getitem__(self, rows: Rows) -> Law:
        return replace(self, rows=self.rows[rows])

    def _piece(self, keys: np.ndarray, values: np.ndarray) -> np.ndarray:
        found = np.searchsorted(keys, _keys(self.rows, values), side="right") - 1
        return found.clip(self.corners.first[self.rows], self.corners.last[self.rows] - 1)

    def _piece_at(self, flow: np.ndarray) -> np.ndarray:
        return self._piece(self.corners.flow_keys, flow)

    def _arc(self, flow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How deep each flow lies in the rounding of its nearer kink, with a sign; and the curvature."""
        corners, piece = self.corners, self._piece_at(flow)
        is_late = flow - corners.flow[piece] > corners.length[piece] / 2
        radius, curvature = (each[piece + is_late] for each in corners.rounding)
        depth = (radius - np.abs(flow - corners.flow[piece + is_late])).clip(min=0)
        return np.where(is_late, depth, -depth), curvature * (depth > 0)

    def tangent(self, flow: np.ndarray) -> Line:
        if self.is_rounded:
            return super().tangent(flow)
        corners, piece = self.corners, self._piece_at(flow)
        return Line(corners.slope[piece], corners.drop[piece] - corners.slope[piece] * corners.flow[piece])

    def drop(self, flow: np.ndarray) -> np.ndarray:
        # From the corner nearer to no flow, so that a small flow keeps its digits.
        corners, piece = self.corners, self._piece_at(flow)
        corner = piece + (flow < 0)
        straight = corners.drop[corner] + corners.slope[piece] * (flow - corners.flow[corner])
        if not self.is_rounded:
            return straight
        depth, curvature = self._arc(flow)
        return straight + curvature * depth**2 / 2

    def slope(self, flow: np.ndarray) -> np.ndarray:
        straight = self.corners.slope[self._piece_at(flow)]
        return straight + np.multiply(*self._arc(flow)) if self.is_rounded else straight

    def curvature(self, flow: np.ndarray) -> np.ndarray:
        return self._arc(flow)[1] if self.is_rounded else np.zeros(flow.shape)

    def flow_at(self, drop: np.ndarray) -> np.ndarray:
        corners, piece = self.corners, self._piece(self.corners.drop_keys, drop)
        corner = piece + (drop < 0)
        flow = corners.flow[corner] + (drop - corners.drop[corner]) / corners.slope[piece].clip(min=1e-200)
        return np.where(drop == 0, 0.0, flow)

    def shapes(self) -> list[Hashable]:
        corners = self.corners
        spans = (slice(corners.first[row], corners.last[row] + 1) for row in self.rows)
        return [corners.flow[span].tobytes() + corners.drop[span].tobytes() for span in spans]

    def piece_around(self, flow: np.ndarray) -> np.ndarray:
        if self.is_rounded:
            return super().piece_around(flow)
        return self.corners.kinks_around[:, self._piece_at(flow)]

    def smoothed(self) -> Self:
        return replace(self, is_rounded=True)


def polyline(flows: Sequence[Sequence[float]], drops: Sequence[Sequence[float]]) -> Polyline:
    """From each one's corners, in rising order. One of them must be the origin."""
    return Polyline(Corners(flows, drops), np.arange(len(flows)))

"""Points along the arcs of a domain, and what they cost at given prices.

A point of a corridor has a flow, two potentials and their two energies. At any one flow its price is linear
in the potentials, so only the lowest and the highest level that their ranges allow are sampled.
"""

from dataclasses import dataclass

import numpy as np

from optimize.sizing.corridors import Corridors
from optimize.sizing.domain import Domain
from optimize.sizing.frame import SHRINK
from optimize.sizing.tuning import SIZING

ROUNDING = 1e-13  # Of the terms of a price.


@dataclass(frozen=True, eq=False)
class Points:
    arc: np.ndarray
    difference: np.ndarray  # Along the arc's side.
    values: np.ndarray  # (points, 6): 1, the flow, the potentials and the energies

    def __len__(self) -> int:
        return len(self.arc)

    def __getitem__(self, rows: np.ndarray) -> "Points":
        return Points(self.arc[rows], self.difference[rows], self.values[rows])

    def __add__(self, other: "Points") -> "Points":
        return Points(
            *(np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True))
        )


NO_POINTS = Points(np.empty(0, dtype=int), np.empty(0), np.empty((0, 6)))


class Samples:
    def __init__(self, corridors: Corridors, domain: Domain) -> None:
        self._corridors, self.arcs = corridors, domain.arcs
        self.owner, self.cost, side = (
            corridors.owner[self.arcs],
            corridors.cost[self.arcs],
            corridors.side[self.arcs],
        )
        self._first = np.searchsorted(self.owner, np.arange(len(corridors)))
        self._weights = corridors.weights[:, self.owner]
        source, target = self._weights[:, None] * domain.bounds[
            :, corridors.potentials[:, self.owner]
        ].swapaxes(0, 1)
        # At these differences, the limit of one end's potential takes over from the other's.
        kinks = side * (source - target)
        near, far = np.sqrt(domain.differences)
        steps = np.linspace(near, far, SIZING.arc_points) ** 2
        self.differences = np.sort(
            np.vstack([steps, kinks]).clip(*domain.differences), axis=0
        )  # (points, arcs)
        self._sizes, self._slopes = corridors.curves[self.arcs].flow_and_slope(self.differences)
        self.flows, signed = side * self._sizes, side * self.differences
        level = np.array(
            [np.maximum(source[0], target[0] + signed), np.minimum(source[1], target[1] + signed)]
        )
        ends = [level / self._weights[0], (level - signed) / self._weights[1]]
        values = np.broadcast_arrays(1.0, self.flows, *ends, *(SHRINK * self.flows * end for end in ends))
        self._values = np.stack(values, axis=-1).reshape(-1, len(self.arcs), 6).swapaxes(0, 1).copy()
        # Between two points, either the source's potential stays at its limit, or the target's.
        middle = (signed[1:] + signed[:-1]) / 2
        self._source_stays = np.array([source[0] >= target[0] + middle, source[1] <= target[1] + middle])

    def priced(self, prices: np.ndarray) -> np.ndarray:
        """(arcs, 2 · points): the cost of each, less its (6, corridors) prices"""
        return self.cost[:, None] - (self._values @ prices.T[self.owner, :, None])[..., 0]

    def least_by_corridor(self, by_arc: np.ndarray) -> np.ndarray:
        return np.minimum.reduceat(by_arc, self._first)

    def points(self, row: np.ndarray, place: np.ndarray) -> Points:
        return Points(
            self.arcs[row], self.differences[place % len(self.differences), row], self._values[row, place]
        )

    def floors(self, prices: np.ndarray) -> np.ndarray:
        """(points − 1, arcs): no point of the arc between two samples is priced lower.

        A convex arc lies within Δflow · Δslope / 4 of its chord. Along the chord, the energy is a parabola,
        which lies within Δflow · Δdifference / 4 of a line.
        """
        priced = self.priced(prices).T.reshape(2, *self.differences.shape)
        run, rise = np.diff(self._sizes, axis=0), np.diff(self.differences, axis=0)
        sag = np.minimum(run * np.diff(self._slopes, axis=0).clip(min=0) / 4, rise)
        errors = []
        for end, weight in enumerate(self._weights):
            by_level, by_energy = (
                prices[2 + end, self.owner] / weight,
                SHRINK * prices[4 + end, self.owner] / weight,
            )
            steepness = np.abs(by_level + by_energy * self.flows)
            errors.append(
                np.maximum(steepness[1:], steepness[:-1]) * sag + np.abs(by_energy * run) * rise / 4
            )
        terms = (np.abs(self._values) @ np.abs(prices.T[self.owner, :, None]))[..., 0].T.reshape(priced.shape)
        priced = priced - ROUNDING * terms
        return (np.minimum(priced[:, 1:], priced[:, :-1]) - np.where(self._source_stays, *errors[::-1])).min(
            axis=0
        )

"""What is left in one node of the tree, and the interval rules that narrow it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from icnn_gpu.gas.intervals import CANCELLATION, hull_by
from optimize.sizing.corridors import Corridors
from optimize.sizing.frame import Frame

PADDING = 1e-8  # Every derived bound gets this much room, in model units.
MOST_ROUNDS = 6
SETTLED = 0.05  # A round that narrows no corridor's flow by this share is the last.


@dataclass(frozen=True, eq=False)
class Domain:
    bounds: np.ndarray  # (2, columns) of the frame
    arcs: np.ndarray  # Those that are left, in rising order.
    differences: np.ndarray  # (2, arcs): the part of each that is left

    def with_arcs(self, kept: np.ndarray) -> "Domain":
        return Domain(self.bounds, self.arcs[kept], self.differences[:, kept])

    def with_bounds(
        self, columns: np.ndarray | int, low: np.ndarray | float, high: np.ndarray | float
    ) -> "Domain":
        bounds = self.bounds.copy()
        np.maximum.at(bounds[0], columns, low)
        np.minimum.at(bounds[1], columns, high)
        return replace(self, bounds=bounds)


def option_ranges(domain: Domain, corridors: Corridors) -> np.ndarray:
    """(2, corridors): the first and the last that is left."""
    option = corridors.option[domain.arcs]
    return hull_by(corridors.owner[domain.arcs], np.column_stack([option, option]), len(corridors)).T


def _padded(ranges: np.ndarray) -> np.ndarray:
    return ranges + PADDING * (1 + np.abs(ranges)) * [[-1], [1]]


class Propagator:
    def __init__(self, frame: Frame, corridors: Corridors) -> None:
        program, own = frame.program, slice(frame.own_rows)
        self._corridors, self._integer = corridors, program.integer
        entries = sparse.coo_array(program.matrix[own])
        self._row, self._column, self._value = entries.row, entries.col, entries.data
        self._limits = np.array([program.row_lower[own], program.row_upper[own]])
        self.whole = Domain(
            np.array([program.lower, program.upper]), np.arange(len(corridors.owner)), corridors.limits
        )

    def narrowed(self, domain: Domain) -> Domain | None:
        """None if it holds no point."""
        flows = self._corridors.flow
        for _ in range(MOST_ROUNDS):
            widths, domain = np.diff(domain.bounds[:, flows], axis=0), self._by_rows(domain)
            if (domain.bounds[0] > domain.bounds[1]).any():
                return None
            domain = self._by_curves(self._by_twins(domain))
            if (domain.bounds[0] > domain.bounds[1]).any():
                return None
            if (np.diff(domain.bounds[:, flows], axis=0) >= (1 - SETTLED) * widths).all():
                break
        return domain

    def _by_rows(self, domain: Domain) -> Domain:
        """Each term of a row takes up what the others leave."""
        terms, count = np.sort(self._value * domain.bounds[:, self._column], axis=0), self._limits.shape[1]
        totals = np.array([np.bincount(self._row, own, count) for own in terms])
        rounding = CANCELLATION * np.bincount(self._row, np.abs(terms).sum(axis=0), count) + PADDING
        room = (self._limits - totals[::-1] + rounding * [[-1], [1]])[:, self._row] + terms[::-1]
        low, high = _padded(np.where(self._value > 0, room, room[::-1]) / self._value)
        low, high = np.where(
            self._integer[self._column], np.array([np.ceil(low), np.floor(high)]), [low, high]
        )
        return domain.with_bounds(self._column, low, high)

    def _by_twins(self, domain: Domain) -> Domain:
        corridors, (wider, narrower) = self._corridors, self._corridors.twins.T
        if not len(wider):
            return domain
        first, last = option_ranges(domain, corridors)
        first[wider], last[narrower] = first[narrower], last[wider]
        owner, option = corridors.owner[domain.arcs], corridors.option[domain.arcs]
        return domain.with_arcs((option >= first[owner]) & (option <= last[owner]))

    def _by_curves(self, domain: Domain) -> Domain:
        """Cut each arc to the ranges of its flow and potentials, and those to the hull of the arcs."""
        corridors = self._corridors
        source, target = (
            weight * domain.bounds[:, own]
            for weight, own in zip(corridors.weights, corridors.potentials, strict=True)
        )
        owner, side = corridors.owner[domain.arcs], corridors.side[domain.arcs]
        low, high = np.sort(side * _padded(source - target[::-1])[:, owner], axis=0)
        differences = np.array(
            [np.maximum(domain.differences[0], low), np.minimum(domain.differences[1], high)]
        )
        allowed, curves = (
            np.sort(side * domain.bounds[:, corridors.flow[owner]], axis=0),
            corridors.curves[domain.arcs],
        )
        flows = curves.flow_at(differences.clip(min=0))
        kept = (differences[0] <= differences[1]) & (flows[0] <= allowed[1]) & (flows[1] >= allowed[0])
        # Within a few times the padding, a cut gains nothing.
        end, arc = np.nonzero(kept & ((allowed - flows) * [[1], [-1]] > 3 * PADDING * (1 + flows)))
        if len(arc):
            differences[end, arc] = curves[arc].cut_at(
                allowed[end, arc], differences[end, arc], differences[1 - end, arc]
            )
        domain = Domain(domain.bounds, domain.arcs, np.sort(differences, axis=0)).with_arcs(kept)

        def hull(ranges: np.ndarray) -> np.ndarray:
            return hull_by(owner[kept], _padded(np.sort(side * ranges, axis=0))[:, kept].T, len(corridors)).T

        difference = hull(differences)
        implied = [
            hull(flows),
            (target + difference) / corridors.weights[0],
            (source - difference[::-1]) / corridors.weights[1],
        ]
        return domain.with_bounds(np.append(corridors.flow, corridors.potentials), *np.hstack(implied))

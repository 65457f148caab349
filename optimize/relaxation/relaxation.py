"""A MILP that every point of a region satisfies: each law is cut into pieces, each held between planes."""

import numpy as np
from scipy import sparse

from optimize.relaxation.bilinear import split_products, with_products, with_z_bands
from optimize.relaxation.pieces import NEGLIGIBLE, Rows, cut_into_pieces
from optimize.relaxation.region import NARROWEST, Marks, Region
from optimize.relaxation.rows import (
    chord_rows,
    chosen_tangents,
    limit_rows,
    secant_rows,
    tangent_rows,
    tangents_at,
)
from optimize.relaxation.twins import with_flow_bands, with_shared_directions
from optimize.solvers.laws import Laws
from optimize.solvers.program import Program
from optimize.tuning import TUNING

SLIVER = NARROWEST / 4  # No piece is shorter.


class Relaxation:
    """Each breakpoint has a binary, which is 1 if the flow lies above it, and copies of the law's columns
    that are zero unless it is.

    Without `split`, the result is meant as an LP, whose bound breakpoints would not raise. A law of fixed
    size then stays whole across zero.
    """

    def __init__(self, region: Region, split: bool) -> None:
        self._region, system = region, region.system
        turns = _turning(region)
        whole = turns & ~system.laws.sized & (not split)
        self.breakpoints = _breakpoints(region, np.flatnonzero(turns & ~whole), split)
        program = system.with_strong_switches(region.lower.copy(), region.upper.copy())
        program, above = _with_copies(program, system.laws[self.breakpoints.law])
        self._pieces = pieces = cut_into_pieces(region, self.breakpoints, above, whole)
        tangents = chosen_tangents(
            pieces, TUNING.milp_tangents if split else TUNING.lp_tangents, region.tangents
        )
        rows = (*limit_rows(pieces), chord_rows(pieces), tangent_rows(pieces, *tangents), secant_rows(pieces))
        program = program.with_rows(pieces.matrix(program, *rows))
        program = with_z_bands(with_products(program, region, split), region)
        self.program = with_shared_directions(
            with_flow_bands(program, region), system, self.breakpoints, above
        )

    def total_drop(self) -> np.ndarray:
        """As an objective, the sum of all |drop| presses the pieces onto their tangents, close to the law."""
        return self._pieces.matrix(self.program, Rows(np.arange(len(self._pieces)), drop=1)).sum(axis=0)

    def separate(self, point: np.ndarray, tolerance: float) -> sparse.csr_array:
        """Tangents that cut `point` off by more than `tolerance`. The region remembers them."""
        pieces = self._pieces
        flow, drop, size, weight = pieces.values_at(point)
        ratio = (flow / size.clip(min=1e-9)).clip(*pieces.ratios)
        tangent = tangents_at(pieces, np.arange(len(pieces)), ratio)
        excess = tangent.slope * flow + tangent.intercept * size - drop - pieces.dip
        piece = np.flatnonzero(
            (excess > max(tolerance, 2 * NEGLIGIBLE)) & (weight > 1e-6) & pieces.has_tangents
        )
        self._region.tangents += Marks(pieces.owner[piece], (ratio * pieces.sign)[piece])
        return pieces.matrix(
            self.program, tangent_rows(pieces, piece, tangents_at(pieces, piece, ratio[piece]))
        )

    def refine(self, point: np.ndarray) -> int:
        """Split the pieces whose drop at `point` is furthest above the law, and the products. Counts them."""
        pieces, most = self._pieces, int(TUNING.split_share * len(self._region.system.laws))
        flow, drop, _, weight = pieces.values_at(point)
        # A drop that a smaller size would explain needs no split: that size costs no more.
        excess = np.where(weight > 0.5, drop - np.abs(pieces.law.drop(flow)) / pieces.sizes[0], 0)
        piece = np.argsort(-excess)[: max(TUNING.least_splits, most)]
        piece = piece[excess[piece] > max(NEGLIGIBLE, TUNING.worthwhile_split * excess.max(initial=0))]
        a, b = pieces.flows[:, piece]
        slot = np.floor((flow[piece] - a) / (b - a + 1e-300) * TUNING.split_places).clip(
            0, TUNING.split_places - 1
        )
        place = a + (b - a) * (slot + 0.5) / TUNING.split_places
        # A law of straight pieces is split at its own kinks, so that its refinement comes to an end.
        kinks = pieces.law[piece].piece_around(place)
        distance = np.where((kinks > a + SLIVER) & (kinks < b - SLIVER), np.abs(kinks - place), np.inf)
        is_curved = np.isinf(kinks).all(axis=0)
        place = np.where(is_curved, place, np.where(distance[0] < distance[1], *kinks))
        can_split = is_curved | np.isfinite(distance).any(axis=0)
        self._region.breakpoints += Marks(pieces.owner[piece], place * pieces.sign[piece])[can_split]
        return int(can_split.sum()) + split_products(self._region, point)


def _turning(region: Region) -> np.ndarray:
    """The laws whose drop can be more than negligible in either direction."""
    low, high = np.sort(region.flow_limits(), axis=0)
    lesser = np.where(low + high >= 0, low.clip(max=0), high.clip(min=0))
    return np.abs(region.system.laws.law.drop(lesser)) / region.size_limits()[0] > NEGLIGIBLE


def _breakpoints(region: Region, turning: np.ndarray, split: bool) -> Marks:
    marks, asked = Marks(turning, np.zeros(len(turning))), region.breakpoints
    if split:
        low, high = np.sort(region.flow_limits(), axis=0)[:, asked.law]
        is_curved = np.isinf(region.system.laws.law[asked.law].piece_around(asked.at)).all(axis=0)
        margin = TUNING.split_margin * (high - low) * is_curved + SLIVER
        marks += asked[(asked.at > low + margin) & (asked.at < high - margin)]
    return marks[np.lexsort((marks.at, marks.law))]


def _with_copies(program: Program, laws: Laws) -> tuple[Program, np.ndarray]:
    """New (flow, drop, size, weight) columns for each of these laws."""

    def copy_limits(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return program.lower[columns].clip(max=0), program.upper[columns].clip(min=0)

    program, weight = program.with_columns(*copy_limits(laws.weight), integer=True)
    program, flow = program.with_columns(*copy_limits(laws.flow))
    program, drop = program.with_columns(*copy_limits(laws.drop))
    size = weight.copy()
    program, size[laws.sized] = program.with_columns(*copy_limits(laws.size[laws.sized]))
    return program, np.array([flow, drop, size, weight])

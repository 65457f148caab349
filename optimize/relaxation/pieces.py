"""A MILP that every point of a region satisfies: each law is cut into pieces, each held between planes."""

import numpy as np
from scipy import sparse

from optimize.relaxation.guide import Guide
from optimize.relaxation.region import NARROWEST, Marks, Region
from optimize.solvers.program import NO_COLUMN, Program

NEGLIGIBLE = 1e-7  # A misfit of the drop, in model units.
Block = tuple[np.ndarray | float, ...]  # Pieces, and the coefficients of their flow, drop, size and weight.


class Relaxation:
    """Each breakpoint has a binary, which is 1 if the flow lies above it, and copies of the law's columns
    that are zero unless it is. A piece's flow x, drop y, size s and weight w are the differences of the
    columns at its two ends. With signs turned so that a ≤ x ≤ b and |a| ≤ b, a piece obeys

        y ≥ r (2 t x − t² s)                            tangents of the convex r x²/s, at ratios t
        r ((a + b) x − a b w) ≥ s̲ y + y̲ (s − s̲ w)       the chord of r x² over both McCormick
        r ((a + b) x − a b w) ≥ s̄ y + ȳ (s − s̄ w)       planes of the product y s

    Without `split`, the result is meant as an LP, whose bound breakpoints would not raise. A law of fixed
    size then stays whole across zero, and is seen once from each side, under the tangents that hold there.
    """

    def __init__(self, region: Region, guide: Guide, split: bool) -> None:
        self._region, self._guide, self._laws = region, guide, region.system.laws
        self._touching = guide.many_planes if split else guide.few_planes
        low, high = np.sort(region.flow_limits(), axis=0)
        turns = (
            self._laws.resistance * np.minimum(-low, high).clip(min=0) ** 2 / region.size_limits()[0]
            > NEGLIGIBLE
        )
        whole = turns & ~self._laws.sized & (not split)
        self.breakpoints = self._breakpoints(low, high, np.flatnonzero(turns & ~whole), split)
        self.program, above = self._with_copies(
            region.system.with_strong_switches(region.lower.copy(), region.upper.copy())
        )
        self._lay_out_pieces(low, high, above, whole)
        self._bound_pieces()
        blocks = [*self._limit_rows(), self._chord_rows(), self._tangent_rows(*self._tangents())]
        self.program = self._with_twins(self.program.with_rows(self._rows(*blocks)), above)

    def _breakpoints(self, low: np.ndarray, high: np.ndarray, turning: np.ndarray, split: bool) -> Marks:
        marks, asked = Marks(turning, np.zeros(len(turning))), self._region.breakpoints
        if split:
            margin = 0.02 * (high - low)[asked.law] + NARROWEST / 4
            marks += asked[(asked.at > low[asked.law] + margin) & (asked.at < high[asked.law] - margin)]
        return marks[np.lexsort((marks.at, marks.law))]

    def _with_copies(self, program: Program) -> tuple[Program, np.ndarray]:
        """The (flow, drop, size, weight) columns of every breakpoint."""
        laws = self._laws[self.breakpoints.law]

        def copy_limits(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return program.lower[columns].clip(max=0), program.upper[columns].clip(min=0)

        program, weight = program.with_columns(*copy_limits(laws.weight), integer=True)
        program, flow = program.with_columns(*copy_limits(laws.flow))
        program, drop = program.with_columns(*copy_limits(laws.drop))
        size = weight.copy()
        program, size[laws.sized] = program.with_columns(*copy_limits(laws.size[laws.sized]))
        return program, np.array([flow, drop, size, weight])

    def _lay_out_pieces(
        self, low: np.ndarray, high: np.ndarray, above: np.ndarray, whole: np.ndarray
    ) -> None:
        laws, marks = self._laws, self.breakpoints
        self._law = law = np.repeat(
            np.arange(len(laws)), 1 + whole + np.bincount(marks.law, minlength=len(laws))
        )
        below = (
            marks.law + np.cumsum(whole)[marks.law] + np.arange(len(marks.law))
        )  # The piece under each mark.
        self._left = np.array([laws.flow, laws.drop, laws.size, laws.weight])[:, law]
        self._right = np.full_like(self._left, NO_COLUMN)
        self._left[:, below + 1] = self._right[:, below] = above
        ends = np.array([low[law], high[law]])
        ends[0, below + 1] = ends[1, below] = marks.at
        self._whole, self._sized = whole[law], laws.sized[law]
        self._sign = np.where(ends.sum(axis=0) >= 0, 1.0, -1.0)
        self._sign[np.flatnonzero(self._whole)[::2]] *= -1
        self._flows = np.sort(ends * self._sign, axis=0)

    def _bound_pieces(self) -> None:
        """The ranges of each piece's size, drop and ratio, and how far its tangents must be lowered."""
        (a, b), whole = self._flows, self._whole
        self._sizes = least, most = self._region.size_limits()[:, self._law]
        self._resistance = r = self._laws.resistance[self._law]
        # A piece may reach a little below zero, where the law falls under its tangents by up to this.
        self._dip = 2 * r * a.clip(max=0) ** 2 / least
        drops = np.sort(self._region.limits(self._laws.drop[self._law]) * self._sign, axis=0)
        self._drops = np.array(
            [
                np.maximum(drops[0], r * a.clip(min=0) ** 2 / most - self._dip),
                np.minimum(drops[1], r * b**2 / least),
            ]
        )
        roots = np.sqrt(self._drops.clip(min=0) / (r * self._sizes[::-1]))
        self._ratios = np.array([np.maximum(a / most, roots[0]), np.minimum(b / least, roots[1])])

        # The tangent at (√2 − 1)|a| passes through the law at a. If that is beyond b, the chord serves.
        a, b, r = a[whole], b[whole], r[whole]
        first = (1 - 2**0.5) * a
        half_slope = (a**2 + b**2) / (b - a) / 2
        self._ratios[:, whole] = np.where(first < b, [first, b], half_slope)
        self._dip[whole] = np.where(first < b, 0, -r * (half_slope - b) ** 2)

    def _rows(self, *blocks: Block) -> sparse.csr_array:
        piece, *coefficients = np.hstack([np.broadcast_arrays(*block) for block in blocks])
        piece, terms = piece.astype(int), []
        signs = (self._sign[piece], self._sign[piece], 1.0, 1.0)
        for coefficient, sign, left, right in zip(coefficients, signs, self._left, self._right, strict=True):
            terms += [(coefficient * sign, left[piece]), (-coefficient * sign, right[piece])]
        return self.program.rows_of(*terms)

    def _limit_rows(self) -> list[Block]:
        every, sized = np.arange(len(self._law)), np.flatnonzero(self._sized)
        one_sided = np.flatnonzero(~self._whole)
        return [
            (np.flatnonzero(~self._sized & (np.diff(self._flows, axis=0)[0] < 0.1)), 0, 0, 0, 1),
            (every, -1, 0, 0, self._flows[1]),
            (one_sided, 1, 0, 0, -self._flows[0, one_sided]),
            (sized, 0, -1, 0, self._drops[1, sized]),
            (sized, 0, 0, 1, -self._sizes[0, sized]),
            (sized, 0, 0, -1, self._sizes[1, sized]),
        ]

    def _chord_rows(self) -> Block:
        one_sided, sized = np.flatnonzero(~self._whole), np.flatnonzero(self._sized)
        piece = np.append(one_sided, sized)
        size, drop = (
            np.append(limits[0, one_sided], limits[1, sized]) for limits in (self._sizes, self._drops)
        )
        (a, b), r, drop = self._flows[:, piece], self._resistance[piece], drop * self._sized[piece]
        return piece, r * (a + b) / size, -1.0, -drop / size, drop - r * a * b / size

    def _tangents(self) -> tuple[np.ndarray, np.ndarray]:
        """The networks' planes mapped onto each piece, and those found since, less any near repeats."""
        low, high = self._ratios
        mapped = low[:, None] + (high - low)[:, None] * self._touching[self._laws.origin[self._law]]
        found = self._region.tangents
        first, count = np.searchsorted(self._law, found.law), np.bincount(self._law)[found.law]
        piece = np.repeat(first + count - np.cumsum(count), count) + np.arange(count.sum())
        ratio = np.repeat(found.at, count) * self._sign[piece]
        inside = (ratio > low[piece]) & (ratio < high[piece])
        piece = np.append(np.repeat(np.arange(len(low)), mapped.shape[1]), piece[inside])
        ratio = np.append(mapped, ratio[inside])
        cell = np.floor(ratio * np.sqrt(self._resistance * self._sizes[1] / NEGLIGIBLE)[piece])
        kept = np.unique(piece + 1j * cell, return_index=True)[1]
        return piece[kept], ratio[kept]

    def _tangent_rows(self, piece: np.ndarray, ratio: np.ndarray) -> Block:
        r = self._resistance[piece]
        return piece, -2 * r * ratio, 1.0, r * ratio**2, self._dip[piece]

    def _with_twins(self, program: Program, above: np.ndarray) -> Program:
        """Parallel pipes carry gas the same way, so they share one direction binary."""
        turning, weight = self.breakpoints.at == 0, self._laws.weight
        forward = np.full(len(self._laws), NO_COLUMN)
        forward[self.breakpoints.law[turning]] = above[3, turning]
        twins = self._region.system.twins
        twins = twins[(forward[twins[:, :2]] != NO_COLUMN).all(axis=1)]
        first, second, sign = twins.T
        # Of a candidate and its unbuilt counterpart only one is on, so their directions add up.
        either = weight[first] != weight[second]
        shared = np.full(len(twins), NO_COLUMN)
        program, shared[either] = program.with_columns(
            np.zeros(either.sum()), np.ones(either.sum()), integer=True
        )
        program.integer[forward[twins[either, :2]]] = False
        terms = (
            (np.where(either, 1, -1), forward[first]),
            (sign, forward[second]),
            (sign < 0, weight[second]),
            (-1, shared),
        )
        return program.with_rows(program.rows_of(*terms), 0, 0)

    def total_drop(self) -> np.ndarray:
        """As an objective, the sum of all |drop| presses the pieces onto their tangents, close to the law."""
        return self._rows((np.arange(len(self._law)), 0, 1, 0, 0)).sum(axis=0)

    def _pieces_at(self, point: np.ndarray) -> tuple[np.ndarray, ...]:
        padded = np.append(point, 0.0)  # NO_COLUMN reads the zero.
        flow, drop, size, weight = padded[self._left] - padded[self._right]
        return flow * self._sign, drop * self._sign, size, weight

    def separate(self, point: np.ndarray, tolerance: float) -> sparse.csr_array:
        """Tangents that cut `point` off by more than `tolerance`. The region remembers them."""
        flow, drop, size, weight = self._pieces_at(point)
        ratio = (flow / size.clip(min=1e-9)).clip(*self._ratios)
        excess = self._resistance * ratio * (2 * flow - ratio * size) - drop - self._dip
        piece = np.flatnonzero((excess > max(tolerance, 2 * NEGLIGIBLE)) & (weight > 1e-6))
        self._region.tangents += Marks(self._law[piece], (ratio * self._sign)[piece])
        return self._rows(self._tangent_rows(piece, ratio[piece]))

    def refine(self, point: np.ndarray, most: int) -> int:
        """Split the pieces whose drop at `point` is furthest above the law, each at a network's kink."""
        flow, drop, _, weight = self._pieces_at(point)
        # A drop that a smaller size would explain needs no split: that size costs no more.
        excess = np.where(weight > 0.5, drop - self._resistance * flow**2 / self._sizes[0], 0)
        piece = np.argsort(-excess)[:most]
        piece = piece[excess[piece] > max(NEGLIGIBLE, 0.02 * excess.max(initial=0))]
        a, b = self._flows[:, piece, None]
        kinks = a + (b - a) * self._guide.kinks[self._laws.origin[self._law[piece]]]
        nearest = kinks[np.arange(len(piece)), np.abs(kinks - flow[piece, None]).argmin(axis=1)]
        self._region.breakpoints += Marks(self._law[piece], nearest * self._sign[piece])
        return len(piece)

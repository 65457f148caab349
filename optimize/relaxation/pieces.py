"""A MILP that every point of a region satisfies: each law is cut into pieces, each held between planes."""

import numpy as np
from scipy import sparse

from optimize.relaxation.guide import Guide
from optimize.relaxation.region import NARROWEST, Marks, Region
from optimize.solvers.program import NO_COLUMN, Program

NEGLIGIBLE = 1e-7  # A misfit of the drop, in model units.


class Relaxation:
    """Each breakpoint has a binary, which is 1 if the flow lies above it, and copies of the law's columns
    that are zero unless it is. A piece's flow x, drop y, size s and weight w are the differences of the
    columns at its two ends. With signs turned so that a ≤ x ≤ b and |a| ≤ b, a piece obeys

        y ≥ r (2 t x − t² s)                            tangents of the convex r x²/s, at ratios t
        r ((a + b) x − a b w) ≥ s̲ y + y̲ (s − s̲ w)       the chord of r x² over both McCormick
        r ((a + b) x − a b w) ≥ s̄ y + ȳ (s − s̄ w)       planes of the product y s

    Without `split`, only zero flow is a breakpoint: the LP's bound would be no better with more.
    """

    def __init__(self, region: Region, guide: Guide, split: bool) -> None:
        self._region, self._guide, self._laws = region, guide, region.system.laws
        low, high = np.sort(region.flow_limits(), axis=0)
        self.breakpoints = self._breakpoints(low, high, split)
        program, above = self._with_copies(region.system.with_strong_switches(region.lower.copy(), region.upper.copy()))
        self.binaries = above[3]
        self._lay_out_pieces(low, high, above)
        self.program = program
        rows = sparse.vstack([self._limit_rows(), self._chord_rows(), self._tangent_rows(*self._tangents())])
        self.program = self._with_twins(program.with_rows(rows), above)

    def _breakpoints(self, low: np.ndarray, high: np.ndarray, split: bool) -> Marks:
        lesser_side = np.minimum(-low, high).clip(min=0)
        turning = np.flatnonzero(self._laws.resistance * lesser_side**2 / self._region.size_limits()[0] > NEGLIGIBLE)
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

    def _lay_out_pieces(self, low: np.ndarray, high: np.ndarray, above: np.ndarray) -> None:
        laws, marks = self._laws, self.breakpoints
        self._law = law = np.repeat(np.arange(len(laws)), 1 + np.bincount(marks.law, minlength=len(laws)))
        below = marks.law + np.arange(len(marks.law))  # The piece under each breakpoint.
        self._left = np.array([laws.flow, laws.drop, laws.size, laws.weight])[:, law]
        self._right = np.full_like(self._left, NO_COLUMN)
        self._left[:, below + 1] = self._right[:, below] = above
        ends = np.array([low[law], high[law]])
        ends[0, below + 1] = ends[1, below] = marks.at

        self._sign = np.where(ends.sum(axis=0) >= 0, 1.0, -1.0)
        self._flows = a, b = np.sort(ends * self._sign, axis=0)
        self._sizes = least, most = self._region.size_limits()[:, law]
        self._resistance = r = laws.resistance[law]
        # A piece may reach a little below zero, where the law falls under its tangents by up to this.
        self._dip = 2 * r * a.clip(max=0) ** 2 / least
        drops = np.sort(self._region.limits(laws.drop[law]) * self._sign, axis=0)
        self._drops = np.array(
            [np.maximum(drops[0], r * a.clip(min=0) ** 2 / most - self._dip), np.minimum(drops[1], r * b**2 / least)]
        )
        highest_ratio = np.minimum(b / least, np.sqrt(self._drops[1].clip(min=0) / (r * least)))
        self._ratios = np.array([np.maximum(a / most, np.sqrt(self._drops[0].clip(min=0) / (r * most))), highest_ratio])

    def _rows(self, piece: np.ndarray, *coefficients: np.ndarray | float) -> sparse.csr_array:
        """Rows over the (flow, drop, size, weight) of some pieces."""
        signs = (self._sign[piece], self._sign[piece], 1.0, 1.0)
        terms = []
        for coefficient, sign, left, right in zip(coefficients, signs, self._left, self._right, strict=True):
            terms += [(coefficient * sign, left[piece]), (-coefficient * sign, right[piece])]
        return self.program.rows_of(*terms)

    def _limit_rows(self) -> sparse.csr_array:
        every, sized = np.arange(len(self._law)), np.flatnonzero(self._laws.sized[self._law])
        blocks = [(every, 0, 0, 0, 1), (every, 1, 0, 0, -self._flows[0]), (every, -1, 0, 0, self._flows[1])]
        blocks += [(sized, 0, 1, 0, -self._drops[0, sized]), (sized, 0, -1, 0, self._drops[1, sized])]
        blocks += [(sized, 0, 0, 1, -self._sizes[0, sized]), (sized, 0, 0, -1, self._sizes[1, sized])]
        piece, *coefficients = np.hstack([np.broadcast_arrays(*block) for block in blocks])
        return self._rows(piece.astype(int), *coefficients)

    def _chord_rows(self) -> sparse.csr_array:
        sized = np.flatnonzero(self._laws.sized[self._law])
        piece = np.append(np.arange(len(self._law)), sized)
        size, drop = (np.append(limits[0], limits[1, sized]) for limits in (self._sizes, self._drops))
        drop = drop * self._laws.sized[self._law[piece]]
        (a, b), r = self._flows[:, piece], self._resistance[piece]
        return self._rows(piece, r * (a + b) / size, -1.0, -drop / size, drop - r * a * b / size)

    def _tangents(self) -> tuple[np.ndarray, np.ndarray]:
        """The networks' planes mapped onto each piece, and those found since, less any near repeats."""
        low, high = self._ratios
        mapped = low[:, None] + (high - low)[:, None] * self._guide.touching[self._laws.origin[self._law]]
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

    def _tangent_rows(self, piece: np.ndarray, ratio: np.ndarray) -> sparse.csr_array:
        r = self._resistance[piece]
        return self._rows(piece, -2 * r * ratio, 1.0, r * ratio**2, self._dip[piece])

    def _with_twins(self, program: Program, above: np.ndarray) -> Program:
        """Parallel pipes carry gas the same way."""
        turning = self.breakpoints.at == 0
        forward = np.full(len(self._laws), NO_COLUMN)
        forward[self.breakpoints.law[turning]] = above[3, turning]
        twins = self._region.system.twins
        first, second, sign = twins[(forward[twins[:, :2]] != NO_COLUMN).all(axis=1)].T
        return program.with_rows(program.rows_of((1, forward[first]), (-sign, forward[second])), sign < 0, sign < 0)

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
        return self._tangent_rows(piece, ratio[piece])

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

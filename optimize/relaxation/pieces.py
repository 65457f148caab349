"""Each law's range, cut at its breakpoints into pieces on which it is convex."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from icnn_gpu.laws.law import Law
from optimize.relaxation.region import Marks, Region
from optimize.solvers.program import NO_COLUMN, Program

NEGLIGIBLE = 1e-7  # A misfit of the drop, in model units.


class Rows(NamedTuple):
    """For each of these pieces: flow · x + drop · y + size · s + weight · w ≥ 0."""

    piece: np.ndarray
    flow: ArrayLike = 0.0
    drop: ArrayLike = 0.0
    size: ArrayLike = 0.0
    weight: ArrayLike = 0.0


@dataclass(frozen=True, eq=False)
class Pieces:
    """A piece has a flow x, a drop y, a size s and a weight w, which is 1 if the law's flow lies in it.

    Each is the difference of two columns: the law's own or a breakpoint's, at its left and right end.
    Signs are turned so that a ≤ x ≤ b with |a| ≤ b. The law G is then convex on all but a negligible part.
    A *whole* piece is an exception. It crosses zero, and is seen once from each side.
    """

    owner: np.ndarray  # The law of each, in rising order.
    left: np.ndarray  # (4, pieces): the columns of flow, drop, size and weight
    right: np.ndarray
    sign: np.ndarray
    whole: np.ndarray
    sized: np.ndarray
    law: Law  # With the signs turned.
    flows: np.ndarray  # (2, pieces): a and b
    sizes: np.ndarray
    drops: np.ndarray
    ratios: np.ndarray  # The range of x / s in which tangents hold, and are of use.
    dip: np.ndarray  # How far the law may fall under those tangents, where a is just below zero.
    has_tangents: np.ndarray  # A whole piece has none if its chord lies under the law.

    def __len__(self) -> int:
        return len(self.owner)

    def matrix(self, program: Program, *families: Rows) -> sparse.csr_array:
        piece, *coefficients = np.hstack([np.broadcast_arrays(*rows) for rows in families])
        piece, terms = piece.astype(int), []
        signs = (self.sign[piece], self.sign[piece], 1.0, 1.0)
        for coefficient, sign, left, right in zip(coefficients, signs, self.left, self.right, strict=True):
            terms += [(coefficient * sign, left[piece]), (-coefficient * sign, right[piece])]
        return program.rows_of(*terms)

    def values_at(self, point: np.ndarray) -> tuple[np.ndarray, ...]:
        """x, y, s and w"""
        padded = np.append(point, 0.0)  # NO_COLUMN reads the zero.
        flow, drop, size, weight = padded[self.left] - padded[self.right]
        return flow * self.sign, drop * self.sign, size, weight


def cut_into_pieces(region: Region, marks: Marks, above: np.ndarray, whole: np.ndarray) -> Pieces:
    """`marks` are sorted, and `above` holds the (4, marks) columns that are zero below each."""
    laws = region.system.laws
    owner = np.repeat(np.arange(len(laws)), 1 + whole + np.bincount(marks.law, minlength=len(laws)))
    below = marks.law + np.cumsum(whole)[marks.law] + np.arange(len(marks.law))  # The piece under each mark.
    left = np.array([laws.flow, laws.drop, laws.size, laws.weight])[:, owner]
    right = np.full_like(left, NO_COLUMN)
    left[:, below + 1] = right[:, below] = above
    ends = np.sort(region.flow_limits(), axis=0)[:, owner]
    ends[0, below + 1] = ends[1, below] = marks.at
    sign, whole = np.where(ends.sum(axis=0) >= 0, 1.0, -1.0), whole[owner]
    sign[np.flatnonzero(whole)[::2]] *= -1

    law, flows = laws.law[owner].scaled(sign, sign), np.sort(ends * sign, axis=0)
    sizes = least, most = region.size_limits()[:, owner]
    (a, b), (at_a, at_b) = flows, law.drop(flows)
    dip = -2 * at_a.clip(max=0) / least
    low, high = np.sort(region.limits(laws.drop[owner]) * sign, axis=0)
    drops = np.array([np.maximum(low, at_a.clip(min=0) / most - dip), np.minimum(high, at_b / least)])
    slowest, fastest = law.flow_at(drops.clip(min=0) / sizes[::-1])
    ratios = np.array([np.maximum(a / most, slowest), fastest]).clip(max=b / least)

    has_tangents, crossing = np.ones(len(owner), dtype=bool), law[whole]
    has_tangents[whole] = crossing.tangent(b[whole]).at(a[whole]) <= at_a[whole]
    ratios[:, whole] = np.minimum(crossing.first_support(a[whole], b[whole]), b[whole]), b[whole]
    dip[whole] = 0
    return Pieces(
        owner,
        left,
        right,
        sign,
        whole,
        laws.sized[owner],
        law,
        flows,
        sizes,
        drops,
        ratios,
        dip,
        has_tangents,
    )

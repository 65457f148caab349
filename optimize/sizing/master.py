"""The LP of one node: the frame, with each corridor a mix of points, which are added as they pay."""

from dataclasses import dataclass, replace

import highspy
import numpy as np
from scipy import sparse

from optimize.clock import Clock
from optimize.sizing.corridors import Corridors
from optimize.sizing.domain import Domain
from optimize.sizing.frame import Frame
from optimize.sizing.samples import NO_POINTS, Points, Samples
from optimize.sizing.tuning import SIZING
from optimize.solvers.highs import Status, loaded
from optimize.solvers.linear import DUAL_SIMPLEX, PRIMAL_SIMPLEX, ROW_SLACK
from optimize.solvers.program import LARGEST_BOUND, Program

PENALTIES = (1e3, 1e6)  # For a broken row. The next is tried while the last leaves it broken.
BROKEN = 1e-7
NO_GAIN = 1e-7  # A point must pay more than this.
OUTSIDE = 1e-6  # A point that lies further outside a domain is shut out.


@dataclass(frozen=True, eq=False)
class Mix:
    """A solution, from which a child's LP starts."""

    columns: np.ndarray  # Of the frame.
    points: Points
    weights: np.ndarray
    duals: np.ndarray  # Those that gave the best bound.
    basis: highspy.HighsBasis | None
    is_broken: bool = False


class Master:
    """HiGHS only proposes prices. Each bound is worked out from them by weak duality."""

    def __init__(self, frame: Frame, corridors: Corridors, clock: Clock) -> None:
        self._frame, self._corridors, self._clock, program = frame, corridors, clock, frame.program
        self._transposed, self._magnitudes = program.matrix.T.tocsr(), abs(program.matrix).T.tocsr()
        # Each row may be broken at a price, so that the LP has a solution whichever points it holds.
        every = sparse.eye_array(program.matrix.shape[0], format="csc")
        is_shown = np.abs(program.matrix).max(axis=1).toarray().ravel() <= LARGEST_BOUND
        row_lower, row_upper = (
            np.where(is_shown, own, side * np.inf)
            for side, own in ((-1, program.row_lower), (1, program.row_upper))
        )
        breaks = sparse.hstack([every[:, np.isfinite(row_lower)], -every[:, np.isfinite(row_upper)]])
        self._breaks, count = np.arange(breaks.shape[1], dtype=np.int32) + program.width, breaks.shape[1]
        elastic = Program(
            np.append(program.cost.clip(-LARGEST_BOUND, LARGEST_BOUND), np.zeros(count)),
            np.zeros(program.width + count),
            np.full(program.width + count, np.inf),
            np.zeros(program.width + count, dtype=bool),
            sparse.hstack([sparse.diags_array(is_shown * 1.0) @ program.matrix, breaks], format="csr"),
            row_lower,
            row_upper,
        )
        self._highs = loaded(elastic, presolve="off", simplex_scale_strategy=0)
        self._first_point, self._points = elastic.width, NO_POINTS
        self.start = Mix(program.lower, NO_POINTS, np.empty(0), np.zeros(len(row_lower)), None)

    def prices(self, duals: np.ndarray) -> np.ndarray:
        """(6, corridors): of the values of a point."""
        return duals[self._frame.rows] * self._frame.factors

    def frame_bound(
        self, duals: np.ndarray, domain: Domain, with_costs: bool = True
    ) -> tuple[float, np.ndarray]:
        """What the frame adds to the least prices of the corridors, and its reduced costs."""
        program = self._frame.program
        reduced = program.cost * with_costs - self._transposed @ duals
        sides = np.where(duals > 0, program.row_lower, np.where(duals < 0, program.row_upper, 0.0))
        rounding = ROW_SLACK * np.abs(duals).sum() + 1e-15 * (self._magnitudes @ np.abs(duals)) @ np.abs(
            domain.bounds
        ).max(axis=0)
        return float(duals @ sides + (reduced * domain.bounds).min(axis=0).sum() - rounding), reduced

    def _add(self, points: Points, upper: np.ndarray | float = np.inf) -> None:
        owner, count = self._corridors.owner[points.arc], len(points)
        self._highs.addCols(
            *(
                count,
                self._corridors.cost[points.arc].clip(max=LARGEST_BOUND),
                np.zeros(count),
                upper + np.zeros(count),
            ),
            *(
                6 * count,
                np.arange(0, 6 * count, 6, dtype=np.int32),
                self._frame.rows.T[owner].ravel().astype(np.int32),
            ),
            (points.values * self._frame.factors.T[owner]).ravel(),
        )
        self._points += points

    def _load(self, domain: Domain, start: Mix) -> None:
        """The parent's points and basis. Those that have left the domain must go to zero."""
        highs, points, width = self._highs, start.points, self._frame.program.width
        highs.deleteCols(len(self._points), np.arange(len(self._points), dtype=np.int32) + self._first_point)
        self._points = NO_POINTS
        highs.changeColsBounds(
            width, np.arange(width, dtype=np.int32), *domain.bounds.clip(-LARGEST_BOUND, LARGEST_BOUND)
        )
        row = np.searchsorted(domain.arcs, points.arc).clip(max=len(domain.arcs) - 1)
        potentials = domain.bounds[:, self._corridors.potentials[:, self._corridors.owner[points.arc]]]
        limits = np.concatenate([domain.differences[:, None, row], potentials], axis=1)
        values = np.vstack([points.difference, points.values[:, 2:4].T])
        is_inside = (domain.arcs[row] == points.arc) & (np.abs(values.clip(*limits) - values) <= OUTSIDE).all(
            axis=0
        )
        self._add(points, np.where(is_inside, np.inf, 0.0))
        if start.basis is None:
            highs.clearSolver()
        else:
            highs.setBasis(start.basis)

    def _paying(self, samples: Samples, priced: np.ndarray, most: np.ndarray | float) -> Points:
        """For each corridor, a few of its arcs' cheapest points at either level that cost under `most`."""
        halves = priced.reshape(len(priced), 2, -1)
        place = (halves.argmin(axis=2) + np.array([0, halves.shape[2]])).ravel()
        row = np.repeat(np.arange(len(priced)), 2)
        order = np.lexsort((priced[row, place], samples.owner[row]))
        rank = np.arange(len(row)) - np.searchsorted(samples.owner[row], samples.owner[row])
        order = order[(rank < SIZING.points_per_round) & (priced[row, place][order] < most)]
        points = samples.points(row[order], place[order])
        return points[np.abs(points.values).max(axis=1) <= LARGEST_BOUND]

    def _run(self, strategy: int) -> np.ndarray | None:
        """The duals, with the signs that their rows allow."""
        highs, program = self._highs, self._frame.program
        for _ in range(2):
            highs.setOptionValue("simplex_strategy", strategy)
            highs.setOptionValue("time_limit", highs.getRunTime() + self._clock.remaining)
            highs.run()
            if highs.getModelStatus() == Status.kOptimal:
                limits = np.where(
                    np.isfinite([program.row_upper, program.row_lower]), [[-np.inf], [np.inf]], 0
                )
                return np.array(highs.getSolution().row_dual).clip(*limits)
            highs.clearSolver()
            strategy = DUAL_SIMPLEX
        return None

    def solve(
        self, domain: Domain, samples: Samples, start: Mix, cutoff: float, precision: float
    ) -> Mix | None:
        """Until the bound is within `precision` of the LP's value, or at the cutoff. None if HiGHS fails."""
        highs, best, best_duals, strategy = self._highs, -np.inf, start.duals, DUAL_SIMPLEX
        self._load(domain, start)
        for penalty in PENALTIES:
            highs.changeColsCost(len(self._breaks), self._breaks, np.full(len(self._breaks), penalty))
            duals: np.ndarray | None = best_duals
            for number in range(SIZING.pricing_rounds):
                assert duals is not None
                priced = samples.priced(self.prices(duals))
                bound = (
                    self.frame_bound(duals, domain)[0] + samples.least_by_corridor(priced.min(axis=1)).sum()
                )
                if bound > best:
                    best, best_duals = bound, duals
                points = self._paying(samples, priced, -NO_GAIN if number else np.inf)
                if number and (
                    not len(points)
                    or best > cutoff + precision
                    or highs.getObjectiveValue() - best < precision
                ):
                    break
                self._add(points)
                if (duals := self._run(strategy)) is None:
                    return None
                strategy = PRIMAL_SIMPLEX
            values = np.array(highs.getSolution().col_value)
            is_broken = values[self._breaks].max() > BROKEN
            if (
                not is_broken
                or best > cutoff
                or highs.getObjectiveValue() - best >= precision
                or values[self._breaks].sum() * penalty < precision
            ):
                break
        return replace(self._slimmed(values, best_duals), is_broken=is_broken)

    def _slimmed(self, values: np.ndarray, duals: np.ndarray) -> Mix:
        """With only the points of the basis."""
        basic = self._highs.getBasicVariables()[1] - self._first_point
        idle = np.setdiff1d(np.arange(len(self._points)), basic).astype(np.int32)
        self._highs.deleteCols(len(idle), idle + self._first_point)
        kept = np.sort(basic[basic >= 0])
        self._points = self._points[kept]
        weights = values[self._first_point :][kept]
        return Mix(values[: self._frame.program.width], self._points, weights, duals, self._highs.getBasis())

"""A mixed-integer linear program as sparse arrays, and its conversion from Pyomo."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.repn import generate_standard_repn
from scipy import sparse

from optimize.clock import ENDLESS, Clock

NO_COLUMN = -1
SMALLEST_COEFFICIENT = 2e-9  # HiGHS silently drops entries below 1e-9.
COARSE = 1e-4
LARGEST_ENTRY = 1e4  # With more, a binary within a MILP solver's tolerance of 0 no longer switches a row off.
LARGEST_BOUND = 1e6  # With more, rounding exceeds that tolerance.
Term = tuple[ArrayLike, ArrayLike]  # One coefficient and one column for each row.


@dataclass(frozen=True, eq=False)
class Program:
    """min cost · x, with row_lower ≤ matrix x ≤ row_upper and lower ≤ x ≤ upper. Columns are bounded."""

    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    matrix: sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray

    @property
    def width(self) -> int:
        return len(self.cost)

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.upper - self.lower).all())

    def columns(self) -> Iterator[tuple[float, float, float, bool]]:
        """The cost, the bounds and the integrality of each."""
        return zip(
            self.cost.tolist(), self.lower.tolist(), self.upper.tolist(), self.integer.tolist(), strict=True
        )

    def within(self, lower: np.ndarray, upper: np.ndarray) -> "Program":
        return replace(self, lower=lower, upper=upper)

    def with_columns(
        self, lower: np.ndarray, upper: np.ndarray, integer: bool = False
    ) -> tuple["Program", np.ndarray]:
        """The wider program, and the new columns' indices."""
        count, matrix = len(lower), self.matrix
        wider = replace(
            self,
            cost=np.append(self.cost, np.zeros(count)),
            lower=np.append(self.lower, lower),
            upper=np.append(self.upper, upper),
            integer=np.append(self.integer, np.full(count, integer)),
            matrix=sparse.csr_array(
                (matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], self.width + count)
            ),
        )
        return wider, self.width + np.arange(count)

    def rows_of(self, *terms: Term) -> sparse.csr_array:
        """Row i is the sum of coefficient[i] · x[column[i]] over the terms; NO_COLUMN adds nothing."""
        arrays = np.broadcast_arrays(*(np.atleast_1d(part) for term in terms for part in term))
        values, columns = np.array(arrays[::2], dtype=float), np.array(arrays[1::2], dtype=int)
        present = columns != NO_COLUMN
        return sparse.csr_array(
            (values[present], (present.nonzero()[1], columns[present])), (values.shape[1], self.width)
        )

    def with_rows(
        self, rows: sparse.csr_array, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf
    ) -> "Program":
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, rows], format="csr"),
            row_lower=np.append(self.row_lower, np.broadcast_to(lower, rows.shape[0])),
            row_upper=np.append(self.row_upper, np.broadcast_to(upper, rows.shape[0])),
        )

    def with_cutoff(self, cutoff: float) -> "Program":
        return self.with_rows(sparse.csr_array(self.cost[None]), -np.inf, cutoff) if cutoff < np.inf else self

    def entry_rows(self) -> np.ndarray:
        return np.repeat(np.arange(self.matrix.shape[0]), np.diff(self.matrix.indptr))

    def activity(self, counted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that the `counted` entries of each row can add up to."""
        values, columns, rows = self.matrix.data * counted, self.matrix.indices, self.entry_rows()
        ends = values * self.lower[columns], values * self.upper[columns]
        size = self.matrix.shape[0]
        return np.bincount(rows, np.minimum(*ends), size), np.bincount(rows, np.maximum(*ends), size)

    def cleaned(self, smallest: float = SMALLEST_COEFFICIENT) -> "Program":
        """Without rows that cannot bind. Fixed columns and tiny entries move into the rows' limits."""
        moved = (self.lower == self.upper)[self.matrix.indices] | (np.abs(self.matrix.data) < smallest)
        least, most = self.activity(moved)
        row_lower, row_upper = self.row_lower - most, self.row_upper - least
        least, most = self.activity(~moved)
        binding = (least < row_lower - 1e-11) | (most > row_upper + 1e-11)
        matrix = self.matrix.copy()
        matrix.data[moved] = 0
        matrix.eliminate_zeros()
        return replace(
            self, matrix=matrix[binding], row_lower=row_lower[binding], row_upper=row_upper[binding]
        )

    def coarsened(self) -> "Program":
        """A relaxation with no range or entry near a MILP solver's tolerances, where it loses solutions."""
        span = self.upper - self.lower
        room = np.where((span > 0) & (span < COARSE), COARSE / 2, 0)
        lower, upper = self.lower - room, self.upper + room
        lower = np.where((span > 0) & (np.abs(lower) < COARSE), np.where(lower < 0, -COARSE, 0), lower)
        upper = np.where((span > 0) & (np.abs(upper) < COARSE), np.where(upper > 0, COARSE, 0), upper)
        return self.within(lower, upper).cleaned(COARSE / 100).without_rows_above(LARGEST_ENTRY)

    def without_rows_above(self, largest: float) -> "Program":
        """A relaxation with no larger entry."""
        kept = np.ones(self.matrix.shape[0], dtype=bool)
        kept[self.entry_rows()[np.abs(self.matrix.data) > largest]] = False
        if kept.all():
            return self
        return replace(
            self, matrix=self.matrix[kept], row_lower=self.row_lower[kept], row_upper=self.row_upper[kept]
        )

    def opened(self) -> "Program":
        """A relaxation with no huge limit. Its columns may be unbounded, so it is only fit for a solver."""

        def floors(limits: np.ndarray) -> np.ndarray:
            return np.where(limits < -LARGEST_BOUND, -np.inf, limits.clip(max=LARGEST_BOUND))

        return replace(
            self.within(floors(self.lower), -floors(-self.upper)),
            row_lower=floors(self.row_lower),
            row_upper=-floors(-self.row_upper),
        )

    def with_modest_costs(self) -> tuple["Program", float]:
        """With no cost too large for a MILP solver; and the least that this takes off the objective."""
        cost = self.cost.clip(-LARGEST_ENTRY, LARGEST_ENTRY)
        taken = np.minimum((self.cost - cost) * self.lower, (self.cost - cost) * self.upper)
        return replace(self, cost=cost), float(taken.sum())

    def violation(self, point: np.ndarray) -> float:
        rows = self.matrix @ point
        excesses = (self.row_lower - rows, rows - self.row_upper, self.lower - point, point - self.upper)
        return float(np.concatenate(excesses).max(initial=0))


@dataclass(frozen=True, eq=False)
class Compiled:
    """A linear Pyomo model as a program. Blocks that were added later come after the model's own columns."""

    program: Program
    variables: list[Any]
    _positions: dict[int, int]

    def indices(self, parts: Any) -> np.ndarray:
        """The columns of some variables, or the rows of some constraints."""
        return np.array([self._positions[id(part)] for part in parts], dtype=int)


def compile_model(model: pyo.ConcreteModel, clock: Clock = ENDLESS) -> Compiled:
    variables = list(model.component_data_objects(pyo.Var))
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    positions = {id(part): index for parts in (variables, constraints) for index, part in enumerate(parts)}
    values: list[float] = []
    columns: list[int] = []
    starts, limits = [0], []
    for constraint in clock.watching(constraints):
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        form = generate_standard_repn(body, quadratic=False)
        if not form.is_linear():
            raise TypeError(f"{constraint.name} is not linear")
        values += form.linear_coefs
        columns += [positions[id(variable)] for variable in form.linear_vars]
        starts.append(len(values))
        limits.append(
            np.array([-np.inf if lower is None else lower, np.inf if upper is None else upper])
            - form.constant
        )
    cost, objective = np.zeros(len(variables)), generate_standard_repn(model.objective.expr)
    cost[[positions[id(variable)] for variable in objective.linear_vars]] = objective.linear_coefs
    lower, upper = np.array([variable.bounds for variable in variables], dtype=float).T.copy()
    matrix = sparse.csr_array(
        (np.array(values, dtype=float), columns, starts), (len(constraints), len(variables))
    )
    integer = np.array([variable.is_integer() for variable in variables])
    program = Program(cost, lower, upper, integer, matrix, *np.reshape(limits, (-1, 2)).T.copy())
    return Compiled(program, variables, positions)

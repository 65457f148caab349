"""All the nonlinear equations of a problem, as misfits: in CasADi's symbols, and at a point."""

from functools import cached_property
from typing import Any, Protocol

import casadi
import numpy as np
from scipy import sparse

from icnn_gpu.laws.law import Law
from optimize.solvers.casadi_law import CalledLaw
from optimize.solvers.choices import Choices
from optimize.solvers.laws import Laws
from optimize.solvers.products import InletZ, Products
from optimize.solvers.program import Program


class Ties(Protocol):
    @property
    def laws(self) -> Laws: ...
    @property
    def products(self) -> Products: ...
    @property
    def inlet_z(self) -> InletZ: ...
    @property
    def choices(self) -> Choices: ...


def _called(law: Law) -> CalledLaw | None:
    """A parabola is written out, which is faster than calling back."""
    return CalledLaw(law) if np.isnan(law.resistance).any() else None


def _drops(law: Law, called: CalledLaw | None, flow: Any) -> Any:
    return called(flow) if called else casadi.DM(law.resistance) * flow * casadi.fabs(flow)


def _times(matrix: Any, vector: Any) -> Any:
    return casadi.mtimes(casadi.DM(sparse.csc_matrix(matrix)), vector)


class Equations:
    """It must outlive the solver, since it holds the callbacks."""

    def __init__(self, program: Program, ties: Ties) -> None:
        self._ties, self.called, self._options = ties, _called(ties.laws.law), _called(ties.choices.law)
        self._z = CalledLaw(ties.inlet_z) if len(ties.inlet_z) else None
        self.symbol = (casadi.MX if self.called or self._options or self._z else casadi.SX).sym
        self.x = self.symbol("x", program.width)
        misfits = [self._of_laws(ties.laws)] if len(ties.laws) else []
        if len(products := ties.products):
            product = casadi.DM(products.factor) * self._at(products.first) * self._at(products.second)
            misfits.append(self._at(products.result) - product)
        if self._z:
            misfits.append(self._at(ties.inlet_z.result) - self._z(self._at(ties.inlet_z.inlet)))
        if len(ties.choices):
            misfits.append(self._of_choices(program, ties.choices))
        self.misfit = casadi.vertcat(*misfits) if misfits else self.symbol("none", 0)

    def _at(self, columns: np.ndarray) -> Any:
        return self.x[columns.tolist(), 0]

    def _of_laws(self, laws: Laws) -> Any:
        drops = _drops(laws.law, self.called, self._at(laws.flow))
        size = self._at(laws.size) * casadi.DM(laws.sized * 1.0) + casadi.DM(~laws.sized * 1.0)
        return self._at(laws.drop) - (drops / size if laws.sized.any() else drops)

    def _of_choices(self, program: Program, choices: Choices) -> Any:
        drops = _drops(choices.law, self._options, self._at(choices.flow[choices.owner]))
        weights = _times(program.rows_of((1, choices.at_least), (-1, choices.beyond)), self.x)
        by_pipe = sparse.csr_array((1.0 * ~choices.is_absent, (choices.owner, np.arange(len(choices.owner)))))
        return self._at(choices.drop) - _times(by_pipe, weights * drops)

    def misfits(self, point: np.ndarray) -> np.ndarray:
        ties = self._ties
        others = [own.misfits(point) for own in (ties.products, ties.inlet_z, ties.choices) if len(own)]
        return np.concatenate([point[ties.laws.drop] - ties.laws.drops_at(point), *others])

    @cached_property
    def _jacobian(self) -> casadi.Function:
        return casadi.Function("slopes", [self.x], [casadi.jacobian(self.misfit, self.x)])

    def slopes(self, point: np.ndarray) -> sparse.csr_array:
        """Of the misfits, by the columns."""
        return sparse.csr_array(self._jacobian(point).sparse())

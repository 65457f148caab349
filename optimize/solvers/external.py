"""What SCIP and Gurobi share: programs with products and powers of columns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optimize.clock import Clock
from optimize.solvers.program import Program

LONGEST_TIME = 1e9


@dataclass(frozen=True)
class Product:
    """factor · x[first] · x[second] = x[result] · x[divisor], where a divisor of None is 1."""

    factor: float
    first: int
    second: int
    result: int
    divisor: int | None = None
    signed: bool = False  # With |x[second]| in place of x[second].
    at_most: bool = False  # With ≤ in place of =.


@dataclass(frozen=True)
class Power:
    """(1 + factor · x[first])^exponent = 1 + result_factor · x[result]"""

    factor: float
    first: int
    exponent: float
    result_factor: float
    result: int


@dataclass(frozen=True)
class SignedPower:
    """factor · x[first] · |x[first]|^(exponent − 1) = x[result]"""

    factor: float
    first: int
    exponent: float
    result: int


Nonlinear = Product | Power | SignedPower


def constraints_of(
    program: Program,
    products: Sequence[Nonlinear],
    x: Sequence[Any],
    total: Callable[[Iterator[Any]], Any],
    magnitude: Callable[[int], Any],
    clock: Clock,
) -> Iterator[Any]:
    """Over a solver's variables `x`, with its own sum of terms and |x[column]|."""
    matrix = program.matrix
    for row in clock.watching(range(matrix.shape[0])):
        entries = slice(*matrix.indptr[row : row + 2])
        pairs = zip(matrix.data[entries].tolist(), matrix.indices[entries].tolist(), strict=True)
        form = total(value * x[column] for value, column in pairs)
        low, high = float(program.row_lower[row]), float(program.row_upper[row])
        if low == high:
            yield form == low
            continue
        if low > -np.inf:
            yield form >= low
        if high < np.inf:
            yield form <= high
    for product in clock.watching(products):
        if isinstance(product, Power):
            grown = (1 + product.factor * x[product.first]) ** product.exponent
            yield x[product.result] == (grown - 1) / product.result_factor
            continue
        if isinstance(product, SignedPower):
            size = magnitude(product.first) if program.lower[product.first] < 0 else x[product.first]
            raised = size if product.exponent == 2 else size ** (product.exponent - 1)
            yield x[product.result] == product.factor * x[product.first] * raised
            continue
        second = magnitude(product.second) if product.signed else x[product.second]
        left = product.factor * x[product.first] * second
        right = x[product.result] if product.divisor is None else x[product.result] * x[product.divisor]
        yield left <= right if product.at_most else left == right

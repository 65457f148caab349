"""Several scenarios' values of one quantity, which Numba keeps in vector registers.

Arithmetic works on them as on numbers. Each function here is NumPy code with an LLVM twin, so the kernel
runs uncompiled too. Avoid `+=` on lanes, which NumPy would do in place.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

# More would spend fewer instructions on indices, but push a large network out of the cache.
WIDTH = 8
Lanes = Any
_INDEX, _VECTOR = ir.IntType(32), ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _VECTOR)


class _Call:
    """The arguments of one call, for the code that is emitted in its place."""

    def __init__(self, context: Any, builder: Any, called: Any, values: Any) -> None:
        self._context, self.builder, self._kinds, self._values = context, builder, called.args, values

    def _cast(self, place: int, kind: Any) -> Any:
        return self._context.cast(self.builder, self._values[place], self._kinds[place], kind)

    def lanes(self, place: int) -> Any:
        if self._kinds[place] == _LANES:
            return self._values[place]
        first = self.builder.insert_element(
            _VECTOR(ir.Undefined), self._cast(place, types.float64), _INDEX(0)
        )
        return self.builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))

    def _array(self) -> Any:
        return self._context.make_array(self._kinds[0])(self._context, self.builder, self._values[0])

    def row(self) -> Any:
        rows = self.builder.bitcast(self._array().data, _VECTOR.as_pointer())
        return self.builder.gep(rows, [self._cast(1, types.intp)])

    def function(self, name: str) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        found = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return self.builder.call(found, [self.lanes(0)])

    def above(self) -> Any:
        return self.builder.fcmp_ordered(">", self.lanes(0), self.lanes(1))

    def gather(self) -> Any:
        builder, table, found = self.builder, self._array(), _VECTOR(ir.Undefined)
        width, column = builder.extract_value(table.shape, 1), self._cast(2, types.intp)
        rows = builder.fptosi(self.lanes(1), ir.VectorType(_INDEX, WIDTH))
        for lane in map(_INDEX, range(WIDTH)):
            row = builder.sext(builder.extract_element(rows, lane), width.type)
            address = builder.gep(table.data, [builder.add(builder.mul(row, width), column)])
            found = builder.insert_element(found, builder.load(address), lane)
        return found


def _define(function: Any, emit: Callable[[_Call], Any], result: Any, *patterns: tuple) -> None:
    """`patterns` limit an operator to lanes. A function of this module takes any arguments."""

    class Typing(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, args: tuple, _: dict) -> Any:
            return signature(result, *args) if _LANES in args or not patterns else None

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        emitted = emit(_Call(context, builder, called, values))
        return context.get_dummy_value() if result == types.void else emitted

    infer_global(function, types.Function(Typing))
    for pattern in patterns or [(types.VarArg(types.Any),)]:
        lower_builtin(function, *pattern)(lower)


def _compiled_as(emit: Callable[[_Call], Any], result: Any = _LANES) -> Callable[[Callable], Callable]:
    def register(function: Callable) -> Callable:
        _define(function, emit, result)
        return function

    return register


def _define_operator(function: Any, instruction: str) -> None:
    def emit(call: _Call) -> Any:
        return getattr(call.builder, instruction)(call.lanes(0), call.lanes(1), flags=("contract",))

    _define(function, emit, _LANES, (_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES))


for _operator, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_operator(getattr(operator, _operator), _instruction)
_define(abs, lambda call: call.function("fabs"), _LANES, (_LANES,))


@_compiled_as(lambda call: call.lanes(0))
def spread(number: float) -> Lanes:
    return np.float64(number)


@_compiled_as(lambda call: call.builder.load(call.row(), align=8))
def load(array: np.ndarray, row: int) -> Lanes:
    return array[row].copy()


@_compiled_as(lambda call: call.builder.store(call.lanes(2), call.row(), align=8), types.void)
def store(array: np.ndarray, row: int, value: Lanes) -> None:
    array[row] = value


def _emit_addition(call: _Call) -> None:
    builder, row = call.builder, call.row()
    builder.store(builder.fadd(builder.load(row, align=8), call.lanes(2), flags=("contract",)), row, align=8)


@_compiled_as(_emit_addition, types.void)
def add_to(array: np.ndarray, row: int, value: Lanes) -> None:
    array[row] += value


@_compiled_as(_Call.gather)
def gather(table: np.ndarray, rows: Lanes, column: int) -> Lanes:
    """`rows` are whole numbers within the table."""
    return table[np.asarray(rows).astype(int), column]


@_compiled_as(lambda call: call.builder.select(call.above(), call.lanes(2), call.lanes(3)))
def if_above(left: Lanes, right: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    """A NaN is above nothing, and nothing is above it."""
    return np.where(left > right, then, otherwise)


@_compiled_as(lambda call: call.builder.select(call.above(), call.lanes(0), call.lanes(1)))
def at_least(value: Lanes, floor: Lanes) -> Lanes:
    """The floor, in place of a NaN too."""
    return np.where(value > floor, value, floor)


def _emit_any(call: _Call) -> Any:
    mask = call.builder.bitcast(call.above(), ir.IntType(WIDTH))
    return call.builder.icmp_unsigned("!=", mask, mask.type(0))


@_compiled_as(_emit_any, types.boolean)
def any_above(left: Lanes, right: Lanes) -> bool:
    return bool(np.any(left > right))


@_compiled_as(lambda call: call.function("sqrt"))
def root(value: Lanes) -> Lanes:
    return np.sqrt(value)


@_compiled_as(lambda call: call.function("floor"))
def whole(value: Lanes) -> Lanes:
    return np.floor(value)

"""A vector type for Numba kernels. LLVM maps it to the widest registers that the CPU has.

Numba's own vectoriser only handles innermost loops, so it cannot keep a block of points in registers
while it loops over neurons.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 64
CACHE_LINE = 64  # Bytes.
_INDEX = ir.IntType(32)


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), LANES))


def _address(context: Any, builder: Any, array_type: Any, array: Any, start: Any, lanes: int = LANES) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = ir.VectorType(context.get_value_type(array_type.dtype), lanes)
    return builder.bitcast(builder.gep(data, [start]), vector.as_pointer())


def _shuffled(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


@intrinsic
def load(_: Any, array: Any, start: Any) -> tuple[Any, Callable]:
    """LANES numbers from a flat position of a contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=1)

    return Vector(array.dtype)(array, types.intp), emit


@intrinsic
def load_pairs(_: Any, array: Any, start: Any) -> tuple[Any, Callable]:
    """LANES interleaved pairs, as two vectors."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        both = builder.load(_address(context, builder, array, args[0], args[1], 2 * LANES), align=1)
        halves = [_shuffled(builder, both, list(range(first, 2 * LANES, 2))) for first in (0, 1)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(Vector(array.dtype), 2)(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> tuple[Any, Callable]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, args[0], args[1]), align=1)

    return types.void(array, types.intp, Vector(array.dtype)), emit


@intrinsic
def spread(_: Any, number: Any) -> tuple[Any, Callable]:
    """One number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        return _shuffled(builder, builder.insert_element(empty, args[0], _INDEX(0)), [0] * LANES)

    return Vector(number)(number), emit


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> tuple[Any, Callable]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [args[0].type] * 3)
        name = f"llvm.fmuladd.v{LANES}f{left.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return left(left, left, left), emit


@intrinsic
def if_above(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> tuple[Any, Callable]:
    """Lane by lane, `then` if left > right, else `otherwise`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[0], args[1]), args[2], args[3])

    return then(left, left, then, then), emit


@intrinsic
def prefetch(_: Any, array: Any, start: Any) -> tuple[Any, Callable]:
    """Start to fetch LANES numbers into the cache. A position beyond the array is harmless."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        byte_pointer = ir.IntType(8).as_pointer()
        address = builder.bitcast(_address(context, builder, array, *args), byte_pointer)
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in range(0, LANES * array.dtype.bitwidth // 8, CACHE_LINE):
            builder.call(function, [builder.gep(address, [_INDEX(offset)]), _INDEX(0), _INDEX(3), _INDEX(1)])

    return types.void(array, types.intp), emit

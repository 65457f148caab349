"""A vector type for Numba kernels. LLVM maps it to the widest registers that the CPU has.

Numba's own vectoriser only handles innermost loops, so it cannot keep a block of points in registers
while it loops over neurons.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 64  # One for each bit of a mask.
HALF_LANES, FEW_LANES = 32, 8  # For loops that are too short to fill LANES.
CACHE_LINE = 64  # Bytes.
_INDEX = ir.IntType(32)
# Without Numba's runtime, a kernel cannot allocate, but it counts no references for each block either.
kernel = njit(nogil=True, cache=True, error_model="numpy", _nrt=False)
subroutine = njit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
inlined = njit(inline="always")


class Vector(types.Type):
    def __init__(self, dtype: Any, lanes: int = LANES) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _address(context: Any, builder: Any, array_type: Any, array: Any, start: Any, lanes: int = LANES) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = ir.VectorType(context.get_value_type(array_type.dtype), lanes)
    return builder.bitcast(builder.gep(data, [start]), vector.as_pointer())


def _shuffled(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def _spread(builder: Any, number: Any, lanes: int) -> Any:
    empty = ir.Constant(ir.VectorType(number.type, lanes), ir.Undefined)
    return _shuffled(builder, builder.insert_element(empty, number, _INDEX(0)), [0] * lanes)


def _call(builder: Any, name: str, vector: Vector, args: Any) -> Any:
    """One of LLVM's lane-by-lane functions."""
    kind = ir.FunctionType(args[0].type, [each.type for each in args])
    name = f"llvm.{name}.v{vector.lanes}f{vector.dtype.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _folded(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    while (half := vector.type.count // 2) > 0:
        vector = combine(*(_shuffled(builder, vector, list(range(at, at + half))) for at in (0, half)))
    return builder.extract_element(vector, _INDEX(0))


def _loader(lanes: int) -> Any:
    @intrinsic
    def load(_: Any, array: Any, start: Any) -> tuple[Any, Callable]:
        """Numbers from a flat position of a contiguous array."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_address(context, builder, array, args[0], args[1], lanes), align=1)

        return Vector(array.dtype, lanes)(array, types.intp), emit

    return load


def _spreader(lanes: int) -> Any:
    @intrinsic
    def spread(_: Any, number: Any) -> tuple[Any, Callable]:
        """One number in every lane."""
        return Vector(number, lanes)(number), lambda context, builder, _, args: _spread(
            builder, args[0], lanes
        )

    return spread


load, load_half = _loader(LANES), _loader(HALF_LANES)
spread, spread_half = _spreader(LANES), _spreader(HALF_LANES)


@intrinsic
def item(_: Any, array: Any, place: Any) -> tuple[Any, Callable]:
    """The number at a flat position. Plain indexing would test each index for being negative."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]]))

    return array.dtype(array, types.intp), emit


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
        builder.store(args[2], _address(context, builder, array, args[0], args[1], vector.lanes), align=1)

    return types.void(array, types.intp, Vector(array.dtype, vector.lanes)), emit


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> tuple[Any, Callable]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, "fmuladd", left, args)

    return left(left, left, left), emit


@intrinsic
def multiply(_: Any, left: Any, right: Any) -> tuple[Any, Callable]:
    return left(left, left), lambda context, builder, signature, args: builder.fmul(*args)


@intrinsic
def add(_: Any, left: Any, right: Any) -> tuple[Any, Callable]:
    return left(left, left), lambda context, builder, signature, args: builder.fadd(*args)


@intrinsic
def magnitude(_: Any, vector: Any) -> tuple[Any, Callable]:
    return vector(vector), lambda context, builder, signature, args: _call(builder, "fabs", vector, args)


@intrinsic
def total(_: Any, vector: Any) -> tuple[Any, Callable]:
    """The sum of all lanes."""
    return vector.dtype(vector), lambda context, builder, _, args: _folded(builder, args[0], builder.fadd)


@intrinsic
def largest(_: Any, vector: Any) -> tuple[Any, Callable]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _folded(builder, args[0], lambda a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))

    return vector.dtype(vector), emit


@intrinsic
def running_sums(_: Any, vector: Any) -> tuple[Any, Callable]:
    """In each lane, the sum of that lane and all before it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, zero = args[0], ir.Constant(args[0].type, None)
        for shift in (2**power for power in range(LANES.bit_length() - 1)):
            earlier = ir.Constant(ir.VectorType(_INDEX, LANES), list(range(LANES - shift, 2 * LANES - shift)))
            sums = builder.fadd(sums, builder.shuffle_vector(zero, sums, earlier))
        return sums

    return vector(vector), emit


@intrinsic
def positive_lanes(_: Any, vector: Any) -> tuple[Any, Callable]:
    """A mask whose bit i says whether lane i is above zero."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        above = builder.fcmp_ordered(">", args[0], ir.Constant(args[0].type, None))
        return builder.bitcast(above, ir.IntType(LANES))

    return types.int64(vector), emit


@intrinsic
def bits_at(_: Any, masks: Any, start: Any, bit: Any) -> tuple[Any, Callable]:
    """One bit of each of FEW_LANES masks, as 0.0 or 1.0."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = builder.load(_address(context, builder, masks, args[0], args[1], FEW_LANES), align=1)
        chosen = builder.and_(words, _spread(builder, builder.shl(args[2].type(1), args[2]), FEW_LANES))
        is_set = builder.icmp_unsigned("!=", chosen, ir.Constant(words.type, None))
        return builder.uitofp(is_set, context.get_value_type(signature.return_type))

    return Vector(types.float64, FEW_LANES)(masks, types.intp, types.int64), emit


@intrinsic
def add_multiple(_: Any, array: Any, start: Any, factor: Any, vector: Any) -> tuple[Any, Callable]:
    """array[start : start + lanes] += factor · vector"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, args[0], args[1], vector.lanes)
        terms = [_spread(builder, args[2], vector.lanes), args[3], builder.load(address, align=1)]
        builder.store(_call(builder, "fmuladd", vector, terms), address, align=1)

    return types.void(array, types.intp, array.dtype, vector), emit


@intrinsic
def bit_count(_: Any, mask: Any) -> tuple[Any, Callable]:
    return mask(mask), lambda context, builder, signature, args: builder.ctpop(args[0])


@intrinsic
def lowest_bit(_: Any, mask: Any) -> tuple[Any, Callable]:
    """The position of the lowest set bit of a mask that is not zero."""
    return mask(mask), lambda context, builder, signature, args: builder.cttz(args[0], ir.IntType(1)(1))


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

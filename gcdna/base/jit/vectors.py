"""Vector operations, for loops that the compiler does not vectorise.

A vector is sixteen single-precision numbers, unless an operation says otherwise.

These are LLVM's generic vectors, which it maps to whatever vector unit the processor has. `+` and `*` work on them.
A `place` is a flat index into a C-contiguous array, and is never checked against the array's bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

LANES, ELEMENT_LANES, BYTE_LANES = 16, 32, 64
Vector = Any
_SINGLES, _DOUBLES = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.DoubleType(), LANES)
_BYTES, _ELEMENTS = ir.VectorType(ir.IntType(8), BYTE_LANES), ir.VectorType(ir.IntType(16), ELEMENT_LANES)
_FLAGS = ("contract",)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("gcdna_vector")


_VECTOR = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _SINGLES)


def _operation(define: Callable[..., Any]) -> Callable[..., Any]:
    """Make a numba intrinsic of `define`.

    `define` takes numba's typing context and the arguments' types. It returns a signature and a code generator.
    """
    return intrinsic(define)


def _address(context: Any, builder: Any, signature: Any, values: Any, kind: Any) -> Any:
    """Return a pointer of type `kind` to the entry `values[1]` of the array `values[0]`."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), kind.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes))


def _broadcast(builder: Any, kind: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(kind, None), value, ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * kind.count)


@_operation
def load(typing: Any, array: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, _SINGLES), align=4)

    return _VECTOR(array, types.int64), generate


@_operation
def store(typing: Any, array: Any, place: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, _SINGLES), align=4)

    return types.none(array, types.int64, vector), generate


@_operation
def prefetch(typing: Any, array: Any, place: Any) -> Any:
    """Ask for an entry to be brought into the processor's cache. This changes no result."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, number = _address(context, builder, signature, values, ir.IntType(8)), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        for_reading, all_levels, as_data = number(0), number(3), number(1)
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, for_reading, all_levels, as_data])

    return types.none(array, types.int64), generate


@_operation
def scale_doubles(typing: Any, array: Any, place: Any, vector: Any) -> Any:
    """Multiply sixteen entries of a double-precision array by the lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, _DOUBLES)
        builder.store(builder.fmul(builder.load(address, align=8), builder.fpext(values[2], _DOUBLES)), address, 8)

    return types.none(array, types.int64, vector), generate


@_operation
def spread(typing: Any, number: Any) -> Any:
    """Return a vector that has the number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _broadcast(builder, _SINGLES, values[0])

    return _VECTOR(types.float32), generate


@_operation
def neighbours(typing: Any, vector: Any) -> Any:
    """Return three vectors: each lane's lower neighbour, the lane itself, and its upper one. Beyond the ends is 0."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        zeros = ir.Constant(_SINGLES, None)
        lower = _shuffle(builder, zeros, values[0], list(range(LANES - 1, 2 * LANES - 1)))
        upper = _shuffle(builder, values[0], zeros, list(range(1, LANES + 1)))
        return context.make_tuple(builder, signature.return_type, [lower, values[0], upper])

    return types.UniTuple(_VECTOR, 3)(vector), generate


@_operation
def total(typing: Any, vector: Any) -> Any:
    """Return the sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        folded = values[0]
        for stride in (8, 4, 2, 1):
            folded = builder.fadd(folded, _shuffle(builder, folded, folded, [lane ^ stride for lane in range(LANES)]))
        return builder.extract_element(folded, ir.IntType(32)(0))

    return types.float32(vector), generate


@_operation
def totals(typing: Any, vectors: Any) -> Any:
    """Return a vector whose lane k is the sum of the k-th vector of a tuple. Each step folds two vectors into one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        level = [builder.extract_value(values[0], k) for k in range(len(vectors))]
        for stride in (1, 2, 4, 8):
            level += [ir.Constant(_SINGLES, None)] * (len(level) % 2)
            own = [lane + LANES if lane & stride else lane for lane in range(LANES)]
            across = [lane ^ stride for lane in own]
            pairs = zip(level[::2], level[1::2], strict=True)
            level = [builder.fadd(_shuffle(builder, *pair, own), _shuffle(builder, *pair, across)) for pair in pairs]
        return level[0]

    return _VECTOR(vectors), generate


@_operation
def few_digits(typing: Any, array: Any, place: Any, flipped: Any, most: Any) -> Any:
    """Mark which of the 64 bytes from `place` on differ from the byte `flipped` in at most `most` two-bit digits.

    Bit k of the result stands for the byte at `place` + k.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def folded(vector: Any, combine: Any, shift: int, mask: int) -> Any:
            shifted = builder.lshr(vector, ir.Constant(_BYTES, [shift] * BYTE_LANES))
            return builder.and_(combine(vector, shifted), ir.Constant(_BYTES, [mask] * BYTE_LANES))

        loaded = builder.load(_address(context, builder, signature, values, _BYTES), align=1)
        digits = folded(
            builder.xor(loaded, _broadcast(builder, _BYTES, builder.trunc(values[2], _BYTES.element))),
            builder.or_,
            1,
            0x55,
        )
        counts = folded(folded(digits, builder.add, 2, 0x33), builder.add, 4, 0x0F)
        most = _broadcast(builder, _BYTES, builder.trunc(values[3], _BYTES.element))
        return builder.bitcast(builder.icmp_unsigned("<=", counts, most), ir.IntType(BYTE_LANES))

    return types.int64(array, types.int64, types.int64, types.int64), generate


@_operation
def add_linear_image(typing: Any, target: Any, place: Any, source: Any, images: Any) -> Any:
    """XOR the image of `source` under a GF(2)-linear map into `target`, for 32 elements of 16 bits from `place` on.

    `images[k]` is the image of bit k.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def data(argument: int) -> Any:
            return context.make_array(signature.args[argument])(context, builder, values[argument]).data

        address = _address(context, builder, signature, values, _ELEMENTS)
        sources = builder.load(builder.bitcast(builder.gep(data(2), [values[1]]), address.type), align=2)
        sums, zeros = builder.load(address, align=2), ir.Constant(_ELEMENTS, None)
        for bit in range(_ELEMENTS.element.width):
            image = _broadcast(builder, _ELEMENTS, builder.load(builder.gep(data(3), [ir.IntType(64)(bit)])))
            bits = builder.and_(sources, ir.Constant(_ELEMENTS, [1 << bit] * ELEMENT_LANES))
            sums = builder.xor(sums, builder.select(builder.icmp_unsigned("!=", bits, zeros), image, zeros))
        builder.store(sums, address, align=2)

    return types.none(target, types.int64, source, images), generate


@_operation
def lowest_bit(typing: Any, bits: Any) -> Any:
    """Return the position of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


def _define_arithmetic(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    """Make a Python operator on two vectors compile to an LLVM instruction."""

    @_operation
    def compute(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values, flags=_FLAGS)

        return _VECTOR(left, right), generate

    @overload(symbol)
    def for_vectors(left, right):  # type: ignore[no-untyped-def]  # numba wants the same signature as the lambda's.
        if left == right == _VECTOR:
            return lambda left, right: compute(left, right)
        return None


_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.mul, "fmul")

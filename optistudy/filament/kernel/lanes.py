"""A SIMD vector type for numba, so that vector code reads like scalar code.

A `Lanes` value is a short vector of numbers, each of which is called a lane. Arithmetic and comparisons work
lane by lane, and a scalar operand is broadcast to every lane. The kernels use these functions:

    load(array, i)           array[i : i + WIDTH], which is 8 neighbouring cells
    load_row(array, i)       array[i : i + LANES], which is one of the solver's rows of 16
    store(array, i, lanes)   writes the lanes to the array from i on
    singles(x), doubles(x)   WIDTH lanes of float32 or float64, from a scalar or the other precision
    row_of(x)                LANES lanes of float32
    where(mask, a, b)        like numpy.where; `larger` and `smaller` are like numpy.maximum and minimum
    bits(mask)               the mask as an integer, which is 0 if no lane is true
    add_up(lanes)            the sum of the lanes
    rotate(lanes, k)         like numpy.roll
    to_lanes, from_lanes     transpose between ring order and the solver's lane order

The rest of this file generates their LLVM code, and is not needed to understand the kernels.

LLVM's own vectoriser handles only loops with independent iterations, and no sum of floats. With `Lanes` the
order of every operation is explicit, so a CPU with narrower or wider registers gives the same digits.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from optistudy.filament.kernel.jit import intrinsic
from optistudy.filament.kernel.state import LANES, WIDTH

Lanes = Any
TILE = 4
"""Rows that `to_lanes` and `from_lanes` move at once."""

_INT32 = ir.IntType(32)


class LanesType(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def _shuffle(builder: Any, first: Any, second: Any, order: Iterable[int]) -> Any:
    picks = list(order)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT32, len(picks)), picks))


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, lanes: LanesType) -> Any:
    """Copy a scalar to every lane. A value that is already a vector is returned as it is."""
    if isinstance(kind, LanesType):
        return value
    empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, lanes.dtype), _INT32(0))
    return _shuffle(builder, first, first, [0] * lanes.width)


def _shared_type(*kinds: Any) -> LanesType | None:
    """The vector type of these operands. It is None if they have several, so precisions never mix
    silently.
    """
    lane_types = {kind for kind in kinds if isinstance(kind, LanesType)}
    return lane_types.pop() if len(lane_types) == 1 else None


def _define_operators(operators: Iterable[Any], emit: Callable[..., Any], compares: bool = False) -> None:
    """Teach numba these operators for vectors. `emit` generates the LLVM instruction."""

    def generic(_: Any, operands: Any, keywords: Any) -> Any:
        lanes = _shared_type(*operands)
        if lanes is None:
            return None
        return (LanesType(types.boolean, lanes.width) if compares else lanes)(*operands)

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        lanes = _shared_type(*signature.args)
        assert lanes is not None
        pairs = zip(operands, signature.args, strict=True)
        return emit(builder, *(_broadcast(context, builder, value, kind, lanes) for value, kind in pairs))

    for function in operators:
        infer_global(function)(type("LanesTemplate", (AbstractTemplate,), {"generic": generic}))
        for kinds in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
            lower_builtin(function, *kinds)(generate)


def larger(first: Lanes, second: Lanes) -> Lanes:
    """The maximum in each lane. It exists only in compiled code."""


def smaller(first: Lanes, second: Lanes) -> Lanes:
    """The minimum in each lane. It exists only in compiled code."""


_define_operators((operator.add, operator.iadd), ir.IRBuilder.fadd)
_define_operators((operator.sub,), ir.IRBuilder.fsub)
_define_operators((operator.mul,), ir.IRBuilder.fmul)
_define_operators((operator.truediv,), ir.IRBuilder.fdiv)
_define_operators((operator.or_,), ir.IRBuilder.or_)
_define_operators((operator.and_,), ir.IRBuilder.and_)
_define_operators((larger,), lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define_operators((smaller,), lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define_operators(
        (getattr(operator, _name),), lambda builder, a, b, s=_sign: builder.fcmp_ordered(s, a, b), True
    )


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """Take each lane from `yes` if the mask is true there, and otherwise from `no`."""
    lanes = _shared_type(yes, no)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        assert lanes is not None
        choices = (_broadcast(context, builder, values[k], signature.args[k], lanes) for k in (1, 2))
        return builder.select(values[0], *choices)

    return None if lanes is None else (lanes(mask, yes, no), generate)


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """An integer whose bit k is lane k."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.width)), ir.IntType(64))

    return types.int64(mask), generate


def _converter(dtype: Any, width: int, instruction: str) -> Any:
    lanes = LanesType(dtype, width)

    @intrinsic
    def convert(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            if isinstance(signature.args[0], LanesType):
                return getattr(builder, instruction)(values[0], context.get_value_type(lanes))
            return _broadcast(context, builder, values[0], signature.args[0], lanes)

        return lanes(value), generate

    return convert


# Each takes a scalar, or lanes of the other precision.
singles = _converter(types.float32, WIDTH, "fptrunc")
doubles = _converter(types.float64, WIDTH, "fpext")
row_of = _converter(types.float32, LANES, "fptrunc")


@intrinsic
def lanes_of(_: Any, numbers: Any) -> Any:
    """Build a vector from a tuple of doubles."""
    lanes = LanesType(types.float64, numbers.count)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.Constant(context.get_value_type(lanes), ir.Undefined)
        for lane in range(lanes.width):
            vector = builder.insert_element(vector, builder.extract_value(values[0], lane), _INT32(lane))
        return vector

    return lanes(numbers), generate


def _address(builder: Any, pointer: Any, index: Any, element: Any, count: int) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), ir.VectorType(element, count).as_pointer())


def _loader(width: int) -> Any:
    @intrinsic
    def load(_: Any, pointer: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            element = context.get_value_type(pointer.dtype)
            return builder.load(_address(builder, values[0], values[1], element, width), align=4)

        return LanesType(pointer.dtype, width)(pointer, types.int64), generate

    return load


# Each takes a pointer and an index, and gives the values from there on.
load, load_row = _loader(WIDTH), _loader(LANES)


@intrinsic
def store(_: Any, pointer: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        element = context.get_value_type(pointer.dtype)
        builder.store(values[2], _address(builder, values[0], values[1], element, lanes.width), align=4)
        return context.get_dummy_value()

    return types.none(pointer, types.int64, LanesType(pointer.dtype, lanes.width)), generate


@intrinsic
def add_up(_: Any, lanes: Any) -> Any:
    """Sum the lanes pairwise, in a fixed order."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, half = values[0], lanes.width // 2
        while half:
            halves = (_shuffle(builder, value, value, range(start, start + half)) for start in (0, half))
            value, half = builder.fadd(*halves), half // 2
        return builder.extract_element(value, _INT32(0))

    return lanes.dtype(lanes), generate


@intrinsic
def rotate(_: Any, lanes: Any, places: Any) -> Any:
    """Move lane k to lane k + places, wrapping round the ends."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # A shuffle needs constant places, so choose among the few that are powers of two.
        value, count = values
        for power in (1, 2, 4, 8):
            chosen = builder.icmp_signed("!=", builder.and_(count, count.type(power)), count.type(0))
            moved = _shuffle(builder, value, value, ((lane - power) % LANES for lane in range(LANES)))
            value = builder.select(chosen, moved, value)
        return value

    return lanes(lanes, types.int64), generate


def _transpose_fours(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose each of the four 4×4 blocks that four vectors hold side by side: two passes of unpacking."""

    def weave(first: Any, second: Any, pattern: tuple[int, ...]) -> Any:
        return _shuffle(builder, first, second, (k + block for block in range(0, LANES, 4) for k in pattern))

    singly = ((0, LANES, 1, LANES + 1), (2, LANES + 2, 3, LANES + 3))
    in_pairs = ((0, 1, LANES, LANES + 1), (2, 3, LANES + 2, LANES + 3))
    halves = [(weave(rows[0], rows[1], pattern), weave(rows[2], rows[3], pattern)) for pattern in singly]
    return [weave(*half, pattern) for half in halves for pattern in in_pairs]


def _tile_addresses(builder: Any, values: Any) -> tuple[list[Any], list[Any]]:
    """The addresses of a tile of `TILE` rows: one for each arc in the ring, and one for each row in the
    table.
    """
    ring, table, row, rows = values
    single, integer = ir.FloatType(), row.type
    starts = [builder.add(row, builder.mul(rows, integer(lane))) for lane in range(LANES)]
    places = [builder.mul(builder.add(row, integer(k)), integer(LANES)) for k in range(TILE)]
    return (
        [_address(builder, ring, start, single, TILE) for start in starts],
        [_address(builder, table, place, single, LANES) for place in places],
    )


@intrinsic
def to_lanes(_: Any, ring: Any, table: Any, row: Any, rows: Any) -> Any:
    """table[r × 16 + lane] = ring[lane × rows + r], for the four r from `row` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        in_ring, in_table = _tile_addresses(builder, values)
        fours = [builder.load(address, align=4) for address in in_ring]
        eights = [_shuffle(builder, fours[k], fours[k + 4], range(8)) for k in (0, 1, 2, 3, 8, 9, 10, 11)]
        whole = [_shuffle(builder, eights[k], eights[k + 4], range(LANES)) for k in range(TILE)]
        for vector, address in zip(_transpose_fours(builder, whole), in_table, strict=True):
            builder.store(vector, address, align=4)
        return context.get_dummy_value()

    return types.none(ring, table, types.int64, types.int64), generate


@intrinsic
def from_lanes(_: Any, ring: Any, table: Any, row: Any, rows: Any) -> Any:
    """The reverse of `to_lanes`. Rows past the last spill into the next lane, which is written later."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        in_ring, in_table = _tile_addresses(builder, values)
        whole = _transpose_fours(builder, [builder.load(address, align=4) for address in in_table])
        for lane, address in enumerate(in_ring):
            vector, start = whole[lane % 4], lane - lane % 4
            builder.store(_shuffle(builder, vector, vector, range(start, start + TILE)), address, align=4)
        return context.get_dummy_value()

    return types.none(ring, table, types.int64, types.int64), generate

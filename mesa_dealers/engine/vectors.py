"""Vectors of 16 numbers for kernels. Numba does not vectorise these loops itself.

The operations are LLVM's generic ones, so they compile for any processor.
"""

import functools
import operator
from collections.abc import Callable, Sequence

from llvmlite import ir
from llvmlite.ir import IRBuilder as Builder
from llvmlite.ir import Value
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext as Context
from numba.core.datamodel import DataModelManager
from numba.core.types import Type
from numba.core.typing import Context as Typing
from numba.core.typing import Signature
from numba.extending import intrinsic, models, overload, register_model

from mesa_dealers.engine.compiling import OPTIONS, Dispatcher

LANES = 16
Values = Sequence[Value]
Writer = Callable[..., Value]  # it writes an operation's code
Typed = tuple[Signature, Writer]


class Vector(types.Type):
    def __init__(self, element: Type) -> None:
        self.element = element
        super().__init__(f"Vector({element})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.element).get_value_type(), LANES))


SHORTS = Vector(types.int16)
_SHORTS, _PLACES = (ir.VectorType(ir.IntType(bits), LANES) for bits in (16, 32))


def instruction(signature_of: Callable[..., Signature]) -> Callable[[Writer], Dispatcher]:
    """Make a kernel's operation of a function that writes its code. `signature_of` takes the arguments' types."""

    def declare(write: Writer) -> Dispatcher:
        @functools.wraps(write)
        def definition(typing: Typing, *kinds: Type) -> Typed:
            return signature_of(*kinds), lambda context, builder, signature, values: write(builder, *values)

        return intrinsic(definition)

    return declare


def _repeated(builder: Builder, scalar: Value) -> Value:
    first = builder.insert_element(ir.VectorType(scalar.type, LANES)(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _PLACES(None))


def _arithmetic(on_floats: str, on_shorts: str) -> Callable[[Type, Type], Callable[..., Vector] | None]:
    """An operation on a vector and a vector or a scalar."""

    @intrinsic
    def operation(typing: Typing, left: Vector, right: Type) -> Typed:
        def generate(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
            other = values[1]
            if not isinstance(right, Vector):
                other = _repeated(builder, context.cast(builder, other, right, left.element))
            if left != SHORTS:
                return getattr(builder, on_floats)(values[0], other, flags=("contract",))
            return getattr(builder, on_shorts)(values[0], other)

        return left(left, right), generate

    return lambda left, right: (lambda left, right: operation(left, right)) if isinstance(left, Vector) else None


for _operator, _names in {operator.add: ("fadd", "add"), operator.mul: ("fmul", "mul")}.items():
    overload(_operator, jit_options={"forceinline": True, **OPTIONS}, strict=False)(_arithmetic(*_names))


@instruction(lambda value: Vector(value)(value))
def filled(builder: Builder, value: Value) -> Value:
    return _repeated(builder, value)


@instruction(SHORTS)
def lane_numbers(builder: Builder) -> Value:
    return _SHORTS(list(range(LANES)))


@intrinsic
def converted(typing: Typing, shorts: Type, kind: types.NumberClass) -> Typed:
    """The numbers as `np.float32` or `np.float64`."""
    result = Vector(kind.instance_type)
    return result(SHORTS, kind), lambda context, builder, _, values: builder.sitofp(
        values[0], context.get_value_type(result)
    )


def _picking(comparison: str) -> Dispatcher:
    return instruction(lambda left, right: left(left, right))(
        lambda builder, left, right: builder.select(builder.fcmp_ordered(comparison, left, right), left, right)
    )


higher, lower = _picking(">"), _picking("<")  # the right one wins against a NaN


@instruction(types.int64)
def lanes_at_least(builder: Builder, left: Value, right: Value) -> Value:
    """A whole number with a bit set for each lane in which left ≥ right."""
    return builder.zext(builder.bitcast(builder.fcmp_ordered(">=", left, right), ir.IntType(LANES)), ir.IntType(64))


@instruction(lambda *_: SHORTS(*[types.uint64] * 4))
def joined(builder: Builder, a: Value, b: Value, c: Value, d: Value) -> Value:
    """Four 64-bit words, cut into shorts."""
    words = ir.VectorType(ir.IntType(64), 4)(None)
    for lane, word in enumerate((a, b, c, d)):
        words = builder.insert_element(words, word, ir.IntType(32)(lane))
    return builder.bitcast(words, _SHORTS)


@instruction(SHORTS)
def ones_in_lanes(builder: Builder, shorts: Value) -> Value:
    kind = ir.FunctionType(_SHORTS, [_SHORTS])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.ctpop.v16i16"), [shorts])


@instruction(lambda _: SHORTS(types.int16))
def growing_prefixes(builder: Builder, bits: Value) -> Value:
    """Lane k holds the first k + 1 of the 16 bits."""
    return builder.and_(_repeated(builder, bits), _SHORTS([2 ** (lane + 1) - 1 for lane in range(LANES)]))


@intrinsic
def two_rows(typing: Typing, table: types.Array, first: Type, second: Type) -> Typed:
    """Two rows of a table that is 8 wide, end to end."""

    def generate(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        half = ir.VectorType(context.get_value_type(table.dtype), LANES // 2).as_pointer()
        rows = builder.bitcast(context.make_array(table)(context, builder, values[0]).data, half)
        halves = (builder.load(builder.gep(rows, [row]), align=1) for row in values[1:])
        return builder.shuffle_vector(*halves, _PLACES(list(range(LANES))))

    return Vector(table.dtype)(table, types.intp, types.intp), generate


@instruction(lambda lower, upper: Vector(lower)(lower, upper))
def two_halves(builder: Builder, lower: Value, upper: Value) -> Value:
    places = _PLACES([lane // (LANES // 2) * LANES for lane in range(LANES)])
    return builder.shuffle_vector(_repeated(builder, lower), _repeated(builder, upper), places)


@instruction(SHORTS)
def running_sum(builder: Builder, shorts: Value) -> Value:
    """Each lane adds earlier ones of its four, then the four before, then the eight: few shuffles cross a register."""
    lanes = range(LANES)
    for sources in (
        [lane - 1 if lane % 4 >= 1 else LANES for lane in lanes],
        [lane - 2 if lane % 4 >= 2 else LANES for lane in lanes],
        [lane - lane % 4 - 1 if lane % 8 >= 4 else LANES for lane in lanes],
        [7 if lane >= 8 else LANES for lane in lanes],
    ):
        shorts = builder.add(shorts, builder.shuffle_vector(shorts, _SHORTS(None), _PLACES(sources)))
    return shorts


def _address(context: Context, builder: Builder, array: types.Array, values: Values) -> Value:
    table = context.make_array(array)(context, builder, values[0])
    place = cgutils.get_item_pointer(context, builder, array, table, values[1:3])
    return builder.bitcast(place, context.get_value_type(Vector(array.dtype)).as_pointer())


@intrinsic
def load(typing: Typing, array: types.Array, row: Type, column: Type) -> Typed:
    """array[row, column : column + 16]."""

    def generate(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        return builder.load(_address(context, builder, array, values), align=1)

    return Vector(array.dtype)(array, types.intp, types.intp), generate


@intrinsic
def store(typing: Typing, array: types.Array, row: Type, column: Type, vector: Type) -> Typed:
    def generate(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        builder.store(values[3], _address(context, builder, array, values), align=1)

    return types.none(array, types.intp, types.intp, vector), generate


def _extreme(name: str) -> Dispatcher:
    def reduce(builder: Builder, doubles: Value) -> Value:
        kind = ir.FunctionType(ir.DoubleType(), [doubles.type])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.{name}.v16f64")
        return builder.call(function, [doubles], fastmath=("nnan",))

    return instruction(types.float64)(reduce)


highest, lowest = _extreme("fmax"), _extreme("fmin")


@instruction(types.float64)
def total(builder: Builder, sums: Value) -> Value:
    """The sum of the lanes, in one order on every processor."""
    for shift in (8, 4, 2, 1):
        sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, _PLACES([k ^ shift for k in range(LANES)])))
    return builder.extract_element(sums, ir.IntType(32)(0))


@instruction(lambda *_: SHORTS(SHORTS, types.int64, types.int64))
def bits_between(builder: Builder, shorts: Value, first: Value, end: Value) -> Value:
    """In each lane, the bits from `first` to before `end`, moved to the bottom."""
    one = end.type(1)
    mask = builder.sub(builder.shl(one, builder.sub(end, first)), one)
    shift, mask = (_repeated(builder, builder.trunc(each, ir.IntType(16))) for each in (first, mask))
    return builder.and_(builder.lshr(shorts, shift), mask)

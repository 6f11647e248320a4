"""Vectors of 16 numbers for kernels. Numba does not vectorise these loops itself.

The operations are LLVM's generic ones, so they compile for any processor.
"""

import operator
from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext as Context
from numba.core.datamodel import DataModelManager
from numba.core.types import Type
from numba.core.typing import Context as Typing
from numba.core.typing import Signature
from numba.extending import intrinsic, models, overload, register_model

from mesa_dealers.engine.compiling import OPTIONS

LANES = 16
Values = Sequence[ir.Value]
Typed = tuple[Signature, Callable[..., ir.Value]]  # what an intrinsic returns: its types, and what writes its code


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


def _repeated(builder: ir.IRBuilder, scalar: ir.Value) -> ir.Value:
    first = builder.insert_element(ir.VectorType(scalar.type, LANES)(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _PLACES(None))


def _arithmetic(on_floats: str, on_shorts: str) -> Callable[[Type, Type], Callable[..., Vector] | None]:
    """An operation on a vector and a vector or a scalar."""

    @intrinsic
    def operation(typing: Typing, left: Vector, right: Type) -> Typed:
        def generate(context: Context, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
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


@intrinsic
def filled(typing: Typing, value: Type) -> Typed:
    return Vector(value)(value), lambda context, builder, signature, values: _repeated(builder, values[0])


@intrinsic
def lane_numbers(typing: Typing) -> Typed:
    return SHORTS(), lambda *_: _SHORTS(list(range(LANES)))


@intrinsic
def converted(typing: Typing, shorts: Type, kind: types.NumberClass) -> Typed:
    """The numbers as `np.float32` or `np.float64`."""
    result = Vector(kind.instance_type)
    return result(SHORTS, kind), lambda context, builder, _, values: builder.sitofp(
        values[0], context.get_value_type(result)
    )


def _picking(comparison: str) -> Callable[..., Vector]:
    def generate(context: Context, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        return builder.select(builder.fcmp_ordered(comparison, *values), *values)

    return intrinsic(lambda typing, left, right: (left(left, right), generate))


higher, lower = _picking(">"), _picking("<")  # the right one wins against a NaN


@intrinsic
def lanes_at_least(typing: Typing, left: Type, right: Type) -> Typed:
    """A whole number with a bit set for each lane in which left ≥ right."""

    def generate(context: Context, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        return builder.zext(builder.bitcast(builder.fcmp_ordered(">=", *values), ir.IntType(LANES)), ir.IntType(64))

    return types.int64(left, right), generate


@intrinsic
def joined(typing: Typing, a: Type, b: Type, c: Type, d: Type) -> Typed:
    """Four 64-bit words, cut into shorts."""

    def generate(context: Context, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        words = ir.VectorType(ir.IntType(64), 4)(None)
        for lane, word in enumerate(values):
            words = builder.insert_element(words, word, ir.IntType(32)(lane))
        return builder.bitcast(words, _SHORTS)

    return SHORTS(*[types.uint64] * 4), generate


@intrinsic
def ones_in_lanes(typing: Typing, shorts: Type) -> Typed:
    def generate(context: Context, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        kind = ir.FunctionType(_SHORTS, [_SHORTS])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.ctpop.v16i16"), values)

    return SHORTS(SHORTS), generate


@intrinsic
def growing_prefixes(typing: Typing, bits: Type) -> Typed:
    """Lane k holds the first k + 1 of the 16 bits."""

    def generate(context: Context, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        return builder.and_(_repeated(builder, values[0]), _SHORTS([2 ** (lane + 1) - 1 for lane in range(LANES)]))

    return SHORTS(types.int16), generate


@intrinsic
def running_sum(typing: Typing, shorts: Type) -> Typed:
    def generate(context: Context, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        total = values[0]
        for shift in (1, 2, 4, 8):
            places = _PLACES([LANES + lane - shift for lane in range(LANES)])
            total = builder.add(total, builder.shuffle_vector(_SHORTS(None), total, places))
        return total

    return SHORTS(SHORTS), generate


def _address(context: Context, builder: ir.IRBuilder, array: types.Array, values: Values) -> ir.Value:
    table = context.make_array(array)(context, builder, values[0])
    place = cgutils.get_item_pointer(context, builder, array, table, values[1:3])
    return builder.bitcast(place, context.get_value_type(Vector(array.dtype)).as_pointer())


@intrinsic
def load(typing: Typing, array: types.Array, row: Type, column: Type) -> Typed:
    """array[row, column : column + 16]."""

    def generate(context: Context, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        return builder.load(_address(context, builder, array, values), align=1)

    return Vector(array.dtype)(array, types.intp, types.intp), generate


@intrinsic
def store(typing: Typing, array: types.Array, row: Type, column: Type, vector: Type) -> Typed:
    def generate(context: Context, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        builder.store(values[3], _address(context, builder, array, values), align=1)

    return types.none(array, types.intp, types.intp, vector), generate


def _extreme(name: str) -> Callable[..., float]:
    def generate(context: Context, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        kind = ir.FunctionType(ir.DoubleType(), [values[0].type])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.{name}.v16f64")
        return builder.call(function, values, fastmath=("nnan",))

    return intrinsic(lambda typing, doubles: (types.float64(doubles), generate))


highest, lowest = _extreme("fmax"), _extreme("fmin")


@intrinsic
def total(typing: Typing, doubles: Type) -> Typed:
    """The sum of the lanes, in one order on every processor."""

    def generate(context: Context, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        sums = values[0]
        for shift in (8, 4, 2, 1):
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, _PLACES([k ^ shift for k in range(LANES)])))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(doubles), generate


@intrinsic
def bits_between(typing: Typing, shorts: Type, first: Type, end: Type) -> Typed:
    """In each lane, the bits from `first` to before `end`, moved to the bottom."""

    def generate(context: Context, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        one = values[2].type(1)
        mask = builder.sub(builder.shl(one, builder.sub(values[2], values[1])), one)
        shift, mask = (_repeated(builder, builder.trunc(each, ir.IntType(16))) for each in (values[1], mask))
        return builder.and_(builder.lshr(values[0], shift), mask)

    return SHORTS(SHORTS, types.int64, types.int64), generate

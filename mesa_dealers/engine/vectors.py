"""Vectors of 16 numbers for kernels. Numba does not vectorise these loops itself.

The operations are LLVM's generic ones, so they compile for any processor.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from mesa_dealers.engine.compiling import OPTIONS

LANES = 16


class Vector(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Vector({element})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.element).get_value_type(), LANES))


SHORTS = Vector(types.int16)
_SHORTS, _PLACES = (ir.VectorType(ir.IntType(bits), LANES) for bits in (16, 32))


def _repeated(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(ir.VectorType(scalar.type, LANES)(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _PLACES(None))


def _arithmetic(on_floats: str, on_shorts: str) -> Callable[..., Any]:
    """An operation on a vector and a vector or a scalar."""

    @intrinsic
    def operation(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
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
def filled(typing: Any, value: Any) -> Any:
    return Vector(value)(value), lambda context, builder, signature, values: _repeated(builder, values[0])


@intrinsic
def lane_numbers(typing: Any) -> Any:
    return SHORTS(), lambda *_: _SHORTS(list(range(LANES)))


@intrinsic
def converted(typing: Any, shorts: Any, kind: Any) -> Any:
    """The numbers as `np.float32` or `np.float64`."""
    result = Vector(kind.instance_type)
    return result(SHORTS, kind), lambda context, builder, _, values: builder.sitofp(
        values[0], context.get_value_type(result)
    )


def _picking(comparison: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, *values), *values)

    return intrinsic(lambda typing, left, right: (left(left, right), generate))


higher, lower = _picking(">"), _picking("<")  # the right one wins against a NaN


@intrinsic
def lanes_at_least(typing: Any, left: Any, right: Any) -> Any:
    """A whole number with a bit set for each lane in which left ≥ right."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered(">=", *values), ir.IntType(LANES)), ir.IntType(64))

    return types.int64(left, right), generate


@intrinsic
def joined(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four 64-bit words, cut into shorts."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), 4)(None)
        for lane, word in enumerate(values):
            words = builder.insert_element(words, word, ir.IntType(32)(lane))
        return builder.bitcast(words, _SHORTS)

    return SHORTS(*[types.uint64] * 4), generate


@intrinsic
def ones_in_lanes(typing: Any, shorts: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_SHORTS, [_SHORTS])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.ctpop.v16i16"), values)

    return SHORTS(SHORTS), generate


@intrinsic
def growing_prefixes(typing: Any, bits: Any) -> Any:
    """Lane k holds the first k + 1 of the 16 bits."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.and_(_repeated(builder, values[0]), _SHORTS([2 ** (lane + 1) - 1 for lane in range(LANES)]))

    return SHORTS(types.int16), generate


@intrinsic
def running_sum(typing: Any, shorts: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total = values[0]
        for shift in (1, 2, 4, 8):
            places = _PLACES([LANES + lane - shift for lane in range(LANES)])
            total = builder.add(total, builder.shuffle_vector(_SHORTS(None), total, places))
        return total

    return SHORTS(SHORTS), generate


def _address(context: Any, builder: Any, array: Any, values: Any) -> Any:
    table = context.make_array(array)(context, builder, values[0])
    place = cgutils.get_item_pointer(context, builder, array, table, values[1:3])
    return builder.bitcast(place, context.get_value_type(Vector(array.dtype)).as_pointer())


@intrinsic
def load(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + 16]."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values), align=1)

    return Vector(array.dtype)(array, types.intp, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, row: Any, column: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[3], _address(context, builder, array, values), align=1)

    return types.none(array, types.intp, types.intp, vector), generate


def _extreme(name: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [values[0].type])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.{name}.v16f64")
        return builder.call(function, values, fastmath=("nnan",))

    return intrinsic(lambda typing, doubles: (types.float64(doubles), generate))


highest, lowest = _extreme("fmax"), _extreme("fmin")


@intrinsic
def total(typing: Any, doubles: Any) -> Any:
    """The sum of the lanes, in one order on every processor."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums = values[0]
        for shift in (8, 4, 2, 1):
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, _PLACES([k ^ shift for k in range(LANES)])))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(doubles), generate


@intrinsic
def bits_between(typing: Any, shorts: Any, first: Any, end: Any) -> Any:
    """In each lane, the bits from `first` to before `end`, moved to the bottom."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        one = values[2].type(1)
        mask = builder.sub(builder.shl(one, builder.sub(values[2], values[1])), one)
        shift, mask = (_repeated(builder, builder.trunc(each, ir.IntType(16))) for each in (values[1], mask))
        return builder.and_(builder.lshr(values[0], shift), mask)

    return SHORTS(SHORTS, types.int64, types.int64), generate

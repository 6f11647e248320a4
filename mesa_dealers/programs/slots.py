"""Slots: the plain attributes that a program uses. While the market loop runs, they lie in rows of the book."""

import ctypes
import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext

from mesa_dealers.programs.functions import Refusal

ROWS = 4  # of the book, for each slot. A number needs one, and a generator all.
EXACT = 2.0**53  # the book holds whole numbers below this
_NONE = -1.234567e-300  # NaN may be a user's own value
_NUMBERS: tuple[type, ...] = (bool, int, float)  # each can stand for those before it
_TYPES = {bool: types.boolean, int: types.int64, float: types.float64, str: types.unicode_type}
_GENERATOR = numba.typeof(np.random.default_rng())
_DRAWS = ("next_uint64", "next_uint32", "next_double")


def _form(kind: type) -> type:
    if issubclass(kind, bool | np.bool_):
        return bool
    if issubclass(kind, numbers.Real):
        return int if issubclass(kind, numbers.Integral) else float
    return kind


class Kind(NamedTuple):
    """What a slot can hold."""

    base: types.Type
    optional: bool = False  # it may be None
    texts: tuple[str, ...] = ()

    @classmethod
    def of(cls, name: str, values: Sequence[Any]) -> "Kind":
        forms = {_form(kind) for kind in set(map(type, values))}
        optional = type(None) in forms
        forms.discard(type(None))
        if int in forms and any(abs(int(each)) >= EXACT for each in values if isinstance(each, int | np.integer)):
            raise Refusal(f"{name} is a whole number beyond 2**53, which would lose digits.")
        if forms.issubset(_NUMBERS):
            return cls(_TYPES[max(forms, key=_NUMBERS.index, default=float)], optional)
        if forms == {str}:
            return cls(types.unicode_type, optional, tuple(sorted(set(values) - {None})))
        if forms == {np.random.Generator} and not optional:
            return cls(_GENERATOR)
        if forms == {np.ndarray} and not optional:
            dtype = values[0].dtype
            if dtype.kind in "bif" and all(a.ndim == 1 and a.flags.c_contiguous and a.dtype == dtype for a in values):
                readonly = not all(each.flags.writeable for each in values)
                return cls(types.Array(numba.from_dtype(dtype), 1, "C", readonly=readonly))
        shown = " or ".join(sorted(form.__name__ for form in forms))
        raise Refusal(f"{name} is a {shown}. It can be a number, None, text, or a flat NumPy array of one number type.")

    @property
    def type(self) -> types.Type:
        return types.Optional(self.base) if self.optional else self.base

    @property
    def is_number(self) -> bool:
        return isinstance(self.base, types.Number | types.Boolean)

    def holds(self, other: "Kind") -> bool:
        if self.is_number and other.is_number:
            return self.widened(other.type) == self
        return self.base == other.base and self.optional >= other.optional and set(self.texts) >= set(other.texts)

    def widened(self, assigned: types.Type) -> "Kind":
        """What it has to be to take that too. Otherwise Numba would cut 0.5 down to 0 where a dealer starts with 0."""
        optional = self.optional or isinstance(assigned, types.Optional | types.NoneType)
        bases = self.base, getattr(assigned, "type", assigned)
        if any(isinstance(each, types.Float) for each in bases):
            return Kind(types.float64, optional)
        return Kind(types.int64 if any(isinstance(each, types.Integer) for each in bases) else types.boolean, optional)

    def rows(self, values: Sequence[Any]) -> list[Sequence[float]]:
        """These values, as the book holds them. Arrays and generators stay where they are, and give their addresses."""
        if isinstance(self.base, types.Array):
            return [[each.ctypes.data for each in values], [len(each) for each in values]]
        if self.base == _GENERATOR:
            sources = [each.bit_generator.ctypes for each in values]
            functions = [
                [ctypes.c_size_t.from_buffer(getattr(each, name)).value for each in sources] for name in _DRAWS
            ]
            return [[each.state_address for each in sources], *functions]
        if self.texts:
            return [[_NONE if each is None else self.texts.index(each) for each in values]]
        return [[_NONE if each is None else each for each in values] if self.optional else values]

    def values(self, row: list[float]) -> Sequence[float | None]:
        """Numbers, back from the book."""
        form = next(form for form in _NUMBERS if _TYPES[form] == self.base)
        return row if self.type == types.float64 else [None if each == _NONE else form(each) for each in row]

    def load(self, context: BaseContext, builder: ir.IRBuilder, cells: list[ir.Value]) -> ir.Value:
        """Write the code that makes a value of a dealer's cells."""
        first = builder.load(cells[0])
        whole = [builder.fptosi(builder.load(cell), ir.IntType(64)) for cell in cells]
        if isinstance(self.base, types.Array):
            array, size = context.make_array(self.base)(context, builder), np.dtype(self.base.dtype.name).itemsize
            data, step = builder.inttoptr(whole[0], array.data.type), ir.IntType(64)(size)
            context.populate_array(array, data=data, shape=[whole[1]], strides=[step], itemsize=step, meminfo=None)
            return array._getvalue()
        if self.base == _GENERATOR:
            generator = context.make_helper(builder, _GENERATOR)
            bits = context.make_helper(builder, numba.typeof(np.random.PCG64()))
            bits.state, bits.fnptr_next_uint64, bits.fnptr_next_uint32, bits.fnptr_next_double = whole
            generator.bit_generator = bits._getvalue()
            return generator._getvalue()
        value = cgutils.get_null_value(context.get_value_type(self.base))
        for index, text in enumerate(self.texts):
            chosen = builder.icmp_signed("==", whole[0], whole[0].type(index))
            value = builder.select(chosen, context.get_constant_generic(builder, self.base, text), value)
        if self.is_number:
            value = context.cast(builder, first, types.float64, self.base)
        if not self.optional:
            return value
        missing = builder.fcmp_ordered("==", first, first.type(_NONE))
        none = context.make_optional_none(builder, self.base)
        return builder.select(missing, none, context.make_optional_value(builder, self.base, value))

    def store(self, context: BaseContext, builder: ir.IRBuilder, cell: ir.Value, value: ir.Value) -> None:
        if not self.optional:
            builder.store(context.cast(builder, value, self.base, types.float64), cell)
            return
        optional = context.make_helper(builder, self.type, value=value)
        number = context.cast(builder, optional.data, self.base, types.float64)
        builder.store(builder.select(cgutils.as_bool_bit(builder, optional.valid), number, number.type(_NONE)), cell)


class Slot(NamedTuple):
    kind: Kind
    row: int

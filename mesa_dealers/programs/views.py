"""Views: what `self` and `self.model` are in compiled code. Numba asks a view for each attribute as it meets it."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.dispatcher import Dispatcher
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing import Context, Signature
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_builtin, models, register_model

from mesa_dealers.engine.calling import BOOK, STATE, Written
from mesa_dealers.programs import slots
from mesa_dealers.programs.slots import Slot

# Every view holds these. The ledger cannot be written to, so its recent rows are handed out without a copy.
_PARTS = {
    "book": BOOK,
    "state": STATE,
    "steps": types.Array(types.int64, 1, "C", readonly=True),
    "values": types.Array(types.float64, 2, "C", readonly=True),
    "column": types.uint64,
}
_ALL_PARTS = types.Tuple(tuple(_PARTS.values()))
_NUMBERS = itertools.count()


class Part(NamedTuple):
    name: str


@dataclass
class Getter:
    function: Dispatcher


@dataclass
class Method:
    function: Dispatcher
    is_static: bool = False


class View(types.Type):
    def __init__(self, name: str, member: Callable[[str], "Member"]) -> None:
        self.member = member
        super().__init__(f"{name}#{next(_NUMBERS)}")


Member = View | Part | Slot | Getter | Method


@register_model(View)
class _ViewModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, view: View) -> None:
        super().__init__(manager, view, manager.lookup(_ALL_PARTS).get_value_type())


def maker(view: View) -> Callable[..., View]:
    """A function for kernels that makes this view of a tuple of its parts."""

    @intrinsic
    def make(typing: Context, parts: types.Type) -> Written:
        def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]) -> ir.Value:
            whole = values[0]
            for index, part in enumerate(_PARTS.values()):
                if isinstance(part, types.Array):  # that the array has no owner lets all reference counts go
                    owner = context.get_value_type(part).elements[0](None)
                    whole = builder.insert_value(whole, owner, [index, 0])
            return whole

        return view(parts), generate

    return make


def _call(
    context: BaseContext,
    builder: ir.IRBuilder,
    function: Dispatcher,
    kinds: Sequence[types.Type],
    values: Sequence[ir.Value],
) -> ir.Value:
    callee = types.Dispatcher(function)
    call = context.get_function(callee, callee.get_call_type(context.typing_context, tuple(kinds), {}))
    context.add_linking_libs(getattr(call, "libs", ()))
    return call(builder, values)


def _bound(function: Dispatcher, view: View) -> types.BoundFunction:
    class Template(AbstractTemplate):
        key = function, view

        def generic(self, kinds: tuple[types.Type, ...], named: dict[str, types.Type]) -> Signature:
            return types.Dispatcher(function).get_call_type(self.context, (view, *kinds), named).as_method()

    lower_builtin(Template.key, types.VarArg(types.Any))(
        lambda context, builder, signature, values: _call(context, builder, function, signature.args, values)
    )
    return types.BoundFunction(Template, view)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = View

    def generic_resolve(self, view: View, name: str) -> types.Type:
        match member := view.member(name):
            case Part():
                return _PARTS[member.name]
            case Slot():
                return member.kind.type
            case Getter():
                return types.Dispatcher(member.function).get_call_type(self.context, (view,), {}).return_type
            case Method():
                return types.Dispatcher(member.function) if member.is_static else _bound(member.function, view)
        return member


def _part(builder: ir.IRBuilder, parts: ir.Value, name: str) -> ir.Value:
    return builder.extract_value(parts, list(_PARTS).index(name))


def _cells(context: BaseContext, builder: ir.IRBuilder, parts: ir.Value, slot: Slot) -> list[ir.Value]:
    book, column = (
        context.make_array(BOOK)(context, builder, _part(builder, parts, "book")),
        _part(builder, parts, "column"),
    )
    rows = range(slot.row, slot.row + slots.ROWS)
    return [cgutils.get_item_pointer(context, builder, BOOK, book, [column.type(row), column]) for row in rows]


@lower_getattr_generic(View)
def _read(context: BaseContext, builder: ir.IRBuilder, view: View, parts: ir.Value, name: str) -> ir.Value:
    match member := view.member(name):
        case Part():
            return _part(builder, parts, member.name)
        case Slot():
            return member.kind.load(context, builder, _cells(context, builder, parts, member))
        case Getter():
            return _call(context, builder, member.function, [view], [parts])
        case Method():
            return context.get_dummy_value()
    return parts


@lower_setattr_generic(View)
def _write(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value], name: str
) -> None:
    slot = signature.args[0].member(name)
    slot.kind.store(context, builder, _cells(context, builder, values[0], slot)[0], values[1])

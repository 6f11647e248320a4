"""How the market loop calls a user's compiled forecasts. It knows only their address, so it is never compiled again."""

from collections.abc import Callable, Sequence

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from mesa_dealers.engine import fields
from mesa_dealers.engine.compiling import inline
from mesa_dealers.engine.matching import Ledger
from mesa_dealers.engine.state import Floats, State

STATE = numba.from_dtype(np.dtype(State))
LEDGER = types.NamedTuple((types.int64[::1], types.float64[:, ::1], types.int32[:, ::1]), Ledger)
BOOK = types.float64[:, ::1]
# A program fills FORECAST from a first column to before an end. It returns the column that failed, or else −1.
PROGRAM = types.int64(BOOK, STATE, LEDGER, types.int64, types.int64)

Written = tuple[Signature, Callable[[BaseContext, ir.IRBuilder, Signature, Sequence[ir.Value]], ir.Value]]


@intrinsic
def _call(typing: Context, address: types.Type, arguments: types.Type) -> Written:
    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]) -> ir.Value:
        kind = context.call_conv.get_function_type(PROGRAM.return_type, PROGRAM.args)
        function = builder.inttoptr(values[0], kind.as_pointer())
        given = cgutils.unpack_tuple(builder, values[1])
        return context.call_conv.call_function(builder, function, PROGRAM.return_type, PROGRAM.args, given)[1]

    return PROGRAM.return_type(types.int64, types.Tuple(PROGRAM.args)), generate


@inline
def run_program(book: Floats, state: State, ledger: Ledger, first: int, end: int) -> bool:
    """Have these dealers' program make their forecasts. Returns whether all went well."""
    state.failed = _call(np.int64(book[fields.ADDRESS, first]), (book, state, ledger, first, end))
    return state.failed < 0


@intrinsic
def snapshot(typing: Context, state: types.Record) -> Written:
    """A copy for reading. No write to the book can change it, so a loop that reads it can be vectorised."""

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]) -> ir.Value:
        copy = cgutils.alloca_once(builder, values[0].type.pointee)
        cgutils.raw_memcpy(builder, copy, values[0], ir.IntType(64)(state.size), 1)
        return copy

    return state(state), generate

"""Compiles a class's `forecast()` alone, or says which line of it stands in the way."""

import warnings
from functools import cache, partial
from types import CodeType, FunctionType
from typing import TYPE_CHECKING, cast

import numba
import numpy as np
from numba import types
from numba.core import ir
from numba.core.compiler import CompilerBase, CompileResult, DefaultPassBuilder, StateDict
from numba.core.compiler_machinery import AnalysisPass, PassManager, register_pass
from numba.core.dispatcher import Dispatcher
from numba.core.errors import NumbaWarning
from numba.core.typed_passes import NativeLowering, NopythonTypeInference

from mesa_dealers.engine import fields
from mesa_dealers.engine.calling import PROGRAM
from mesa_dealers.engine.matching import Ledger
from mesa_dealers.engine.state import Floats, State
from mesa_dealers.programs import views
from mesa_dealers.programs.functions import Refusal, is_users, prepared
from mesa_dealers.programs.guards import GuardedLowering
from mesa_dealers.programs.program import Attribute, Owners, Program, Values, function_of
from mesa_dealers.programs.refusals import Failure, line_in, refused
from mesa_dealers.programs.slots import Kind, Slot
from mesa_dealers.programs.stand_ins import COPYING, DEALER, READABLE, ROLES, STAND_INS
from mesa_dealers.programs.views import Getter, Member, Method, Part, View

if TYPE_CHECKING:
    from mesa_dealers.dealers import Dealer

LARGEST = 1e100  # of a forecast
_OPTIONS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_COMPILED: dict[CodeType, list[Program]] = {}


def program_for(owners: Owners) -> tuple[Program, Values]:
    """One that fits these dealers, compiled if need be, and the present values of its slots."""
    known = _COMPILED.setdefault(_forecast_code(owners), [])
    for program in reversed(known):
        if (values := program.values_if_it_fits(owners)) is not None:
            return program, values
    program = _compile(owners)
    known.append(program)
    return program, [each.values(owners) for each in program.slots]


def _forecast_code(owners: Owners) -> CodeType:
    return cast("Dealer", owners[DEALER][0]).forecast.__code__


class _Widened(Exception):
    """A slot has to hold more than its first values showed, so compiling starts again."""


class _Attempt:
    """One try at compiling. It answers Numba's questions about attributes by looking at the real objects."""

    def __init__(self, owners: Owners, wider: dict[Attribute, Kind], copies: bool) -> None:
        self.owners = dict(owners)
        self.wider = wider
        self._copies = copies
        self.program = Program()
        self.failure: Failure | None = None  # the innermost in a user's own function
        self.views = {role: View(role, cache(partial(self._member, role))) for role in ROLES}
        self._functions: dict[FunctionType, Dispatcher | None] = {}

    def _member(self, role: str, name: str) -> Member:
        attribute = Attribute(role, name)
        code = attribute.code(self.owners)
        self.program.fingerprints[attribute] = attribute.fingerprint(self.owners)
        if isinstance(code, Part):
            return code
        if isinstance(code, str):
            return self.views[code]
        if (function := function_of(code)) is None:
            kind = self.wider.get(attribute) or Kind.of(str(attribute), attribute.values(self.owners))
            self.program.slots[attribute] = slot = Slot(kind, self.program.rows)
            return slot
        is_open = name in READABLE or name in STAND_INS[role] or name[0] == "_" or role not in ROLES[:2]
        if not (is_open or is_users(function)):
            raise Refusal(f"{attribute} is not there for a compiled forecast, which only reads prices and accounts.")
        if self._copies and function is STAND_INS[role].get(name):
            function = function_of(COPYING.get(name)) or function
        compiled = self._jit(type(self.owners[role][0]), function)
        if compiled is None:
            raise Refusal(f"{attribute} calls itself. Use a loop instead.")
        return Getter(compiled) if isinstance(code, property) else Method(compiled, isinstance(code, staticmethod))

    def _jit(self, cls: type, function: FunctionType) -> Dispatcher | None:
        if function not in self._functions:
            self._functions[function] = None
            try:
                copy = prepared(function, cls, partial(self._jit, cls))
            except Refusal as refusal:
                self.note(function, refusal, refusal.line)
                raise
            strict = {"error_model": "python", "boundscheck": True} if is_users(function) else {"error_model": "numpy"}
            pipeline = type("Pipeline", (_Pipeline,), {"attempt": self})
            self._functions[function] = numba.njit(pipeline_class=pipeline, forceinline=True, **strict, **_OPTIONS)(
                copy
            )
        return self._functions[function]

    def note(self, function: FunctionType, error: Exception, line: int | None) -> None:
        if self.failure is None and is_users(function):
            self.failure = Failure(function.__code__, line or function.__code__.co_firstlineno, error)

    def check_assignment(self, view: View, name: str, assigned: types.Type) -> None:
        attribute, slot = Attribute(DEALER, name), view.member(name)
        dealer = cast("Dealer", self.owners[DEALER][0])
        if view != self.views[DEALER] or not isinstance(slot, Slot) or name in dealer._book_names():
            raise Refusal(
                f"A compiled forecast sets only attributes of the dealer's own. Set {name} in a step() or an event."
            )
        base = getattr(assigned, "type", assigned)
        if not (slot.kind.is_number and isinstance(base, types.Number | types.Boolean | types.NoneType)):
            raise Refusal(f"{attribute} can be given a number or None. To change an array, write {attribute}[:].")
        self.program.written.add(attribute)
        if (kind := slot.kind.widened(assigned)) != slot.kind:
            self.wider[attribute] = kind
            raise _Widened

    def compile(self) -> Program:
        view = self.views[DEALER]
        forecast = view.member("forecast").function  # type: ignore[union-attr]
        forecast.compile((view,))
        result = forecast.nopython_signatures[0].return_type
        if not isinstance(getattr(result, "type", result), types.Float | types.Integer):
            raise Refusal("It has to return one number, the drift.")
        view_of = views.maker(view)

        @numba.njit(forceinline=True, **_OPTIONS)
        def attempt(dealer: View) -> float:
            try:
                return forecast(dealer) * 1.0
            except Exception:
                return np.nan

        def run(book: Floats, state: State, ledger: Ledger, first: int, end: int) -> int:
            for i in range(np.uint64(first), np.uint64(end)):
                book[fields.FORECAST, i] = value = attempt(view_of((book, state, ledger.steps, ledger.values, i)))
                if not abs(value) < LARGEST:
                    return int(np.int64(i))
            return -1

        self.compiled = numba.njit(PROGRAM, **_OPTIONS)(run).overloads[PROGRAM.args]
        self.program.address = self.compiled.library.get_pointer_to_function(self.compiled.fndesc.llvm_func_name)
        return self.program


@register_pass(mutates_CFG=False, analysis_only=True)
class _Assignments(AnalysisPass):
    _name = "mesa_dealers_assignments"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: StateDict) -> bool:
        for block in state.func_ir.blocks.values():
            for each in block.find_insts(ir.SetAttr):
                if isinstance(view := state.typemap[each.target.name], View):
                    state.pipeline.line = each.loc.line
                    state.pipeline.attempt.check_assignment(view, each.attr, state.typemap[each.value.name])
        state.pipeline.line = None
        return False


class _Pipeline(CompilerBase):
    """Numba's own, which also checks assignments, guards a user's arithmetic, and notes where an error began."""

    attempt: _Attempt
    line: int | None = None

    def define_pipelines(self) -> list[PassManager]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_Assignments, NopythonTypeInference)
        if is_users(self.state.func_id.func):
            passes.passes = [
                (GuardedLowering if each is NativeLowering else each, about) for each, about in passes.passes
            ]
        passes.finalize()
        return [passes]

    def compile_extra(self, function: FunctionType) -> CompileResult:
        try:
            return super().compile_extra(function)
        except Exception as error:
            self.attempt.note(function, error, self.line or line_in(error, function.__code__))
            raise


def _compile(owners: Owners) -> Program:
    wider: dict[Attribute, Kind] = {}
    copies = False
    while True:
        attempt, known = _Attempt(owners, wider, copies), dict(wider)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", NumbaWarning)
                return attempt.compile()
        except Exception as error:
            if wider != known:
                continue
            if copies or not any(each.name.startswith("recent_") for each in attempt.program.fingerprints):
                forecast = _forecast_code(owners)
                failure = attempt.failure or Failure(forecast, forecast.co_firstlineno, error)
                raise refused(type(owners[DEALER][0]), failure) from None
            copies = True  # it may write to the recent trades, which are the ledger's own
        finally:
            attempt.owners.clear()  # Numba keeps the views for ever, and they must not keep the market

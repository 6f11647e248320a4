"""The dealers whose own forecasts run compiled. Their attributes go into the book before the market loop, and back."""

import ctypes
import warnings
from typing import TYPE_CHECKING

import numpy as np

from mesa_dealers.dealers import Dealer
from mesa_dealers.engine import fields
from mesa_dealers.engine.exchange import Exchange
from mesa_dealers.engine.interveners import is_taking
from mesa_dealers.engine.outcomes import FAILED

if TYPE_CHECKING:
    from mesa_dealers.programs.program import Program, Values

_OFTEN = 200  # forecasts left to Python


class Cohort:
    """The dealers of one class."""

    def __init__(self, dealers: list[Dealer]) -> None:
        self.dealers = dealers
        self.columns = np.array([dealer._column for dealer in dealers])
        self._left_to_python = 0

    def note_python(self) -> None:
        self._left_to_python += 1
        if self._left_to_python == _OFTEN:
            warnings.warn(
                f"{type(self.dealers[0]).__name__}.forecast() is often left to Python, which is right but slow. The "
                "usual causes are a division by zero, a NaN, a whole number beyond 2**53, and a negative power of a "
                "whole number: write 2.0 ** -k.",
                stacklevel=2,
            )


def advance(cohorts: list[Cohort], exchange: Exchange, goal: int, horizon: int) -> int:
    """One call of the market loop. Python's objects hold all that lasts, so a user may change or copy them at will."""
    from mesa_dealers.programs.compiler import program_for  # most markets need not wait for these imports
    from mesa_dealers.programs.stand_ins import DEALER, EXCHANGE, MARKET, RANDOM, twister

    market, source = cohorts[0].dealers[0].model, twister()
    shared: dict[str, list[object]] = {MARKET: [market], EXCHANGE: [exchange], RANDOM: [source]}
    fitted = [program_for({DEALER: cohort.dealers, **shared}) for cohort in cohorts]  # this keeps arrays alive, too
    programs = [program for program, _ in fitted]
    exchange.reserve_rows(max(program.rows for program in programs))
    for cohort, (program, values) in zip(cohorts, fitted, strict=True):
        exchange.book[fields.ADDRESS, cohort.columns] = program.address
        for slot, each in zip(program.slots.values(), values, strict=True):
            for row, numbers in enumerate(slot.kind.rows(each), slot.row):
                exchange.book[row, cohort.columns] = numbers
    draws = any(attribute.role == RANDOM for program in programs for attribute in program.slots)
    if draws:
        source._borrow(market.random)
    beginning = _Checkpoint(exchange, fitted)
    try:
        outcome = exchange.advance(goal, horizon)
        if outcome == FAILED:  # that forecast is half made, so go over the same ground and stop short of it
            ticks, failed = exchange.state.ticks, exchange.state.failed
            beginning.restore()
            while exchange.state.ticks < ticks:
                exchange.advance(ticks, horizon)
    finally:  # Ctrl-C comes just here
        for cohort, program in zip(cohorts, programs, strict=True):
            _read_back(cohort, program, exchange)
        if draws:
            source._give_back(market.random)
    if outcome == FAILED:
        _plan_in_python(cohorts, exchange)
        next(cohort for cohort in cohorts if failed in cohort.columns).note_python()
    return outcome


class _Checkpoint:
    """All that a call of the market loop can change, apart from the rows that it adds to the ledger."""

    def __init__(self, exchange: Exchange, fitted: list[tuple["Program", "Values"]]) -> None:
        held: dict[int, object] = {id(exchange.book): exchange.book}
        for program, values in fitted:
            for slot, each in zip(program.slots.values(), values, strict=True):
                held |= {} if slot.kind.is_number else {id(value): value for value in each}
        self._exchange, self._state = exchange, bytes(exchange.state)
        self._arrays = [(each, each.copy()) for each in held.values() if isinstance(each, np.ndarray)]
        sources = [each.bit_generator for each in held.values() if isinstance(each, np.random.Generator)]
        self._sources = [(each, each.state) for each in sources]

    def restore(self) -> None:
        ctypes.memmove(ctypes.addressof(self._exchange.state), self._state, len(self._state))
        for array, before in self._arrays:
            if array.flags.writeable:
                array[...] = before
        for source, state in self._sources:
            source.state = state


def _read_back(cohort: Cohort, program: "Program", exchange: Exchange) -> None:
    for attribute in program.written:
        kind, row = program.slots[attribute]
        for dealer, value in zip(cohort.dealers, kind.values(exchange.book[row, cohort.columns].tolist()), strict=True):
            dealer.__dict__[attribute.name] = value


def _plan_in_python(cohorts: list[Cohort], exchange: Exchange) -> None:
    """Python then raises the real error, or finds that there is none."""
    state, cells = exchange.state, exchange.cells
    for dealer in sorted((each for cohort in cohorts for each in cohort.dealers), key=lambda each: each._column):
        column = dealer._column
        is_due = state.revise_all or cells[fields.STALE, column]
        if is_due and cells[fields.KIND, column] != fields.TAKER and not is_taking(cells, state, column):
            dealer.step()
    state.planned_in_python = True

"""The dealers whose own forecasts run compiled. Their attributes go into the book before the market loop, and back."""

from typing import TYPE_CHECKING

import numpy as np

from mesa_dealers.dealers import Dealer
from mesa_dealers.engine import fields
from mesa_dealers.engine.exchange import Exchange
from mesa_dealers.engine.interveners import is_taking
from mesa_dealers.engine.outcomes import FAILED

if TYPE_CHECKING:
    from mesa_dealers.programs.program import Program


class Cohort:
    """The dealers of one class."""

    def __init__(self, dealers: list[Dealer]) -> None:
        self.dealers = dealers
        self.columns = np.array([dealer._column for dealer in dealers])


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
    outcome = None
    try:
        outcome = exchange.advance(goal, horizon)
    finally:  # Ctrl-C comes just here
        for cohort, program in zip(cohorts, programs, strict=True):
            _read_back(cohort, program, exchange)
        if draws:
            source._give_back(market.random)
    if outcome == FAILED:
        _plan_in_python(cohorts, programs, exchange)
    return outcome


def _read_back(cohort: Cohort, program: "Program", exchange: Exchange) -> None:
    book, failed = exchange.book, exchange.state.failed
    for attribute in program.written:
        kind, row = program.slots[attribute]
        if failed >= 0 and failed in cohort.columns:
            book[row, failed] = book[row + 1, failed]
        for dealer, value in zip(cohort.dealers, kind.values(book[row, cohort.columns].tolist()), strict=True):
            dealer.__dict__[attribute.name] = value


def _plan_in_python(cohorts: list[Cohort], programs: list["Program"], exchange: Exchange) -> None:
    """Go on from the dealer whose forecast failed. Python then raises the real error, or finds that there is none."""
    state, cells = exchange.state, exchange.cells
    failed, state.failed = state.failed, -1
    left = {
        dealer._column: (dealer, program)
        for cohort, program in zip(cohorts, programs, strict=True)
        for dealer in cohort.dealers
        if dealer._column >= failed
    }
    for column, (dealer, program) in sorted(left.items()):
        is_due = state.revise_all or cells[fields.STALE, column]
        if is_due and cells[fields.KIND, column] != fields.TAKER and not is_taking(cells, state, column):
            dealer.step()
        if column == failed and not program.is_repeatable:
            raise ValueError(
                f"forecast() of {dealer} raised an error, or gave no finite number, after {state.ticks:,} trades. It "
                "draws numbers or keeps an array, so it did not do so again. Remove @compiled to see the error."
            )
    state.planned_in_python = True

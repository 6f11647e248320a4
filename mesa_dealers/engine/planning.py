"""From the dealers' strategies to their plans. Neighbours in the book who plan in one way, kin, plan in one loop."""

from typing import NamedTuple

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from mesa_dealers._parameters import strategy
from mesa_dealers._parameters.strategy import Strategy
from mesa_dealers.engine import crowd, fading, fields, formulas, steering
from mesa_dealers.engine.calling import run_program, snapshot
from mesa_dealers.engine.compiling import inline, kernel
from mesa_dealers.engine.fields import AMPLITUDE, DRIFT, FORECAST, KIND, ORDINARY
from mesa_dealers.engine.fields import STRATEGY_ROWS as STRATEGY_ROWS  # by name, since Numba needs a literal length
from mesa_dealers.engine.interveners import is_taking, place_quotes
from mesa_dealers.engine.matching import CHANGE, Ledger
from mesa_dealers.engine.motion import centre, columns, set_motion
from mesa_dealers.engine.state import Floats, Ints, State

# At the defaults the gap meets the spread exactly, and rounding must not decide whether it has.
TOLERANCE = 1e-9
RUNAWAY_SPREADS = 1e9


class Planner(NamedTuple):
    """What a dealer's plans depend on, apart from the trades. In registers, it is read once for many plans."""

    dealer: Strategy
    reacts: bool
    ordinary: int
    activity: float
    steps_per_second: float


@inline
def strategy_of(book: Floats, i: int | np.uint64) -> Strategy:
    return Strategy(*to_fixed_tuple(book[:, i], STRATEGY_ROWS))


@inline
def planner_of(book: Floats, state: State, i: int) -> Planner:
    reacts = book[fields.REACTS, i] > 0
    return Planner(strategy_of(book, i), reacts, state.ordinary, state.activity, state.steps_per_second)


@inline
def _as_next(book: Floats, row: int, i: int) -> bool:
    mine, following = book[row, i], book[row, i + 1]
    return bool(mine == following or (np.isnan(mine) and np.isnan(following)))


@inline
def _find_kin(book: Floats, state: State, i: int) -> None:
    """The columns after this one must have been done."""
    kin = book[KIND, i] == ORDINARY and i + 1 < state.dealers
    for row in (KIND, fields.IN_PYTHON, fields.PROGRAM, fields.TREND_WINDOW, fields.CLOCK_WINDOW):
        kin = kin and _as_next(book, row, i)
    book[fields.KIN_UNTIL, i] = book[fields.KIN_UNTIL, i + 1] if kin else i + 1
    book[fields.REACTS, i] = strategy.reacts(strategy_of(book, i)) or (kin and book[fields.REACTS, i + 1] > 0)
    state.planning_work += 1 if kin else 4 + int(book[fields.TREND_WINDOW, i])
    if book[KIND, i] == ORDINARY and state.lead >= 0:
        for row in range(STRATEGY_ROWS):
            state.alike = state.alike and kin and _as_next(book, row, i)


@kernel
def survey(book: Floats, state: State) -> None:
    """Take stock after Python has changed the book."""
    narrowest, widest, depth = np.inf, 0.0, 0.0
    state.paced, state.lead = state.pace_noise + state.spread_noise > 0, -1
    state.alike = state.replan = state.surveyed = True
    state.has_trend_noise = state.reacting = state.planning_work = state.interveners = state.programs = 0
    for i in range(state.dealers - 1, -1, -1):
        _find_kin(book, state, i)
        spread = book[fields.SPREAD, i]
        narrowest, widest = min(narrowest, spread), max(widest, spread)
        state.has_trend_noise |= book[fields.TREND_NOISE, i] > 0
        state.programs += book[fields.PROGRAM, i] > 0
        if book[KIND, i] != ORDINARY:
            state.interveners += 1
            continue
        in_python, own = book[fields.IN_PYTHON, i] > 0, book[fields.IN_PYTHON, i] + book[fields.PROGRAM, i] > 0
        state.reacting |= own or book[fields.REACTS, i] > 0
        state.paced |= in_python or book[fields.CLOCK_WINDOW, i] > 0
        state.alike &= not own
        book[fields.ACTIVE, i], book[fields.FIRM, i], state.lead = 1, 0, i
        depth += 2 / spread
    state.planning_work += 32 * state.programs
    state.impact = 1 / depth if depth else 0.0
    for i in range(state.dealers):
        book[fields.WEIGHT, i] = 2 * state.impact / book[fields.SPREAD, i] * (book[KIND, i] == ORDINARY)
    if state.dealers >= crowd.FEWEST_DEALERS:
        crowd.silence(book, state.dealers)
    state.tolerance, state.runaway = TOLERANCE * min(narrowest, widest), RUNAWAY_SPREADS * widest


@inline
def _recent_pace(planner: Planner, state: State, steps: Ints, oldest: int) -> tuple[float, int]:
    edge = formulas.window_edge(state.step, planner.dealer.clock_window, planner.steps_per_second, planner.activity)
    oldest = formulas.oldest_in_window(steps, state.row, edge, oldest)
    return formulas.recent_pace(steps, oldest, state.row, planner.steps_per_second), oldest


@inline
def pair_plan(planner: Planner, state: State, ledger: Ledger, oldest: int) -> tuple[float, float, int]:
    """What `Dealer.step()` would choose: the drift and the amplitude. Also returns the clock's oldest row."""
    dealer, forecast, rate = planner.dealer, 0.0, planner.activity
    if planner.reacts:
        average = formulas.average_change(ledger.values[CHANGE], state, int(dealer.trend_window))
        forecast = strategy.forecast(dealer, average, state)
    if strategy.has_clock(dealer, state):
        recent, oldest = _recent_pace(planner, state, ledger.steps, oldest)
        rate = strategy.clock_rate(dealer, recent, planner.ordinary, planner.activity)
    drift, amplitude = strategy.plan(dealer, forecast, rate * state.pace, state)
    return drift, amplitude, oldest


@inline
def _fill(book: Floats, row: int, first: int, end: int, value: float) -> None:
    for i in columns(first, end):
        book[row, i] = value


@inline
def _is_urgent(book: Floats, i: int) -> bool:
    return bool(book[KIND, i] == fields.GOVERNMENT and book[fields.URGENCY, i] >= 0)


@inline
def _forecast(book: Floats, state: State, ledger: Ledger, first: int, end: int) -> None:
    average = 0.0
    if book[fields.REACTS, first] or book[KIND, first] == fields.STABILIZER:
        average = formulas.average_change(ledger.values[CHANGE], state, int(book[fields.TREND_WINDOW, first]))
    if _is_urgent(book, first):
        book[FORECAST, first] = formulas.close_in(book[fields.SIDE, first], book[fields.URGENCY, first])
    elif book[KIND, first] == fields.STABILIZER:
        book[FORECAST, first] = formulas.lean_against(average, book[fields.STRENGTH, first])
    else:
        now = snapshot(state)
        for i in columns(first, end):
            book[FORECAST, i] = strategy.forecast(strategy_of(book, i), average, now)


@inline
def _plan(book: Floats, state: State, ledger: Ledger, first: int, end: int) -> None:
    """Drifts and amplitudes, from the forecasts."""
    if _is_urgent(book, first):
        book[DRIFT, first], book[AMPLITUDE, first] = book[FORECAST, first], 0.0
    elif book[fields.CLOCK_WINDOW, first] > 0 and state.ticks > 0:
        planner = planner_of(book, state, first)
        recent, oldest = _recent_pace(planner, state, ledger.steps, int(book[fields.CLOCK_ROW, first]))
        _fill(book, fields.CLOCK_ROW, first, end, oldest)
        for i in columns(first, end):
            dealer, rate = strategy_of(book, i), state.activity
            if strategy.has_clock(dealer, state):
                rate = strategy.clock_rate(dealer, recent, state.ordinary, state.activity)
            book[DRIFT, i], book[AMPLITUDE, i] = strategy.plan(dealer, book[FORECAST, i], rate * state.pace, state)
    else:
        now, rate = snapshot(state), state.activity * state.pace
        for i in columns(first, end):
            book[DRIFT, i], book[AMPLITUDE, i] = strategy.plan(strategy_of(book, i), book[FORECAST, i], rate, now)


@inline
def _is_due(book: Floats, state: State, i: int) -> bool:
    """Whether it has to plan. A user's program is called just when the dealer's `step()` would be."""
    if book[fields.IN_PYTHON, i] or book[KIND, i] == fields.TAKER:
        return False
    if book[fields.PROGRAM, i] and state.planned_in_python:
        return False
    if book[KIND, i] == ORDINARY:
        return bool(state.replan if state.revise_all else book[fields.STALE, i])
    if book[fields.PROGRAM, i]:
        return bool(state.revise_all or book[fields.STALE, i]) and not is_taking(book, state, i)
    return bool(state.revise_all or book[fields.STALE, i] or not book[fields.ACTIVE, i])


@inline
def is_constant(state: State) -> bool:
    """Whether a trade leaves all motion as it is."""
    return not (state.replan or state.interveners or state.goal_step > state.step)


@kernel
def revise(book: Floats, state: State, ledger: Ledger) -> bool:
    """Revise the plans that are due and not made in Python, and set the motion. Returns False if a forecast fails."""
    following = state.goal_step > state.step
    if following or state.paced or state.programs or state.interveners:
        crowd.catch_up(book, state)
    fading.revise(state)
    steering.revise(state, state.level + centre(book, state, 0) if following else 0.0)
    state.due = state.fade_due
    i = 0
    while i < state.dealers:
        # Between trades each may have an older plan than its kin.
        end = int(book[fields.KIN_UNTIL, i]) if state.revise_all or not state.changed else i + 1
        if _is_due(book, state, i):
            shared = i + 1 if state.alike else end
            if not book[fields.PROGRAM, i]:
                _forecast(book, state, ledger, i, shared)
            elif not run_program(book, state, ledger, i, shared):
                shared = state.failed
            if shared > i:
                _plan(book, state, ledger, i, shared)
            if state.failed >= 0:
                return False
            _fill(book, DRIFT, shared, end, book[DRIFT, i])
            _fill(book, AMPLITUDE, shared, end, book[AMPLITUDE, i])
        if book[KIND, i] != ORDINARY:
            state.due = min(state.due, place_quotes(book, state, i))
        i = end
    if state.changed:
        _fill(book, fields.STALE, 0, state.dealers, 0.0)
    state.planned_in_python = False
    replanned = state.revise_all and state.replan
    new_drifts = replanned and not (state.alike and state.largest_slide == 0)
    new_shapes = replanned and (state.paced or state.surveyed)
    set_motion(book, state, bool(state.changed or new_drifts), bool(state.changed or new_shapes))
    if replanned:
        state.replan, state.surveyed = state.reacting or state.paced, False
    return True

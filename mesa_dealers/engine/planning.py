"""From the dealers' strategies to the motion that the engines carry out."""

from typing import NamedTuple

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from mesa_dealers._parameters import strategy
from mesa_dealers._parameters.strategy import Strategy
from mesa_dealers.engine import crowd, fading, fields, formulas, steering
from mesa_dealers.engine.compiling import inline, kernel
from mesa_dealers.engine.fields import STRATEGY_ROWS  # by name, since Numba needs a literal length
from mesa_dealers.engine.interveners import half_spread, place_quotes
from mesa_dealers.engine.matching import CHANGE, Ledger
from mesa_dealers.engine.state import REFERENCE, Floats, Ints, State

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
def planner_of(book: Floats, state: State, i: int) -> Planner:
    dealer = Strategy(*to_fixed_tuple(book[:, i], STRATEGY_ROWS))
    return Planner(dealer, book[fields.REACTS, i] > 0, state.ordinary, state.activity, state.steps_per_second)


@kernel
def survey(book: Floats, state: State) -> None:
    """Take stock after Python has changed the book."""
    narrowest, widest, depth = np.inf, 0.0, 0.0
    state.constant = state.pace_noise + state.spread_noise == 0 and state.goal_step <= state.step
    state.has_trend_noise, state.planning_work = False, 0
    for i in range(state.dealers - 1, -1, -1):
        spread, ordinary = book[fields.SPREAD, i], book[fields.KIND, i] == fields.ORDINARY
        narrowest, widest = min(narrowest, spread), max(widest, spread)
        if ordinary:
            depth += 2 / spread
            book[fields.ACTIVE, i] = 1
        compiled = ordinary and not book[fields.IN_PYTHON, i]
        book[fields.REACTS, i] = strategy.reacts(planner_of(book, state, i).dealer)
        if not compiled or book[fields.REACTS, i] or book[fields.CLOCK_WINDOW, i] > 0:
            state.constant = False
        if book[fields.TREND_NOISE, i] > 0:
            state.has_trend_noise = True
        alike = compiled and i + 1 < state.dealers
        alike = alike and book[fields.KIND, i + 1] == fields.ORDINARY and not book[fields.IN_PYTHON, i + 1]
        for row in range(STRATEGY_ROWS if alike else 0):
            mine, following = book[row, i], book[row, i + 1]
            alike = alike and (mine == following or (np.isnan(mine) and np.isnan(following)))
        book[fields.ALIKE_UNTIL, i] = book[fields.ALIKE_UNTIL, i + 1] if alike else i + 1
        state.planning_work += 1 if alike else 4 + int(book[fields.TREND_WINDOW, i])
    state.impact = 1 / depth if depth else 0.0
    for i in range(state.dealers):
        book[fields.WEIGHT, i] = 2 * state.impact / book[fields.SPREAD, i] * (book[fields.KIND, i] == fields.ORDINARY)
    if state.dealers >= crowd.FEWEST_DEALERS:
        crowd.silence(book, state.dealers)
    state.tolerance, state.runaway = TOLERANCE * min(narrowest, widest), RUNAWAY_SPREADS * widest


@inline
def _clock_rate(planner: Planner, state: State, steps: Ints, oldest: int) -> tuple[float, int]:
    dealer, _, ordinary, activity, steps_per_second = planner
    if not strategy.has_clock(dealer, state):
        return activity * state.pace, oldest
    edge = formulas.window_edge(state.step, dealer.clock_window, steps_per_second, activity)
    oldest = formulas.oldest_in_window(steps, state.row, edge, oldest)
    recent = formulas.recent_pace(steps, oldest, state.row, steps_per_second)
    return strategy.clock_rate(dealer, recent, ordinary, activity) * state.pace, oldest


@inline
def ordinary_plan(planner: Planner, state: State, ledger: Ledger, oldest: int) -> tuple[float, float, int]:
    """What `Dealer.step()` would choose: the drift and the amplitude. Also returns the clock's oldest row."""
    dealer, forecast = planner.dealer, 0.0
    if planner.reacts:
        average = formulas.average_change(ledger.values[CHANGE], state, int(dealer.trend_window))
        forecast = strategy.forecast(dealer, average, state)
    rate, oldest = _clock_rate(planner, state, ledger.steps, oldest)
    drift, amplitude = strategy.plan(dealer, forecast, rate, state)
    return drift, amplitude, oldest


@inline
def _plan(book: Floats, state: State, ledger: Ledger, i: int) -> None:
    planner = planner_of(book, state, i)
    kind, dealer, oldest = book[fields.KIND, i], planner.dealer, int(book[fields.CLOCK_ROW, i])
    if kind == fields.GOVERNMENT and book[fields.URGENCY, i] >= 0:
        drift, amplitude = formulas.close_in(book[fields.SIDE, i], book[fields.URGENCY, i]), 0.0
    elif kind == fields.STABILIZER:
        average = formulas.average_change(ledger.values[CHANGE], state, int(dealer.trend_window))
        rate, oldest = _clock_rate(planner, state, ledger.steps, oldest)
        drift, amplitude = strategy.plan(dealer, formulas.lean_against(average, book[fields.STRENGTH, i]), rate, state)
    else:
        drift, amplitude, oldest = ordinary_plan(planner, state, ledger, oldest)
    book[fields.DRIFT, i], book[fields.AMPLITUDE, i], book[fields.CLOCK_ROW, i] = drift, amplitude, oldest


@inline
def per_step(drift: float, amplitude: float, state: State) -> tuple[float, float]:
    """drift·Δt and amplitude·Δp. Nobody drifts while trading is halted."""
    return 0.0 if state.halted else drift * state.step_seconds, amplitude * state.step_size


@inline
def shared_slide(state: State) -> float:
    return state.fade_slide + state.push_slide


@inline
def centre(book: Floats, state: State, steps: int) -> float:
    """The ordinary dealers' mean mid, less `steps` of their drift. With these weights their trades leave it alone."""
    total = state.frame
    for i in range(state.dealers):
        total += (book[fields.MID, i] - book[fields.SLIDE, i] * steps) * book[fields.WEIGHT, i]
    return total


@inline
def _sharing_until(book: Floats, state: State, i: int) -> int:
    """After a trade, neighbours with one strategy share a plan. Between trades each may have an older one."""
    return int(book[fields.ALIKE_UNTIL, i]) if state.revise_all else i + 1


@inline
def _fill(book: Floats, row: int, first: int, end: int, value: float) -> None:
    for i in range(np.uint64(first), np.uint64(end)):
        book[row, i] = value


@kernel
def revise(book: Floats, state: State, ledger: Ledger) -> None:
    """Revise the built-in dealers' plans that are due, and turn all plans into motion."""
    fading.revise(state)
    following = state.goal_step > state.step
    steering.revise(state, state.level + centre(book, state, 0) if following else 0.0)
    state.due = state.fade_due
    state.frame_slide = np.nan
    state.floor, state.ceiling = -np.inf, np.inf
    i = 0
    while i < state.dealers:
        end = _sharing_until(book, state, i)
        if not book[fields.IN_PYTHON, i] and (state.revise_all or book[fields.STALE, i] or not book[fields.ACTIVE, i]):
            _plan(book, state, ledger, i)
            _fill(book, fields.DRIFT, i + 1, end, book[fields.DRIFT, i])
            _fill(book, fields.AMPLITUDE, i + 1, end, book[fields.AMPLITUDE, i])
        if state.changed:
            _fill(book, fields.STALE, i, end, 0.0)
        if book[fields.KIND, i] != fields.ORDINARY:
            state.due = min(state.due, place_quotes(book, state, i))
        elif np.isnan(state.frame_slide):
            state.frame_slide = per_step(book[fields.DRIFT, i], 0.0, state)[0] + shared_slide(state)
        i = end
    if np.isnan(state.frame_slide):
        state.frame_slide = 0.0
    _set_motion(book, state)


@inline
def _motion(book: Floats, state: State, i: int) -> tuple[float, float]:
    slide, jump = per_step(book[fields.DRIFT, i], book[fields.AMPLITUDE, i], state)
    if book[fields.KIND, i] == fields.ORDINARY:
        return slide + shared_slide(state), jump
    if not book[fields.ACTIVE, i]:
        return state.frame_slide, 0.0
    if book[fields.FIRM, i]:
        return 0.0, 0.0
    return slide, jump if np.isnan(book[fields.TARGET, i]) else 0.0


@inline
def _note_firm_quote(book: Floats, state: State, i: int) -> None:
    target = book[fields.TARGET, i]
    if book[fields.SIDE, i] > 0:
        state.floor = np.inf if np.isnan(target) else max(state.floor, target)
    else:
        state.ceiling = -np.inf if np.isnan(target) else min(state.ceiling, target)


@inline
def _set_motion(book: Floats, state: State) -> None:
    quoting = noisy = i = 0
    fastest_bid, fastest_ask, can_trade, largest_move, trades_a_step = -np.inf, np.inf, False, 0.0, 0.0
    while i < state.dealers:
        end, half = _sharing_until(book, state, i), half_spread(book, state, i)
        slide, jump = _motion(book, state, i)
        slide -= state.frame_slide
        _fill(book, fields.SLIDE, i, end, slide)
        _fill(book, fields.JUMP, i, end, jump)
        if book[fields.KIND, i] == fields.ORDINARY:
            _fill(book, fields.BID_OFFSET, i, end, -half)
            _fill(book, fields.ASK_OFFSET, i, end, half)
        if book[fields.FIRM, i]:
            _note_firm_quote(book, state, i)
        elif book[fields.ACTIVE, i]:
            for column in range(i, min(end, i + 2 - quoting)):
                state.first, state.second = state.second, column
            quoting += end - i
        largest_move = max(largest_move, jump + abs(slide))
        if jump > 0:
            noisy += end - i
            if state.dealers >= crowd.FEWEST_DEALERS:
                trades_a_step += (end - i) * (jump / half) ** 2 / 2
        # A trade can come if some bid and another dealer's ask move at random, or drift toward each other.
        bids, asks = book[fields.BID_OFFSET, i] > -np.inf, book[fields.ASK_OFFSET, i] < np.inf
        up, down = (np.inf, -np.inf) if jump > 0 else (slide, slide)
        can_trade |= (bids and up > fastest_ask) or (asks and down < fastest_bid) or (jump > 0 and end - i > 1)
        fastest_bid, fastest_ask = max(fastest_bid, up if bids else -np.inf), min(fastest_ask, down if asks else np.inf)
        i = end
    state.quoting, state.noisy, state.can_trade, state.largest_move = quoting, noisy, can_trade, largest_move
    busy = trades_a_step * crowd.MOST_STEPS_A_TRADE >= 1
    state.crowded = busy and can_trade and state.engine != REFERENCE and not state.halted
    state.in_span = False

"""From the dealers' strategies to the motion that the engines carry out."""

from typing import Any

import numpy as np

from mesa_dealers.engine import fading, fields, formulas
from mesa_dealers.engine.compiling import inline, kernel
from mesa_dealers.engine.interveners import half_spread, place_quotes
from mesa_dealers.engine.matching import CHANGE, Ledger
from mesa_dealers.engine.randomness import STRIDE_GAMMA
from mesa_dealers.engine.state import Floats, Ints, Record

# At the defaults the gap meets the spread exactly, and rounding must not decide whether it has.
TOLERANCE = 1e-9
RUNAWAY_SPREADS = 1e9


@inline
def _follows_trend(book: Floats, i: int) -> bool:
    return book[fields.TREND, i] != 0 or book[fields.TREND_NOISE, i] != 0 or abs(book[fields.TREND_DOWN, i]) > 0


@kernel
def survey(book: Floats, state: Record) -> None:
    """Take stock after Python has changed the book."""
    narrowest, widest, depth = np.inf, 0.0, 0.0
    state.constant, state.has_trend_noise, state.planning_work = state.pace_noise + state.spread_noise == 0, False, 0
    for i in range(state.dealers):
        spread = book[fields.SPREAD, i]
        narrowest, widest = min(narrowest, spread), max(widest, spread)
        ordinary = book[fields.KIND, i] == fields.ORDINARY
        if ordinary:
            depth += 2 / spread
            book[fields.ACTIVE, i] = 1
        compiled = ordinary and not book[fields.IN_PYTHON, i]
        if not compiled or _follows_trend(book, i) or book[fields.CLOCK_WINDOW, i] > 0:
            state.constant = False
        if book[fields.TREND_NOISE, i] > 0:
            state.has_trend_noise = True
        alike = compiled and i > 0
        for row in range(fields.IN_PYTHON + 1 if alike else 0):
            mine, previous = book[row, i], book[row, i - 1]
            alike = alike and (mine == previous or (np.isnan(mine) and np.isnan(previous)))
        book[fields.LIKE_PREVIOUS, i] = alike
        state.planning_work += 1 if alike else 4 + int(book[fields.TREND_WINDOW, i])
    state.impact = 1 / depth if depth else 0.0
    state.tolerance, state.runaway = TOLERANCE * min(narrowest, widest), RUNAWAY_SPREADS * widest


@inline
def strategy_of(book: Floats, state: Record, i: int) -> tuple[Any, Any]:
    """What a dealer's plans depend on, apart from the trades. In registers, it is read once for many plans."""
    trend = book[fields.TREND, i], book[fields.TREND_DOWN, i], book[fields.TREND_NOISE, i]
    window = int(book[fields.TREND_WINDOW, i]) if _follows_trend(book, i) else 0
    clock = book[fields.CLOCK_WINDOW, i], book[fields.CLOCK_MIN, i], book[fields.CLOCK_MAX, i]
    market = state.steps_per_second, state.activity, state.ordinary
    return (window, trend), (clock, book[fields.SPREAD, i], book[fields.NOISE, i], market)


@inline
def _clock_rate(pace: Any, state: Record, steps: Ints, oldest: int) -> tuple[float, int]:
    (window, low, high), spread, noise, (steps_per_second, activity, ordinary) = pace
    if np.isnan(window) or state.ticks == 0 or noise == 0:
        return activity * state.pace, oldest
    edge = formulas.window_edge(state.step, window, steps_per_second, activity)
    oldest = formulas.oldest_in_window(steps, state.row, edge, oldest)
    recent = formulas.recent_interval(steps, oldest, state.row, steps_per_second)
    return formulas.clock_rate(recent, low, high, spread, noise, ordinary, activity) * state.pace, oldest


@inline
def ordinary_plan(strategy: Any, state: Record, ledger: Ledger, oldest: int) -> tuple[float, float, int]:
    """What `Dealer.step()` would choose: the drift and the amplitude. Also returns the clock's oldest row."""
    (window, (trend, trend_down, trend_noise)), pace = strategy
    forecast = 0.0
    if window:
        average = formulas.average_change(ledger[1][CHANGE], state, window)
        forecast = formulas.follow_trend(average, trend, trend_down, trend_noise, state.trend_term)
    rate, oldest = _clock_rate(pace, state, ledger[0], oldest)
    drift, amplitude = formulas.plan(forecast, pace[2], rate, state.spread_scale)
    return drift, amplitude, oldest


@inline
def _plan(book: Floats, state: Record, ledger: Ledger, i: int) -> None:
    kind, strategy, oldest = book[fields.KIND, i], strategy_of(book, state, i), int(book[fields.CLOCK_ROW, i])
    if kind == fields.GOVERNMENT and book[fields.URGENCY, i] >= 0:
        drift, amplitude = formulas.close_in(book[fields.SIDE, i], book[fields.URGENCY, i]), 0.0
    elif kind == fields.STABILIZER:
        average = formulas.average_change(ledger[1][CHANGE], state, int(book[fields.TREND_WINDOW, i]))
        rate, oldest = _clock_rate(strategy[1], state, ledger[0], oldest)
        drift, amplitude = formulas.plan(
            formulas.lean_against(average, book[fields.STRENGTH, i]), book[fields.NOISE, i], rate, state.spread_scale
        )
    else:
        drift, amplitude, oldest = ordinary_plan(strategy, state, ledger, oldest)
    book[fields.DRIFT, i], book[fields.AMPLITUDE, i], book[fields.CLOCK_ROW, i] = drift, amplitude, oldest


@inline
def per_step(drift: float, amplitude: float, state: Record) -> tuple[float, float]:
    """drift·Δt and amplitude·Δp. Nobody drifts while trading is halted."""
    return 0.0 if state.halted else drift * state.step_seconds, amplitude * state.step_size


@kernel
def revise(book: Floats, state: Record, ledger: Ledger) -> None:
    """Revise the built-in dealers' plans that are due, and turn all plans into motion."""
    fading.revise(state)
    state.due = state.fade_due
    for i in range(state.dealers):
        if state.revise_all and book[fields.LIKE_PREVIOUS, i]:
            book[fields.DRIFT, i], book[fields.AMPLITUDE, i] = book[fields.DRIFT, i - 1], book[fields.AMPLITUDE, i - 1]
        elif not book[fields.IN_PYTHON, i] and (
            state.revise_all or book[fields.STALE, i] or not book[fields.ACTIVE, i]
        ):
            _plan(book, state, ledger, i)
        book[fields.STALE, i] = 0
        if book[fields.KIND, i] != fields.ORDINARY:
            state.due = min(state.due, place_quotes(book, state, i))
    _set_motion(book, state)


@kernel
def _set_motion(book: Floats, state: Record) -> None:
    frame_slide = 0.0
    for i in range(state.dealers):
        if book[fields.KIND, i] == fields.ORDINARY:
            frame_slide = per_step(book[fields.DRIFT, i], 0.0, state)[0] + state.fade_slide
            break
    lanes = book[fields.WORD_OFFSET].view(np.uint64)
    quoting = noisy = 0
    for i in range(state.dealers):
        slide, jump = per_step(book[fields.DRIFT, i], book[fields.AMPLITUDE, i], state)
        if not book[fields.ACTIVE, i]:
            slide, jump = frame_slide, 0.0
        else:
            if quoting < 2:
                state.first, state.second = state.second, i
            quoting += 1
            if book[fields.KIND, i] == fields.ORDINARY:
                slide += state.fade_slide
                book[fields.ASK_OFFSET, i] = half_spread(book, state, i)
                book[fields.BID_OFFSET, i] = -book[fields.ASK_OFFSET, i]
            elif book[fields.FIRM, i] or not np.isnan(book[fields.TARGET, i]):
                slide, jump = 0.0 if book[fields.FIRM, i] else slide, 0.0
        # Only those who move draw numbers, so a waiting intervener leaves the others' history as it was.
        noisy += jump > 0
        lanes[i] = np.uint64(noisy) * STRIDE_GAMMA
        book[fields.SLIDE, i], book[fields.JUMP, i] = slide - frame_slide, jump
    state.quoting, state.noisy, state.frame_slide = quoting, noisy, frame_slide
    state.sketched = False
    state.can_trade = _can_trade(book, state)


@kernel
def _can_trade(book: Floats, state: Record) -> bool:
    """Whether some bid and another dealer's ask move at random or drift toward each other."""
    fastest_bid, fastest_ask = -np.inf, np.inf
    for i in range(state.dealers):
        bids, asks = book[fields.BID_OFFSET, i] > -np.inf, book[fields.ASK_OFFSET, i] < np.inf
        wanders = np.inf if book[fields.JUMP, i] > 0 else 0.0
        up, down = book[fields.SLIDE, i] + wanders, book[fields.SLIDE, i] - wanders
        if (bids and up > fastest_ask) or (asks and down < fastest_bid):
            return True
        if bids:
            fastest_bid = max(fastest_bid, up)
        if asks:
            fastest_ask = min(fastest_ask, down)
    return False

"""The market loop: revise, move time, match. It is the one kernel that Python calls.

A run may end between two trades. It then leaves a bookmark, and the next run goes back there and over the same
ground with the same random numbers.
"""

from typing import Any

import numba

from mesa_dealers.engine import direct, fields
from mesa_dealers.engine.compiling import OPTIONS, inline, kernel, source_digest
from mesa_dealers.engine.leap import leap, leap_freely
from mesa_dealers.engine.matching import Ledger, best_quotes, leaves_band, runs_away, settle, trade
from mesa_dealers.engine.outcomes import ALARM, CARRY_ON, ENDLESS_WAIT, LOCKED, NO_TRADE, TIME_UP
from mesa_dealers.engine.planning import ordinary_plan, per_step, revise, strategy_of, survey
from mesa_dealers.engine.reference import walk
from mesa_dealers.engine.state import AUTO, NEVER, REFERENCE, Floats, Ids, Ints, Record

LONGEST_BURST = 1_500_000  # trades in one instant
REFERENCE_PATIENCE = 10**9  # steps without a trade
_WORK_A_CALL = 2**22  # in moves of one dealer; small enough that Ctrl-C is heard at once


@inline
def _is_a_plain_pair(book: Floats, state: Record) -> bool:
    """Whether two equal built-in dealers have just traded, and nobody else quotes."""
    a, b = state.first, state.second
    if not (state.revise_all and state.engine == AUTO and state.quoting == 2 and not state.in_python):
        return False
    return (
        b == a + 1
        and book[fields.LIKE_PREVIOUS, b] > 0
        and book[fields.MID, a] == book[fields.MID, b] == state.frame == 0
    )


@kernel
def _run_plain_pair(book: Floats, state: Record, ledger: Ledger, trades: int, before: int) -> int:
    """The main loop's work for a plain pair, without its bookkeeping. Leaves anything unusual to it."""
    a = state.first
    strategy, oldest, constant = strategy_of(book, state, a), int(book[fields.CLOCK_ROW, a]), state.constant
    spread, tolerance = book[fields.SPREAD, a], state.tolerance
    drift = amplitude = slide = jump = wall = 0.0
    done = 0
    while done < trades:
        if done == 0 or not constant:
            drift, amplitude, oldest = ordinary_plan(strategy, state, ledger, oldest)
            slide, jump = per_step(drift, amplitude, state)
            wall = direct.wall_moves(spread * state.spread_scale, jump, tolerance)
            if not direct.NEAREST_WALL <= wall <= direct.FARTHEST_WALL:
                break
        steps, centre, buyer, counter = direct.draw(state.counter, wall)
        change = centre * jump + (slide + state.fade_slide) * steps
        if steps >= before - state.step or runs_away(state, change) or leaves_band(state, change):
            break
        state.counter = counter
        state.step += steps
        state.wandered += centre * jump
        settle(book, state, ledger, a + buyer, a + 1 - buyer, change)
        done += 1
    for i in (a, a + 1):
        book[fields.DRIFT, i], book[fields.AMPLITUDE, i], book[fields.CLOCK_ROW, i] = drift, amplitude, oldest
    return done


@inline
def _bookmark(book: Floats, state: Record) -> None:
    state.bookmark_step, state.bookmark_frame = state.step, state.frame
    state.bookmark_counter, state.bookmark_wandered = state.counter, state.wandered
    for i in range(state.dealers):
        book[fields.BOOKMARK_MID, i] = book[fields.MID, i]


@inline
def _go_back_to_bookmark(book: Floats, state: Record) -> None:
    """Undo a pause, so that where a run was cut has no effect on the trades."""
    state.step, state.frame = state.bookmark_step, state.bookmark_frame
    state.counter, state.wandered = state.bookmark_counter, state.bookmark_wandered
    for i in range(state.dealers):
        book[fields.MID, i] = book[fields.BOOKMARK_MID, i]


@inline
def _centre(book: Floats, state: Record, steps: int) -> float:
    """The ordinary dealers' mean mid, less `steps` of their drift. With these weights their trades leave it alone."""
    total = 0.0
    for i in range(state.dealers):
        if book[fields.KIND, i] == fields.ORDINARY:
            total += (book[fields.MID, i] - book[fields.SLIDE, i] * steps) / book[fields.SPREAD, i]
    return state.frame + 2 * state.impact * total


@inline
def _move_time(book: Floats, scratch: Floats, state: Record, horizon: int) -> int:
    """Go on to the next crossing, or to whatever is due first. Returns a measure of the work done."""
    if state.paused:
        _go_back_to_bookmark(book, state)
    planned = min(state.due, state.alarm)
    if horizon < planned:
        _bookmark(book, state)
    limit, before = min(planned, horizon) - state.step, _centre(book, state, 0)
    if state.engine == REFERENCE and state.can_trade:
        steps = walk(book, state, limit)
        work = steps
    elif state.halted:
        steps, work = limit, 1
        leap_freely(book, state, steps)
    elif direct.applies(book, state):
        steps, work = direct.jump_ahead(book, scratch, state, limit), 1
    else:
        steps = leap(book, scratch, state, limit)
        work = min(steps // 32, 2048) + 1
    state.wandered += _centre(book, state, steps) - before
    state.step += steps
    state.frame += state.frame_slide * steps
    state.paused = state.step == horizon < planned
    state.burst = 0
    return work * state.dealers


@kernel
def _run(book: Floats, scratch: Floats, state: Record, ledger: Ledger, goal: int, horizon: int) -> int:
    work = 0
    while state.ticks < goal and work < _WORK_A_CALL:
        if state.step >= state.alarm:
            return ALARM if state.step < NEVER else ENDLESS_WAIT
        if state.changed:
            survey(book, state)
            state.paused = False
        elif _is_a_plain_pair(book, state):
            trades = min(goal - state.ticks, _WORK_A_CALL // (16 + int(book[fields.TREND_WINDOW, state.first])))
            if _run_plain_pair(book, state, ledger, trades, min(state.due, state.alarm, horizon)) == trades:
                return CARRY_ON
            work += _WORK_A_CALL // 64
        if state.changed or state.step >= state.due or (state.revise_all and not state.constant):
            revise(book, state, ledger)
            work += state.planning_work
        state.changed = state.revise_all = False

        bid, ask = best_quotes(book, state.dealers)
        if bid < ask - state.tolerance or state.halted:
            if state.step >= horizon:
                return TIME_UP
            if not state.can_trade and min(state.due, state.alarm) == NEVER:
                return NO_TRADE
            waited = state.step - ledger[0][state.row]
            if (
                state.engine == REFERENCE
                and min(horizon, state.due) == NEVER
                and not state.halted
                and waited > REFERENCE_PATIENCE
            ):
                return ENDLESS_WAIT
            work += _move_time(book, scratch, state, horizon)
            bid, ask = best_quotes(book, state.dealers)
            if state.step >= min(state.due, state.alarm) or bid < ask - state.tolerance or state.halted:
                continue  # what is due at a step comes before its trades
        if state.burst >= LONGEST_BURST:
            return LOCKED
        outcome = trade(book, state, ledger, bid, ask)
        if outcome != CARRY_ON:
            return outcome
        state.burst += 1
        state.revise_all, state.paused = True, False
        work += state.dealers
        if state.in_python:
            break
    return CARRY_ON


def entry_point(cache: bool) -> Any:
    digest = source_digest()

    def run(
        book: Floats, scratch: Floats, states: Any, steps: Ints, values: Floats, parties: Ids, goal: int, horizon: int
    ) -> int:
        """Trade until there are `goal` trades or time is at the step `horizon`, or for a short while."""
        _ = digest  # Numba's cache key covers what a function closes over
        return _run(book, scratch, states[0], (steps, values, parties), goal, horizon)

    return numba.njit(cache=cache, nogil=True, **OPTIONS)(run)

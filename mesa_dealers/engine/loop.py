"""The market loop: revise, move time, match. It is the one kernel that Python calls.

A run may end between two trades. It then leaves a bookmark, and the next run goes back there and over the same
ground with the same random numbers.
"""

import numba
import numpy as np

from mesa_dealers.engine import crowd, direct, fields, steering
from mesa_dealers.engine.compiling import OPTIONS, Dispatcher, inline, kernel, source_digest
from mesa_dealers.engine.leap import leap, leap_freely
from mesa_dealers.engine.matching import (
    Ledger,
    best_quotes,
    choose_parties,
    leaves_band,
    recentre,
    restart_urgent,
    runs_away,
    settle,
    trade,
)
from mesa_dealers.engine.motion import centre, per_step, shared_slide
from mesa_dealers.engine.outcomes import ALARM, CARRY_ON, ENDLESS_WAIT, FAILED, NO_TRADE, TIME_UP
from mesa_dealers.engine.planning import is_constant, pair_plan, planner_of, revise, survey
from mesa_dealers.engine.reference import walk
from mesa_dealers.engine.state import AUTO, NEVER, REFERENCE, Floats, Ids, Ints, State, States

REFERENCE_PATIENCE = 10**9  # steps without a trade
_CROWD_STEPS = 256
_WORK_A_CALL = 2**22  # in moves of one dealer; small enough that Ctrl-C is heard at once


@inline
def _is_a_plain_pair(book: Floats, state: State) -> bool:
    """Whether two equal built-in dealers have just traded, and all other quotes are firm."""
    a, b = state.first, state.second
    if not (state.revise_all and state.engine == AUTO and state.quoting == 2 and state.alike):
        return False
    if state.in_python or state.programs or not book[fields.KIND, a] == book[fields.KIND, b] == fields.ORDINARY:
        return False
    return bool(book[fields.MID, a] == book[fields.MID, b] == state.frame == 0)


@kernel
def _run_plain_pair(book: Floats, state: State, ledger: Ledger, trades: int, before: int) -> int:
    """The main loop's work for a plain pair, without its bookkeeping. Leaves anything unusual to it."""
    a = state.first
    planner, oldest = planner_of(book, state, a), int(book[fields.CLOCK_ROW, a])
    spread, tolerance = planner.dealer.spread, state.tolerance
    constant = not (state.reacting or state.paced or state.goal_step > state.step)
    drift = amplitude = slide = jump = wall = 0.0
    done = 0
    while done < trades and not state.tripped:
        if done == 0 or not constant:
            drift, amplitude, oldest = pair_plan(planner, state, ledger, oldest)
            slide, jump = per_step(drift, amplitude, state)
            if state.goal_step > state.step:
                steering.revise(state, state.level)
            slide += shared_slide(state)
            wall = direct.wall_moves(spread * state.spread_scale, jump, tolerance)
            if not direct.NEAREST_WALL <= wall <= direct.FARTHEST_WALL:
                break
        room = direct.room(state, state.level, spread * state.spread_scale, jump, wall, slide)
        steps, moves, buyer, counter = direct.draw(state.counter, wall)
        if room != np.inf:
            touched, counter = direct.touches(counter, room, moves + slide / jump * steps, steps)
            if touched or room == 0:
                break
        change = moves * jump + slide * steps
        if steps >= before - state.step or runs_away(state, change) or leaves_band(state, change):
            break
        state.counter = counter
        state.step += steps
        state.wandered += moves * jump
        settle(book, state, ledger, a + buyer, a + 1 - buyer, change)
        done += 1
    for i in (a, a + 1):
        book[fields.DRIFT, i], book[fields.AMPLITUDE, i], book[fields.CLOCK_ROW, i] = drift, amplitude, oldest
    return done


@inline
def _bookmark(book: Floats, state: State) -> None:
    state.bookmark_step, state.bookmark_frame = state.step, state.frame
    state.bookmark_counter, state.bookmark_wandered = state.counter, state.wandered
    for i in range(state.dealers):
        book[fields.BOOKMARK_MID, i] = book[fields.MID, i]


@inline
def _go_back_to_bookmark(book: Floats, state: State) -> None:
    """Undo a pause, so that where a run was cut has no effect on the trades."""
    state.step, state.frame = state.bookmark_step, state.bookmark_frame
    state.counter, state.wandered = state.bookmark_counter, state.bookmark_wandered
    for i in range(state.dealers):
        book[fields.MID, i] = book[fields.BOOKMARK_MID, i]


@inline
def _reason_to_give_up(state: State, ledger: Ledger, horizon: int) -> int:
    if not state.can_trade and min(state.due, state.alarm) == NEVER:
        return NO_TRADE
    open_ended = state.engine == REFERENCE and min(horizon, state.due) == NEVER and not state.halted
    return ENDLESS_WAIT if open_ended and state.step - ledger.steps[state.row] > REFERENCE_PATIENCE else CARRY_ON


@inline
def _move_time(book: Floats, scratch: Floats, state: State, horizon: int) -> int:
    """Go on to the next crossing, or to whatever is due first. Returns a measure of the work done."""
    if state.paused:
        _go_back_to_bookmark(book, state)
    planned = min(state.due, state.alarm)
    if horizon < planned:
        _bookmark(book, state)
    limit, before = min(planned, horizon) - state.step, centre(book, state, 0)
    room = direct.room_in_book(book, state)
    if state.engine == REFERENCE and state.can_trade:
        steps = walk(book, state, limit)
        work = steps
    elif state.halted:
        steps, work = limit, 1
        leap_freely(book, state, steps)
    elif room != 0:
        steps, work = direct.jump_ahead(book, state, room, limit), 1
    else:
        steps = leap(book, scratch, state, limit)
        work = min(steps // 32, 2048) + 1
    state.wandered += centre(book, state, steps) - before
    state.step += steps
    state.frame += state.frame_slide * steps
    state.paused = state.step == horizon < planned
    state.burst = 0
    return work * state.dealers


@inline
def _trade_in_book(book: Floats, state: State, ledger: Ledger, bid: float, ask: float) -> int:
    """Match the best quotes, which must cross. In a crowd they are found at its front."""
    quotes, count = (book[crowd.FRONT_VIEW :], state.front) if state.crowded else (book, state.dealers)
    at_front = choose_parties(quotes, count, state, bid, ask)
    buyer, seller = at_front
    if state.crowded and seller >= 0:
        columns = book.view(np.int64)[fields.FRONT_COLUMN]
        buyer, seller = columns[buyer], columns[seller]
        book[fields.MID, buyer], book[fields.MID, seller] = (
            quotes[fields.MID, at_front[0]],
            quotes[fields.MID, at_front[1]],
        )
    outcome = trade(book, state, ledger, buyer, seller, bid, ask)
    if outcome != CARRY_ON:
        return outcome
    if state.crowded:
        crowd.move_by_trade(book, at_front[0], buyer)
        crowd.move_by_trade(book, at_front[1], seller)
        state.span_frame = state.frame - state.frame_slide * (state.span_step - state.front_step)
    else:
        recentre(book, state)
    if state.interveners:
        crowd.catch_up(book, state)
        state.in_span = False
        restart_urgent(book, state, buyer)
        restart_urgent(book, state, seller)
    return CARRY_ON


def entry_point(cache: bool) -> Dispatcher:
    digest = source_digest()

    # One function, since each level of calls would compile all that lies beneath it once more.
    def run(
        book: Floats, scratch: Floats, held: States, steps: Ints, values: Floats, parties: Ids, goal: int, horizon: int
    ) -> int:
        """Trade until there are `goal` trades or time is at the step `horizon`, or for a short while."""
        _ = digest  # Numba's cache key covers what a function closes over
        state, ledger, work, outcome = held[0], Ledger(steps, values, parties), 0, CARRY_ON
        while state.ticks < goal and work < _WORK_A_CALL and outcome == CARRY_ON:
            if state.step >= state.alarm:
                outcome = ALARM if state.step < NEVER else ENDLESS_WAIT
                break
            if state.changed:
                survey(book, state)
                state.paused = state.in_span = False
            elif _is_a_plain_pair(book, state):
                trades = min(goal - state.ticks, _WORK_A_CALL // (16 + int(book[fields.TREND_WINDOW, state.first])))
                done = _run_plain_pair(book, state, ledger, trades, min(state.due, state.alarm, horizon))
                if done == trades or state.tripped:
                    break
                work += 16 * done
            if state.changed or state.step >= state.due or (state.revise_all and not is_constant(state)):
                if not revise(book, state, ledger):
                    outcome = FAILED
                    break
                work += state.planning_work
            state.changed = state.revise_all = False

            planned, before = min(state.due, state.alarm), state.step
            if state.crowded:
                bid, ask = crowd.walk(book, state, min(max(min(planned, horizon) - before, 0), _CROWD_STEPS))
                work += (state.step - before) * state.dealers // 16 + state.front
            else:
                bid, ask = best_quotes(book, state.dealers)
                if (bid < ask - state.tolerance or state.halted) and before < horizon:
                    outcome = _reason_to_give_up(state, ledger, horizon)
                    if outcome != CARRY_ON:
                        break
                    work += _move_time(book, scratch, state, horizon)
                    bid, ask = best_quotes(book, state.dealers)
            if state.step >= planned:  # what is due at a step comes before its trades
                continue
            if bid < ask - state.tolerance or state.halted:
                outcome = TIME_UP if state.step >= horizon else CARRY_ON
                continue
            outcome = _trade_in_book(book, state, ledger, bid, ask)
            work += 16 if state.crowded else state.dealers
            if state.in_python:
                break
        crowd.catch_up(book, state)
        return outcome

    return numba.njit(cache=cache, nogil=True, **OPTIONS)(run)

"""The crowd engine, for many dealers who trade every few steps. Its moves are exact.

Every dealer tosses its coins for a span of 16 steps at once. A bid cannot get higher than if all its ups came first,
so counting them shows who could get near the middle of the book. Only those, the front, take single steps and are
matched. The others catch up in bulk. If the front's best quotes drift toward the back, the front is chosen again on
the same tosses, since dropping tosses for what they hold would bias them.
"""

import numpy as np
from numpy.typing import NDArray

from mesa_dealers.engine import fields, vectors
from mesa_dealers.engine.calling import snapshot
from mesa_dealers.engine.compiling import inline, kernel
from mesa_dealers.engine.fields import ASK_OFFSET, BID_OFFSET, JUMP, MID, SLIDE, SPAN_MID, TOSSES
from mesa_dealers.engine.matching import best_quotes
from mesa_dealers.engine.randomness import STRIDE_GAMMA, coin_tosses, lowest_one
from mesa_dealers.engine.state import Floats, Ints, State
from mesa_dealers.engine.vectors import LANES, Vector

Shorts = NDArray[np.int16]

FEWEST_DEALERS = 32
MOST_STEPS_A_TRADE = 256  # with more, strides and leaps are faster
SPAN = 16
_NET = np.cumsum(2.0 * (np.arange(256)[:, None] >> np.arange(8) & 1) - 1, axis=1)  # after each toss of a byte
FRONT_VIEW = fields.FRONT - MID  # in book[FRONT_VIEW:], the front's quotes stand in the same rows as the book's own
_MARGIN = 3  # moves by which the front reaches past the middle, and more if the best quotes lie far apart


@inline
def in_vectors(count: int) -> int:
    """The columns up to this one exist, and those past `count` never quote."""
    return -(-count // LANES) * LANES


@inline
def silence(quotes: Floats, count: int) -> None:
    for i in range(count, in_vectors(count)):
        quotes[MID, i] = quotes[SPAN_MID, i] = quotes[JUMP, i] = quotes[SLIDE, i] = 0.0
        quotes[BID_OFFSET, i], quotes[ASK_OFFSET, i] = -np.inf, np.inf


@inline
def _ups(shorts: Shorts, first: int, begin: int, end: int) -> Vector:
    """How often 16 dealers move up between two steps of the span."""
    return vectors.ones_in_lanes(vectors.bits_between(vectors.load(shorts, TOSSES, first), begin, end))


@inline
def _moves(quotes: Floats, shorts: Shorts, first: int, state: State) -> tuple[Vector, Vector]:
    """The mids of 16 dealers now, and their random moves since the front was chosen."""
    steps = state.span_step - state.front_step
    net = vectors.converted(_ups(shorts, first, state.front_step, state.span_step) * 2 + -steps, np.float64)
    moves = net * vectors.load(quotes, JUMP, first)
    return vectors.load(quotes, SLIDE, first) * steps + vectors.load(quotes, SPAN_MID, first) + moves, moves


@kernel
def catch_up(book: Floats, state: State) -> None:
    """Write every mid into the book. That changes nothing of what follows."""
    if not state.in_span:
        return
    wandered, shorts, now = vectors.filled(0.0), book.view(np.int16), snapshot(state)
    for first in range(0, in_vectors(state.dealers), LANES):
        mids, moves = _moves(book, shorts, first, now)
        vectors.store(book, MID, first, mids)
        wandered = moves * vectors.load(book, fields.WEIGHT, first) + wandered
    state.wandered = state.span_wandered + vectors.total(wandered)


@inline
def move_by_trade(book: Floats, place: int, column: int) -> None:
    """A trade has changed the book's mid of the dealer at this place of the front."""
    front = book[FRONT_VIEW:]
    front[SPAN_MID, place] += book[MID, column] - front[MID, place]
    book[SPAN_MID, column] = front[SPAN_MID, place]


@inline
def follow_drifts(book: Floats, state: State, change: float) -> None:
    """The book's drifts have changed by that much at most. The front stays, and the back may come nearer."""
    state.span_frame = state.frame - state.frame_slide * (state.span_step - state.front_step)
    if change == 0:
        return
    front, columns = book[FRONT_VIEW:], book.view(np.uint64)[fields.FRONT_COLUMN]
    for place in range(state.front):
        front[SLIDE, place], front[SPAN_MID, place] = book[SLIDE, columns[place]], book[SPAN_MID, columns[place]]
    state.back_bid += change * (SPAN - state.span_step)
    state.back_ask -= change * (SPAN - state.span_step)


@inline
def _toss(book: Floats, state: State) -> None:
    counter, shorts = state.counter, book.view(np.int16)
    for first in range(0, in_vectors(state.dealers), LANES):
        counter += STRIDE_GAMMA
        vectors.store(shorts, TOSSES, first, coin_tosses(counter))
    state.in_span, state.span_step, state.counter = True, 0, counter


@inline
def _bring_to_front(book: Floats, front: Floats, shorts: Shorts, words: Ints, i: np.uint64, place: np.uint64) -> None:
    if place % np.uint64(LANES) == 0:  # the rest of a new vector must not quote
        for row, value in ((JUMP, 0.0), (SLIDE, 0.0), (SPAN_MID, 0.0), (BID_OFFSET, -np.inf), (ASK_OFFSET, np.inf)):
            vectors.store(front, row, np.int64(place), vectors.filled(value))
    words[fields.FRONT_COLUMN, place], shorts[fields.FRONT_TOSSES, place] = i, shorts[TOSSES, i]
    for row in range(BID_OFFSET, SPAN_MID + 1):
        front[row, place] = book[row, i]


@inline
def _choose_front(book: Floats, state: State, bid: float, ask: float) -> None:
    """Around these quotes. The mids must have caught up, and are then measured from the last price."""
    if not state.in_span or state.span_step == SPAN:
        _toss(book, state)
    begin, frame, left = state.span_step, state.frame, SPAN - state.span_step
    middle, rounding = (bid + ask) / 2, 4 * state.tolerance + 1e-12 * (abs(bid) + abs(ask) + abs(frame))
    margin = _MARGIN * state.largest_move + min(max(ask - bid, 0.0) / 4, 4 * state.largest_move) + rounding
    state.back_bid, state.back_ask = min(middle, ask) + frame - margin, max(middle, bid) + frame + margin
    drift = state.fastest_slide * left
    back_bid, back_ask = vectors.filled(state.back_bid - drift), vectors.filled(state.back_ask + drift)

    count, front, shorts, words = 0, book[FRONT_VIEW:], book.view(np.int16), book.view(np.int64)
    for group in range(0, in_vectors(state.dealers), 4 * LANES):
        near = 0
        for first in range(group, min(group + 4 * LANES, in_vectors(state.dealers)), LANES):
            mids = vectors.load(book, MID, first) + frame
            vectors.store(book, SPAN_MID, first, mids)
            jumps = vectors.load(book, JUMP, first)
            peaks = vectors.converted(_ups(shorts, first, begin, SPAN), np.float64) * jumps + mids
            bids = peaks + vectors.load(book, BID_OFFSET, first)
            asks = jumps * -left + peaks + vectors.load(book, ASK_OFFSET, first)
            near |= (vectors.lanes_at_least(bids, back_bid) | vectors.lanes_at_least(back_ask, asks)) << first - group
        while near != 0:
            _bring_to_front(book, front, shorts, words, np.uint64(group + lowest_one(near)), np.uint64(count))
            near &= near - 1
            count += 1
    state.front, state.front_step, state.span_wandered = count, begin, state.wandered
    state.frame = state.span_frame = 0.0


@inline
def _best_at_front(front: Floats, state: State) -> tuple[float, float]:
    bids, asks = vectors.filled(-np.inf), vectors.filled(np.inf)
    shorts, now = front.view(np.int16), snapshot(state)
    for first in range(0, state.front, LANES):
        mids = _moves(front, shorts, first, now)[0]
        vectors.store(front, MID, first, mids)
        bids = vectors.higher(mids + vectors.load(front, BID_OFFSET, first), bids)
        asks = vectors.lower(mids + vectors.load(front, ASK_OFFSET, first), asks)
    return vectors.highest(bids), vectors.lowest(asks)


@inline
def _steps_to_a_meeting(front: Floats, state: State) -> int:
    """For a small front, all steps of the span at once: until a quote may meet another or the back, or to its end."""
    bids, asks, begin = vectors.filled(state.back_bid), vectors.filled(state.back_ask), state.front_step
    steps, shorts = vectors.converted(vectors.lane_numbers() + 1, np.float64), front.view(np.int16)
    for k in range(state.front):
        tosses, jump, start = np.int64(np.uint16(shorts[TOSSES, k])) >> begin, front[JUMP, k], front[SPAN_MID, k]
        starts = vectors.two_halves(start, start + jump * _NET[np.uint64(tosses & 255), 7])
        mids = vectors.two_rows(_NET, tosses & 255, tosses >> 8) * jump + (steps * front[SLIDE, k] + starts)
        bids, asks = vectors.higher(mids + front[BID_OFFSET, k], bids), vectors.lower(mids + front[ASK_OFFSET, k], asks)
    meetings = vectors.lanes_at_least(bids + 3 * state.tolerance, asks) | 1 << SPAN - 1 - begin
    return lowest_one(meetings >> state.span_step - begin) + 1


@kernel
def walk(book: Floats, state: State, limit: int) -> tuple[float, float]:
    """Move time until quotes cross, for at most `limit` steps. Returns the best quotes, which are at the front."""
    front, tolerance, steps_a_price = book[FRONT_VIEW:], state.tolerance, 1 / state.largest_move
    while True:
        bid, ask = _best_at_front(front, state) if state.in_span else (np.inf, -np.inf)
        room = min(ask - state.back_bid, state.back_ask - bid) - 2 * tolerance
        if room > 0 and (bid >= ask - tolerance or limit == 0):
            return bid, ask
        if room <= 0 or state.span_step == SPAN:
            catch_up(book, state)
            if room <= 0 or not np.isfinite(bid + ask):  # the best quotes may be at the back
                bid, ask = best_quotes(book, in_vectors(state.dealers))
            _choose_front(book, state, bid, ask)
            if room <= 0 or state.front > LANES:
                continue
        if state.front <= LANES:
            steps = min(_steps_to_a_meeting(front, state), limit)
        else:  # no quote can meet another, or the back, before the last of these steps
            safe = min(room, (ask - bid) / 2 - tolerance) * steps_a_price
            steps = min(int(min(safe, SPAN)) + 1, SPAN - state.span_step, limit)
        state.step += steps
        state.span_step += steps
        state.burst = 0
        limit -= steps
        state.frame = state.span_frame + state.frame_slide * (state.span_step - state.front_step)

"""Exact moves, a stride of 256 at a time.

A dealer's coin tosses for a stride are 256 random bits, read as 16 spans of 16. A mid cannot get higher in a span
than if all of the span's ups came first, so counting the bits bounds its quotes. Only in a span where some bid's
bound meets some ask's are single steps worked out, and only for those dealers, the suspects.
"""

import numpy as np
from numpy.typing import NDArray

from mesa_dealers.engine import fields, vectors
from mesa_dealers.engine.compiling import inline, kernel
from mesa_dealers.engine.randomness import STRIDE_GAMMA, coin_tosses, count_ones, lowest_one
from mesa_dealers.engine.state import Floats, State
from mesa_dealers.engine.vectors import Vector

Shorts = NDArray[np.int16]
Singles = NDArray[np.float32]
Words = NDArray[np.uint64]
Bounds = tuple[Vector, Vector]

SPAN = 16  # steps
STRIDE = vectors.LANES * SPAN
LONGEST = 32 * STRIDE  # walk; its net moves fit in a short

# A dealer's row of scratch is read as shorts and as singles.
SCRATCH_WIDTH = 24  # doubles
_TOSSES = 0  # shorts: the coin tosses of each span
_END_MOVES = 16  # shorts: its net moves up to the end of each span
_TROUGHS = 16  # singles: its mid in each span once all the downs, and none of the ups, have come
_MID, _JUMP, _SLIDE, _BID_REACH, _ASK_REACH = range(32, 37)  # singles; a reach leads from a trough to a quote's bound

# Bounds are in single precision, which is twice as fast, and are widened by more than it can round away.
_ROUNDING = 1e-6
_LARGEST_SINGLE = 1e30


@inline
def _sketch(book: Floats, shorts: Shorts, singles: Singles, state: State, dealers: int) -> None:
    """Copy the dealers in single precision."""
    offsets, noisy = book[fields.WORD_OFFSET].view(np.uint64), 0
    for i in range(dealers):
        mid, jump, slide = book[fields.MID, i], book[fields.JUMP, i], book[fields.SLIDE, i]
        noisy += jump > 0  # only those who move draw numbers, so a waiting intervener leaves the others' history alone
        offsets[i] = np.uint64(noisy * (jump > 0)) * STRIDE_GAMMA
        margin = _ROUNDING * (LONGEST * (jump + abs(slide)) + abs(mid) + book[fields.SPREAD, i] * state.spread_scale)
        if margin > _LARGEST_SINGLE * _ROUNDING:
            mid, jump, slide, margin = 0.0, 0.0, 0.0, 1e300
        singles[i, _MID], singles[i, _JUMP], singles[i, _SLIDE] = mid, jump, slide
        singles[i, _BID_REACH] = book[fields.BID_OFFSET, i] + SPAN * (max(slide, 0.0) + jump) + margin
        singles[i, _ASK_REACH] = book[fields.ASK_OFFSET, i] + SPAN * min(slide, 0.0) - margin
        shorts[i, _END_MOVES + vectors.LANES - 1] = 0


@inline
def _toss(offsets: Words, shorts: Shorts, singles: Singles, dealers: int, counter: np.uint64, taken: int) -> Bounds:
    """Toss for a stride that begins after `taken` steps. Returns bounds on the best quotes in each span."""
    starts = vectors.converted(vectors.lane_numbers() * SPAN + taken, np.float32)
    top, bottom = vectors.filled(np.float32(-np.inf)), vectors.filled(np.float32(np.inf))
    for i in range(dealers):
        troughs = starts * singles[i, _SLIDE] + singles[i, _MID]
        if offsets[i] != 0:  # or else whatever tosses it has count for nothing
            tosses = coin_tosses(counter + offsets[i])
            ups = vectors.ones_in_lanes(tosses)
            ends = vectors.running_sum(ups * 2 + -SPAN) + shorts[i, _END_MOVES + vectors.LANES - 1]
            vectors.store(shorts, i, _TOSSES, tosses)
            vectors.store(shorts, i, _END_MOVES, ends)
            troughs = vectors.converted(ends + ups * -1, np.float32) * singles[i, _JUMP] + troughs
        vectors.store(singles, i, _TROUGHS, troughs)
        top = vectors.higher(troughs + singles[i, _BID_REACH], top)
        bottom = vectors.lower(troughs + singles[i, _ASK_REACH], bottom)
    return top, bottom


@inline
def _net_moves(shorts: Shorts, i: int | np.uint64, span: np.uint64, steps: int) -> int:
    """Ups minus downs from the start of the walk to `steps` into the span."""
    tosses = np.uint64(np.uint16(shorts[i, np.uint64(_TOSSES) + span]))
    return int(shorts[i, np.uint64(_END_MOVES) + span]) - 2 * count_ones(tosses >> np.uint64(steps)) + SPAN - steps


@inline
def _list_suspects(singles: Singles, near: Words, dealers: int, tops: Vector, bottoms: Vector) -> int:
    """List the stride's suspects. An entry has the column in its high bits, and a low bit for each suspect span."""
    count = 0
    for i in range(dealers):
        troughs = vectors.load(singles, i, _TROUGHS)
        buys = vectors.lanes_at_least(troughs + singles[i, _BID_REACH], bottoms)
        spans = buys | vectors.lanes_at_least(tops, troughs + singles[i, _ASK_REACH])
        near[np.uint64(count)] = i << vectors.LANES | spans
        count += spans != 0
    return count


@inline
def _select(near: Words, suspects: int, nearer: Words, span: np.uint64) -> int:
    count = np.uint64(0)
    for k in range(suspects):
        nearer[count] = near[k] >> np.uint64(vectors.LANES)
        count += near[k] >> span & np.uint64(1)
    return int(np.int64(count))


@inline
def _crossings(book: Floats, shorts: Shorts, near: Words, count: int, begin: int, tolerance: float) -> int:
    """A bit for each step of the span after the step `begin` at which the quotes of the listed dealers cross."""
    bids, asks = vectors.filled(-np.inf), vectors.filled(np.inf)
    steps, span = vectors.converted(vectors.lane_numbers() + 1, np.float64), np.uint64(begin % STRIDE // SPAN)
    for k in range(count):
        i = near[k]
        jump, slide = book[fields.JUMP, i], book[fields.SLIDE, i]
        start = book[fields.MID, i] + slide * begin + jump * _net_moves(shorts, i, span, 0)
        ups = vectors.ones_in_lanes(vectors.growing_prefixes(shorts[i, np.uint64(_TOSSES) + span]))
        mids = vectors.converted(ups, np.float64) * (2 * jump) + (steps * (slide - jump) + start)
        bids = vectors.higher(mids + book[fields.BID_OFFSET, i], bids)
        asks = vectors.lower(mids + book[fields.ASK_OFFSET, i], asks)
    return vectors.lanes_at_least(bids + tolerance, asks)


@inline
def _move(book: Floats, shorts: Shorts, dealers: int, steps: int) -> None:
    """Take that many steps, which end in the present stride."""
    span, rest = np.uint64((steps - 1) % STRIDE // SPAN), (steps - 1) % SPAN + 1
    for i in range(dealers):
        book[fields.MID, i] += book[fields.SLIDE, i] * steps + book[fields.JUMP, i] * _net_moves(shorts, i, span, rest)


@kernel
def walk_strides(book: Floats, scratch: Floats, state: State, limit: int) -> int:
    """Move the mids until quotes cross or `limit` is reached. Returns that step, or else one more than LONGEST."""
    dealers = state.dealers
    shorts, singles, words = scratch.view(np.int16), scratch.view(np.float32), book.view(np.uint64)
    _sketch(book, shorts, singles, state, dealers)
    steps = min(limit, LONGEST + 1)
    for taken in range(0, LONGEST, STRIDE):
        tops, bottoms = _toss(words[fields.WORD_OFFSET], shorts, singles, dealers, state.counter, taken)
        state.counter += np.uint64(state.noisy) * STRIDE_GAMMA
        spans = vectors.lanes_at_least(tops, bottoms)
        suspects = _list_suspects(singles, words[fields.STRIDE_SUSPECTS], dealers, tops, bottoms) if spans != 0 else 0
        while spans != 0:
            span = lowest_one(spans)
            spans &= spans - 1
            count = _select(words[fields.STRIDE_SUSPECTS], suspects, words[fields.SPAN_SUSPECTS], np.uint64(span))
            crossings = _crossings(
                book, shorts, words[fields.SPAN_SUSPECTS], count, taken + SPAN * span, state.tolerance
            )
            if crossings != 0:
                steps = min(steps, taken + SPAN * span + lowest_one(crossings) + 1)
                break
        if steps <= taken + STRIDE:
            break
    _move(book, shorts, dealers, min(steps, LONGEST))
    return steps

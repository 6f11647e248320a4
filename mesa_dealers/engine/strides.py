"""Exact moves, a stride of 256 at a time.

A dealer's coin tosses for a stride are 256 random bits, read as 16 spans of 16. A mid cannot get higher in a span
than if all of the span's ups came first, so counting the bits bounds its quotes. Only in a span where some bid's
bound meets some ask's are single steps worked out, and only for those dealers, the suspects.
"""

import numpy as np
from numpy.typing import NDArray

from mesa_dealers.engine import fields, vectors
from mesa_dealers.engine.compiling import inline, kernel
from mesa_dealers.engine.randomness import GAMMA, STRIDE_GAMMA, count_ones, lowest_one, word_at
from mesa_dealers.engine.state import Floats, State
from mesa_dealers.engine.vectors import Vector

Shorts = NDArray[np.int16]
Singles = NDArray[np.float32]
Words = NDArray[np.uint64]

SPAN = 16  # steps
STRIDE = vectors.LANES * SPAN

# A dealer's row of scratch is read as shorts and as singles.
SCRATCH_WIDTH = 20  # doubles
_TOSSES = 0  # shorts: the coin tosses of each span
_PEAK_MOVES = 16  # shorts: its net moves at the top of each span, if all the span's ups came first
_PEAKS = 16  # singles: its mid there
_JUMP, _SLIDE, _BID_REACH, _ASK_REACH = range(32, 36)  # singles; a reach leads from a peak to a quote's bound

# Bounds are in single precision, which is twice as fast, and are widened by more than it can round away.
_ROUNDING = 1e-6
_LARGEST_SINGLE = 1e30


@inline
def _sketch_motion(book: Floats, singles: Singles, state: State) -> None:
    offsets, noisy = book[fields.WORD_OFFSET].view(np.uint64), 0
    for i in range(state.dealers):
        jump, slide = book[fields.JUMP, i], book[fields.SLIDE, i]
        noisy += jump > 0  # only those who move draw numbers, so a waiting intervener leaves the others' history alone
        offsets[i] = np.uint64(noisy) * STRIDE_GAMMA
        margin = _ROUNDING * (STRIDE * (jump + abs(slide)) + book[fields.SPREAD, i] * state.spread_scale)
        if margin > _LARGEST_SINGLE * _ROUNDING:
            jump, slide, margin = 0.0, 0.0, 1e300
        singles[i, _JUMP], singles[i, _SLIDE] = jump, slide
        # The trough, if all ups came last, is 16 moves below the peak.
        singles[i, _BID_REACH] = book[fields.BID_OFFSET, i] + SPAN * max(slide, 0.0) + margin
        singles[i, _ASK_REACH] = book[fields.ASK_OFFSET, i] + SPAN * (min(slide, 0.0) - jump) - margin
    state.sketched = True


@inline
def _toss(book: Floats, shorts: Shorts, lanes: Words, dealers: int, counter: np.uint64) -> None:
    # Short loops, since a processor overlaps several dealers' work only if each has little of it.
    for i in range(dealers):
        if book[fields.JUMP, i] == 0:  # whatever tosses it has count for nothing
            continue
        last = counter + lanes[i]
        early = word_at(last - GAMMA - GAMMA - GAMMA), word_at(last - GAMMA - GAMMA)
        vectors.store(shorts, i, _TOSSES, vectors.joined(early[0], early[1], word_at(last - GAMMA), word_at(last)))
    for i in range(dealers):
        if book[fields.JUMP, i] == 0:
            continue
        ups = vectors.ones_in_lanes(vectors.load(shorts, i, _TOSSES))
        vectors.store(shorts, i, _PEAK_MOVES, vectors.running_sum(ups * 2 + -SPAN) + ups * -1 + SPAN)


@inline
def _bound_quotes(book: Floats, shorts: Shorts, singles: Singles, dealers: int) -> tuple[Vector, Vector]:
    """Bounds on the highest bid and the lowest ask in each span."""
    starts = vectors.converted(vectors.lane_numbers() * SPAN, np.float32)
    top, bottom = vectors.filled(np.float32(-np.inf)), vectors.filled(np.float32(np.inf))
    for i in range(dealers):
        moves = vectors.converted(vectors.load(shorts, i, _PEAK_MOVES), np.float32)
        peaks = moves * singles[i, _JUMP] + (starts * singles[i, _SLIDE] + book[fields.MID, i])
        vectors.store(singles, i, _PEAKS, peaks)
        top = vectors.higher(peaks + singles[i, _BID_REACH], top)
        bottom = vectors.lower(peaks + singles[i, _ASK_REACH], bottom)
    widened = vectors.higher(top * (1 + _ROUNDING), top * (1 - _ROUNDING))
    return widened, vectors.lower(bottom * (1 + _ROUNDING), bottom * (1 - _ROUNDING))


@inline
def _net_moves(shorts: Shorts, i: int | np.uint64, span: np.uint64, steps: int) -> int:
    """Ups minus downs from the start of the stride to `steps` into the span."""
    tosses = np.uint64(np.uint16(shorts[i, np.uint64(_TOSSES) + span]))
    before = shorts[i, np.uint64(_PEAK_MOVES) + span] - count_ones(tosses)
    return before + 2 * count_ones(tosses & np.uint64((1 << steps) - 1)) - steps


@inline
def _list_suspects(singles: Singles, near: Words, dealers: int, tops: Vector, bottoms: Vector) -> int:
    """List the stride's suspects. An entry has the column in its high bits, and a low bit for each suspect span."""
    count = 0
    for i in range(dealers):
        peaks = vectors.load(singles, i, _PEAKS)
        buys = vectors.lanes_at_least(peaks + singles[i, _BID_REACH], bottoms)
        spans = buys | vectors.lanes_at_least(tops, peaks + singles[i, _ASK_REACH])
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
def _crossings(book: Floats, shorts: Shorts, near: Words, count: int, span: np.uint64, tolerance: float) -> int:
    """A bit for each step of the span at which the quotes of the listed dealers cross."""
    bids, asks = vectors.filled(-np.inf), vectors.filled(np.inf)
    steps = vectors.converted(vectors.lane_numbers() + 1, np.float64)
    for k in range(count):
        i = near[k]
        jump, slide = book[fields.JUMP, i], book[fields.SLIDE, i]
        start = book[fields.MID, i] + slide * (SPAN * np.int64(span)) + jump * _net_moves(shorts, i, span, 0)
        ups = vectors.ones_in_lanes(vectors.growing_prefixes(shorts[i, np.uint64(_TOSSES) + span]))
        mids = vectors.converted(ups, np.float64) * (2 * jump) + (steps * (slide - jump) + start)
        bids = vectors.higher(mids + book[fields.BID_OFFSET, i], bids)
        asks = vectors.lower(mids + book[fields.ASK_OFFSET, i], asks)
    return vectors.lanes_at_least(bids + tolerance, asks)


@inline
def _move(book: Floats, shorts: Shorts, dealers: int, steps: int) -> None:
    """Take the first `steps` of the stride."""
    span, rest = np.uint64((steps - 1) // SPAN), (steps - 1) % SPAN + 1
    for i in range(dealers):
        book[fields.MID, i] += book[fields.SLIDE, i] * steps + book[fields.JUMP, i] * _net_moves(shorts, i, span, rest)


@inline
def _walk(book: Floats, scratch: Floats, state: State, dealers: int, strides: int, limit: int) -> int:
    shorts, singles, words = scratch.view(np.int16), scratch.view(np.float32), book.view(np.uint64)
    if not state.sketched:
        _sketch_motion(book, singles, state)
    for taken in range(0, strides * STRIDE, STRIDE):
        _toss(book, shorts, words[fields.WORD_OFFSET], dealers, state.counter)
        state.counter += np.uint64(state.noisy) * STRIDE_GAMMA
        tops, bottoms = _bound_quotes(book, shorts, singles, dealers)
        steps = limit - taken
        spans = vectors.lanes_at_least(tops, bottoms)
        suspects = _list_suspects(singles, words[fields.STRIDE_SUSPECTS], dealers, tops, bottoms) if spans != 0 else 0
        while spans != 0:
            span = np.uint64(lowest_one(spans))
            spans &= spans - 1
            count = _select(words[fields.STRIDE_SUSPECTS], suspects, words[fields.SPAN_SUSPECTS], span)
            crossings = _crossings(book, shorts, words[fields.SPAN_SUSPECTS], count, span, state.tolerance)
            if crossings != 0:
                steps = min(steps, SPAN * np.int64(span) + lowest_one(crossings) + 1)
                break
        if steps <= STRIDE:
            _move(book, shorts, dealers, steps)
            return taken + steps
        _move(book, shorts, dealers, STRIDE)
    return strides * STRIDE + 1


@kernel
def walk_strides(book: Floats, scratch: Floats, state: State, strides: int, limit: int) -> int:
    """Move the mids until quotes cross or `limit` is reached. Returns that step, or one past the strides."""
    if state.dealers == 3:  # a pair and an intervener: worth a copy with its loops unrolled
        return _walk(book, scratch, state, int(np.int64(3)), strides, limit)
    return _walk(book, scratch, state, state.dealers, strides, limit)

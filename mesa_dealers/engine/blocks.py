"""Exact moves, 64 at a time: a dealer's coin tosses are the bits of one word.

Counting bits bounds how far each quote can reach. Only dealers whose bounds overlap are looked at more
closely: first a stride of several words, then a word, then a byte, then single steps.
"""

from typing import Any

import numpy as np

from mesa_dealers.engine import layout as at
from mesa_dealers.engine.compiling import inline, kernel
from mesa_dealers.engine.layout import BLOCK, STRIDE, Floats, Record
from mesa_dealers.engine.randomness import GAMMA, count_ones, word_at

Words = Any  # the book, viewed as uint64

_FIRST_BITS = np.array([2**count - 1 for count in range(BLOCK + 1)], np.uint64)
_BYTE_PATHS = np.cumsum(2 * (np.arange(256)[:, None] >> np.arange(8) & 1) - 1, axis=1)
_BYTES = np.column_stack([_BYTE_PATHS.max(axis=1), _BYTE_PATHS.min(axis=1), _BYTE_PATHS[:, -1]]).astype(float)
_PEAK, _TROUGH, _NET = range(3)
_FEW_PAIRS = 4


@inline
def _higher(a: float, b: float) -> float:
    return a if a > b else b  # one instruction, unlike max()


@inline
def _lower(a: float, b: float) -> float:
    return a if a < b else b


@inline
def net_moves(word: np.uint64, steps: int) -> int:
    """Ups minus downs in the first `steps` bits."""
    return 2 * count_ones(word & _FIRST_BITS[np.uint64(steps)]) - steps


@inline
def _move(book: Floats, i: Any, peak: int, trough: int, net: int, steps: int) -> tuple[float, float]:
    """Move a dealer. Returns bounds on its highest bid and its lowest ask on the way."""
    mid, jump, slide = book[at.MID, i], book[at.JUMP, i], book[at.SLIDE, i] * steps
    start, end = mid, mid + slide
    high = _higher(start, end) + book[at.BID_OFFSET, i] + jump * peak
    low = _lower(start, end) + book[at.ASK_OFFSET, i] + jump * trough
    book[at.HIGH, i], book[at.LOW, i], book[at.START_MID, i], book[at.MID, i] = (
        high,
        low,
        mid,
        end + jump * net,
    )
    return high, low


@inline
def _take_block(book: Floats, words: Words, near: int, counter: np.uint64) -> tuple[float, float]:
    top, bottom = -np.inf, np.inf
    for k in range(near):
        i = words[at.NEAR, k]
        word = words[at.WORD, i] = word_at(counter + words[at.LANE, i])
        ups1, ups2 = count_ones(word & np.uint64(2**16 - 1)), count_ones(word & np.uint64(2**32 - 1))
        ups3, ups4 = count_ones(word << np.uint64(16)), count_ones(word)
        # A quarter's peak if all its ups came first. Its trough, if they came last, is 16 lower.
        peaks = ups1, ups1 + ups2 - 16, ups2 + ups3 - 32, ups3 + ups4 - 48
        high, low = _move(book, i, max(peaks), min(peaks) - 16, 2 * ups4 - BLOCK, BLOCK)
        top, bottom = _higher(high, top), _lower(low, bottom)
    return top, bottom


@inline
def _gap(book: Floats, words: Words, bidders: int, askers: int, steps: int, and_next_byte: bool) -> float:
    """The best ask less the best bid after `steps` of the block, or a lower bound over the next eight."""
    top, bottom = -np.inf, np.inf
    for k in range(bidders):
        i = words[at.BIDDERS, k]
        word, slide = words[at.WORD, i], book[at.SLIDE, i]
        net, quote = net_moves(word, steps), book[at.START_MID, i] + book[at.BID_OFFSET, i] + slide * steps
        if and_next_byte:
            byte = (word >> np.uint64(steps)) & np.uint64(255)
            quote += _higher(slide, 8 * slide) + book[at.JUMP, i] * _BYTES[byte, _PEAK]
        top = _higher(quote + book[at.JUMP, i] * net, top)
    for k in range(askers):
        i = words[at.ASKERS, k]
        word, slide = words[at.WORD, i], book[at.SLIDE, i]
        net, quote = net_moves(word, steps), book[at.START_MID, i] + book[at.ASK_OFFSET, i] + slide * steps
        if and_next_byte:
            byte = (word >> np.uint64(steps)) & np.uint64(255)
            quote += _lower(slide, 8 * slide) + book[at.JUMP, i] * _BYTES[byte, _TROUGH]
        bottom = _lower(quote + book[at.JUMP, i] * net, bottom)
    return bottom - top


@inline
def _pair_gap(book: Floats, words: Words, b: Any, a: Any) -> float:
    """A lower bound, over the block, on a's ask less b's bid. Tighter than theirs, and free of branches."""
    slide, bid_jump, ask_jump = book[at.SLIDE, a] - book[at.SLIDE, b], book[at.JUMP, b], book[at.JUMP, a]
    gap = book[at.START_MID, a] + book[at.ASK_OFFSET, a] - book[at.START_MID, b] - book[at.BID_OFFSET, b]
    bid_word, ask_word, least = words[at.WORD, b], words[at.WORD, a], np.inf
    for _ in range(8):
        up, down = bid_word & np.uint64(255), ask_word & np.uint64(255)
        least = _lower(gap + (ask_jump * _BYTES[down, _TROUGH] - bid_jump * _BYTES[up, _PEAK]), least)
        gap += 8 * slide + (ask_jump * _BYTES[down, _NET] - bid_jump * _BYTES[up, _NET])
        bid_word, ask_word = bid_word >> np.uint64(8), ask_word >> np.uint64(8)
    return least + _lower(slide, 8 * slide)


@inline
def _first_crossing(
    book: Floats, words: Words, near: int, top: float, bottom: float, tolerance: float
) -> int:
    """The first step of the block at which quotes cross, or one past its end."""
    bidders = askers = 0
    for k in range(near):
        i = words[at.BIDDERS, np.uint64(bidders)] = words[at.ASKERS, np.uint64(askers)] = words[at.NEAR, k]
        bidders += book[at.HIGH, i] >= bottom - tolerance
        askers += book[at.LOW, i] <= top + tolerance
    if bidders * askers <= _FEW_PAIRS:
        least = np.inf
        for b in range(bidders):
            for a in range(askers):
                least = _lower(_pair_gap(book, words, words[at.BIDDERS, b], words[at.ASKERS, a]), least)
        if least > tolerance:
            return BLOCK + 1
    for done in range(0, BLOCK, 8):
        if _gap(book, words, bidders, askers, done, True) <= tolerance:
            for steps in range(done + 1, done + 9):
                if _gap(book, words, bidders, askers, steps, False) <= tolerance:
                    return steps
    return BLOCK + 1


@inline
def _walk(book: Floats, words: Words, state: Record, near: int, blocks: int, limit: int) -> int:
    """Move the dealers listed as near, block by block. Returns the step that ended it, or one past the last."""
    counter, batch, tolerance = state.counter, np.uint64(state.noisy) * GAMMA, state.tolerance
    for block in range(blocks):
        top, bottom = _take_block(book, words, near, counter)
        counter += batch
        steps = BLOCK + 1
        if top >= bottom - tolerance:
            steps = _first_crossing(book, words, near, top, bottom, tolerance)
        steps = min(steps, limit - block * BLOCK)
        if steps <= BLOCK:
            for k in range(near):
                i = words[at.NEAR, k]
                net = net_moves(words[at.WORD, i], steps)
                book[at.MID, i] = book[at.START_MID, i] + book[at.SLIDE, i] * steps + book[at.JUMP, i] * net
            state.counter = counter
            return block * BLOCK + steps
    state.counter = counter
    return blocks * BLOCK + 1


@kernel
def walk_blocks(book: Floats, state: Record, blocks: int, limit: int) -> int:
    """Move all dealers until quotes cross or `limit` is reached. Returns that step, or one past the blocks."""
    words = book.view(np.uint64)
    for i in range(state.dealers):
        words[at.NEAR, i] = i
    return _walk(book, words, state, state.dealers, blocks, limit)


@inline
def _take_stride(book: Floats, words: Words, state: Record) -> tuple[float, float]:
    first, batch = state.counter, np.uint64(state.noisy) * GAMMA
    top, bottom = -np.inf, np.inf
    for i in range(state.dealers):
        counter, net, peak, least = first + words[at.LANE, i], 0, 0, BLOCK
        for _ in range(STRIDE // BLOCK):
            ups = count_ones(word_at(counter))
            counter += batch
            peak, least = max(peak, net + ups), min(least, net + ups)
            net += 2 * ups - BLOCK
        high, low = _move(book, i, peak, least - BLOCK, net, STRIDE)
        top, bottom = _higher(high, top), _lower(low, bottom)
    return top, bottom


@kernel
def walk_stride(book: Floats, state: Record, limit: int) -> tuple[int, float]:
    """Like `walk_blocks` for one stride, moving only the dealers who could trade in it block by block.

    Also returns a lower bound on the gap between the best quotes.
    """
    words = book.view(np.uint64)
    first, batch, dealers = state.counter, np.uint64(state.noisy) * GAMMA, state.dealers
    top, bottom = _take_stride(book, words, state)
    if top < bottom - state.tolerance and limit > STRIDE:
        state.counter += batch * np.uint64(STRIDE // BLOCK)
        return STRIDE + 1, bottom - top
    near = far = 0
    for i in range(dealers):
        is_near = (book[at.HIGH, i] >= bottom - state.tolerance) | (book[at.LOW, i] <= top + state.tolerance)
        words[at.NEAR, np.uint64(near)] = words[at.FAR, np.uint64(far)] = i
        near, far = near + is_near, far + 1 - is_near
    for k in range(near):
        book[at.MID, words[at.NEAR, k]] = book[at.START_MID, words[at.NEAR, k]]
    steps = _walk(book, words, state, near, STRIDE // BLOCK, limit)
    for k in range(far if steps <= STRIDE else 0):
        j = words[at.FAR, k]
        counter, net = first + words[at.LANE, j], 0
        for done in range(0, steps, BLOCK):
            net += net_moves(word_at(counter), min(BLOCK, steps - done))
            counter += batch
        book[at.MID, j] = book[at.START_MID, j] + book[at.SLIDE, j] * steps + book[at.JUMP, j] * net
    return steps, bottom - top

"""The leap engine, for any market.

Near a crossing it takes 64 steps at once, exactly: a dealer's moves are the bits of one word. Far from
one it draws where each dealer ends up after hundreds of steps or more.

Its choices never depend on `limit`, which only cuts the last move short. A run that paused can
therefore go over the same ground again with the same random numbers.
"""

import numpy as np

from mesa_dealers.engine import layout as at
from mesa_dealers.engine.compiling import inline, kernel, vector_kernel
from mesa_dealers.engine.layout import BLOCK, NEVER, Floats, Record
from mesa_dealers.engine.randomness import GAMMA, count_ones, next_word, whole_normal, word_at

SHORTEST_LEAP = 512  # below this, blocks are cheaper
CROSSING_CHANCE = 1e-9
_MOVES_A_CALL = 2**20  # then it returns, so that Ctrl-C is heard
_FIRST_BITS = np.array([2 ** (count + 1) - 1 for count in range(BLOCK)], np.uint64)


@inline
def _moved(mid: float, jump: float, slide: float, word: np.uint64, steps: int) -> float:
    ups = count_ones(word & _FIRST_BITS[np.uint64(steps - 1)])
    return mid + jump * (2 * ups - steps) + slide * steps


@vector_kernel
def _take_block(book: Floats, dealers: int, counter: np.uint64) -> tuple[float, float]:
    """Move all dealers by a block. Returns bounds on the highest bid and the lowest ask on the way."""
    lanes = book[at.LANE].view(np.uint64)
    top, bottom = -np.inf, np.inf
    for i in range(dealers):
        word = word_at(counter + lanes[i])
        ups1 = count_ones(word & np.uint64(2**16 - 1))
        ups2 = count_ones(word & np.uint64(2**32 - 1))
        ups3 = count_ones(word & np.uint64(2**48 - 1))
        ups4 = count_ones(word)
        # A quarter's peak if all its ups came first. Its trough, if they came last, is 16 lower.
        peaks = ups1, ups1 + ups2 - 16, ups2 + ups3 - 32, ups3 + ups4 - 48
        mid, jump, slide = book[at.MID, i], book[at.JUMP, i], book[at.SLIDE, i] * BLOCK
        high = mid + book[at.BID_OFFSET, i] + jump * max(peaks) + (slide if slide > 0 else 0.0)
        low = mid + book[at.ASK_OFFSET, i] + jump * (min(peaks) - 16) + (slide if slide < 0 else 0.0)
        book[at.HIGH, i], book[at.LOW, i], book[at.BLOCK_MID, i] = high, low, mid
        book[at.MID, i] = mid + jump * (2 * ups4 - BLOCK) + slide
        top = high if high > top else top
        bottom = low if low < bottom else bottom
    return top, bottom


@vector_kernel
def _first_crossing(book: Floats, state: Record, counter: np.uint64, top: float, bottom: float) -> int:
    """The first step of the block at which quotes cross, or one past its end."""
    lanes = book[at.LANE].view(np.uint64)
    bids, asks, tolerance = state.best_bid, state.best_ask, state.tolerance
    for t in range(BLOCK):
        bids[t], asks[t] = -np.inf, np.inf
    for i in range(state.dealers):
        if book[at.HIGH, i] >= bottom - tolerance or book[at.LOW, i] <= top + tolerance:
            word = word_at(counter + lanes[i])
            mid, jump, slide = book[at.BLOCK_MID, i], book[at.JUMP, i], book[at.SLIDE, i]
            to_bid, to_ask = book[at.BID_OFFSET, i], book[at.ASK_OFFSET, i]
            for t in range(BLOCK):
                now = _moved(mid, jump, slide, word, t + 1)
                bids[t] = now + to_bid if now + to_bid > bids[t] else bids[t]
                asks[t] = now + to_ask if now + to_ask < asks[t] else asks[t]
    first = BLOCK + 1
    for t in range(BLOCK):
        first = min(first, t + 1 if bids[t] >= asks[t] - tolerance else BLOCK + 1)
    return first


@vector_kernel
def _cut_block(book: Floats, dealers: int, counter: np.uint64, steps: int) -> None:
    """Keep only the first `steps` of the block just taken."""
    lanes = book[at.LANE].view(np.uint64)
    for i in range(dealers):
        word = word_at(counter + lanes[i])
        book[at.MID, i] = _moved(book[at.BLOCK_MID, i], book[at.JUMP, i], book[at.SLIDE, i], word, steps)


@kernel
def _apart(book: Floats, state: Record, steps: int, moves: float) -> bool:
    """Whether quotes stay apart after `steps` of drift, if each dealer also strays by `moves`."""
    top, bottom = -np.inf, np.inf
    for i in range(state.dealers):
        mid, margin = book[at.MID, i] + book[at.SLIDE, i] * steps, book[at.JUMP, i] * moves
        bid, ask = mid + book[at.BID_OFFSET, i] + margin, mid + book[at.ASK_OFFSET, i] - margin
        # Compared with the dealers before it only: nobody trades with itself.
        if bid >= bottom - state.tolerance or ask <= top + state.tolerance:
            return False
        top, bottom = max(top, bid), min(bottom, ask)
    return True


@kernel
def _leap_while_safe(book: Floats, state: Record, limit: int) -> int:
    # Hoeffding: a walk strays z·√n moves within n steps with a chance below 2·exp(−z²/2).
    z = np.sqrt(2 * np.log(2 * max(state.noisy, 1) / CROSSING_CHANCE))
    taken, length = 0, SHORTEST_LEAP
    for _ in range(_MOVES_A_CALL // (8 * max(state.quoting, 1)) + 1):
        moves = z * np.sqrt(length)
        # Drift is linear, so the two ends of the leap vouch for all steps between them.
        if not (_apart(book, state, 0, moves) and _apart(book, state, length, moves)):
            length //= 2
            if length < SHORTEST_LEAP:
                break
            continue
        steps = min(length, limit - taken)
        _leap(book, state, steps)
        taken += steps
        if taken == limit:
            break
        length = 2 * min(length, NEVER // 4)
    return taken


@kernel
def _leap(book: Floats, state: Record, steps: int) -> None:
    for i in range(state.dealers):
        net = 0.0
        if book[at.JUMP, i] > 0:
            net = _net_moves(state, steps)
        book[at.MID, i] += book[at.JUMP, i] * net + book[at.SLIDE, i] * steps


@kernel
def _net_moves(state: Record, steps: int) -> float:
    """Ups minus downs in `steps` coin tosses."""
    if steps >= SHORTEST_LEAP:
        odd = steps % 2
        return 2 * whole_normal(next_word(state), odd / 2, steps / 4) - odd
    net = 0.0
    for done in range(0, steps, BLOCK):
        net = _moved(net, 1.0, 0.0, next_word(state), min(BLOCK, steps - done))
    return net


@kernel
def leap(book: Floats, state: Record, limit: int) -> int:
    """Move the mids until quotes cross, for at most `limit` steps. Returns the steps taken."""
    dealers, tolerance = state.dealers, state.tolerance
    batch = np.uint64(state.noisy) * GAMMA
    room_to_leap = 14 * np.sqrt(SHORTEST_LEAP) * state.largest_jump
    taken = 0
    for block in range(1, _MOVES_A_CALL // max(state.quoting, 1) + 2):
        counter = state.counter
        state.counter += batch
        top, bottom = _take_block(book, dealers, counter)
        steps = BLOCK + 1
        if top >= bottom - tolerance:
            steps = _first_crossing(book, state, counter, top, bottom)
        steps = min(steps, limit - taken)
        if steps <= BLOCK:
            _cut_block(book, dealers, counter, steps)
            return taken + steps
        taken += BLOCK
        # The bounds may pit a dealer against itself and hide the room there is, so look now and then anyway.
        if bottom - top > room_to_leap or block % 256 == 0:
            leapt = _leap_while_safe(book, state, limit - taken)
            taken += leapt
            if taken == limit or leapt > SHORTEST_LEAP * _MOVES_A_CALL // (8 * max(state.quoting, 1)):
                break
    return taken

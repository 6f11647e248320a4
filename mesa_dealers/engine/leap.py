"""The leap engine, for any market.

Near a crossing it takes the exact moves of `blocks`. Far from one it draws where each dealer ends up after
a thousand steps or more.

Its choices never depend on `limit`, which only cuts the last move short. A run that paused can
therefore go over the same ground again with the same random numbers.
"""

import numpy as np

from mesa_dealers.engine import layout as at
from mesa_dealers.engine.blocks import net_moves, walk_blocks, walk_stride
from mesa_dealers.engine.compiling import kernel
from mesa_dealers.engine.layout import BLOCK, NEVER, STRIDE, Floats, Record
from mesa_dealers.engine.randomness import next_word, whole_normal

SHORTEST_LEAP = 1024  # below this, blocks are cheaper
CROSSING_CHANCE = 1e-9
_MOVES_A_CALL = 2**20  # then it returns, so that Ctrl-C is heard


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
        net += net_moves(next_word(state), min(BLOCK, steps - done))
    return net


@kernel
def leap(book: Floats, state: Record, limit: int) -> int:
    """Move the mids until quotes cross, for at most `limit` steps. Returns the steps taken."""
    room_to_leap = 14 * np.sqrt(SHORTEST_LEAP) * state.largest_jump
    taken = 0
    for turn in range(1, _MOVES_A_CALL // (8 * max(state.dealers, 1)) + 2):
        if state.strides:
            span = STRIDE
            steps, room = walk_stride(book, state, limit - taken)
        else:
            span, room = 16 * STRIDE, 0.0
            steps = walk_blocks(book, state, span // BLOCK, limit - taken)
        if steps <= span:
            return taken + steps
        taken += span
        # The bounds may pit a dealer against itself and hide the room there is, so look now and then anyway.
        if room > room_to_leap or turn % 32 == 0 or not state.strides:
            leapt = _leap_while_safe(book, state, limit - taken)
            taken += leapt
            if taken == limit or leapt > SHORTEST_LEAP * _MOVES_A_CALL // (8 * max(state.quoting, 1)):
                break
    return taken

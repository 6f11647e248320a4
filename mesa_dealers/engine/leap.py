"""The leap engine, for any market.

Near a crossing it takes the exact moves of `strides`. Far from one it draws where each dealer ends up after
thousands of steps.

Its choices never depend on `limit`, which only cuts the last move short. A run that paused can
therefore go over the same ground again with the same random numbers.
"""

import numpy as np

from mesa_dealers.engine import fields
from mesa_dealers.engine.compiling import inline, kernel
from mesa_dealers.engine.randomness import count_ones, next_word, whole_normal
from mesa_dealers.engine.state import NEVER, Floats, State
from mesa_dealers.engine.strides import LONGEST, walk_strides

SHORTEST_LEAP = 2048  # below this, strides are cheaper
CROSSING_CHANCE = 1e-9
_LEAPS_A_CALL = 256


@inline
def _apart(book: Floats, state: State, steps: int, moves: float) -> bool:
    """Whether quotes stay apart after `steps` of drift, if each dealer also strays by `moves`."""
    top, bottom = -np.inf, np.inf
    for i in range(state.dealers):
        mid, margin = book[fields.MID, i] + book[fields.SLIDE, i] * steps, book[fields.JUMP, i] * moves
        bid, ask = mid + book[fields.BID_OFFSET, i] + margin, mid + book[fields.ASK_OFFSET, i] - margin
        # Compared with the dealers before it only: nobody trades with itself.
        if bid >= bottom - state.tolerance or ask <= top + state.tolerance:
            return False
        top, bottom = max(top, bid), min(bottom, ask)
    return True


@inline
def _leap_while_safe(book: Floats, state: State, limit: int) -> int:
    # Hoeffding: a walk strays z·√n moves within n steps with a chance below 2·exp(−z²/2).
    z = np.sqrt(2 * np.log(2 * max(state.noisy, 1) / CROSSING_CHANCE))
    taken, length = 0, SHORTEST_LEAP
    for _ in range(_LEAPS_A_CALL):
        moves = z * np.sqrt(length)
        # Drift is linear, so the two ends of the leap vouch for all steps between them.
        if not (_apart(book, state, 0, moves) and _apart(book, state, length, moves)):
            length //= 2
            if length < SHORTEST_LEAP:
                break
            continue
        steps = min(length, limit - taken)
        leap_freely(book, state, steps)
        taken += steps
        if taken == limit:
            break
        length = 2 * min(length, NEVER // 4)
    return taken


@inline
def leap_freely(book: Floats, state: State, steps: int) -> None:
    """Move the mids without looking for a crossing."""
    for i in range(state.dealers):
        net = 0.0
        if book[fields.JUMP, i] > 0:
            net = _net_moves(state, steps)
        book[fields.MID, i] += book[fields.JUMP, i] * net + book[fields.SLIDE, i] * steps


@inline
def _net_moves(state: State, steps: int) -> float:
    """Ups minus downs in `steps` coin tosses."""
    if steps >= SHORTEST_LEAP:
        odd = steps % 2
        return 2 * whole_normal(next_word(state), odd / 2, steps / 4) - odd
    ups = 0
    for left in range(steps, 0, -64):
        ups += count_ones(next_word(state) >> np.uint64(max(64 - left, 0)))
    return 2 * ups - steps


@kernel
def leap(book: Floats, scratch: Floats, state: State, limit: int) -> int:
    """Move the mids until quotes cross, for at most `limit` steps. Returns the steps taken, after a short while."""
    steps = walk_strides(book, scratch, state, limit)
    if steps <= LONGEST:
        return steps
    return steps - 1 + _leap_while_safe(book, state, limit - (steps - 1))

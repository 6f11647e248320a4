"""The direct engine, for two equal dealers that start from one price.

Their gap D and their centre G take turns to move. The interval is the time D needs to reach a wall,
drawn from its continuum law; G moves in half of those steps.
"""

import numpy as np

from mesa_dealers.engine import fields
from mesa_dealers.engine.compiling import inline, kernel
from mesa_dealers.engine.leap import leap
from mesa_dealers.engine.matching import crossed
from mesa_dealers.engine.randomness import GAMMA, exit_time, next_word, whole_normal, word_at
from mesa_dealers.engine.state import AUTO, Floats, Record

NEAREST_WALL = 32  # the continuum's variance of the interval is off by 1/(4·wall²)
FARTHEST_WALL = 1e8  # beyond this an interval could overflow the step count


@inline
def wall_moves(spread: float, jump: float, tolerance: float) -> float:
    """Net moves of D to a trade. Rounding up matters: Model-2's feedback amplifies it."""
    return np.ceil((spread - tolerance) / (2 * jump))


@inline
def draw(counter: np.uint64, wall: float) -> tuple[int, float, int, np.uint64]:
    """The steps to the next trade, G's net moves, which dealer buys (0 or 1), and the new counter."""
    first, second = word_at(counter + GAMMA), word_at(counter + GAMMA + GAMMA)
    steps = np.rint(2 * wall * wall * exit_time(first))
    buyer = int((second >> np.uint64(1)) & np.uint64(1))  # a bit that the tables leave unused
    return int(steps), whole_normal(second, 0.0, steps / 2), buyer, counter + GAMMA + GAMMA


@inline
def applies(book: Floats, state: Record) -> bool:
    if state.engine != AUTO or state.quoting != 2:
        return False
    a, b = state.first, state.second
    for row in (fields.MID, fields.BID_OFFSET, fields.ASK_OFFSET, fields.JUMP, fields.SLIDE):
        if book[row, a] != book[row, b]:
            return False
    spread = book[fields.ASK_OFFSET, a] - book[fields.BID_OFFSET, a]
    wall = wall_moves(spread, book[fields.JUMP, a], state.tolerance)
    return book[fields.SLIDE, a] == 0 and NEAREST_WALL <= wall <= FARTHEST_WALL


@kernel
def jump_ahead(book: Floats, scratch: Floats, state: Record, limit: int) -> int:
    """Move the mids to the next crossing, or by `limit` steps if it comes later. Returns the steps taken."""
    a, b = state.first, state.second
    jump = book[fields.JUMP, a]
    wall = wall_moves(book[fields.SPREAD, a] * state.spread_scale, jump, state.tolerance)
    steps, centre, buyer, state.counter = draw(state.counter, wall)
    if steps > limit:
        _wait_without_trading(book, scratch, state, limit, wall)
        return limit
    state.frame += book[fields.MID, a] + centre * jump
    book[fields.MID, a] = (1 - 2 * buyer) * wall * jump
    book[fields.MID, b] = -book[fields.MID, a]
    return steps


@kernel
def _wait_without_trading(book: Floats, scratch: Floats, state: Record, steps: int, wall: float) -> None:
    """Draw the mids `steps` from now, given that no trade comes first, by rejecting walks that trade."""
    a, b = state.first, state.second
    start = book[fields.MID, a]
    # After two mean intervals D has forgotten its start (to 3e-9), and only G needs the other steps.
    walked = min(steps, int(4 * wall * wall))
    taken = 0
    while taken < walked:
        taken += leap(book, scratch, state, walked - taken)
        if crossed(book, state):
            book[fields.MID, a] = book[fields.MID, b] = start
            taken = 0
    state.frame += book[fields.JUMP, a] * whole_normal(next_word(state), 0.0, (steps - walked) / 2)

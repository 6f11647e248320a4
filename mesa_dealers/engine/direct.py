"""The direct engine, for two equal dealers that start from one price.

Their gap D and their centre G take turns to move. The interval is the time D needs to reach a wall,
drawn from its continuum law; G moves in half of those steps.
"""

import numpy as np

from mesa_dealers.engine import fields
from mesa_dealers.engine.compiling import inline, kernel
from mesa_dealers.engine.randomness import GAMMA, exit_time, next_word, whole_normal, word_at
from mesa_dealers.engine.state import AUTO, Floats, State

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
def out_of_reach(state: State, level: float, spread: float, wall: float, slide: float) -> bool:
    """Whether two dealers at this level meet a firm quote before each other with a chance under 10⁻⁹.

    Until they trade, their quotes enclose their centre. Its noise passes 7 spreads with a chance of 4·10⁻¹⁰, and
    its drift lasts for 17.5 mean intervals with one of 5·10⁻¹⁰.
    """
    drift = 35 * wall * wall * slide
    return state.floor < level - 7 * spread + min(drift, 0.0) and level + 7 * spread + max(drift, 0.0) < state.ceiling


@inline
def applies(book: Floats, state: State) -> bool:
    if state.engine != AUTO or state.quoting != 2:
        return False
    a, b = state.first, state.second
    for row in range(fields.MID, fields.SLIDE + 1):
        if book[row, a] != book[row, b]:
            return False
    spread = book[fields.ASK_OFFSET, a] - book[fields.BID_OFFSET, a]
    wall = wall_moves(spread, book[fields.JUMP, a], state.tolerance)
    level = state.level + (state.frame + book[fields.MID, a])
    in_range = NEAREST_WALL <= wall <= FARTHEST_WALL
    return book[fields.SLIDE, a] == 0 and in_range and out_of_reach(state, level, spread, wall, state.frame_slide)


@inline
def jump_ahead(book: Floats, state: State, limit: int) -> int:
    """Move the mids to the next crossing, or by `limit` steps if it comes later. Returns the steps taken."""
    a, b = state.first, state.second
    jump = book[fields.JUMP, a]
    wall = wall_moves(book[fields.SPREAD, a] * state.spread_scale, jump, state.tolerance)
    steps, centre, buyer, state.counter = draw(state.counter, wall)
    gap = (1 - 2 * buyer) * wall
    if steps > limit:
        steps, gap = limit, _gap_without_trading(state, limit, wall)
        centre = whole_normal(next_word(state), 0.0, steps / 2)
    shift = book[fields.MID, a] + centre * jump
    state.frame += shift
    for i in range(state.dealers):  # firm quotes stay where they are
        book[fields.MID, i] += book[fields.SLIDE, i] * steps - shift
    book[fields.MID, a], book[fields.MID, b] = gap * jump, -gap * jump
    return steps


@kernel
def _gap_without_trading(state: State, steps: int, wall: float) -> float:
    """D's net moves after `steps`, given that it has not met a wall, by rejection from the continuum law."""
    variance = steps / 2
    while True:
        chance = np.int64(next_word(state) >> np.uint64(11)) * 2.0**-53
        if variance < wall * wall / 4:  # a free walk, less those that the walls' mirror images cancel
            gap = whole_normal(next_word(state), 0.0, variance)
            kept = 1.0
            for image in (-2, -1, 1, 2):
                kept += (-1) ** abs(image) * np.exp(2 * image * wall * (gap - image * wall) / variance)
        else:  # the first three modes between the walls; the next is under 10⁻⁶ of them
            gap = np.rint((np.int64(next_word(state) >> np.uint64(11)) * 2.0**-52 - 1) * wall)
            angle, decay = np.pi * gap / (2 * wall), np.exp(-(np.pi**2) * variance / (wall * wall))
            kept = (np.cos(angle) + decay * np.cos(3 * angle) + decay**3 * np.cos(5 * angle)) / 1.1
        if abs(gap) < wall and chance < kept:
            return gap

"""The direct engine, for two equal dealers that start from one price.

Their gap D and their centre G take turns to move. The interval is the time D needs to reach a wall,
drawn from its continuum law; G moves in half of those steps.

Until they trade, their quotes enclose G. So they cannot meet a firm quote before G has come to it. If G's bridge from
its start to its end would touch one, the pair goes only as far as that moment, and another engine takes over.
"""

import numpy as np

from mesa_dealers.engine import fields
from mesa_dealers.engine.compiling import inline, kernel
from mesa_dealers.engine.randomness import GAMMA, exit_time, next_word, normal, uniform, whole_normal, word_at
from mesa_dealers.engine.state import AUTO, Floats, State

NEAREST_WALL = 32  # the continuum's variance of the interval is off by 1/(4·wall²)
FARTHEST_WALL = 1e8  # beyond this an interval could overflow the step count
_FASTEST_DRIFT = 0.25  # moves a step, near a firm quote; a faster one would magnify the rounding of the time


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
def room(state: State, level: float, spread: float, jump: float, wall: float, slide: float) -> float:
    """G's moves down to a floor, or up to a ceiling (below 0). It is infinite without either, and 0 if too near.

    One that is met with a chance under 10⁻⁹ does not count. G's noise passes 7 spreads before a trade with a chance
    of 4·10⁻¹⁰, and its drift lasts for 17.5 mean intervals with one of 5·10⁻¹⁰.
    """
    drift = 35 * wall * wall * slide
    far = 7 * spread + state.tolerance  # levels lie on a lattice, and rounding must not decide
    no_floor = state.floor < level - far + min(drift, 0.0)
    no_ceiling = level + far + max(drift, 0.0) < state.ceiling
    if no_floor and no_ceiling:
        return np.inf
    distance = level - state.floor if no_ceiling else state.ceiling - level
    moves = np.floor((distance + state.tolerance) / jump - 1.5)  # a wall is rounded up, so a quote may pass G
    if not ((no_floor or no_ceiling) and moves >= NEAREST_WALL and abs(slide) <= _FASTEST_DRIFT * jump):
        return 0.0
    return moves if no_ceiling else -moves


@inline
def touches(counter: np.uint64, room: float, moves: float, steps: int) -> tuple[bool, np.uint64]:
    """Whether G used up its room on the way to these net moves, drift included. Also returns the new counter."""
    if room == np.inf:
        return False, counter
    exponent = 4 * room * (room + moves) / steps
    return exponent < 40 and uniform(word_at(counter + GAMMA)) < np.exp(-exponent), counter + GAMMA


@inline
def _first_touch(state: State, room: float, moves: float, steps: int) -> int:
    """When such a bridge first touched. The time before, over the time after, is inverse Gaussian."""
    ratio = abs((room + moves) / room)
    scatter = normal(next_word(state)) ** 2 * steps / (4 * room * room)
    after = ratio + scatter + np.sqrt(scatter * (scatter + 2 * ratio))
    if uniform(next_word(state)) * (after + ratio) > after:  # the other root, as Michael, Schucany and Haas draw it
        after = ratio * ratio / after
    return max(int(np.rint(steps / (1 + after))), 1)


@inline
def room_in_book(book: Floats, state: State) -> float:
    """The `room` of the book's dealers. It is 0 unless they are a pair for this engine."""
    if state.engine != AUTO or state.quoting != 2:
        return 0.0
    a, b = state.first, state.second
    for row in range(fields.MID, fields.SLIDE + 1):
        if book[row, a] != book[row, b]:
            return 0.0
    spread, jump = book[fields.ASK_OFFSET, a] - book[fields.BID_OFFSET, a], book[fields.JUMP, a]
    wall = wall_moves(spread, jump, state.tolerance)
    if not (book[fields.SLIDE, a] == 0 and NEAREST_WALL <= wall <= FARTHEST_WALL):
        return 0.0
    return room(state, state.level + (state.frame + book[fields.MID, a]), spread, jump, wall, state.frame_slide)


@inline
def jump_ahead(book: Floats, state: State, room: float, limit: int) -> int:
    """Move the mids to the next crossing or to the end of their room, for at most `limit` steps. Returns the steps."""
    a, b = state.first, state.second
    jump = book[fields.JUMP, a]
    wall, drift = (
        wall_moves(book[fields.SPREAD, a] * state.spread_scale, jump, state.tolerance),
        state.frame_slide / jump,
    )
    steps, centre, buyer, counter = draw(state.counter, wall)
    touched, state.counter = touches(counter, room, centre + drift * steps, steps)
    if touched:
        steps = _first_touch(state, room, centre + drift * steps, steps)
        centre = -room - drift * steps
    gap = (1 - 2 * buyer) * wall
    if touched or steps > limit:
        gap = _gap_without_trading(state, min(steps, limit), wall)
    if steps > limit:
        steps, touched = limit, True
        while touched:  # all that is known is that neither has happened yet
            centre = whole_normal(next_word(state), 0.0, steps / 2)
            touched, state.counter = touches(state.counter, room, centre + drift * steps, steps)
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
        chance = uniform(next_word(state))
        if variance < wall * wall / 4:  # a free walk, less those that the walls' mirror images cancel
            gap = whole_normal(next_word(state), 0.0, variance)
            kept = 1.0
            for image in (-2, -1, 1, 2):
                kept += (-1) ** abs(image) * np.exp(2 * image * wall * (gap - image * wall) / variance)
        else:  # the first three modes between the walls; the next is under 10⁻⁶ of them
            gap = np.rint((2 * uniform(next_word(state)) - 1) * wall)
            angle, decay = np.pi * gap / (2 * wall), np.exp(-(np.pi**2) * variance / (wall * wall))
            kept = (np.cos(angle) + decay * np.cos(3 * angle) + decay**3 * np.cos(5 * angle)) / 1.1
        if abs(gap) < wall and chance < kept:
            return gap

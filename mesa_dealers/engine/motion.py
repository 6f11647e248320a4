"""From the dealers' plans to the motion that the engines carry out.

The loops over ordinary dealers each do one small thing, which lets the compiler vectorise them.
"""

import numpy as np

from mesa_dealers.engine import crowd, fields
from mesa_dealers.engine.compiling import inline, kernel
from mesa_dealers.engine.fields import ASK_OFFSET, BID_OFFSET, JUMP, SLIDE
from mesa_dealers.engine.state import REFERENCE, Floats, State


@inline
def columns(first: int, end: int) -> range:
    """Without a sign, an index needs no test for counting from the end."""
    return range(np.uint64(first), np.uint64(end))


@inline
def per_step(drift: float, amplitude: float, state: State) -> tuple[float, float]:
    """drift·Δt and amplitude·Δp. Nobody drifts while trading is halted."""
    return 0.0 if state.halted else drift * state.step_seconds, amplitude * state.step_size


@inline
def shared_slide(state: State) -> float:
    return state.fade_slide + state.push_slide


@inline
def centre(book: Floats, state: State, steps: int) -> float:
    """The ordinary dealers' mean mid, less `steps` of their drift. With these weights their trades leave it alone."""
    total = state.frame
    for i in range(state.dealers):
        total += (book[fields.MID, i] - book[SLIDE, i] * steps) * book[fields.WEIGHT, i]
    return total


@inline
def _rank(value: float) -> int:
    """A whole number that is ordered as |value| is. A maximum of those is vectorised, and one of floats is not."""
    return int(np.float64(abs(value)).view(np.int64))


@inline
def _size(rank: int) -> float:
    return float(np.int64(rank).view(np.float64))


@inline
def _set_slides(book: Floats, state: State, first: int, end: int) -> float:
    """Each one's drift in a step, less the frame's. Returns the largest change."""
    lead, seconds = book[fields.DRIFT, state.lead], per_step(1.0, 0.0, state)[0]
    steps = float(state.span_step - state.front_step)
    largest, changed = _rank(state.largest_slide), 0
    for i in columns(first, end):
        slide = (book[fields.DRIFT, i] - lead) * seconds
        change = slide - book[SLIDE, i]
        book[fields.SPAN_MID, i] -= change * steps  # so that a crowd's mids stay where they are
        book[SLIDE, i] = slide
        largest, changed = max(largest, _rank(slide)), max(changed, _rank(change))
    state.largest_slide = _size(largest)
    return _size(changed)


@inline
def _set_shapes(book: Floats, state: State, first: int, end: int) -> bool:
    """Each one's random move and spread. Returns whether any has changed."""
    step_size, scale = state.step_size, state.spread_scale
    largest, noisy, changed = _rank(state.largest_jump), 0, 0
    for i in columns(first, end):
        jump = book[fields.AMPLITUDE, i] * step_size
        changed += jump != book[JUMP, i]
        noisy += jump > 0
        book[JUMP, i], largest = jump, max(largest, _rank(jump))
    for i in columns(first, end):
        half = book[fields.SPREAD, i] * scale / 2
        changed += half != book[ASK_OFFSET, i]
        book[BID_OFFSET, i], book[ASK_OFFSET, i] = -half, half
    state.largest_jump = _size(largest)
    state.ordinary_noisy += noisy
    return changed > 0


@inline
def _move_intervener(book: Floats, state: State, i: int) -> None:
    slide, jump = per_step(book[fields.DRIFT, i], book[fields.AMPLITUDE, i], state)
    target = book[fields.TARGET, i]
    if not book[fields.ACTIVE, i]:
        slide, jump = state.frame_slide, 0.0
    elif book[fields.FIRM, i]:
        slide, jump = 0.0, 0.0
        if book[fields.SIDE, i] > 0:
            state.floor = np.inf if np.isnan(target) else max(state.floor, target)
        else:
            state.ceiling = -np.inf if np.isnan(target) else min(state.ceiling, target)
    book[SLIDE, i], book[JUMP, i] = slide - state.frame_slide, jump if np.isnan(target) else 0.0
    state.noisy += book[JUMP, i] > 0
    state.largest_move = max(state.largest_move, book[JUMP, i] + abs(book[SLIDE, i]))
    state.fastest_slide = max(state.fastest_slide, abs(book[SLIDE, i]))


@inline
def _can_trade(book: Floats, state: State) -> bool:
    """Whether some bid and another dealer's ask move at random, or drift toward each other."""
    fastest_bid, fastest_ask = -np.inf, np.inf
    for i in range(state.dealers):
        bids, asks = book[BID_OFFSET, i] > -np.inf, book[ASK_OFFSET, i] < np.inf
        up, down = (np.inf, -np.inf) if book[JUMP, i] > 0 else (book[SLIDE, i], book[SLIDE, i])
        if (bids and up > fastest_ask) or (asks and down < fastest_bid):
            return True
        fastest_bid, fastest_ask = max(fastest_bid, up if bids else -np.inf), min(fastest_ask, down if asks else np.inf)
    return False


@inline
def _is_busy(book: Floats, state: State) -> bool:
    """Whether there are so many dealers, and they trade so often, that the crowd engine pays."""
    trades_a_step = 0.0
    for i in range(state.dealers if state.dealers >= crowd.FEWEST_DEALERS else 0):
        trades_a_step += 2 * (book[JUMP, i] / (book[fields.SPREAD, i] * state.spread_scale)) ** 2
        if trades_a_step * crowd.MOST_STEPS_A_TRADE >= 1:
            return True
    return False


@kernel
def set_motion(book: Floats, state: State, new_drifts: bool, new_shapes: bool) -> None:
    """The flags say what may have changed for the ordinary dealers. A crowd goes on if only their drifts have."""
    state.frame_slide = 0.0
    if state.lead >= 0:
        state.frame_slide = per_step(book[fields.DRIFT, state.lead], 0.0, state)[0] + shared_slide(state)
    if new_drifts:
        state.largest_slide = 0.0
    if new_shapes:
        state.largest_jump, state.ordinary_noisy = 0.0, 0
    state.floor, state.ceiling, state.largest_move, state.fastest_slide = -np.inf, np.inf, 0.0, 0.0
    state.quoting = state.noisy = i = 0
    reshaped, change = state.changed or state.interveners > 0, 0.0
    while i < state.dealers:
        end = int(book[fields.KIN_UNTIL, i])
        if book[fields.KIND, i] != fields.ORDINARY:
            _move_intervener(book, state, i)
        else:
            if new_drifts:
                change = max(change, _set_slides(book, state, i, end))
            if new_shapes:
                reshaped |= _set_shapes(book, state, i, end)
        if book[fields.ACTIVE, i] and not book[fields.FIRM, i]:
            for column in range(i, min(end, i + 2 - state.quoting)):
                state.first, state.second = state.second, column
            state.quoting += end - i
        i = end
    state.noisy += state.ordinary_noisy
    state.largest_move = max(state.largest_move, state.largest_jump + state.largest_slide)
    state.fastest_slide = max(state.fastest_slide, state.largest_slide)
    state.can_trade = _can_trade(book, state)
    if reshaped:
        state.in_span = False
        state.crowded = state.can_trade and state.engine != REFERENCE and not state.halted and _is_busy(book, state)
    elif state.in_span:
        crowd.follow_drifts(book, state, change)

"""When and where interveners quote. These limits hold for a subclass that plans in Python too."""

import numpy as np

from mesa_dealers.engine import layout as at
from mesa_dealers.engine.compiling import kernel
from mesa_dealers.engine.layout import NEVER, Floats, Record


@kernel
def place_quotes(book: Floats, state: Record, i: int) -> int:
    """Set the sides that intervener `i` quotes. Returns the step at which to ask again."""
    start, stop = int(book[at.START, i]), int(book[at.STOP, i])
    was_active = book[at.ACTIVE, i] > 0
    spent = book[at.VOLUME, i] >= book[at.BUDGET, i]
    active = start <= state.step < stop and not spent
    book[at.ACTIVE, i], book[at.PINNED, i] = active, 0
    book[at.BID_OFFSET, i], book[at.ASK_OFFSET, i] = -np.inf, np.inf
    if not active:
        return start if state.step < start < stop and not spent else NEVER
    if not was_active:
        book[at.MID, i] = -state.frame  # the last price
    if book[at.KIND, i] == at.STABILIZER:
        _place_stabilizer(book, state, i)
        return stop
    return min(stop, _place_government(book, state, i))


@kernel
def _place_stabilizer(book: Floats, state: Record, i: int) -> None:
    inventory, limit = book[at.INVENTORY, i], book[at.MAX_POSITION, i]
    if not inventory >= limit:
        book[at.BID_OFFSET, i] = -book[at.SPREAD, i] / 2
    if not -inventory >= limit:
        book[at.ASK_OFFSET, i] = book[at.SPREAD, i] / 2
    if abs(inventory) >= limit and state.revise_all:
        book[at.MID, i] = -state.frame  # left behind by the price, it could never unwind


@kernel
def _place_government(book: Floats, state: Record, i: int) -> int:
    side, half_spread = book[at.SIDE, i], book[at.SPREAD, i] / 2
    book[at.BID_OFFSET if side > 0 else at.ASK_OFFSET, i] = -side * half_spread
    if np.isnan(book[at.TARGET, i]):
        return NEVER
    mid_at_target = book[at.TARGET, i] - state.level - state.frame + side * half_spread
    way_to_go = side * (mid_at_target - book[at.MID, i])
    if np.isnan(book[at.URGENCY, i]) or way_to_go <= state.tolerance:
        book[at.MID, i], book[at.PINNED, i] = mid_at_target, 1
        return NEVER
    speed = side * book[at.DRIFT, i] / state.steps_per_second
    if speed <= 0 or way_to_go / speed >= NEVER - state.step:
        return NEVER
    return state.step + int(np.ceil(way_to_go / speed))

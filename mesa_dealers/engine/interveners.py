"""When and where interveners quote. The market loop places these quotes, and the agents show them."""

import math

import numpy as np

from mesa_dealers.engine import fields
from mesa_dealers.engine.compiling import formula, kernel
from mesa_dealers.engine.state import NEVER, Floats, Record

# Its mid, whether it bids, whether it asks, whether it rests at its target, and the step at which that may change.
Quote = tuple[float, bool, bool, bool, int]


@formula
def is_active(book: Floats, state: Record, i: int) -> bool:
    spent = book[fields.VOLUME, i] >= book[fields.BUDGET, i]
    return book[fields.START, i] <= state.step < book[fields.STOP, i] and not spent


@formula
def quote(book: Floats, state: Record, i: int) -> Quote:
    """What intervener `i` quotes now. These limits hold for a subclass that plans in Python too."""
    start, stop = int(book[fields.START, i]), int(book[fields.STOP, i])
    mid = book[fields.MID, i] if book[fields.ACTIVE, i] else -state.frame  # it enters at the last price
    if not is_active(book, state, i):
        waiting = state.step < start < stop and not book[fields.VOLUME, i] >= book[fields.BUDGET, i]
        return mid, False, False, False, start if waiting else NEVER
    if book[fields.KIND, i] == fields.STABILIZER:
        return _stabilizer(book, state, i, mid, stop)
    return _government(book, state, i, mid, stop)


@formula
def _stabilizer(book: Floats, state: Record, i: int, mid: float, stop: int) -> Quote:
    inventory, limit = book[fields.INVENTORY, i], book[fields.MAX_POSITION, i]
    if abs(inventory) >= limit and state.revise_all:
        mid = -state.frame  # left behind by the price, it could never unwind
    return mid, not inventory >= limit, not -inventory >= limit, False, stop


@formula
def _government(book: Floats, state: Record, i: int, mid: float, stop: int) -> Quote:
    side, target = book[fields.SIDE, i], book[fields.TARGET, i]
    if math.isnan(target):
        return mid, side > 0, side < 0, False, stop
    mid_at_target = target - state.level - state.frame + side * book[fields.SPREAD, i] / 2
    way_to_go = side * (mid_at_target - mid)
    if math.isnan(book[fields.URGENCY, i]) or way_to_go <= state.tolerance:
        return mid_at_target, side > 0, side < 0, True, stop
    speed = side * book[fields.DRIFT, i] / state.steps_per_second
    if speed > 0 and way_to_go / speed < stop - state.step:
        stop = min(stop, state.step + math.ceil(way_to_go / speed))
    return mid, side > 0, side < 0, False, stop


@kernel
def place_quotes(book: Floats, state: Record, i: int) -> int:
    """Write the quote into the book. Returns the step at which to ask again."""
    book[fields.MID, i], bids, asks, book[fields.PINNED, i], due = quote(book, state, i)
    book[fields.ACTIVE, i] = is_active(book, state, i)
    book[fields.BID_OFFSET, i] = -book[fields.SPREAD, i] / 2 if bids else -np.inf
    book[fields.ASK_OFFSET, i] = book[fields.SPREAD, i] / 2 if asks else np.inf
    return due

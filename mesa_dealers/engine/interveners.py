"""When and where interveners quote. The market loop places these quotes, and the agents show them."""

import math
from typing import NamedTuple

import numpy as np

from mesa_dealers.engine import fields
from mesa_dealers.engine.compiling import formula, kernel
from mesa_dealers.engine.state import NEVER, Floats, State

ANY_PRICE = 1e30  # how far an order without a target reaches


class Quote(NamedTuple):
    mid: float
    bids: bool
    asks: bool
    firm: bool  # it is a target or an order, which a trade does not move
    due: int  # the step at which that may change


@formula
def half_spread(book: Floats, state: State, i: int) -> float:
    return book[fields.SPREAD, i] * state.spread_scale / 2


@formula
def is_active(book: Floats, state: State, i: int) -> bool:
    spent = book[fields.VOLUME, i] >= book[fields.BUDGET, i]
    return book[fields.START, i] <= state.step < book[fields.STOP, i] and not spent


@formula
def quote(book: Floats, state: State, i: int) -> Quote:
    """What intervener `i` quotes now. These limits hold for a subclass that plans in Python too."""
    mid = book[fields.MID, i] if book[fields.ACTIVE, i] else -state.frame  # it enters at the last price
    if book[fields.KIND, i] == fields.CUSTOMER:
        return Quote(-state.frame, False, False, False, NEVER)
    if book[fields.KIND, i] == fields.TAKER:
        return Quote(mid, book[fields.SIDE, i] > 0, book[fields.SIDE, i] < 0, True, NEVER)
    start, stop = int(book[fields.START, i]), int(book[fields.STOP, i])
    if not is_active(book, state, i):
        waiting = state.step < start < stop and not book[fields.VOLUME, i] >= book[fields.BUDGET, i]
        return Quote(mid, False, False, False, start if waiting else NEVER)
    if book[fields.KIND, i] == fields.STABILIZER:
        return _stabilizer(book, state, i, mid, stop)
    if book[fields.KIND, i] == fields.GOVERNMENT:
        return _government(book, state, i, mid, stop)
    raise NotImplementedError("This kind of intervener has no quote. Give it one in quote() in engine/interveners.py.")


@formula
def _stabilizer(book: Floats, state: State, i: int, mid: float, stop: int) -> Quote:
    inventory, limit = book[fields.INVENTORY, i], book[fields.MAX_POSITION, i]
    if abs(inventory) >= limit and state.revise_all:
        mid = -state.frame  # left behind by the price, it could never unwind
    return Quote(mid, not inventory >= limit, not -inventory >= limit, False, stop)


@formula
def even_step(start: float, stop: float, units: float, done: float) -> int:
    """The step at which an even schedule's next unit is due. The first is due at its start."""
    return int(start + (stop - start) * done / units)


@formula
def _next_order(book: Floats, state: State, i: int) -> int:
    """The step at which a government's schedule next has a unit due, as far as the book knows."""
    volume, budget = book[fields.VOLUME, i], book[fields.BUDGET, i]
    if book[fields.SCHEDULE, i] == fields.EVEN:
        return even_step(book[fields.START, i], book[fields.STOP, i], budget, volume)
    return state.step if volume + 0.5 <= book[fields.RELEASED, i] * budget else NEVER


@formula
def is_taking(book: Floats, state: State, i: int) -> bool:
    """An order given by `take` lasts for its instant."""
    return book[fields.ORDER_STEP, i] == state.step and book[fields.VOLUME, i] < book[fields.ORDER_VOLUME, i]


@formula
def _government(book: Floats, state: State, i: int, mid: float, stop: int) -> Quote:
    side, target = book[fields.SIDE, i], book[fields.TARGET, i]
    ordering = is_taking(book, state, i)
    if ordering:
        stop = state.step + 1
    elif book[fields.SCHEDULE, i] >= 0:
        due = _next_order(book, state, i)
        if due > state.step:
            return Quote(mid, False, False, False, min(due, stop))
        ordering = True
    if math.isnan(target):
        return Quote(mid, side > 0, side < 0, ordering, stop)
    mid_at_target = target - state.level - state.frame + side * half_spread(book, state, i)
    way_to_go = side * (mid_at_target - mid)
    if ordering or book[fields.FIRM, i] or math.isnan(book[fields.URGENCY, i]) or way_to_go <= state.tolerance:
        return Quote(mid_at_target, side > 0, side < 0, True, stop)
    speed = side * book[fields.DRIFT, i] / state.steps_per_second
    if speed > 0 and not state.halted and way_to_go / speed < stop - state.step:
        stop = min(stop, state.step + math.ceil(way_to_go / speed))
    return Quote(mid, side > 0, side < 0, False, stop)


@formula
def stand_if_unreached(book: Floats, state: State, i: int, mid: float) -> None:
    """A target that no dealer's quote has reached was there first, however new it is."""
    for k in range(state.dealers):
        gap = book[fields.SIDE, i] * (book[fields.MID, k] - mid) + half_spread(book, state, k)
        if book[fields.KIND, k] == fields.ORDINARY and gap + half_spread(book, state, i) <= 0:
            return
    book[fields.PLACED, i] = -1


@kernel
def place_quotes(book: Floats, state: State, i: int) -> int:
    """Write the quote into the book. Returns the step at which to ask again."""
    book[fields.MID, i], bids, asks, firm, due = quote(book, state, i)
    book[fields.ACTIVE, i], book[fields.FIRM, i] = bids or asks, firm
    if not firm or np.isnan(book[fields.TARGET, i]):  # an order at any price never stands
        book[fields.PLACED, i] = np.nan
    elif state.halted and not book[fields.PLACED, i] < state.step:  # if reached, it arrives when trading reopens
        book[fields.PLACED, i] = np.nan
        stand_if_unreached(book, state, i, book[fields.MID, i])
    elif np.isnan(book[fields.PLACED, i]):
        book[fields.PLACED, i] = state.step
    reach = ANY_PRICE if firm and np.isnan(book[fields.TARGET, i]) else -half_spread(book, state, i)
    book[fields.BID_OFFSET, i] = reach if bids else -np.inf
    book[fields.ASK_OFFSET, i] = -reach if asks else np.inf
    return due

"""Who trades, at what price, and the entry in the ledger."""

from typing import NamedTuple

import numpy as np

from mesa_dealers.engine import conditions, deepening, fading, fields, trusting, vectors
from mesa_dealers.engine.compiling import inline, kernel
from mesa_dealers.engine.outcomes import CARRY_ON, LOCKED, OUTSIDE_BAND, RUNAWAY
from mesa_dealers.engine.randomness import lowest_one, next_word
from mesa_dealers.engine.state import Floats, Ids, Ints, State
from mesa_dealers.engine.vectors import LANES, Vector

PRICE, CHANGE = range(2)
BUYER, SELLER = range(2)

LONGEST_BURST = 1_500_000  # trades in one instant
_LARGEST_LOG_RETURN = 200.0  # sums and squares of such prices are still finite


class Ledger(NamedTuple):
    steps: Ints
    values: Floats  # prices, and the changes of level that dealers take for a trend
    parties: Ids  # buyers and sellers


@inline
def _quotes(book: Floats, first: int) -> tuple[Vector, Vector]:
    """The bids and asks of 16 dealers."""
    mids = vectors.load(book, fields.MID, first)
    return mids + vectors.load(book, fields.BID_OFFSET, first), mids + vectors.load(book, fields.ASK_OFFSET, first)


@kernel
def best_quotes(book: Floats, dealers: int) -> tuple[float, float]:
    best_bid, best_ask = -np.inf, np.inf
    in_vectors = dealers - dealers % LANES
    if in_vectors:
        bids, asks = _quotes(book, 0)
        for first in range(LANES, in_vectors, LANES):
            more = _quotes(book, first)
            bids, asks = vectors.higher(more[0], bids), vectors.lower(more[1], asks)
        best_bid, best_ask = vectors.highest(bids), vectors.lowest(asks)
    for i in range(in_vectors, dealers):
        best_bid = max(best_bid, book[fields.MID, i] + book[fields.BID_OFFSET, i])
        best_ask = min(best_ask, book[fields.MID, i] + book[fields.ASK_OFFSET, i])
    return best_bid, best_ask


@inline
def _may_be_best(book: Floats, first: int, dealers: int, bid: float, ask: float) -> int:
    """A bit for each of the 16 dealers from `first` on, clear if its quotes fall short of these."""
    if dealers - first < LANES:
        return (1 << dealers - first) - 1
    bids, asks = _quotes(book, first)
    return vectors.lanes_at_least(bids, vectors.filled(bid)) | vectors.lanes_at_least(vectors.filled(ask), asks)


@inline
def crossed(book: Floats, state: State) -> bool:
    best_bid, best_ask = best_quotes(book, state.dealers)
    return best_bid >= best_ask - state.tolerance


@inline
def _takes_tie(state: State, rivals: int) -> bool:
    """Reservoir sampling: the newest of `rivals` equal quotes wins with the chance 1/rivals."""
    return rivals == 1 or bool(next_word(state) % np.uint64(rivals) == 0)


@inline
def leaves_band(state: State, change: float) -> bool:
    level = state.level + change
    return level < state.band_low - state.tolerance or level > state.band_high + state.tolerance


@inline
def runs_away(state: State, change: float) -> bool:
    if state.log_price and abs(state.level + change) > _LARGEST_LOG_RETURN * state.initial_price:
        return True
    return not abs(change) <= state.runaway


@inline
def _trip(state: State) -> None:
    state.tripped, state.alarm = True, state.step


@inline
def settle(book: Floats, state: State, ledger: Ledger, buyer: int, seller: int, change: float) -> None:
    """Pay for one unit and record the trade, at the present step."""
    steps, values, parties = ledger
    level = state.level + change
    price = trusting.price_at(level, state)
    for column, units in ((np.uint64(buyer), 1.0), (np.uint64(seller), -1.0)):
        book[fields.INVENTORY, column] += units
        book[fields.CASH, column] -= units * price * state.lot
        book[fields.VOLUME, column] += 1
    row = np.uint64(state.row + 1)
    if state.push_slide != 0:
        change -= state.push_slide * (state.step - steps[state.row])
    if not state.watch_low <= price <= state.watch_high:
        _trip(state)
    steps[row] = state.step
    values[PRICE, row], values[CHANGE, row] = price, change
    parties[BUYER, row], parties[SELLER, row] = book[fields.ID, np.uint64(buyer)], book[fields.ID, np.uint64(seller)]
    state.level, state.price = level, price
    state.row += 1
    state.ticks += 1
    conditions.move_on(state)


@inline
def _price_of(book: Floats, state: State, buyer: int, seller: int, bid: float, ask: float) -> float:
    """Halfway between the quotes. But against a firm quote, the one that was there first sets the price."""
    if not (book[fields.FIRM, buyer] or book[fields.FIRM, seller]):
        return (bid + ask) / 2
    # A firm quote that has stood is the oldest, then comes a dealer's, then a firm one that arrives now.
    buyers_age = 1 + book[fields.FIRM, buyer] * (1 if book[fields.PLACED, buyer] < state.step else -1)
    sellers_age = 1 + book[fields.FIRM, seller] * (1 if book[fields.PLACED, seller] < state.step else -1)
    if buyers_age != sellers_age:
        return bid if buyers_age > sellers_age else ask
    return min(max(-state.frame, ask), bid)  # two governments meet as near the last price as they can


@inline
def _within_targets(book: Floats, state: State, buyer: int, seller: int, price: float) -> float:
    """No trade lies past the standing target of a third party."""
    origin = state.level + state.frame
    if state.floor <= origin + price <= state.ceiling:
        return price
    for i in range(state.dealers):
        if book[fields.FIRM, i] and book[fields.PLACED, i] < state.step and buyer != i != seller:
            target = book[fields.TARGET, i] - origin
            if book[fields.SIDE, i] * (target - price) > state.tolerance:
                price = target
    return price


@inline
def _pushes(book: Floats, i: int) -> bool:
    """Whether its trades are orders from outside, whose impact deepens the book and fades."""
    return bool(book[fields.KIND, i] == fields.GOVERNMENT or book[fields.KIND, i] == fields.TAKER)


@inline
def _move_parties(book: Floats, state: State, buyer: int, seller: int, price: float) -> None:
    """The two move their mids to the price. One who meets a firm quote gives way by half a spread instead.

    In a book that deepens, a dealer gives way to any government, by a share of that.
    """
    side = int(_pushes(book, buyer)) - int(_pushes(book, seller))
    share = 1.0
    if side != 0:
        share = deepening.add(state, side)
        fading.add(state, side * share)
    for i, other, offset in ((buyer, seller, fields.BID_OFFSET), (seller, buyer, fields.ASK_OFFSET)):
        if book[fields.FIRM, i]:
            continue
        before = book[fields.MID, i]
        if book[fields.FIRM, other] or (side != 0 and state.depth > 0 and not _pushes(book, i)):
            book[fields.MID, i] += share * book[offset, i]
        else:
            book[fields.MID, i] = price
        if book[fields.KIND, other] != fields.ORDINARY:
            state.moved += book[fields.WEIGHT, i] * (book[fields.MID, i] - before)


@kernel
def choose_parties(quotes: Floats, dealers: int, state: State, best_bid: float, best_ask: float) -> tuple[int, int]:
    """The columns with the best bid and the best ask. There is no seller (−1) if rounding has swallowed the spread."""
    tolerance, buyer, seller, buyers, sellers = state.tolerance, 0, -1, 0, 0
    for first in range(0, dealers, LANES):
        rivals = _may_be_best(quotes, first, dealers, best_bid - tolerance, best_ask + tolerance)
        while rivals != 0:
            i = first + lowest_one(rivals)
            rivals &= rivals - 1
            if quotes[fields.MID, i] + quotes[fields.BID_OFFSET, i] >= best_bid - tolerance:
                buyers += 1
                buyer = i if _takes_tie(state, buyers) else buyer
            elif quotes[fields.MID, i] + quotes[fields.ASK_OFFSET, i] <= best_ask + tolerance:
                sellers += 1
                seller = i if _takes_tie(state, sellers) else seller
    return buyer, seller


@kernel
def trade(book: Floats, state: State, ledger: Ledger, buyer: int, seller: int, bid: float, ask: float) -> int:
    """Make the trade, and leave the frame measured from its price. Returns CARRY_ON, or else why it is refused."""
    if seller < 0:
        return RUNAWAY
    meeting = _price_of(book, state, buyer, seller, bid, ask)
    price = _within_targets(book, state, buyer, seller, meeting)
    change = state.frame + price
    if leaves_band(state, change):
        state.refused = state.level + change
        return OUTSIDE_BAND
    if runs_away(state, change):
        return RUNAWAY
    if state.burst >= LONGEST_BURST:
        return LOCKED
    _move_parties(book, state, buyer, seller, meeting)
    settle(book, state, ledger, buyer, seller, change)
    if state.trusted:
        for i in (buyer, seller):
            if book[fields.VOLUME, i] >= book[fields.BUDGET, i]:  # a promise ends with its money
                _trip(state)
    state.frame = -price
    state.burst += 1
    state.revise_all, state.paused = True, False
    return CARRY_ON


@inline
def recentre(book: Floats, state: State) -> None:
    """Measure the mids from the last price, so that they stay small."""
    frame = state.frame
    for i in range(state.dealers):
        book[fields.MID, i] += frame
    state.frame = 0.0


@inline
def restart_urgent(book: Floats, state: State, i: int) -> None:
    """At its target an urgent government starts again from the price, once it has met all who crossed it."""
    if book[fields.FIRM, i] and book[fields.URGENCY, i] >= 0 and not crossed(book, state):
        book[fields.MID, i], book[fields.FIRM, i] = -state.frame, 0.0

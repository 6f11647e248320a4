"""What a position is really worth at the end of a run."""

import math
from collections.abc import Collection

from mesa_dealers._parameters import MAX_ORDER
from mesa_dealers.dealers import Government
from mesa_dealers.engine import fields, formulas, outcomes, trusting
from mesa_dealers.engine.state import NEVER
from mesa_dealers.market.copying import scratch_copy
from mesa_dealers.market.market import Market


def was_cut_short(market: Market) -> bool:
    """Whether it has stopped with its future unknown. One in which no trade can ever come has only come to rest."""
    return not market.running and market._watchdog.outcome != outcomes.NO_TRADE


def trust_premium(market: Market) -> float:
    """How much of the price is there because dealers trust a target."""
    state = market._exchange.state
    return trusting.price_at(state.level, state) - formulas.price_at(state.level, state.initial_price, state.log_price)


def closing_proceeds(market: Market, inventory: int, leaving: Collection[int], price: float | None = None) -> float:
    """The cash from closing a position at once, in a copy of the market. It is NaN if nobody is left to take it.

    Only ordinary dealers are left, apart from those whose ids are `leaving`. With a `price`, they stand at it.
    """
    twin = scratch_copy(market)
    exchange, state = twin._exchange, twin._exchange.state
    for dealer in twin.dealers:
        if dealer._KIND != fields.ORDINARY or dealer.unique_id in leaving:
            dealer.remove()
    state.alarm, state.tripped = NEVER, False
    state.watch_low, state.watch_high = -math.inf, math.inf
    state.band_low, state.band_high = -math.inf, math.inf
    exchange.set_halted(False)
    if price is not None:
        state.level = formulas.level_at(price, state.initial_price, state.log_price)
        state.frame = exchange.book[fields.MID] = 0.0
    twin.running = True
    twin.warns_on_stop = False
    closer = Government(twin, side="sell" if inventory > 0 else "buy", schedule="on_call")
    for left in range(abs(inventory), 0, -MAX_ORDER):
        state.burst = 0
        closer.take(min(left, MAX_ORDER))
        if left > MAX_ORDER:
            twin.take_trades()
    twin.close()
    return closer.cash if closer.volume == abs(inventory) else math.nan

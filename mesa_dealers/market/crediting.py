"""Who came into a market through a given action, now or by what that action booked for later."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from mesa_dealers.dealers import Dealer
from mesa_dealers.market.breaker import CircuitBreaker

if TYPE_CHECKING:
    from mesa_dealers.market import Market

Member = Dealer | CircuitBreaker


def credit(joined: list[Member], action: Callable[["Market"], None], market: "Market") -> None:
    """Call `action(market)`, and add to `joined` whoever it brings in."""
    agenda, breakers = market._agenda, market._breakers.all
    outer = agenda.credited
    last_id = market._last_id
    known_breakers = len(breakers)
    agenda.credited = joined
    try:
        action(market)
    finally:
        agenda.credited = outer
    if market._last_id > last_id:
        joined += [dealer for dealer in market.dealers if dealer.unique_id > last_id]
    joined += breakers[known_breakers:]

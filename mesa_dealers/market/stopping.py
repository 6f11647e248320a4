"""Why a market stops, in words."""

from typing import TYPE_CHECKING

from mesa_dealers.engine import loop

if TYPE_CHECKING:
    from mesa_dealers.market import Market


class MarketStopped(RuntimeWarning):
    """The market cannot go on. Its `stop_reason` says why, and its trades are kept."""


def reason(outcome: int, market: "Market") -> str:
    if outcome == loop.RUNAWAY:
        return (
            f"The price ran away in a bubble or crash after {market.ticks:,} trades. "
            "A weaker trend or more dealers keep it finite."
        )
    if outcome == loop.LOCKED:
        return (
            "Quotes stay crossed, so trading would never end: one government's floor is at or above "
            "another's ceiling. Move a target or give one a budget."
        )
    if outcome == loop.ENDLESS_WAIT:
        return (
            "No trade comes, however long the market waits. "
            "Check the dealers' noise, drift and spread, or run for a number of seconds."
        )
    return f"No trade can happen: {_obstacle(market)}"


def _obstacle(market: "Market") -> str:
    sides = [(dealer.bid is not None, dealer.ask is not None) for dealer in market.dealers]
    quoting = sum(bids or asks for bids, asks in sides)
    if quoting < 2:
        return f"it takes two dealers, and {quoting} is quoting. Add one." if quoting else "nobody is quoting."
    if not any(asks for _, asks in sides):
        return "there are only buyers. Add a dealer who sells."
    if not any(bids for bids, _ in sides):
        return "there are only sellers. Add a dealer who buys."
    return "no quotes move toward each other. Give a dealer some noise."

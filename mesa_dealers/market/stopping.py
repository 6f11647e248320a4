"""When a market stops, and why, in words."""

import warnings
from typing import TYPE_CHECKING

from mesa_dealers._parameters.strategy import reacts
from mesa_dealers.dealers.hooks import Planning, planning
from mesa_dealers.engine import matching, outcomes
from mesa_dealers.engine.state import NEVER

if TYPE_CHECKING:
    from mesa_dealers.market import Market

# A run that waits for a trade gives up after this many wake-ups and events, or 100 times fewer if no
# quotes are moving toward each other.
_PATIENCE = 2_000_000


class MarketStopped(RuntimeWarning):
    """The market cannot go on. Its `stop_reason` says why, and its trades are kept."""


class Watchdog:
    """Stops a market that cannot go on, and restarts one that has been mended."""

    def __init__(self) -> None:
        self.outcome = outcomes.CARRY_ON
        self.trading = False  # a second loop inside the first would trade on half-made plans
        self._waited = self._ticks = 0

    def begin(self, market: "Market") -> None:
        if self.trading:
            raise RuntimeError("A dealer or an event cannot run the market that it is part of.")
        self._waited, state = 0, market._exchange.state
        # A market that lacked a dealer, or noise, goes on once it has been changed. A bubble stays burst.
        if market.stop_reason is not None and self.outcome != outcomes.RUNAWAY and state.changed and state.step < NEVER:
            market.running, market.stop_reason, state.burst = True, None, 0
        self.trading = True

    def count_event(self, market: "Market") -> None:
        """Events alone must not keep a run waiting for a trade for ever."""
        state = market._exchange.state
        self._waited = self._waited + (1 if state.can_trade else 100) if state.ticks == self._ticks else 0
        self._ticks = state.ticks
        if self._waited > _PATIENCE:
            self.stop(market, outcomes.ENDLESS_WAIT if state.can_trade else outcomes.NO_TRADE)

    def stop(self, market: "Market", outcome: int) -> None:
        market.running, self.outcome, market._exchange.state.changed = False, outcome, False
        market.stop_reason = reason = _reason(outcome, market)
        if market.warns_on_stop:
            warnings.warn(reason, MarketStopped, stacklevel=2)


def _reason(outcome: int, market: "Market") -> str:
    if outcome == outcomes.RUNAWAY:
        return f"The price ran away in a bubble or crash after {market.ticks:,} trades. {_runaway_advice(market)}"
    if outcome == outcomes.NEVER_REOPENS:
        return (
            "Trading does not reopen: the quotes stay outside the circuit breaker's band through thousands of halts. "
            "Give it a greater width, or check the size of shocks."
        )
    if outcome == outcomes.LOCKED:
        return (
            f"Quotes are still crossed after {matching.LONGEST_BURST:,} trades in one instant. A government's floor "
            "may be at or above another's ceiling, a target may be far beyond the market, or a policy may take "
            "units without end. Move the target or give it a budget. A book that deepens may need a larger lot."
        )
    if outcome == outcomes.ENDLESS_WAIT:
        return "No trade comes, however long the market waits. Check the dealers' noise, drift and spread." + (
            " The reference engine is too slow for this market." if market.engine == "reference" else ""
        )
    return f"No trade can happen: {_obstacle(market)}"


def _obstacle(market: "Market") -> str:
    sides = [(dealer.bid is not None, dealer.ask is not None) for dealer in market.dealers]
    quoting = sum(bids or asks for bids, asks in sides)
    if quoting < 2:
        return (
            f"it takes two dealers, and {quoting} is quoting. Add one."
            if quoting
            else "nobody is quoting. Add two dealers."
        )
    if not any(asks for _, asks in sides):
        return "there are only buyers. Add a dealer who sells."
    if not any(bids for bids, _ in sides):
        return "there are only sellers. Add a dealer who buys."
    return "no quotes move toward each other. Give a dealer some noise."


def _runaway_advice(market: "Market") -> str:
    dealers = market.dealers
    advice = {
        "A weaker trend or more dealers keep it finite.": any(reacts(d._book_strategy) for d in dealers),
        "Lower the government's urgency, which is in price units a second.": any(
            (getattr(d, "urgency", None) or 0) * market.step_size**2 > d.spread for d in dealers
        ),
        "Lower the stabiliser's strength: it overshoots.": any(getattr(d, "strength", 0) > 10 for d in dealers),
        "Check the drift that your own dealers plan.": any(planning(each) != Planning.BUILT_IN for each in dealers),
    }
    return " ".join(text for text, fits in advice.items() if fits) or (
        "Check the size of shocks, targets and noise against the spread and the price."
    )

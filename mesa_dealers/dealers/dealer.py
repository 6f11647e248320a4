"""The ordinary dealer. Its quotes and accounts are in `book_entry.py`."""

import math
from typing import TYPE_CHECKING

from mesa_dealers._checks import number, whole
from mesa_dealers._docstrings import documented
from mesa_dealers._parameters import MAX_ORDER, strategy
from mesa_dealers.dealers.book_entry import BookEntry
from mesa_dealers.dealers.hooks import built_in
from mesa_dealers.engine import fields, formulas

if TYPE_CHECKING:
    from mesa_dealers.market import Market


JOINING = {
    "model": "The market that it joins, at the last price.",
    "**parameters": "Any other parameter of a `Dealer`, and those that your subclass declares.",
}
_MEANINGS = {name: each.meaning for name, each in strategy.STRATEGY.items()}


@documented(keywords={"model": JOINING["model"]} | _MEANINGS | {"**parameters": "Those that your subclass declares."})
@built_in
class Dealer(BookEntry):
    """A dealer who bids half a spread below its mid-price and asks half a spread above it.

    In each time step Δt = Δp² its mid moves by drift·Δt ± amplitude·Δp, on a fair coin.

    `Dealer(market, noise=0.02)` joins the market at the last price. It takes the parameters listed below, and
    what is left out comes from the market. Each is an attribute that may be changed at any time.

    Override `forecast()` to give it your own drift, or `step()` to set `drift` and `amplitude` yourself. An annotated
    attribute of your subclass, such as `value: float = 100.0`, is a parameter too.

    Example:
        >>> market = Market(rng=1)
        >>> wide = Dealer(market, spread=0.04)
        >>> round(wide.bid, 2), round(wide.ask, 2)
        (99.98, 100.02)
    """

    spread: float  # L
    noise: float  # c
    trend: float  # d
    trend_down: float | None
    trend_window: int  # M
    trend_noise: float
    clock_window: float | None  # τ
    clock_min: float
    clock_max: float

    def step(self) -> None:
        """Revise the plan that holds until the next trade: drift = forecast·r, and amplitude = noise·√r."""
        rate = self.clock_rate()
        forecast = self._checked(self.forecast())
        self._plan(*strategy.plan(self._book_strategy, forecast, rate, self._exchange.state))

    def forecast(self) -> float:
        """Return the drift in price units a second, before the clock scales it. In Model-3 it is d·⟨ΔP⟩_M."""
        return strategy.forecast(self._book_strategy, self.average_change(), self._exchange.state)

    def average_change(self) -> float:
        """Return ⟨ΔP⟩_M, the weighted average of the last `trend_window` price changes."""
        return formulas.average_change(self._exchange.change_column, self._exchange.state, self.trend_window)

    def clock_rate(self) -> float:
        """Return how fast this dealer's time runs. With Model-2's clock r = I₀/⟨I⟩_τ, times the market's own pace."""
        dealer, state = self._book_strategy, self._exchange.state
        if not strategy.has_clock(dealer, state):
            return state.activity * state.pace
        recent = self._recent_pace(dealer.clock_window)
        return strategy.clock_rate(dealer, recent, state.ordinary, state.activity) * state.pace

    def buy(self, units: int) -> None:
        """Buy now, at the others' best asks, as a government that arrives does. Its own quotes move with theirs.

        Called from a `step()` or an event, the trades follow as soon as that returns, before time moves on. What a
        halt forbids, or nobody offers, is dropped.

        Args:
            units: How many units, each of which is one lot and one trade.
        """
        self._order(1.0, units)

    def sell(self, units: int) -> None:
        """Sell now, at the others' best bids, in the way of `buy`.

        Args:
            units: How many units, each of which is one lot and one trade.
        """
        self._order(-1.0, units)

    def _order(self, side: float, units: int) -> None:
        units, market = whole("units", units, 0, MAX_ORDER), self.model
        if self._exchange is not market._exchange:
            raise ValueError(f"{self} has left the market, and cannot trade.")
        market._roster.orders.add(self, side, units)
        if not market._watchdog.trading:
            try:
                market._trade_until(market.ticks + 2 * MAX_ORDER, self._exchange.state.step)
            finally:
                market._roster.orders.cancel(self)

    def _most_units(self, side: float) -> int:
        """What its limits let it take."""
        return MAX_ORDER

    def wake_at(self, time: float) -> None:
        """Have `step()` called at the market second `time`, as well as after each trade. Replaces an earlier call."""
        self.model._agenda.wake(self, time)

    def wake_when(self, below: float | None = None, above: float | None = None) -> None:
        """Have `step()` called at the first trade outside these prices, and after no trade before that.

        Its plan holds meanwhile, and `wake_at` still wakes it. This replaces an earlier call, and without prices
        cancels that.

        Args:
            below: A trade under this price wakes it. Default: none does.
            above: A trade over this price wakes it. Default: none does.
        """
        low = -math.inf if below in (None, -math.inf) else number("below", below)
        high = math.inf if above in (None, math.inf) else number("above", above)
        if low >= high:
            raise ValueError(f"wake_when needs below ({low:g}) to be less than above ({high:g}).")
        self.model._roster.sleep(self, below is not None or above is not None)
        self.model._agenda.watch(self, low, high, self._wake_up)

    def _wake_up(self, market: "Market") -> None:
        market._roster.sleep(self, False)


@built_in
class Customer(Dealer):
    """A dealer who never quotes, and trades only by `buy` and `sell`: an importer, say, or a fund.

    It adds nothing to the market's depth, and does not count among its dealers in any formula.

    Args:
        model: The market that it joins.
        **parameters: Those that your subclass declares.
    """

    _KIND = fields.CUSTOMER

    def _quoted(self, side: float) -> float | None:
        return None

    def _from_last_price(self) -> float:
        return 0.0

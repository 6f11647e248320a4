"""The market: it keeps the time, matches the dealers and collects the data."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Self

import mesa
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mesa_dealers._checks import InputTypeError, known_names, number, positive, whole
from mesa_dealers._display import named_values, notebook_html
from mesa_dealers._docstrings import documented
from mesa_dealers._meanings import SHARED
from mesa_dealers._messages import Message
from mesa_dealers._parameters import MARKET, Seed, Values, as_seed, check_together, checked, checked_length
from mesa_dealers.dealers import Dealer
from mesa_dealers.engine import outcomes
from mesa_dealers.engine.exchange import Exchange
from mesa_dealers.engine.state import NEVER, Floats
from mesa_dealers.market import mesa_versions
from mesa_dealers.market.agenda import Action, Agenda, DailyCycle
from mesa_dealers.market.breaker import Breakers
from mesa_dealers.market.collector import Collector, Reporters, add_reporters, collect
from mesa_dealers.market.copying import copy_of
from mesa_dealers.market.history import Following, History, Prices
from mesa_dealers.market.ledger import Ledger
from mesa_dealers.market.promises import Announcement, Promises
from mesa_dealers.market.roster import Roster
from mesa_dealers.market.running import Runner
from mesa_dealers.market.settings import with_settings
from mesa_dealers.market.stopping import Watchdog

_MEANINGS = {
    "ticks": "How many more trades.",
    "seconds": 'How much more market time: seconds, or as in "2h".',
    "count": "How many. If there have been fewer trades, it gives those.",
    "chunk": "Trades in one table.",
}


@documented(MARKET, SHARED, methods=_MEANINGS)
@with_settings
class Market(mesa_versions.Model):
    """A market of `n_dealers` equal dealers. More can join: see `Dealer`, `Government` and `Stabilizer`.

    The dealers' quotes wander until the best bid reaches the best ask. One unit then trades halfway between
    them, the two dealers move their mids to that price, and everybody revises their plans.

    The defaults are the paper's Model-1. `clock_window=150` gives Model-2, `trend=1.25` gives Model-3, and
    both give the full model. Each parameter is an attribute too.

    Args:
        seed: The same as `rng`. `market.seed` keeps it.
        **kwargs: Only for what Mesa itself passes. Any other name is refused.

    Attributes:
        stop_reason: Why the market cannot go on, or None.

    Example:
        >>> market = Market(trend=1.25, rng=1)
        >>> market.run(1000)
        >>> market.ticks, list(market.trades.columns)
        (1000, ['time', 'interval', 'price', 'change', 'buyer', 'seller'])
    """

    stop_reason: str | None = None
    warns_on_stop = True  # turn it off where `stop_reason` is reported another way

    def __init__(
        self,
        n_dealers: int = 2,
        *,
        spread: float = 0.01,
        noise: float = 0.01,
        trend: float = 0.0,
        trend_down: float | None = None,
        trend_window: int = 1,
        trend_noise: float = 0.0,
        trend_persistence: float = 0.0,
        clock_window: float | None = None,
        clock_min: float = 3.0,
        clock_max: float = 50.0,
        pace_noise: float = 0.0,
        spread_noise: float = 0.0,
        spread_memory: float = 50.0,
        step_size: float = 0.01,
        initial_price: float = 100.0,
        lot: float | str = 1.0,
        permanence: float = 1.0,
        half_life: float | str | None = None,
        depth: float | str | None = None,
        depth_memory: float | str | None = None,
        impact_exponent: float = 0.5,
        pressure: float = 0.0,
        log_price: bool = False,
        ticks_per_step: int = 1,
        engine: str = "auto",
        rng: Seed = None,
        seed: Seed = None,
        **kwargs: Any,
    ) -> None:
        given = locals()
        if not mesa_versions.is_mesas_scenario(kwargs.pop("scenario", None)):
            raise InputTypeError('Market takes no scenario. Use Scenario.build, as in Scenario.load("floor").build().')
        known_names("Market", kwargs, [*MARKET, "rng", "seed"])
        parameters = {name: checked(name, given[name]) for name in MARKET}
        check_together(parameters)
        if rng is not None and seed is not None:
            raise ValueError(Message("Give {rng} or {seed}, not both. They mean the same."))
        self.seed = as_seed(rng) if seed is None else as_seed(seed, "seed")

        self._runner = Runner(self.step, is_ours=getattr(self.step, "__func__", None) is _STEP)
        self.step = self._runner.step  # type: ignore[method-assign]
        super().__init__(rng=self.seed)
        self._seed_mesa(self.seed)
        self._parameters = parameters
        self._watchdog = Watchdog()
        self._breakers = Breakers()
        self._promises = Promises()
        self._exchange = exchange = Exchange()
        exchange.start(parameters, self.seed)
        self._roster = Roster(exchange)
        self._agenda = Agenda(exchange)
        self._ledger = Ledger(exchange)

        Dealer.create_agents(self, parameters["n_dealers"])
        self.datacollector = Collector()
        collect(self)

    def step(self) -> None:  # type: ignore[no-redef]
        """Make `ticks_per_step` trades, then collect one row of data."""
        self._trade_until(*self._runner.end_of_step(self.ticks + self._parameters["ticks_per_step"]))
        collect(self)

    def _trade_until(self, goal: int, horizon: int) -> None:
        """Dealers decide and an engine moves time, until there are `goal` trades or time is at the step `horizon`."""
        state, roster, watchdog = self._exchange.state, self._roster, self._watchdog
        roster.notice_patched_classes()
        watchdog.begin(self)
        try:
            while state.ticks < goal and self.running:
                if state.alarm <= state.step < NEVER:
                    self._agenda.carry_out(self)
                    if horizon == NEVER:
                        watchdog.count_event(self)
                    continue
                roster.revise_plans()
                if state.changed and self._parameters["engine"] == "direct":
                    roster.check_equal_pair()
                outcome = roster.advance(goal, horizon)
                if outcome == outcomes.TIME_UP:
                    break
                if outcome == outcomes.OUTSIDE_BAND:
                    self._breakers.trip(self)
                elif outcome >= outcomes.NO_TRADE:
                    watchdog.stop(self, outcome)
        finally:
            watchdog.trading = False

    def run(self, ticks: int | None = None, *, seconds: float | None = None) -> None:
        """Make `ticks` more trades, or go on for `seconds` more of market time. Counts as one Mesa step.

        If a subclass has its own `step()`, that is called as often as it takes.
        """
        goal, horizon = self._runner.end_after(self._exchange.state, *checked_length(ticks, seconds))
        if goal < NEVER:
            self._exchange.reserve(goal - self.ticks)
        self._runner.run(self, goal, horizon)

    def stream(
        self, ticks: int | None = None, *, seconds: float | None = None, chunk: int = 250_000
    ) -> Iterator[pd.DataFrame]:
        """Yield the trades of a `run` in tables, and keep none, so that memory stays bounded."""
        chunk = whole("chunk", chunk, 1)
        goal, horizon = self._runner.end_after(self._exchange.state, *checked_length(ticks, seconds))
        while True:
            wanted = min(goal, self.ticks + chunk)
            self._runner.run(self, wanted, horizon)
            yield self.take_trades()
            if self.ticks < wanted or self.ticks >= goal:
                return

    def advance(self, ticks: int | None = None, *, seconds: float | None = None) -> None:
        """Trade for `ticks` or for `seconds`, whichever ends first. It is no Mesa step, and collects no row."""
        self._trade_until(*self._runner.end_after(self._exchange.state, *checked_length(ticks, seconds, both=True)))

    @property
    def price(self) -> float:
        """The price of the last trade."""
        return self._exchange.state.price

    @property
    def ticks(self) -> int:
        """The number of trades so far."""
        return self._exchange.state.ticks

    @property
    def elapsed(self) -> float:
        """Market time, in seconds."""
        state = self._exchange.state
        return state.step / state.steps_per_second

    @property
    def interval(self) -> float:
        """Seconds between the last two trades; NaN before the first."""
        state, steps = self._exchange.state, self._exchange.step_column
        row = state.row
        return (steps[row] - steps[row - 1]) / state.steps_per_second if row else math.nan

    @property
    def dealers(self) -> list[Dealer]:
        """The dealers in the market, interveners included, in the order they joined."""
        return sorted(self._roster.dealers, key=lambda dealer: dealer.unique_id)

    @property
    def parameters(self) -> Values:
        """The market's arguments, for `Market(**parameters)`."""
        return dict(self._parameters)

    @property
    def shared_strategy(self) -> Values | None:
        """The dealers' parameters if all are equal, built in and at an even pace, as theory assumes. Else None."""
        uneven = (
            self._agenda.cycle
            or self._breakers.have_halted()
            or self.activity != 1
            or self.pace_noise
            or self.spread_noise
        )
        return None if uneven else self._roster.shared_strategy()

    @property
    def halted(self) -> bool:
        """Whether a `CircuitBreaker` has halted trading now."""
        return bool(self._exchange.state.halted)

    @property
    def halts(self) -> pd.DataFrame:
        """A row for each halt: its `start` and `stop` in market seconds, and the band's `edge` that was crossed."""
        return self._breakers.halts()

    @property
    def wandered(self) -> float:
        """How far the ordinary dealers' random moves alone have taken their mean mid. Its expected value is 0."""
        return self._exchange.state.wandered

    @property
    def ran_away(self) -> bool:
        """Whether a bubble or a crash has stopped the market for good."""
        return self._watchdog.outcome == outcomes.RUNAWAY

    @property
    def trades(self) -> pd.DataFrame:
        """A row for each trade: time, interval, price, change, and the `unique_id` of buyer and seller."""
        return self._ledger.table()

    def last_trades(self, count: int) -> pd.DataFrame:
        """Return the last rows of `trades`, at a cost that does not depend on how many there are."""
        return self._ledger.table(whole("count", count))

    def recent_prices(self, count: int) -> Floats:
        """Return the last prices, oldest first. It is cheap enough for every trade."""
        return self._exchange.recent_prices(_count(count)).copy()

    def recent_changes(self, count: int) -> Floats:
        """Return the last price changes, like `recent_prices`."""
        return self._exchange.recent_changes(_count(count)).copy()

    def recent_intervals(self, count: int) -> Floats:
        """Return the seconds between the last trades, like `recent_prices`."""
        return self._exchange.recent_intervals(_count(count))

    def take_trades(self) -> pd.DataFrame:
        """Return `trades` and empty it, so that a long run needs little memory. The market goes on unchanged."""
        return self._ledger.take()

    def add_reporters(self, model: Reporters | None = None, agent: Reporters | None = None) -> None:
        """Add DataCollector columns.

        Args:
            model: For each column's name, a function of the market or the name of an attribute.
            agent: The same for each dealer.
        """
        add_reporters(self, model or {}, agent or {})

    def call_at(self, time: float, action: Action) -> None:
        """Do something later, before any trade of that instant.

        Args:
            time: The market second, or as in "2h".
            action: A function that takes the market.
        """
        self._agenda.call_at(time, action)
        if self.stop_reason is not None:
            self._exchange.state.changed = True  # the action may be what the market lacks

    def shock(self, size: float) -> None:
        """News: move every mid by `size`, in price units. A government's target stays where it is."""
        self._exchange.move_mids(size := number("size", size, -1e12, 1e12))
        self._agenda.shocks.append((self.elapsed, size))

    @property
    def shocks(self) -> list[tuple[float, float]]:
        """The market second and the size of each shock so far."""
        return list(self._agenda.shocks)

    @property
    def activity(self) -> float:
        """How fast all dealers' time runs. At 2 they trade twice as often, with the same price changes."""
        return self._exchange.state.activity

    @activity.setter
    def activity(self, value: float) -> None:
        self._exchange.set_activity(positive("activity", value, 1e-12, 1e12))

    def set_daily_cycle(self, profile: Sequence[float] | None = None, day: float = 86_400) -> None:
        """Make `activity` follow the time of day.

        Args:
            profile: The activity in equal slots of the day, which is scaled to a mean of 1. By default it peaks in the
                office hours of Tokyo, London and New York, from midnight GMT.
            day: A day's length, in seconds.
        """
        self._agenda.cycle = DailyCycle(profile, day, self._exchange.state)
        self._agenda.cycle(self)

    def follow(self, prices: Prices | History, **options: Any) -> None:
        """From now on, make the undisturbed price pass through a history, whose first price is for this moment.

        Closed hours are cut out, and a trading day is 24 hours. Interveners' impact and shocks come on top. After the
        last price the market wanders freely, and only then does its `pressure` count.

        Args:
            prices: A Series with dates, a table of ticks, or a file.
            **options: Those of `read_ticks`.
        """
        history = prices if isinstance(prices, History) else History.of(prices, **options)
        self._agenda.following = Following(history, self)
        self._agenda.following(self)

    def dates(self, seconds: ArrayLike) -> pd.DatetimeIndex:
        """Return dates in the history that it follows.

        Args:
            seconds: Market seconds, counted from the market's beginning.
        """
        if (following := self._agenda.following) is None:
            raise ValueError("The market has no dates. Give it a history with follow(prices).")
        return following.history.dates_at(np.atleast_1d(np.asarray(seconds, float)) - following.began)

    @property
    def announcements(self) -> list[Announcement]:
        """Each time that a trusted target began or ended, with the move of the price that this alone made."""
        return list(self._promises.announcements)

    def fork(self, rng: Seed = None) -> Self:
        """Return a copy with the same history and another future, from the seed `rng`. A `deepcopy` has the same."""
        twin = copy_of(self, {})
        twin.reset_rng(as_seed(rng))
        return twin

    def reset_rng(self, rng: Seed = None) -> None:
        """Restart all random numbers, those of the trades included, from the seed `rng` or else from `seed`."""
        self.seed = self.seed if rng is None else as_seed(rng)
        self._seed_mesa(self.seed)
        self._exchange.reseed(self.seed)

    def __repr__(self) -> str:
        state = f"{len(self._roster.dealers):,} dealers, {self.ticks:,} trades in {self.elapsed:,.6g} s"
        return f"{type(self).__name__}: {state}, price {self.price:,.7g}{'' if self.running else ', stopped'}"

    def _repr_html_(self) -> str:
        return notebook_html(
            self, named_values({**self.parameters, "seed": self.seed}), filter(None, [self.stop_reason])
        )

    def deregister_agent(self, agent: mesa.Agent) -> None:
        super().deregister_agent(agent)
        if isinstance(agent, Dealer):
            self._agenda.cancel(agent)
            self._roster.leave(agent)
            self._promises.revise(self)

    def close(self) -> None:
        """End the market and free its trades now. Its agents refer to it, so Python would free them only later."""
        self.running = False
        self._exchange.forget_before(self._exchange.state.row)
        self._ledger = Ledger(self._exchange)


def _count(count: int) -> int:
    return count if type(count) is int and count >= 0 else whole("count", count)  # the full check is slow


_STEP = Market.step

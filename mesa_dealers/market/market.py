"""The market: it keeps the time, matches the dealers and collects the data."""

import copy
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import mesa
import numpy as np
import pandas as pd

from mesa_dealers._checks import InputTypeError, known_names, number, positive, whole
from mesa_dealers._parameters import MARKET, MAX_SECONDS, as_seed, check_together, checked, checked_length
from mesa_dealers.dealers import Dealer
from mesa_dealers.engine import layout as at
from mesa_dealers.engine import loop
from mesa_dealers.engine.core import Core
from mesa_dealers.engine.layout import NEVER
from mesa_dealers.market import stopping
from mesa_dealers.market.agenda import Action, Agenda, DailyCycle
from mesa_dealers.market.collector import Collector
from mesa_dealers.market.ledger import Ledger
from mesa_dealers.market.roster import Roster
from mesa_dealers.market.settings import Setting

# A run that waits for a trade gives up after this many wake-ups and events, or 100 times fewer if no
# quotes are moving toward each other.
_PATIENCE = 2_000_000


class Market(mesa.Model):
    """A market of `n_dealers` equal dealers. More can join: see `Dealer`, `Government` and `Stabilizer`.

    The defaults are the paper's Model-1. `clock_window=150` gives Model-2, `trend=1.25` gives Model-3, and
    both give the full model. `rng` (or `seed`) makes a run repeatable; without it a seed is drawn and kept
    in `market.seed`.
    """

    spread = Setting()
    noise = Setting()
    trend = Setting()
    trend_down = Setting()
    trend_window = Setting()
    trend_noise = Setting()
    trend_persistence = Setting()
    clock_window = Setting()
    clock_min = Setting()
    clock_max = Setting()
    step_size = Setting()
    initial_price = Setting()
    log_price = Setting()
    ticks_per_step = Setting()
    engine = Setting()
    n_dealers = Setting()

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
        step_size: float = 0.01,
        initial_price: float = 100.0,
        log_price: bool = False,
        ticks_per_step: int = 1,
        engine: str = "auto",
        rng: Any = None,
        seed: Any = None,
        **kwargs: Any,
    ) -> None:
        given = locals()
        kwargs.pop("scenario", None)  # Mesa 3.5's dashboard adds it
        known_names("Market", kwargs, [*MARKET, "rng", "seed"])
        parameters = {name: checked(name, given[name]) for name in MARKET}
        check_together(parameters)
        if rng is not None and seed is not None:
            raise ValueError("Give rng or seed, not both. They mean the same.")
        first_seed = as_seed(rng) if seed is None else as_seed(seed, "seed")

        self._own_step = self.step  # type: ignore[has-type]
        self.step = self._step_and_hold_errors  # type: ignore[method-assign]
        super().__init__(rng=first_seed)
        self._mesa_step, self.step = self.step, self._step_and_raise  # type: ignore[method-assign]

        self._parameters = parameters
        self._core = Core()
        self._core.start(parameters)
        self._roster, self._agenda, self._ledger = Roster(self._core), Agenda(self._core), Ledger(self._core)
        self._last_id = self._other_agents = 0
        self._cycle: DailyCycle | None = None
        self._error: BaseException | None = None
        self._stepping = self._holding = self._advancing = False
        self._whole_run = False  # the step under way stands for a whole run
        self._limit = NEVER, NEVER  # of the run under way, in ticks and in time steps
        self._spare_steps = 0.0  # what rounding took from the runs so far
        self._outcome = loop.CARRY_ON
        self._warns = True  # off where the reason is reported another way
        self.stop_reason: str | None = None
        self._reseed(first_seed)
        self._core.state.mood = self._streams(first_seed)[2]

        for _ in range(parameters["n_dealers"]):
            Dealer(self)
        self.datacollector = Collector()
        self.datacollector.collect(self)

    def step(self) -> None:  # type: ignore[no-redef]
        """Make `ticks_per_step` trades, then collect one row of data."""
        goal, horizon = self._limit
        if not self._whole_run:
            goal = min(goal, self._core.state.ticks + self._parameters["ticks_per_step"])
        self._advance(goal, horizon)
        self.datacollector.collect(self)

    def run(self, ticks: int | None = None, *, seconds: float | None = None) -> None:
        """Make `ticks` more trades, or go on for `seconds` more of market time. Counts as one Mesa step.

        If a subclass has its own `step()`, that is called as often as it takes.
        """
        goal, horizon = self._end_of_run(ticks, seconds)
        if goal < NEVER:
            self._core.reserve(goal - self.ticks)
        self._run_until(goal, horizon)

    def stream(
        self, ticks: int | None = None, *, seconds: float | None = None, chunk: int = 250_000
    ) -> Iterator[pd.DataFrame]:
        """Like `run`, but yield the trades `chunk` at a time and keep none, so that memory stays bounded."""
        chunk = whole("chunk", chunk, 1)
        goal, horizon = self._end_of_run(ticks, seconds)
        while True:
            wanted = min(goal, self.ticks + chunk)
            self._run_until(wanted, horizon)
            yield self.take_trades()
            if self.ticks < wanted or self.ticks >= goal:
                return

    def _run_until(self, goal: int, horizon: int) -> None:
        state = self._core.state
        goal, horizon = min(goal, self._limit[0]), min(horizon, self._limit[1])
        if self._stepping:
            self._advance(goal, horizon)
            return self.datacollector.collect(self)
        self._limit = goal, horizon
        self._whole_run = getattr(self._own_step, "__func__", None) is _STEP
        try:
            self.step()
            while not self._whole_run and self.running and state.ticks < goal and state.step < horizon:
                before = state.ticks, state.step
                self.step()
                if self.running and before == (state.ticks, state.step):
                    raise RuntimeError(f"{type(self).__name__}.step() must call super().step() to trade.")
        finally:
            self._limit, self._whole_run = (NEVER, NEVER), False

    @property
    def price(self) -> float:
        """The price of the last trade."""
        return self._core.state.price

    @property
    def ticks(self) -> int:
        """The number of trades so far."""
        return self._core.state.ticks

    @property
    def elapsed(self) -> float:
        """Market time, in seconds."""
        state = self._core.state
        return state.step / state.steps_per_second

    @property
    def interval(self) -> float:
        """Seconds between the last two trades; NaN before the first."""
        state, steps = self._core.state, self._core.step_column
        row = state.row
        return (steps[row] - steps[row - 1]) / state.steps_per_second if row else math.nan

    @property
    def dealers(self) -> list[Dealer]:
        """The dealers in the market, interveners included, in the order they joined."""
        return sorted(self._roster.dealers, key=lambda dealer: dealer.unique_id)

    @property
    def parameters(self) -> dict[str, Any]:
        """The market's arguments, for `Market(**parameters)`."""
        return dict(self._parameters)

    @property
    def trades(self) -> pd.DataFrame:
        """A row for each trade: time, interval, price, change, and the `unique_id` of buyer and seller."""
        return self._ledger.table()

    def last_trades(self, count: int) -> pd.DataFrame:
        """The last rows of `trades`, at a cost that does not depend on how many there are."""
        return self._ledger.table(whole("count", count))

    def take_trades(self) -> pd.DataFrame:
        """Return `trades` and empty it, so that a long run needs little memory. The market goes on unchanged."""
        return self._ledger.take()

    def add_reporters(self, model: Mapping[str, Any] | None = None, agent: Mapping[str, Any] | None = None) -> None:
        """Add DataCollector columns. Each reporter is a function of the market or agent, or an attribute's name."""
        self.datacollector.add(self, model or {}, agent or {})

    def call_at(self, time: float, action: Action) -> None:
        """Call `action(market)` at that market second, before any trade of that instant."""
        if not callable(action):
            raise InputTypeError(f"action must be a function that takes the market, not {action!r}.")
        step = at.step_at(number("time", time, 0, MAX_SECONDS), self._core.state)
        if step < self._core.state.step:
            raise ValueError(f"time {time:g} has passed: the market is at {self.elapsed:g} s.")
        self._agenda.add(step, action)
        if self.stop_reason is not None:
            self._core.state.changed = True  # the action may be what the market lacks

    def shock(self, size: float) -> None:
        """News: move every mid by `size`. A government's target stays where it is."""
        self._core.state.frame += number("size", size, -1e12, 1e12)
        self._core.state.changed = True

    @property
    def activity(self) -> float:
        """How fast all dealers' time runs. At 2 they trade twice as often, with the same price changes."""
        return self._core.state.activity

    @activity.setter
    def activity(self, value: float) -> None:
        self._core.set_activity(positive("activity", value, 1e-12, 1e12))

    def set_daily_cycle(self, profile: Sequence[float] | None = None, day: float = 86_400) -> None:
        """Make `activity` follow `profile`, scaled to a mean of 1, over equal slots of each `day` seconds.

        The default profile peaks in the office hours of Tokyo, London and New York, from midnight GMT.
        """
        self._cycle = DailyCycle(profile, day, self._core.state)
        self._cycle(self)

    def fork(self, rng: Any = None) -> Self:
        """A copy with the same history and a different future. `copy.deepcopy` gives the same future."""
        twin = copy.deepcopy(self)
        twin._reseed(as_seed(rng))
        twin._core.state.paused = False
        return twin

    def register_agent(self, agent: mesa.Agent) -> None:
        # Mesa 3.3 counts ids in a global table, which forgets a copied model and keeps a dropped one alive.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        agent.unique_id = self._last_id = self._last_id + 1
        self._other_agents += not isinstance(agent, Dealer)
        super().register_agent(agent)

    def deregister_agent(self, agent: mesa.Agent) -> None:
        super().deregister_agent(agent)
        self._other_agents -= not isinstance(agent, Dealer)

    @staticmethod
    def _streams(seed: int) -> tuple[int, int, float]:
        """The engines' two counters and a first mood, independent of `self.rng`."""
        source = np.random.default_rng(np.random.SeedSequence(seed).spawn(1)[0])
        counter, mood_counter = source.integers(2**64, size=2, dtype=np.uint64).tolist()
        return counter, mood_counter, float(source.standard_normal())

    def _discard_trades(self) -> None:
        """Free the ledger of a market that is done with. Reference cycles would keep it until a full collection."""
        self._core.forget_before(self._core.state.row)
        self._ledger = Ledger(self._core)

    def _reseed(self, seed: int) -> None:
        self.seed = seed
        self.rng.bit_generator.state = np.random.default_rng(seed).bit_generator.state
        self.random.seed(seed)  # Mesa's versions seed it differently
        self._core.state.counter, self._core.state.mood_counter, _ = self._streams(seed)

    def _step_and_hold_errors(self) -> None:
        """On Mesa 3.5 an exception that passes through its scheduler makes all later steps vanish."""
        self._stepping = True
        try:
            self._own_step()
        except BaseException as error:
            if not self._holding:
                raise
            self._error = error
        finally:
            self._stepping = False

    def _step_and_raise(self) -> None:
        if self._stepping:
            raise RuntimeError("market.step() was called during a step. A subclass calls super().step().")
        self._holding = True
        try:
            self._mesa_step()
        finally:
            self._holding = False
        if self._error is not None:
            error, self._error = self._error, None
            raise error

    def _end_of_run(self, ticks: int | None, seconds: float | None) -> tuple[int, int]:
        """The number of trades and the time step at which a run of this length ends."""
        ticks, seconds = checked_length(ticks, seconds)
        state = self._core.state
        if seconds is None:
            return state.ticks + (ticks or 0), NEVER
        exact = seconds * state.steps_per_second + self._spare_steps
        number("The market time at the end of the run", self.elapsed + seconds, high=MAX_SECONDS)
        steps = max(round(exact), 0)
        self._spare_steps = exact - steps
        return NEVER, state.step + steps

    def _advance(self, goal: int, horizon: int) -> None:
        """Let the dealers plan and the engine move, until there are `goal` trades or time is up."""
        if self._advancing:
            raise RuntimeError("A dealer or an event cannot run the market that it is part of.")
        core, roster = self._core, self._roster
        state = core.state
        roster.notice_patched_classes()
        if self.stop_reason is not None:
            self._restart_if_changed()
        waited, ticks = 0, state.ticks
        self._advancing = True
        try:
            while state.ticks < goal and self.running:
                if state.alarm <= state.step < NEVER:
                    self._agenda.carry_out(self)
                    waited = waited + (1 if state.can_trade else 100) if state.ticks == ticks else 0
                    ticks = state.ticks
                    if waited > _PATIENCE and horizon == NEVER:
                        self._stop(loop.ENDLESS_WAIT if state.can_trade else loop.NO_TRADE)
                    continue
                roster.revise_plans()
                if state.changed and self._parameters["engine"] == "direct":
                    roster.check_equal_pair()
                outcome = core.advance(goal, horizon)
                if outcome == loop.TIME_UP:
                    break
                if outcome > loop.ALARM:
                    self._stop(outcome)
        finally:
            self._advancing = False

    def _stop(self, outcome: int) -> None:
        self.running, self._outcome = False, outcome
        self._core.state.changed = False
        self.stop_reason = stopping.reason(outcome, self)
        if self._warns:
            warnings.warn(self.stop_reason, stopping.MarketStopped, stacklevel=2)

    def _restart_if_changed(self) -> None:
        """A market that lacked a dealer, or noise, goes on once it has been changed. A bubble stays burst."""
        state = self._core.state
        if self._outcome != loop.RUNAWAY and state.changed and state.step < NEVER:
            self.running, self.stop_reason, state.burst = True, None, 0


_STEP = Market.step

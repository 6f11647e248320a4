"""How `run()` and `step()` share the work, when a subclass may have a `step()` of its own."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from mesa_dealers._checks import number
from mesa_dealers._parameters import MAX_SECONDS
from mesa_dealers.engine import outcomes
from mesa_dealers.engine.matching import BUYER, PRICE, SELLER
from mesa_dealers.engine.state import NEVER, Floats, Ids, State, step_at
from mesa_dealers.market.collector import collect

if TYPE_CHECKING:
    from mesa_dealers.market import Market

End = tuple[int, int]  # the count of trades and the time step at which to end, whichever comes first


class Runner:
    def __init__(self, own_step: Callable[[], None], is_ours: bool) -> None:
        self._own_step, self._is_ours = own_step, is_ours
        self._end: End | None = None  # of the run under way
        self._stepping = False
        self._spare_steps = 0.0  # what rounding took from the runs so far

    def step(self) -> None:
        """Mesa calls this in place of the market's `step`, so that a `run()` from inside a step can be told."""
        if self._stepping:
            raise RuntimeError("market.step() was called during a step. A subclass calls super().step().")
        self._stepping = True
        try:
            self._own_step()
        finally:
            self._stepping = False

    def end_after(self, state: State, ticks: int | None, seconds: float | None) -> End:
        """From inside a subclass's `step()`, it is no later than the end of the run under way."""
        goal, horizon = self._end if self._stepping and self._end else (NEVER, NEVER)
        goal = goal if ticks is None else min(goal, state.ticks + ticks)
        if seconds is None:
            return goal, horizon
        if (end := state.step * state.step_seconds + seconds) > MAX_SECONDS:
            number("The market time at the end of the run", end, high=MAX_SECONDS)
        exact = seconds * state.steps_per_second + self._spare_steps
        steps = max(round(exact), 0)
        self._spare_steps = exact - steps
        return goal, min(horizon, state.step + steps)

    def end_of_step(self, goal: int) -> End:
        """Our own `step()` makes a whole run at once. A subclass's is held to the run's end."""
        if self._end is None:
            return goal, NEVER
        return self._end if self._is_ours else (min(goal, self._end[0]), self._end[1])

    def run(self, market: "Market", goal: int, horizon: int) -> None:
        if self._stepping:
            market._trade_until(goal, horizon)
            return collect(market)
        self._end = goal, horizon
        try:
            market.step()
            if not self._is_ours:
                self._step_until(market, goal, horizon)
        finally:
            self._end = None

    def whole_steps(self, market: "Market", goal: int, enough: int, horizon: int) -> None:
        """Step until there are `goal` trades or time is past the step `enough`. Only the `horizon` cuts a step."""
        state = market._exchange.state
        self._end = NEVER, horizon
        try:
            if not market.running and not stopped_itself(market) and state.changed and state.step < horizon:
                market.step()  # it may have been mended
            self._step_until(market, goal, min(enough, horizon))
        finally:
            self._end = None

    def _step_until(self, market: "Market", goal: int, horizon: int) -> None:
        state = market._exchange.state
        while market.running and state.ticks < goal and state.step < horizon:
            before = state.ticks, state.step
            market.step()
            if market.running and before == (state.ticks, state.step):
                raise RuntimeError(f"{type(market).__name__}.step() must call super().step() to trade.")


def has_own_step(market: "Market") -> bool:
    return not market._runner._is_ours


def stopped_itself(market: "Market") -> bool:
    """Whether a user's code has set `running` to False."""
    return not market.running and (market.stop_reason is None or market._watchdog.outcome == outcomes.CARRY_ON)


def why_stopped(market: "Market") -> str | None:
    if market.stop_reason is None and not market.running:
        return f"{type(market).__name__}.running was set to False."
    return market.stop_reason


def go_on(market: "Market", ticks: int | None = None, until: float | None = None, end: float | None = None) -> None:
    """Trade for `ticks` more, or `until` that market second, through a subclass's own `step()` if it has one.

    A step that is cut counts as a whole one, so looking at such a market would change it. Its steps therefore go on
    past both, and are cut only at the second `end`.
    """
    runner, state = market._runner, market._exchange.state
    if not runner._is_ours:
        enough, horizon = (NEVER if time is None else step_at(time, state) for time in (until, end))
        runner.whole_steps(market, NEVER if ticks is None else state.ticks + ticks, enough, horizon)
    elif market.running or not stopped_itself(market):
        seconds = None if until is None else max(until - state.step / state.steps_per_second, 0)
        market._trade_until(*runner.end_after(state, ticks, seconds))


def make_room(market: "Market", trades: int) -> None:
    """A ledger that grows bit by bit is copied each time."""
    market._exchange.reserve(trades)


class Trades(NamedTuple):
    """Columns of `market.trades`, to be read and not kept. A table of them costs as much as a short run."""

    time: Floats
    price: Floats
    buyer: Ids
    seller: Ids


def recent_trades(market: "Market", count: int) -> Trades:
    exchange, state = market._exchange, market._exchange.state
    check_none_taken(market, count, state.row - market._ledger._taken)
    rows = slice(state.row + 1 - count, state.row + 1)
    time, parties = exchange.steps[rows] / state.steps_per_second, exchange.parties
    return Trades(time, exchange.values[PRICE, rows], parties[BUYER, rows], parties[SELLER, rows])


def check_none_taken(market: "Market", made: int, left: int) -> None:
    if left < made:
        raise ValueError(
            f"{type(market).__name__} has taken trades that are yet to be measured. Leave out take_trades()."
        )

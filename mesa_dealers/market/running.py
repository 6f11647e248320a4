"""How `run()` and `step()` share the work, when a subclass may have a `step()` of its own."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from mesa_dealers._checks import number
from mesa_dealers._parameters import MAX_SECONDS
from mesa_dealers.engine.state import NEVER, State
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
        goal = NEVER if ticks is None else state.ticks + ticks
        if seconds is None:
            return goal, NEVER
        number("The market time at the end of the run", state.step * state.step_seconds + seconds, high=MAX_SECONDS)
        exact = seconds * state.steps_per_second + self._spare_steps
        steps = max(round(exact), 0)
        self._spare_steps = exact - steps
        return goal, state.step + steps

    def end_of_step(self, goal: int) -> End:
        """Our own `step()` makes a whole run at once. A subclass's is held to the run's end."""
        if self._end is None:
            return goal, NEVER
        return self._end if self._is_ours else (min(goal, self._end[0]), self._end[1])

    def run(self, market: "Market", goal: int, horizon: int) -> None:
        state = market._exchange.state
        if self._stepping:
            outer = self._end or (NEVER, NEVER)
            market._trade_until(min(goal, outer[0]), min(horizon, outer[1]))
            return collect(market)
        self._end = goal, horizon
        try:
            market.step()
            while not self._is_ours and market.running and state.ticks < goal and state.step < horizon:
                before = state.ticks, state.step
                market.step()
                if market.running and before == (state.ticks, state.step):
                    raise RuntimeError(f"{type(market).__name__}.step() must call super().step() to trade.")
        finally:
            self._end = None

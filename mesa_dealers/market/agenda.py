"""What Python has to do at given market times or prices: wake dealers, carry out events, turn the daily cycle."""

import heapq
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from mesa_dealers._checks import InputTypeError, number, positive
from mesa_dealers._parameters import MAX_SECONDS, moment
from mesa_dealers.dealers import Dealer
from mesa_dealers.engine import fields
from mesa_dealers.engine.exchange import Exchange
from mesa_dealers.engine.state import NEVER, State, step_at
from mesa_dealers.market.crediting import Member, credit

if TYPE_CHECKING:
    from mesa_dealers.market import Market
    from mesa_dealers.market.history import Following

Action = Callable[["Market"], Any]


class _Watch(NamedTuple):
    low: float
    high: float
    action: Action


class Agenda:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._entries: list[tuple[int, int, Action | Dealer]] = []  # a heap by step, then by order of entry
        self._entered = 0
        self.shocks: list[tuple[float, float]] = []
        self.cycle: DailyCycle | None = None
        self.following: Following | None = None
        self._watches: dict[Dealer, _Watch] = {}
        self.credited: list[Member] | None = None  # with those whom the action under way brings in
        self._wakes: dict[Dealer, tuple[int, int]] = {}  # each dealer's one entry that counts

    def add(self, step: int, item: Action | Dealer) -> None:
        self._entered += 1
        heapq.heappush(self._entries, (step, self._entered, item))
        self._set_alarm()

    def call_at(self, time: float, action: Action) -> None:
        if not callable(action):
            raise InputTypeError(f"action must be a function that takes the market, not {action!r}.")
        state = self._exchange.state
        step = step_at(moment("time", time), state)
        if step < state.step:
            raise ValueError(f"time {time:g} has passed: the market is at {state.step / state.steps_per_second:g} s.")
        self.add(step, action if self.credited is None else partial(credit, self.credited, action))

    def wake(self, dealer: Dealer, time: float) -> None:
        state, time = self._exchange.state, number("The time given to wake_at", time, 0, MAX_SECONDS)
        if time * state.steps_per_second < state.step - 0.5:
            raise ValueError(f"{dealer} asked to wake at {time:g} s, which has passed. Add market.elapsed to it.")
        step = max(step_at(time, state), state.step + 1)  # waking now, over and over, would stop time
        if self._wakes.get(dealer, (-1,))[0] == step:
            return
        self._wakes[dealer] = step, self._entered + 1
        if len(self._entries) > 64 and self._entered % len(self._entries) == 0:
            self._entries = sorted(filter(self._counts, self._entries))
        self.add(step, dealer)

    def watch(self, dealer: Dealer, low: float, high: float, action: Action) -> None:
        """Call `action` once, after the first trade outside these prices. A dealer has one watch at a time."""
        self._watches[dealer] = _Watch(low, high, action)
        self._set_watch()

    def _set_watch(self) -> None:
        state, watches = self._exchange.state, self._watches.values()
        state.watch_low = max((each.low for each in watches), default=-math.inf)
        state.watch_high = min((each.high for each in watches), default=math.inf)

    def _answer_trade(self, market: "Market") -> None:
        self._exchange.state.tripped = False
        self._set_alarm()
        for dealer, watch in list(self._watches.items()):
            if not watch.low <= market.price <= watch.high:
                del self._watches[dealer]
                watch.action(market)
        self._set_watch()
        market._promises.revise(market)

    def cancel(self, dealer: Dealer) -> None:
        if self._watches.pop(dealer, None):
            self._set_watch()
        if self._wakes.pop(dealer, None):
            self._set_alarm()

    def carry_out(self, market: "Market") -> None:
        """Do the first thing on the agenda."""
        if self._exchange.state.tripped:
            return self._answer_trade(market)
        item = heapq.heappop(self._entries)[2]
        if isinstance(item, Dealer):
            del self._wakes[item]
            self._exchange.cells[fields.STALE, item._column] = 1.0
            self._exchange.state.changed = True
        self._set_alarm()
        if not isinstance(item, Dealer):
            item(market)

    def _counts(self, entry: tuple[int, int, Action | Dealer]) -> bool:
        return not isinstance(entry[2], Dealer) or self._wakes.get(entry[2]) == entry[:2]

    def _set_alarm(self) -> None:
        while self._entries and not self._counts(self._entries[0]):
            heapq.heappop(self._entries)
        alarm = self._entries[0][0] if self._entries else NEVER
        if alarm != self._exchange.state.alarm and not self._exchange.state.tripped:
            self._exchange.state.alarm = alarm
            self._exchange.state.paused = False  # going back to a bookmark could land past the new alarm


def _currency_day() -> list[float]:
    """Activity by quarter hour from midnight GMT: a low base and the office hours of three cities."""
    cities = ((1.5, 2.0, 0.8), (8.0, 1.8, 1.0), (13.8, 2.0, 1.3))  # peak hour, width, height

    def level(hour: float) -> float:
        return 0.15 + sum(
            height * math.exp(-0.5 * (math.remainder(hour - peak, 24) / width) ** 2) for peak, width, height in cities
        )

    return [level((quarter + 0.5) / 4) for quarter in range(96)]


class DailyCycle:
    """An action that sets the market's activity for one slot of the day, and books the next."""

    def __init__(self, profile: Sequence[float] | None, day: float, state: State) -> None:
        if profile is not None and (isinstance(profile, str) or not hasattr(profile, "__len__") or not len(profile)):
            raise InputTypeError(f"profile must be a list of positive numbers, not {profile!r}.")
        given = _currency_day() if profile is None else profile
        levels = [positive("Each level of profile", level, 1e-3, 1e6) for level in given]
        mean = sum(levels) / len(levels)
        self._levels = [level / mean for level in levels]
        self._slot = max(step_at(positive("day", day, high=1e10) / len(levels), state), 1)

    def __call__(self, market: "Market") -> None:
        if market._agenda.cycle is self:
            slot = market._exchange.state.step // self._slot
            market.activity = self._levels[slot % len(self._levels)]
            market._agenda.add(min((slot + 1) * self._slot, NEVER), self)

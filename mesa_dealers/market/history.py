"""Real prices on the market's clock, for the undisturbed price to pass through."""

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
import pandas as pd

from mesa_dealers._messages import Message
from mesa_dealers._units import DAY
from mesa_dealers.engine import formulas, steering
from mesa_dealers.engine.matching import PRICE
from mesa_dealers.engine.state import Floats, step_at
from mesa_dealers.storage.files import PathLike

if TYPE_CHECKING:
    from mesa_dealers.market import Market

Prices: TypeAlias = PathLike | pd.Series | pd.DataFrame
_FAR = 1.25  # times the market's own price, up or down
_CLOSED = 3 * 3600  # a longer gap between ticks or bars


@dataclass(frozen=True)
class History:
    """`seconds` is the trading time since the first of the `prices`. `dates` is None if they have none."""

    seconds: Floats
    prices: Floats
    dates: pd.DatetimeIndex | None

    @classmethod
    def of(cls, source: Prices, **options: Any) -> Self:
        if isinstance(source, pd.DataFrame) and {"time", "price"} <= set(source) and source["time"].dtype.kind in "iuf":
            table = source
        else:
            from mesa_dealers.ticks import read_ticks  # it is slow to load, and most markets need none

            if isinstance(source, pd.Series | pd.DataFrame) and isinstance(source.index, pd.DatetimeIndex):
                _check(source.index.to_numpy("datetime64[ns]").astype(float), source.index)
            table = read_ticks(source, **options)
        dates = pd.DatetimeIndex(table["timestamp"]) if "timestamp" in table else None
        return cls.at(table["time"].to_numpy(float) if dates is None else dates, table["price"].to_numpy(float))

    @classmethod
    def at(cls, times: Floats | pd.DatetimeIndex, prices: Floats) -> Self:
        """Dates lose their closed hours. Plain seconds are market time already."""
        dates = times if isinstance(times, pd.DatetimeIndex) else None
        seconds = times if dates is None or not len(dates) else (dates - dates[0]).total_seconds().to_numpy()
        _check(seconds, times)
        if not (prices > 0).all() or not np.isfinite(prices).all():
            raise ValueError("A history's prices must all be numbers above 0. Drop the others.")
        trading = seconds - seconds[0] if dates is None else np.r_[0, np.cumsum(_trading_gaps(dates))]
        return cls(trading, prices, dates)

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self

    def dates_at(self, seconds: Floats) -> pd.DatetimeIndex:
        """Each is the date of the next price less the time to go, so that closed hours get no trades."""
        if self.dates is None:
            raise ValueError("These prices have no dates.")
        following = np.minimum(np.searchsorted(self.seconds, seconds), len(self.seconds) - 1)
        before = np.maximum(following - 1, 0)
        gaps = self.seconds[following] - self.seconds[before]
        real_gaps = (self.dates[following] - self.dates[before]).total_seconds().to_numpy()
        stretch = np.where(gaps > DAY, real_gaps / np.maximum(gaps, DAY), 1)  # weekends lie within such a gap
        return self.dates[following] - pd.to_timedelta(stretch * (self.seconds[following] - seconds), unit="s")


def _check(seconds: Floats, names: Floats | pd.DatetimeIndex) -> None:
    if len(back := np.flatnonzero(~(np.diff(seconds) >= 0))):
        later, earlier = names[back[0] + 1], names[back[0]]
        raise ValueError(f"The history is out of order: {later} comes after {earlier}. Sort it, oldest first.")
    if len(seconds) < 2 or seconds[-1] == seconds[0]:
        raise ValueError("The history is too short. It needs two or more prices, at different times.")


def _trading_gaps(dates: pd.DatetimeIndex) -> Floats:
    gaps = (dates[1:] - dates[:-1]).total_seconds().to_numpy()
    usual = float(np.median(gaps[gaps > 0]))
    if usual < 0.9 * DAY:
        return np.where(gaps > max(_CLOSED, 2 * usual), usual, gaps)
    days = dates.tz_localize(None).to_numpy().astype("datetime64[D]")
    weekdays = np.maximum(np.busday_count(days[:-1], days[1:]), 1)
    is_one_day = (usual < 1.5 * DAY) & (gaps < 7 * DAY)  # a weekend or a holiday
    return DAY * np.where(is_one_day, gaps > 0, weekdays).astype(float)


class Following:
    """An action that aims the market at a history's next price, and books itself for that moment."""

    def __init__(self, history: History, market: "Market") -> None:
        self.history = history
        self.began = market.elapsed
        self._next = 1
        first = float(history.prices[0])
        if abs(math.log(first / abs(market.price))) > math.log(_FAR):
            text = (
                "The history starts at {:g}, and the market's spread and noise were made for a price of {:g}. Make it "
                "with that {initial_price}, or with market_from."
            )
            warnings.warn(Message(text, first, market.price), stacklevel=3)
        _start_from(market, first)

    def __call__(self, market: "Market") -> None:
        if market._agenda.following is not self:
            return
        state, seconds = market._exchange.state, self.history.seconds
        state.goal_step, state.changed = 0, True
        while self._next < len(seconds) and state.goal_step <= state.step:
            state.goal_step = step_at(self.began + float(seconds[self._next]), state)
            state.goal = formulas.level_at(float(self.history.prices[self._next]), state.initial_price, state.log_price)
            self._next += 1
        if state.goal_step > state.step:
            market._agenda.add(state.goal_step, self)


def _start_from(market: "Market", price: float) -> None:
    """Whatever has happened so far is part of the undisturbed price."""
    exchange, state = market._exchange, market._exchange.state
    gap = formulas.level_at(price, state.initial_price, state.log_price) - state.level
    if state.ticks:
        exchange.move_mids(gap)
    else:
        state.level += gap
        state.price = exchange.values[PRICE, 0] = price
    state.moved -= steering.disturbance(state)
    state.reshaped = True

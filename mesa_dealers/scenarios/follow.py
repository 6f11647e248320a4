"""A scenario's `[follow]`: the history that its undisturbed price passes through."""

import datetime
import os
import re
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, model_validator

from mesa_dealers._messages import message_of
from mesa_dealers._parameters import Values
from mesa_dealers._units import DAY
from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.market.history import History

_MOST_PRICES = 20_000  # so that a saved scenario is small enough to load
_JUMP = 5  # times the move that one in ten exceeds


class Follow(BaseModel):
    """The prices are kept, and not their file's name, so that a stored run does not change with the file."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

    dates: list[str]
    prices: list[float]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.dates) != len(self.prices):
            raise ValueError("give one of prices for each of dates.")
        _ = self.history
        return self

    @cached_property
    def history(self) -> History:
        return History.at(pd.DatetimeIndex(pd.to_datetime(self.dates, format="ISO8601")), np.array(self.prices))

    @property
    def seconds(self) -> float:
        return float(self.history.seconds[-1])

    @cached_property
    def _ordinary_moves(self) -> Floats:
        """In percent, scaled to a day. A jump, such as the end of a peg, says nothing about the other days."""
        gaps = np.diff(self.history.seconds)
        squares = 1e4 * np.diff(np.log(self.prices)) ** 2
        usual = np.quantile(squares, 0.9, method="lower")
        is_ordinary = squares <= _JUMP**2 * usual if usual else np.full(len(squares), True)
        return np.sqrt(squares[is_ordinary] * DAY / gaps[is_ordinary].mean())

    @property
    def volatility(self) -> float:
        """The root mean square of its ordinary moves, in percent a day."""
        return float(np.sqrt(np.mean(self._ordinary_moves**2)))

    @property
    def spells(self) -> list[float]:
        """The same for each of up to eight equal parts."""
        parts = np.array_split(self._ordinary_moves, np.clip(len(self._ordinary_moves) // 30, 1, 8))
        return [float(np.sqrt(np.mean(part**2))) for part in parts]

    def seconds_at(self, date: str | datetime.date) -> float:
        """The market second of the last price up to that date."""
        dates, moment = pd.to_datetime(self.dates, format="ISO8601"), pd.Timestamp(date).tz_localize(None)
        if not dates[0] <= moment <= dates[-1]:
            raise ValueError(f"{date} lies outside the history, which runs from {self.dates[0]} to {self.dates[-1]}.")
        return float(self.history.seconds[dates.searchsorted(moment, side="right") - 1])

    def describe(self) -> str:
        first, last = (date[:10] for date in (self.dates[0], self.dates[-1]))
        return (
            f"Left alone, its price passes through {len(self.prices):,} real ones from {first} to {last}, and wanders "
            "between them. Closed hours are cut out. Whatever a bank really did then is in those prices already."
        )


def with_history(keys: Values) -> Values:
    """A scenario's keys with its history read, which gives the length, the price and the volatility if they lack."""
    try:
        follow = _read(keys["follow"])
    except ValueError as error:
        raise ValueError(message_of(error).at("follow")) from None
    market = dict(keys.get("market", {}))
    if "impact" in market:
        market.setdefault("volatility", float(f"{follow.volatility:.3g}"))
    if not market.keys() & {"price", "initial_price"}:
        market["price" if "impact" in market else "initial_price"] = follow.prices[0]
    length = {} if keys.get("ticks") is not None else {"seconds": follow.seconds}
    timed = {
        section: [_in_seconds(part, follow) if isinstance(part, dict) else part for part in keys[section]]
        for section in ("interveners", "events")
        if isinstance(keys.get(section), list)
    }
    return length | keys | timed | {"follow": follow, "market": market}


def _in_seconds(part: Values, follow: Follow) -> Values:
    dated = [key for key in ("start", "stop", "at") if re.match(r"\d{4}-\d\d-\d\d", str(part.get(key)))]
    return part | {key: follow.seconds_at(part[key]) for key in dated}


def _read(given: "Follow | Values | str | os.PathLike[str] | pd.Series | pd.DataFrame") -> Follow:
    if isinstance(given, Follow):
        return given
    options: Values = dict(given) if isinstance(given, dict) else {"file": given}
    if "file" not in options:
        if options.keys() != {"dates", "prices"}:
            raise ValueError('give a file, as in file = "prices.csv", or else dates and prices.')
        return Follow(**options)
    ends = [_date(name, options.pop(name, None)) for name in ("from", "to")]
    history = History.of(options.pop("file"), **options)
    if history.dates is None:
        raise ValueError("these prices have no dates.")
    prices = pd.Series(history.prices, history.dates.tz_localize(None)).sort_index().loc[ends[0] : ends[1]]
    if len(prices) < 2:
        span = f"{history.dates[0]:%Y-%m-%d} to {history.dates[-1]:%Y-%m-%d}"
        raise ValueError(f"the history is too short between from and to. Its prices run from {span}.")
    if len(prices) > _MOST_PRICES:
        raise ValueError(f"a scenario holds at most {_MOST_PRICES:,} prices. Give bars, or narrow from and to.")
    return Follow(dates=[each.isoformat().removesuffix("T00:00:00") for each in prices.index], prices=prices.tolist())


def _date(name: str, value: str | datetime.date | int | None) -> str | None:
    """As text, which pandas takes for the whole of that year, month or day."""
    if value is None:
        return None
    text = str(value)
    if not text[:4].isdigit() or pd.isna(pd.to_datetime(text, format="ISO8601", errors="coerce")):
        raise ValueError(f"{name} must be a date such as 2015-01-31, or a year, not {text!r}.")
    return text

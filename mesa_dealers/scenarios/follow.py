"""A scenario's `[follow]`: the history that its undisturbed price passes through."""

import datetime
import os
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, model_validator

from mesa_dealers._messages import message_of
from mesa_dealers._parameters import Values
from mesa_dealers.market.history import DAY, History

_MOST_PRICES = 100_000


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

    @property
    def volatility(self) -> float:
        """The root mean square of its moves, in percent a day."""
        return 100 * float(np.sqrt(np.sum(np.diff(np.log(self.prices)) ** 2) * DAY / self.seconds))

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
    return length | keys | {"follow": follow, "market": market}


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

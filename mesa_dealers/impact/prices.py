"""Prices around past operations, from ticks, bars or daily closes."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mesa_dealers._messages import Message
from mesa_dealers._units import DAY, duration
from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.storage.files import PathLike
from mesa_dealers.ticks import read_ticks
from mesa_dealers.ticks.vocabulary import words

_STALE = 1800.0  # seconds after which a tick no longer stands for the price
Source: TypeAlias = PathLike | pd.DataFrame | pd.Series


@dataclass(frozen=True)
class Prices:
    """Logarithms of prices, in percent, at the moments that they belong to."""

    time: Floats
    level: Floats
    good_for: Floats  # seconds
    is_tick: NDArray[np.bool_]  # a tick at an onset may be the operation's own; a bar's open is not
    is_open: NDArray[np.bool_]
    bar: float  # seconds, or 0 for ticks
    dated: bool
    zoned: bool
    name: str

    def at(self, times: Floats, onset: bool = False) -> tuple[Floats, Floats]:
        """The last price at each time, and when it was made. Both are NaN where the market was closed."""
        rows = np.searchsorted(self.time, times, side="right") - 1
        if onset:
            rows = np.where(self.is_tick[rows], np.searchsorted(self.time, times) - 1, rows)
        fresh = (rows >= 0) & (times - self.time[rows] < self.good_for[rows])
        return np.where(fresh, self.level[rows], np.nan), np.where(fresh, self.time[rows], np.nan)

    def closes(self, midnight: float) -> tuple[Floats, Floats]:
        """The time and the level of each bar's close. Finer prices give each day's last, from that `midnight` on."""
        if self.bar >= DAY:
            kept = ~self.is_open
            return self.time[kept], self.level[kept]
        days = np.ceil((self.time - midnight) / DAY)
        lasts = np.flatnonzero(np.diff(days, append=np.inf))
        hours_open = self.time[lasts] - self.time[np.r_[0, lasts[:-1] + 1]]
        lasts = lasts[hours_open >= np.median(hours_open) / 4]  # Sunday evening belongs to Monday
        return midnight + DAY * days[lasts], self.level[lasts]


def read_prices(sources: Source | Sequence[Source], bar_time: str, options: dict[str, Any], notes: list[str]) -> Prices:
    listed = sources if isinstance(sources, list | tuple) else [sources]
    parts = [_one_source(each, bar_time, options, notes) for each in listed]
    if not parts:
        raise ValueError("Give at least one file or table of prices.")
    if len({(part.dated, part.zoned) for part in parts}) > 1:
        raise ValueError(Message("Only some of the prices name a time zone. Pass {timezone} for those that do not."))
    if len({part.bar >= DAY for part in parts}) > 1:
        raise ValueError("Some of the prices are daily and some are finer. Give one kind only.")
    order = np.argsort(np.concatenate([part.time for part in parts]), kind="stable")
    columns = zip(*((p.time, p.level, p.good_for, p.is_tick, p.is_open) for p in parts), strict=True)
    time, level, good_for, is_tick, is_open = (np.concatenate(column)[order] for column in columns)
    if len(parts) > 1 and np.mean(np.abs(np.diff(level)) > 2) > 0.02:
        raise ValueError("The files overlap in time and disagree on the price. Give prices of one instrument only.")
    first, bar = parts[0], max(part.bar for part in parts)
    name = first.name + (f" and {len(parts) - 1} more" if first.name and len(parts) > 1 else "")
    return Prices(time, level, good_for, is_tick, is_open, bar, first.dated, first.zoned, name)


def _as_ticks(source: Source, options: dict[str, Any]) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame) and {"time", "price"} <= set(source) and source["time"].dtype.kind in "iuf":
        return source
    return read_ticks(source, **options)


def _one_source(source: Source, bar_time: str, options: dict[str, Any], notes: list[str]) -> Prices:
    ticks = _as_ticks(source, options)
    name = ticks.attrs["source"] if isinstance(source, str | os.PathLike) else "A table of prices"
    notes += [Message("{}: {}", name, note) for note in ticks.attrs.get("notes", []) if "not ticks" not in note]
    time = ticks["time"].to_numpy(float)
    dated = zoned = bool(len(time)) and time[0] > 3e8  # seconds since 1970
    if "timestamp" in ticks:
        stamps = ticks["timestamp"]
        if stamps.dt.tz is None and options.get("timezone"):
            stamps = stamps.dt.tz_localize(options["timezone"], ambiguous="NaT", nonexistent="NaT").ffill()
        dated, zoned = True, stamps.dt.tz is not None
        time = (stamps - pd.Timestamp(0, tz="UTC" if zoned else None)).dt.total_seconds().to_numpy()
    elif ticks is not source:
        raise ValueError(f"{name} has times without dates, so the episodes cannot be found in it.")
    price = ticks["price"].to_numpy(float)
    if len(price) < 2 or not (price > 0).all():
        raise ValueError(f"{name} needs two or more prices, all above 0, since moves are measured in percent.")
    length = float(np.median(np.diff(time)))
    is_regular = np.mean(np.diff(time) == length) > 0.8
    column = ticks.attrs.get("columns", {}).get("price", "")
    are_dates = "timestamp" in ticks and (stamps == stamps.dt.normalize()).all()
    are_bars = are_dates or ticks.attrs.get("kind") == "bars" or (is_regular and "close" in words(column))
    is_open = np.zeros(len(time), bool)
    if are_bars:
        if length == DAY and not are_dates and "timestamp" in ticks and _are_closing_times(stamps):
            bar_time = "end"
        closes_its_date = are_dates and _is_dated_by_last_day(stamps, length, bar_time)
        if (note := _how_bars_were_taken(length, bar_time, are_dates, closes_its_date)) not in notes:
            notes.append(note)
        start = time + DAY - length if closes_its_date else time - length if bar_time == "end" else time
        time = start + length
        if "open" in ticks:  # closes come first, so that an open at the same moment counts as the later of the two
            time, price = np.r_[time, start], np.r_[price, ticks["open"].to_numpy(float)]
            is_open = np.r_[is_open, ~is_open]
        order = np.flatnonzero(price > 0)[np.argsort(time[price > 0], kind="stable")]
        time, price, is_open = time[order], price[order], is_open[order]
    good_for = np.full(len(time), length if are_bars else max(_STALE, 2 * length))
    is_tick = np.full(len(time), not (are_bars or is_regular))
    bar = length if are_bars or is_regular else 0.0
    if length > 0.9 * DAY:  # even if each day's price is stamped at another time
        bar = DAY * round(length / DAY)
    named = "" if column.lower() in ("price", "close") else column
    if isinstance(source, str | os.PathLike):
        named = name if named in name else f"{column} in {name}"
    return Prices(time, 100 * np.log(price), good_for, is_tick, is_open, bar, dated, zoned, named)


def _are_closing_times(stamps: pd.Series) -> bool:
    """No day's bar begins on a Friday afternoon, in a market that has none from a Sunday."""
    days = stamps.dt.day_of_week
    return bool((stamps.dt.hour >= 12).all() and (days == 4).any() and not (days == 6).any())


def _is_dated_by_last_day(dates: pd.Series, length: float, bar_time: str) -> bool:
    """A day's bar is, and so are weeks that are dated Friday and months that are dated by their last days."""
    if length <= DAY:
        return bar_time == "start"
    return bar_time == "end" or (dates.dt.day_of_week == 4).mean() > 0.8 or (dates.dt.day > 24).mean() > 0.8


def _how_bars_were_taken(length: float, bar_time: str, are_dates: bool, closes_its_date: bool) -> str:
    if closes_its_date:
        return "Each price was taken to come after the operations of its own date."
    taken = f"The prices are bars of {duration(length)}, whose time was taken for their {bar_time}"
    if are_dates and bar_time == "end":
        taken += ", and so each comes before the operations of its own date"
    return Message("{}; {bar_time} changes that.", taken)

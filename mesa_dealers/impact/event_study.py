"""How the price moved after each of some past operations."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mesa_dealers._messages import Message
from mesa_dealers._units import duration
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
    dated: bool
    zoned: bool

    def at(self, times: Floats, onset: bool = False) -> tuple[Floats, Floats]:
        """The last price at each time, and when it was made. Both are NaN where the market was closed."""
        rows = np.searchsorted(self.time, times, side="right") - 1
        if onset:
            rows = np.where(self.is_tick[rows], np.searchsorted(self.time, times) - 1, rows)
        fresh = (rows >= 0) & (times - self.time[rows] < self.good_for[rows])
        return np.where(fresh, self.level[rows], np.nan), np.where(fresh, self.time[rows], np.nan)


def read_prices(sources: Source | Sequence[Source], bar_time: str, options: dict[str, Any], notes: list[str]) -> Prices:
    listed = sources if isinstance(sources, list | tuple) else [sources]
    parts = [_one_source(each, bar_time, options, notes) for each in listed]
    if not parts:
        raise ValueError("Give at least one file or table of prices.")
    if len({(part.dated, part.zoned) for part in parts}) > 1:
        raise ValueError(Message("Only some of the prices name a time zone. Pass {timezone} for those that do not."))
    order = np.argsort(np.concatenate([part.time for part in parts]), kind="stable")
    columns = zip(*((part.time, part.level, part.good_for, part.is_tick) for part in parts), strict=True)
    time, level, good_for, is_tick = (np.concatenate(column)[order] for column in columns)
    if len(parts) > 1 and np.mean(np.abs(np.diff(level)) > 2) > 0.02:
        raise ValueError("The files overlap in time and disagree on the price. Give prices of one instrument only.")
    return Prices(time, level, good_for, is_tick, parts[0].dated, parts[0].zoned)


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
    are_bars = "open" in ticks or (is_regular and "close" in words(ticks.attrs.get("columns", {}).get("price", "")))
    if are_bars:
        taken = f"The prices are bars of {duration(length)}, whose time was taken for their {bar_time}"
        if (note := Message("{}; {bar_time} changes that.", taken)) not in notes:
            notes.append(note)
        start = time - length if bar_time == "end" else time
        time = start + length
        if "open" in ticks:  # closes come first, so that an open at the same moment counts as the later of the two
            time, price = np.r_[time, start], np.r_[price, ticks["open"].to_numpy(float)]
        order = np.flatnonzero(price > 0)[np.argsort(time[price > 0], kind="stable")]
        time, price = time[order], price[order]
    good_for = np.full(len(time), length if are_bars else max(_STALE, 2 * length))
    is_tick = np.full(len(time), not (are_bars or is_regular))
    return Prices(time, 100 * np.log(price), good_for, is_tick, dated, zoned)


def signs(episodes: pd.DataFrame) -> Floats:
    return np.where(episodes["side"] == "buy", 1.0, -1.0)


def moves_after(prices: Prices, episodes: pd.DataFrame, horizons: Floats, shift: float = 0.0) -> tuple[Floats, Floats]:
    """Each episode's move in its intended direction at each horizon, and the seconds at which it was really seen."""
    onsets = episodes["time"].to_numpy() + shift
    before = prices.at(onsets, onset=True)[0]
    after, seen = prices.at(onsets[:, None] + horizons)
    ages = seen - onsets[:, None]
    # Bars longer than a horizon show nothing new at it.
    is_new = np.diff(np.nan_to_num(ages), axis=1, prepend=0.0) != 0
    return np.where((ages > 0) & is_new, signs(episodes)[:, None] * (after - before[:, None]), np.nan), ages


def check_covered(prices: Prices, episodes: pd.DataFrame, moves: Floats) -> None:
    if (missing := np.isnan(moves).all(axis=1)).any():
        first, last = (
            f"{pd.Timestamp(end, unit='s'):%Y-%m-%d %H:%M}" if prices.dated else f"{end:g} s"
            for end in prices.time[[0, -1]]
        )
        raise ValueError(
            f"There are no prices around the episode(s) of {', '.join(episodes['label'][missing][:6])}. The prices run "
            f"from {first} to {last}, perhaps with gaps. Add prices, check the time zone, or leave them out."
        )


def misalignment(prices: Prices, episodes: pd.DataFrame) -> int:
    """By how many hours the sharp moves miss the onsets, as they do when two clocks differ."""
    hours = np.arange(-14, 15)
    moves = np.nan_to_num([moves_after(prices, episodes, np.array([3600.0]), 3600.0 * hour)[0][:, 0] for hour in hours])
    typical = np.median(moves, axis=1)
    clear = typical.max() > max(3 * typical[hours == 0][0], 6 * np.median(np.abs(typical)))
    return int(hours[typical.argmax()]) if clear else 0

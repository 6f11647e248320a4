"""From a user's table to checked arrays, and the rules for what real data throws in."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from mesa_dealers._checks import InputTypeError, flag, positive
from mesa_dealers.analysis.estimates import Floats

FEWEST_TICKS = 100
SHORTEST_GAP = 1800.0  # seconds
NO_GAPS = 1e300  # a max_gap for simulated markets, which never close
GAP_IN_MEDIANS = 1000
BLOCKS = 20
Ticks: TypeAlias = "pd.DataFrame | pd.Series | dict[str, ArrayLike] | Series"


def finite(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputTypeError(f"{name} must be numbers.") from None
    if array.ndim != 1:
        raise InputTypeError(f"{name} must be one column of numbers.")
    if not np.isfinite(array).all():
        bad = np.flatnonzero(~np.isfinite(array))
        raise ValueError(f"{name} has {len(bad):,} NaN or infinite values, first at row {bad[0]}. Drop those rows.")
    return array


def enough(count: int, needed: int = FEWEST_TICKS, what: str = "ticks") -> None:
    if count < needed:
        raise ValueError(f"Too few {what} to measure: {count:,}, and it takes at least {needed:,}.")


def moving(changes: Floats) -> None:
    if not changes.any():
        raise ValueError("The price is constant, so there is nothing to measure.")


@dataclass(frozen=True)
class Series:
    """Ticks after cleaning. Entry n of `time`, `interval` and `change` belongs to the tick that ends it."""

    time: Floats
    price: Floats
    interval: Floats
    change: Floats
    midnight: float  # the time of a midnight, on the scale of `time`
    gaps: Floats  # start and end of each
    counts: dict[str, float]

    def part(self, rows: slice | NDArray[np.bool_]) -> "Series":
        columns = self.time[rows], self.price[rows], self.interval[rows], self.change[rows]
        return Series(*columns, self.midnight, self.gaps, self.counts)

    def interleaved(self) -> tuple["Series", "Series"]:
        """The even blocks and the odd ones. The two halves of a day differ too much to stand for each other."""
        odd = np.arange(len(self.time)) * BLOCKS // len(self.time) % 2 == 1
        return self.part(~odd), self.part(odd)


def _columns(ticks: Ticks) -> tuple[Floats, Floats, float]:
    if isinstance(ticks, pd.Series):
        ticks = ticks.to_frame("price")
    if not isinstance(ticks, pd.DataFrame | dict):
        raise InputTypeError(
            f"Give a table with the columns time and price, such as market.trades or read_ticks(file), "
            f"not {type(ticks).__name__}."
        )
    table = pd.DataFrame(ticks, copy=False).rename(columns=lambda name: str(name).lower())
    if "time" not in table and isinstance(table.index, pd.DatetimeIndex):
        table = table.assign(time=table.index)
    if missing := [name for name in ("time", "price") if name not in table]:
        raise ValueError(f"The table has no column {missing[0]!r}. Its columns are {list(table.columns)}.")
    enough(len(table))
    time = table["time"]
    midnight = -getattr(ticks, "attrs", {}).get("seconds_after_midnight", 0.0)
    if time.dtype.kind == "M":
        time, midnight = time - time.dropna().min().normalize(), 0.0
    if time.dtype.kind == "m":
        time = time.dt.total_seconds()
    return finite("time", time), finite("price", table["price"]), midnight


def cleaned(ticks: Ticks, drop_unchanged: bool = False, max_gap: float | None = None) -> Series:
    """Repeated times count as intervals of 0. A gap's interval and price change are left out."""
    if isinstance(ticks, Series):
        return ticks
    time, price, midnight = _columns(ticks)
    interval, change = np.diff(time), np.diff(price)
    change[np.abs(change) < 1e-15 * np.abs(price[1:])] = 0  # equal mids of different quotes differ by rounding
    if interval.min() < 0:
        raise ValueError(f"time runs back at row {np.argmax(interval < 0) + 1}. Sort the table by time.")
    if not interval.any():
        raise ValueError("All ticks have the same time, so there are no intervals to measure.")
    moving(change)
    counts: dict[str, float] = {
        "ticks": len(time),
        "repeated_times": int(np.count_nonzero(interval == 0)),
        "unchanged_prices": int(np.count_nonzero(change == 0)),
    }
    if max_gap is None:
        max_gap = SHORTEST_GAP
        if interval.max() > SHORTEST_GAP:
            max_gap = max(SHORTEST_GAP, GAP_IN_MEDIANS * float(np.median(interval[interval > 0])))
    is_gap = interval > positive("max_gap", max_gap)
    gaps = np.column_stack([time[:-1][is_gap], time[1:][is_gap]])
    if flag("drop_unchanged", drop_unchanged):
        # The tick after a gap stays as the start of what follows, even at an unchanged price.
        rows = np.flatnonzero(np.concatenate([[True], (change != 0) | is_gap]))
        time, price, is_gap = time[rows], price[rows], is_gap[rows[1:] - 1]
        interval, change = np.diff(time), change[rows[1:] - 1]
    keep = ~is_gap if len(gaps) else slice(None)  # a slice copies nothing
    series = Series(time[1:][keep], price[1:][keep], interval[keep], change[keep], midnight, gaps, counts)
    counts |= {"unchanged_dropped": drop_unchanged, "gaps": len(gaps), "max_gap": max_gap, "used": len(series.time)}
    enough(len(series.time) + 1, what="usable ticks")
    moving(series.change)
    return series

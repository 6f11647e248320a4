"""Bars: prices at even steps, each of which stands for a stretch of time. Daily closes are bars too."""

import numpy as np

from mesa_dealers.ticks.arrays import Floats, Ints, Mask
from mesa_dealers.ticks.written_times import DAY, SECOND

_CLOSED = 6 * 3600 * SECOND  # a shorter lull may be a thin market
_LONGEST_WEEKEND = 5 * DAY  # with its holidays; a price that stands for longer is pegged
_SATURDAY = 2  # 1970 began on a Thursday


def repeats(times: Ints, prices: Floats) -> tuple[Mask, Mask]:
    """Of rows in order, those that have the time of the row before: with its price, and with another."""
    same_time = np.r_[False, np.diff(times) == 0]
    same_price = np.r_[False, np.diff(prices) == 0]
    return same_time & same_price, same_time & ~same_price


def _steps(times: Ints) -> Ints:
    """Between the distinct times, which are in order."""
    steps = np.diff(times)
    return steps[steps > 0]


def are_even(times: Ints) -> bool:
    steps = _steps(times)
    return len(steps) > 1 and bool(np.mean(steps == np.median(steps)) > 0.7)  # four of a week's five days are


def length(times: Ints, dates_only: bool) -> float | None:
    """In seconds: the usual step, which gaps only lengthen. Dates are whole days apart, even when the clocks change."""
    steps = _steps(times)
    if not len(steps):
        return DAY / SECOND if dates_only else None
    if dates_only:
        days = np.rint(steps / DAY)
        return DAY / SECOND * (1.0 if np.quantile(days, 0.25) < 4 else float(np.rint(np.median(days))))
    return int(np.sort(steps)[(len(steps) - 1) // 2]) / SECOND


def stand_still(closes: Floats, seconds: float) -> bool:
    """Whether the price ever rests for as long as closed hours last. It saves reading the other columns."""
    moves = np.flatnonzero(np.r_[True, np.diff(closes) != 0, True])
    return bool(np.diff(moves).max() * seconds * SECOND >= _CLOSED)


def padding(times: Ints, closes: Floats, flat: Mask, volumes: Floats, seconds: float) -> Mask:
    """The flat bars with which vendors fill closed hours. Where no volume tells, only weekends count."""
    unchanged = np.diff(closes) == 0
    idle = flat & ~(volumes > 0) & np.r_[unchanged[:1].any(), unchanged]
    runs = np.cumsum(~idle)
    lengths = np.bincount(runs, idle) * seconds * SECOND
    long = lengths >= _CLOSED
    if not (volumes > 0).any():
        saturday = times // DAY % 7 == _SATURDAY
        is_padded = 2 * (idle & saturday).sum() > saturday.sum()  # else it trades on Saturdays, and may stand still
        long &= is_padded & (np.bincount(runs, idle & saturday) > 0) & (lengths <= _LONGEST_WEEKEND)
    return idle & long[runs]

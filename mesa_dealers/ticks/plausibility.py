"""The last check of what was read, for the layouts that nobody foresaw."""

import numpy as np

from mesa_dealers._messages import Message
from mesa_dealers.ticks.arrays import Floats, Mask

_FEWEST = 5  # rows that can show anything
_MIXED = Message(
    "The file may mix instruments, or bids, asks and trades. Choose rows with {where}, or name {price_column}."
)


class TickWarning(UserWarning):
    """The file was read, but the result does not look like one series of prices."""


def placeholders(price: Floats) -> Mask:
    """The zeros that stand for no price: those of a series that otherwise keeps well away from 0."""
    zero = price == 0
    others = price[~zero & ~np.isnan(price)] if zero.any() else price[:0]
    if len(others) < 2:
        return zero
    return zero & (others.min() > 5 * np.median(np.abs(np.diff(others))))


def doubts(time: Floats, price: Floats) -> list[Message]:
    if len(price) < _FEWEST:
        return []
    found = []
    if time[-1] == time[0]:
        found.append(Message("All rows have the same time. If that is the wrong column, name {time_column}."))
    if np.ptp(price) == 0:
        found.append(
            Message("The price never moves from {:g}. If that is the wrong column, name {price_column}.", price[0])
        )
    elif leap := _to_and_fro(price[:1_000_000]):
        found.append(Message("The price leaps to and fro by about {:.3g}, and goes nowhere. {}", leap, _MIXED))
    return found


def _to_and_fro(price: Floats) -> float:
    """The size of the leaps, or 0. A price wanders, so that it gets further in many ticks than in one."""
    steps = np.diff(price)
    sizes = np.abs(steps)
    typical = np.sqrt(np.mean(steps**2))
    leaps = steps[sizes > typical / 2]
    if len(leaps) < 2 * _FEWEST or np.mean(leaps[1:] * leaps[:-1] < 0) < 0.6:
        return 0.0
    size, small = float(np.median(np.abs(leaps))), sizes[sizes > 1e-9 * typical].min()
    if size < 3 * small and size < 0.005 * np.median(np.abs(price)):  # trades bounce between the bid and the ask
        return 0.0
    lag = min(30, len(price) // 4)
    further = np.sqrt(
        np.mean((price[lag:] - price[:-lag]) ** 2) / 2 + np.mean((price[lag - 1 :] - price[: 1 - lag]) ** 2) / 2
    )
    in_turn = np.mean(leaps[1:] * leaps[:-1] < 0) > 0.95
    return size if further < 1.25 * typical or in_turn else 0.0

"""The law of impact: the simulated market's book that deepens, in money and in percent."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from mesa_dealers import theory
from mesa_dealers.analysis.estimates import Floats

INSTANT = 1e-3  # seconds


class Orders(NamedTuple):
    """Operations in order of time, which is trading time in seconds. A sale's amount is below 0."""

    times: Floats
    amounts: Floats


@dataclass(frozen=True)
class Law:
    """A lone operation of the `reference` amount has moved the price by `size` percent after `first` seconds.

    The other values are those of `Market`. `lean` is how far the price has run against a bank before it acts, within
    the same bar. That is part of a measured move, and no part of the effect.
    """

    reference: float
    first: float
    size: float
    exponent: float
    depth: float
    memory: float
    permanence: float
    half_life: float
    lean: float

    def left(self, age: float | Floats) -> Floats:
        """What is left of a move at that age, as a share of what there was after `first` seconds."""

        def of_peak(age: float | Floats) -> Floats:
            return self.permanence + (1 - self.permanence) * np.exp2(-age / self.half_life)

        return of_peak(age) / of_peak(self.first)

    def alone(self, amount: float | Floats) -> Floats:
        """The move of a lone operation after `first` seconds."""
        at_reference = theory.effective_units(self.reference, self.depth, self.exponent)
        return self.size * theory.effective_units(amount, self.depth, self.exponent) / at_reference

    def effects(self, orders: Orders) -> Floats:
        """Each order's own move after `first` seconds, in a book that the earlier ones have deepened."""
        bought = _fading_sums(orders.times, orders.amounts, self.memory)
        return self.alone(bought) - self.alone(bought - orders.amounts)

    def moves(self, orders: Orders, starts: float | Floats, ends: float | Floats) -> Floats:
        """The rise from each start to its end. An order at a start is part of it."""
        before, after = self._path(orders, np.array(np.broadcast_arrays(starts, ends)))
        return after - before

    def _path(self, orders: Orders, times: Floats) -> Floats:
        """The move at each time, from all orders before it."""
        peaks = self.effects(orders) * self.left(0.0)
        latest = np.searchsorted(orders.times, times) - 1
        since = np.abs(times - orders.times[latest])
        fading = _fading_sums(orders.times, peaks, self.half_life)[latest] * np.exp2(-since / self.half_life)
        moves = self.permanence * np.cumsum(peaks)[latest] + (1 - self.permanence) * fading
        return np.where(latest >= 0, moves, 0.0)


def _fading_sums(times: Floats, values: Floats, half_life: float) -> Floats:
    """Each value plus what is left of those before it."""
    kept = np.exp2(-np.diff(times, append=times[-1]) / half_life)
    return linalg.blas.dtbsv(1, np.array([np.ones(len(times)), -kept]), values, lower=1)

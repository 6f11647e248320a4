"""Random numbers for the kernels.

The generator is SplitMix64: word n is a hash of n. So the whole state is one counter, a dealer's
word can be made again instead of stored, and many words can be made by one vector instruction.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from scipy import special

from mesa_dealers import theory
from mesa_dealers.engine.compiling import inline
from mesa_dealers.engine.layout import Floats, Record

GAMMA = np.uint64(0x9E3779B97F4A7C15)  # what the counter gains with each word


@intrinsic
def count_ones(context: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, args: builder.ctpop(args[0])


@inline
def word_at(counter: np.uint64) -> np.uint64:
    z = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def next_word(state: Record) -> np.uint64:
    state.counter += GAMMA
    return word_at(state.counter)


# A quantile table has one row for each tail. Its knots are the tail chances 2⁻⁵³ … 1/2, 256 to each
# doubling, which is how a float is laid out: the leading bits of the chance are the index.
_KNOT_BITS = 8
_REST_BITS = 52 - _KNOT_BITS
_CHANCES = np.append(np.outer(2.0 ** np.arange(-53, -1), 1 + np.arange(2**_KNOT_BITS) / 2**_KNOT_BITS), 0.5)


def _exit_time_table() -> Floats:
    """Quantiles of the interval between two dealers' trades, in units of its mean."""
    times = np.geomspace(0.012, 32, 8000)
    seconds = times * theory.mean_interval()
    short, long = seconds[times < 1], seconds[times > 0.5]
    lower = np.interp(np.log(_CHANCES), np.log(theory.interval_cdf(short)), short)
    upper = np.interp(-np.log(_CHANCES), -np.log(theory.interval_survival(long)), long)
    return np.stack([lower, upper]) / theory.mean_interval()


_EXIT_TIME = _exit_time_table()
_NORMAL = np.stack([special.ndtri(_CHANCES), -special.ndtri(_CHANCES)])


@inline
def _draw(table: Floats, word: np.uint64) -> float:
    tail = np.int64(word & np.uint64(1))
    chance = np.float64(np.int64(word >> np.uint64(12)) | 1)  # in units of 2⁻⁵³
    bits = np.float64(chance).view(np.int64)
    knot = np.uint64((bits >> _REST_BITS) - (1023 << _KNOT_BITS))
    share = (bits & (2**_REST_BITS - 1)) * 2.0**-_REST_BITS
    below = table[tail, knot]
    return below + share * (table[tail, knot + np.uint64(1)] - below)


@inline
def exit_time(word: np.uint64) -> float:
    return _draw(_EXIT_TIME, word)


@inline
def normal(word: np.uint64) -> float:
    return _draw(_NORMAL, word)


@inline
def whole_normal(word: np.uint64, mean: float, variance: float) -> float:
    """A normal number rounded to a whole one. Rounding adds a variance of 1/12, so that is left out."""
    return np.rint(mean + np.sqrt(max(variance - 1 / 12, 0.0)) * normal(word))

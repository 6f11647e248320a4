"""Random numbers for the kernels.

The generator is Wang Yi's wyrand: word n is a hash of n. So the whole state is one counter, and a pause can be
undone by putting the counter back.
"""

import numpy as np
from llvmlite import ir
from numba import types
from scipy import special

from mesa_dealers import theory
from mesa_dealers.engine.compiling import inline
from mesa_dealers.engine.state import Floats, State
from mesa_dealers.engine.vectors import Vector, instruction, joined

_GAMMA = 0xA0761D6478BD642F
GAMMA = np.uint64(_GAMMA)  # what the counter gains with each word
STRIDE_GAMMA = np.uint64(4 * _GAMMA % 2**64)


@instruction(lambda _: types.int64(types.uint64))
def count_ones(builder: ir.IRBuilder, word: ir.Value) -> ir.Value:
    return builder.ctpop(word)


@instruction(lambda _: types.int64(types.int64))
def lowest_one(builder: ir.IRBuilder, bits: ir.Value) -> ir.Value:
    return builder.cttz(bits, ir.IntType(1)(1))


@instruction(lambda _: types.uint64(types.uint64))
def word_at(builder: ir.IRBuilder, counter: ir.Value) -> ir.Value:
    word, wide = ir.IntType(64), ir.IntType(128)
    other = builder.xor(counter, word(0xE7037ED1A0B428DB))
    product = builder.mul(builder.zext(counter, wide), builder.zext(other, wide))
    return builder.xor(builder.trunc(builder.lshr(product, wide(64)), word), builder.trunc(product, word))


@inline
def coin_tosses(last: np.uint64) -> Vector:
    """The 256 bits of the four words up to that counter."""
    early = word_at(last - GAMMA - GAMMA - GAMMA), word_at(last - GAMMA - GAMMA)
    return joined(early[0], early[1], word_at(last - GAMMA), word_at(last))


@inline
def next_word(state: State) -> np.uint64:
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
def uniform(word: np.uint64) -> float:
    return float(np.int64(word >> np.uint64(11)) * 2.0**-53)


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

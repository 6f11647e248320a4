"""What compiled code finds on our own objects. Most of it is their own methods, which compile as they are written."""

import math
import random
import threading
from typing import TYPE_CHECKING

import numpy as np
from numba.np.random.generator_core import next_uint32

from mesa_dealers._parameters.strategy import Strategy
from mesa_dealers.engine.compiling import formula
from mesa_dealers.engine.matching import CHANGE
from mesa_dealers.engine.planning import strategy_of
from mesa_dealers.engine.state import Floats
from mesa_dealers.programs.views import Part

if TYPE_CHECKING:
    from mesa_dealers.dealers import Dealer
    from mesa_dealers.engine.exchange import Exchange
    from mesa_dealers.market import Market

DEALER, MARKET, EXCHANGE, RANDOM = ROLES = "self", "self.model", "exchange", "self.random"

# Our public methods and properties that only read.
READABLE = {"forecast", "average_change", "clock_rate", "drift", "amplitude", "mid", "bid", "ask", "active"}
READABLE |= {"inventory", "cash", "volume", "profit", "rng", "random"}
READABLE |= {"price", "ticks", "elapsed", "interval", "halted", "activity"}


@formula
def _count(count: float) -> int:
    if not 0 <= count == int(count):
        raise ValueError("count")
    return int(count)


def _book_strategy(dealer: "Dealer") -> Strategy:
    return strategy_of(dealer._exchange.book, dealer._column)


def _change_column(exchange: "Exchange") -> Floats:
    return exchange.values[CHANGE]


def _recent_prices(market: "Market", count: int) -> Floats:
    return market._exchange.recent_prices(_count(count))


def _recent_changes(market: "Market", count: int) -> Floats:
    return market._exchange.recent_changes(_count(count))


def _recent_intervals(market: "Market", count: int) -> Floats:
    return market._exchange.recent_intervals(_count(count))


# For a forecast that writes to what it is handed.
COPYING: dict[str, object] = {
    "recent_prices": lambda market, count: market._exchange.recent_prices(_count(count)).copy(),
    "recent_changes": lambda market, count: market._exchange.recent_changes(_count(count)).copy(),
    "recent_intervals": lambda market, count: market._exchange.recent_intervals(_count(count)).copy(),
}

# In place of what our classes have under these names. Text names the role of another view.
STAND_INS: dict[str, dict[str, object]] = {
    DEALER: {
        "model": MARKET,
        "_exchange": EXCHANGE,
        "_column": Part("column"),
        "_book_strategy": property(_book_strategy),
    },
    MARKET: {
        "random": RANDOM,
        "_exchange": EXCHANGE,
        "recent_prices": _recent_prices,
        "recent_changes": _recent_changes,
        "recent_intervals": _recent_intervals,
    },
    EXCHANGE: {
        **{name: Part(name) for name in ("book", "state", "steps", "values")},
        "cells": Part("book"),
        "step_column": Part("steps"),
        "change_column": property(_change_column),
    },
    RANDOM: {},
}


class Twister:
    """Draws what a `random.Random` would. It borrows that one's state, which is a Mersenne Twister's like NumPy's."""

    uniform, triangular = random.Random.uniform, random.Random.triangular
    normalvariate, lognormvariate = random.Random.normalvariate, random.Random.lognormvariate
    expovariate = random.Random.expovariate

    def __init__(self) -> None:
        self._generator = np.random.Generator(np.random.MT19937(0))
        self._spare = np.zeros(1)  # `gauss` makes two numbers at a time

    def _borrow(self, source: random.Random) -> None:
        _, words, spare = source.getstate()
        state = {"key": np.array(words[:-1], np.uint32), "pos": words[-1]}
        self._generator.bit_generator.state = {"bit_generator": "MT19937", "state": state}
        self._spare[0] = math.nan if spare is None else spare

    def _give_back(self, source: random.Random) -> None:
        state, spare = self._generator.bit_generator.state["state"], float(self._spare[0])
        source.setstate((source.VERSION, (*state["key"].tolist(), state["pos"]), None if math.isnan(spare) else spare))

    def random(self) -> float:
        return self._generator.random()

    def gauss(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        normal, self._spare[0] = self._spare[0], math.nan
        if math.isnan(normal):
            angle = self.random() * math.tau
            radius = math.sqrt(-2.0 * math.log(1.0 - self.random()))
            normal, self._spare[0] = math.cos(angle) * radius, math.sin(angle) * radius
        return mu + normal * sigma

    def randint(self, a: int, b: int) -> int:
        count, spare_bits = b - a + 1, 32
        if not 0 < count < 2**32:
            raise ValueError("range")
        while count >> 32 - spare_bits:
            spare_bits -= 1
        while True:
            drawn = np.int64(next_uint32(self._generator.bit_generator)) >> spare_bits
            if drawn < count:
                return int(a + drawn)

    def choice(self, seq: Floats) -> float:
        return seq[self.randint(0, len(seq) - 1)]


_OF_THREAD = threading.local()


def twister() -> Twister:
    """This thread's own, since markets may run side by side."""
    if not hasattr(_OF_THREAD, "twister"):
        _OF_THREAD.twister = Twister()
    return _OF_THREAD.twister

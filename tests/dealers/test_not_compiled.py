"""Forecasts that cannot be compiled."""

import random

import numpy as np
import pandas as pd
import pytest

from mesa_dealers import Dealer, Market, compiled


class Odd(Dealer):
    history: list = [1.0]  # noqa: RUF012
    hashed = 2**60 + 1

    def helper(self):
        return pd.Series([1.0]).mean()


def table(self):
    return self.model.trades.price.mean()


def listed(self):
    return self.history[0]


def unseeded(self):
    return np.random.normal()  # noqa: NPY002


def unseeded_too(self):
    return random.random()


def misspelt(self):
    return self.valeu


def orders(self):
    self.buy(1)
    return 0.0


def widens(self):
    self.spread = 0.02
    return 0.0


def helped(self):
    return self.helper()


def imports(self):
    import statistics

    return statistics.pi


def nothing(self):
    pass


def clipped(self):
    return np.clip(self.drift, -1, 1)


def unbiased(self):
    return self.model.recent_prices(5).std(ddof=1)


def chooses(self):
    return self.rng.choice(2)


def generates(self):
    return sum(k for k in range(3))


def huge(self):
    return self.hashed % 7


@pytest.mark.parametrize(
    ("forecast", "line", "advice"),
    [
        (table, "return self.model.trades.price.mean()", "only reads prices and accounts"),
        (listed, "return self.history[0]", "flat NumPy array"),
        (unseeded, "return np.random.normal()  # noqa: NPY002", "self.rng"),
        (unseeded_too, "return random.random()", "self.rng"),
        (misspelt, "return self.valeu", "Check its spelling"),
        (orders, "self.buy(1)", "only reads"),
        (widens, "self.spread = 0.02", "only attributes of the dealer's own"),
        (helped, "return pd.Series([1.0]).mean()", "Series"),
        (imports, "import statistics", "remove @compiled"),
        (nothing, "def nothing(self):", "one number"),
        (clipped, "return np.clip(self.drift, -1, 1)", "min(max("),
        (unbiased, "return self.model.recent_prices(5).std(ddof=1)", "fewer options"),
        (chooses, "return self.rng.choice(2)", "self.random.choice"),
        (generates, "return sum(k for k in range(3))", "square brackets"),
        (huge, "return self.hashed % 7", "lose digits"),
    ],
)
def test_what_cannot_be_compiled_is_refused_with_its_line(forecast, line, advice):
    market = Market(rng=1)
    type("Mine", (Odd,), {"forecast": compiled(forecast)})(market)
    with pytest.raises(ValueError, match=r"Mine.forecast\(\) cannot be compiled") as refusal:
        market.run(1)
    text = str(refusal.value)
    assert f"    {line}\n" in text and advice in text and "test_not_compiled.py" in text
    assert text.count("\n") == 3 and refusal.value.__suppress_context__

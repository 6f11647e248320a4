"""Made-up operations, whose law is known.

`python tests/impact/made_up.py 100` counts how often the intervals hold the truth, in 100 histories of each kind.
"""

import sys
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mesa_dealers import fit_impact

HOUR, DAY = 3600, 86_400


@dataclass(frozen=True)
class World:
    """The law written out, one operation at a time. Prices come every `bar` seconds of trading."""

    bar: float
    at_a_billion: float = 0.4
    exponent: float = 0.5
    depth: float = 4e7
    memory: float = 5 * DAY
    permanence: float = 1.0
    half_life: float = 3 * HOUR
    scatter: float = 0.3  # as a share of each effect
    volatility: float = 0.6

    def book(self, bought):
        def grown(amount):
            return (1 + abs(amount) / self.depth) ** self.exponent - 1

        return np.sign(bought) * self.at_a_billion * grown(bought) / grown(1e9)

    def left(self, age):
        return self.permanence + (1 - self.permanence) * 0.5 ** (age / self.half_life)

    def history(self, rng, places, amounts):
        """The log price in percent at each bar's start. An operation begins at the start of the bar in its place."""
        level = rng.normal(0, self.volatility * (self.bar / DAY) ** 0.5, places[-1] + 200).cumsum()
        bought, latest = 0.0, 0
        for place, amount in zip(places, amounts, strict=True):
            bought *= 0.5 ** ((place - latest) * self.bar / self.memory)
            effect = (self.book(bought + amount) - self.book(bought)) * rng.normal(1, self.scatter)
            level[place + 1 :] += effect * self.left(self.bar * np.arange(1, len(level) - place))
            bought, latest = bought + amount, place
        return level

    def data(self, rng, places, amounts):
        """Prices and operations. Daily closes skip the weekends, and their operations have dates alone."""
        price = 100 * np.exp(self.history(rng, places, amounts) / 100)
        if self.bar == DAY:
            times = pd.bdate_range("2001-01-01", periods=len(price) - 1)
            prices = pd.DataFrame({"date": times, "close": price[1:]})
        else:
            times = pd.date_range("2001-01-01", periods=len(price) - 1, freq=f"{self.bar}s", tz="UTC")
            prices = pd.DataFrame({"time": times, "open": price[:-1], "close": price[1:]})
        sides = np.where(amounts > 0, "buy", "sell")
        return prices, pd.DataFrame({"time": times[places], "side": sides, "amount": np.abs(amounts)})


QUIET = World(900, exponent=0.7, memory=DAY, permanence=0.4, scatter=0.05, volatility=0.1)


def weekly_operations(count):
    """Bars of a quiet market, without weekends. Every third operation comes five hours after the one before."""
    rng = np.random.default_rng(1)
    weeks, quarters = np.arange(count), rng.integers(8, 96 * 3, count)
    weeks[2::3], quarters[2::3] = weeks[1::3], quarters[1::3] + 20
    amounts = np.exp(rng.uniform(np.log(2e9), np.log(4e10), count)).round(-8) * rng.choice([1, -1], count)
    bars, episodes = QUIET.data(rng, 96 * 5 * weeks + quarters, amounts)
    for table in (bars, episodes):
        trading = table["time"] - pd.Timestamp("2001-01-01", tz="UTC")
        table["time"] = pd.Timestamp("2020-01-06", tz="UTC") + trading + pd.Timedelta(days=2) * (trading.dt.days // 5)
    return bars, episodes


def far_apart(rng):
    amounts = rng.lognormal(np.log(1e10), 1.2, 30) * rng.choice([-1, 1], 30)
    return World(HOUR, at_a_billion=0.25, exponent=0.7, permanence=0.6), 24 * 40 * np.arange(1, 31) + 9, amounts


def two_hours_apart(rng):
    places = 24 * 40 * np.arange(1, 5)[:, None] + 2 * np.arange(5)
    return World(HOUR, memory=6 * HOUR, permanence=0.6), places.ravel(), rng.lognormal(np.log(1e10), 0.8, 20)


def long_campaigns(rng):
    places = 120 * np.arange(1, 9)[:, None] + rng.integers(1, 3, (8, 25)).cumsum(axis=1)
    amounts = rng.lognormal(np.log(3e9), 1.0, (8, 25)) * rng.choice([-1, 1], (8, 1))
    return World(DAY, at_a_billion=0.6, exponent=0.35, memory=12 * DAY), places.ravel(), amounts.ravel()


CASES = (far_apart, two_hours_apart, long_campaigns)


def coverage(case, seed, of_estimates=False):
    """The share of new operations that lie within their intervals, and whether each estimate's holds the truth."""
    rng = np.random.default_rng(seed)
    world, places, amounts = case(rng)
    fit = fit_impact(*world.data(rng, places, amounts))
    small, large = np.quantile(np.abs(amounts), [0.1, 0.95])
    held = {}
    for name, amount, earlier in (("small", small, 0), ("large", large, 0), ("following", large, large)):
        before = earlier * 0.5 ** (2 * world.bar / world.memory)
        effect = (world.book(before + amount) - world.book(before)) * world.left(world.bar)
        fading = world.book(earlier) * (world.left(3 * world.bar) - world.left(2 * world.bar))
        noise = rng.normal(0, world.volatility * (world.bar / DAY) ** 0.5, 2000)
        moves = effect * rng.normal(1, world.scatter, 2000) + fading * rng.normal(1, world.scatter, 2000) + noise
        low, high = fit.predict(amount, world.bar, [(2 * world.bar, earlier)] if earlier else []).conf_int()
        held[name] = np.mean((low < moves) & (moves < high))
    if of_estimates:
        truth = vars(world) | {"size": world.book(fit.reference_amount) * world.left(world.bar)}
        table = fit.summary().loc[["size", "exponent", "permanence", "memory"]]
        held |= {name: float(row.low <= truth[name] <= row.high) for name, row in table.iterrows()}
    return held


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for each in CASES:
        shares = pd.DataFrame([coverage(each, seed, of_estimates=True) for seed in range(int(sys.argv[1]))])
        print(each.__name__, shares.mean().round(3).to_dict(), flush=True)

"""`@compiled` gives the market that the same method gives in Python."""

import copy
import math
import pickle
import subprocess
import sys
import types

import numpy as np
import pandas as pd
import pytest
from helpers import in_python

from mesa_dealers import Dealer, Government, Market, Stabilizer, compiled

GAIN = 0.05
tools = types.ModuleType("tools")


def squash(value, scale=1.0):
    return math.tanh(value / scale)


tools.squash = squash


class Fundamentalist(Dealer):
    value: float = 100.0
    pull: float = 0.1

    @compiled
    def forecast(self):
        return self.pull * (self.value - self.model.price) - 0.002 * self.inventory


class Reader(Fundamentalist):
    """All that there is to read."""

    window: int = 5
    mood: str = "calm"
    eager: bool = True
    limit: float | None = None

    @property
    def skew(self):
        return (self.bid + self.ask) / 2 - self.mid + 1e-5 * self.profit + 1e-9 * (self.cash + self.volume)

    @staticmethod
    def half(value):
        return value / 2

    def momentum(self, count, weight=1.0):
        changes = self.model.recent_changes(count)
        return weight * changes.mean() if len(changes) else 0.0

    @compiled
    def forecast(self):
        market = self.model
        drift = super().forecast() + self.skew + self.half(self.momentum(self.window, weight=0.3))
        drift += GAIN * squash(self.average_change()) + 0.01 * tools.squash(self.drift, 2.0)
        if market.ticks > 3 and self.eager and self.mood == "calm":
            drift += 1e-4 * math.sin(market.elapsed + market.interval + market.recent_intervals(3).sum())
            drift += 0.01 * (market.recent_prices(3)[0] - market.initial_price) * self.spread * self.clock_rate()
        return drift if self.limit is None else min(drift, self.limit)


class Rememberer(Dealer):
    average = 0  # a whole number at first
    last = None
    calls = 0
    long = False

    def __init__(self, model, **parameters):
        super().__init__(model, **parameters)
        self.ring = np.zeros(4)

    @compiled
    def forecast(self):
        if self.last is not None:
            self.average = 0.9 * self.average + 0.1 * (self.model.price - self.last)
        self.last = self.model.price
        self.ring[self.calls % 4] = self.average
        self.calls += 1
        self.long = self.inventory > 0
        return 0.2 * self.ring.sum() - 0.001 * self.long + super().forecast()


class Gambler(Dealer):
    @compiled
    def forecast(self):
        mesas = self.random.gauss(0, 1) + self.random.uniform(-1, 1) + self.random.randint(-5, 5)
        mesas += self.random.choice((-1, 1)) + self.random.normalvariate(0, 1)
        return 0.001 * (self.rng.normal() + self.model.rng.random() - 0.5 + mesas)


class Leaner(Stabilizer):
    @compiled
    def forecast(self):
        return 0.5 * super().forecast() + (0.001 if self.bid is None else 0.0)


class Pusher(Government):
    @compiled
    def forecast(self):
        return super().forecast() * (2.0 if self.side == "buy" and self.volume < 50 else 1.0)


def populate(market, kind, count=3):
    draw = np.random.default_rng(5)
    for _ in range(count):
        kind(Fundamentalist)(market, value=100 + draw.normal(0, 0.01), pull=draw.uniform(0.02, 0.2))


def readers(market, kind):
    kind(Reader)(market, limit=0.001)
    Dealer(market)
    kind(Reader)(market, mood="wild", window=9, trend_window=4, clock_window=2, clock_min=0.1, clock_max=1)
    kind(Reader)(market, eager=False, value=100.01)


def interveners(market, kind):
    kind(Leaner)(market, start=5, max_position=3)
    kind(Pusher)(market, urgency=0.002, start=20, stop=60)
    market.call_at(30, lambda market: market.dealers[-1].take(4))


def eventful(market, kind):
    kind(Rememberer).create_agents(market, 3)
    populate(market, kind, 1)
    market.call_at(3, lambda market: market.dealers[0].buy(5))
    market.call_at(5, lambda market: setattr(market.dealers[-1], "value", 100.05))
    market.call_at(7, lambda market: market.dealers[1].remove())
    market.call_at(9, lambda market: kind(Rememberer)(market, spread=0.02))
    market.call_at(11, lambda market: setattr(market, "noise", 0.02))
    market.dealers[2].wake_at(0.01)


MARKETS = {
    "a pair": ({}, lambda market, kind: populate(market, kind, 2)),
    "a pair that agrees": ({}, lambda market, kind: kind(Rememberer).create_agents(market, 2)),
    "a crowd": ({"n_dealers": 20, "trend": 2}, lambda market, kind: populate(market, kind, 60)),
    "a crowd with a floor": ({}, lambda market, kind: (populate(market, kind, 60), Government(market, target=99.995))),
    "readers": ({"trend": 0.3}, readers),
    "readers of logarithms": ({"log_price": True, "spread_noise": 0.2, "pressure": 5}, readers),
    "gamblers": ({}, lambda market, kind: kind(Gambler).create_agents(market, 3)),
    "interveners": ({"n_dealers": 2, "trend": 0.5}, interveners),
    "events": ({"trend": 0.3}, eventful),
}


def build(name, kind=lambda cls: cls):
    parameters, prepare = MARKETS[name]
    market = Market(**{"n_dealers": 0, **parameters}, rng=3)
    prepare(market, kind)
    return market


LONG_TO_COMPILE = ("readers", "readers of logarithms", "gamblers")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow if name in LONG_TO_COMPILE else ()) for name in MARKETS]
)
def test_it_is_the_same_market_without_the_decorator(name):
    fast, slow = build(name), build(name, in_python)
    for market in (fast, slow):
        market.run(300)
    assert fast._exchange.state.in_python == 0 < slow._exchange.state.in_python
    pd.testing.assert_frame_equal(fast.trades, slow.trades, rtol=0, atol=1e-11)
    assert (fast.rng.random(), fast.random.gauss()) == (slow.rng.random(), slow.random.gauss())
    for ours, theirs in zip(fast.dealers, slow.dealers, strict=True):
        for attribute in ("drift", "average", "last", "calls", "long"):
            assert getattr(ours, attribute, 0) == pytest.approx(getattr(theirs, attribute, 0), abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a crowd", "gamblers", "events"])
def test_cutting_copying_and_pickling_change_nothing(name):
    whole, cut = build(name), build(name)
    whole.run(600)
    for _ in range(40):
        cut.advance(7, seconds=whole.elapsed / 150)
        cut = copy.deepcopy(cut) if name == "events" else pickle.loads(pickle.dumps(cut))
    cut.run(600 - cut.ticks)
    assert cut.trades.equals(whole.trades)


@pytest.mark.slow
def test_what_changes_between_runs_is_seen(monkeypatch):
    class News(Market):
        level = 1

    class Follower(Dealer):
        weight = 1

        @compiled
        def forecast(self):
            return 1e-3 * GAIN * self.weight * self.model.level

    market = News(rng=1)
    dealer = Follower(market)
    changes = [
        (lambda: None, 0.05),
        (lambda: setattr(market, "level", 2), 0.1),
        (lambda: setattr(Follower, "weight", 0.5), 0.05),
        (lambda: monkeypatch.setitem(globals(), "GAIN", 0.3), 0.3),
        (lambda: setattr(Follower, "forecast", compiled(lambda self: 0.002)), 2),
        (lambda: setattr(dealer, "forecast", lambda: 0.003), 3),
    ]
    for change, expected in changes:
        change()
        market.run(2)
        assert dealer.drift == pytest.approx(1e-3 * expected)


def test_it_says_where_the_decorator_does_nothing():
    with pytest.raises(ValueError, match="Only forecast"):
        compiled(Dealer.step)
    market = Market(rng=1)
    type("Busy", (Fundamentalist,), {"step": lambda self: Dealer.step(self)})(market)
    with pytest.warns(UserWarning, match=r"Busy has its own step\(\)"):
        market.run(1)


def test_a_sleeper_keeps_its_plan():
    market = Market(rng=1)
    dealer = Rememberer(market)
    market.run(10)
    dealer.wake_when(above=101)
    market.run(10)
    assert dealer.calls == 10
    market.shock(2)
    market.run(10)
    assert dealer.calls == 19


NOTEBOOK = """
import pandas as pd
from mesa_dealers import *
def make(gain):
    class Mine(Dealer):
        @compiled
        def forecast(self):
            return gain * (100 - self.model.price) + super().forecast()
    return Mine
def results(gain, workers):
    plan = Scenario(market={"n_dealers": 1}, dealers=[{"kind": make(gain)}])
    last = lambda market: {"price": market.price}
    return sweep({"trend": [0, 1]}, 2, ticks=200, scenario=plan, workers=workers, rng=1, summarize=last)
for gain in (0.1, 0.2):
    pd.testing.assert_frame_equal(results(gain, 2), results(gain, 1))
assert not results(0.1, 1).equals(results(0.2, 1))
"""


@pytest.mark.slow
def test_a_class_without_a_source_file_is_compiled_on_workers():
    done = subprocess.run([sys.executable, "-c", NOTEBOOK], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "compiling the engines" not in done.stderr

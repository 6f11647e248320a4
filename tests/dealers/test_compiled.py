"""`@compiled` gives the market that the same method gives in Python."""

import contextlib
import copy
import math
import pickle
import random
import subprocess
import sys
import types

import numpy as np
import pandas as pd
import pytest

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


def in_python(cls):
    return type(cls.__name__, (cls,), {"forecast": lambda self: cls.forecast(self)})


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


class Fragile(Dealer):
    divisor: float = 1.0
    root: float = 1.0
    place: int = 0
    calls = 0

    @compiled
    def forecast(self):
        self.calls += 1
        if self.calls != 50:
            return 0.0
        return 1e-9 * (self.model.recent_prices(3)[self.place] / 1 + 1 / self.divisor + np.sqrt(self.root))


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(
    ("fault", "error", "message"),
    [
        ({"divisor": 0}, ZeroDivisionError, "division"),
        ({"place": 3}, IndexError, "out of bounds"),
        ({"root": -1}, ValueError, "forecast.. of Fragile 3 returns must be a finite number"),
    ],
)
def test_a_failing_forecast_raises_pythons_own_error_and_the_market_can_go_on(fault, error, message):
    market = Market(1, rng=1)
    sound, faulty = Fragile(market), Fragile(market, **fault)
    with pytest.raises(error, match=message):
        market.run(1000)
    assert (len(market.trades), sound.calls, faulty.calls) == (49, 50, 50)
    market.run(10)
    assert len(market.trades) == 59


@pytest.mark.slow
def test_what_python_lets_pass_is_no_error():
    class Scorer(Dealer):
        @compiled
        def forecast(self):
            changes = self.model.recent_changes(2)
            score = changes.sum() / np.abs(changes).sum()  # 0/0 at first, which is a NaN to NumPy
            return 0.0 if np.isnan(score) else 1e-3 * score

    tables = []
    for kind in (Scorer, in_python(Scorer)):
        market = Market(1, trend=1, rng=1)
        kind.create_agents(market, 2)
        Dealer(market)
        with pytest.warns(RuntimeWarning):
            market.run(50)
        tables.append(market.trades)
    assert tables[0].equals(tables[1])


class Hazards(Dealer):
    """It keeps a count, an array and two streams of draws, all of which a forecast that is made twice would spoil."""

    case: int = 0
    calls = 0
    whole = 12345

    def __init__(self, model, **parameters):
        super().__init__(model, **parameters)
        self.counts = np.zeros(1)

    def hazard(self):
        prices, k = self.model.recent_prices(5), self.calls % 7
        if self.case == 0:
            return 2**-k + pow(3, -k)
        if self.case == 1:
            self.whole = (self.whole * 6364136223846793005 + 1) % 1000000007
            return self.whole % 3 + ((self.whole << 40) + 10 ** (5 * k)) % 5
        if self.case == 2:
            return 1 if len(prices) and (prices[-1] - prices.mean()) / prices.std() > 1 else -1
        if self.case == 3:
            return max(np.sqrt(k - 1.0), 1.0) > 0
        if self.case == 4:
            return min(1.0, math.log(40.5 - self.calls))
        if self.case == 5:
            return math.exp(20.0 * self.calls) > 1
        if self.case == 6:
            return int(np.sqrt(40.5 - self.calls))
        if self.calls != 41:
            sign = 1
        for price in prices[: 2 * (self.calls != 41)]:
            last = price
        return sign if self.case == 7 else self.calls > 20 and last > 100

    @compiled
    def forecast(self):
        self.calls += 1
        self.counts[0] += 1
        return 1e-3 * (self.rng.normal() + self.random.gauss(0, 1) + self.hazard())


@pytest.mark.slow
@pytest.mark.xdist_group("hazards")
@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(
    ("case", "error"), list(enumerate([*[None] * 4, ValueError, OverflowError, ValueError, *[UnboundLocalError] * 2]))
)
@pytest.mark.parametrize("others", [0, 60])
def test_where_numba_would_differ_python_decides(case, error, others):
    markets = []
    for kind in (Hazards, in_python(Hazards)):
        market = Market(others, rng=1)
        kind.create_agents(market, 3, case=case)
        with pytest.raises(error) if error else contextlib.nullcontext():
            market.run(60)
        market.agents.select(agent_type=Hazards).set("case", 2)
        market.run(20)
        markets.append(market)
    fast, slow = markets
    pd.testing.assert_frame_equal(fast.trades, slow.trades, rtol=0, atol=1e-11)
    for ours, theirs in zip(fast.dealers[others:], slow.dealers[others:], strict=True):
        assert (ours.calls, ours.counts[0], ours.whole) == (theirs.calls, theirs.calls, theirs.whole)


def test_a_forecast_that_is_mostly_left_to_python_is_said_to_be_slow():
    market = Market(rng=1)
    dealer = type("Pips", (Dealer,), {"digits": 3, "forecast": compiled(lambda self: 10**-self.digits)})(market)
    with pytest.warns(UserWarning, match="Pips.forecast.. is often left to Python"):
        market.run(250)
    assert dealer.drift == 0.001


def test_it_may_write_to_its_recent_prices():
    class Centred(Dealer):
        @compiled
        def forecast(self):
            prices = self.model.recent_prices(5)
            prices -= 100
            return -0.01 * prices.sum()

    markets = [Market(rng=1), Market(rng=1)]
    for market, kind in zip(markets, (Centred, in_python(Centred)), strict=True):
        kind(market)
        market.run(50)
    pd.testing.assert_frame_equal(markets[0].trades, markets[1].trades, rtol=0, atol=1e-11)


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
    assert f"    {line}\n" in text and advice in text and "test_compiled.py" in text
    assert text.count("\n") == 3 and refusal.value.__suppress_context__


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

"""Compiled forecasts that fail, or whose arithmetic Numba would do differently."""

import contextlib
import math

import numpy as np
import pandas as pd
import pytest
from helpers import in_python

from mesa_dealers import Dealer, Market, compiled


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

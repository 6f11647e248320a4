"""The strategy formulas, worked out from the table of trades."""

import math

import numpy as np
import pytest

from mesa_dealers import Dealer, Market, Stabilizer


def planned(market):
    market.run(seconds=0)
    return market.dealers[0]


@pytest.mark.parametrize("count", [2, 3, 7])
@pytest.mark.parametrize(("low", "high"), [(1e-6, 1e6), (3, 50), (1e-4, 1e-3)])
def test_the_clock(count, low, high):
    market = Market(count, spread=0.03, noise=0.02, clock_window=4, clock_min=low, clock_max=high, trend=0.3, rng=1)
    market.run(60)
    trades, dealer = market.trades, planned(market)
    recent = trades.interval[trades.time > market.elapsed - 4].mean()
    rate = 0.03**2 / (2 * (count - 1) * 0.02**2) / min(max(recent, low), high)
    assert (dealer.clock_rate(), dealer.amplitude) == pytest.approx((rate, 0.02 * math.sqrt(rate)))
    assert dealer.drift == pytest.approx(0.3 * trades.change.iloc[-1] * rate)


@pytest.mark.parametrize("ticks", range(1, 9))
def test_the_trend_and_its_weights(ticks):
    market = Market(trend=0.7, trend_down=-0.2, trend_window=3, rng=2)
    market.run(ticks)
    oldest, middle, newest = np.r_[0, 0, market.trades.change][-3:]
    average = (3 * newest + 2 * middle + oldest) / 6
    dealer = planned(market)
    assert dealer.average_change() == pytest.approx(average)
    assert [dealer.drift, dealer.forecast()] == pytest.approx([(0.7 if average >= 0 else -0.2) * average] * 2)


def test_activity_scales_time():
    market = Market(trend=0.5, rng=1)
    market.run(5)
    market.activity = 4
    dealer = planned(market)
    assert (dealer.amplitude, dealer.drift) == pytest.approx((0.02, 4 * 0.5 * market.trades.change.iloc[-1]))


def test_a_stabiliser_leans_against_the_trend():
    market = Market(rng=1)
    stabilizer = Stabilizer(market, strength=1.5)
    market.run(9)
    planned(market)
    assert stabilizer.drift == pytest.approx(-1.5 * market.trades.change.iloc[-1])


def test_accounts():
    market = Market(rng=1)
    dealer = Dealer(market, spread=0.012)
    market.run(50)
    market.advance(1, seconds=0.01)  # so that its mid is not the last price
    bought, sold = (market.trades.price[market.trades[side] == 3] for side in ("buyer", "seller"))
    assert (dealer.volume, dealer.cash) == pytest.approx((len(bought) + len(sold), sold.sum() - bought.sum()))
    assert dealer.profit == pytest.approx((market.price - bought).sum() + (sold - market.price).sum())
    assert (dealer.bid, dealer.ask) == pytest.approx((dealer.mid - 0.006, dealer.mid + 0.006))

"""A steady pressure, and a history that the undisturbed price passes through."""

import copy

import numpy as np
import pandas as pd
import pytest
from helpers import assert_near, mean

from mesa_dealers import CircuitBreaker, Dealer, Government, Market, Scenario, Stabilizer, coarser, market_from

DAY = 86_400
PESO = market_from(18.5, 0.8, (1.0, "2bn"))


class InPython(Dealer):
    def forecast(self):
        return super().forecast()


def history(days, seed=1):
    moves = np.r_[0, np.random.default_rng(seed).normal(0, 0.148, days)]
    return pd.Series(18.5 + np.cumsum(moves), pd.bdate_range("2020-01-01", periods=days + 1))


def prices_every(market, seconds, count):
    prices = []
    for _ in range(count):
        market.run(seconds=seconds)
        prices.append(market.price)
    return np.array(prices)


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"trend": 1.0},
        {"trend": -1.0, "clock_window": 150, "pace_noise": 1.0},
        {"n_dealers": 40, "trend": 15},
        {"n_dealers": 3, "log_price": True},
        {"engine": "reference", "trend": 0.5},
    ],
)
def test_the_price_drifts_by_the_pressure_whatever_the_trend(parameters):
    market = Market(pressure=-864, rng=1, **parameters)  # 0.01 a second
    prices = np.r_[100, prices_every(market, 10, 100)]
    levels = 100 * np.log(prices) if market.log_price else prices
    assert_near(mean(np.diff(levels)), -0.1, sharper_than=0.3)
    assert market.trades.change.to_numpy() == pytest.approx(np.diff(np.r_[100, market.trades.price]), abs=1e-12)


def test_an_event_changes_the_pressure_and_python_dealers_feel_it_alike():
    plan = Scenario(market={"noise": 0.001}, events=[{"kind": "change", "at": 1000, "pressure": 86.4}])
    assert prices_every(plan.build(1), 1000, 2) == pytest.approx([100, 101], abs=0.2)
    ends = []
    for kind in (Dealer, InPython):
        market = Market(0, pressure=500, rng=1)
        kind.create_agents(market, 3, trend=1)
        market.run(300)
        ends.append(market.price)
    assert ends[0] == pytest.approx(ends[1], abs=1e-9)


@pytest.mark.parametrize("more", [{}, {"log_price": True}, {"n_dealers": 5}, {"trend": -0.01, "clock_window": 600}])
def test_it_passes_through_each_price(more):
    market, real = Market(**PESO | more | {"clock_min": 10, "clock_max": 100}, rng=1), history(60)
    market.follow(real)
    assert np.abs(prices_every(market, DAY, 60) - real.iloc[1:]).max() < 3 * market.spread
    assert list(market.dates([0, 3 * DAY, 60 * DAY])) == [real.index[0], pd.Timestamp("2020-01-06"), real.index[-1]]


def test_between_prices_it_is_a_brownian_bridge():
    market, real = Market(**PESO, rng=1), history(1000)
    market.follow(real)
    noons = prices_every(market, DAY / 2, 2000)[::2] - real.rolling(2).mean().to_numpy()[1:]
    assert_near(mean(noons**2), 0.148**2 / 4, sharper_than=0.25)


def test_impact_fading_and_shocks_come_on_top():
    market, real = Market(**PESO, permanence=0.5, half_life="1d", rng=1), history(5)
    market.follow(real)
    Government(market, amount="2bn", schedule="at_once", start="1d")
    market.call_at(3.5 * DAY, lambda market: market.shock(-1))
    gaps = prices_every(market, DAY, 5) - real.iloc[1:].to_numpy()
    impact = 0.185 * (1 + 0.5 ** np.arange(5)) / 2
    assert gaps == pytest.approx(impact - [0, 0, 0, 1, 1], abs=3 * market.spread)


def test_a_halt_or_a_stabiliser_does_not_throw_it_off():
    market, real = Market(**PESO, rng=1), history(10)
    market.follow(real)
    breaker = CircuitBreaker(market, width=0.1, pause="30h", stop="6d")
    assert prices_every(market, DAY, 10)[-1] == pytest.approx(real.iloc[-1], abs=3 * market.spread)
    assert len(breaker.halts)
    market = Market(**PESO, rng=1)
    market.follow(real)
    holding = Stabilizer(market, strength=0)
    gap = prices_every(market, DAY, 10)[-1] - real.iloc[-1]
    assert gap == pytest.approx(holding.inventory * market.spread / 4, abs=0.15 * abs(gap) + 3 * market.spread)


def test_cutting_or_copying_a_run_changes_nothing():
    whole = Market(**PESO, rng=1)
    whole.follow(history(4))
    cut = copy.deepcopy(whole)
    whole.run(seconds=5 * DAY)
    prices_every(cut, DAY / 8, 40)
    pd.testing.assert_frame_equal(whole.trades, cut.trades)


def test_closed_hours_are_cut_out(tmp_path):
    def seconds(times):
        pd.DataFrame({"time": times, "price": 100 + np.arange(len(times)) / 100}).to_csv(
            tmp_path / "p.csv", index=False
        )
        return Scenario(follow=tmp_path / "p.csv").seconds

    assert seconds(pd.to_datetime(["2024-03-27", "2024-03-28", "2024-04-02", "2024-04-03"])) == 3 * DAY
    assert seconds(pd.date_range("2024-01-05", periods=4, freq="W-FRI")) == 15 * DAY
    hours = pd.date_range("2024-01-05 12:00", periods=6, freq="h")
    assert seconds(hours.append(hours + pd.Timedelta("3D"))) == 11 * 3600


def test_bad_histories_are_refused():
    real = history(5)
    with pytest.raises(ValueError, match=r"out of order: 2020-01-02.* comes after 2020-01-03"):
        Market(**PESO).follow(real.iloc[[0, 2, 1, 3]])
    with pytest.raises(ValueError, match="too short"):
        Market(**PESO).follow(real.iloc[:1])
    with pytest.raises(ValueError, match="too short: it has 5 days"):
        Scenario(follow=real, seconds="6d")
    with pytest.raises(ValueError, match="prices run from 2020-01-01 to 2020-01-08"):
        Scenario(follow={"file": real, "from": 2021})
    with pytest.warns(UserWarning, match="made for a price of 100"):
        Market().follow(real)


def test_a_coarser_market_is_the_same_on_a_slower_clock():
    fine = {"trend": 0.8, "trend_noise": 0.3, "clock_window": 100, "depth": 50, "lot": 2}
    first, second = Market(**fine, rng=1), Market(**coarser(fine, 4), rng=1)
    for market in (first, second):
        market.run(2000)
    assert second.trades.time.to_numpy() == pytest.approx(16 * first.trades.time.to_numpy())
    assert second.trades.change.to_numpy() == pytest.approx(4 * first.trades.change.to_numpy(), abs=1e-9)
    for market in (first, second):
        before = market.price
        Government(market, schedule="on_call").take(int(8000 / market.lot))
        assert market.price - before == pytest.approx(0.0025 / 2 * 100 * (161**0.5 - 1), rel=0.02)


def test_a_history_that_begins_later_forgets_what_came_before():
    market, real = Market(**PESO, rng=1), history(2)
    Government(market, amount="2bn", schedule="at_once")
    market.run(seconds=DAY)
    market.follow(real)
    assert prices_every(market, DAY, 2) == pytest.approx(real.iloc[1:].to_numpy(), abs=3 * market.spread)

"""Targets that dealers trust, against Krugman's formulas."""

import numpy as np
import pytest
from helpers import assert_near, mean
from scipy import optimize

from mesa_dealers import CircuitBreaker, Government, Market, theory


def floor_map(level, floor, trust):
    return level + trust * np.exp(-(level - (floor - trust)) / trust)


def free_prices(**parameters):
    market = Market(**parameters, engine="leap", rng=1)
    market.run(50)
    return market.trades.price.to_numpy()


@pytest.mark.parametrize("trend", [0, 1])
def test_announcing_a_floor_or_a_ceiling_only_maps_the_prices(trend):
    free = free_prices(trend=trend, spread=1e-4, noise=1e-4)
    for side, sign in (("buy", 1), ("sell", -1)):
        market = Market(trend=trend, spread=1e-4, noise=1e-4, engine="leap", rng=1)
        bank = Government(market, side=side, target=100 - sign * 0.1, trust=0.5)
        assert market.announcements[0].move == pytest.approx(sign * 0.5 * np.exp(-1.2))
        market.run(50)
        lifted = 100 + sign * floor_map(sign * (free - 100), -0.1, 0.5)
        assert market.trades.price.to_numpy() == pytest.approx(lifted, abs=2e-3)
        assert market.trades.change.iloc[0] == pytest.approx(lifted[0] - 100, abs=2e-3) and not bank.volume


@pytest.mark.parametrize("log_price", [False, True])
def test_a_band_is_the_hyperbolic_sine(log_price):
    level_of = (lambda price: 100 * np.log(price / 100)) if log_price else (lambda price: price - 100)
    market = Market(log_price=log_price, rng=1)
    for side, target in (("buy", 99.0), ("sell", 103.0)):
        Government(market, side=side, target=target, trust=target / 100 * 2 if log_price else 2)
    middle, half = np.mean([level_of(99), level_of(103)]), (level_of(103) - level_of(99)) / 2
    edge = optimize.brentq(lambda h: h - 2 * np.tanh(h / 2) - half, 0, 20)
    level = 0
    for size in (0, 1, 3, -6):
        market.shock(size)
        level += size
        shown = level - 2 * np.sinh((level - middle) / 2) / np.cosh(edge / 2)
        assert level_of(market.dealers[0].mid) == pytest.approx(shown, abs=1e-9)


def test_it_costs_what_a_floor_further_away_does_and_pays_the_target():
    costs = []
    for seed in range(400):
        market = Market(rng=seed)
        bank = Government(market, target=100.05, trust=0.15)
        market.run(seconds=600)
        costs.append(bank.volume)
        trades = market.trades
        assert trades.price.min() >= 100.05 - 1e-12
        assert trades.price[trades.buyer == bank.unique_id].to_numpy() == pytest.approx(100.05, abs=1e-12)
    assert_near(mean(costs), theory.floor_cost(0.1, 600), sharper_than=0.35)


def test_near_the_floor_volatility_falls_as_the_root_of_the_distance():
    market = Market(rng=1)
    Government(market, target=100 + 20 - 0.01, trust=20)
    market.run(20_000)
    distance, change = market.trades.price.to_numpy()[:-1] - 119.99, market.trades.change.to_numpy()[1:]
    far = distance > 1e-4
    assert_near(mean(change[far] ** 2 / (2 * distance[far] / 20)), 0.005**2, sharper_than=0.15)


@pytest.mark.parametrize("end", ["stop", "money", "removal", "doubt"])
def test_the_price_drops_by_the_trust_when_the_promise_ends(end):
    market = Market(pressure=-500, rng=1)
    bank = Government(
        market, target=100.9, trust=1, stop=100 if end == "stop" else None, budget=100 if end == "money" else None
    )
    market.call_at(
        100, {"removal": lambda _: bank.remove(), "doubt": lambda _: setattr(bank, "trust", None)}.get(end, id)
    )
    market.run(seconds=101)
    began, ended = market.announcements
    assert (began.began, ended.began) == (True, False)
    assert ended.move == pytest.approx(-1, abs=0.03)
    if end == "doubt":
        assert market.price == pytest.approx(100.9, abs=0.03)
    else:
        assert market.trades.change.min() == pytest.approx(-1, abs=0.04)
        assert market.trades.price[market.trades.time < ended.time].min() >= 100.9 - 1e-9


def test_other_targets_and_breakers_keep_their_prices():
    market = Market(pressure=500, rng=1)
    Government(market, side="sell", target=100.6)
    Government(market, target=99.9, trust=0.5, start=10)
    market.run(seconds=300)
    assert market.trades.price.max() == pytest.approx(100.6, abs=1e-9)
    market = Market(pressure=500, rng=1)
    CircuitBreaker(market, width=0.6, pause="1h")
    Government(market, target=99.9, trust=0.5, start=10)
    market.run(seconds=300)
    assert market.halted and 100.55 < market.trades.price.max() <= 100.6


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"target": 99, "trust": -1}, "trust must be"),
        ({"target": 99, "trust": "-1%"}, "trust must be"),
        ({"trust": 1}, "for a floor or a ceiling"),
        ({"target": 99, "urgency": 1, "trust": 1}, "for a floor or a ceiling"),
        ({"target": 102, "trust": "1%"}, r"floor \(102\) must lie below its ceiling \(101\)"),
    ],
)
def test_bad_trust_is_refused(keys, says):
    market = Market()
    Government(market, side="sell", target=101, trust=1)
    with pytest.raises(ValueError, match=says):
        Government(market, **keys)
    assert len(market.dealers) == 3

import numpy as np
import pandas as pd
import pytest
from helpers import assert_near, mean, trades

from mesa_dealers import Dealer, Government, Market, Stabilizer, analysis

FULL = {"trend": 1.0, "trend_down": 0.3, "trend_window": 5, "trend_noise": 0.4, "clock_window": 150}
FULL |= {"pace_noise": 0.3, "spread_noise": 0.2, "permanence": 0.5, "half_life": 30}


def in_python(kind):
    return type("Copy", (kind,), {"forecast": lambda self: kind.forecast(self)})


@pytest.mark.parametrize(
    ("kind", "parameters"),
    [
        (Dealer, {}),
        (Government, {}),
        (Government, {"urgency": 0.001, "target": 100.05}),
        (Stabilizer, {"max_position": 3}),
    ],
)
@pytest.mark.parametrize("others", [1, 2])
def test_python_and_compiled_dealers_make_the_same_trades(kind, parameters, others):
    tables = []
    for each in (kind, in_python(kind)):
        market = Market(others if kind is Dealer else others + 1, **FULL, rng=1)
        each(market, **parameters)
        market.run(400)
        tables.append(market.trades)
    pd.testing.assert_frame_equal(*tables, rtol=1e-9, atol=1e-12)


def test_an_own_forecast_steers_the_price():
    class Fundamentalist(Dealer):
        def forecast(self):
            return 0.1 * (101 - self.model.price)

    market = Market(0, rng=1)
    Fundamentalist.create_agents(market, 2)
    market.run(3000)
    assert_near(mean(market.trades.price[500:]), 101, sharper_than=1e-3)


@pytest.mark.parametrize("target", ["instance", "class"])
def test_a_patched_method_is_not_bypassed(target, monkeypatch):
    market = Market(rng=1)
    market.run(5)
    if target == "class":
        monkeypatch.setattr(Dealer, "forecast", lambda self: 1.0)
    else:
        for dealer in market.dealers:
            dealer.forecast = lambda: 1.0
    market.run(100)
    assert market.price > 120


def test_a_subclass_sets_defaults_and_stays_compiled():
    class Calm(Dealer):
        noise = 0.002

    market = Market(0, rng=1)
    Calm.create_agents(market, 2)
    market.run(50)
    assert market.trades.equals(trades(50, noise=0.002))
    assert market._exchange.state.in_python == 0


def test_step_is_called_after_each_trade_and_at_a_wake_up():
    calls = []

    class Sleeper(Dealer):
        def step(self):
            calls.append(self.model.elapsed)
            if self.model.elapsed < 2.5:
                self.wake_at(2.5)
            super().step()

    market = Market(1, rng=1)
    Sleeper(market)
    market.run(20)
    assert calls == sorted([0, 2.5, *market.trades.time[:-1]])


@pytest.mark.parametrize("value", [float("nan"), None, "up"])
def test_a_bad_forecast_is_named_and_loses_nothing(value):
    class Broken(Dealer):
        def forecast(self):
            return value if self.model.ticks == 3 and not mended else 0.0

    mended = False
    market = Market(1, rng=1)
    Broken(market)
    with pytest.raises(ValueError, match=r"forecast\(\) of Broken 2"):
        market.run(10)
    mended = True
    market.run(7)
    assert market.trades.equals(trades(10))


def test_a_change_of_strategy_holds_from_the_next_trade():
    market = Market(rng=1)
    market.run(100)
    market.agents.set("trend", -1.0)
    market.run(1)
    plain = trades(101)
    drift = -1.0 * plain.change[99] * plain.interval[100]
    assert market.trades.change[100] == pytest.approx(plain.change[100] + drift)
    market.trend = 1.0
    market.run(100_000)
    assert_near(analysis.puck(market.trades, 1).estimate, -1, sharper_than=0.2)


def test_dealers_join_at_the_last_price_and_leave_with_their_accounts():
    market = Market(3, trend=0.5, rng=1)
    market.run(200)
    leaver, joiner = market.dealers[0], Dealer(market, noise=0.02)
    assert (joiner.mid, joiner.trend, joiner.unique_id) == (market.price, 0.5, 4)
    accounts = leaver.inventory, leaver.cash
    leaver.remove()
    market.run(200)
    assert set(market.trades.buyer[200:]) == {2, 3, 4}
    assert (leaver.inventory, leaver.cash) == accounts


def test_a_refused_dealer_does_not_join():
    market = Market()
    with pytest.raises(ValueError, match="noise"):
        Dealer(market, noise=-1)
    with pytest.raises(ValueError, match="stop"):
        Government(market, start=5, stop=1)
    assert len(market.agents) == 2


ENGINES = pytest.mark.parametrize("engine", ["auto", "reference"])


@ENGINES
@pytest.mark.parametrize(("side", "sign"), [("buy", 1), ("sell", -1)])
def test_a_floor_or_ceiling_holds_while_the_budget_lasts(engine, side, sign):
    market = Market(engine=engine, step_size=0.02, rng=1)
    government = Government(market, side=side, target=100 - sign * 0.01, budget=40)
    for second in range(1, 400):
        market.call_at(second, lambda market: market.shock(-sign * 0.004))
    market.run(seconds=400)
    table = market.trades
    own = table[table["buyer" if side == "buy" else "seller"] == government.unique_id]
    assert len(own) == government.volume == sign * government.inventory == 40
    beyond = sign * (government.target - table.price[table.time < own.time.max()])
    assert beyond.max() < 0.0021  # half of a shock, and of one move
    assert sign * (government.target - market.price) > 0.1
    assert government.cash == pytest.approx(-sign * own.price.sum())


@ENGINES
@pytest.mark.parametrize(("kind", "parameters"), [(Government, {"urgency": 0.02}), (Stabilizer, {})])
def test_nothing_is_traded_outside_the_period(engine, kind, parameters):
    market = Market(engine=engine, rng=1)
    intervener = kind(market, start=20, stop=40, **parameters)
    market.run(seconds=60)
    own = market.trades.query(f"buyer == {intervener.unique_id} or seller == {intervener.unique_id}")
    assert len(own) > 10
    assert own.time.between(20, 40, inclusive="left").all()
    assert market.trades.query("time < 20").equals(trades(200, engine=engine).query("time < 20"))


def test_an_urgent_quote_moves_at_its_speed_and_stops_at_its_target():
    market = Market(1, noise=0, rng=1)
    government = Government(market, urgency=0.002, target=100.0175)
    market.run(seconds=1)
    assert (government.bid, government.ask) == (pytest.approx(99.997), None)
    market.call_at(1000, id)
    market.run(seconds=100)
    np.testing.assert_allclose(market.trades[["time", "price"]], [[5, 100.005], [10, 100.01], [15, 100.015]])
    assert government.bid == pytest.approx(100.0175)


@ENGINES
def test_a_stabiliser_keeps_within_its_position(engine):
    market = Market(trend=1.5, engine=engine, step_size=0.03, rng=1)
    stabilizer = Stabilizer(market, max_position=5)
    market.run(5000)
    position = ((market.trades.buyer == 3).astype(int) - (market.trades.seller == 3)).cumsum()
    assert (position.min(), position.max()) == (-5, 5)
    assert stabilizer.volume > 1000


def test_interveners_do_not_count_in_the_clock():
    market = Market(clock_window=150, rng=1)
    Government(market, start=1e9)
    market.run(200)
    assert market.trades.equals(trades(200, clock_window=150))

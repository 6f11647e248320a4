"""Fills, money, schedules and fading, on paper and against theory."""

import copy

import numpy as np
import pytest
from helpers import assert_near

from mesa_dealers import Dealer, Government, Market, Scenario, Stabilizer, theory
from mesa_dealers.analysis.estimates import mean_of

ENGINES = pytest.mark.parametrize("engine", ["auto", "leap", "reference"])
SPREADS = pytest.mark.parametrize("spreads", [[0.01] * 2, [0.01] * 5, [0.005, 0.01, 0.02]])


def market_of(spreads, **parameters):
    market = Market(0, **parameters)
    for spread in spreads:
        Dealer(market, spread=spread)
    return market


def centre(market):
    dealers = [dealer for dealer in market.dealers if type(dealer) is Dealer]
    return np.average([dealer.mid for dealer in dealers], weights=[1 / dealer.spread for dealer in dealers])


def still(**parameters):
    """Two dealers who never move, and an event that keeps the market waiting."""
    market = Market(noise=0, rng=1, **parameters)
    market.call_at(1e6, id)
    return market


@ENGINES
@SPREADS
@pytest.mark.parametrize("when", ["now", "later", "at its start"])
@pytest.mark.parametrize(("side", "sign"), [("buy", 1), ("sell", -1)])
def test_a_target_meets_a_shock_at_its_price(engine, spreads, when, side, sign):
    market = market_of(spreads, engine=engine, noise=1e-9, rng=1)
    target = 100 - sign * 0.1
    government = Government(market, side=side, target=target, start=2 * (when == "at its start"))
    if when == "now":
        market.shock(-sign * 1.1)
    else:
        market.call_at(2, lambda market: market.shock(-sign * 1.1))
    market.run(seconds=3)
    np.testing.assert_allclose(market.trades.price, target, atol=1e-9)
    assert government.volume == pytest.approx(theory.floor_units(1, spreads), abs=len(spreads))


def test_a_government_that_arrives_pays_the_dealers_quotes():
    for arguments in (
        {"target": 100.017},
        {"schedule": "at_once", "budget": 6},
        {"schedule": "at_once", "budget": 9, "target": 100.017},
    ):
        market = still()
        Government(market, start=5, **arguments)
        market.run(seconds=10)
        np.testing.assert_allclose(market.trades[["time", "price"]], [[5, 100 + 0.005 * k] for k in (1, 1, 2, 2, 3, 3)])
        assert [dealer.mid for dealer in market.dealers[:2]] == pytest.approx([100.015] * 2)
    market.shock(-0.5)  # the three units that were held back have waited at the target
    market.run(seconds=1)
    assert market.trades.price[6:].tolist() == pytest.approx([100.017] * 3)


def test_an_urgent_government_holds_the_target_that_it_has_reached():
    market = still()
    government = Government(market, urgency=0.01, target=100)
    market.run(seconds=5)
    market.shock(-0.1)
    market.run(seconds=0)
    assert (government.volume, set(market.trades.price.round(9)), government.bid) == (40, {100}, pytest.approx(99.995))


@pytest.mark.parametrize(
    ("schedule", "times"),
    [
        ("at_once", [60] * 4),
        ("even", [60, 75, 90, 105]),
        ([("100s", 0.75), ("1min", 0.25)], [60, 100, 100, 100]),
        ("on_call", []),
    ],
)
def test_schedules_in_money(schedule, times):
    market = still(lot="25m")
    government = Government(market, side="sell", amount="$110m", start="1min", stop=120, schedule=schedule)
    twin = copy.deepcopy(market)
    for each in (market, twin):
        each.run(seconds="3min")
        assert each.trades.time.tolist() == government.order_times.tolist() == times
    assert (government.budget, government.bid, government.ask) == (4, None, None)
    assert government.cash == pytest.approx(25e6 * market.trades.price.sum())
    assert government.profit == pytest.approx(25e6 * (market.trades.price - market.price).sum())


def test_amount_and_budget_follow_each_other():
    government = Government(Market(lot=10), amount=95)
    government.target = 99
    assert (government.amount, government.budget) == (95, 9)
    government.amount = "1k"
    assert government.budget == 100
    government.budget = 3
    assert (government.amount, government.budget) == (None, 3)


def test_take_trades_now_and_within_the_limits():
    market = Market(rng=1)
    government = Government(market, schedule="on_call", budget=25)
    market.run(seconds=7.3)
    before = centre(market)
    government.take(10)
    assert (government.inventory, market.elapsed, centre(market) - before) == pytest.approx((10, 7.3, 0.025))
    government.side, government.target = "sell", market.price - 0.02
    government.take(100)
    sold = 10 - government.inventory
    market.run(500)
    assert 2 < sold == 10 - government.inventory < 12
    government.target = None
    government.take(100)
    assert government.volume == 25


def test_a_policy_sizes_its_orders_in_step():
    class Leaning(Government):
        schedule = "on_call"

        def step(self):
            if self.model.price < 99.98:
                self.take(20)

    market = Market(rng=1)
    government = Leaning(market)
    market.call_at(10, lambda market: market.shock(-0.06))
    market.run(seconds=200)
    assert government.volume % 20 == 0 < government.volume < 200


@ENGINES
@SPREADS
@pytest.mark.parametrize(
    "arguments", [{"schedule": "at_once"}, {"schedule": "even"}, {"urgency": 0.05}, {"target": 100.1}]
)
def test_each_unit_moves_the_dealers_as_theory_says(engine, spreads, arguments):
    """Without their random moves, the dealers' mean follows the exact path in every single run."""
    market = market_of(spreads, engine=engine, permanence=0.3, half_life=5, step_size=0.01, rng=1)
    government = Government(market, budget=60, start=2, stop=12, **arguments)
    for _ in range(12):
        market.run(seconds=2.5)
        own = market.trades.time[market.trades.buyer == government.unique_id]
        exact = theory.impact_path(market.elapsed, own, spreads, permanence=0.3, half_life=5)
        # Quotes cross by up to a move. That cancels between equal dealers, but not for others or an urgent quote.
        tolerance = 3e-4 * 0.1 if len(set(spreads)) == 1 and "urgency" not in arguments else 0.003
        assert centre(market) - 100 - market.wandered == pytest.approx(exact, abs=tolerance)
    assert len(own) > 30


@ENGINES
def test_the_random_moves_have_theorys_mean_and_size(engine):
    moves = []
    for seed in range(300):
        market = market_of(
            [0.005, 0.02] if seed % 2 else [0.01] * 2, engine=engine, step_size=0.012, trend=0.5, rng=seed
        )
        market.run(seconds=3)
        moves.append(market.wandered / theory.price_deviation(3, [dealer.spread for dealer in market.dealers]))
    assert_near(mean_of(np.array(moves)), 0)
    assert_near(mean_of(np.square(moves)), 1)


def test_fading_leaves_a_market_without_a_government_alone():
    markets = Market(trend=1, rng=1), Market(trend=1, permanence=0.2, half_life="1min", rng=1)
    for market in markets:
        market.run(1000)
    assert markets[0].trades.equals(markets[1].trades)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("engine", "spreads"), [("auto", [0.01] * 2), ("leap", [0.01] * 5), ("reference", [0.005, 0.01, 0.02])]
)
def test_a_floors_cost_and_chance(engine, spreads):
    volumes = []
    for seed in range(400):
        market = market_of(spreads, engine=engine, step_size=0.05 if engine == "reference" else 0.015, rng=seed)
        government = Government(market, target=99.95)
        market.run(seconds=1200)
        volumes.append(government.volume)
    assert_near(mean_of(np.array(volumes, float)), theory.floor_cost(0.05, 1200, spreads), sharper_than=0.3)
    assert_near(mean_of(np.array(volumes) <= 60), float(theory.floor_chance(60, 0.05, 1200, spreads)))


@pytest.mark.parametrize(
    ("market", "government", "words"),
    [
        ({"lot": "25m"}, {"amount": "1m"}, "under one lot"),
        ({}, {"amount": 5, "budget": 5}, "not both"),
        ({}, {"amount": "lots"}, "20bn"),
        ({}, {"schedule": "even", "budget": 5}, "Give a stop"),
        ({}, {"schedule": "at_once"}, "amount or budget"),
        ({}, {"schedule": "at_once", "budget": 10**12}, "larger lot"),
        ({}, {"schedule": "at_once", "budget": 1, "urgency": 1}, "not both"),
        ({}, {"schedule": [(1, 0.5), (2, 0.2)], "budget": 5}, "add up to 1"),
        ({}, {"schedule": [(1, 1)], "start": 5, "budget": 5}, "order at 1 s"),
        ({}, {"schedule": [1, 2], "budget": 5}, "times and shares"),
        ({"permanence": 1.5}, {}, "permanence must be at most 1"),
        ({"permanence": 0.5}, {}, "half_life"),
    ],
)
def test_bad_input(market, government, words):
    with pytest.raises(ValueError, match=words):
        Government(Market(**market), **government)


@pytest.mark.parametrize("budget", ["3bn", "$500", "2 million", "40k EUR"])
def test_money_does_not_pass_for_lots(budget):
    plan = {"market": {"lot": "20m"}, "interveners": [{"kind": "government", "target": 99, "budget": budget}]}
    government = Government(Market(lot="20m"))
    for use in (
        lambda: Government(government.model, budget=budget),
        lambda: setattr(government, "budget", budget),
        lambda: Scenario(**plan),
        lambda: Scenario.load("floor").with_values({"lot": "20m", "budget": budget}),
    ):
        with pytest.raises(ValueError, match="give it as amount"):
            use()
    for use in (lambda: government.take(budget), lambda: Stabilizer(government.model, max_position=budget)):
        with pytest.raises(ValueError, match="must be a number"):
            use()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("lot", "budget", "units"), [("20m", "2k", 2000), ("20m", "1,500", 1500), (10, 2000, 2000), (1, "$500", 500)]
)
def test_a_count_may_be_written_out(lot, budget, units):
    assert Government(Market(lot=lot), budget=budget).budget == units


def test_billions_in_a_market_without_a_lot_get_a_warning():
    with pytest.warns(UserWarning, match="3,000,000,000 lots of 1"):
        assert Government(Market(), budget="3bn").budget == 3 * 10**9


@pytest.mark.parametrize(("kind", "name"), [(Government, "budget"), (Stabilizer, "max_position")])
def test_a_count_that_looks_like_money_is_doubted(kind, name):
    with pytest.warns(UserWarning, match=f"{name} counts lots of 20,000,000"):
        kind(Market(lot="20m"), **{name: 3e9})

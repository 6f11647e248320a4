"""A market that the fit has scaled moves as the fit predicts."""

import json

import numpy as np
import pytest
from made_up import DAY, HOUR, World, weekly_operations

from mesa_dealers import Government, Market, Scenario, experiment, fit_impact, theory
from mesa_dealers.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:.*outside the range")
SLOW = {"noise": 0.0005, "step_size": 0.1}  # a trade in 200 s
MARKETS = {
    "plain": SLOW,
    "following": SLOW | {"trend": 0.003, "trend_window": 10},
    "opposing": SLOW | {"trend": -0.00225, "spread_noise": 0.4, "pace_noise": 1.0},
    "wide": {"spread": 0.03, "noise": 0.001, "step_size": 0.2, "n_dealers": 4, "log_price": True},
}


@pytest.fixture(scope="module")
def japan():
    return fit_impact(None, "japan")


@pytest.fixture(scope="module")
def fading():
    return fit_impact(*weekly_operations(count=18))


def mean_moves(parameters, side, amount, schedule, times, runs):
    """In percent, in the intended direction, from each of the times to the next, against the same market left alone."""
    moves = []
    for seed in range(runs):
        levels = []
        for acts in (True, False):
            market = Market(**parameters, rng=seed)
            if acts:
                Government(market, side=side, amount=amount, schedule=schedule)
            prices = []
            for seconds in np.diff(times, prepend=0):
                market.run(seconds=seconds)
                prices.append(market.price)
            levels.append(100 * np.log([market.initial_price, *prices]))
        moves.append(np.diff(levels[0] - levels[1]))
    return np.mean(moves, axis=0) * (1 if side == "buy" else -1)


@pytest.mark.slow
@pytest.mark.parametrize("name", MARKETS)
@pytest.mark.parametrize(("amount", "side"), [(1e9, "buy"), (8e9, "sell"), (6e10, "sell")])
def test_one_market_serves_every_amount(japan, name, amount, side):
    market = japan.scenario(MARKETS[name], "20bn", price=150).market
    move = mean_moves(market, side, amount, "at_once", [HOUR], runs=40 if amount == 1e9 else 8)[0]
    assert move == pytest.approx(japan.predict(amount, HOUR).value, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", MARKETS)
def test_a_campaign_fades_and_deepens_as_predicted(fading, name):
    market = fading.scenario(MARKETS[name], "20bn", price=150).market
    schedule = [[1, 0.5], [4 * HOUR + 1, 0.25], [12 * HOUR + 1, 0.25]]
    moves = mean_moves(market, "sell", 4e10, schedule, [4 * HOUR, 12 * HOUR, 13 * HOUR], runs=20)
    predicted = [
        fading.predict(2e10, "4h"),
        fading.predict(1e10, "8h", after=[("4h", 2e10)]),
        fading.predict(1e10, "1h", after=[("12h", 2e10), ("8h", 1e10)]),
    ]
    assert moves.cumsum() == pytest.approx(np.cumsum([each.value for each in predicted]), rel=0.1)


def test_an_impact_in_proportion_to_the_amount_is_met_too():
    rng = np.random.default_rng(0)
    world = World(HOUR, at_a_billion=0.05, exponent=1.0, scatter=0.05, volatility=0.05)
    fit = fit_impact(*world.data(rng, 24 * 9 * np.arange(1, 13) + 9, np.geomspace(1e9, 6e10, 12)))
    market = fit.scenario(SLOW, "20bn").market
    for amount in (1e9, 6e10):
        moves = mean_moves(market, "buy", amount, "at_once", [60], runs=8)
        assert moves[0] == pytest.approx(world.book(amount), rel=0.1)


@pytest.mark.slow
def test_the_market_does_not_depend_on_the_amount_or_the_side(japan):
    small, large = japan.scenario(SLOW, "1bn", side="buy"), japan.scenario(SLOW, "60bn")
    assert (small.market, small.impact) == (large.market, large.impact)
    assert "gradual" not in small.description
    assert "a gradual order moves the price 2.5 times" in japan.scenario(MARKETS["following"], "1bn").description


@pytest.mark.parametrize("amount", [1e9, 2e10, 6e10])
def test_the_shipped_market_and_its_draws_are_the_fits(japan, amount):
    plan = Scenario.load("yen_selling")
    market, draws = plan.market, plan.impact.draws
    unit = 100 * market["spread"] / 4 / market["initial_price"] / market["lot"]
    moves = [
        unit * theory.effective_units(amount, *row)
        for row in zip(draws["depth"], draws["impact_exponent"], strict=True)
    ]
    central = unit * theory.effective_units(amount, market["depth"], market["impact_exponent"])
    predicted = japan.predict(amount, HOUR)
    assert [central, np.mean(moves)] == pytest.approx([predicted.value] * 2, rel=0.1)
    if amount > 1e9:  # a small operation's range reaches far below 0, where no draw can go
        assert np.std(moves) == pytest.approx(predicted.error, rel=0.2)


def test_a_gradual_sale_in_the_shipped_market_moves_it_as_far(japan):
    market = Market(**Scenario.load("yen_ceiling").market, rng=1)
    Government(market, side="sell", amount="20bn", schedule="even", stop=HOUR)
    market.run(seconds=HOUR)
    assert 100 * np.log(157 / market.price) == pytest.approx(japan.predict("20bn", HOUR).value, rel=0.15)


def test_the_shipped_markets_daily_volatility():
    market = Market(**Scenario.load("yen_ceiling").market, rng=1)
    prices = []
    for _ in range(800):
        market.run(seconds=DAY / 8)
        prices.append(market.price)
    assert np.std(np.diff(prices)) * 8**0.5 / 1.57 == pytest.approx(0.44, rel=0.1)


@pytest.mark.slow
def test_the_command_writes_a_scenario_that_runs(in_tmp, capsys):
    with pytest.raises(SystemExit) as stopped:
        main("impact --episodes japan_timed --amount 30bn --market yen_selling --out i --json".split())  # noqa: SIM905
    predicted = json.loads(capsys.readouterr().out)["predicted"][0]["move"]
    plan = Scenario.load("i/scenario.toml")
    assert (stopped.value.code, plan.price_unit, plan.impact.largest) == (0, "yen", 106.6e9)
    effect = experiment(plan.with_values({"seconds": 60}), 100, rng=1, workers=1).effect("final_move")
    assert -effect.value / 1.57 == pytest.approx(predicted, abs=3 * effect.error / 1.57)

"""A market from a price, a daily volatility and an impact."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from mesa_dealers import Government, Market, Scenario, experiment, market_from
from mesa_dealers.cli import app

FIGURES = {"price": 18.5, "volatility": 0.8, "impact": [1.0, "2bn"]}


def percent_moved(market, amount):
    before = market.price
    Government(market, amount=amount, schedule="at_once")
    market.run(seconds=market.step_size**2)
    return 100 * (market.price / before - 1)


def daily_volatility(market, blocks=5000):
    market.run(300)
    prices, seconds = [], market.elapsed
    for _ in range(blocks):
        market.advance(10**6, seconds=seconds)
        prices.append(market.price)
    return 100 * np.std(np.diff(prices)) * np.sqrt(86_400 / seconds) / market.initial_price


@pytest.mark.slow
@pytest.mark.parametrize(
    ("price", "volatility", "impact", "more"),
    [
        (18.5, 0.8, (1.0, "2bn"), {}),
        (16_000, 0.3, (0.1, "350m"), {}),
        (0.0065, 0.2, (3.0, 7e4), {"impact_exponent": 0.3}),
        (1.2, 0.5, (0.5, "1bn"), {"n_dealers": 5, "lot": "1m", "impact_exponent": 1}),
    ],
)
def test_it_has_its_figures(price, volatility, impact, more):
    parameters = market_from(price, volatility, impact, **more)
    moves = [percent_moved(Market(**parameters, rng=seed), impact[1]) for seed in range(5)]
    assert np.mean(moves) == pytest.approx(impact[0], rel=0.03)
    assert daily_volatility(Market(**parameters, rng=1)) == pytest.approx(volatility, rel=0.04)  # four errors


def test_a_scenario_says_the_same_and_can_vary_it():
    plan = Scenario(market=FIGURES)
    assert plan.build(1).parameters == Market(**market_from(18.5, 0.8, (1.0, "2bn"))).parameters
    assert percent_moved(plan.with_values({"impact": 2}).build(1), "2bn") == pytest.approx(2, rel=0.03)
    assert percent_moved(plan.with_values({"impact": (2, "1bn")}).build(1), "1bn") == pytest.approx(2, rel=0.03)
    groups = Scenario(market=FIGURES, dealers=[{"count": 2}, {"count": 2}])
    assert percent_moved(groups.build(1), "2bn") == pytest.approx(1, rel=0.03)


def test_dealers_with_a_strategy_may_spoil_the_figures():
    sale = [{"kind": "government", "amount": "2bn", "schedule": "at_once"}]
    plan = Scenario(market=FIGURES, interveners=sale, seconds="1h")
    assert not experiment(plan, 3, rng=1, workers=1).warnings
    assert "plain dealers" in experiment(plan.with_values({"trend": 0.001}), 3, rng=1, workers=1).warnings[0]


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"market": {"price": 18.5}}, "all three figures"),
        ({"market": FIGURES | {"spread": 0.1}}, "spread follows from"),
        ({"market": FIGURES | {"volatility": 0.008}}, "Both are in percent"),
        ({"market": FIGURES | {"impact": [1.0]}}, "a percentage and the amount"),
        ({"market": FIGURES | {"impact": [1.0, "lots"]}}, "an amount such as"),
        ({"impact": [1.0, "2bn"]}, r"impact belongs under \[market\]"),
        ({"volatility": 0.8}, r"volatility belongs under \[market\]"),
    ],
)
def test_bad_figures_are_refused(keys, says):
    with pytest.raises(ValueError, match=says):
        Scenario(**keys)


def test_one_command_leads_from_figures_to_a_report(tmp_path):
    flags = "--price 18.5 --volatility 0.8 --impact 1 2bn --seconds 1h --replicates 4 --workers 1 --seed 1 --json"
    arguments = ["experiment", *flags.split(), "--policy", "side=sell amount=2bn", "--out", str(tmp_path / "a")]
    record = json.loads(CliRunner().invoke(app, arguments).stdout)
    assert record["treatments"]["treatment"]["operation"]["peak_move"]["value"] == pytest.approx(-0.185, rel=0.05)
    assert Scenario.load(tmp_path / "a/scenario.toml").to_dict() == record["scenario"] | {"replicates": 4, "seed": 1}
    assert "made from figures that are assumed" in (tmp_path / "a/report.html").read_text("utf-8")

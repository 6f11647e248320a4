"""Prices that are dated or typed otherwise than the fit assumes, and markets that do not suit them."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from mesa_dealers import Scenario, experiment, fit_impact, theory
from mesa_dealers.cli import app


def records(lag=0):
    """Each operation moves the price by 1% for each root of a billion."""
    rng, dates = np.random.default_rng(1), pd.bdate_range("2015-01-05", periods=900)
    moves, days = rng.normal(0, 0.5, 900), np.arange(20, 880, 29)
    billions, signs = rng.lognormal(0, 0.8, len(days)), rng.choice([-1, 1], len(days))
    moves[days + lag] += signs * np.sqrt(billions)
    sides = np.where(signs > 0, "buy", "sell")
    operations = pd.DataFrame(
        {"date": dates[days].strftime("%Y-%m-%d"), "side": sides, "amount": np.round(1e9 * billions)}
    )
    return pd.DataFrame({"date": dates, "close": 18 * np.exp(moves.cumsum() / 100)}), operations


@pytest.fixture(scope="module")
def fit():
    return fit_impact(*records())


def test_closes_stamped_in_the_afternoon_end_their_day(fit):
    prices, operations = records()
    stamped = fit_impact(prices.assign(date=prices.date.dt.strftime("%Y-%m-%d 16:00")), operations)
    assert stamped.moves.to_numpy() == pytest.approx(fit.moves.to_numpy())
    assert not any(note.startswith("WARNING") for note in fit.notes)


def test_a_morning_fixing_is_noticed_and_can_be_mended():
    with pytest.warns(UserWarning, match="one price later.*bar_time='end'"):
        fit_impact(*records(lag=1))
    low, high = fit_impact(*records(lag=1), bar_time="end").predict("1bn", "1d").conf_int()
    assert 0 < (low + high) / 2 == pytest.approx(1, abs=0.3)


def test_a_wild_price_is_named():
    prices, operations = records()
    prices.loc[49, "close"] *= 1.5
    with pytest.warns(UserWarning, match=f"around {operations.date[1]}"):
        fit_impact(prices, operations)


def test_a_market_far_wilder_than_the_prices_is_flagged(fit):
    with pytest.warns(UserWarning, match=r"moves by 2(\.\d)?% a day.* by about 0\.[45]"):
        fit.scenario({"spread": 0.02}, "2bn")
    with pytest.raises(ValueError, match="minutes or months"):
        fit.predict("1bn", "1d", after=[("3m", "1bn")])


@pytest.mark.slow
def test_another_currency_does_not_get_the_yens_level(in_tmp):
    prices, operations = records()
    prices.to_csv("p.csv", index=False)
    operations.to_csv("o.csv", index=False)
    CliRunner().invoke(
        app, ["impact", "p.csv", "--episodes", "o.csv", "--amount", "2bn", "--market", "yen_selling", "--out", "a"]
    )
    scenario = Scenario.load("a/scenario.toml")
    assert scenario.market["initial_price"] == pytest.approx(prices.close.iloc[-1], rel=1e-4)
    assert not scenario.price_unit


def test_a_fitted_market_takes_another_volatility_and_keeps_its_impact():
    calm, wild = Scenario.load("yen_selling"), Scenario(market={"like": "dollar_yen", "volatility": 1.2, "price": 100})
    market = wild.build(1)
    assert theory.price_deviation(86_400, market.spread, market.noise) == pytest.approx(1.2)
    assert (wild.impact, market.spread / 100) == (calm.impact, pytest.approx(calm.market["spread"] / 157))


def test_a_round_trip_is_called_an_artefact():
    sale = {"kind": "government", "side": "sell", "budget": 200, "schedule": "at_once"}
    orders = [sale, sale | {"side": "buy", "start": 60}]
    plan = Scenario(market={"depth": 10, "depth_memory": 600}, interveners=orders, seconds=100)
    assert "round trip" in experiment(plan, 3, rng=1, workers=1).warnings[0]

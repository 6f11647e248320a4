"""Experiments on rules, bands and trust, recounted from their trades."""

import json
import re
import runpy

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, assert_same_mean, outside_data
from typer.testing import CliRunner

from mesa_dealers import Rule, Scenario, experiment, plots, sweep
from mesa_dealers.cli import app
from mesa_dealers.experiments.report import charts_for
from mesa_dealers.plots.style import panel

DAY = 86_400
PESO = {"price": 18.5, "volatility": 0.8, "impact": [1.0, "2bn"]}
RULE = {"kind": "rule", "side": "both", "move": "0.8%", "order": "400m"}


def run(*interveners, replicates=6, summarize=None, **keys):
    plan = Scenario(
        **{"market": PESO, "seconds": "20d", "money": "$", "placebo": False, **keys}, interveners=interveners
    )
    return experiment(plan, replicates, rng=1, workers=1, summarize=summarize)


def recount(market):
    trades = market.trades
    own = trades[(trades.buyer > 2) | (trades.seller > 2)]
    closes = np.r_[18.5, trades.groupby(trades.time // DAY).price.last()[:20]]
    moves = closes[1:] / closes[:-1] - 1
    return {
        "my_days": (own.time // DAY).nunique(),
        "my_volatility": np.std(moves, ddof=1),
        "my_large": np.mean(np.abs(moves) > 0.01),
        "my_end": own.time.max() if len(own) * market.lot == 6e9 else np.nan,
    }


def test_a_rules_measures_are_those_of_its_trades():
    result = run(RULE | {"amount": "6bn"}, large_move="1%", summarize=recount, replicates=12)
    runs = result.runs
    for column, mine in (("days_acted", "my_days"), ("daily_volatility", "my_volatility"), ("large_days", "my_large")):
        assert runs[column].to_numpy() == pytest.approx(runs[mine].to_numpy())
    assert runs.ran_out_at.to_numpy() == pytest.approx(runs.my_end.to_numpy(), nan_ok=True)
    treated = runs[runs.arm == "treatment"]
    assert 0 < treated.ran_out.sum() < 12
    said = result.findings[1]
    assert f"run out in {treated.my_end.notna().mean():.0%} of runs" in said
    assert f"typically after {treated.my_end.median() / DAY:.3g} days" in said
    assert "$6 billion" in result.answer[0] and "of its 20 days" in result.answer[0]


@pytest.mark.slow
def test_rules_side_by_side_show_what_they_buy(tmp_path):
    result = run(RULE | {"treatment": "a"}, RULE | {"treatment": "b", "order": "200m"}, seconds="60d", replicates=30)
    assert result.large_move == pytest.approx(0.016, rel=0.2)
    means = result.runs.groupby("arm")[["daily_volatility", "amount"]].mean()
    gain = 100 * (1 - means.daily_volatility / means.daily_volatility["control"])
    cost = re.search(r"costs \$([\d,]+) million", result.findings[1])[1].replace(",", "")
    assert float(cost) == pytest.approx(means.amount["a"] / gain["a"] / 1e6, rel=0.02)
    assert charts_for(result)[0] == "value"
    points = [line.get_xydata()[0] for line in plots.value_chart(result, ax=panel()).lines[:2]]
    assert np.array(points) == pytest.approx(np.c_[means.amount / 1e9, -gain][:2])
    assert (result.save(tmp_path / "r") / "value.png").exists()


def test_a_rule_that_never_fires_says_so_and_a_class_is_a_kind_too():
    assert run(RULE | {"kind": Rule, "move": "30%"}).answer[0].startswith("The rule never acted")


def test_a_coarse_market_gives_the_same_answers():
    fine, coarse = (run(RULE, market=PESO | {"coarse": k}, seconds="40d", replicates=40) for k in (1, 2))
    for measure in ("days_acted", "daily_volatility", "amount"):
        assert_same_mean(fine.values(measure, "treatment"), coarse.values(measure, "treatment"))
    with pytest.raises(ValueError, match="budget would not follow"):
        run(RULE | {"budget": 100}, market=PESO | {"coarse": 2})


def test_trust_is_called_an_assumption_and_has_a_twin_without_it():
    floor = {"kind": "government", "target": 18.5, "trust": 0.4, "stop": "2d"}
    result = run(floor, market=PESO | {"pressure": -3}, seconds="3d")
    assert list(result.policies) == ["treatment", "without trust"]
    assert result.values("announcement", "treatment") == pytest.approx(0.4 / np.e)
    assert result.mean("drop_when_given_up").value == pytest.approx(-0.4, abs=0.03)
    assert "announcement alone, with no trade, raises the price by 0.795%" in result.findings[1]
    assert result.answer[1].startswith("Without trust: with no budget limit, the floor")
    assert result.mean("volume", "without trust").value > 1.5 * result.mean("volume").value
    assert result.warnings[0].startswith("Trust is an assumption")
    assert not any(result.diverged.values())
    poor = run(floor | {"amount": "200m"}, market=PESO | {"pressure": -3}, seconds="3d")
    assert poor.values("drop_when_spent", "treatment") == pytest.approx(-0.4, abs=0.001)
    assert np.isnan(poor.values("drop_when_given_up", "treatment")).all()
    lasting = run(floor | {"stop": None}, market=PESO | {"pressure": -3}, seconds="2d")
    assert lasting.mean("drop_when_given_up").value == pytest.approx(-0.4, abs=0.03)


def test_a_band_is_one_policy_with_two_edges():
    band = {"kind": "band", "floor": 18.4, "ceiling": 18.6, "trust": "1%"}

    def extremes(market):
        return {"low": market.trades.price.min(), "high": market.trades.price.max()}

    result = run(band, summarize=extremes)
    assert result.question == "Does a band from 18.400 to 18.600 hold, and what does it take?"
    assert result.answer[0].startswith("With no budget limit, the band from 18.400 to 18.600 held in 100%")
    runs = result.runs.query("arm != 'control'")
    assert (runs.low.min(), runs.high.max()) == pytest.approx((18.4, 18.6), abs=1e-9)
    assert (runs["floor.volume"] + runs["ceiling.volume"] == runs.volume).all()
    table = sweep({"trust": [0, "5%"], "ceiling": [18.55]}, scenario=result.scenario, rng=1, workers=1)
    assert table["error"].isna().all() and table.volume[0] > table.volume[1]
    with pytest.raises(ValueError, match=r"floor \(18.4\) must lie below its ceiling \(18\)"):
        run(band | {"ceiling": 18})


def test_a_history_from_the_command_line(in_tmp):
    dates = pd.bdate_range("2014-12-01", "2015-02-27")
    prices = pd.Series(
        14 * np.exp(np.cumsum(np.random.default_rng(1).normal(0, 0.01, len(dates)))), dates, name="close"
    )
    prices.rename_axis("date").to_csv("peso.csv")
    flags = (
        "experiment --follow peso.csv --from 2015 --to 2015-01 --impact 1 2bn --replicates 3 --workers 1 --out a --json"
    )
    record = json.loads(CliRunner().invoke(app, [*flags.split(), "--policy", "kind=rule order=200m"]).stdout)
    january = prices["2015-01"]
    assert record["scenario"]["seconds"] == DAY * (len(january) - 1)
    result = experiment("a/scenario.toml", 3, rng=1, workers=1)
    last = result.paths["control"].iloc[-1] + result.start_prices
    assert last.to_numpy() == pytest.approx(january.iloc[-1], rel=0.002)
    assert [text[:18] for text in result.warnings] == ["The market forgets"]
    assert plots.fan_chart(result, ax=panel()).xaxis.get_major_formatter()(5) == "2015-01-08"
    calm = result.scenario.with_values({"volatility": 0.2})
    assert "between its prices the market wanders" in experiment(calm, 2, rng=1, workers=1).warnings[0]


def test_a_scenario_file_finds_its_history_beside_it(tmp_path):
    (tmp_path / "p.csv").write_text("date,close\n2015-01-02,14.7\n2015-01-05,14.9\n2015-01-06,14.8\n")
    (tmp_path / "s.toml").write_text('[follow]\nfile = "p.csv"\nfrom = 2015-01-05\n')
    assert Scenario.load(tmp_path / "s.toml").build(1).price == 14.9


@pytest.mark.slow
def test_mexicos_rule_acts_about_as_often_as_it_did():
    folder = outside_data("MESA_DEALERS_RECORDS")
    table = runpy.run_path(str(ROOT / "examples" / "face_the_records.py"))["face_mexico"](folder, runs=5)
    assert table["real"].sum() == 62
    assert table["model"].sum() == pytest.approx(62, rel=0.2)


def test_a_promise_that_gives_way_to_a_lesser_one_has_ended():
    upper = {"kind": "government", "name": "upper", "target": 18.5, "trust": 0.4, "amount": "200m"}
    result = run(
        upper, upper | {"name": "lower", "target": 17, "amount": None}, market=PESO | {"pressure": "-3%"}, seconds="2d"
    )
    assert result.values("announcement", "treatment") == pytest.approx(0.4 / np.e)
    assert result.values("upper.drop_when_spent", "treatment") == pytest.approx(
        -0.4 + 0.4 * np.exp(-1.5 / 0.4), abs=0.002
    )


@pytest.mark.slow
def test_an_announcement_and_a_drift_are_no_volatility():
    result = run({"kind": "government", "target": 18.5, "trust": "20%"}, market=PESO | {"pressure": -1}, replicates=20)
    assert result.mean("daily_volatility", "control").value == pytest.approx(0.008 / 0.9, rel=0.15)  # the price falls
    assert "a promise begins or ends, the policy lowers the daily volatility" in result.findings[1]
    assert result.large_move == 0.016


def test_a_jump_in_a_history_is_not_spread_over_its_days():
    moves = np.random.default_rng(1).normal(0, 0.001, 120)
    prices = pd.Series(np.exp(np.cumsum(np.r_[0, moves, -0.15])), pd.bdate_range("2014-01-01", periods=122))
    dated = RULE | {"start": "2014-01-06", "stop": "2014-06-01"}
    plan = Scenario(follow=prices, market={"impact": [0.2, "2bn"]}, interveners=[dated])
    assert plan.market["volatility"] == pytest.approx(0.1, rel=0.2)
    assert (plan.interveners[0].start, plan.arms) == (3 * DAY, ["control", "treatment"])
    assert "never acted: the price did not move that far from" in experiment(plan, 2, rng=1, workers=1).answer[0]
    uneven = pd.Series(np.exp(np.cumsum(np.r_[moves, 5 * moves])), pd.bdate_range("2014-01-01", periods=240))
    plan = Scenario(follow=uneven, market={"impact": [0.2, "2bn"], "coarse": 3}, interveners=[RULE])
    assert any("Run each spell on its own" in text for text in experiment(plan, 2, rng=1, workers=1).warnings)


def test_a_trust_that_may_lack_its_percent_sign_is_flagged():
    band = {"kind": "band", "floor": 18, "ceiling": 19}
    for trust, is_flagged in ((5, True), ("30%", False)):
        assert (
            any("in price units" in text for text in run(band | {"trust": trust}, seconds="1h").warnings) == is_flagged
        )


def test_every_draw_of_the_shipped_market_can_be_made_coarse():
    plan = Scenario(market={"like": "dollar_yen", "coarse": 5, "price": 100})
    assert {plan.build(seed).lot for seed in range(300)} == {5 * Scenario.load("yen_selling").lot}
    assert plan.build(1).spread == pytest.approx(5 * Scenario.load("yen_selling").build(1).spread * 100 / 157)


def test_a_bands_trust_is_a_percentage_of_its_middle():
    band = {"kind": "band", "floor": 18, "ceiling": 22, "trust": "10%"}
    assert [edge.trust for edge in Scenario(market=PESO, interveners=[band]).policies()] == [2, 2]


def test_a_long_pressure_is_no_crash():
    result = run(RULE | {"amount": "400m"}, market=PESO | {"pressure": 4, "coarse": 2}, replicates=2)
    assert result.paths["control"].iloc[-1].min() > 12 and not any(result.diverged.values())

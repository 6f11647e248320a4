"""Several treatments, the measures of a policy, and the report."""

import dataclasses
import html
import json
import re

import numpy as np
import pytest
from helpers import assert_near

from mesa_dealers import Scenario, experiment, plots, sweep, theory
from mesa_dealers.plots.style import panel

SELLER = {"kind": "government", "side": "sell", "amount": "2bn", "start": "1min"}
PLAN = Scenario(
    seconds="6min",
    placebo=False,
    market={"lot": "10m", "permanence": 0.5, "half_life": "20s"},
    interveners=[
        {**SELLER, "treatment": "at once", "schedule": "at_once"},
        {**SELLER, "treatment": "<b>slowly", "schedule": "even", "stop": "2min"},
    ],
)


@pytest.fixture(scope="module")
def schedules():
    return experiment(PLAN, 40, rng=1, workers=1, summarize=lambda market: {"lowest": market.trades.price.min()})


def test_each_treatment_follows_its_exact_path(schedules):
    for name, peak in (("at once", -0.5), ("<b>slowly", -0.25 - 0.25 * (1 - 0.5**3) / (3 * np.log(2)))):
        path, table = schedules.effect_path(name), schedules.operation(name)
        # While it trades, the last price is at a dealer's bid, up to half a spread beyond the dealers' mean.
        assert (np.abs(path.effect - path.theory) < 4.5 * path.error + 0.005).all()
        assert table.value.peak_move == pytest.approx(peak, abs=0.008)
        assert_near(schedules.effect("final_move", treatment=name), -0.25, sharper_than=0.03)
    assert schedules.operation("at once").value.peak_time == 60


def test_treatments_are_compared_with_each_other(schedules):
    table = schedules.comparison("average_price").set_index(["treatment", "against"])
    assert len(table) == 3
    prices = schedules.runs.pivot(index="replicate", columns="arm", values="average_price")
    assert table.effect["<b>slowly", "at once"] == pytest.approx((prices["<b>slowly"] - prices["at once"]).mean())
    assert "no difference between these policies" in schedules.findings[-1]
    assert list(schedules.summary().columns[:3]) == ["control", "at once", "<b>slowly"]


def test_own_measures_see_all_trades(schedules):
    runs = schedules.runs.query("arm == 'at once'")
    assert (runs.lowest <= runs.start_price - 0.45).all()  # the order, less what the mids can stray between trades
    assert schedules.summary().effect.lowest < -0.3
    with pytest.raises(ValueError, match="'volume', which is a column"):
        experiment(PLAN, 2, workers=1, summarize=lambda market: {"volume": 1})


def test_the_report_opens_with_the_question_its_answer_and_a_chart(schedules, tmp_path):
    page = (schedules.save(tmp_path) / "report.html").read_text(encoding="utf-8")
    text = html.unescape(page)
    assert "<b>" not in page and "placebo puts" not in page
    parts = schedules.question, *schedules.answer, "<figure", schedules.findings[0], "<table", "sells 2 billion at once"
    places = [text.index(part) for part in (*parts, "Appendix", "pull b")]
    assert places == sorted(places)
    assert "not the model's error" in text
    assert json.loads((tmp_path / "experiment.json").read_bytes())["findings"] == schedules.findings


@pytest.mark.slow
def test_runs_without_a_budget_give_the_chance_of_holding():
    plan = Scenario(seconds=900, placebo=False, interveners=[{"kind": "government", "target": 99.9, "budget": 50}])
    result = experiment(plan, 300, rng=1, workers=1)
    curve, exact = result.holding_curve(), float(theory.floor_chance(50, 0.1, 900))
    assert np.abs(curve.chance - curve.theory).max() < 1.95 / 300**0.5  # Kolmogorov's bound at 0.1%
    assert_near(result.mean("held"), exact)
    units, low, high = result.budget_for(0.95)
    assert low - 10 < (1.96 * theory.price_deviation(900) - 0.1) / 0.0025 < high + 10
    share = re.search(r"floor at 99\.90 held in (\d+)% of runs", result.findings[1])
    assert int(share[1]) == round(100 * result.runs.query("arm == 'treatment'").held.mean())
    assert (
        f"19 times in 20 takes {units // 10:.0f}" in result.findings[1]
        or f"takes {units / 10:.0f}" in result.findings[1]
    )
    assert "floor at 99.9" in plots.fan_chart(result, ax=panel()).get_legend_handles_labels()[1]


def test_a_scenario_of_treatments_survives_a_file_and_a_sweep(tmp_path):
    tranches = PLAN.with_values({"at once.schedule": [["1min", 0.5], ["2min", 0.5]]})
    tranches.save(tmp_path / "plan.toml")
    assert Scenario.load(tmp_path / "plan.toml").interveners == tranches.interveners
    table = sweep({"arm": ["at once", "<b>slowly"], "amount": ["1bn", "1.5bn"]}, scenario=tranches, rng=1, workers=1)
    assert table[["amount", "volume"]].to_numpy().tolist() == [[1e9, 100], [1.5e9, 150]] * 2


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"amount": "1m"}, r"interveners\[1\].*under one lot"),
        ({"treatment": "control"}, "cannot be called"),
        ({"start": "soon"}, "90min"),
    ],
)
def test_a_bad_treatment_is_refused(change, words):
    with pytest.raises(ValueError, match=words):
        Scenario(**{**PLAN.to_dict(), "interveners": [{**SELLER, "schedule": "at_once", **change}]})


@pytest.mark.slow
def test_taking_out_the_noise_narrows_the_interval_and_keeps_its_cover():
    buyer = {"kind": "government", "schedule": "even", "budget": 20, "stop": 20}
    result = experiment(Scenario(seconds=40, placebo=False, interveners=[buyer]), 1000, rng=1, workers=1)
    moves = result.runs.pivot(index="replicate", columns="arm", values="final_move")
    assert (moves.treatment - moves.control).sem() > 3 * result.effect("final_move").error
    covered = []
    for _, runs in result.runs.groupby(result.runs.replicate // 10):
        for measure in ("final_move", "price_after"):
            low, high = dataclasses.replace(result, runs=runs).effect(measure).conf_int()
            covered.append(low < 20 * 0.0025 < high)
    assert 0.89 < np.mean(covered) < 0.995  # 200 intervals: 95% ± 1.5%

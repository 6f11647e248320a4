"""What the findings say, off the path of the shipped scenarios."""

import re
import runpy

import numpy as np
import pytest
from helpers import ROOT, assert_near

from mesa_dealers import Dealer, Government, Scenario, experiment, plots, sweep, theory
from mesa_dealers._units import Interval
from mesa_dealers.cli import main
from mesa_dealers.experiments.report import charts_for, key_table
from mesa_dealers.plots.style import panel
from mesa_dealers.policies import Measure, Policy, Tally, Unit
from mesa_dealers.scenarios.wording import set_up, words_for

STILL = {"noise": 0.0}


def government(**keys):
    return {"kind": "government", **keys}


def at_once(budget, **keys):
    return government(budget=budget, schedule="at_once", **keys)


def shock(at, size):
    return {"kind": "shock", "at": at, "size": size}


def run(*interveners, replicates=4, **keys):
    return experiment(Scenario(placebo=False, interveners=list(interveners), **keys), replicates, rng=1, workers=1)


def test_a_government_beside_a_stabiliser_has_its_own_accounts():
    result = run(at_once(100, start=10), {"kind": "stabilizer", "start": 10}, seconds=100)
    runs = result.runs.query("arm == 'treatment'")
    assert (runs["government.volume"] == 100).all() and (runs["stabilizer.volume"] > 100).all()
    assert (runs.volume == runs["government.volume"] + runs["stabilizer.volume"]).all()
    assert "Taken together, the treatment raises" in result.answer[0]
    assert "The government traded 100 units." in result.findings[1]
    row = sweep({}, scenario=result.scenario, rng=1, workers=1).iloc[0]
    assert (row["government.volume"], row["stabilizer.volume"]) == (100, row.volume - 100)


def test_two_governments_hold_one_floor():
    """News of −0.4 takes the dealers' mids 0.35 under the floor, and each unit lifts their mean by 0.0025."""
    allies = government(target=99.95, budget=100), government(target=99.95, budget=30)
    result = run(*allies, seconds=2, market=STILL, events=[shock(1, -0.4)])
    assert result.budget_for(0.5).value == pytest.approx(140, abs=3)
    assert [result.mean(f"government {k}.volume").value for k in (1, 2)] == [100, 30]
    assert result.findings[1].count("Holding it, among its 2 defenders, 19 times in 20 takes") == 1
    assert plots.holding_chart(result, ax=panel()).lines[1].get_xdata()[0] == 130


def test_a_floor_and_a_ceiling_are_each_reported():
    floor = government(name="floor", target=99.9, budget=5)
    ceiling = government(name="ceiling", side="sell", target=100.1)
    result = run(floor, ceiling, seconds=3, market={"noise": 0.02}, events=[shock(1, 0.2), shock(2, -0.4)])
    assert [result.mean(name).value for name in ("floor.held", "ceiling.held", "held")] == [0, 1, 0]
    for said in ("floor at 99.90 held in 0%", "ceiling at 100.10 held in 100%", "targets together held in 0%"):
        assert said in result.findings[1]
    assert result.values("units_needed", "treatment") == pytest.approx(
        result.values("floor.units_needed", "treatment") + result.values("ceiling.units_needed", "treatment")
    )


def test_each_target_has_its_own_control():
    near, far = (government(treatment=name, target=price, budget=1) for name, price in (("near", 99.9), ("far", 98)))
    result = run(near, far, seconds=20, events=[shock(1, -1)])
    assert [result.mean("held", "control", name).value for name in ("near", "far")] == [0, 1]
    assert result.runs.query("arm == 'control'").held.isna().all()
    assert result.effect("held", treatment="far").value == 0
    assert key_table(result).loc["far: target held (%)"].str[:3].tolist() == ["100", "–", "100"]


def test_a_run_that_was_ended_early_is_not_held():
    result = run(government(target=94.0, budget=10), seconds=20, crash_size=5.0, events=[shock(10, -10)])
    assert not result.runs.held.any() and result.budget_for(0.5).value == np.inf
    assert "4 of 4 runs ended early with the floor at 94.00 still standing" in result.warnings[0]
    assert "Too many runs end early" in result.answer[0]
    over = run(government(target=94.0, stop=5), seconds=20, crash_size=5.0, events=[shock(10, -10)])
    assert over.runs.held.all()


def test_the_crash_size_lies_beyond_wandering_news_and_what_is_meant():
    month = {"seconds": "30d", "market": {"initial_price": 18.5, "noise": 0.00071, "spread": 0.02, "step_size": 0.2}}
    result = run(at_once(20), **month, replicates=20)
    assert result.crash_size == pytest.approx(6 * theory.price_deviation(30 * 86_400, 0.02, 0.00071), rel=0.25)
    assert result.diverged == {"control": 0, "treatment": 0} and not result.warnings
    assert run(at_once(800), seconds=1, market=STILL, events=[shock(0.5, -1)]).crash_size == 3 * (2 + 1)
    assert run(at_once(1), seconds=1).crash_size == 5
    louder = {"kind": "change", "at": 1, "noise": 0.5, "spread": 0.5}
    assert run(at_once(1), seconds=200, events=[louder]).crash_size == pytest.approx(6 * 0.5 * 10, rel=0.25)


def test_a_percentage_is_of_the_price_when_its_policy_began():
    early, late = at_once(400, treatment="early", start=1), at_once(400, treatment="late", start=30)
    result = run(early, late, seconds=31, money="$", market={"noise": 0.01}, events=[shock(5, -50)], replicates=10)
    shares = [float(re.search(r"raises the price by ([\d.]+)%", text)[1]) for text in result.answer]
    assert shares == pytest.approx([1, 2], rel=0.05)
    assert [result.operation(name).value.peak_time for name in ("early", "late")] == [1, 30]
    assert all("straight away" in text for text in result.answer)


@pytest.mark.parametrize("market", [{"log_price": True}, {"n_dealers": 50}, {"depth": 100}])
def test_closing_at_once_retraces_an_order_but_for_the_spread(market):
    result = run(at_once(4000), seconds=1, market=STILL | market, replicates=2)
    profit, unwound = (result.mean(name).value for name in ("profit", "unwound_profit"))
    assert -4000 * 0.012 < unwound < 0 < profit


def test_an_effect_too_small_to_tell_has_its_bound():
    result = run(government(side="sell", budget=1, schedule="even", stop=200), seconds=200, market={"trend": 1.0})
    bound = float(re.search(r"too small to tell after 3.33 minutes: at most ([\d.]+) either way", result.answer[0])[1])
    largest = np.abs(result.effect("final_move").conf_int()).max()
    assert largest <= bound < 1.1 * largest
    assert "the price by" not in result.findings[1]


@pytest.mark.parametrize(
    ("trend", "said"), [(0.0, r"That is (29|30|31)%.* of the peak"), (1.0, "reversed, and it lowers")]
)
def test_the_share_that_stays_is_stated_as_it_comes_out(trend, said):
    market = {"trend": trend, "permanence": 0.3, "half_life": 30}
    result = run(at_once(800, start=1), seconds=400, market=market, replicates=20)
    assert re.search(said, result.findings[1])
    assert ("even below zero" in set_up(result.scenario)[0]) == bool(trend)


def test_a_peak_is_neither_the_largest_noise_nor_missed():
    level = run(at_once(40), seconds=200, market={"trend": 0.3}, replicates=20)
    assert level.operation().value.peak_time == 0
    tranches = government(budget=400, schedule=[[0, 0.9], [100, 0.1]])
    fading = run(tranches, seconds=200, market={"permanence": 0.0, "half_life": 20}, replicates=10).operation()
    assert (fading.value.peak_time, fading.value.peak_move) == pytest.approx((0, 0.9), abs=0.02)


def test_a_buyer_and_a_seller_follow_theory_together():
    result = run(at_once(300), at_once(100, side="sell", start=10), seconds=20, market={"depth": 50}, replicates=20)
    exact = 0.0025 * 100 * (np.sqrt(1 + 200 / 50) - 1)
    assert result.effect_path().theory.iloc[-1] == pytest.approx(exact)
    assert_near(result.effect("final_move"), exact, sharper_than=0.05)
    assert result.net_amount() == 200


def test_a_placebo_is_compared_only_with_a_treatment_that_it_matches():
    parts = [at_once(5, treatment="a"), {"kind": "stabilizer", "treatment": "b", "start": 5}]
    result = experiment(Scenario(seconds=30, interveners=parts), 4, rng=1, workers=1)
    assert result.placebo_matches == ["b"] and "“b”" in result.findings[-1]
    assert result.mean("volume", "placebo").value == pytest.approx(25 * 4 * 2 / 3, rel=0.3)


def test_warnings_name_an_order_that_was_cut_short_or_never_began():
    result = run(at_once(100, target=100.1, name="first"), at_once(5, start=50, name="late"), seconds=10, market=STILL)
    assert "runs “first” did not trade all of its 100 units" in result.warnings[0]
    assert "“late” would begin only at 50 s" in result.warnings[0]


def test_a_users_government_is_described_by_what_it_is():
    class Ceiling(Government):
        side, target = "sell", 100.02

    result = run({"kind": Ceiling}, seconds=20)
    assert result.question == "Does a ceiling at 100.02 hold, and what does it take?"
    assert charts_for(result)[0] == "holding" and result.mean("held").value == 1


def test_a_users_policy_gets_all_that_ours_do(in_tmp):
    result = runpy.run_path(str(ROOT / "examples" / "own_policy.py"))["result"]
    page = (in_tmp / "results" / "own_policy" / "report.html").read_text(encoding="utf-8")
    assert "every 30 s a bank trades 30 units against a move of more than 0.1" in page
    assert result.effect("furthest", treatment="firmly").conf_int()[1] < 0
    assert (result.runs.query("arm == 'firmly'").volume % 30 == 0).all()
    assert "the bank leans" in plots.fan_chart(result, ax=panel()).get_legend_handles_labels()[1]
    with pytest.raises(ValueError, match=r"interveners\[1\]: every must be above 0"):
        result.scenario.with_values({"every": 0})
    with pytest.raises(ValueError, match="needs a band"):
        Scenario(interveners=[{"kind": result.scenario.interveners[0].kind}])


@pytest.mark.parametrize(("name", "words"), [("volume", "a column already"), ("mine", "leaves out its measure 'mine'")])
def test_a_users_measure_that_is_wrong_is_refused(name, words):
    class Wrong(Tally):
        measures = (Measure(name, ""),)

        def values(self):
            return {}

    class Visitor(Policy):
        tallies = (Wrong,)

        def join(self, market):
            Dealer(market)

    with pytest.raises(ValueError, match=words):
        run({"kind": Visitor}, seconds=1)


def test_a_changed_scenario_drops_its_description():
    assert "20 billion" not in Scenario.load("schedules").with_values({"amount": "60bn"}).description
    assert "20 billion" in Scenario.load("schedules").with_values({"placebo": True}).description


def test_the_terminal_fits_100_columns(in_tmp, capsys):
    with pytest.raises(SystemExit):
        main(["experiment", "remedies", "--replicates", "2", "--workers", "1", "--seed", "1"])
    table = [line for line in capsys.readouterr().out.splitlines() if line.startswith(" ")]
    assert len(table) > 5 and max(map(len, table)) <= 100


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (0.5, Unit.MOVE, "0.25%"),
        (80, Unit.UNITS, "$2 billion"),
        (4e8, Unit.PROFIT, "$2 million"),
        (0.002, Unit.VOLATILITY, "0.294% a day"),
        (0.5, Unit.RATE, "43,200 a day"),
        (7200, Unit.TIME, "2 hours"),
        (Interval(0.004, 0.001, 0.02), Unit.CHANCE, "under 1% (0 to 2)"),
    ],
)
def test_a_value_is_written_in_the_readers_units(value, unit, text):
    plan = Scenario(seconds="24h", money="$", market={"lot": "25m"})
    assert words_for(plan, base=200).say(value, unit) == text


def test_a_question_about_bubbles_opens_with_their_share():
    result = experiment("remedies", 12, rng=1, workers=1)
    assert charts_for(result)[0] == "crashes"
    lines = plots.crash_chart(result, ax=panel()).lines
    assert [line.get_ydata()[-1] for line in lines[:5]] == pytest.approx([n / 12 for n in result.diverged.values()])

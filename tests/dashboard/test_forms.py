"""From what is typed to a market, a scenario and a fit, without a browser."""

import io
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from daily_records import daily_records
from helpers import wait_until

from mesa_dealers import Market, Scenario, experiment, market_from
from mesa_dealers.dashboard import forms
from mesa_dealers.dashboard.attempts import Job, attempt
from mesa_dealers.dashboard.experimenting import Trial
from mesa_dealers.dashboard.fields import in_page_terms
from mesa_dealers.dashboard.fittings import OPERATIONS
from mesa_dealers.dashboard.forms import Form
from mesa_dealers.dashboard.presets import PRESETS
from mesa_dealers.dashboard.session import Session
from mesa_dealers.dashboard.uploads import Upload
from mesa_dealers.policies import Parameter, Policy, kinds, positive


def session_at(preset, *filled, **typed):
    session = Session(Market)
    session.choose(preset)
    for name, text in typed.items():
        session.fill(name, text)
    if filled:
        session.forms.set(list(filled))
    return session


def finished(job):
    wait_until(lambda: job.progress.peek() is None)
    return job.outcome.peek()


def test_a_new_policy_gets_a_form_from_its_parameters_alone(monkeypatch):
    class Levy(Policy):
        kind = "stamp_duty"
        parameters = {"rate": Parameter(positive, "Its share of each trade.")}  # noqa: RUF012

    listed = [*kinds.built_in(), Levy]
    for module in (kinds, forms):
        monkeypatch.setattr(module, "built_in", lambda: listed)
    assert forms.kinds()["Stamp duty"] == "stamp_duty"
    assert list(Form("stamp_duty", {}).declared) == ["rate", "start", "stop"]
    scenario = Scenario(**forms.parts([Form("stamp_duty", {"rate": "0.1", "stop": "1h"})], now=60))
    assert [(each.rate, each.start, each.stop) for each in scenario.policies()] == [(0.1, 60, 3660)]


@pytest.mark.parametrize(
    ("texts", "schedule"),
    [
        ({}, "at_once"),
        ({"stop": "1h"}, "even"),
        ({"stop": "never", "target": "99"}, None),
        ({"schedule": "[[0, 0.5], [60, 0.5]]"}, [[100, 0.5], [160, 0.5]]),
    ],
)
def test_an_empty_schedule_is_the_usual_one_and_times_count_from_now(texts, schedule):
    assert Form("government", {"amount": "5bn", **texts}).keys(100).get("schedule") == schedule


def test_three_figures_make_the_market_and_free_it_of_the_presets_target():
    session = session_at("Floor", price="1.2", volatility="0.5", impact="0.4", impact_amount="€3bn", pressure="")
    market = session.model.peek()
    assert market.parameters.items() >= (market_from(1.2, 0.5, (0.4, 3e9)) | {"pressure": 0}).items()
    assert len(market.dealers) == 2


def test_the_lot_beside_three_figures_is_chosen_unless_it_is_typed():
    session = session_at("Three figures", lot="1m")
    assert session.model.peek().parameters.items() >= market_from(18.5, 0.8, (1.0, 2e9), lot=1e6).items()
    session.fill("lot", "")
    assert (session.notice.peek().error, session.model.peek().lot) == (None, 5e6)
    assert Trial(session).scenario().lot == 5e6


def test_a_fitted_market_keeps_its_uncertainty_at_another_price_and_its_run_can_be_repeated():
    session = session_at("Dollar-yen", price="78.5")
    assert session.texts["volatility"] == "0.44"
    scenario = Trial(session).scenario()
    assert scenario.draws_market and scenario.market["spread"] == pytest.approx(0.03 / 2)
    session.add(lambda now: forms.parts(session.forms.peek(), now))
    session.step()
    trades, again = session.model.peek().trades, session.scenario().build()
    again.run(len(trades))
    pd.testing.assert_frame_equal(again.trades, trades)


@pytest.mark.parametrize(
    ("preset", "typed", "words"),
    [
        ("Model-1", {"seed": "abc"}, "“Seed” must be a number"),
        ("Model-1", {"permanence": "0.5"}, "with “Half life”"),
        ("Model-1", {"n_dealers": "100000"}, "“Dealers” must be at most 10,000"),
        ("Three figures", {"price": " "}, "Fill in “Price”."),
        ("Three figures", {"volatility": "0.008"}, "“Volatility” of 0.008% a day. Both are in percent"),
        ("Dollar-yen", {"volatility": "nan"}, "“Volatility” must be a finite number"),
    ],
)
def test_a_refused_market_leaves_the_old_one_and_speaks_of_the_fields(preset, typed, words):
    session = session_at(preset, **typed)
    assert words in in_page_terms(session.notice.peek().error)
    assert session.model.peek().trades.equals(session_at(preset).model.peek().trades)


@pytest.mark.parametrize(
    ("form", "length", "words"),
    [
        (Form("band", {"floor": "101", "ceiling": "99"}), "1h", "“Floor” (101) must lie below its “Ceiling” (99)"),
        (Form("rule", {}), "1h", "Fill in “Order”."),
        (Form("government", {"budget": "5bn"}), "1h", "give it as “Amount”"),
        (Form("government", {"amount": "1bn", "schedule": "[[["}), "1h", "“Schedule” must be one of"),
        (Form("news", {"size": "1"}), "", "Fill in “Length”."),
        (Form("news", {"size": "1", "start": "2h"}), "1h", "the scenario ends at"),
        (Form("news", {"size": "1"}), "260d", "too many for this page"),
        (Form("government", {"urgency": "1e6"}), "1h", "too many for this page"),
    ],
)
def test_a_refused_experiment_says_why(form, length, words, monkeypatch):
    monkeypatch.setattr("mesa_dealers.dashboard.experimenting._MOST_WORK", 100_000)
    trial = Trial(session_at("Model-1", form))
    trial.fill("length", length)
    trial.run()
    assert words in in_page_terms(attempt(trial.scenario).error or finished(trial).error)


@pytest.mark.parametrize("preset", PRESETS)
def test_each_presets_experiment_survives_its_file(preset, tmp_path):
    scenario = Trial(session_at(preset, seed="")).scenario()
    scenario.save(tmp_path / "own.toml")
    again = Scenario.load(tmp_path / "own.toml")
    assert again.model_dump() == scenario.model_dump() and again.seed is not None and again.periods()


def test_policies_are_compared_or_act_together_and_news_is_shared():
    sale, news = Form.filled("government", side="sell", amount="1bn"), Form.filled("news", size=0.1)
    trial = Trial(session_at("Model-1", sale, news, sale))
    assert trial.scenario().arms == ["control", "Policy 1", "Policy 3"]
    assert trial.scenario().events[0].treatment is False
    trial.together.set(True)
    assert len(trial.scenario().policies("treatment")) == 2
    trial.session.forms.set([news])
    assert trial.scenario().events[0].treatment is True


def test_the_file_of_a_shipped_scenario_repeats_the_pages_runs(tmp_path):
    trial = Trial(session_at("Model-1", seed="7"))
    trial.choice.set("dollar_buying")
    trial.fill("replicates", "3")
    trial.run()
    trial.scenario().save(tmp_path / "own.toml")
    pd.testing.assert_frame_equal(finished(trial).result.result.runs, experiment(tmp_path / "own.toml", workers=1).runs)


def uploaded(prices, operations):
    upload = Upload(OPERATIONS)
    for label, content in (("Prices", prices), ("Operations", operations)):
        upload.take(label, {"name": f"{label}.csv", "size": len(content), "file_obj": io.BytesIO(content)})
    return upload


@pytest.mark.slow
def test_the_fitted_market_has_the_files_price_volatility_and_impact():
    prices, operations = daily_records()
    session = Session(Market)
    session.choose("Fitted", finished(uploaded(prices, operations)).result.market)
    first = session.model.peek().initial_price
    assert first == pytest.approx(float(prices.split(b",")[-1]), rel=1e-4)
    assert float(session.texts["volatility"]) == pytest.approx(0.4, rel=0.3)
    session.forms.set([Form.filled("government", side="sell", amount="4bn")])
    market = Trial(session).scenario().fixed().build()
    market.run(seconds=1)
    assert 100 * np.log(market.price / first) == pytest.approx(-2, rel=0.2)


@pytest.mark.slow
def test_operations_that_the_price_ran_against_give_no_market():
    outcome = finished(uploaded(*daily_records(effect=-2)))
    assert outcome.result.market is None and "cannot be told" in outcome.result.findings[0]
    assert "give no scale" in outcome.warnings[0]


def test_an_option_that_a_refusal_names_gets_a_field():
    operations = b"date,side,first,second\n" + b"".join(b"2016-0%d-05,sell,%d,%d\n" % (k, k, 9 * k) for k in (1, 2, 4))
    upload = uploaded(daily_records()[0], operations)
    assert "Operations.csv" in in_page_terms(finished(upload).error)
    assert "episodes_amount_column" in upload.declared
    upload.fill("episodes_amount_column", "second")
    assert "There are 3 episode(s)" in in_page_terms(finished(upload).error)


def test_a_job_hears_only_its_own_warnings_and_a_stopped_one_shows_nothing():
    job, may_end, ended = Job(), threading.Event(), threading.Event()

    def work(progress):
        may_end.wait()
        warnings.warn("Of the job.", stacklevel=2)
        ended.set()
        return 1

    job.start(work)
    assert attempt(lambda: (may_end.set(), ended.wait())).warnings == []
    assert (finished(job).result, finished(job).warnings) == (1, ["Of the job."])

    may_end.clear()
    job.start(work)
    job.stop()
    may_end.set()
    assert finished(job).result is None
    job.start(lambda progress: {}["key"])
    assert "KeyError" in str(finished(job).error)

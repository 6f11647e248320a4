import json

import pandas as pd
import pytest
from helpers import ROOT, assert_near

from mesa_dealers import Dealer, Scenario, experiment

BUYER = {"kind": "government", "start": 20, "stop": 60, "urgency": 0.01}


class Bull(Dealer):
    def __init__(self, model, hope=0.0, **parameters):
        super().__init__(model, **parameters)
        self.hope = hope

    def forecast(self):
        return self.hope


def test_a_file_and_python_give_the_same_market(tmp_path):
    scenario = Scenario.load(ROOT / "tests" / "stored" / "scenario_v1.toml")
    path = tmp_path / "again.toml"
    path.write_bytes(scenario.to_toml().replace("\n", "\r\n").encode("utf-8-sig"))
    markets = [each.build(1) for each in (scenario, Scenario.load(path), Scenario(**scenario.to_dict()))]
    for market in markets:
        market.run(seconds=scenario.seconds)
    assert markets[0].trades.equals(markets[1].trades)
    assert markets[0].trades.equals(markets[2].trades)
    assert [(dealer.unique_id, dealer.trend, dealer.clock_window) for dealer in markets[0].dealers] == [
        (1, -0.5, None),
        (2, -0.5, None),
        (3, 0.0, None),
        (4, 0.0, None),
        (5, 0.0, None),
        (6, 0.0, None),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("secnds = 5", "unknown key 'secnds'. Did you mean 'seconds'"),
        ("trend = 1", r"trend belongs under \[market\]"),
        ("version = 99", "reads up to .*Upgrade"),
        ('version = "1"', "whole number, not '1'. Write version ="),
        ("seconds = 'long'", "seconds: should be a valid number, not 'long'"),
        ("[market]\nsprad = 1", "market: unknown key 'sprad'. Did you mean 'spread'"),
        ("[market]\nnoise = nan", "market: noise must be a finite"),
        ("[interveners]\nkind = 'government'", r"\[\[interveners\]\]"),
        ("[[interveners]]\nkind = 'goverment'", r"interveners\[1\]: .* Did you mean 'government'"),
        ("[[interveners]]\nkind = 'os.system'", "unknown kind"),
        ("[[interveners]]\nkind = 'stabilizer'\nbudget = 5", "unknown key 'budget'"),
        ("[[dealers]]\n[[dealers]]\ncount = -1", r"dealers\[2\].count"),
        ("[[events]]\nkind = 'shock'\nat = 1", "size is missing"),
        ("[[events]]\nkind = 'leave'\nat = 1\ngroup = 'x'", "no dealers are named 'x'"),
        ("[market", "not valid TOML.*line 1"),
    ],
)
def test_a_wrong_key_or_value_gets_its_place(tmp_path, text, words):
    (tmp_path / "s.toml").write_text(text + "\n")
    with pytest.raises(ValueError, match=rf"^s\.toml.*{words}"):
        Scenario.load(tmp_path / "s.toml")


def test_arms_share_their_history_and_buying_lifts_the_price():
    result = experiment(Scenario(seconds=100, interveners=[BUYER]), 30, rng=1, workers=1)
    before = {arm: paths.loc[:19.9] for arm, paths in result.paths.items()}
    assert before["control"].equals(before["treatment"])
    assert before["control"].equals(before["placebo"])
    assert result.effect("price_after").conf_int()[0] > 0
    assert result.effect("price_after", against="placebo").conf_int()[0] > 0
    means = result.summary()
    assert means.loc["activity", ["control", "placebo"]].tolist() == pytest.approx([2, 4], rel=0.08)
    assert means.loc["volume", "control"] == 0 < means.loc["volume", "treatment"]


@pytest.mark.slow
def test_an_intervention_that_does_nothing_is_significant_one_time_in_twenty():
    scenario = Scenario(seconds=30, interveners=[{"kind": "government", "start": 5, "stop": 20, "budget": 0}])
    runs = experiment(scenario, 1000, rng=1, workers=1)
    verdicts = []
    for first in range(0, 1000, 10):
        part = type(runs)(**{**vars(runs), "runs": runs.runs[runs.runs.replicate.between(first, first + 9)]})
        verdicts += [part.effect(name).p_value < 0.05 for name in ("price_after", "volatility", "drawdown", "activity")]
    assert 0.015 < sum(verdicts) / len(verdicts) < 0.095  # 400 tests: 5% ± 1.1%


def test_the_stabiliser_works_where_the_placebo_bubbles():
    result = experiment("stabilizer", 20, rng=1, workers=1)
    assert result.diverged["control"] == result.diverged["placebo"] == 20
    assert result.effect("bubble_or_crash", "placebo").conf_int()[1] < -0.5
    assert len(result.runs) == 60
    assert result.summary().loc["drawdown", "pairs"] == 20


def test_a_bubble_before_the_start_is_counted():
    scenario = Scenario(seconds=500, market={"trend": 9}, interveners=[{**BUYER, "start": 400, "stop": 450}])
    assert experiment(scenario, 3, rng=1, workers=1).diverged == {"control": 3, "placebo": 3, "treatment": 3}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["dollar_buying", "floor"])
def test_shipped_governments_hold_the_price_up(name):
    assert experiment(name, 40, rng=1, workers=1).effect("price_during").conf_int()[0] > 0


@pytest.mark.slow
def test_own_classes_and_treatment_events():
    bull = Scenario(seconds=40, interveners=[{"kind": Bull, "hope": 0.05, "start": 10, "stop": 20}])
    assert experiment(bull, 10, rng=1, workers=1).effect("price_after").conf_int()[0] > 0
    news = Scenario(seconds=40, events=[{"kind": "shock", "at": 10, "size": -1, "treatment": True}])
    assert_near(experiment(news, 150, rng=1, workers=1).effect("price_during"), -0.99, sharper_than=0.1)
    with pytest.raises(ValueError, match="cannot hold the class Local"):
        Scenario(dealers=[{"kind": type("Local", (Bull,), {})}]).to_toml()


def test_an_experiment_needs_an_intervention():
    with pytest.raises(ValueError, match="nothing to test"):
        experiment(Scenario(seconds=10))


def test_saving_keeps_names_as_text(tmp_path):
    scenario = Scenario(name="<script>x</script>", seconds=100, interveners=[BUYER])
    result = experiment(scenario, 3, rng=1, workers=1)
    folder = result.save(tmp_path / "out")
    assert "<script>" not in (folder / "report.html").read_text(encoding="utf-8")
    assert len(pd.read_csv(folder / "runs.csv")) == 9
    assert len(pd.read_parquet(folder / "paths.parquet")) == 9 * len(result.paths["control"])
    record = json.loads((folder / "experiment.json").read_bytes())
    assert experiment(Scenario(**record["scenario"]), 3, rng=record["seed"], workers=1).runs.equals(result.runs)


def test_dealers_who_join_as_the_treatment_are_counted():
    plan = Scenario(seconds=100, events=[{"kind": "join", "at": 50, "treatment": True}])
    runs = experiment(plan, 10, rng=1, workers=1).runs.query("arm == 'treatment'")
    assert runs.volume.sum() / (50 * runs.activity.sum()) == pytest.approx(2 / 3, abs=0.05)  # two of three trade


def test_an_empty_period_is_refused():
    with pytest.raises(ValueError, match="starts and stops at 20 s"):
        experiment(Scenario(seconds=100, interveners=[{**BUYER, "stop": 20}]))


def test_an_old_code_page_is_refused(tmp_path):
    (tmp_path / "s.toml").write_text('seconds = 1\ndescription = "ドル買い"', encoding="cp932")
    with pytest.raises(ValueError, match=r"Line 2.*UTF-8"):
        Scenario.load(tmp_path / "s.toml")

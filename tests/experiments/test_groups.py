"""Populations: groups that draw their own parameters, sweeps over them, and who gains from whom."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mesa_dealers import Dealer, Government, Market, Scenario, experiment, plots, sweep
from mesa_dealers.experiments import by_group
from mesa_dealers.experiments.report import experiment_report


class Fundamentalist(Dealer):
    value: float = 100.0
    patience: int = 3
    label: str = "calm"

    def forecast(self):
        return 0.01 * (self.value - self.model.price)


class OldStyle(Dealer):
    def __init__(self, model, value=100.0, window=5, weights=None, stop=0.0, start=1.0, **strategy):
        super().__init__(model, **strategy)
        self.value, self.window, self.weights = value, window, weights


class Popping(Dealer):
    def __init__(self, model, **keywords):
        self.noises = keywords.pop("noises", 1)
        super().__init__(model, **keywords)


SELLER = {"kind": "government", "side": "sell", "budget": 30, "schedule": "even", "start": 10, "stop": 20}
BULLS = {"name": "bulls", "kind": Fundamentalist, "count": 2, "value": {"uniform": [100.1, 100.3]}}
PLAIN = {"name": "plain", "count": 2, "trend": {"normal": [0.2, 0.1]}}


def study(**keys):
    return Scenario(**{"seconds": 40, "market": {"lot": 3}, "dealers": [BULLS, PLAIN], "interveners": [SELLER]} | keys)


def from_trades(trades, ids, lot, price=None):
    bought, sold = (trades.price[trades[side].isin(ids)] for side in ("buyer", "seller"))
    inventory = len(bought) - len(sold)
    last = trades.price.iloc[-1] if price is None else price
    return [len(bought) + len(sold), inventory, lot * (sold.sum() - bought.sum() + inventory * last)]


@pytest.mark.parametrize(("kind", "whole"), [(Fundamentalist, "patience"), (OldStyle, "window")])
def test_each_dealer_draws_its_own_parameters(kind, whole):
    group = {"kind": kind, "count": 400, "value": {"normal": [101, 2]}, whole: {"uniform": [2, 4]}}
    dealers = Scenario(dealers=[group]).build(1).dealers
    assert stats.kstest([each.value for each in dealers], stats.norm(101, 2).cdf).pvalue > 1e-4
    counts = [getattr(each, whole) for each in dealers]
    assert {type(each) for each in counts} == {int}
    assert set(counts) == {2, 3, 4}
    assert stats.chisquare(np.bincount(counts)[2:]).pvalue > 1e-4


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": Fundamentalist, "valeu": 1.0}, "unknown key 'valeu'. Did you mean 'value'"),
        ({"kind": OldStyle, "windw": {"uniform": [2, 4]}}, "unknown key 'windw'. Did you mean 'window'"),
        ({"kind": OldStyle, "value": {"unifrom": [2, 4]}}, "or be drawn by one of"),
        ({"kind": Fundamentalist, "patience": 1.5}, "patience must be a whole number"),
        ({"kind": Fundamentalist, "label": {"uniform": [2, 4]}}, "label must be text"),
        ({"kind": "not_loaded.Chartist"}, "add --import not_loaded"),
        ({"kind": f"{__name__}.Fundamentalists"}, "Did you mean 'Fundamentalist'"),
        ({"kind": "pathlib.Path"}, "unknown kind"),
    ],
)
def test_a_mistake_in_a_group_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        Scenario(dealers=[keys])


def test_own_keywords_mean_what_their_class_says():
    groups = [
        {"kind": OldStyle, "weights": {"a": 1}, "start": 5.0, "stop": 2.0, "window": 2.5},
        {"kind": Popping, "noises": 7},
        {"kind": Fundamentalist, "label": "none"},
    ]
    old, popping, new = Scenario(dealers=groups).build(1).dealers
    assert (old.weights, old.window, popping.noises, new.label) == ({"a": 1}, 2.5, 7, "none")
    with pytest.warns(UserWarning, match="window is drawn in whole numbers"):
        Scenario(dealers=[{"kind": OldStyle, "window": {"uniform": [0, 0.2]}}])


def test_a_file_names_a_class_that_is_loaded(tmp_path):
    study().save(tmp_path / "study.toml")
    assert f'kind = "{__name__}.Fundamentalist"' in (tmp_path / "study.toml").read_text()
    assert Scenario.load(tmp_path / "study.toml").dealers == study().dealers


def test_arms_share_the_draws_even_of_those_who_join_after_the_fork():
    late = {"kind": "join", "at": 30, "name": "late", "dealer": OldStyle, "value": {"normal": [100, 1]}}
    result = experiment(
        study(events=[late]),
        3,
        rng=1,
        workers=1,
        summarize=lambda market: {each.group_name: each.value for each in market.dealers if hasattr(each, "value")},
    )
    runs = result.runs[["replicate", "bulls", "late"]]
    assert (runs.groupby("replicate").nunique() == 1).all(axis=None)
    assert (runs.nunique() == 3).all()


def test_an_event_changes_a_groups_own_parameter():
    news = {"kind": "change", "at": 1, "group": "bulls", "value": 99.0}
    market = study(events=[news]).build(1, "control")
    market.run(seconds=2)
    assert [each.value for each in market.dealers[:2]] == [99, 99]
    with pytest.raises(ValueError, match=r"events\[1\]: unknown key 'value'"):
        study(events=[news | {"group": "plain"}])


def test_a_markets_table_agrees_with_its_trades():
    market = Market(3, lot=2, rng=1)
    market.dealers[0].group_name = "first"
    Fundamentalist(market, value=100.2)
    leaver = Dealer(market)
    Government(market, budget=20, schedule="at_once", start=5)
    market.run(200)
    leaver.remove()
    market.run(200)
    table = by_group(market)
    ids = {"first": [1], "Dealer": [2, 3], "Fundamentalist": [4], "Government": [6], "departed": [5]}
    assert list(table.index) == list(ids)
    for group, own in ids.items():
        assert list(table.loc[group])[1:] == pytest.approx(from_trades(market.trades, own, 2))


@pytest.mark.parametrize("crash_size", [50.0, 0.03])
def test_an_experiments_accounts_agree_with_its_trades(crash_size):
    kept = []
    plan = study(crash_size=crash_size, events=[{"kind": "leave", "at": 15, "group": "plain", "count": 1}])
    result = experiment(plan, 5, rng=1, workers=1, summarize=lambda market: kept.append(market.trades) or {})
    assert (sum(result.diverged.values()) > 4) == (crash_size < 1)
    rows = []
    for trades, run in zip(kept, result.runs.itertuples(), strict=True):
        beyond = (trades.time >= 10) & ((trades.price - run.start_price).abs() >= crash_size)
        if beyond.any():
            trades = trades.loc[: beyond.idxmax()].copy()
            trades.loc[beyond.idxmax(), "price"] = run.start_price + run.final_move
        ids = {"bulls": [1, 2], "plain": [3, 4], "placebo": [5] * (run.arm == "placebo")}
        ids["government"] = [5] * (run.arm == "treatment")
        rows += [(run.replicate, run.arm, group, *from_trades(trades, own, 3)) for group, own in ids.items()]
    worked = pd.DataFrame(rows, columns=["replicate", "arm", "group", "volume", "inventory", "profit"])
    pd.testing.assert_frame_equal(result.group_runs.drop(columns="dealers"), worked, atol=1e-8)
    assert result.group_runs.groupby(["replicate", "arm"]).profit.sum().abs().max() < 1e-8

    table, profits = result.by_group(), worked.query("group == 'bulls'").pivot(index="replicate", columns="arm").profit
    own, paired = stats.ttest_1samp(profits.treatment, 0), stats.ttest_rel(profits.treatment, profits.control)
    row = table.loc["treatment", "bulls"]
    assert [row.profit_low, row.profit_high] == pytest.approx(list(own.confidence_interval()))
    assert [row.profit_effect_low, row.profit_effect_high] == pytest.approx(list(paired.confidence_interval()))
    assert table.loc["treatment", "government"].profit == pytest.approx(result.mean("profit").value)


@pytest.mark.slow
def test_the_report_and_the_folder_have_the_groups(tmp_path):
    plan = study(dealers=[BULLS, PLAIN | {"name": "government"}])
    result = experiment(plan, 3, rng=1, workers=1, out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert all(text in page for text in ("Who gains from whom?", "bulls: profit", "government (in every arm): invent"))
    assert "2 in “bulls” (Fundamentalist); 2 in “government”." in page
    assert pd.read_csv(tmp_path / "groups.csv").profit.to_numpy() == pytest.approx(result.group_runs.profit)
    assert len(json.loads((tmp_path / "experiment.json").read_text())["by_group"]) == 3 * 4
    pd.testing.assert_frame_equal(experiment(plan, 3, rng=1, out=tmp_path).by_group(), result.by_group())

    without = experiment(study(dealers=[]), 2, rng=1, workers=1)
    assert b"Who gains" not in experiment_report(without).html()
    with pytest.raises(ValueError, match="no accounts by group"):
        without.by_group()


def test_a_sweep_varies_counts_together_own_parameters_and_draws():
    def make_up(market):
        bulls = [each for each in market.dealers if each.group_name == "bulls"]
        return {
            "bulls": len(bulls),
            "all": len(market.dealers),
            "least": min(each.value for each in bulls),
            "most_patient": max(each.patience for each in bulls),
        }

    grid = {
        ("bulls.count", "plain.count"): [(1, 3), (4, 0)],
        "bulls.value.low": [100.1, 100.3],
        "patience": [7],
        "arm": "control",
    }
    table = sweep(grid, scenario=study(), ticks=1, summarize=make_up, rng=1, workers=1)
    assert table[["bulls", "all", "most_patient"]].to_numpy().tolist() == [[1, 4, 7]] * 2 + [[4, 4, 7]] * 2
    assert list(table["plain.count"]) == [3, 3, 0, 0]
    assert list(table["least"] == 100.3) == [False, True] * 2


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({("bulls.count", "plain.count"): [1, 2]}, "one value for each"),
        ({("bulls.count", "plain.count"): [(1, 2)], "plain.count": [1]}, "plain.count is in the grid twice"),
        ({"bulls.value.mean": [1]}, "one of 'low', 'high'"),
        ({"bulls.patience.low": [1]}, "patience is not drawn"),
        ({"bulls.valeu": [1]}, "Did you mean 'value'"),
        ({"bull.value.low": [1]}, "Did you mean 'bulls'"),
    ],
)
def test_a_mistake_in_a_grid_is_refused(grid, message):
    with pytest.raises(ValueError, match=message):
        sweep(grid, scenario=study())


def test_a_sweeps_accounts_agree_with_its_trades(tmp_path):
    grid = {("bulls.count", "plain.count"): [(0, 4), (3, 1)], "arm": ["control", "treatment"]}
    table = sweep(grid, 3, scenario=study(), rng=1, workers=1, out=tmp_path)
    for _, run in table.iterrows():
        bulls = run["bulls.count"]
        market = study().with_values({"bulls.count": bulls, "plain.count": 4 - bulls}).build(run["seed"], run["arm"])
        market.run(seconds=40)
        for group, ids in {"bulls": range(1, bulls + 1), "plain": range(bulls + 1, 5), "government": [5]}.items():
            found = [run[f"{group}.{name}"] for name in ("volume", "inventory", "profit")]
            assert found == pytest.approx(from_trades(market.trades, ids, 3), abs=1e-8)
    row = by_group(pd.read_csv(tmp_path / "sweep.csv")).loc[3, 1, "treatment", "bulls"]
    interval = stats.ttest_1samp(table["bulls.profit"].iloc[-3:], 0).confidence_interval()
    assert [row.dealers, row.profit_low, row.profit_high] == pytest.approx([3, *interval])
    pd.testing.assert_frame_equal(sweep(grid, 3, scenario=study(), rng=1, out=tmp_path), table)

    control, treatment = (each.lines[0] for each in plots.sweep_result(table, "government.inventory").containers)
    assert (control.get_xydata().tolist(), treatment.get_xydata().tolist()) == ([[0, 0], [3, 0]], [[0, -30], [3, -30]])


def test_runs_that_failed_are_not_left_out_in_silence():
    def forecast(self):
        return 1 / self.patience * 0.0

    kind = type("Brittle", (Fundamentalist,), {"forecast": forecast})
    table = sweep({"bulls.patience": [0, 1]}, 2, scenario=study(dealers=[BULLS | {"kind": kind}]), rng=1, workers=1)
    with pytest.warns(UserWarning, match="2 of 4 runs have no accounts"):
        by_group(table)


def test_a_parameter_that_is_named_like_a_key_of_events_is_explained():
    with pytest.raises(ValueError, match="size is a key of other events"):
        study(events=[{"kind": "change", "at": 5, "group": "bulls", "size": 3}])

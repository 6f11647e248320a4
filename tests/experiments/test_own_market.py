"""A user's subclass of Market, wherever ours can go."""

import json
import sys

import mesa
import numpy as np
import pandas as pd
import pytest

from mesa_dealers import Market, Scenario, experiment, sweep, theory
from mesa_dealers.cli import main
from mesa_dealers.experiments.crashes import daily_volatility

BUYER = {"kind": "government", "budget": 20, "schedule": "even", "start": 20, "stop": 40}


class Newsdesk(mesa.Agent):
    stories = 0

    def step(self):
        self.stories += 1
        self.model.shock(self.model.news)


class Newsy(Market):
    def __init__(self, news=0.0, limit=1e9, **parameters):
        super().__init__(**parameters)
        self.news, self.limit, self.desk = news, limit, Newsdesk(self)
        self.add_reporters(model={"stories": lambda market: market.desk.stories})

    def step(self):
        self.desk.step()
        super().step()
        if abs(self.price - self.initial_price) > self.limit:
            self.running = False


class Passing(Market):
    def step(self):
        super().step()


def plan(market, **keys):
    return Scenario(**{"seconds": 60, "market": market, "interveners": [BUYER], "placebo": False} | keys)


def test_a_step_that_changes_nothing_gives_the_same_experiment():
    keys = {
        "crash_size": 0.12,
        "interveners": [BUYER, {"kind": "circuit_breaker", "width": 0.05, "pause": 3, "start": 20}],
    }
    ours, theirs = (
        experiment(plan({"trend": 0.5, "ticks_per_step": 3} | kind, **keys), 6, rng=1, workers=1)
        for kind in ({}, {"kind": Passing})
    )
    assert 0 < ours.diverged["treatment"] + ours.diverged["control"] < 12
    columns = [name for name in ours.runs if not name.startswith("wandered")]
    pd.testing.assert_frame_equal(ours.runs[columns], theirs.runs[columns])
    pd.testing.assert_frame_equal(ours.paths["treatment"], theirs.paths["treatment"])


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_an_experiment_calls_its_step_as_often_as_a_run_would(workers):
    market = {"kind": Newsy, "news": {"uniform": [0.01, 0.02]}, "ticks_per_step": 10}
    result = experiment(plan(market), 3, rng=1, workers=workers, summarize=lambda market: {"ticks": market.ticks})
    runs = result.runs
    assert (runs.reported_stories - runs.ticks / 10).between(0, 2).all()  # the fork and the end each cut a step
    assert runs.groupby("replicate").drawn_news.nunique().tolist() == [1, 1, 1]
    assert result.effect_path().theory.isna().all()
    assert "reported_stories" in result.measures


def test_a_step_that_advances_by_time_does_not_pass_the_fork_or_the_end():
    class Slow(Market):
        def __init__(self, **parameters):
            super().__init__(**parameters)
            self.datacollector = mesa.DataCollector({"second": "elapsed"})

        def step(self):
            self.advance(seconds=17)

    runs = experiment(plan({"kind": Slow}), 2, rng=1, workers=1).runs
    assert list(runs.reported_second) == [60] * 4
    assert list(runs.volume) == [0, 20] * 2


def test_a_market_that_stops_itself_stays_stopped_and_is_reported():
    class Explaining(Newsy):
        def step(self):
            super().step()
            self.stop_reason = None if self.running else "Too far."

    for kind, reason in ((Newsy, "Newsy.running was set to False."), (Explaining, "Too far.")):
        scenario = plan({"kind": kind, "news": 0.05, "limit": 0.2}, crash_size=50.0)
        result = experiment(scenario, 2, rng=1, workers=1, summarize=lambda market: {"last": market.price})
        assert result.runs["last"].between(100.2, 100.3).all()
        assert not result.runs.volume.any()
        assert f"2 control run(s) stopped early and keep their last price. {reason}" in result.warnings
        assert list(sweep({}, scenario=scenario, rng=1).stop_reason) == [reason]


def test_a_sweep_varies_its_arguments():
    scenario = plan({"kind": Newsy}, interveners=[])
    table = sweep({"news": [0.0, 1.0]}, scenario=scenario, ticks=50, rng=1, workers=1)
    assert list(table.reported_stories) == [50, 50]
    assert list(table.final_price) == pytest.approx([100, 150], abs=0.5)
    with pytest.raises(ValueError, match="Did you mean 'news'"):
        sweep({"new": [1]}, scenario=scenario)


def test_its_own_defaults_and_dealers_count():
    class Yen(Market):
        def __init__(self, seed=None):
            super().__init__(3, lot=1e6, initial_price=150, seed=seed)

    buyer = {"kind": "government", "amount": "5m", "schedule": "at_once"}
    scenario = plan({"kind": Yen}, interveners=[buyer], dealers=[{"count": 2}])
    assert (scenario.lot, scenario.initial_price, len(scenario.build(1, "control").dealers)) == (1e6, 150, 5)
    assert experiment(scenario, 2, rng=1, workers=1).mean("amount").value == 5e6


def test_pilots_see_what_its_step_does():
    class Stormy(Market):
        def step(self):
            self.shock(0.5 * self.rng.standard_normal())
            super().step()

    scenario = plan({"kind": Stormy, "ticks_per_step": 4}, seconds=2000)
    in_a_second = 0.5 / np.sqrt(4 * theory.mean_interval())
    assert daily_volatility(scenario, 2000) == pytest.approx(in_a_second * np.sqrt(86_400) / 100, rel=0.2)
    assert not any(experiment(scenario, 2, rng=1, workers=1).diverged.values())


@pytest.mark.slow
def test_a_class_that_cannot_work_is_refused():
    class Unseeded(Market):
        def __init__(self, **parameters):
            super().__init__()

    class Fixed(Market):
        def __init__(self, size, volatility=1, **parameters):
            super().__init__(spread=0.02, **parameters)

    class Taking(Market):
        def step(self):
            super().step()
            self.take_trades()

    for market, message in (
        ({"kind": Unseeded}, "Unseeded drops the seed"),
        ({"kind": Fixed}, "size is missing"),
        ({"kind": Fixed, "size": 1, "spread": 0.1}, "multiple values for keyword argument 'spread'"),
        ({"kind": Fixed, "size": 1, "volatility": 2}, "Rename that argument"),
        ({"kind": Newsy, "coarse": 2}, "your own market would not follow"),
        ({"kind": Newsdesk}, "kind must be a subclass of Market"),
        ({"kind": Taking}, "Leave out take_trades"),
    ):
        with pytest.raises(ValueError, match=message):
            experiment(plan(market), 2, rng=1, workers=1)
    assert "Leave out take_trades" in sweep({}, scenario=plan({"kind": Taking}), rng=1).error[0]


def test_a_folder_notices_a_changed_class(tmp_path):
    def drifting(size):
        class Drifting(Market):
            def step(self):
                self.shock(size)
                super().step()

        return plan({"kind": Drifting})

    first, again = (sweep({}, 2, scenario=drifting(0.1), rng=1, workers=1, out=tmp_path) for _ in range(2))
    pd.testing.assert_frame_equal(first, again)
    with pytest.raises(ValueError, match="holds a different sweep"):
        sweep({}, 2, scenario=drifting(0.2), rng=1, workers=1, out=tmp_path)


def test_the_environment_steps_it_and_ends_when_it_stops():
    envs = pytest.importorskip("mesa_dealers.envs")
    env = envs.InterventionEnv(plan({"kind": Newsy, "news": 0.01, "limit": 1.0}), period=10, periods=50, news=0)
    env.reset(seed=1)
    ends = [env.step([0])[2]]
    assert env.market.desk.stories == env.market.ticks + 1 > 1
    while not ends[-1]:
        ends.append(env.step([0])[2])
    assert len(ends) < 50
    assert 101 < env.market.price < 101.05


MODULE = """
from mesa_dealers import Dealer, Market

class Bull(Dealer):
    value: float = 100.0

    def forecast(self):
        return 0.01 * (self.value - self.model.price)

class Counting(Market):
    def __init__(self, by=1, **parameters):
        super().__init__(**parameters)
        self.by, self.count = by, 0
        self.add_reporters(model={"count": "count"})

    def step(self):
        self.count += self.by
        super().step()
"""
FILE = """
seconds = 20
[market]
kind = "mine.Counting"
by = 2
[[dealers]]
name = "bulls"
kind = "mine.Bull"
value = {normal = [100.2, 0.1]}
[[dealers]]
name = "plain"
count = 2
[[interveners]]
kind = "government"
budget = 5
schedule = "at_once"
"""


@pytest.mark.slow
def test_the_command_line_runs_a_files_classes_only_when_told_to(in_tmp, monkeypatch, capsys):
    monkeypatch.setattr(sys, "path", [*sys.path])
    (in_tmp / "code").mkdir()
    (in_tmp / "code" / "mine.py").write_text(MODULE)
    (in_tmp / "broken.py").write_text("x = 1\nx / 0")
    (in_tmp / "study.toml").write_text(FILE)

    def run(command, imports="--import code/mine.py", status=0):
        with pytest.raises(SystemExit) as stopped:
            main([*command.split(), *imports.split()])
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.err
        return printed.err if status else printed.out

    assert "add --import mine" in run("simulate study.toml", "", status=2)
    assert "broken, line 2: ZeroDivisionError" in run("simulate study.toml", "--import broken", status=2)
    run("simulate study.toml --arm control --ticks 200 --set by=3 --out one")
    assert pd.read_csv("one/reporters.csv")["count"].iloc[-1] == 600
    assert pd.read_csv("one/groups.csv").volume.sum() == 400
    sweeping = "sweep --scenario study.toml --ticks 30 --replicates 2 --workers 1 --plot bulls.profit --out two"
    assert "have 3 and 2 values" in run(f"{sweeping} bulls.count=0:2:1+plain.count=3,2", status=2)
    assert "Who gains from whom?" in run(f"{sweeping} bulls.count=0:2:1+plain.count=3:1:-1")
    table = pd.read_csv("two/sweep.csv")[["bulls.dealers", "plain.dealers", "reported_count"]]
    assert table[::2].to_numpy().tolist() == [[0, 3, 60], [1, 2, 60], [2, 1, 60]]
    result = json.loads(run("experiment study.toml --replicates 2 --workers 1 --json"))
    assert {row["group"] for row in result["by_group"]} == {"bulls", "plain", "placebo", "government"}

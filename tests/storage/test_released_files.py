"""What earlier releases stored still opens, and today's files keep every key and column of it."""

import json
import shutil

import pandas as pd
import pytest
from helpers import ROOT, trades

from mesa_dealers import Market, Scenario, __version__, calibrate, experiment
from mesa_dealers.cli import main
from mesa_dealers.storage import formats

STORED = ROOT / "tests" / "stored"


def keys(record, depth=3):
    if not isinstance(record, dict) or not depth:
        return set()
    return {(key, *inner) for key, value in record.items() for inner in {(), *keys(value, depth - 1)}}


def stored(kind, version=1):
    return formats.read_stamped(STORED / f"{kind}_v{version}" / f"{kind}.json", kind)


def test_every_format_has_a_sample():
    samples = {"_".join(path.stem.split("_")[:2]) for path in STORED.iterdir()}
    assert samples >= {f"{kind}_v{n + 1}" for kind, latest in formats.VERSIONS.items() for n in range(latest)}


def test_a_scenario_with_treatments_and_money():
    scenario = Scenario.load(STORED / "scenario_v2.toml")
    market = scenario.build(1, "slowly")
    market.run(seconds=scenario.seconds)
    assert (list(scenario.treatments), market.elapsed, market.dealers[-1].inventory) == (
        ["at once", "slowly"],
        1800,
        80,
    )


@pytest.mark.parametrize("version", [1, 2, 3])
def test_an_experiment(tmp_path, version):
    record = stored("experiment", version)
    folder = experiment(Scenario(**record["scenario"]), 3, rng=1, workers=1).save(tmp_path)
    assert keys(record) <= keys(json.loads((folder / "experiment.json").read_bytes()))
    for name, read in (("runs.csv", pd.read_csv), ("paths.parquet", pd.read_parquet)):
        assert set(read(STORED / f"experiment_v{version}" / name)) <= set(read(folder / name))


@pytest.fixture
def old_folder(tmp_path):
    folder = shutil.copytree(STORED / "experiment_v2_folder", tmp_path / "old")
    return folder, Scenario(**json.loads((folder / "experiment.json").read_bytes())["scenario"])


def test_a_finished_experiment_gives_its_stored_runs_and_is_left_alone(old_folder):
    folder, scenario = old_folder
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    with pytest.warns(UserWarning, match=r"begun by mesa_dealers 0\.1\.0"):
        result = experiment(scenario, 3, workers=1, out=folder)
    pd.testing.assert_frame_equal(
        result.runs.select_dtypes("float"),
        pd.read_csv(folder / "runs.csv").drop(columns="stop_reason").select_dtypes("float"),
    )
    assert "lowers the price by" in result.answer[0]
    assert before == {name: (folder / name).read_bytes() for name in before}


@pytest.mark.parametrize("diverged", [False, True])
def test_an_unfinished_experiment_keeps_the_runs_that_still_fit(old_folder, diverged):
    folder, scenario = old_folder
    stored_runs = pd.read_csv(folder / "runs.csv")
    first = (folder / "runs.jsonl").read_text().strip().splitlines()[0]
    (folder / "runs.jsonl").write_text(first.replace('crash": false', 'crash": true') if diverged else first)
    (folder / "experiment.json").unlink()
    with pytest.warns(UserWarning, match="begun by"):
        runs = experiment(scenario, 3, workers=1, out=folder).runs
    assert (runs.profit[3] == pytest.approx(stored_runs.profit[3])) != diverged
    assert (folder / "runs_v2.jsonl").exists() == diverged
    header = json.loads((folder / "design.json").read_bytes())
    assert (header["format_version"], header["package_version"]) == (3, __version__ if diverged else "0.1.0")


def test_a_later_release_does_not_put_its_name_on_finished_work(tmp_path, monkeypatch):
    scenario = Scenario(**stored("experiment")["scenario"])
    with monkeypatch.context() as earlier:
        for module in ("storage.formats", "storage.journal", "experiments.experiment"):
            earlier.setattr(f"mesa_dealers.{module}.__version__", "0.9")
        experiment(scenario, 2, rng=1, workers=1, out=tmp_path)
    with pytest.warns(UserWarning, match=r"begun by mesa_dealers 0\.9"):
        experiment(scenario, 2, workers=1, out=tmp_path)
    assert json.loads((tmp_path / "experiment.json").read_bytes())["package_version"] == "0.9"


def test_the_flag_the_report_and_the_stored_result_name_this_release(tmp_path, capsys):
    folder = experiment(Scenario(**stored("experiment")["scenario"]), 2, rng=1, workers=1).save(tmp_path)
    assert json.loads((folder / "experiment.json").read_bytes())["package_version"] == __version__
    assert f"mesa_dealers {__version__}." in (folder / "report.html").read_text(encoding="utf-8")
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"{__version__}\n"


@pytest.mark.slow
def test_a_calibration():
    record = stored("calibration")
    assert (
        Scenario.load(STORED / "calibration_v1" / "scenario.toml").build(1).spread
        == Market(**record["parameters"]).spread
    )
    assert keys(record) <= keys(calibrate(trades(4000, trend=0.5)).to_dict())


@pytest.mark.slow
def test_an_analysis(in_tmp):
    trades(4000, trend=0.5).to_csv("ticks.csv", index=False)
    with pytest.raises(SystemExit):
        main(["analyze", "ticks.csv", "--out", "a"])
    assert keys(stored("analysis")) <= keys(json.loads((in_tmp / "a" / "analysis.json").read_bytes()))


def test_the_claims():
    assert {claim["verdict"] for claim in stored("claims")["claims"]} == {"confirmed", "corrected"}


def test_a_scenario_with_figures_and_drawn_numbers():
    scenario = Scenario.load(STORED / "scenario_v3.toml")
    market = scenario.build(1)
    market.run(seconds=1)
    assert len({dealer.trend for dealer in market.dealers[:3]}) == 3
    assert 100 * (1 - market.price / 18.5) == pytest.approx(scenario.drawn(1)["impact"], rel=0.1)

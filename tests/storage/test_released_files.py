"""What earlier releases stored still opens, and today's files keep every key and column of it."""

import json

import pandas as pd
import pytest
from helpers import ROOT, trades

from mesa_dealers import Market, Scenario, calibrate, experiment
from mesa_dealers.cli import main
from mesa_dealers.storage import formats

STORED = ROOT / "tests" / "stored"


def keys(record, depth=3):
    if not isinstance(record, dict) or not depth:
        return set()
    return {(key, *inner) for key, value in record.items() for inner in {(), *keys(value, depth - 1)}}


def stored(kind):
    return formats.read_stamped(STORED / f"{kind}_v1" / f"{kind}.json", kind)


def test_every_format_has_a_sample():
    assert {path.name.split("_v")[0] for path in STORED.iterdir()} >= set(formats.VERSIONS)


def test_an_experiment(tmp_path):
    record = stored("experiment")
    folder = experiment(Scenario(**record["scenario"]), 3, rng=1, workers=1).save(tmp_path)
    assert keys(record) <= keys(json.loads((folder / "experiment.json").read_bytes()))
    for name, read in (("runs.csv", pd.read_csv), ("paths.parquet", pd.read_parquet)):
        assert set(read(STORED / "experiment_v1" / name)) <= set(read(folder / name))


def test_a_calibration():
    record = stored("calibration")
    assert (
        Scenario.load(STORED / "calibration_v1" / "scenario.toml").build(1).spread
        == Market(**record["parameters"]).spread
    )
    assert keys(record) <= keys(calibrate(trades(4000, trend=0.5)).to_dict())


def test_an_analysis(in_tmp):
    trades(4000, trend=0.5).to_csv("ticks.csv", index=False)
    with pytest.raises(SystemExit):
        main(["analyze", "ticks.csv", "--out", "a"])
    assert keys(stored("analysis")) <= keys(json.loads((in_tmp / "a" / "analysis.json").read_bytes()))


def test_the_claims():
    assert {claim["verdict"] for claim in stored("claims")["claims"]} == {"confirmed", "corrected"}

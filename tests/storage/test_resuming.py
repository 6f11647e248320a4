import contextlib
import functools
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import wait_until

from mesa_dealers import Scenario, experiment, sweep

PLAN = Scenario(seconds=40, interveners=[{"kind": "government", "start": 5, "stop": 30, "urgency": 0.01}])
LEVEL = 0.5


class Quantile:
    def __init__(self, level):
        self.level = level

    def __call__(self, market):
        return {"q": market.trades.price.quantile(self.level)}


def by_global(level):
    globals()["LEVEL"] = level
    return lambda market: Quantile(LEVEL)(market)


WAYS = {
    "closure": lambda level: lambda market: Quantile(level)(market),
    "default": lambda level: lambda market, at=level: Quantile(at)(market),
    "object": Quantile,
    "method": lambda level: Quantile(level).__call__,
    "array": lambda level: functools.partial(lambda at, market: Quantile(at[0])(market), np.array([level])),
    "global": by_global,
}


@pytest.mark.parametrize("way", WAYS)
def test_a_function_with_other_values_is_another_sweep(way, tmp_path):
    first = sweep({}, 2, ticks=50, summarize=WAYS[way](0.1), workers=1, out=tmp_path)
    again = sweep({}, 2, ticks=50, summarize=WAYS[way](0.1), out=tmp_path, progress=lambda *_: pytest.fail("ran again"))
    assert again.equals(first)
    with pytest.raises(ValueError, match="different sweep"):
        sweep({}, 2, ticks=50, summarize=WAYS[way](0.9), workers=1, out=tmp_path)


def test_a_function_that_counts_its_calls_resumes(tmp_path):
    calls = []
    for _ in range(2):
        sweep({}, 2, ticks=5, summarize=lambda market: {"n": calls.append(1)}, workers=1, out=tmp_path)
    assert len(calls) == 2


def test_an_experiment_resumes_though_a_library_swallowed_the_interrupt(tmp_path):
    def swallow(done, total):
        with contextlib.suppress(KeyboardInterrupt):
            if done == 3:
                signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        experiment(PLAN, 8, workers=1, out=tmp_path, progress=swallow)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    counts = []
    resumed = experiment(PLAN, 8, workers=1, out=tmp_path, progress=lambda done, total: counts.append(done))
    whole = experiment(PLAN, 8, rng=resumed.seed, workers=1)
    assert counts == [4, 5, 6, 7, 8]
    pd.testing.assert_frame_equal(resumed.summary(), whole.summary(), check_exact=True)
    assert (tmp_path / "report.html").exists()
    with pytest.raises(ValueError, match="different experiment"):
        experiment(PLAN, 9, out=tmp_path)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_the_command_keeps_its_replicates_after_sigterm(tmp_path):
    PLAN.save(tmp_path / "plan.toml")
    command = [sys.executable, "-m", "mesa_dealers", "experiment", "plan.toml", "--replicates", "300", "--out", "out"]
    journal = tmp_path / "out" / "runs.jsonl"
    with subprocess.Popen([*command, "--workers", "1"], cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        wait_until(lambda: journal.exists() and journal.read_bytes().count(b"\n") > 3)
        process.terminate()
        assert "Resume with" in process.communicate(timeout=60)[1]
    done = subprocess.run([*command, "--workers", "2", "--json"], cwd=tmp_path, check=True, capture_output=True)
    assert (json.loads(done.stdout)["out"], done.stderr) == ("out", b"")
    assert journal.read_bytes().count(b"\n") in (300, 301)  # one line may have been cut short

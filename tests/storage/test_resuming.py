import contextlib
import functools
import importlib
import json
import os
import signal
import subprocess
import sys

import loky
import numpy as np
import pandas as pd
import pytest
from helpers import wait_until

from mesa_dealers import Scenario, experiment, sweep
from mesa_dealers.storage import fingerprints, journal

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


@pytest.fixture
def write_modules(tmp_path, monkeypatch):
    """Writes a user's `own_study` and `own_settings`, and gives the study's `summarize` as a new process would."""

    def forget():
        for name in ("own_study", "own_settings"):
            sys.modules.pop(name, None)

    def write(study, settings):
        forget()
        (tmp_path / "own_study.py").write_text(study)
        (tmp_path / "own_settings.py").write_text(settings)
        importlib.invalidate_caches()
        return importlib.import_module("own_study").summarize

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield write
    forget()


def study(expression, top="import own_settings", inside="pass"):
    return f"{top}\ndef summarize(market):\n    {inside}\n    return {{'mine': {expression}}}\n"


HOLDER = "class Holder:\n    {}\n    def level(*_): return ?"
MODULES = {
    "value": (study("own_settings.LEVEL"), "LEVEL = ?"),
    "function": (study("own_settings.level()"), "def level(): return ?"),
    "value behind a function": (study("own_settings.level()"), "LEVEL = ?\ndef level(): return LEVEL"),
    "computed name": (study("getattr(own_settings, 'level'.upper())"), "LEVEL = ?"),
    "module passed on": (study("read(own_settings)", "import own_settings\nread = lambda of: of.LEVEL"), "LEVEL = ?"),
    "imported as it runs": (study("own_settings.LEVEL", "", "import own_settings"), "LEVEL = ?"),
    "name imported as it runs": (study("LEVEL", "", "from own_settings import LEVEL"), "LEVEL = ?"),
    "in a set": (study("min(f() for f in ALL)", "import own_settings\nALL = {lambda: own_settings.X}"), "X = ?"),
    "cached": (study("own_settings.level()"), "import functools\n@functools.cache\ndef level(): return ?"),
    "compiled": (study("own_settings.level()"), "import numba\n@numba.njit\ndef level(): return ?"),
    "static method": (study("own_settings.Holder.level()"), HOLDER.format("@staticmethod")),
    "class method": (study("own_settings.Holder.level()"), HOLDER.format("@classmethod")),
    "private value": (study("own_settings.Holder._level"), "class Holder:\n    _level = ?"),
    "function's value": (study("own_settings.f.level"), "def f(): pass\nf.level = ?"),
}


@pytest.mark.parametrize("way", MODULES)
def test_a_change_in_a_users_module_is_another_sweep(way, write_modules, tmp_path):
    def run(level, **more):
        code, settings = MODULES[way]
        summarize = write_modules(code, settings.replace("?", level))
        return sweep({}, 2, ticks=5, summarize=summarize, workers=1, out=tmp_path / "out", **more).mine.tolist()

    assert run("1") == run("1", progress=lambda *_: pytest.fail("ran again")) == [1, 1]
    with pytest.raises(ValueError, match=r"different sweep.*your own"):
        run("2")


@pytest.mark.slow
def test_workers_that_are_kept_do_not_run_a_module_as_it_was(write_modules, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    loky.get_reusable_executor(2).shutdown()  # earlier workers do not know this folder
    for level in (1, 20):
        summarize = write_modules(study("own_settings.LEVEL"), f"LEVEL = {level}")
        assert sweep({}, 4, ticks=5, summarize=summarize, workers=2).mine.tolist() == [level] * 4


def test_what_the_work_does_not_use_may_change(write_modules, tmp_path):
    done = []
    for more in ("", "\nUNUSED = 2\ndef draw(): pass"):
        summarize = write_modules(study("own_settings.LEVEL"), f"LEVEL = 1{more}")
        sweep(
            {}, 2, ticks=5, summarize=summarize, workers=1, out=tmp_path / "out", progress=lambda n, _: done.append(n)
        )
    assert done == [1, 2]


def test_a_folder_without_a_record_of_modules_opens_only_if_finished(write_modules, tmp_path, monkeypatch):
    def run(level, factor=1):
        code = study("own_settings.LEVEL * FACTOR", f"import own_settings\nFACTOR = {factor}")
        summarize = write_modules(code, f"LEVEL = {level}")
        return sweep({"trend": [0, 1]}, 2, ticks=5, summarize=summarize, workers=1, out=tmp_path / "out").mine.tolist()

    with monkeypatch.context() as earlier:
        earlier.setattr(journal, "captured", lambda value, _: fingerprints.captured(value, follow_names=False))
        run(7)
    for level in (7, 8):
        with pytest.warns(UserWarning, match="stored results"):
            assert run(level) == [7] * 4
    with pytest.raises(ValueError, match="different sweep"):
        run(7, factor=2)
    runs = tmp_path / "out" / "runs.jsonl"
    runs.write_text(runs.read_text().rpartition("\n")[0])
    with pytest.raises(ValueError, match="cannot be resumed"):
        run(7)


def test_the_hash_in_released_folders_is_still_known():
    assert fingerprints.captured([]) == "a330395cc0a53ad1"
    assert fingerprints.captured([{3, "a", (1.5, None)}, np.arange(3.0), json, dict]) == "25fa8f346fc69186"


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


@pytest.mark.slow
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

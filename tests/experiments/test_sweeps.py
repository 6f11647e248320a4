import gc
import os
import shutil
import signal
import subprocess
import sys
import tracemalloc

import pandas as pd
import pytest
from helpers import ROOT, free_port, trades, wait_until

from mesa_dealers import plots, sweep
from mesa_dealers.plots.style import panel

GRID = {"trend": [0, 1.0, 4.0], "n_dealers": [2, 3]}


def test_a_row_is_a_run_that_its_seed_repeats():
    table = sweep(GRID, 2, ticks=2000, rng=1, workers=1)
    assert len(table) == table.seed.nunique() == 12
    row = table.iloc[6]
    again = trades(2000, rng=row.seed, trend=row.trend, n_dealers=row.n_dealers)
    assert (row.final_price, row.mean_interval) == pytest.approx((again.price.iloc[-1], again.interval.mean()))
    assert table.query("trend == 4 and n_dealers == 2").stop_reason.str.contains("bubble").all()
    assert plots.sweep_result(table, "mean_interval", ax=panel()).images[0].get_array().shape == (2, 3)
    assert plots.sweep_result(table, "b", "trend", ax=panel()).get_xlabel() == "trend"


@pytest.mark.slow
def test_workers_change_nothing_and_failures_are_recorded():
    def summarize(market):
        if market.trend == 1:
            raise KeyError("mine")
        return {"last": market.price}

    one, two = (sweep(GRID, 2, ticks=500, summarize=summarize, rng=1, workers=count) for count in (1, 2))
    assert one.equals(two)
    assert one.error.notna().tolist() == (one.trend == 1).tolist() == one["last"].isna().tolist()
    assert one.error.dropna().iloc[0] == "KeyError: 'mine'"


@pytest.mark.slow
def test_a_run_that_kills_its_worker_is_recorded():
    table = sweep({"trend": [0, 1, 0.5]}, ticks=10, summarize=lambda m: {"x": m.trend == 1 and os._exit(1)}, workers=2)
    assert table.error.notna().tolist() == [False, True, False]


def test_scenario_parameters():
    table = sweep({"government.budget": [0, 7], "urgency": 0.01}, scenario="dollar_buying", rng=1, workers=1)
    assert table.volume.tolist() == [0, 7]
    assert (table.elapsed == 1800).all()


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({"trnd": [1]}, "Did you mean 'trend'"),
        ({"noise": [1, -1]}, "noise"),
        ({"trend": []}, "no values"),
        ([1], "dict"),
    ],
)
def test_a_bad_grid_is_refused_before_any_run(grid, words):
    with pytest.raises(ValueError, match=words):
        sweep(grid)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_trades():
    def peak(ticks, replicates=1):
        tracemalloc.start()
        sweep({}, replicates, ticks=ticks, rng=1, workers=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    gc.disable()  # a finished run's memory must not wait for the collector
    try:
        assert max(peak(6_000_000), peak(1_000_000, replicates=6)) < 1.2 * peak(1_000_000)
    finally:
        gc.enable()


def test_a_folder_resumes_its_own_sweep_only(tmp_path):
    def stop(done, total):
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(GRID, 2, ticks=500, workers=1, out=tmp_path, progress=stop)
    with (tmp_path / "runs.jsonl").open("a") as journal:
        journal.write('\n{"run": 7, "val')
    counts = []
    resumed = sweep(GRID, 2, ticks=500, workers=1, out=tmp_path, progress=lambda done, total: counts.append(done))
    assert counts == list(range(6, 13))
    assert resumed.equals(sweep(GRID, 2, ticks=500, workers=1, rng=resumed.attrs["seed"]))
    for other in ({"ticks": 501}, {"ticks": 500, "rng": 1}, {"ticks": 500, "summarize": lambda market: {}}):
        with pytest.raises(ValueError, match="different sweep"):
            sweep(GRID, 2, out=tmp_path, **other)


def test_a_stored_sweep_of_format_1_opens_without_running(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "stored" / "sweep_v1", tmp_path / "sweep")
    stored = pd.read_csv(folder / "sweep.csv")
    table = sweep({"trend": [0, 1]}, 2, ticks=200, out=folder, progress=lambda *_: pytest.fail("ran again"))
    assert table.final_price.tolist() == pytest.approx(stored.final_price.tolist())


def test_text_stays_text_in_the_csv(tmp_path):
    sweep({}, ticks=1, summarize=lambda market: {"note": "=1+1", "loss": -1.5}, workers=1, out=tmp_path)
    assert pd.read_csv(tmp_path / "sweep.csv").loc[0, ["note", "loss"]].tolist() == ["'=1+1", -1.5]


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_the_command_resumes_after_kill_9(tmp_path):
    command = [sys.executable, "-m", "mesa_dealers", "sweep", "trend=0,0.5", "--replicates", "30", "--ticks", "50000"]
    command += ["--seed", "1", "--workers", "1", "--out", str(tmp_path)]
    journal = tmp_path / "runs.jsonl"
    with subprocess.Popen(command, start_new_session=True) as process:
        wait_until(lambda: journal.exists() and journal.read_bytes().count(b"\n") > 3)
        os.killpg(process.pid, signal.SIGKILL)
    assert not (tmp_path / "sweep.csv").exists()
    subprocess.run(command, check=True, capture_output=True)
    expected = sweep({"trend": [0, 0.5]}, 30, ticks=50_000, rng=1, workers=1)
    assert (tmp_path / "sweep.csv").read_text() == expected.to_csv(index=False)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_table_though_a_worker_is_killed(tmp_path):
    from distributed import Client

    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", address, "--nthreads", "1", "--no-nanny"]
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *role, *local], cwd=tmp_path, stderr=subprocess.DEVNULL)
        for role in (["scheduler", "--port", str(port)], worker, worker)
    ]
    try:
        with Client(address, timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
        kill = lambda done, total: done == 4 and processes[1].kill()  # noqa: E731
        table = sweep(GRID, 4, ticks=20_000, rng=1, scheduler=address, progress=kill)
        assert processes[1].poll() is not None
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert table.equals(sweep(GRID, 4, ticks=20_000, rng=1, workers=1))

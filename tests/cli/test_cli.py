import json
import os
import signal
import subprocess
import sys
import warnings

import pytest
from helpers import ROOT, trades, wait_until

from mesa_dealers import Market, load_run, read_ticks
from mesa_dealers._parameters import MARKET
from mesa_dealers.cli import main


@pytest.fixture
def run(in_tmp, capsys):
    def run(command, status=0):
        with pytest.raises(SystemExit) as stopped:
            main(command.split())
        printed = capsys.readouterr()
        assert stopped.value.code == status, printed.err
        return json.loads(printed.out) if "--json" in command else printed.out + printed.err

    return run


def test_the_main_job(in_tmp):
    done = subprocess.run([sys.executable, ROOT / "run.py"], capture_output=True, text=True, check=True)
    assert "tail exponent" in done.stdout
    stored = load_run("results/simulate")
    assert (stored.parameters["trend"], stored.parameters["clock_window"]) == (1.25, 150)
    assert stored.trades.equals(trades(1_000_000, rng=stored.seed, **stored.parameters))
    assert {path.name for path in (in_tmp / "results/simulate").iterdir()} == {
        "run.json",
        "trades.parquet",
        "summary.png",
    }


def test_help_loads_nothing_heavy_and_lists_every_parameter():
    command = [sys.executable, "-X", "importtime", "-m", "mesa_dealers", "simulate", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert loaded.isdisjoint({"numba", "solara", "mesa", "pandas", "matplotlib"})
    assert all(f"--{name.replace('_', '-')}" in done.stdout for name in MARKET)


@pytest.mark.slow
@pytest.mark.parametrize("file_format", ["parquet", "csv"])
def test_trades_load_back_whole_and_are_never_overwritten(run, file_format):
    command = f"simulate --ticks 500 --trend -1 --log-price --format {file_format} --out here --json"
    first, second = run(command + " --seed 1"), run(command + " --seed 2")
    assert (first["out"], second["out"]) == ("here", "here-2")
    expected = trades(500, trend=-1, log_price=True)
    assert load_run("here").trades.equals(expected)
    assert read_ticks(f"here/trades.{file_format}")[expected.columns[1:]].equals(expected.iloc[:, 1:])


@pytest.mark.parametrize("name", ["run_v1_parquet", "run_v1_csv"])
def test_stored_runs_of_format_1_open(name):
    stored = load_run(ROOT / "tests" / "stored" / name)
    assert (stored.trades.shape, stored.seed, Market(**stored.parameters).trend) == ((20, 6), 1, 0.5)
    assert stored.trades.time.iloc[-1] == stored.provenance["elapsed"]


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "run.json").write_text('{"format": "mesa_dealers.run", "format_version": 99}')
    with pytest.raises(ValueError, match="Upgrade"):
        load_run(tmp_path)


def test_stopped_markets_say_so(run):
    assert "bubble" in run("simulate --trend 5 --seed 1")
    assert "two dealers" in run("simulate --n-dealers 1", status=1)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("simulate --noise -1", "--noise must be at least 0"),
        ("simulate --trend nan", "trend must be a finite"),
        ("simulate --trend-window 0", "--trend-window must be at least 1"),
        ("simulate --set trend_window=0", ": trend_window must be at least 1"),
        ("simulate --tren 1", "--trend"),
        ("simulate --ticks 5 --seconds 5", "one of the two"),
        ("simulate --ticks 100000000000", "at most"),
        ("simulate --n-dealers 50 --seconds 1e10", "would not fit"),
        ("experiment floor --workers 0", "workers"),
        ("analyze file --where price", "COLUMN=VALUE"),
        ("simulate --out file/x", "is a file"),
        ("simulate --engine direct --n-dealers 3", "two equal dealers"),
        ("experiment flor", "Did you mean 'floor'"),
        ("experiment floor --replicates 1", "replicates"),
        ("sweep trend", "NAME=VALUES"),
        ("sweep trnd=1,2", "Did you mean 'trend'"),
        ("sweep trend=1 --plot nothing", "--plot"),
        ("analyze missing.csv", "missing.csv: No such file"),
        ("analyze file", "--day-first or --no-day-first"),
        ("calibrate file --day-first", "Too few"),
    ],
)
def test_mistakes_get_a_message_and_leave_nothing_behind(run, in_tmp, command, words):
    (in_tmp / "file").write_text("time,price\n01/02/2024 23:59:59,1.5\n02/02/2024 00:00:01,1.6\n")
    assert words in run(command, status=2)
    assert not list(in_tmp.glob("results/*"))


def test_options_are_spelt_as_flags_and_a_users_text_is_left_alone(run, in_tmp):
    rows = "".join(f"{k},{name},{100 + k % 7}\n" for k in range(40) for name in ("day_first=True", "B"))
    (in_tmp / "time_column.csv").write_text(f"time,symbol,price\n{rows}")
    said = run("analyze time_column.csv", status=2)
    assert "Error: time_column.csv: The column 'symbol' shows several instruments: 'day_first=True', 'B'." in said
    assert "Choose with --where symbol=day_first=True." in said
    assert "--price-column: there is no column 'x'" in run("analyze time_column.csv --price-column x", status=2)


def test_notes_and_warnings_name_flags(run, in_tmp):
    (in_tmp / "flat.csv").write_text("time,price\n" + "".join(f"01.02.2024 10:00:{k:02},5\n" for k in range(40)))
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        said = run("analyze flat.csv", status=2)
    assert "pass --no-day-first." in said
    assert "name --price-column." in said


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_keeps_the_trades_so_far(in_tmp):
    command = [sys.executable, "-m", "mesa_dealers", "simulate", "--n-dealers", "20", "--seconds", "1e7", "--seed", "1"]

    def hear_ctrl_c():  # a shell's background jobs ignore it, and their children inherit that
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=hear_ctrl_c) as process:
        try:
            wait_until(lambda: any(path.stat().st_size > 1000 for path in in_tmp.glob("results/simulate/.trades*")))
            process.send_signal(signal.SIGINT)
            assert "Traceback" not in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    stored = load_run("results/simulate")
    assert stored.provenance["stop_reason"] == "Interrupted."
    assert stored.trades[:1000].equals(trades(1000, n_dealers=20))


@pytest.mark.slow
def test_from_ticks_to_an_intervention(run, in_tmp):
    trades(5000, trend=0.5).to_csv("<b>.csv")
    report = run("analyze <b>.csv --out a")
    assert "5,000 trades. Columns: time = time, price = price" in report
    assert "<b>" not in (in_tmp / "a/report.html").read_text(encoding="utf-8")
    fitted = run("calibrate <b>.csv --out c --json")
    assert fitted["parameters"]["spread"] == pytest.approx(0.01, rel=0.1)
    effects = run("experiment c/scenario.toml --replicates 5 --workers 1 --seed 1 --json")["against_control"]
    assert effects["price_after"]["low"] > 0
    assert (
        run("simulate c/scenario.toml --arm control --json")["parameters"]["spread"] == fitted["parameters"]["spread"]
    )


@pytest.mark.slow
def test_the_paper(run, in_tmp):
    claims = run("paper --seed 1 --out p --json")["claims"]
    corrected = {claim["claim"].split(",")[0] for claim in claims if claim["verdict"] == "corrected"}
    assert {claim["verdict"] for claim in claims} == {"confirmed", "corrected"}
    assert corrected == {"Moment 2 of |ΔP|", "Moment 3 of |ΔP|", "σ_d/σ₀", "Bubble growth a trade"}
    page = (in_tmp / "p/report.html").read_text(encoding="utf-8")
    assert page.count("data:image/png") == len(list(in_tmp.glob("p/*.png"))) == 19
    assert "EBS" in page

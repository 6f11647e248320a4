"""Reading and analysing millions of ticks: `python benchmarks/ticks.py`."""

import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import pandas as pd
from baselines import report, seconds

from mesa_dealers import Market, analysis, calibrate, read_ticks

ROWS = 5_000_000
FORMATS = ("%Y-%m-%d %H:%M:%S.%f", "%d.%m.%Y %H:%M:%S.%f")
wall = partial(seconds, clock=time.perf_counter)


def measure_everything(trades: pd.DataFrame) -> None:
    facts = analysis.stylized_facts(trades)
    for part in ("estimates", "autocorrelation", "normalized_intervals", "spectrum", "diffusion", "time_of_day"):
        getattr(facts, part)
    analysis.puck(trades).potential()


def reading(trades: pd.DataFrame, folder: Path) -> None:
    table = pd.DataFrame({"time": pd.to_datetime(1.7e9 + trades["time"], unit="s"), "bid": trades["price"].round(4)})
    table["ask"] = (table["bid"] + 0.01).round(4)
    path = folder / "ticks.csv"
    for pattern in FORMATS:
        table.to_csv(path, index=False, date_format=pattern)
        ratio = wall(lambda: read_ticks(path)) / wall(
            partial(pd.read_csv, path, parse_dates=["time"], date_format=pattern)
        )
        report(f"read_ticks, {ROWS:,} rows, {pattern}", f"{ratio:.2f} × the time of read_csv")
    peaks = []
    for rows in (ROWS // 10, ROWS // 2):
        table[:rows].to_csv(path, index=False)
        tracemalloc.start()
        read_ticks(path)
        peaks.append(tracemalloc.get_traced_memory()[1] / rows)
        tracemalloc.stop()
    measured = f"{peaks[1] / peaks[0]:.2f} × the bytes a row (outside Arrow)"
    report("read_ticks, memory for 5 × the rows", measured)


if __name__ == "__main__":
    market = Market(trend=1.25, clock_window=150, rng=1)
    market.run(10_000_000)
    trades = market.trades
    small, large = wall(lambda: measure_everything(trades[:1_000_000])), wall(lambda: measure_everything(trades))
    measured = f"{large:.1f} s, {large / small:.1f} × that of 10⁶"
    report("all of the analysis, 10⁷ ticks", measured)
    took = wall(lambda: calibrate(trades[:200_000]))
    report("calibrate, 200,000 trades of the full model", f"{took:.1f} s")
    with tempfile.TemporaryDirectory() as folder:
        reading(trades[:ROWS], Path(folder))

"""A sweep of about a minute on one worker and on two, beside `mesa.batch_run`: `python benchmarks/sweeps.py`."""

import time
from functools import partial

import mesa
from baselines import report, seconds

from mesa_dealers import Market, sweep

GRID = {"trend": [0.0, 0.5, 1.0], "n_dealers": [2, 5]}
TICKS = 500_000
wall = partial(seconds, clock=time.perf_counter)

if __name__ == "__main__":
    Market()
    replicates = max(round(60 / wall(lambda: sweep(GRID, 1, ticks=TICKS, rng=1, workers=1))), 2)
    one, two = (wall(partial(sweep, GRID, replicates, ticks=TICKS, rng=1, workers=count)) for count in (1, 2))
    report(f"sweep of {one:.0f} s, two workers", f"{one / two:.2f} × one worker")
    grid = {**GRID, "rng": range(replicates), "ticks_per_step": TICKS // 100}
    batch = wall(lambda: mesa.batch_run(Market, grid, number_processes=2, max_steps=100, display_progress=False))
    print(f"On two processes the sweep takes {two / batch:.2f} × the time of batch_run, which computes no statistics.")

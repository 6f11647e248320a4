"""A grid of parameters times replicates, with a row for each run."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mesa_dealers._checks import InputTypeError, whole
from mesa_dealers._parameters import as_seed, checked_length
from mesa_dealers.experiments.summaries import run_and_summarize
from mesa_dealers.market import Market
from mesa_dealers.parallel.workers import Progress, derived_seed, finish_all
from mesa_dealers.scenarios.scenario import Scenario
from mesa_dealers.storage import files, journal

MAX_RUNS = 1_000_000
DEFAULT_TICKS = 100_000
_RESERVED = ("replicate", "seed", "ticks", "elapsed", "stop_reason", "error")


@dataclass(frozen=True)
class _Runs:
    """Calling it with a run's number makes that run."""

    scenario: Scenario
    grid: dict[str, list[Any]]
    replicates: int
    ticks: int | None
    seconds: float | None
    summarize: Callable[[Market], Mapping[str, Any]] | None
    seed: int

    def point(self, number: int) -> dict[str, Any]:
        places = np.unravel_index(number, [len(values) for values in self.grid.values()])
        return {name: values[k] for (name, values), k in zip(self.grid.items(), places, strict=True)}

    def labels(self, run: int) -> dict[str, Any]:
        point, replicate = divmod(run, self.replicates)
        return {**self.point(point), "replicate": replicate, "seed": derived_seed(self.seed, point, replicate)}

    def __call__(self, run: int) -> dict[str, Any]:
        scenario = self.scenario.with_values(self.point(run // self.replicates))
        market = scenario.build(self.labels(run)["seed"], "control")
        market.warns_on_stop = False
        joined = scenario.treat(market)
        if self.summarize is None:
            values: Any = run_and_summarize(market, joined, self.ticks, self.seconds)
        else:
            market.run(self.ticks, seconds=self.seconds)
            values = self.summarize(market)
        if not hasattr(values, "items"):
            raise InputTypeError(f"summarize must return a dict of named values, not {type(values).__name__}.")
        row = {"ticks": market.ticks, "elapsed": market.elapsed}
        for name, value in values.items():
            if name in _RESERVED or name in self.grid:
                raise ValueError(f"summarize returns {name!r}, which is a column already. Choose another name.")
            row[str(name)] = _scalar(name, value)
        market.close()
        return {**row, "stop_reason": market.stop_reason}


def _scalar(name: str, value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, int | float | str):
        return value
    if np.ndim(value) == 0 and hasattr(value, "__float__"):
        return float(value)
    raise InputTypeError(f"summarize must return numbers or text, but {name!r} is a {type(value).__name__}.")


def _checked_grid(grid: Any) -> dict[str, list[Any]]:
    if not isinstance(grid, Mapping) or not all(isinstance(name, str) for name in grid):
        raise InputTypeError(f'grid must be a dict such as {{"trend": [0, 0.5, 1]}}, not {grid!r}.')
    lists = {}
    for name, values in grid.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            values = [values]
        lists[name] = [value.item() if isinstance(value, np.generic) else value for value in values]
        if not lists[name]:
            raise ValueError(f"{name} has no values to sweep.")
    return lists


def sweep(
    grid: Mapping[str, Any],
    replicates: int = 1,
    *,
    ticks: int | None = None,
    seconds: float | None = None,
    scenario: Scenario | files.PathLike | None = None,
    summarize: Callable[[Market], Mapping[str, Any]] | None = None,
    rng: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    out: files.PathLike | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run every combination of the grid's values `replicates` times, and return a row for each run.

    The grid names market parameters, or parts of a `scenario` as in "government.budget". A run lasts `ticks` or
    `seconds`, or as long as the scenario says, or 100,000 ticks. `summarize(market)` replaces the standard
    statistics with a dict of your own. A run that fails has its message under `error`.

    The table does not depend on `workers` (default: all cores), or on a Dask `scheduler` address or `client`.
    With `out`, runs are saved as they finish, and the same call resumes after an interruption.
    """
    lists, replicates = _checked_grid(grid), whole("replicates", replicates, 1, MAX_RUNS)
    points = math.prod(map(len, lists.values()))
    if points * replicates > MAX_RUNS:
        raise ValueError(f"A sweep has at most {MAX_RUNS:,} runs, not {points * replicates:,}. Split it.")
    if summarize is not None and not callable(summarize):
        raise InputTypeError(f"summarize must be a function that takes the market, not {summarize!r}.")
    base = Scenario() if scenario is None else Scenario.load(scenario)
    if ticks is None and seconds is None:
        ticks, seconds = base.length(DEFAULT_TICKS)
    ticks, seconds = checked_length(ticks, seconds)
    for name, values in lists.items():
        for value in values:
            base.with_values({**{key: listed[0] for key, listed in lists.items()}, name: value})
    rng = base.seed if rng is None else rng
    seed, total = as_seed(rng), points * replicates

    design = {"grid": lists, "replicates": replicates, "ticks": ticks, "seconds": seconds}
    design |= {"scenario": base.to_dict(), "summarize": summarize}  # type: ignore[dict-item]
    with journal.opened(out, "sweep", design, seed, rng is not None) as saved:
        runs = _Runs(base, lists, replicates, ticks, seconds, summarize, saved.seed if saved else seed)
        rows = finish_all(runs, total, (workers, scheduler, client), saved, progress)
        table = pd.DataFrame([{**runs.labels(run), **row} for run, row in enumerate(rows)])
        for name in ("stop_reason", "error"):
            text = table.pop(name) if name in table else pd.Series(None, table.index, object)
            table[name] = text.astype("str").where(text.notna())
        table.attrs = {"grid": list(lists), "seed": runs.seed}
        if saved:
            files.write_table(saved.folder / "sweep.csv", table)
    return table

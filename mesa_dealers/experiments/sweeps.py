"""A grid of parameters times replicates, with a row for each run."""

import contextlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mesa_dealers._checks import InputTypeError, whole
from mesa_dealers._parameters import PARAMETERS, Seed, as_seed, checked, checked_length
from mesa_dealers.experiments.summaries import (
    Row,
    Summarize,
    check_summarize,
    drawn_columns,
    own_measures,
    run_and_summarize,
)
from mesa_dealers.market.crediting import Member, credit
from mesa_dealers.parallel.workers import Progress, derived_seed, finish_all
from mesa_dealers.scenarios.scenario import Scenario
from mesa_dealers.storage import files, journal

if TYPE_CHECKING:
    from distributed import Client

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
    summarize: Summarize | None
    seed: int

    def point(self, number: int) -> dict[str, Any]:
        places = np.unravel_index(number, [len(values) for values in self.grid.values()])
        return {name: values[k] for (name, values), k in zip(self.grid.items(), places, strict=True)}

    def labels(self, run: int) -> dict[str, Any]:
        point, replicate = divmod(run, self.replicates)
        return {**self.point(point), "replicate": replicate, "seed": derived_seed(self.seed, point, replicate)}

    def __call__(self, run: int) -> Row:
        scenario = _varied(self.scenario, self.point(run // self.replicates))
        market = scenario.build(self.labels(run)["seed"], "control")
        market.warns_on_stop = False
        joined: dict[str, list[Member]] = {}
        for policy in scenario.policies(self.point(run // self.replicates).get("arm", "treatment")):
            credit(joined.setdefault(policy.name, []), policy.join, market)
        if self.summarize is None:
            values = run_and_summarize(market, joined, self.ticks, self.seconds)
        else:
            market.run(self.ticks, seconds=self.seconds)
            values = own_measures(self.summarize, market, [*_RESERVED, *self.grid])
        row = {"ticks": market.ticks, "elapsed": market.elapsed, **drawn_columns(scenario, market.seed), **values}
        market.close()
        return {**row, "stop_reason": market.stop_reason}


def _varied(scenario: Scenario, point: dict[str, Any]) -> Scenario:
    scenario.parts_of(point.get("arm"))
    if "seconds" in point:
        raise ValueError("The length of a run is the same throughout a sweep. Give it as seconds, outside the grid.")
    return scenario.with_values({name: value for name, value in point.items() if name != "arm"})


def _as_value(name: str, value: Any) -> Any:
    """Amounts and times are kept as numbers, so that the table sorts and plots."""
    if isinstance(value, str) and (key := name.rpartition(".")[2]) in PARAMETERS and value != "none":
        with contextlib.suppress(ValueError):  # the scenario knows whose parameter it is, and refuses it if need be
            number = checked(key, value)
            return number if isinstance(number, int | float) else value
    return value.item() if isinstance(value, np.generic) else value


def _checked_grid(grid: Any) -> dict[str, list[Any]]:
    if not isinstance(grid, Mapping) or not all(isinstance(name, str) for name in grid):
        raise InputTypeError(f'grid must be a dict such as {{"trend": [0, 0.5, 1]}}, not {grid!r}.')
    lists = {}
    for name, values in grid.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            values = [values]
        lists[name] = [_as_value(name, value) for value in values]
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
    summarize: Summarize | None = None,
    rng: Seed = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
    out: files.PathLike | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run every combination of the grid's values `replicates` times, and return a row for each run.

    The grid names market parameters, parts of a `scenario` as in "government.budget", or the scenario's "arm".
    A run lasts `ticks` or `seconds`, or as long as the scenario says, or 100,000 ticks. `summarize(market)`
    replaces the standard statistics with a dict of your own. A run that fails has its message under `error`.

    The table does not depend on `workers` (default: all cores), or on a Dask `scheduler` address or `client`.
    With `out`, runs are saved as they finish, and the same call resumes after an interruption.
    """
    lists, replicates = _checked_grid(grid), whole("replicates", replicates, 1, MAX_RUNS)
    points = math.prod(map(len, lists.values()))
    if points * replicates > MAX_RUNS:
        raise ValueError(f"A sweep has at most {MAX_RUNS:,} runs, not {points * replicates:,}. Split it.")
    check_summarize(summarize)
    base = Scenario() if scenario is None else Scenario.load(scenario)
    if ticks is None and seconds is None:
        ticks, seconds = base.length(DEFAULT_TICKS)
    ticks, seconds = checked_length(ticks, seconds)
    for name, values in lists.items():
        for value in values:
            _varied(base, {**{key: listed[0] for key, listed in lists.items()}, name: value})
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

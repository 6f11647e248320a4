"""A grid of parameters times replicates, with a row for each run."""

import contextlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, SupportsIndex

import numpy as np
import pandas as pd

from mesa_dealers._checks import InputTypeError, whole
from mesa_dealers._docstrings import documented
from mesa_dealers._meanings import RUNNING, SHARED
from mesa_dealers._parameters import PARAMETERS, Seed, as_seed, checked, checked_length
from mesa_dealers.experiments.groups import as_columns, fill_absent_groups, groups_in
from mesa_dealers.experiments.summaries import (
    Row,
    Summarize,
    check_summarize,
    drawn_columns,
    own_measures,
    reported,
    run_and_summarize,
)
from mesa_dealers.market.accounts import own_accounts, summed
from mesa_dealers.market.crediting import Member, credit
from mesa_dealers.market.running import why_stopped
from mesa_dealers.parallel.workers import Progress, derived_seed, finish_all
from mesa_dealers.scenarios.scenario import Scenario
from mesa_dealers.storage import files, journal

if TYPE_CHECKING:
    from distributed import Client

MAX_RUNS = 1_000_000
DEFAULT_TICKS = 100_000
_RESERVED = ("replicate", "seed", "ticks", "elapsed", "stop_reason", "error")
Axes = dict[tuple[str, ...], list[list[Any]]]  # the names that move together, and their values at each place


@dataclass(frozen=True)
class _Runs:
    """Calling it with a run's number makes that run."""

    scenario: Scenario
    axes: Axes
    replicates: int
    ticks: int | None
    seconds: float | None
    summarize: Summarize | None
    seed: int

    def point(self, number: int) -> dict[str, Any]:
        return _point(self.axes, np.unravel_index(number, [len(values) for values in self.axes.values()]))

    def labels(self, run: int) -> dict[str, Any]:
        point, replicate = divmod(run, self.replicates)
        return {**self.point(point), "replicate": replicate, "seed": derived_seed(self.seed, point, replicate)}

    def __call__(self, run: int) -> Row:
        point = self.point(run // self.replicates)
        scenario = _varied(self.scenario, point)
        market = scenario.build(self.labels(run)["seed"], "control")
        market.warns_on_stop = False
        joined: dict[str, list[Member]] = {}
        for policy in scenario.policies(point.get("arm", "treatment")):
            credit(joined.setdefault(policy.name, []), policy.join, market)
        if self.summarize is None:
            values = run_and_summarize(market, joined, self.ticks, self.seconds)
            if scenario.has_groups:
                policies = {each.name for arm in scenario.arms for each in scenario.policies(arm)}
                values |= as_columns(summed(own_accounts(market), groups_in(market, joined, policies), market.ticks))
            values |= reported(market)
        else:
            market.run(self.ticks, seconds=self.seconds)
            values = own_measures(self.summarize, market, [*_RESERVED, *point])
        row = {"ticks": market.ticks, "elapsed": market.elapsed, **drawn_columns(scenario, market.seed), **values}
        row["stop_reason"] = why_stopped(market)
        market.close()
        return row


def _point(axes: Axes, places: Iterable[SupportsIndex]) -> dict[str, Any]:
    chosen = zip(axes.items(), places, strict=True)
    return {name: value for (names, values), k in chosen for name, value in zip(names, values[k], strict=True)}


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


def _listed(values: Any) -> list[Any]:
    return [values] if isinstance(values, str | Mapping) or not isinstance(values, Iterable) else list(values)


def _checked_grid(grid: Any) -> Axes:
    names = [name for key in grid for name in _listed(key) or [None]] if isinstance(grid, Mapping) else [None]
    if not all(isinstance(name, str) for name in names):
        raise InputTypeError(f'grid must be a dict such as {{"trend": [0, 0.5, 1]}}, not {grid!r}.')
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{twice[0]} is in the grid twice. List all its values once.")
    axes: Axes = {}
    for key, values in grid.items():
        together = tuple(_listed(key))
        places = [[each] if isinstance(key, str) else _listed(each) for each in _listed(values)]
        if not places:
            raise ValueError(f"{key} has no values to sweep.")
        if wrong := [each for each in places if len(each) != len(together)]:
            raise ValueError(
                f"{' and '.join(together)} move together, so give a list of tuples with one value for each, not "
                f"{wrong[0]!r}."
            )
        axes[together] = [list(map(_as_value, together, each)) for each in places]
    return axes


@documented(SHARED, RUNNING)
def sweep(
    grid: Mapping[str, Any] | Mapping[tuple[str, ...], Any] | Mapping[str | tuple[str, ...], Any],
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
    """Run every combination of a grid's values several times.

    Args:
        grid: A list of values for each name: a market's parameter, a part's as in "government.budget", or the "arm". A
            tuple of names, with a list of tuples, varies them together.
        replicates: Runs of each combination.
        ticks: The length of a run, in trades (default: the scenario's length, or 100,000).
        seconds: Its length in market time instead: seconds, or as in "2h".
        scenario: A `Scenario`, a file or a shipped scenario's name (default: the plain market).
        summarize: Replaces the standard statistics. It gets the market at its end, and returns a dict.

    Returns:
        A table with a row for each run. One that fails has its message under `error`.

    Example:
        >>> sweep({"trend": [0, 1]}, replicates=2, ticks=1000, rng=1, workers=1)["trend"].tolist()
        [0, 0, 1, 1]
    """
    axes, replicates = _checked_grid(grid), whole("replicates", replicates, 1, MAX_RUNS)
    points = math.prod(map(len, axes.values()))
    if points * replicates > MAX_RUNS:
        raise ValueError(f"A sweep has at most {MAX_RUNS:,} runs, not {points * replicates:,}. Split it.")
    check_summarize(summarize)
    base = Scenario() if scenario is None else Scenario.load(scenario)
    if ticks is None and seconds is None:
        ticks, seconds = base.length(DEFAULT_TICKS)
    ticks, seconds = checked_length(ticks, seconds)
    for names, values in axes.items():
        for place in range(len(values)):
            _varied(base, _point(axes, [place if other == names else 0 for other in axes]))
    rng = base.seed if rng is None else rng
    seed, total = as_seed(rng), points * replicates

    lists = {"+".join(names): [each if names[1:] else each[0] for each in values] for names, values in axes.items()}
    design = {"grid": lists, "replicates": replicates, "ticks": ticks, "seconds": seconds}
    design |= {"scenario": base.to_dict(), "summarize": summarize}  # type: ignore[dict-item]
    with journal.opened(out, "sweep", design, seed, rng is not None) as saved:
        runs = _Runs(base, axes, replicates, ticks, seconds, summarize, saved.seed if saved else seed)
        rows = finish_all(runs, total, (workers, scheduler, client), saved, progress)
        table = pd.DataFrame([{**runs.labels(run), **row} for run, row in enumerate(rows)])
        fill_absent_groups(table)
        for name in ("stop_reason", "error"):
            text = table.pop(name) if name in table else pd.Series(None, table.index, object)
            table[name] = text.astype("str").where(text.notna())
        table.attrs = {"grid": [name for names in axes for name in names], "seed": runs.seed}
        if saved:
            files.write_table(saved.folder / "sweep.csv", table)
    return table

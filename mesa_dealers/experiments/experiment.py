"""Treatments against a control, over many replicates."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mesa_dealers._checks import whole
from mesa_dealers._parameters import as_seed
from mesa_dealers.experiments.design import Design
from mesa_dealers.experiments.result import Experiment
from mesa_dealers.experiments.summaries import check_summarize
from mesa_dealers.market import Market
from mesa_dealers.parallel.workers import Progress, finish_all
from mesa_dealers.scenarios.scenario import MAX_REPLICATES, Scenario
from mesa_dealers.storage import files, journal

_FIRST_COLUMNS = "replicate arm price_during price_after volatility drawdown bubble_or_crash activity b volume profit"


def experiment(
    scenario: Scenario | files.PathLike,
    replicates: int | None = None,
    *,
    summarize: Callable[[Market], Mapping[str, Any]] | None = None,
    rng: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    out: files.PathLike | None = None,
    progress: Progress | None = None,
) -> Experiment:
    """Run a `Scenario`, a scenario file or a shipped scenario with and without each of its treatments.

    `summarize(market)` adds measures of your own: it gets each arm's market at its end, and returns a dict.
    The result does not depend on `workers` (default: all cores), or on a Dask `scheduler` address or `client`.
    `progress(done, total)` is called as replicates finish. With `out`, replicates are saved as they finish, the
    same call resumes after an interruption, and the report is written there.
    """
    scenario = Scenario.load(scenario)
    total = scenario.replicates if replicates is None else whole("replicates", replicates, 2, MAX_REPLICATES)
    check_summarize(summarize)
    rng = scenario.seed if rng is None else rng
    design = Design.of(scenario, as_seed(rng), summarize)
    asked = {"scenario": scenario.to_dict(), "replicates": total, "summarize": summarize}
    with journal.opened(out, "experiment", asked, design.seed, rng is not None) as saved:
        design = replace(design, seed=saved.seed) if saved else design
        # Leaving out a replicate that failed would bias the comparison.
        finished = finish_all(design, total, (workers, scheduler, client), saved, progress, all_or_none=True)
        runs = pd.DataFrame([replicate[arm]["row"] for replicate in finished for arm in scenario.arms])
        runs = runs[list(dict.fromkeys([*_FIRST_COLUMNS.split(), "stop_reason", *runs.columns]))]
        times = pd.Index(design.times, name="time")
        paths, wandered = (
            {arm: pd.DataFrame(np.transpose([each[arm][key] for each in finished]), times) for arm in scenario.arms}
            for key in ("path", "wandered")
        )
        halted = pd.DataFrame(
            {
                arm: np.bincount([k for each in finished for k in each[arm]["halted"]], minlength=len(times))
                for arm in paths
            },
            times,
        )
        result = Experiment(
            scenario,
            design.seed,
            design.start,
            design.stop,
            design.crash_size,
            runs,
            paths,
            wandered,
            halted / total,
            design.policies,
        )
        if saved:
            result.write_into(saved.folder)
    return result

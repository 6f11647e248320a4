"""Treatments against a control, over many replicates."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mesa_dealers._checks import whole
from mesa_dealers._docstrings import documented
from mesa_dealers._meanings import RUNNING, SHARED
from mesa_dealers._parameters import Seed, as_seed
from mesa_dealers._version import __version__
from mesa_dealers.experiments.design import ArmRecord, Design
from mesa_dealers.experiments.groups import FIGURES
from mesa_dealers.experiments.migration import migrated
from mesa_dealers.experiments.result import Experiment
from mesa_dealers.experiments.summaries import Row, Summarize, check_summarize
from mesa_dealers.experiments.treatment import Treatment, in_other_arms
from mesa_dealers.market.accounts import Account
from mesa_dealers.parallel.workers import Progress, finish_all
from mesa_dealers.scenarios.scenario import MAX_REPLICATES, Scenario
from mesa_dealers.storage import files, formats, journal

if TYPE_CHECKING:
    from distributed import Client

_FIRST_COLUMNS = "replicate arm price_during price_after volatility drawdown bubble_or_crash activity b volume profit"


@documented(SHARED, RUNNING)
def experiment(
    scenario: Scenario | files.PathLike,
    replicates: int | None = None,
    *,
    summarize: Summarize | None = None,
    rng: Seed = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
    out: files.PathLike | None = None,
    progress: Progress | None = None,
) -> Experiment:
    """Run a market many times, with and without each of its treatments.

    Args:
        scenario: A `Scenario`, a scenario file or a shipped scenario's name.
        replicates: Runs of each arm (default: the scenario's).
        summarize: Adds measures of your own. It gets each arm's market at its end, and returns a dict.

    Returns:
        An `Experiment`. With `out`, its report is written there.

    Example:
        >>> result = experiment("dollar_buying", replicates=4, rng=1, workers=1)
        >>> result.question
        "What does a government's buying do to the price?"
        >>> result.effect("volume").value > 300
        True
    """
    scenario = Scenario.load(scenario)
    total = scenario.replicates if replicates is None else whole("replicates", replicates, 2, MAX_REPLICATES)
    check_summarize(summarize)
    rng = scenario.seed if rng is None else rng
    design = Design.of(scenario, as_seed(rng), summarize)
    asked = {"scenario": scenario.to_dict(), "replicates": total, "summarize": summarize}
    with journal.opened(out, "experiment", asked, design.seed, rng is not None) as saved:
        if saved:
            design = migrated(replace(design, seed=saved.seed), saved, total)
        # Leaving out a replicate that failed would bias the comparison.
        finished = finish_all(design, total, (workers, scheduler, client), saved, progress, all_or_none=True)
        result = _assembled(design, finished)
        if saved and saved.version < formats.VERSIONS["experiment"]:
            result = replace(result, is_from_earlier_release=True)
        if saved and not (saved.release != __version__ and (saved.folder / "experiment.json").exists()):
            result.write_into(saved.folder)
    return result


def _assembled(design: Design, finished: list[dict[str, ArmRecord]]) -> Experiment:
    rows = [replicate[arm]["row"] for replicate in finished for arm in design.arms]
    _merge_columns(rows, list(design.treatments.values()))
    runs = pd.DataFrame(rows)
    runs = runs[list(dict.fromkeys([*_FIRST_COLUMNS.split(), "stop_reason", *runs.columns]))]
    frame = design.frame
    times = pd.Index(frame.times, name="time")
    paths, wandered, halted = {}, {}, {}
    for arm in design.arms:
        records = [replicate[arm] for replicate in finished]
        paths[arm] = pd.DataFrame(np.transpose([each["path"] for each in records]), times)
        wandered[arm] = pd.DataFrame(np.transpose([each["wandered"] for each in records]), times)
        halted[arm] = np.bincount([k for each in records for k in each["halted"]], minlength=len(times)) / len(records)
    return Experiment(
        scenario=design.scenario,
        seed=design.seed,
        start=frame.start,
        stop=frame.stop,
        crash_size=frame.crash_size,
        runs=runs,
        paths=paths,
        wandered=wandered,
        halted=pd.DataFrame(halted, times),
        policies=design.treatments,
        large_move=frame.large_move,
        group_runs=_group_runs(finished),
    )


def _group_runs(finished: list[dict[str, ArmRecord]]) -> pd.DataFrame | None:
    """A group that a run did not have traded nothing in it. Runs stored by earlier releases have no accounts."""
    records = [record for replicate in finished for record in replicate.values()]
    if not all("groups" in record for record in records):
        return None
    groups = dict.fromkeys(group for record in records for group in record["groups"])
    rows = (
        (record["row"]["replicate"], record["row"]["arm"], group, *record["groups"].get(group, Account()))
        for record in records
        for group in groups
    )
    return pd.DataFrame(rows, columns=["replicate", "arm", "group", *FIGURES])


def _merge_columns(rows: list[Row], treatments: list[Treatment]) -> None:
    """A measure that means the same for all treatments needs only its plain column in the other arms."""
    for column in dict.fromkeys(column for each in treatments for column in each.columns):
        names = [in_other_arms(each.name, column) for each in treatments if column in each.columns]
        lacking = [row for row in rows if names[0] in row]
        if all(repr(row[name]) == repr(row[names[0]]) for row in lacking for name in names):
            for row in lacking:
                for name in names:
                    row[column] = row.pop(name)

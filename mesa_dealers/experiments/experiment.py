"""Treatment against control and placebo, over many replicates."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mesa_dealers._checks import whole
from mesa_dealers._parameters import as_seed
from mesa_dealers.analysis.estimates import Estimate, Floats, mean_of
from mesa_dealers.experiments.replicate import Design
from mesa_dealers.parallel.workers import Progress, finish_all
from mesa_dealers.scenarios.scenario import ARMS, MAX_REPLICATES, Scenario
from mesa_dealers.storage import files, formats, journal

MEASURES = {
    "price_during": "mean price during the intervention, less the price at its start",
    "price_after": "mean price after it, less the price at its start",
    "volatility": "root of the summed squared price moves a second during it, on a grid of 100 times",
    "drawdown": "largest fall from a peak, from its start to the end",
    "bubble_or_crash": "chance that the price moves by the crash size, or runs away",
    "activity": "trades a second during it",
    "b": "PUCK coefficient during it, with M = 10",
    "volume": "units traded by the interveners, or by the placebo",
    "profit": "their cash plus their inventory at the last price",
}


def experiment(
    scenario: Scenario | files.PathLike,
    replicates: int | None = None,
    *,
    rng: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    out: files.PathLike | None = None,
    progress: Progress | None = None,
) -> "Experiment":
    """Run a `Scenario`, a scenario file or a shipped scenario with and without its intervention.

    The result does not depend on `workers` (default: all cores), or on a Dask `scheduler` address or `client`.
    `progress(done, total)` is called as replicates finish. With `out`, replicates are saved as they finish, the
    same call resumes after an interruption, and the report is written there.
    """
    scenario = Scenario.load(scenario)
    total = scenario.replicates if replicates is None else whole("replicates", replicates, 2, MAX_REPLICATES)
    rng = scenario.seed if rng is None else rng
    design = Design.of(scenario, as_seed(rng))
    asked = {"scenario": scenario.to_dict(), "replicates": total}
    with journal.opened(out, "experiment", asked, design.seed, rng is not None) as saved:
        design = replace(design, seed=saved.seed) if saved else design
        # Leaving out a replicate that failed would bias the comparison.
        finished = finish_all(design, total, (workers, scheduler, client), saved, progress, all_or_none=True)
        runs = pd.DataFrame([replicate[arm]["row"] for replicate in finished for arm in ARMS])
        times = pd.Index(design.times, name="time")
        paths = {arm: pd.DataFrame(np.transpose([each[arm]["path"] for each in finished]), times) for arm in ARMS}
        result = Experiment(scenario, design.seed, design.start, design.stop, design.crash_size, runs, paths)
        if saved:
            result.write_into(saved.folder)
    return result


def _difference_of_chances(differences: Floats) -> Estimate:
    """Agresti and Min's error for paired proportions, which stays above 0 when all pairs agree."""
    count = len(differences) + 2
    gains, losses = (differences > 0).sum() + 0.5, (differences < 0).sum() + 0.5
    error = math.sqrt(gains + losses - (gains - losses) ** 2 / count) / count
    return Estimate(float(differences.mean()), error, count)


@dataclass(frozen=True)
class Experiment:
    """`runs` has a row for each replicate and arm. `paths[arm]` has a column of prices for each replicate,
    measured from the price at `start`.
    """

    scenario: Scenario = field(repr=False)
    seed: int
    start: float
    stop: float
    crash_size: float
    runs: pd.DataFrame = field(repr=False)
    paths: dict[str, pd.DataFrame] = field(repr=False)

    def _values(self, measure: str, arm: str) -> Floats:
        if measure not in MEASURES or arm not in ARMS:
            raise ValueError(f"Choose a measure from {', '.join(MEASURES)}, and an arm from {', '.join(ARMS)}.")
        return self.runs.loc[self.runs["arm"] == arm, measure].to_numpy(float)

    def effect(self, measure: str, against: str = "control") -> Estimate:
        """The treatment's mean less that of the "control" or the "placebo", paired by replicate."""
        differences = self._values(measure, "treatment") - self._values(measure, against)
        if measure == "bubble_or_crash":
            return _difference_of_chances(differences)
        return mean_of(differences[~np.isnan(differences)])

    @property
    def diverged(self) -> dict[str, int]:
        """How many runs of each arm ended in a bubble or a crash."""
        return {arm: int(self._values("bubble_or_crash", arm).sum()) for arm in ARMS}

    def summary(self, against: str = "control") -> pd.DataFrame:
        """Each arm's mean, and the treatment's effect with its 95% interval, over the `pairs` that have a value."""
        rows = {}
        for measure in MEASURES:
            effect = self.effect(measure, against)
            low, high = effect.conf_int()
            if measure == "bubble_or_crash":
                low, high = max(low, -1.0), min(high, 1.0)
            values = {arm: pd.Series(self._values(measure, arm)) for arm in ARMS}
            rows[measure] = {
                **{arm: column.mean() for arm, column in values.items()},
                "effect": effect.value,
                "low": low,
                "high": high,
                "p_value": effect.p_value,
                "pairs": int((values["treatment"] - values[against]).count()),
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("measure")

    @property
    def notes(self) -> list[str]:
        """What a reader of the summary needs to know."""
        counts = ", ".join(f"{count} {arm}" for arm, count in self.diverged.items())
        notes = [
            f"{len(self.runs) // len(ARMS)} replicates, seed {self.seed}. The intervention runs from "
            f"{self.start:g} s to {self.stop:g} s. Intervals are 95%, each on its own.",
            f"Runs that diverged (moved by {self.crash_size:g}, or ran away): {counts}.",
        ]
        if any(self.diverged.values()):
            notes[-1] += " They stay in every mean, with the price held at that bound."
        for (arm, reason), count in self.runs.groupby(["arm", "stop_reason"]).size().items():
            notes.append(f"{count} {arm} run(s) stopped early and keep their last price. {reason}")
        return notes

    def plot(self, ax: Any = None) -> Any:
        """A fan chart of the arms."""
        from mesa_dealers import plots

        return plots.fan_chart(self, ax=ax)

    def save(self, folder: files.PathLike) -> Path:
        """Write the report, the figure and the data. Returns the folder, which is a new one if need be."""
        return self.write_into(files.new_folder(folder))

    def write_into(self, folder: Path) -> Path:
        from mesa_dealers.experiments.report import experiment_report

        files.write_table(folder / "runs.csv", self.runs)
        with files.atomic(folder / "paths.parquet") as draft:
            long = pd.concat({arm: table.stack() for arm, table in self.paths.items()})
            long.rename_axis(["arm", "time", "replicate"]).rename("price").reset_index().to_parquet(draft)
        files.write_json(folder / "experiment.json", self.to_dict())
        experiment_report(self, MEASURES).save(folder)
        return folder

    def to_dict(self) -> dict[str, Any]:
        return {
            **formats.stamp("experiment"),
            "scenario": self.scenario.to_dict(),
            "seed": self.seed,
            "replicates": len(self.runs) // len(ARMS),
            "diverged": self.diverged,
            **{f"against_{arm}": self.summary(arm).to_dict("index") for arm in ("control", "placebo")},
        }

"""The result of an experiment, and the estimates that are read from it."""

import itertools
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from mesa_dealers import plots
from mesa_dealers._checks import choice, number, suggestion
from mesa_dealers._display import notebook_html
from mesa_dealers.analysis import estimates
from mesa_dealers.analysis.estimates import Estimate, Floats, mean_of
from mesa_dealers.experiments.findings import Findings
from mesa_dealers.experiments.measures import CHANCES, COLUMNS, MEASURES, TWINS
from mesa_dealers.experiments.policies import Policy
from mesa_dealers.experiments.report import experiment_report, means_table
from mesa_dealers.scenarios.scenario import Scenario
from mesa_dealers.storage import files, formats


@dataclass(frozen=True)
class Experiment:
    """`runs` has a row for each replicate and arm. `paths[arm]` has a column of prices for each replicate,
    measured from the price at `start`. Where a method takes a `treatment`, the default is the first.
    """

    scenario: Scenario = field(repr=False)
    seed: int
    start: float
    stop: float
    crash_size: float
    runs: pd.DataFrame = field(repr=False)
    paths: dict[str, pd.DataFrame] = field(repr=False)
    wandered: dict[str, pd.DataFrame] = field(repr=False)  # like `paths`, for the dealers' random moves alone
    halted: pd.DataFrame = field(repr=False)  # the share of each arm's runs that are halted, at each time
    policies: dict[str, Policy] = field(repr=False)

    @property
    def measures(self) -> list[str]:
        """The measures that fit its policies, and your own."""
        own = [name for name in self.runs if name not in COLUMNS and self.runs[name].dtype.kind in "biuf"]
        return [name for name in MEASURES if name in self.runs] + own

    def _treatment(self, name: str | None) -> str:
        if name is None or (name == "treatment" and name not in self.policies):
            return next(iter(self.policies))
        return choice("treatment", name, self.policies)

    def values(self, measure: str, arm: str) -> Floats:
        """A measure in each replicate. From prices, what the dealers' random moves explain is taken out."""
        if measure not in self.measures:
            raise ValueError(f"There is no measure {measure!r}. {suggestion(measure, self.measures)}")
        runs = self.runs[
            self.runs["arm"] == choice("arm", self._treatment(arm) if arm == "treatment" else arm, self.paths)
        ]
        values = runs[measure].to_numpy(float)
        return estimates.without_noise(values, runs[TWINS[measure]].to_numpy()) if measure in TWINS else values

    def mean(self, measure: str, arm: str = "treatment") -> Estimate:
        """One arm's mean, over the runs that have a value."""
        values = self.values(measure, arm)
        return mean_of(values[~np.isnan(values)])

    def effect(self, measure: str, against: str = "control", treatment: str | None = None) -> Estimate:
        """A treatment's mean less that of the "control", the "placebo" or another treatment, paired by replicate."""
        differences = self.values(measure, self._treatment(treatment)) - self.values(measure, against)
        differences = differences[~np.isnan(differences)]
        return (
            estimates.difference_of_chances(differences)
            if measure in CHANCES and len(differences)
            else mean_of(differences)
        )

    @property
    def diverged(self) -> dict[str, int]:
        """How many runs of each arm ended in a bubble or a crash."""
        return {arm: int(self.values("bubble_or_crash", arm).sum()) for arm in self.paths}

    def summary(self, against: str = "control", treatment: str | None = None) -> pd.DataFrame:
        """Each arm's mean, and a treatment's effect with its 95% interval, over the `pairs` that have a value."""
        treatment, rows = self._treatment(treatment), {}
        for measure in self.measures:
            means = {arm: self.mean(measure, arm).value for arm in self.paths}
            rows[measure] = means | self._difference(measure, against, treatment)
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("measure")

    def _difference(self, measure: str, against: str, treatment: str) -> dict[str, Any]:
        effect = self.effect(measure, against, treatment)
        low, high = np.clip(effect.conf_int(), -1, 1).tolist() if measure in CHANCES else effect.conf_int()
        pairs = int(np.sum(~np.isnan(self.values(measure, treatment) - self.values(measure, against))))
        return {"effect": effect.value, "low": low, "high": high, "p_value": effect.p_value, "pairs": pairs}

    def comparison(self, measure: str) -> pd.DataFrame:
        """Each treatment against the control and against each earlier treatment."""
        return pd.DataFrame(
            {"treatment": later, "against": earlier, **self._difference(measure, earlier, later)}
            for earlier, later in itertools.combinations(["control", *self.policies], 2)
        )

    def effect_path(self, treatment: str | None = None) -> pd.DataFrame:
        """The effect on the price at each time, with its `error` and 95% interval, and `theory` where that applies."""
        treatment = self._treatment(treatment)
        ours, control = (
            estimates.without_noise(self.paths[arm].to_numpy().T, self.wandered[arm].to_numpy().T)
            for arm in (treatment, "control")
        )
        times = self.paths["control"].index
        table = estimates.as_table(
            {time: mean_of(column) for time, column in zip(times, (ours - control).T, strict=True)}
        )
        exact = self.policies[treatment].exact_path
        return (
            table.rename(columns={"value": "effect"}).set_axis(times).assign(theory=exact(times) if exact else math.nan)
        )

    def operation(self, treatment: str | None = None) -> pd.DataFrame:
        """What a government did: the peak of its effect and when that came, what is left at the end, and its trades."""
        treatment = self._treatment(treatment)
        path = self.effect_path(treatment).loc[self.start :]
        # The top of a level, noisy line would be too high. So the peak is put at the first end of an order that is
        # about the highest, unless the price clearly goes further at some other time.
        height = (self.policies[treatment].sign or np.sign(path["effect"].iloc[-1]) or 1) * path["effect"]
        ends = height[height.index.isin([*self.policies[treatment].moments, height.index[-1]])]
        peak = ends.index[ends >= ends.max() - 4 * path["error"][ends.index]][0]
        if (height - 4 * np.hypot(path["error"], path["error"][peak])).max() > height[peak]:
            peak = height.idxmax()
        rows = {
            "peak_move": Estimate(path["effect"][peak], path["error"][peak], len(self.paths["control"].columns) - 1),
            "peak_time": Estimate(peak, math.nan),
            "final_move": self.effect("final_move", treatment=treatment),
        }
        names = ("volume", "amount", "average_price", "profit", "unwound_profit")
        return estimates.as_table(rows | {name: self.mean(name, treatment) for name in names})

    def ranges(self, treatment: str | None = None) -> pd.DataFrame:
        """Where the price may be at each time, from the start, 19 times in 20.

        `noise_low` and `noise_high` cover the market's noise. If the scenario was scaled to real operations, `low`
        and `high` also cover the uncertainty about the impact.
        """
        treatment, impact = self._treatment(treatment), self.scenario.impact
        paths = self.paths[treatment].loc[self.start :]
        table = pd.DataFrame(np.quantile(paths, (0.025, 0.975), axis=1).T, paths.index, ["noise_low", "noise_high"])
        if impact is None:
            return table
        # Each run is joined with 200 equally likely errors of the impact, which grows with the amount done.
        size = (
            self.scenario.market.get("initial_price", 100) / 100 * self.mean("amount", treatment).value / impact.amount
        )
        errors = size * np.interp(paths.index - self.start, impact.seconds, impact.errors)
        draws = special.stdtrit(impact.freedom, (np.arange(200) + 0.5) / 200)
        pairs = zip(paths.to_numpy()[:, :2000], errors, strict=True)
        table[["low", "high"]] = [np.quantile(np.add.outer(row, error * draws), (0.025, 0.975)) for row, error in pairs]
        return table

    def _units_needed(self, treatment: str | None) -> Floats:
        if self.policies[treatment := self._treatment(treatment)].defence is None:
            raise ValueError(f"No government rests at a target in {treatment!r}. Give one a target and no schedule.")
        return self.values("units_needed", treatment)

    def holding_curve(self, treatment: str | None = None) -> pd.DataFrame:
        """The `chance` that a target holds by its budget in units, with a 95% interval, and `theory` if it applies."""
        needed = self._units_needed(treatment)
        budgets = np.unique(np.r_[0, np.quantile(needed, np.linspace(0, 1, 101), method="inverted_cdf")]).astype(int)
        rows = [estimates.chance_of(needed <= budget) for budget in budgets]
        exact = self.policies[self._treatment(treatment)].exact_chance
        table = pd.DataFrame(rows, pd.Index(budgets, name="budget"), ["chance", "low", "high"])
        return table.assign(theory=exact(budgets) if exact else math.nan)

    def budget_for(self, chance: float = 0.95, treatment: str | None = None) -> tuple[float, float, float]:
        """The units that hold a target with that chance, and a 95% interval, whose top is infinite if runs are few."""
        units, low, high = estimates.quantile_of(self._units_needed(treatment), number("chance", chance, 0.01, 0.9999))
        return units, max(low, 0.0), high

    @property
    def findings(self) -> list[str]:
        """What the experiment found, in a few plain sentences."""
        return Findings(self).sentences()

    @property
    def notes(self) -> list[str]:
        """What a reader of the numbers needs to know."""
        counts = ", ".join(f"{count} {arm}" for arm, count in self.diverged.items())
        notes = [
            f"{len(self.runs) // len(self.paths)} replicates, seed {self.seed}. The intervention is measured from "
            f"{self.start:g} s to {self.stop:g} s. Brackets hold 95% intervals, each on its own. They cover the "
            "simulation's noise, and not the model's error: a real market may behave otherwise.",
            f"Runs that diverged (moved by {self.crash_size:.3g}, or ran away): {counts}.",
        ]
        if any(self.diverged.values()):
            notes[-1] += " They stay in every mean, with the price held at that bound."
        if impact := self.scenario.impact:
            cautions = (impact.caution(self.mean("amount", name).value, self.scenario.money) for name in self.policies)
            notes += filter(None, dict.fromkeys(cautions))
        for (arm, reason), count in self.runs.groupby(["arm", "stop_reason"]).size().items():
            notes.append(f"{count} {arm} run(s) stopped early and keep their last price. {reason}")
        return notes

    def __repr__(self) -> str:
        replicates = len(self.runs) // len(self.paths)
        return f"Experiment {self.scenario.name!r}: {replicates:,} replicates of {', '.join(self.paths)}"

    def _repr_html_(self) -> str:
        return notebook_html(self, means_table(self), [*self.findings, self.notes[0]])

    def plot(self, ax: Any = None) -> Any:
        """A fan chart of the arms."""
        return plots.fan_chart(self, ax=ax)

    def save(self, folder: files.PathLike) -> Path:
        """Write the report, its figures and the data. Returns the folder, which is a new one if need be."""
        return self.write_into(files.new_folder(folder))

    def write_into(self, folder: Path) -> Path:
        """Like `save`, but over what the folder holds."""
        files.write_table(folder / "runs.csv", self.runs)
        with files.atomic(folder / "paths.parquet") as draft:
            long = pd.concat({arm: table.stack() for arm, table in self.paths.items()})
            long.rename_axis(["arm", "time", "replicate"]).rename("price").reset_index().to_parquet(draft)
        experiment_report(self).save(folder)
        files.write_json(folder / "experiment.json", self.to_dict())  # last, since it marks the work as finished
        return folder

    def to_dict(self) -> dict[str, Any]:
        """What `experiment.json` holds."""
        others = [arm for arm in self.paths if arm not in self.policies]
        return {
            **formats.stamp("experiment"),
            "scenario": self.scenario.to_dict(),
            "seed": self.seed,
            "replicates": len(self.runs) // len(self.paths),
            "findings": self.findings,
            "diverged": self.diverged,
            **{f"against_{arm}": self.summary(arm).to_dict("index") for arm in others},
            "treatments": {name: self._treatment_record(name) for name in self.policies},
        }

    def _treatment_record(self, name: str) -> dict[str, Any]:
        against = {
            arm: {measure: self._difference(measure, arm, name) for measure in self.measures}
            for arm in self.paths
            if arm != name
        }
        record = {"against": against, "operation": self.operation(name).to_dict("index")}
        if self.scenario.impact:
            record["ranges"] = self.ranges(name).reset_index().to_dict("list")
        if self.policies[name].defence:
            record["holding_curve"] = self.holding_curve(name).reset_index().to_dict("list")
            record["budget_for_95_percent"] = dict(
                zip(("value", "low", "high"), self.budget_for(0.95, name), strict=True)
            )
        return record

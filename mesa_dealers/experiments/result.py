"""The result of an experiment, and the estimates that are read from it."""

import itertools
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mesa_dealers import plots
from mesa_dealers._checks import choice, number, suggestion
from mesa_dealers._display import notebook_html
from mesa_dealers._docstrings import documented
from mesa_dealers._meanings import SHARED
from mesa_dealers._units import Interval
from mesa_dealers.analysis import estimates
from mesa_dealers.analysis.estimates import Bounded, Estimate, Floats, mean_of
from mesa_dealers.experiments.findings import Findings
from mesa_dealers.experiments.groups import means_by_arm
from mesa_dealers.experiments.peaks import peak_time
from mesa_dealers.experiments.report import OWN, experiment_report, key_table
from mesa_dealers.experiments.run import OTHER_COLUMNS, PRICES, TWINS
from mesa_dealers.experiments.summaries import drawn_columns
from mesa_dealers.experiments.treatment import Treatment, in_other_arms
from mesa_dealers.market import Market
from mesa_dealers.policies import Measure, Unit, Words
from mesa_dealers.scenarios.draws import drawn_names
from mesa_dealers.scenarios.groups import is_trendless
from mesa_dealers.scenarios.impact import ImpactOfOneAmount
from mesa_dealers.scenarios.scenario import Scenario
from mesa_dealers.scenarios.wording import words_for
from mesa_dealers.storage import files, formats

_MEANINGS = {
    "measure": "One of its `measures`.",
    "arm": '"control", "placebo" or a treatment\'s name. "treatment" stands for the first.',
    "against": 'The arm to compare with: "control", "placebo" or another treatment.',
    "treatment": "A treatment's name (default: the first).",
    "chance": "The chance of holding, such as 0.95.",
    "time": "A market second.",
    "start": "A market second (default: the experiment's own start).",
}


def _middle_95(paths: pd.DataFrame) -> Floats:
    return np.quantile(paths, (0.025, 0.975), axis=1).T


@documented(methods=SHARED | _MEANINGS)
@dataclass(frozen=True)
class Experiment:
    """The result of `experiment`. Start with its `answer`, its `findings` or `save`.

    Attributes:
        scenario: What was run.
        seed: The seed that repeats it.
        start: The market second at which the arms fork.
        stop: That at which the intervention ends.
        crash_size: The move, in price units, that ended a run.
        runs: A row for each replicate and arm, with its measures.
        paths: For each arm a column of prices for each replicate, measured from the price at `start`.
        wandered: The same for the dealers' random moves alone.
        halted: The share of each arm's runs that are halted, at each time.
        policies: Each treatment by its name.
        is_from_earlier_release: Whether its runs were stored in an earlier format.
        large_move: The share of the price beyond which a daily move counts as large.
        group_runs: The accounts of each group of dealers in each run, if it has groups.
    """

    scenario: Scenario = field(repr=False)
    seed: int
    start: float
    stop: float
    crash_size: float
    runs: pd.DataFrame = field(repr=False)
    paths: dict[str, pd.DataFrame] = field(repr=False)
    wandered: dict[str, pd.DataFrame] = field(repr=False)
    halted: pd.DataFrame = field(repr=False)
    policies: dict[str, Treatment] = field(repr=False)
    is_from_earlier_release: bool = False
    large_move: float = math.nan
    group_runs: pd.DataFrame | None = field(default=None, repr=False)

    @property
    def end(self) -> float:
        """The market second at which a run ends."""
        return float(self.paths["control"].index[-1])

    @property
    def replicates(self) -> int:
        """How many runs each arm has."""
        return len(self.runs) // len(self.paths)

    @property
    def start_prices(self) -> Floats:
        """Each replicate's price at `start`."""
        return self._column("start_price", "control")

    @property
    def placebo_matches(self) -> list[str]:
        """The treatments that only add the very dealers that the placebo adds. For others it tells nothing."""
        visits = Treatment("placebo", self.scenario.policies("placebo")).visits if "placebo" in self.paths else []
        only_add = [each for each in self.policies.values() if all(policy.extra_dealers for policy in each.policies)]
        return sorted(each.name for each in only_add if visits and each.visits == visits)

    @property
    def shown_arms(self) -> list[str]:
        """The arms that its report shows."""
        return [arm for arm in self.paths if arm != "placebo" or self.placebo_matches]

    @property
    def measures(self) -> list[str]:
        """The measures that fit its policies, and your own."""
        return list(self.meanings)

    @property
    def meanings(self) -> dict[str, Measure]:
        """What each of `measures` means, and its unit."""
        known = PRICES | {
            column: measure for each in self.policies.values() for column, measure in each.columns.items()
        }
        others = {
            *OTHER_COLUMNS,
            *drawn_columns(self.scenario, 0),
            *(in_other_arms(name, column) for name in self.policies for column in known),
        }
        own = {
            name: Measure(name, OWN, Unit.CHANCE if kind.kind == "b" else Unit.NUMBER)
            for name, kind in self.runs.dtypes.items()
            if name not in known and name not in others and kind.kind in "biuf"
        }
        return {name: measure for name, measure in known.items() if name in self.runs} | own

    def _measure(self, name: str) -> Measure:
        for known in (PRICES, *(each.columns for each in self.policies.values())):
            if name in known and name in self.runs:
                return known[name]
        if name not in self.meanings:
            raise ValueError(f"There is no measure {name!r}. {suggestion(name, self.measures)}")
        return self.meanings[name]

    def _treatment(self, name: str | None) -> Treatment:
        if name is None or (name == "treatment" and name not in self.policies):
            return next(iter(self.policies.values()))
        return self.policies[choice("treatment", name, self.policies)]

    def _arm(self, name: str) -> str:
        return choice("arm", self._treatment(name).name if name == "treatment" else name, self.paths)

    def _column(self, column: str, arm: str) -> Floats:
        return self.runs[column].to_numpy(float, na_value=math.nan)[self.runs["arm"].to_numpy() == arm]

    def values(self, measure: str, arm: str, treatment: str | None = None) -> Floats:
        """Return a measure in each replicate. From prices, what the dealers' random moves explain is taken out.

        Where treatments have different targets, `treatment` says whose is meant in an arm that has none.
        """
        self._measure(measure)
        arm = self._arm(arm)
        column = in_other_arms(self._treatment(treatment).name, measure)
        has_its_own = arm in self.policies and measure in self.policies[arm].columns
        values = self._column(column if column in self.runs and not has_its_own else measure, arm)
        return estimates.without_noise(values, self._column(TWINS[measure], arm)) if measure in TWINS else values

    def _limits(self, measure: str, arm: str) -> tuple[float, float]:
        if arm in self.policies and measure in self.policies[arm].columns:
            return self.policies[arm].limits(measure, self.end)
        return self._measure(measure).limits

    def mean(self, measure: str, arm: str = "treatment", treatment: str | None = None) -> Estimate:
        """Return one arm's mean as an `Estimate`, over the runs that have a value."""
        values = self.values(measure, arm, treatment)
        values = values[~np.isnan(values)]
        if self._measure(measure).unit is Unit.CHANCE and len(values):
            return estimates.chance_of(values)
        return Bounded.of(mean_of(values), *self._limits(measure, self._arm(arm)))

    def effect(self, measure: str, against: str = "control", treatment: str | None = None) -> Estimate:
        """Return a treatment's mean less another arm's as an `Estimate`, paired by replicate."""
        name = self._treatment(treatment).name
        theirs = self.values(measure, against, name)
        differences = self.values(measure, name) - theirs
        differences = differences[~np.isnan(differences)]
        if self._measure(measure).unit is Unit.CHANCE and len(differences):
            return estimates.difference_of_chances(differences)
        low, high = self._limits(measure, name)
        their_low, their_high = self._limits(measure, self._arm(against))
        if against == "control" and not theirs.any():  # a policy that is not there trades nothing
            their_low = their_high = 0
        return Bounded.of(mean_of(differences), low - their_high, high - their_low)

    @property
    def diverged(self) -> dict[str, int]:
        """How many runs of each arm ended in a bubble or a crash."""
        return {arm: int(self._column("bubble_or_crash", arm).sum()) for arm in self.paths}

    def words(self, start: float | None = None, arm: str = "control") -> Words:
        """Return how its numbers are written. Percentages are of that arm's mean price just before `start`."""
        return words_for(self.scenario, float(self.prices_before(start, arm).mean()))

    def prices_before(self, time: float | None, arm: str) -> Floats:
        """Return each replicate's price just before that time, or at `start` if that is later."""
        if time is None or time <= self.start:
            return self.start_prices
        paths = self.paths[arm]
        return self.start_prices + paths[paths.index < time].iloc[-1].to_numpy()

    def summary(self, against: str = "control", treatment: str | None = None) -> pd.DataFrame:
        """Return each arm's mean, and a treatment's effect with its 95% interval, over the `pairs` with a value."""
        name, rows = self._treatment(treatment).name, {}
        for measure in self.measures:
            means = {arm: self.mean(measure, arm, name).value for arm in self.paths}
            rows[measure] = means | self._difference(measure, against, name)
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("measure")

    def _difference(self, measure: str, against: str, treatment: str) -> dict[str, float]:
        effect = self.effect(measure, against, treatment)
        low, high = effect.conf_int()
        pairs = int(np.sum(~np.isnan(self.values(measure, treatment) - self.values(measure, against, treatment))))
        return {"effect": effect.value, "low": low, "high": high, "p_value": effect.p_value, "pairs": pairs}

    def comparison(self, measure: str) -> pd.DataFrame:
        """Return each treatment against the control and against each earlier treatment."""
        return pd.DataFrame(
            {"treatment": later, "against": earlier, **self._difference(measure, earlier, later)}
            for earlier, later in itertools.combinations(["control", *self.policies], 2)
        )

    def by_group(self) -> pd.DataFrame:
        """Show who gains from whom: each group's accounts at the end of a run, counted from the market's beginning.

        Each policy is a group too. Profits are on paper, at the last price, and add up to zero in every run.

        Returns:
            A row for each arm and group, with the means of its `dealers`, its `volume` and `inventory` in units, and
            its `profit` in the currency of the price. `inventory_effect` and `profit_effect` are those less the
            control's, paired by replicate. Columns such as `profit_low` and `profit_high` hold 95% intervals.
        """
        if self.group_runs is None:
            raise ValueError(
                "These runs have no accounts by group. They need [[dealers]], and a folder of this release."
            )
        return means_by_arm(self.group_runs)

    def effects(self, treatment: str | None = None) -> pd.DataFrame:
        """Return a treatment's price less the control's, laid out like `paths`, without what random moves explain."""
        ours, control = (
            estimates.without_noise(self.paths[arm].to_numpy().T, self.wandered[arm].to_numpy().T)
            for arm in (self._treatment(treatment).name, "control")
        )
        return pd.DataFrame((ours - control).T, self.paths["control"].index)

    def effect_path(self, treatment: str | None = None) -> pd.DataFrame:
        """Return the effect on the price at each time, with its `error`, its 95% interval and any `theory`."""
        effects = self.effects(treatment)
        table = estimates.as_table({str(k): mean_of(row) for k, row in enumerate(effects.to_numpy())})
        market, exact = self._market_for_theory(), None
        if market is not None and all(each.size for each in self.scenario.events):
            exact = self._treatment(treatment).exact_path(market, effects.index.to_numpy())
        table["theory"] = math.nan if exact is None else exact
        return table.rename(columns={"value": "effect"}).set_axis(effects.index)

    def _market_for_theory(self) -> Market | None:
        """Theory knows one market, whose dealers follow no trend."""
        market = self.scenario.build(0, "control")
        is_drawn = self.scenario.draws_market or any(drawn_names(each.parameters) for each in self.scenario.dealers)
        return market if is_trendless(market) and not (market.log_price or is_drawn) else None

    def operation(self, treatment: str | None = None) -> pd.DataFrame:
        """Return what a government did: its effect's peak and when that came, what is left, and its trades."""
        own, effects = self._treatment(treatment), self.effects(treatment)
        peak = peak_time(effects, own)
        rows = {
            "peak_move": mean_of(effects.loc[peak].to_numpy()),
            "peak_time": Estimate(peak, math.nan),
            "final_move": self.effect("final_move", treatment=own.name),
        }
        names = ("volume", "amount", "average_price", "profit", "unwound_profit")
        return estimates.as_table(rows | {name: self.mean(name, own.name) for name in names})

    def ranges(self, treatment: str | None = None) -> pd.DataFrame:
        """Return where the price may be at each time, from the start, 19 times in 20.

        `noise_low` and `noise_high` cover the market's noise. If the impact is fitted, or the market is drawn, `low`
        and `high` cover that uncertainty as well. A target changes the noise, so there both pairs cover all.
        """
        own, impact = self._treatment(treatment), self.scenario.impact
        paths = self.paths[own.name].loc[self.start :]
        table = pd.DataFrame(_middle_95(paths), paths.index, ["noise_low", "noise_high"])
        if isinstance(impact, ImpactOfOneAmount):
            percent = self.scenario.initial_price / 100
            seconds = paths.index.to_numpy() - own.start
            ends = impact.ranges(paths.to_numpy() / percent, seconds, self.net_amount(own.name))
            table[["low", "high"]] = percent * ends
        elif self.scenario.draws_market:
            table[["low", "high"]] = table.to_numpy()
            if own.only_moves_price:
                at_mean_effect = self.paths["control"].add(self.effects(own.name).mean(axis=1), axis=0)
                noise = _middle_95(at_mean_effect.loc[self.start :])
                # These are other runs, and may by chance reach further.
                table[["noise_low", "noise_high"]] = np.clip(
                    noise, table[["low"]].to_numpy(), table[["high"]].to_numpy()
                )
        return table

    def net_amount(self, treatment: str | None = None) -> float:
        """Return the mean of the money that its governments bought less what they sold, or the other way round."""
        own = self._treatment(treatment)
        columns = [(each.sign, own.column(each, "amount")) for each in own.policies if each.sign]
        return abs(sum(sign * self.mean(column, own.name).value for sign, column in columns if column in self.runs))

    def _units_needed(self, treatment: str | None) -> Floats:
        """Infinite for a run that ended early, since no budget is known to hold it."""
        own = self._treatment(treatment)
        if not own.has_target:
            raise ValueError(f"No government rests at a target in {own.name!r}. Give one a target and no schedule.")
        return np.nan_to_num(self.values("units_needed", own.name), nan=math.inf)

    def holding_curve(self, treatment: str | None = None) -> pd.DataFrame:
        """Return the `chance` that a target holds by its budget in units, with a 95% interval and any `theory`."""
        needed = self._units_needed(treatment)
        budgets = np.r_[0, np.quantile(np.nan_to_num(needed, posinf=0), np.linspace(0, 1, 101), method="inverted_cdf")]
        budgets = np.unique(budgets).astype(int)
        rows = [estimates.chance_of(needed <= budget).interval for budget in budgets]
        table = pd.DataFrame(rows, pd.Index(budgets, name="budget"), ["chance", "low", "high"])
        market, exact = self._market_for_theory(), None
        policy, *others = self._treatment(treatment).policies
        if market is not None and not (others or self.scenario.events or self.scenario.follow):
            exact = policy.exact_chance(market, self.end, budgets)
        return table.assign(theory=math.nan if exact is None else exact)

    def budget_for(self, chance: float = 0.95, treatment: str | None = None) -> Interval:
        """Return the units that hold its targets with that chance, from all defenders together, with a 95% interval.

        Its top is infinite if runs are few, and so is the value if too many ended early.
        """
        units = estimates.quantile_of(self._units_needed(treatment), number("chance", chance, 0.01, 0.9999))
        return units._replace(low=max(units.low, 0.0))

    @property
    def question(self) -> str:
        """What it asks."""
        return Findings(self).question

    @property
    def answer(self) -> list[str]:
        """A sentence or two for each treatment."""
        return Findings(self).answer

    @property
    def warnings(self) -> list[str]:
        """What bears on that answer."""
        return Findings(self).warnings

    @property
    def findings(self) -> list[str]:
        """All that the experiment found, in a few plain paragraphs."""
        return Findings(self).paragraphs

    @property
    def notes(self) -> list[str]:
        """How the numbers were made, and then the warnings."""
        findings = Findings(self)
        return [*findings.method, *findings.warnings]

    def __repr__(self) -> str:
        return f"Experiment {self.scenario.name!r}: {self.replicates:,} replicates of {', '.join(self.paths)}"

    def _repr_html_(self) -> str:
        findings = Findings(self)
        return notebook_html(self, key_table(self), [*findings.paragraphs, *findings.warnings, findings.method[0]])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Return axes with a fan chart of the arms."""
        return plots.fan_chart(self, ax=ax)

    def save(self, folder: files.PathLike) -> Path:
        """Return the folder into which it has written the report, its figures and the data."""
        return self.write_into(files.new_folder(folder))

    def write_into(self, folder: Path) -> Path:
        """Return the folder after writing into it like `save`.

        Args:
            folder: An existing folder, whose files of the same names are replaced.
        """
        files.write_table(folder / "runs.csv", self.runs)
        if self.group_runs is not None:
            files.write_table(folder / "groups.csv", self.group_runs)
        with files.atomic(folder / "paths.parquet") as draft:
            long = pd.concat({arm: table.stack() for arm, table in self.paths.items()})
            long.rename_axis(["arm", "time", "replicate"]).rename("price").reset_index().to_parquet(draft)
        experiment_report(self).save(folder)
        files.write_json(folder / "experiment.json", self.to_dict())  # last, since it marks the work as finished
        return folder

    def to_dict(self) -> dict[str, Any]:
        """Return what `experiment.json` holds."""
        findings = Findings(self)
        others = [arm for arm in self.paths if arm not in self.policies]
        return {
            **formats.stamp("experiment"),
            "scenario": self.scenario.to_dict(),
            "seed": self.seed,
            "replicates": self.replicates,
            "question": findings.question,
            "answer": findings.answer,
            "warnings": findings.warnings,
            "findings": findings.paragraphs,
            "crash_size": self.crash_size,
            "diverged": self.diverged,
            **({} if math.isnan(self.large_move) else {"large_move": self.large_move}),
            **{f"against_{arm}": self.summary(arm).to_dict("index") for arm in others},
            "treatments": {name: self._treatment_record(name) for name in self.policies},
            **({} if self.group_runs is None else {"by_group": self.by_group().reset_index().to_dict("records")}),
        }

    def _treatment_record(self, name: str) -> dict[str, Any]:
        against = {
            arm: {measure: self._difference(measure, arm, name) for measure in self.measures}
            for arm in self.paths
            if arm != name
        }
        record = {"against": against, "operation": self.operation(name).to_dict("index")}
        if self.scenario.is_uncertain:
            record["ranges"] = self.ranges(name).reset_index().to_dict("list")
        if self.policies[name].has_target:
            record["holding_curve"] = self.holding_curve(name).reset_index().to_dict("list")
            record["budget_for_95_percent"] = self.budget_for(0.95, name)._asdict()
        return record

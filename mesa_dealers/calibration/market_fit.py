"""Fitting the model to ticks, and judging the fit on blocks of them that it has not seen."""

import itertools
import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mesa_dealers import theory
from mesa_dealers._checks import flag, positive
from mesa_dealers._display import notebook_html
from mesa_dealers._docstrings import documented
from mesa_dealers._meanings import MEASURING, SHARED
from mesa_dealers._parameters import MARKET, as_seed, checked
from mesa_dealers.analysis import Scorecard, StylizedFacts, Tail, estimates, stylized_facts
from mesa_dealers.analysis.scoring import FEWEST_TICKS, all_facts, source_of
from mesa_dealers.analysis.series import Series, Ticks, cleaned, enough, moving
from mesa_dealers.calibration.fit_clock import fit_intervals, step_for
from mesa_dealers.calibration.fit_prices import PartFit, fit_prices
from mesa_dealers.calibration.moments import Simulator
from mesa_dealers.parallel.workers import Progress, derived_seed
from mesa_dealers.scenarios.scenario import Scenario
from mesa_dealers.storage import files, formats
from mesa_dealers.ticks import read_ticks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_FITTED = 1_000_000
_JUDGED_TICKS = 1_000_000
_USUAL_RUNS = 600


@documented(SHARED, MEASURING)
def calibrate(
    ticks: "Ticks | files.PathLike",
    *,
    clock: bool | None = None,
    trend_noise: bool | None = None,
    noise: float | None = None,
    drop_unchanged: bool = True,
    max_gap: float | None = None,
    rng: int | np.random.SeedSequence | np.random.Generator | None = 0,
    progress: Progress | None = None,
) -> "Calibration":
    """Fit a market of two dealers to ticks. The model is extended only where the data calls for it.

    A trial fit to every other block of the ticks is judged on the blocks between, and then all ticks are fitted.

    Args:
        ticks: A table of 500 or more times and prices, or a tick file.
        rng: Seeds the simulations.

    Returns:
        A `Calibration`. `Market(**result.parameters)` is the fitted market.
    """
    clock = None if clock is None else flag("clock", clock)
    trend_noise = None if trend_noise is None else flag("trend_noise", trend_noise)
    noise = None if noise is None else positive("noise", noise)
    seed = as_seed(rng)
    ticks = read_ticks(ticks) if isinstance(ticks, str | os.PathLike) else ticks
    series = cleaned(ticks, drop_unchanged, max_gap)
    enough(len(series.time), FEWEST_TICKS, "usable ticks")
    recent = series.part(slice(-MOST_FITTED, None))
    seen, unseen = recent.interleaved()
    for part in (seen, unseen):
        moving(part.change)
        if not part.interval.any():
            raise ValueError("Half of the ticks have the same time, so their intervals cannot be fitted.")
    runs = itertools.count(1)

    def on_run() -> None:
        if progress:  # how many simulations a fit takes shows only at its end
            progress(done := next(runs), max(_USUAL_RUNS, done + 20))

    simulate, judge = Simulator(seed, drop_unchanged, on_run), Simulator(derived_seed(seed, 0), drop_unchanged)
    trial, fit = (_fit(part, simulate, clock, trend_noise, noise) for part in (seen, recent))
    notes = fit.notes
    if len(series.time) > MOST_FITTED:
        notes.append(f"The fit used the last {MOST_FITTED:,} ticks.")
    if getattr(ticks, "attrs", {}).get("kind") == "bars":
        notes.append("These are bars, so the fit takes each for one trade, and says nothing of real trading's pace.")
    if series.price[-1] > 0:
        fit.values["initial_price"] = float(series.price[-1])
    parameters = {name: checked(name, value) for name, value in fit.values.items()}

    facts = {"data": stylized_facts(unseen)}
    tail = facts["data"].estimates["tail_exponent"]
    for name, values in (("Model-1", _model_1(seen)), ("fitted", trial.values)):
        simulated = judge(_JUDGED_TICKS, **values)
        facts[name] = stylized_facts(simulated, tail_fraction=tail.fraction if isinstance(tail, Tail) else None)
    data = all_facts(unseen)
    card, plain = (
        Scorecard(data, all_facts(facts[name].series), (all_facts(seen) - data).abs(), source_of(ticks))
        for name in ("fitted", "Model-1")
    )
    if plain.score > card.score:
        notes.append(f"The plain Model-1 meets more facts than this fit: {plain.score} against {card.score}.")
    if progress:
        progress(done := next(runs), done)
    return Calibration(parameters, fit.errors, notes, seed, facts, card)


def _model_1(series: Series) -> dict[str, float]:
    """The closed forms for the mean size of a price change and the mean interval, solved."""
    spread, interval = np.abs(series.change).mean() / theory.mean_abs_change(1.0), series.interval.mean()
    return {"spread": spread, "noise": theory.clock_noise(interval, spread), "step_size": step_for(interval)}


def _fit(
    series: Series, simulate: Simulator, clock: bool | None, trend_noise: bool | None, noise: float | None
) -> PartFit:
    prices = fit_prices(series.change, simulate, trend_noise)
    timing = fit_intervals(series.interval, simulate, clock)
    values = prices.values | timing.values
    errors = prices.errors | timing.errors
    notes = prices.notes + timing.notes
    has_clock = "clock_window" in values
    if not has_clock and "pace_noise" in values:
        values["step_size"] = step_for(theory.mean_interval(), values["pace_noise"])

    # Price changes scale with the spread. A capped mean compares them without the tail's noise.
    model = simulate(1_000_000, **values)
    size, model_size = (
        estimates.mean(np.minimum(sizes, np.quantile(sizes, 0.995)))
        for sizes in (np.abs(series.change), np.abs(model.change))
    )
    values["spread"] = spread = 0.01 * size.value / model_size.value
    errors["spread"] = spread * size.error / size.value
    if has_clock:
        values["noise"] = noise or spread
        chosen = "the value given" if noise else "the spread, as in the paper"
        notes.append(
            "With a clock, noise cancels out of the dealers' moves: the data tells trend·(spread/noise)² but "
            f"neither noise nor trend alone. noise was set to {chosen}."
        )
    else:
        interval = estimates.mean(series.interval)
        natural = theory.mean_interval() * interval.value / model.interval.mean()
        values["noise"] = theory.clock_noise(natural, spread)
        values["step_size"] = step_for(natural, values.get("pace_noise", 0))
        errors["noise"] = values["noise"] * math.hypot(size.error / size.value, interval.error / interval.value / 2)
        if noise is not None:
            notes.append("Without a clock the data settles noise, so the value given was not used.")
    pace = theory.mean_interval() / theory.mean_interval(spread, values["noise"])
    for name in {"trend", "trend_noise"} & values.keys():
        values[name], errors[name] = values[name] * pace, errors[name] * pace
    notes.append("The fit is for two dealers. More dealers with a wider spread would look much the same.")
    in_order = {name: values.get(name) for name in MARKET if name in values or name == "clock_window"}
    return PartFit(in_order, errors, notes)


@documented(methods=SHARED)
@dataclass(frozen=True)
class Calibration:
    """The result of `calibrate`.

    Attributes:
        parameters: The keywords of the fitted `Market`.
        errors: Their standard errors.
        notes: What the data could not tell.
        seed: The seed of the simulations.
        facts: The stylized facts of the held-out "data", the best "Model-1" and the "fitted" trial.
        scorecard: The trial fit, judged on the blocks that it has not seen.
    """

    parameters: dict[str, Any]
    errors: dict[str, float]
    notes: list[str]
    seed: int
    facts: dict[str, StylizedFacts] = field(repr=False)
    scorecard: Scorecard = field(repr=False)

    def summary(self) -> pd.DataFrame:
        """Return each parameter with its standard error, which is NaN if it was chosen and not estimated."""
        table = pd.DataFrame({"value": pd.Series(self.parameters, dtype=float)})
        return table.assign(error=pd.Series(self.errors, dtype=float)).rename_axis("parameter")

    @property
    def comparison(self) -> pd.DataFrame:
        """The held-out blocks beside Model-1 and the fitted model, with tails cut at the same share."""
        table = pd.DataFrame({name: facts.summary()["value"] for name, facts in self.facts.items()})
        table.insert(1, "error", self.facts["data"].summary()["error"])
        return table

    @property
    def scenario(self) -> Scenario:
        """The fitted market, with an example intervention on its scale of time and price."""
        interval = self.facts["fitted"].estimates["mean_interval"].value
        period = float(f"{1000 * interval:.1g}")
        urgency = float(f"{self.parameters['spread'] / interval / 4:.2g}")
        government = {"kind": "government", "side": "buy", "start": period, "stop": 2 * period, "urgency": urgency}
        return Scenario(
            name="fitted",
            description="A market fitted to ticks. The government is an example to edit.",
            seconds=3 * period,
            market={name: value for name, value in self.parameters.items() if value is not None},
            interveners=[government],
        )

    def __repr__(self) -> str:
        return f"Calibration to {self.scorecard.source}: {self.scorecard.score} of {len(self.scorecard.data)} facts met"

    def _repr_html_(self) -> str:
        return notebook_html(self, self.summary(), [self.scorecard.verdict])

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Return a figure with the paper's overlaid distributions of intervals and price changes."""
        from mesa_dealers import plots

        return plots.calibration(self, figure=figure)

    def save(self, folder: files.PathLike) -> Path:
        """Return the folder into which it has written `scenario.toml`, the report and the numbers."""
        from mesa_dealers.calibration.report import calibration_report

        folder = files.new_folder(folder)
        self.scenario.save(folder / "scenario.toml")
        files.write_json(folder / "calibration.json", self.to_dict())
        calibration_report(self).save(folder)
        return folder

    def to_dict(self) -> dict[str, Any]:
        """Return what `calibration.json` holds."""
        return {
            **formats.stamp("calibration"),
            "parameters": self.parameters,
            "errors": self.errors,
            "notes": self.notes,
            "seed": self.seed,
            "source": self.scorecard.source,
            "scorecard": self.scorecard.summary().to_dict("index"),
            "verdict": self.scorecard.verdict,
            "comparison": self.comparison.to_dict("index"),
        }

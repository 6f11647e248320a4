"""Fitting the model to the first half of some ticks, and judging it on the second."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mesa_dealers import theory
from mesa_dealers._checks import flag, positive
from mesa_dealers._parameters import as_seed, checked
from mesa_dealers.analysis import StylizedFacts, Tail, estimates, stylized_facts
from mesa_dealers.analysis.series import Series, cleaned, enough, moving
from mesa_dealers.calibration.fit_clock import fit_clock, has_clock, step_for
from mesa_dealers.calibration.fit_prices import fit_prices
from mesa_dealers.calibration.moments import Simulator
from mesa_dealers.parallel.workers import derived_seed
from mesa_dealers.scenarios.scenario import Scenario
from mesa_dealers.storage import files, formats
from mesa_dealers.ticks import read_ticks

FEWEST_TICKS = 500
MOST_FITTED = 1_000_000
_JUDGED_TICKS = 1_000_000


def calibrate(
    ticks: Any,
    *,
    clock: bool | None = None,
    trend_noise: bool | None = None,
    noise: float | None = None,
    drop_unchanged: bool = True,
    max_gap: float | None = None,
    rng: Any = 0,
) -> "Calibration":
    """Fit a market of two dealers to a table of times and prices, or to a tick file.

    `clock` and `trend_noise` are fitted if the data calls for them; True or False decides that for it.
    With a clock the data cannot tell `noise`, which then defaults to the spread. `rng` seeds the simulations.
    """
    clock = None if clock is None else flag("clock", clock)
    trend_noise = None if trend_noise is None else flag("trend_noise", trend_noise)
    noise = None if noise is None else positive("noise", noise)
    seed = as_seed(rng)
    series = cleaned(read_ticks(ticks) if isinstance(ticks, str | os.PathLike) else ticks, drop_unchanged, max_gap)
    enough(len(series.time), FEWEST_TICKS, "usable ticks")
    half = len(series.time) // 2
    first, second = series.part(max(half - MOST_FITTED, 0), half), series.part(half)
    for part in (first, second):
        moving(part.change)
        if not part.interval.any():
            raise ValueError("Half of the ticks have the same time, so their intervals cannot be fitted.")
    parameters, errors, notes = _fit(first, Simulator(seed, drop_unchanged), clock, trend_noise, noise)
    if half > MOST_FITTED:
        notes.append(f"The fit used the last {MOST_FITTED:,} ticks of the first half.")
    if series.price[-1] > 0:
        parameters["initial_price"] = float(series.price[-1])
    parameters = {name: checked(name, value) for name, value in parameters.items()}

    judge = Simulator(derived_seed(seed, 0), drop_unchanged)
    data = stylized_facts(second)
    tail = data.estimates["tail_exponent"]
    facts = {"data": data}
    for name, values in (("Model-1", _model_1(first)), ("fitted", parameters)):
        simulated = judge(_JUDGED_TICKS, **values)
        facts[name] = stylized_facts(simulated, tail_fraction=tail.fraction if isinstance(tail, Tail) else None)
    return Calibration(parameters, errors, notes, seed, facts)


def _model_1(series: Series) -> dict[str, float]:
    """The closed forms for the mean size of a price change and the mean interval, solved."""
    spread, interval = np.abs(series.change).mean() / theory.mean_abs_change(1.0), series.interval.mean()
    return {"spread": spread, "noise": theory.clock_noise(interval, spread), "step_size": step_for(interval)}


def _fit(
    series: Series, simulate: Simulator, clock: bool | None, trend_noise: bool | None, noise: float | None
) -> tuple[dict[str, Any], dict[str, float], list[str]]:
    prices = fit_prices(series.change, simulate, trend_noise)
    values, errors, notes = prices.values, prices.errors, prices.notes
    has_one = has_clock(series.interval) if clock is None else clock
    if has_one:
        timing, timing_errors, timing_notes = fit_clock(series.interval, simulate)
        values, errors, notes = values | timing, errors | timing_errors, notes + timing_notes

    # Price changes scale with the spread. A capped mean compares them without the tail's noise.
    model = simulate(1_000_000, **values)
    size, model_size = (
        estimates.mean(np.minimum(sizes, np.quantile(sizes, 0.995)))
        for sizes in (np.abs(series.change), np.abs(model.change))
    )
    values["spread"] = spread = 0.01 * size.value / model_size.value
    errors["spread"] = spread * size.error / size.value
    if has_one:
        values["noise"] = noise or spread
        chosen = "the value given" if noise else "the spread, as in the paper"
        notes.append(
            "With a clock, noise cancels out of the dealers' moves: the data tells trend·(spread/noise)² but "
            f"neither noise nor trend alone. noise was set to {chosen}."
        )
    else:
        interval = estimates.mean(series.interval)
        natural = theory.mean_interval() * interval.value / model.interval.mean()
        values["noise"], values["step_size"] = theory.clock_noise(natural, spread), step_for(natural)
        errors["noise"] = values["noise"] * math.hypot(size.error / size.value, interval.error / interval.value / 2)
        notes.append(
            "No clock was fitted." if clock is False else "The intervals do not cluster, so there is no clock."
        )
        if noise is not None:
            notes.append("Without a clock the data settles noise, so the value given was not used.")
    pace = theory.mean_interval() / theory.mean_interval(spread, values["noise"])
    for name in {"trend", "trend_noise"} & values.keys():
        values[name], errors[name] = values[name] * pace, errors[name] * pace
    notes.append("The fit is for two dealers. More dealers with a wider spread would look much the same.")
    order = ("spread", "noise", "trend", "trend_window", "trend_noise", "trend_persistence", "clock_window")
    return (
        {name: values.get(name) for name in order if name in values or name == "clock_window"} | values,
        errors,
        notes,
    )


@dataclass(frozen=True)
class Calibration:
    """`parameters` is for `Market(**parameters)`, and `errors` holds their standard errors.

    `notes` says what the data could not tell. `facts` measures the second half of the "data", the best
    "Model-1" and the "fitted" model.
    """

    parameters: dict[str, Any]
    errors: dict[str, float]
    notes: list[str]
    seed: int
    facts: dict[str, StylizedFacts] = field(repr=False)

    def summary(self) -> pd.DataFrame:
        """Each parameter with its standard error, which is NaN if it was chosen and not estimated."""
        table = pd.DataFrame({"value": pd.Series(self.parameters, dtype=float)})
        return table.assign(error=pd.Series(self.errors, dtype=float)).rename_axis("parameter")

    @property
    def comparison(self) -> pd.DataFrame:
        """The second half of the data beside Model-1 and the fitted model, with tails cut at the same share."""
        table = pd.DataFrame({name: facts.summary()["value"] for name, facts in self.facts.items()})
        table.insert(1, "error", self.facts["data"].summary()["error"])
        return table

    @property
    def scenario(self) -> Scenario:
        """The fitted market, with an example intervention on its scale of time and price."""
        interval = self.facts["fitted"].estimates["mean_interval"].value
        period = float(f"{1000 * interval:.1g}")
        urgency = float(f"{self.parameters['spread'] / interval / 4:.2g}")
        return Scenario(
            name="fitted",
            description="A market fitted to ticks. The government is an example to edit.",
            seconds=3 * period,
            market={name: value for name, value in self.parameters.items() if value is not None},
            interveners=[
                {"kind": "government", "side": "buy", "start": period, "stop": 2 * period, "urgency": urgency}
            ],
        )

    def plot(self, figure: Any = None) -> Any:
        """The paper's overlaid distributions of intervals and price changes."""
        from mesa_dealers import plots

        return plots.calibration(self, figure=figure)

    def save(self, folder: files.PathLike) -> Path:
        """Write `scenario.toml`, the report and the numbers. Returns the folder, which is a new one if need be."""
        from mesa_dealers.calibration.report import calibration_report

        folder = files.new_folder(folder)
        self.scenario.save(folder / "scenario.toml")
        files.write_json(folder / "calibration.json", self.to_dict())
        calibration_report(self).save(folder)
        return folder

    def to_dict(self) -> dict[str, Any]:
        return {
            **formats.stamp("calibration"),
            "parameters": self.parameters,
            "errors": self.errors,
            "notes": self.notes,
            "seed": self.seed,
            "comparison": self.comparison.to_dict("index"),
        }

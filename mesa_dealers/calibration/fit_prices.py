"""Fitting the price changes. Their law depends on the spread and on d·I₀, and not on the clock."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from mesa_dealers import theory
from mesa_dealers.analysis import Estimate, estimates
from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.analysis.scoring import price_facts
from mesa_dealers.calibration.moments import Facts, Match, Range, Simulator, agree, match, sampling_errors

LONGEST_WINDOW = 30
_WINDOWS = (1, 2, 3, 5, 10, 20)
# The spells' length is fitted by its logarithm.
_RANGES = {
    "trend": Range(-4.0, 1.9, 0.05),
    "trend_noise": Range(0.0, 6.0, 0.1),
    "spread_noise": Range(0.0, 1.0, 0.04),
    "log_memory": Range(0.0, 6.5, 0.25),
}
_ADDITIONS = {"trend_noise": ("trend_noise",), "spread_noise": ("spread_noise", "log_memory")}
_WIDEST = 12  # times Model-1's variance. A finite variance keeps a fitted market from running away.
_WORTH_A_PARAMETER = 0.05  # of misfit: about a third of a tolerance in one fact


@dataclass
class PartFit:
    """Some of a market's parameters, their standard errors, and what the data could not tell."""

    values: dict[str, Any]
    errors: dict[str, float]
    notes: list[str] = field(default_factory=list)


def _regress(changes: Floats) -> tuple[int, Estimate]:
    """M and d from E[ΔP] = d·I₀·⟨ΔP⟩_M. Weights tame the stretches in which the noise is large."""
    longest = min(LONGEST_WINDOW, len(changes) // 20)
    following, sizes = changes[longest:], np.abs(changes)

    def average(values: Floats, window: int) -> Floats:
        return np.convolve(values[longest - window : -1], theory.trend_weights(window), "valid")

    weights = 1 / (sizes.mean() ** 2 + (average(sizes, 1) ** 2 + average(sizes, longest) ** 2) / 4)

    def explained(window: int) -> float:
        trend = average(changes, window)
        return (weights * trend @ following) ** 2 / (weights * trend @ trend)

    window = max(range(1, longest + 1), key=explained)
    trend = average(changes, window)
    slope = estimates.from_means(np.divide, weights * trend * following, weights * trend**2)
    return window, Estimate(slope.value / theory.mean_interval(), slope.error / theory.mean_interval())


def fit_prices(changes: Floats, simulate: Simulator, trend_noise: bool | None) -> PartFit:
    """The values are for a market whose natural interval is the paper's 0.5 s."""
    window, trend = _regress(changes)
    fit = PartFit({"trend": trend.value, "trend_window": window}, {"trend": trend.error})
    if abs(trend.value) < 3.5 * trend.error:  # the best of 30 windows always looks a little like a trend
        fit = PartFit({"trend": 0.0, "trend_window": 1}, {"trend": trend.error})
        fit.notes.append("No trend shows in the data, so trend is 0 and trend_window cannot be told.")
    while math.isinf(theory.change_variance(fit.values["trend"], fit.values["trend_window"])):
        fit.values["trend"] *= 0.98
        fit.notes = ["The trend is strong enough to give price changes no finite variance, and was held below that."]
    if not trend_noise and agree(price_facts, changes, simulate(**fit.values).change):
        return fit
    return _fit_facts(changes, simulate, window, trend_noise)


def _parameters(window: int, log_memory: float | None = None, **values: float) -> dict[str, float]:
    return {**values, "trend_window": window} | ({} if log_memory is None else {"spread_memory": math.exp(log_memory)})


def _fit_facts(changes: Floats, simulate: Simulator, likeliest: int, trend_noise: bool | None) -> PartFit:
    target = price_facts(changes)

    def simulated(window: int, **values: float) -> Facts:
        variance = theory.change_variance(values["trend"], window, trend_noise=values.get("trend_noise", 0))
        if variance > _WIDEST * theory.change_variance():
            raise ValueError("too near a bubble")
        return price_facts(simulate(**_parameters(window, **values)).change)

    def attempt(window: int, start: dict[str, float], rounds: int = 12) -> Match:
        return match(partial(simulated, window), target, start, _RANGES, rounds)

    trend = float(np.clip(2 * np.nan_to_num(target["change_lag_1"]), -1, 1))
    tried = {}
    for window in sorted({*_WINDOWS, likeliest}):
        start = {"trend": trend, "spread_noise": 0.3, "log_memory": 3.5}
        if trend_noise is not False:
            start["trend_noise"] = 0.5 * math.sqrt(window)
        tried[window] = attempt(window, start, rounds=7)
    window = min(tried, key=lambda window: tried[window].misfit + _WORTH_A_PARAMETER * math.log(window) / 3)
    best = attempt(window, tried[window].values)
    for addition, names in _ADDITIONS.items():
        if addition in best.values and not (trend_noise and addition == "trend_noise"):
            without = attempt(window, {name: value for name, value in best.values.items() if name not in names})
            best = without if without.misfit < best.misfit + _WORTH_A_PARAMETER else best

    values = _parameters(window, **best.values)
    errors = best.errors(target, sampling_errors(price_facts, simulate(**values).change, len(changes)), _RANGES)
    if "log_memory" in errors:
        errors["spread_memory"] = values["spread_memory"] * errors.pop("log_memory")
    added = " and ".join(name for name in _ADDITIONS if name in values)
    note = f"The paper's model misses the price changes, so the fit adds {added}. The data pins trend_window loosely."
    return PartFit(values, errors, [note] if added else [])

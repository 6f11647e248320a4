"""Fitting the price changes. Their law depends on the spread and on d·I₀, and not on the clock."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mesa_dealers import theory
from mesa_dealers.analysis import Estimate, Tail, estimates, tail_exponent
from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.calibration.moments import Simulator, agree, match

LONGEST_WINDOW = 30
_NOISY_WINDOWS = (1, 2, 5)


@dataclass
class PriceFit:
    """Parameters for a market whose natural interval is the paper's 0.5 s."""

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


def _moments(changes: Floats, fraction: float) -> list[Estimate]:
    """Autocorrelation, tail and clustering. The few largest changes would rule the correlations, so they are capped."""
    cap = np.quantile(np.abs(changes), 0.999)
    capped = changes.clip(-cap, cap)
    sizes = np.abs(capped) - np.abs(capped).mean()
    later = estimates.from_means(np.divide, sizes[4:] * sizes[:-4], sizes[4:] ** 2)
    return [estimates.lag_one(capped), tail_exponent(changes, fraction), estimates.lag_one(sizes), later]


def fit_prices(changes: Floats, simulate: Simulator, trend_noise: bool | None) -> PriceFit:
    window, trend = _regress(changes)
    fit = PriceFit({"trend": trend.value, "trend_window": window}, {"trend": trend.error})
    if abs(trend.value) < 3.5 * trend.error:  # the best of 30 windows always looks a little like a trend
        fit = PriceFit({"trend": 0.0, "trend_window": 1}, {"trend": trend.error})
        fit.notes.append("No trend shows in the data, so trend is 0 and trend_window cannot be told.")
    # At 2 the mean price change stops decaying, and no stationary market fits.
    if abs(fit.values["trend"]) > 1.9:
        fit.values["trend"] = math.copysign(1.9, trend.value)
        fit.notes.append("The trend is as strong as a bubble's, and was held just below that.")
    if trend_noise is False:
        return fit
    try:
        tail: Tail = tail_exponent(changes)
    except ValueError:
        fit.notes.append("The price changes take too few values to have a tail, so trend_noise was not fitted.")
        return fit
    data = _moments(changes, tail.fraction)
    if trend_noise is None and agree(data, _moments(simulate(**fit.values).change, tail.fraction), len(changes)):
        return fit
    return _fit_trend_noise(data, tail.fraction, window, simulate)


def _fit_trend_noise(data: list[Estimate], fraction: float, window: int, simulate: Simulator) -> PriceFit:
    names = ("trend", "trend_noise", "trend_persistence")
    bounds = [(-1.9, 1.9), (0.0, 6.0), (0.0, 0.95)]
    # Real volatility has a longer memory than the model's, so clustering counts for less than the tail.
    scales = (0.02, 0.1, 0.1, 0.1)

    def attempt(window: int) -> Any:
        def simulated(values: Floats) -> list[Estimate]:
            series = simulate(**dict(zip(names, values, strict=True)), trend_window=window)
            return _moments(series.change, fraction)

        return match(simulated, data, scales, (2 * data[0].value, 0.8 * math.sqrt(window), 0.3), bounds, 0.08)

    matches = {window: attempt(window) for window in sorted({*_NOISY_WINDOWS, window})}
    window = min(matches, key=lambda window: matches[window].misfit)
    best = matches[window]
    return PriceFit(
        {**dict(zip(names, best.values.tolist(), strict=True)), "trend_window": window},
        dict(zip(names, best.errors.tolist(), strict=True)),
        [
            "A constant trend misses the tail or the clustering, so trend_noise was fitted. It trades off against "
            f"trend_window (tried: {', '.join(map(str, matches))}) and trend_persistence, which the data pins loosely."
        ],
    )

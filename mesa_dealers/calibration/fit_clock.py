"""Fitting the intervals. With a clock, each is the bounded recent mean times a number of mean 1."""

import math
from typing import Any

import numpy as np
from scipy import optimize

from mesa_dealers import theory
from mesa_dealers.analysis import Estimate, estimates
from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.analysis.facts import recent_intervals
from mesa_dealers.calibration.moments import Simulator, agree, match

NAMES = ("clock_window", "clock_min", "clock_max")
MOVES_TO_A_TRADE = 50  # as at the defaults
# Bounds on the logarithms of clock_window and clock_max over clock_min. A longer window would mix too slowly to fit.
_RATIOS = ((0.0, 7.0), (0.1, 11.0))
_PARTS = 6


def step_for(interval: float) -> float:
    """The step size at which a market with this mean interval has its wall a whole 50 moves away."""
    return min(max(math.sqrt(interval / 2) / MOVES_TO_A_TRADE, 1e-4), 100)


def has_clock(intervals: Floats) -> bool:
    """Whether intervals vary more than Model-1's, or a long one makes the next ones longer."""
    plain = math.sqrt(theory.interval_variance()) / theory.mean_interval()
    variation = intervals.std() / intervals.mean()
    if variation < plain / 2:  # evenly spaced, as bars are; a clock only adds variation
        return False
    if variation > plain + 0.02 + 5 / math.sqrt(len(intervals)):
        return True
    rough = np.log(intervals + intervals.mean() / 10)
    sums = np.convolve(rough[:-1], np.ones(10), "valid")
    return max(np.corrcoef(rough[:-1], rough[1:])[0, 1], np.corrcoef(sums, rough[10:])[0, 1]) > 4 / math.sqrt(
        len(rough)
    )


def _parameters(logs: Any) -> dict[str, float]:
    window, low, high = np.exp(logs).tolist()
    low, high = sorted((low, high))
    return {"clock_window": window, "clock_min": low, "clock_max": high, "step_size": min(0.01, step_for(low))}


def _likeliest(intervals: Floats, start: Any = None) -> Floats:
    """The logarithms of the three that best predict each interval, by the exponential quasi-likelihood."""

    def loss(logs: Floats) -> float:
        window, low, high = np.exp(logs.clip(-20, 20))
        expected = recent_intervals(intervals, window)[:-1].clip(min(low, high), max(low, high))
        return float(np.mean(np.log(expected) + intervals[1:] / expected))

    if start is None:
        mean = intervals.mean()
        start = min((np.log([mean * 2.0**k, mean / 3, mean * 3]) for k in range(-1, 10)), key=loss)
    options = {"xatol": 0.01, "fatol": 1e-5, "maxfev": 150, "initial_simplex": start + 0.4 * np.eye(4, 3)}
    return optimize.minimize(loss, start, method="Nelder-Mead", options=options).x


def _moments(intervals: Floats) -> list[Estimate]:
    relative = intervals / intervals.mean()
    return [estimates.variation(relative), estimates.lag_one(relative), estimates.mean(np.log(relative + 0.1))]


def fit_clock(intervals: Floats, simulate: Simulator) -> tuple[dict[str, float], dict[str, float], list[str]]:
    """The parameters, their standard errors, and notes."""
    recent = intervals[-120_000:]
    logs, data = _likeliest(recent), _moments(intervals)
    values, notes = _parameters(logs), []
    model = simulate(**values).interval
    if agree([*data, estimates.mean(intervals)], [*_moments(model), estimates.mean(model)], len(intervals)):
        parts = [_likeliest(part, logs) for part in np.array_split(recent, _PARTS)]
        relative = np.std(parts, axis=0, ddof=1) / math.sqrt(_PARTS)
    else:
        # The ratios set the shape, and rescaling time meets the mean. Slow spells make that take a long run.
        found = match(
            lambda ratios: _moments(simulate(**_parameters([ratios[0], 0, ratios[1]])).interval),
            data,
            (0.02 * data[0].value, 0.2, 0.1),
            (max(logs[0] - logs[1], 3), 3),
            _RATIOS,
            0.15,
        )
        shape = _parameters([found.values[0], 0, found.values[1]])
        scale = intervals.mean() / simulate(4_000_000, **shape).interval.mean()
        values = {name: shape[name] * scale for name in NAMES}
        values["step_size"] = min(max(shape["step_size"] * math.sqrt(scale), 1e-4), 100)
        level = estimates.mean(intervals).error / intervals.mean()
        relative = np.hypot([found.errors[0], found.errors[1], found.errors[1]], level)
        notes.append(
            "The intervals do not follow the model's clock in detail, so it was fitted to their mean and variation. "
            "Other mixes of clock_window, clock_min and clock_max would do as well."
        )
    return values, {name: values[name] * error for name, error in zip(NAMES, relative, strict=True)}, notes

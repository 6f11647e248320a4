"""Fitting the intervals. With a clock, each is the bounded recent mean times a number of mean 1."""

import math

import numpy as np
from scipy import optimize

from mesa_dealers import theory
from mesa_dealers.analysis import estimates
from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.analysis.facts import recent_intervals
from mesa_dealers.analysis.scoring import interval_facts
from mesa_dealers.calibration.fit_prices import PartFit
from mesa_dealers.calibration.moments import Facts, Range, Simulator, agree, match, sampling_errors

NAMES = ("clock_window", "clock_min", "clock_max")
MOVES_TO_A_TRADE = 50  # as at the defaults
# The first two are the logarithms of clock_window and of clock_max, over clock_min.
_RANGES = {"window": Range(-1, 8, 0.3), "most": Range(0.1, 8, 0.25), "pace_noise": Range(0, 2.5, 0.05)}
_PARTS = 6


def step_for(interval: float, pace_noise: float = 0.0) -> float:
    """The step size at which a market with this mean interval has its wall 50 moves away, even at a brisk pace."""
    interval *= math.exp(-pace_noise * (2 + pace_noise / 2))
    return min(max(math.sqrt(interval / 2) / MOVES_TO_A_TRADE, 1e-4), 100)


def _cluster(intervals: Floats) -> bool:
    """Whether a long interval makes the next ones longer."""
    if intervals.std() < 0.4 * intervals.mean():  # evenly spaced, as bars are; a clock only adds variation
        return False
    rough = np.log(intervals + intervals.mean() / 10)
    sums = np.convolve(rough[:-1], np.ones(10), "valid")
    correlation = max(np.corrcoef(rough[:-1], rough[1:])[0, 1], np.corrcoef(sums, rough[10:])[0, 1])
    return correlation > 4 / math.sqrt(len(rough))


def _parameters(logs: Floats) -> dict[str, float]:
    window, low, high = np.exp(logs).tolist()
    low, high = sorted((low, high))
    return {"clock_window": window, "clock_min": low, "clock_max": high, "step_size": min(0.01, step_for(low))}


def _likeliest(intervals: Floats, start: Floats | None = None) -> Floats:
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


def fit_intervals(intervals: Floats, simulate: Simulator, clock: bool | None) -> PartFit:
    """The clock, if intervals cluster, and `pace_noise`, if they vary more than that explains."""
    if _cluster(intervals) if clock is None else clock:
        return _likeliest_clock(intervals, simulate) or _clock_and_pace(intervals, simulate)
    notes = ["No clock was fitted." if clock is False else "The intervals do not cluster, so there is no clock."]
    plain = theory.interval_moment(2) / theory.mean_interval() ** 2
    if np.mean(intervals**2) <= plain * intervals.mean() ** 2 or agree(interval_facts, intervals, simulate().interval):
        return PartFit({}, {}, notes)
    target = interval_facts(intervals)

    def simulated(**values: float) -> Floats:
        return simulate(**values, step_size=1e-3).interval

    found = match(lambda **values: interval_facts(simulated(**values)), target, {"pace_noise": 0.8}, _RANGES)
    noise = sampling_errors(interval_facts, simulated(**found.values), len(intervals))
    return PartFit(found.values, found.errors(target, noise, _RANGES), notes)


def _likeliest_clock(intervals: Floats, simulate: Simulator) -> PartFit | None:
    """The paper's clock, if that alone could have made the intervals."""
    recent = intervals[-120_000:]
    values = _parameters(logs := _likeliest(recent))
    simulated = simulate(1_000_000, **values).interval
    if not agree(lambda each: interval_facts(each) | {"mean": each.mean()}, intervals, simulated):
        return None
    parts = [_likeliest(part, logs) for part in np.array_split(recent, _PARTS)]
    relative = np.std(parts, axis=0, ddof=1) / math.sqrt(_PARTS)
    return PartFit(values, {name: values[name] * error for name, error in zip(NAMES, relative, strict=True)})


def _shape(window: float, most: float, pace_noise: float = 0.0, least: float = 1.0) -> dict[str, float]:
    clock = {"clock_window": least * math.exp(window), "clock_min": least, "clock_max": least * math.exp(most)}
    return clock | {"pace_noise": pace_noise, "step_size": step_for(least, pace_noise)}


def _clock_and_pace(intervals: Floats, simulate: Simulator) -> PartFit:
    """The ratios set the shape, and rescaling time then meets the mean."""
    target = interval_facts(intervals)

    def simulated(**values: float) -> Facts:
        return interval_facts(simulate(**_shape(**values)).interval)

    starts = ({"window": window, "most": 2.5, "pace_noise": 0.9} for window in (2.5, 5.0))
    found = min((match(simulated, target, start, _RANGES) for start in starts), key=lambda each: each.misfit)
    model = simulate(2_000_000, **_shape(**found.values)).interval  # slow spells make the mean take a long run
    values = _shape(**found.values, least=float(intervals.mean() / model.mean()))
    errors = found.errors(target, sampling_errors(interval_facts, model, len(intervals)), _RANGES)
    level = estimates.mean(intervals).error / intervals.mean()
    relative = np.hypot([errors["window"], errors["most"] / 2, errors["most"] / 2], level)
    of_clock = {name: values[name] * error for name, error in zip(NAMES, relative, strict=True)}
    note = "The paper's clock misses the intervals, so pace_noise was added. Other clocks would fit as well."
    return PartFit(values, of_clock | {"pace_noise": errors["pace_noise"]}, [note])

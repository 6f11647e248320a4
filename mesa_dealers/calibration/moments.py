"""The method of simulated moments, on the facts of the scorecard."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.analysis.scoring import FACTS
from mesa_dealers.analysis.series import NO_GAPS, Series, cleaned
from mesa_dealers.market import Market

SIMULATED_TICKS = 200_000
_LEAST_CHANCE = 0.002  # of so large a misfit, for a model to stand
_HOPELESS = 1e3
_PIECES = 20

Facts = dict[str, float]
Measure = Callable[[Floats], Facts]


class Range(NamedTuple):
    least: float
    most: float
    nudge: float  # the step over which slopes are taken


@dataclass(frozen=True)
class Simulator:
    """Simulates with the same random numbers each time, and cleans the trades as the data was cleaned."""

    seed: int
    drop_unchanged: bool
    on_run: Callable[[], None] = lambda: None

    def __call__(self, ticks: int = SIMULATED_TICKS, /, **parameters: Any) -> Series:
        self.on_run()
        market = Market(**parameters, rng=self.seed)
        market.warns_on_stop = False
        market.run(ticks)
        if market.stop_reason:
            raise ValueError(market.stop_reason)
        trades = market.trades
        market.close()
        return cleaned(trades, self.drop_unchanged, max_gap=NO_GAPS)


def sampling_errors(measure: Measure, simulated: Floats, ticks: int) -> Facts:
    """How far the facts of that many ticks would lie from those of the simulation, if it were the truth."""
    pieces = [measure(piece) for piece in np.array_split(simulated, _PIECES)]
    scale = np.sqrt((len(simulated) / ticks + 1) / _PIECES)
    return {name: float(np.std([piece[name] for piece in pieces], ddof=1) * scale) for name in pieces[0]}


def agree(measure: Measure, data: Floats, simulated: Floats) -> bool:
    """Whether the model could have made the data."""
    real, model, errors = measure(data), measure(simulated), sampling_errors(measure, simulated, len(data))
    with np.errstate(divide="ignore", invalid="ignore"):
        misses = np.nan_to_num([np.divide(real[name] - model[name], errors[name]) for name in real])
        return bool(special.chdtrc(len(misses), np.sum(misses**2)) > _LEAST_CHANCE)


@dataclass(frozen=True)
class Match:
    values: dict[str, float]
    misfit: float
    slopes: Floats  # of each miss, in tolerances, to each value
    facts: list[str]

    def errors(self, target: Facts, noise: Facts, ranges: dict[str, Range]) -> dict[str, float]:
        """The values' standard errors, at most those of a value about which the facts say nothing."""
        scaled = np.nan_to_num([noise[name] / FACTS[name].tolerance(target[name]) for name in self.facts])
        spread = np.sqrt(((np.linalg.pinv(self.slopes) * scaled) ** 2).sum(axis=1))
        anywhere = [(ranges[name].most - ranges[name].least) / np.sqrt(12) for name in self.values]
        return dict(zip(self.values, np.minimum(spread, anywhere).tolist(), strict=True))


def match(
    simulated: Callable[..., Facts], target: Facts, start: dict[str, float], ranges: dict[str, Range], rounds: int = 12
) -> Match:
    """Find the values at which the simulated facts meet the data's, each miss counted in its tolerance."""
    facts = [name for name, value in target.items() if np.isfinite(value)]
    low, high, nudge = np.array([ranges[name] for name in start]).T
    seen: dict[bytes, Floats] = {}

    def misses(values: Floats) -> Floats:
        if values.tobytes() not in seen:
            try:
                model = simulated(**dict(zip(start, values.tolist(), strict=True)))
                found = [(model[name] - target[name]) / FACTS[name].tolerance(target[name]) for name in facts]
            except ValueError:  # too near a bubble
                found = [_HOPELESS] * len(facts)
            seen[values.tobytes()] = np.nan_to_num(found, nan=_HOPELESS)
        return seen[values.tobytes()]

    def slopes(values: Floats) -> Floats:
        """Over a wide step, toward the middle of the range or else away: a simulation is not smooth up close."""
        columns = []
        for row in np.diag(np.where(values > (low + high) / 2, -nudge, nudge)):
            if misses(values + row)[0] == _HOPELESS:
                row = np.clip(values - row, low, high) - values
            columns.append((misses(values + row) - misses(values)) / (row.sum() or 1))
        return np.column_stack(columns)

    # A fact that the model cannot reach must not drag the others away, so large misses count for less.
    fit = optimize.least_squares(
        misses, np.clip(list(start.values()), low + nudge / 10, high - nudge / 10), slopes, (low, high),
        x_scale=nudge, loss="cauchy", f_scale=1.5, xtol=1e-3, ftol=1e-2, gtol=1e-3, max_nfev=rounds,
    )  # fmt: skip
    return Match(dict(zip(start, fit.x.tolist(), strict=True)), float(fit.cost), slopes(fit.x), facts)

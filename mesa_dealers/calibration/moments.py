"""The method of simulated moments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from mesa_dealers import analysis
from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.analysis.series import NO_GAPS, Series, cleaned
from mesa_dealers.market import Market

SIMULATED_TICKS = 200_000
AGREES_WITHIN = 4.0  # standard errors
_HOPELESS = 1e3


@dataclass(frozen=True)
class Simulator:
    """Simulates with the same random numbers each time, and cleans the trades as the data was cleaned."""

    seed: int
    drop_unchanged: bool

    def __call__(self, ticks: int = SIMULATED_TICKS, /, **parameters: Any) -> Series:
        market = Market(**parameters, rng=self.seed)
        market.warns_on_stop = False
        market.run(ticks)
        if market.stop_reason:
            raise ValueError(market.stop_reason)
        trades = market.trades
        market.close()
        return cleaned(trades, self.drop_unchanged, max_gap=NO_GAPS)


@dataclass(frozen=True)
class Match:
    values: Floats
    errors: Floats
    misfit: float


def agree(data: Sequence[analysis.Estimate], model: Sequence[analysis.Estimate], ticks: int) -> bool:
    """Whether the model could have made the data's moments in that many ticks."""
    reach = AGREES_WITHIN * np.sqrt(1 + SIMULATED_TICKS / ticks)
    return all(abs(a.value - b.value) <= reach * b.error for a, b in zip(data, model, strict=True))


def match(
    simulated: Callable[[Floats], Sequence[analysis.Estimate]],
    data: Sequence[analysis.Estimate],
    scales: Sequence[float],
    start: Sequence[float],
    bounds: Sequence[tuple[float, float]],
    nudge: float,
) -> Match:
    """Find the values at which the simulated moments meet the data's, each miss counted in its `scale`."""
    target, noise = np.array([(moment.value, moment.error) for moment in data]).T
    low, high = np.array(bounds).T
    seen: dict[bytes, Floats] = {}

    def misses(values: Floats) -> Floats:
        if values.tobytes() not in seen:
            try:
                found = (np.array([moment.value for moment in simulated(values)]) - target) / scales
            except ValueError:  # a bubble
                found = np.full(len(target), _HOPELESS)
            seen[values.tobytes()] = np.nan_to_num(found, nan=_HOPELESS)
        return seen[values.tobytes()]

    def slopes(values: Floats) -> Floats:
        """Over a wide step, toward the middle of the range: a simulation is not smooth up close."""
        steps = np.where(values > (low + high) / 2, -nudge, nudge)
        return np.column_stack([misses(values + row) - misses(values) for row in np.diag(steps)]) / steps

    fit = optimize.least_squares(
        misses, np.clip(start, low, high), slopes, (low, high), xtol=3e-3, ftol=1e-2, max_nfev=10
    )
    response = np.linalg.pinv(fit.jac) * (noise / scales)  # of each value to each moment's sampling error
    anywhere = (high - low) / np.sqrt(12)  # the error of a value about which the moments say nothing
    return Match(fit.x, np.minimum(np.sqrt((response**2).sum(axis=1)), anywhere), float(fit.cost))

"""The law of impact that is fitted to past operations.

An operation moves the price by size·(amount/reference)^exponent·g(t) percent, where g falls from its peak to the
share `permanence` with a `half_life`, and is 1 at the first horizon. The moves of operations that overlap add up.
Around that lie an episode's own strength (`scatter`), the market's random walk, and a little independent noise.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize

from mesa_dealers.analysis.estimates import Floats

# What is assumed where the data says little, as a mean and a standard deviation. Impact is usually found to grow
# as about the square root of the amount. The half-life is in logarithms, around the middle horizon.
_EXPONENT, _PERMANENCE, _LOG_HALF_LIFE = (0.5, 0.3), (0.5, 0.5), (0.0, 1.5)
PRIOR_ERRORS = np.array([np.inf, _EXPONENT[1], _PERMANENCE[1], _LOG_HALF_LIFE[1]])
_PRIOR_MEANS = np.array([0.0, _EXPONENT[0], _PERMANENCE[0], _LOG_HALF_LIFE[0]])


@dataclass(frozen=True)
class Observed:
    """A row for each episode. `moves` and `ages` have a column for each horizon, with NaN moves where it was closed."""

    onsets: Floats
    signs: Floats
    amounts: Floats
    moves: Floats
    ages: Floats
    horizons: Floats

    @cached_property
    def reference(self) -> float:
        """A round amount in the middle of those seen."""
        return float(f"{np.exp(np.log(self.amounts).mean()):.1g}")

    @cached_property
    def time_scale(self) -> float:
        return float(np.exp(np.log(self.horizons).mean()))

    def shape(self, values: Floats, age: Any) -> Floats:
        def left(age: Any) -> Floats:
            return values[2] + (1 - values[2]) * np.exp2(-np.maximum(age, 0) / (self.time_scale * math.exp(values[3])))

        return left(age) / left(self.horizons[0])

    def move(self, values: Floats, amount: Any, age: Any) -> Floats:
        return values[0] * (amount / self.reference) ** values[1] * self.shape(values, age)

    @cached_property
    def _pairs(self) -> tuple[Any, ...]:
        """Each episode, with itself and with every other that began near enough to move its price."""
        since = self.onsets[:, None] - self.onsets
        ours, others = np.nonzero((since > -self.horizons[-1]) & (since < 30 * self.horizons[-1]))
        return ours, others, since[ours, others, None]

    def expected(self, values: Floats) -> Floats:
        ours, others, since = self._pairs
        amounts, ages = self.amounts[others, None], since + self.ages[ours]
        parts = self.move(values, amounts, ages) * (ages > 0) - self.move(values, amounts, since) * (since > 0)
        total = np.zeros_like(self.moves)
        np.add.at(total, ours, parts * (self.signs[ours] * self.signs[others])[:, None])
        return total


@dataclass(frozen=True)
class Law:
    """`values` are the size, the exponent, the permanence, and the logarithm of the half-life over the time scale."""

    observed: Observed
    values: Floats
    noise: Floats  # standard deviations: an episode's strength, the walk over the time scale, and the rest
    information: Floats  # the data's own, about the values
    count: int

    @classmethod
    def fit(cls, observed: Observed, without: int | None = None, start: "Law | None" = None) -> "Law":
        """By maximum likelihood, with weak priors. An episode that is left out still moves its neighbours' prices."""
        known = ~np.isnan(observed.moves)
        if without is not None:
            known[without] = False
        moves, ages = np.nan_to_num(observed.moves), observed.ages
        both, unit = known[:, :, None] & known[:, None, :], np.eye(known.shape[1])
        walk = np.minimum(ages[:, :, None], ages[:, None, :]) / observed.time_scale
        scale = float(np.sqrt(np.mean(moves[known] ** 2))) or 1.0

        def covariance(values: Floats, noise: Floats) -> Floats:
            shape = observed.shape(values, ages)
            parts = noise[0] ** 2 * shape[:, :, None] * shape[:, None, :] + noise[1] ** 2 * walk + noise[2] ** 2 * unit
            return np.where(both, parts, unit)

        def loss(guess: Floats) -> float:
            values, noise = guess[:4] * [scale, 1, 1, 1], scale * np.exp(guess[4:])
            misses, spread = (moves - observed.expected(values)) * known, covariance(values, noise)
            fit = (
                np.sum(misses * np.linalg.solve(spread, misses[..., None])[..., 0]) + np.linalg.slogdet(spread)[1].sum()
            )
            return float(fit + np.sum(((values - _PRIOR_MEANS) / PRIOR_ERRORS) ** 2)) / 2

        guess = np.array([moves[known].mean() / scale, 0.5, 0.7, 0.0, -1.2, -1.5, -2.5])
        if start is not None:
            guess = np.r_[start.values / [scale, 1, 1, 1], np.log(start.noise / scale).clip(-6, 3)]
        shortest = math.log(observed.horizons[0] / 2 / observed.time_scale)
        bounds = [(None, None), (-0.5, 2), (0, 1), (shortest, 5), *[(-7, 3)] * 3]
        best = optimize.minimize(loss, guess, method="L-BFGS-B", bounds=bounds).x
        values, noise, count = best[:4] * [scale, 1, 1, 1], scale * np.exp(best[4:]), int(known.any(axis=1).sum())
        noise *= math.sqrt(count / (count - 2))  # the size and the exponent were fitted to the same episodes
        slopes = _slopes(observed.expected, values) * known[..., None]
        information = np.einsum("eha,ehb->ab", slopes, np.linalg.solve(covariance(values, noise), slopes))
        return cls(observed, values, noise, information, count)

    @cached_property
    def covariance(self) -> Floats:
        return np.linalg.pinv(self.information + np.diag(PRIOR_ERRORS**-2.0), hermitian=True)

    @property
    def half_life(self) -> float:
        return self.observed.time_scale * math.exp(self.values[3])

    def impact_variance(self, amount: float, age: Any) -> Floats:
        """Of one new operation's own effect: its strength, and the errors of the fit."""
        slopes = _slopes(lambda values: self.observed.move(values, amount, age), self.values)
        return (self.noise[0] * self.observed.shape(self.values, age)) ** 2 + np.sum(
            slopes @ self.covariance * slopes, -1
        )

    def variance(self, amount: float, age: Any) -> Floats:
        """Of the move that is seen, which has the market's noise in it too."""
        market = self.noise[1] ** 2 * age / self.observed.time_scale + self.noise[2] ** 2
        return self.impact_variance(amount, age) + market


def _slopes(function: Any, values: Floats) -> Floats:
    return np.stack([(function(values + nudge) - function(values - nudge)) / 2e-5 for nudge in 1e-5 * np.eye(4)], -1)

"""The law of impact that is fitted to past operations.

An operation moves the price by size·(amount/reference)^exponent·g(t) percent, where g falls from its peak to the
share `permanence` with a `half_life`, and is 1 at the first horizon. The moves of operations that overlap add up.
Around that lie an episode's own strength (`scatter`), the market's random walk, and a little independent noise.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from mesa_dealers.analysis.estimates import Floats


class Values(NamedTuple):
    size: float
    exponent: float
    permanence: float
    log_half_life: float  # of the half-life over the time scale, which is the middle horizon


class Noise(NamedTuple):
    """Standard deviations of an episode's strength, of the walk over the time scale, and of the rest."""

    scatter: float
    walk: float
    rest: float


# What is assumed where the data says little. Impact is usually found to grow as about the amount's square root.
_PRIOR_MEANS = Values(size=0.0, exponent=0.5, permanence=0.5, log_half_life=0.0)
PRIOR_ERRORS = Values(size=math.inf, exponent=0.3, permanence=0.5, log_half_life=1.5)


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

    def half_life(self, values: Values) -> float:
        return self.time_scale * math.exp(values.log_half_life)

    def shape(self, values: Values, age: float | Floats) -> Floats:
        def left(age: float | Floats) -> Floats:
            return values.permanence + (1 - values.permanence) * np.exp2(-np.maximum(age, 0) / self.half_life(values))

        return left(age) / left(self.horizons[0])

    def move(self, values: Values, amount: float | Floats, age: float | Floats) -> Floats:
        return values.size * (amount / self.reference) ** values.exponent * self.shape(values, age)

    @cached_property
    def _pairs(self) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
        """Each episode, with itself and with every other that began near enough to move its price."""
        since = self.onsets[:, None] - self.onsets
        ours, others = np.nonzero((since > -self.horizons[-1]) & (since < 30 * self.horizons[-1]))
        return ours, others, since[ours, others, None]

    def expected(self, values: Values) -> Floats:
        ours, others, since = self._pairs
        amounts, ages = self.amounts[others, None], since + self.ages[ours]
        parts = self.move(values, amounts, ages) * (ages > 0) - self.move(values, amounts, since) * (since > 0)
        total = np.zeros_like(self.moves)
        np.add.at(total, ours, parts * (self.signs[ours] * self.signs[others])[:, None])
        return total


@dataclass(frozen=True)
class Law:
    observed: Observed
    values: Values
    noise: Noise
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

        def covariance(values: Values, noise: Noise) -> Floats:
            shape = observed.shape(values, ages)
            strength = noise.scatter**2 * shape[:, :, None] * shape[:, None, :]
            return np.where(both, strength + noise.walk**2 * walk + noise.rest**2 * unit, unit)

        def named(guess: Floats, widening: float = 1.0) -> tuple[Values, Noise]:
            """The search runs over the size in units of `scale`, and over the logarithms of the noise."""
            size, *others = guess[:4].tolist()
            return Values(size * scale, *others), Noise(*(scale * np.exp(guess[4:]) * widening).tolist())

        def loss(guess: Floats) -> float:
            values, noise = named(guess)
            misses = (moves - observed.expected(values)) * known
            spread = covariance(values, noise)
            misfit = np.sum(misses * np.linalg.solve(spread, misses[..., None])[..., 0])
            prior = np.sum((np.subtract(values, _PRIOR_MEANS) / PRIOR_ERRORS) ** 2)
            return float(misfit + np.linalg.slogdet(spread)[1].sum() + prior) / 2

        guess = np.array([moves[known].mean() / scale, 0.5, 0.7, 0.0, -1.2, -1.5, -2.5])
        if start is not None:
            guess = np.r_[np.divide(start.values, [scale, 1, 1, 1]), np.log(np.divide(start.noise, scale)).clip(-6, 3)]
        shortest = math.log(observed.horizons[0] / 2 / observed.time_scale)
        bounds = [(None, None), (-0.5, 2), (0, 1), (shortest, 5), *[(-7, 3)] * 3]
        best = optimize.minimize(loss, guess, method="L-BFGS-B", bounds=bounds).x
        count = int(known.any(axis=1).sum())
        # The size and the exponent were fitted to the same episodes as the noise.
        values, noise = named(best, widening=math.sqrt(count / (count - 2)))
        slopes = _slopes(observed.expected, values) * known[..., None]
        information = np.einsum("eha,ehb->ab", slopes, np.linalg.solve(covariance(values, noise), slopes))
        return cls(observed, values, noise, information, count)

    @cached_property
    def covariance(self) -> Floats:
        return np.linalg.pinv(self.information + np.diag(np.power(PRIOR_ERRORS, -2.0)), hermitian=True)

    @property
    def freedom(self) -> int:
        return self.count - 2

    def impact_variance(self, amount: float, age: float | Floats) -> Floats:
        """Of one new operation's own effect: its strength, and the errors of the fit."""
        slopes = _slopes(lambda values: self.observed.move(values, amount, age), self.values)
        strength = self.noise.scatter * self.observed.shape(self.values, age)
        return strength**2 + np.sum(slopes @ self.covariance * slopes, -1)

    def variance(self, amount: float, age: float | Floats) -> Floats:
        """Of the move that is seen, which has the market's noise in it too."""
        market = self.noise.walk**2 * age / self.observed.time_scale + self.noise.rest**2
        return self.impact_variance(amount, age) + market


def _slopes(function: Callable[[Values], Floats], at: Values) -> Floats:
    rises = [function(Values(*(at + nudge))) - function(Values(*(at - nudge))) for nudge in 1e-5 * np.eye(len(at))]
    return np.stack(rises, -1) / 2e-5

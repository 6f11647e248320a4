"""Estimates with standard errors that allow for dependence."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from mesa_dealers._checks import number
from mesa_dealers._docstrings import documented
from mesa_dealers._meanings import SHARED
from mesa_dealers._units import Interval

Floats = NDArray[np.float64]
BLOCKS = 32  # neighbouring ticks depend on each other; long blocks of them hardly do


@documented(methods=SHARED)
@dataclass(frozen=True)
class Estimate:
    """A measured value with its error. `float(estimate)` is the value.

    Attributes:
        value: The value, in the unit of what was measured.
        error: Its standard error.
        freedom: The error's degrees of freedom.
    """

    value: float
    error: float
    freedom: float = BLOCKS - 1

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        """Return the low and the high end of its confidence interval."""
        reach = self.error * float(special.stdtrit(self.freedom, (1 + number("level", level, 0.01, 1)) / 2))
        return self.value - reach, self.value + reach

    @property
    def interval(self) -> Interval:
        """Its `value`, with the `low` and the `high` end of its 95% interval."""
        return Interval(self.value, *self.conf_int())

    @property
    def p_value(self) -> float:
        """The two-sided chance of a value this far from 0, if the truth were 0."""
        if self.error == 0:
            return float(self.value == 0)
        return 2 * float(special.stdtr(self.freedom, -abs(self.value / self.error)))

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        return f"{self.value:.4g} ± {self.error:.2g}"


@dataclass(frozen=True)
class Bounded(Estimate):
    """An estimate of what cannot lie outside its `limits`, and so neither does its interval."""

    limits: tuple[float, float] = (-math.inf, math.inf)

    @classmethod
    def of(cls, estimate: Estimate, low: float, high: float) -> "Bounded":
        """Return the estimate within limits, which are widened if its value lies outside.

        Args:
            estimate: The value and its error.
            low: The least that it can be.
            high: The most.
        """
        return cls(
            estimate.value, estimate.error, estimate.freedom, (min(low, estimate.value), max(high, estimate.value))
        )

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        low, high = np.clip(super().conf_int(level), *self.limits).tolist()
        return low, high


class Chance(Estimate):
    """The share of `freedom` + 1 cases. Its interval is Wilson's, which stays open when all cases agree."""

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        weight = float(special.ndtri((1 + number("level", level, 0.01, 1)) / 2)) ** 2 / (self.freedom + 1)
        reach = math.sqrt(weight * self.value * (1 - self.value) + weight**2 / 4)
        low, high = ((self.value + weight / 2 + side * reach) / (1 + weight) for side in (-1, 1))
        return max(min(low, self.value), 0.0), min(max(high, self.value), 1.0)


def mean_of(independent: Floats) -> Estimate:
    count = len(independent)
    if count < 2:
        return Estimate(float(independent[0]) if count else math.nan, math.nan, 1)
    return Estimate(float(independent.mean()), float(independent.std(ddof=1)) / math.sqrt(count), count - 1)


def block_means(values: Floats) -> Floats:
    edges = np.linspace(0, len(values), min(BLOCKS, len(values)) + 1).astype(int)
    return np.add.reduceat(values, edges[:-1]) / np.diff(edges)


def from_means(statistic: Callable[..., Floats], *series: Floats) -> Estimate:
    """A function of the means of the series, with the error of a jackknife that leaves out a block at a time."""
    blocks = [block_means(values) for values in series]
    count = len(blocks[0])
    with np.errstate(invalid="ignore", divide="ignore"):
        without = statistic(*((means.sum() - means) / (count - 1) for means in blocks))
        value = statistic(*(values.mean() for values in series))
        return Estimate(float(value), float(np.std(without)) * math.sqrt(count - 1), count - 1)


def mean(values: Floats) -> Estimate:
    return from_means(lambda first: first, values)


def variance(values: Floats) -> Estimate:
    return mean((values - values.mean()) ** 2)


def variation(values: Floats) -> Estimate:
    """The standard deviation over the mean."""
    return from_means(lambda first, second: np.sqrt(np.maximum(second / first**2 - 1, 0)), values, values**2)


def lag_one(values: Floats) -> Estimate:
    """The autocorrelation at lag 1. A pair's product never exceeds its mean square, so it lies between −1 and 1."""
    centred = values - values.mean()
    squares = (centred[1:] ** 2 + centred[:-1] ** 2) / 2
    np.add.at(squares, [0, -1], centred[[0, -1]] ** 2 / 2)  # each end stands in one pair only
    return from_means(np.divide, centred[1:] * centred[:-1], squares)


def as_table(estimates: Mapping[str, Estimate]) -> pd.DataFrame:
    rows = [(item.value, item.error, *item.conf_int()) for item in estimates.values()]
    return pd.DataFrame(rows, pd.Index(list(estimates), name="quantity"), ["value", "error", "low", "high"])


def without_noise(values: Floats, noise: Floats) -> Floats:
    """Independent values, less the part that follows a `noise` whose mean is known to be 0: a control variate.

    Each value's slope comes from the others alone, so that the mean stays unbiased. Columns are treated apart.
    """
    count = len(values)
    if count < 8:  # a slope from fewer would add more noise than it takes away
        return values
    x, y = noise - noise.mean(axis=0), values - values.mean(axis=0)
    squares = (x * x).sum(axis=0) - x * x * count / (count - 1)
    products = (x * y).sum(axis=0) - x * y * count / (count - 1)
    return values - noise * np.divide(products, squares, out=np.zeros_like(products), where=squares > 1e-24)


def chance_of(happened: Floats | NDArray[np.bool_]) -> Chance:
    share = mean_of(np.asarray(happened, float))
    return Chance(share.value, share.error, len(happened) - 1)


def quantile_of(values: Floats, level: float) -> Interval:
    """The least value that covers that share, and a 95% interval for it from ranks. Too few values leave it open."""
    from scipy import stats  # slow to load, and rarely needed

    ordered = np.r_[-np.inf, np.sort(values), np.inf]
    low, high = stats.binom.ppf([0.025, 0.975], len(values), level).astype(int)
    return Interval(*ordered[[math.ceil(level * len(values) - 1e-9), low, high + 1]].tolist())


def difference_of_chances(differences: Floats) -> Estimate:
    """Agresti and Min's error for paired proportions, which stays above 0 when all pairs agree."""
    count = len(differences) + 2
    gains, losses = (differences > 0).sum() + 0.5, (differences < 0).sum() + 0.5
    error = math.sqrt(gains + losses - (gains - losses) ** 2 / count) / count
    return Bounded(float(differences.mean()), error, count, (-1, 1))


def ratio_of(values: Floats, others: Floats) -> Estimate:
    """The ratio of two means, from independent pairs."""
    ratio = float(values.mean() / others.mean())
    residual = mean_of((values - ratio * others) / others.mean())
    return Estimate(ratio, residual.error, residual.freedom)

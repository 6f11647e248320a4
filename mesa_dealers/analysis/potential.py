"""The PUCK analysis (potentials of unbalanced complex kinetics).

ΔP(n+1) = −U′(x) + noise, with x = P − P_{M+1} and U(x) = b·x²/2M.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import linalg

from mesa_dealers import theory
from mesa_dealers._checks import flag, positive, whole
from mesa_dealers._display import notebook_html
from mesa_dealers._docstrings import documented
from mesa_dealers._meanings import MEASURING, SHARED
from mesa_dealers.analysis.estimates import Estimate, Floats, as_table
from mesa_dealers.analysis.series import FEWEST_TICKS, Series, Ticks, cleaned, enough, finite, moving

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SMOOTHING_ORDER = 20


@documented(MEASURING)
def puck(
    prices: "ArrayLike | Ticks", window: int = 10, *, smooth: bool = False, mean_interval: float | None = None
) -> "Puck":
    """Measure whether the price is pulled back to its recent mean, or pushed away from it.

    Args:
        prices: Prices in their order, or a table of times and prices.
        mean_interval: Seconds that turn b into the implied d (default: the table's own, or for bare prices the paper's
            0.5).

    Returns:
        A `Puck`.

    Example:
        >>> market = Market(trend=1.0, rng=1)
        >>> market.run(10_000)
        >>> analysis.puck(market.trades, window=1).label
        'unstable'
    """
    window = whole("window", window, 1, 100_000)
    if isinstance(prices, pd.DataFrame) and "time" not in prices and "price" in prices:
        prices = prices["price"]
    if isinstance(prices, pd.DataFrame | dict | Series):
        series = cleaned(prices)
        changes, natural = series.change, float(series.interval.mean())
    else:
        changes, natural = np.diff(finite("prices", prices)), theory.mean_interval()
    enough(len(changes) + 1, max(FEWEST_TICKS, 5 * window))
    moving(changes)
    if flag("smooth", smooth):
        changes = np.diff(optimal_moving_average(np.cumsum(changes)))
    return Puck(changes, window, natural if mean_interval is None else positive("mean_interval", mean_interval))


def optimal_moving_average(prices: ArrayLike, order: int = SMOOTHING_ORDER) -> Floats:
    """Take the uncorrelated noise out of prices (Ohnishi and others, 2004).

    Args:
        prices: Prices in their order.
        order: How many past changes are weighted. The weights solve their Yule–Walker equations.

    Returns:
        The weighted average of past prices, from `prices[order + 1]` on.
    """
    order = whole("order", order, 1, 1000)
    prices = finite("prices", prices)
    enough(len(prices), 4 * order)
    changes = np.diff(prices)
    moving(changes)
    covariance = np.array([changes[lag:] @ changes[: len(changes) - lag] for lag in range(order + 1)])
    weights = linalg.solve_toeplitz(covariance[:-1], covariance[1:])
    return prices[order:-1] + np.convolve(changes[:-1], weights, "valid")


def _averages(changes: Floats, window: int) -> Floats:
    return np.convolve(changes[:-1], theory.trend_weights(window), "valid")


def _slope(average: Floats, following: Floats) -> float:
    squares = average * average  # sums, not dot products, whose last digit depends on the number of threads
    return float((average * following).sum() / squares.sum()) if np.count_nonzero(squares) >= 10 else math.nan


def bare_b(changes: Floats, window: int) -> float:
    """The b of `puck` without its error, which takes as long as making the trades. It is NaN if they are too few."""
    if len(changes) + 1 < FEWEST_TICKS:
        return math.nan
    return -2 * _slope(_averages(changes, window), changes[window:])


def _fit(average: Floats, following: Floats) -> Estimate:
    """b from ΔP = −(b/2)·⟨ΔP⟩_M, with an error that lets the noise grow with the trend (HC3)."""
    if math.isnan(slope := _slope(average, following)):
        return Estimate(math.nan, math.nan)
    squares = average * average
    weight = squares.sum()
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = average / weight * (following - slope * average) / (1 - squares / weight)
    return Estimate(-2 * slope, 2 * math.sqrt(np.square(scores).sum()), len(average) - 1)


@documented(methods=SHARED)
class Puck:
    """The result of `puck`.

    Args:
        changes: The price changes.
        window: The paper's M, in ticks.
        mean_interval: The mean seconds between ticks.

    Attributes:
        b: The coefficient. It is above 0 for a pull, and below 0 for a push.
        error: Its standard error.
        estimate: Both, as an `Estimate`.
        label: "stable" (b > 0), "unstable" (b < 0) or "flat", at the 5% level.
        trend: The dealers' d that b implies.
    """

    def __init__(self, changes: Floats, window: int, mean_interval: float) -> None:
        self.window = window
        self.mean_interval = mean_interval
        self._average = _averages(changes, window)
        self._following = changes[window:]
        self.estimate = _fit(self._average, self._following)
        self.b, self.error = self.estimate.value, self.estimate.error
        if math.isnan(self.b):
            raise ValueError("The price changes too rarely to fit a potential.")
        self.trend = -self.b / (2 * mean_interval)
        self.label = "flat" if not self.estimate.p_value < 0.05 else "stable" if self.b > 0 else "unstable"

    @cached_property
    def above(self) -> Estimate:
        """b for x ≥ 0 alone."""
        side = self._average >= 0
        return _fit(self._average[side], self._following[side])

    @cached_property
    def below(self) -> Estimate:
        """b for x < 0 alone."""
        side = self._average < 0
        return _fit(self._average[side], self._following[side])

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        """Return the low and the high end of b's confidence interval."""
        return self.estimate.conf_int(level)

    def rolling(self, span: int = 500) -> pd.Series:
        """Return b(n) from the `span` ticks up to tick n."""
        span = whole("span", span, 10, len(self._average))
        sums = pd.DataFrame({"xy": self._average * self._following, "xx": self._average**2}).rolling(span).sum()
        b = -2 * sums["xy"] / sums["xx"].where(sums["xx"] > 0)
        return b.set_axis(b.index + self.window + 1).iloc[span - 1 :].rename("b").rename_axis("tick")

    @property
    def span(self) -> int:
        """A length for `rolling` that suits this many ticks."""
        return max(min(500, len(self._average) // 4), len(self._average) // 100, 10)

    @property
    def explanation(self) -> str:
        """What b means and what it says here, for a reader who is new to it."""
        verdicts = {"stable": "pulled back", "unstable": "pushed away", "flat": "neither pulled nor pushed"}
        text = (
            "The PUCK analysis (potentials of unbalanced complex kinetics) asks if the price is pulled back to its "
            f"mean over the last M + 1 ticks, here with M = {self.window}. The coefficient b is above 0 if so, and "
            f"below 0 if it is pushed away. On the whole it is {verdicts[self.label]}: b = {self.estimate}, which is "
            f"called {self.label}."
        )
        if self.label != "flat" and (other := (self.rolling(self.span).dropna() * self.b < 0).mean()):
            text += (
                f" That does not hold throughout: over {self.span:,} ticks at a time, b has the other sign "
                f"{max(other, 0.01):.0%} of the time, by chance or because the market changed."
            )
        return text

    def potential(self, bins: int = 20, asymmetric: bool = False) -> pd.DataFrame:
        """Return U(x), from the mean next change in each bin of x, beside its quadratic `fit`. U(0) is 0.

        Args:
            bins: How many bins.
            asymmetric: Fit each side of 0 by itself.
        """
        x = self._average * self.window / 2
        half = whole("bins", bins, 2, 1000) // 2
        reach = float(np.quantile(np.abs(x), 0.98)) or float(np.abs(x).max())
        edges = np.linspace(-reach, reach, 2 * half + 1)
        counts = np.histogram(x, 2 * half, (-reach, reach))[0]
        sums = np.histogram(x, 2 * half, (-reach, reach), weights=self._following)[0]
        centres = (edges[1:] + edges[:-1]) / 2
        force = np.interp(centres, centres[counts > 0], sums[counts > 0] / counts[counts > 0])
        potential = np.concatenate([[0.0], np.cumsum(-force * np.diff(edges))])
        b = np.where(edges >= 0, self.above.value, self.below.value) if asymmetric else self.b
        table = pd.DataFrame({"U": potential - potential[half], "fit": b * edges**2 / (2 * self.window)}, edges)
        occupied = np.flatnonzero(counts)
        return table.iloc[occupied[0] : occupied[-1] + 2].rename_axis("x")

    def summary(self) -> pd.DataFrame:
        """Return b, its value on each side and the implied trend, with errors and 95% intervals."""
        trend = Estimate(self.trend, self.error / (2 * self.mean_interval), self.estimate.freedom)
        return as_table({"b": self.estimate, "b_above": self.above, "b_below": self.below, "implied_trend": trend})

    def plot(self, ax: "Axes | None" = None, asymmetric: bool = False) -> "Axes":
        """Return axes with the potential and its fit. With `asymmetric`, each side has its own."""
        from mesa_dealers import plots

        return plots.potential(self, asymmetric=asymmetric, ax=ax)

    def _repr_html_(self) -> str:
        return notebook_html(self, self.summary(), [self.explanation])

    def __repr__(self) -> str:
        return f"PUCK with M = {self.window}: b = {self.estimate} ({self.label})"

"""The exponent of a power-law tail, by Hill's estimator."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mesa_dealers._checks import positive
from mesa_dealers._display import notebook_html
from mesa_dealers._docstrings import documented
from mesa_dealers._meanings import SHARED
from mesa_dealers.analysis.estimates import Bounded, Floats, as_table, from_means
from mesa_dealers.analysis.series import enough, finite

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FEWEST_IN_TAIL = 10
_SAME = 1 + 1e-6  # differences of prices on a grid agree only to rounding


@documented(methods=SHARED)
@dataclass(frozen=True, kw_only=True)
class Tail(Bounded):
    """The exponent β in P(size > x) ∝ x^−β, as an `Estimate`.

    Attributes:
        limits: The range that its interval stays in.
        threshold: The size at which the tail was cut.
        count: How many sizes lie above that.
        fraction: Their share of all.
        steepens: Whether the exponent rises clearly further out, as it does when the tail is exponential.
        curve: The Hill plot, which is the exponent against the share of sizes used.
    """

    limits: tuple[float, float] = (0, math.inf)
    threshold: float
    count: int
    fraction: float
    steepens: bool
    curve: pd.Series = field(repr=False, compare=False)

    def summary(self) -> pd.DataFrame:
        """Return one row with the exponent, its error and its 95% interval."""
        return as_table({f"tail exponent (top {self.fraction:.2%})": self})

    def __repr__(self) -> str:
        return f"Tail exponent {self}, from the largest {self.count:,} sizes"

    def _repr_html_(self) -> str:
        return notebook_html(self, self.summary())

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Return axes with the Hill plot."""
        from mesa_dealers import plots

        return plots.hill(self, ax=ax)


def _cut(largest: Floats, count: int) -> tuple[float, int]:
    """A threshold between two distinct sizes, and how many lie above it. Ties at a cut would bias the fit."""
    rising = largest[::-1]
    above = len(largest) - int(np.searchsorted(rising, largest[count] * _SAME, side="right"))
    with_ties = len(largest) - int(np.searchsorted(rising, largest[count] / _SAME))
    if with_ties < len(largest) and largest[with_ties] > 0 and with_ties - count < count - above:
        above = with_ties
    return (largest[above] + largest[max(above - 1, 0)]) / 2, above


def tail_exponent(sizes: ArrayLike, fraction: float | None = None) -> Tail:
    """Fit a power law to the largest absolute values.

    Args:
        sizes: The values, in their order in time.
        fraction: The share to fit. The error is then for that cut, and leaves the bias out. By default it takes the
            largest n^0.6 of n, so that both bias and error shrink, and the error includes the bias that is left.

    Returns:
        A `Tail`.
    """
    sizes = np.abs(finite("sizes", sizes))
    total = len(sizes)
    enough(total, 99)
    wanted = round(total**0.6 if fraction is None else total * positive("The tail's fraction", fraction, high=0.5))
    kept = min(max(total // 5, 4 * wanted), total - 1)
    largest = np.sort(np.partition(sizes, total - kept - 1)[total - kept - 1 :])[::-1]
    threshold, count = _cut(largest, wanted)
    enough(count if threshold > 0 else 0, FEWEST_IN_TAIL, "distinct sizes in the tail")

    sums = np.cumsum(np.log(largest[largest > 0]))

    def hill(wanted: int) -> tuple[float, float]:
        cut, above = _cut(largest, wanted)
        return above / total, above / (sums[above - 1] - above * math.log(cut)) if above else math.nan

    in_tail = sizes > threshold
    excess = np.zeros(total)
    excess[in_tail] = np.log(sizes[in_tail] / threshold)
    fit = from_means(np.divide, in_tail.astype(float), excess)
    independent = fit.value / math.sqrt(count)
    error = max(fit.error, independent) if math.isfinite(fit.error) else math.inf  # one block holds it all
    points = dict(hill(int(k)) for k in np.geomspace(min(FEWEST_IN_TAIL, len(sums) - 1), len(sums) - 1, 60))
    curve = pd.Series(points, name="exponent").rename_axis("fraction").dropna()
    outer = hill(max(count // 8, 1))[1]
    # Hill's estimate drifts with the cut. For tails like Student's, the bias of its inverse grows as the count to
    # the power 2/3, so two wider cuts show it. Chance can hide it at one, so the larger reading is taken.
    near, middle, far = (fit.value / hill(min(times * count, len(sums) - 1))[1] for times in (1, 2, 4))
    drift = np.nan_to_num(max((far - near) / 1.52, (far - middle) / 0.93, 0)) if fraction is None else 0.0
    bias = fit.value / (1 - min(drift, 0.5)) - fit.value
    return Tail(
        fit.value,
        math.hypot(error, bias),
        threshold=float(threshold),
        count=count,
        fraction=count / total,
        steepens=bool(outer - fit.value > max(2.5 * error * math.sqrt(7), 0.2 * fit.value)),
        curve=curve,
    )

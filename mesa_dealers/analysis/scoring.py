"""How like real ticks a simulated market is, in eight facts."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from mesa_dealers._display import notebook_html
from mesa_dealers._docstrings import documented
from mesa_dealers._meanings import MEASURING, SHARED
from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.analysis.series import Series, Ticks, cleaned, enough

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FEWEST_TICKS = 500


class Fact(NamedTuple):
    meaning: str
    tolerance: Callable[[float], float]  # given the data's value
    about: str


_LARGE, _STORMS, _PACE = "how often large moves come", "how long stormy spells last", "the rhythm of trading"
FACTS = {
    "tail": Fact("tail exponent of the largest 2% of price changes", lambda tail: max(0.5, tail / 6), _LARGE),
    "change_lag_1": Fact("correlation of a price change with the last", lambda _: 0.05, "moves from tick to tick"),
    "size_lag_1": Fact("the same for their sizes", lambda _: 0.05, _STORMS),
    "size_memory": Fact("mean correlation of sizes 10 to 100 ticks apart", lambda _: 0.02, _STORMS),
    "move_in_100": Fact(
        "mean move in 100 ticks, over 10 mean changes", lambda move: 0.15 * move, "how far the price wanders"
    ),
    "interval_variation": Fact("standard deviation of intervals, over their mean", lambda ratio: 0.1 * ratio, _PACE),
    "interval_lag_1": Fact("correlation of an interval with the last", lambda _: 0.05, _PACE),
    "interval_memory": Fact("mean correlation of intervals 10 to 100 ticks apart", lambda _: 0.03, _PACE),
}


def _tamed(values: Floats) -> Floats:
    """With the largest 0.5% held down, or a few huge values would rule every correlation."""
    cap = np.quantile(np.abs(values), 0.995)
    return values.clip(-cap, cap)


def _correlations(values: Floats, varies: bool = True) -> tuple[float, float]:
    """At lag 1, and the mean over lags 10 to 100. Values that vary only by rounding have neither."""
    centred = values - values.mean()
    sums = np.concatenate([np.zeros(91), centred[:-10].cumsum()])
    earlier = sums[91:] - sums[:-91]
    total = (np.sum(centred * centred) or math.nan) if varies else math.nan
    return float(np.sum(centred[1:] * centred[:-1]) / total), float(np.sum(centred[10:] * earlier) / 91 / total)


def price_facts(changes: Floats) -> dict[str, float]:
    sizes, prices, tamed = np.abs(changes), changes.cumsum(), _tamed(changes)
    largest = -np.partition(-sizes, count := len(sizes) // 50)[: count + 1]
    excess = np.log(largest[:-1] / largest[-1]).mean() if largest[-1] else 0.0
    size_lag_1, size_memory = _correlations(np.abs(tamed), varies=np.ptp(np.abs(tamed)) > 1e-6 * sizes.mean())
    return {
        "tail": float(1 / excess) if excess > 1e-6 else math.nan,
        "change_lag_1": _correlations(tamed)[0],
        "size_lag_1": size_lag_1,
        "size_memory": size_memory,
        "move_in_100": float(np.abs(prices[100:] - prices[:-100]).mean() / (10 * sizes.mean())),
    }


def interval_facts(intervals: Floats) -> dict[str, float]:
    tamed = _tamed(intervals)
    variation = float(tamed.std() / (tamed.mean() or math.nan))
    lag_1, memory = _correlations(tamed, varies=variation > 1e-6)
    return {"interval_variation": variation, "interval_lag_1": lag_1, "interval_memory": memory}


def all_facts(series: Series) -> pd.Series:
    return pd.Series(price_facts(series.change) | interval_facts(series.interval))


@documented(MEASURING)
def scorecard(data: Ticks, model: Ticks, *, max_gap: float | None = None) -> "Scorecard":
    """Hold simulated ticks against real ones, in eight facts. Unchanged prices and gaps are left out of both.

    Args:
        data: The real table of times and prices.
        model: Such a table from any simulator.

    Returns:
        A `Scorecard`.
    """
    real, simulated = (cleaned(ticks, True, max_gap) for ticks in (data, model))
    enough(min(len(real.time), len(simulated.time)), FEWEST_TICKS, "usable ticks")
    even, odd = map(all_facts, real.interleaved())
    return Scorecard(all_facts(real), all_facts(simulated), (even - odd).abs(), source_of(data))


def source_of(ticks: Ticks) -> str:
    return getattr(ticks, "attrs", {}).get("source", "the ticks")


@documented(methods=SHARED)
@dataclass(frozen=True)
class Scorecard:
    """The result of `scorecard`.

    Attributes:
        data: Each fact of the real ticks.
        model: Each fact of the simulated ones.
        blocks_differ: How far the data's own even and odd blocks differ in each.
        source: The data's name.
    """

    data: pd.Series
    model: pd.Series
    blocks_differ: pd.Series
    source: str

    def summary(self) -> pd.DataFrame:
        """Return a row for each fact. It is `met` if the model is within the `tolerance` of the data."""
        tolerance = pd.Series({name: fact.tolerance(self.data[name]) for name, fact in FACTS.items()})
        table = pd.DataFrame({"data": self.data, "model": self.model, "tolerance": tolerance}).rename_axis("fact")
        return table.assign(blocks_differ=self.blocks_differ, met=(self.model - self.data).abs() <= tolerance)

    @property
    def score(self) -> int:
        """How many of the eight facts are met."""
        return int(self.summary()["met"].sum())

    @property
    def verdict(self) -> str:
        """What the model can and cannot be trusted for."""
        table = self.summary()
        met = table["met"].groupby({name: fact.about for name, fact in FACTS.items()}, sort=False).all()
        text = f"The model meets {self.score} of {len(FACTS)} facts of {self.source}."
        if met.any():
            text += f" It can be trusted for {_listed(met.index[met])}."
        if not met.all():
            text += f" It cannot be trusted for {_listed(met.index[~met])}."
        if loose := int((~table["met"] & (table["blocks_differ"] > table["tolerance"])).sum()):
            text += f" In {loose} of the misses the data's own blocks differ by more than the tolerance too."
        return text

    def marked(self) -> pd.DataFrame:
        """Return the summary for reading, with each fact's meaning and each miss marked."""
        table = self.summary().round(3)
        verdicts = table.pop("met").map({True: "met", False: "MISSED"}).where(table["data"].notna(), "not in the data")
        return table.assign(verdict=verdicts, meaning=[fact.meaning for fact in FACTS.values()])

    def __repr__(self) -> str:
        return f"Scorecard: {self.score} of {len(FACTS)} facts of {self.source} met"

    def _repr_html_(self) -> str:
        return notebook_html(self, self.marked(), [self.verdict])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Return axes with each miss, in tolerances."""
        from mesa_dealers import plots

        return plots.scorecard(self, ax=ax)


def _listed(topics: Iterable[str]) -> str:
    *first, last = topics
    return f"{', '.join(first)} and {last}" if first else last

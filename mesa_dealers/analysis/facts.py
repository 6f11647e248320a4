"""The stylized facts of a series of ticks."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mesa_dealers._checks import positive
from mesa_dealers._display import notebook_html
from mesa_dealers._docstrings import documented
from mesa_dealers._meanings import MEASURING, SHARED
from mesa_dealers._units import DAY
from mesa_dealers.analysis import estimates
from mesa_dealers.analysis.estimates import Bounded, Estimate, Floats
from mesa_dealers.analysis.series import Series, Ticks, cleaned
from mesa_dealers.analysis.tails import Tail, tail_exponent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

QUARTER_HOUR = 900


@documented(MEASURING)
def stylized_facts(
    ticks: Ticks,
    *,
    tail_fraction: float | None = None,
    clock_window: float = 150.0,
    drop_unchanged: bool = False,
    max_gap: float | None = None,
) -> "StylizedFacts":
    """Measure the distributions and correlations of intervals and price changes.

    Returns:
        A `StylizedFacts`.

    Example:
        >>> facts = analysis.stylized_facts(read_ticks("usdjpy.csv"), drop_unchanged=True)
        >>> list(facts.summary().columns)
        ['value', 'error', 'low', 'high']
    """
    if tail_fraction is not None:
        positive("tail_fraction", tail_fraction, high=0.5)
    window = positive("clock_window", clock_window)
    return StylizedFacts(cleaned(ticks, drop_unchanged, max_gap), tail_fraction, window)


def survival(values: Floats, points: int = 300) -> pd.Series:
    """The share of values at or above x, at points that cover both the bulk and the far tail."""
    ordered = np.sort(values)
    count = len(ordered)
    ranks = np.concatenate([np.linspace(1, count, points // 2), np.geomspace(1, count, points // 2)])
    x = np.unique(ordered[count - np.rint(ranks).astype(int)])
    return pd.Series(1 - np.searchsorted(ordered, x - 1e-9 * np.abs(x)) / count, x)


def _lags(longest: int) -> list[int]:
    spaced = np.rint(10 ** np.arange(1, 4.01, 1 / 6)).astype(int).tolist()
    return [lag for lag in (*range(1, 10), *spaced) if lag <= longest]


def recent_intervals(interval: Floats, window: float) -> Floats:
    """⟨I⟩_τ at each tick: the mean interval of the ticks less than `window` seconds old, itself included."""
    ends = np.concatenate([[0.0], np.cumsum(interval)])
    rows = np.arange(1, len(ends))
    oldest = np.clip(np.searchsorted(ends, ends[1:] - window, side="right"), 1, rows)
    return (ends[1:] - ends[oldest - 1]) / (rows - oldest + 1)


@documented(methods=SHARED)
class StylizedFacts:
    """The result of `stylized_facts`. Each part is computed when it is first read.

    Attributes:
        intervals: The seconds between ticks, without those of a closed market.
        changes: The price change of each.
        counts: How many ticks were read, repeated, left out and used.
        series: The cleaned ticks.
        tail_fraction: The share of changes in the tail fit, if one was given.
        clock_window: The τ of `normalized_intervals`, in seconds.
    """

    def __init__(self, series: Series, tail_fraction: float | None, clock_window: float) -> None:
        self.series = series
        self.tail_fraction = tail_fraction
        self.clock_window = clock_window
        self.intervals: Floats = series.interval
        self.changes: Floats = series.change
        self.counts = dict(series.counts)

    @cached_property
    def tail(self) -> Tail:
        """The tail of |ΔP|. Raises ValueError if the largest changes take too few values."""
        return tail_exponent(self.changes, self.tail_fraction)

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """The rows of `summary()`. What the data cannot give is NaN."""
        sizes = np.abs(self.changes)
        try:
            tail: Estimate = self.tail
        except ValueError:
            tail = Estimate(math.nan, math.nan)
        return {
            "mean_interval": Bounded.of(estimates.mean(self.intervals), 0, math.inf),
            "interval_variation": Bounded.of(estimates.variation(self.intervals), 0, math.inf),
            "interval_autocorrelation": Bounded.of(estimates.lag_one(self.intervals), -1, 1),
            "mean_abs_change": Bounded.of(estimates.mean(sizes), 0, math.inf),
            "change_autocorrelation": Bounded.of(estimates.lag_one(self.changes), -1, 1),
            "volatility_clustering": Bounded.of(estimates.lag_one(sizes), -1, 1),
            "tail_exponent": tail,
        }

    @cached_property
    def interval_distribution(self) -> pd.Series:
        """The share of intervals at or above each length."""
        return survival(self.intervals)

    @cached_property
    def change_distribution(self) -> pd.Series:
        """The share of absolute price changes at or above each size."""
        return survival(np.abs(self.changes))

    @cached_property
    def autocorrelation(self) -> pd.DataFrame:
        """By lag in ticks: of the price `change`, of its `size`, and of the `interval`."""
        lags = _lags(min(len(self.changes) // 10, 1000))

        def at_lags(values: Floats) -> Floats:
            centred = values - values.mean()
            with np.errstate(invalid="ignore"):
                return np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)

        columns = {"change": self.changes, "size": np.abs(self.changes), "interval": self.intervals}
        return pd.DataFrame({name: at_lags(values) for name, values in columns.items()}, pd.Index(lags, name="lag"))

    @cached_property
    def normalized_intervals(self) -> Floats:
        """e(n) = I(n)/⟨I⟩_τ, with the average as it stood when the interval began."""
        recent = recent_intervals(self.intervals, self.clock_window)[:-1]
        return self.intervals[1:][recent > 0] / recent[recent > 0]

    @cached_property
    def normalized_interval_distribution(self) -> pd.Series:
        """The share of e(n) at or above each value."""
        return survival(self.normalized_intervals)

    @cached_property
    def spectrum(self) -> pd.Series:
        """The power of the trade count against frequency in hertz. A Poisson process has 1 throughout."""
        width = 2 * self.intervals.mean()
        counts = np.bincount((np.cumsum(self.intervals) / width).astype(int))[:-1]
        length = 2 ** min(max(int(math.log2(len(counts))) - 2, 3), 16)
        pieces = (counts - counts.mean())[: len(counts) // length * length].reshape(-1, length)
        power = (np.abs(np.fft.rfft(pieces)) ** 2).mean(axis=0)[1:] / (length * counts.mean())
        table = pd.DataFrame({"frequency": np.fft.rfftfreq(length, width)[1:], "power": power})
        bands = np.floor(8 * np.log10(table["frequency"].to_numpy()))
        return table.groupby(bands).mean().set_index("frequency")["power"]

    @cached_property
    def diffusion(self) -> pd.Series:
        """The root mean square price change over each lag in ticks."""
        level = np.cumsum(self.changes)

        def spread(lag: int) -> float:
            stride = max(lag // 4, 1)
            moves = level[lag::stride] - level[:-lag:stride]
            return math.sqrt(moves @ moves / len(moves))

        return pd.Series({lag: spread(lag) for lag in _lags(len(level) // 10)}, name="rms").rename_axis("lag")

    @cached_property
    def time_of_day(self) -> pd.Series:
        """Mean ticks a quarter hour, by hour of the day. NaN where the data covers under a minute of it."""
        series = self.series
        slots = np.arange(0, DAY, QUARTER_HOUR)

        def covered_until(times: list[float]) -> Floats:
            days, rest = np.divmod(np.asarray(times)[:, None] - series.midnight, DAY)
            return (days * QUARTER_HOUR + np.clip(rest - slots, 0, QUARTER_HOUR)).sum(axis=0)

        first, last = series.time[0] - series.interval[0], series.time[-1]
        gaps = series.gaps[(series.gaps[:, 0] >= first) & (series.gaps[:, 1] <= last)]
        seconds = covered_until([last, *gaps[:, 0]]) - covered_until([first, *gaps[:, 1]])
        slot = ((series.time - series.midnight) // QUARTER_HOUR).astype(int) % len(slots)
        rate = np.bincount(slot, minlength=len(slots)) * QUARTER_HOUR / np.where(seconds < 60, np.nan, seconds)
        return pd.Series(rate, pd.Index(slots / 3600, name="hour"), name="ticks")

    def summary(self) -> pd.DataFrame:
        """Return each quantity with its standard error and 95% interval. Autocorrelations are at lag 1."""
        return estimates.as_table(self.estimates)

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Return one Matplotlib figure with all the panels."""
        from mesa_dealers import plots

        return plots.facts_overview(self, figure=figure)

    def __repr__(self) -> str:
        return f"Stylized facts of {len(self.changes):,} ticks"

    def _repr_html_(self) -> str:
        return notebook_html(self, self.summary())

    def __str__(self) -> str:
        return f"{self!r}\n{self.summary()}"

"""Measured moves, and how those that overlap share their noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet

from mesa_dealers._messages import Message
from mesa_dealers._units import DAY
from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.impact.law import Law, Orders

Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]

QUIET = 5 * DAY  # of trading time without an operation, after which a campaign has ended
_FEWEST_FOLDS, _MOST_FOLDS = 4, 12
_MOST_WORK = 3e8  # multiplications in one factoring of the covariance, of which a fit takes hundreds


@dataclass(frozen=True)
class Observed:
    """A row for each operation. `moves` and `ages` have a column for each horizon, with NaN where it was closed."""

    orders: Orders
    moves: Floats  # in the intended direction
    ages: Floats
    horizons: Floats
    inside_bar: Mask  # its first move also holds what came before it in the same bar
    run_up: Floats  # the move in the intended direction over the week before it, or NaN

    @property
    def amounts(self) -> Floats:
        return np.abs(self.orders.amounts)

    @property
    def signs(self) -> Floats:
        return np.sign(self.orders.amounts)

    @cached_property
    def reference(self) -> float:
        """A round amount in the middle of the money: half of it went into larger operations."""
        ordered = np.sort(self.amounts)
        return float(f"{ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)]:.1g}")

    @cached_property
    def campaigns(self) -> Rows:
        """Each operation's campaign, counted from 0."""
        return np.r_[0, np.cumsum(np.diff(self.orders.times) > QUIET + DAY / 2)]

    @property
    def has_campaigns(self) -> bool:
        """Whether they are enough to predict each from the others."""
        return bool(self.campaigns[-1] + 1 >= _FEWEST_FOLDS)

    @cached_property
    def folds(self) -> Rows:
        """The groups that are left out in turn: whole campaigns, or stretches of time if those are too few."""
        count = len(self.campaigns)
        if self.has_campaigns:
            return self.campaigns % _MOST_FOLDS
        return np.arange(count) * min(count, _MOST_FOLDS) // count

    def expected(self, law: Law) -> Floats:
        """What the law gives for each of the moves."""
        rows, columns = np.indices(self.moves.shape).reshape(2, -1)
        return Spans(self, rows, columns).expected(law).reshape(self.moves.shape) * self.signs[:, None]

    def independent(self, kept: Mask) -> "Spans":
        """The moves of those operations, less any that follows from others, as two days' move does from each day's."""
        columns, rows = np.nonzero(~np.isnan(self.moves.T) & kept)
        every = Spans(self, rows, columns)
        linked = DisjointSet([*every.starts, *every.ends])
        is_new = [linked.merge(start, end) for start, end in zip(every.starts, every.ends, strict=True)]
        chosen = np.flatnonzero(is_new)
        chosen = chosen[np.argsort(every.starts[chosen], kind="stable")]
        return Spans(self, rows[chosen], columns[chosen])


class Spans:
    """Some of the moves, as rises of the price from a start to an end."""

    def __init__(self, observed: Observed, rows: Rows, columns: Rows) -> None:
        self.observed = observed
        self.rows = rows
        self.starts = observed.orders.times[rows]
        self.ends = np.round(self.starts + observed.ages[rows, columns], 3)
        self.rises = observed.signs[rows] * observed.moves[rows, columns]
        times = observed.orders.times
        # Operations in one bar share what came before them in it.
        leaning = observed.signs * observed.inside_bar * (np.diff(times, prepend=-np.inf) > 0)
        leaned = np.r_[0, np.cumsum(leaning)]
        self._leaning = leaned[np.searchsorted(times, self.ends)] - leaned[np.searchsorted(times, self.starts)]

    def expected(self, law: Law) -> Floats:
        return law.moves(self.observed.orders, self.starts, self.ends) - law.lean * self._leaning

    def _shares(self, law: Law) -> sparse.csr_array:
        """How much of each operation's effect is in each span. Its fading counts until the last horizon."""
        times = self.observed.orders.times
        firsts = np.searchsorted(times, self.starts - self.observed.horizons[-1], side="right")
        counts = np.searchsorted(times, self.ends) - firsts
        spans = np.repeat(np.arange(len(counts)), counts)
        orders = np.arange(counts.sum()) + np.repeat(firsts - counts.cumsum() + counts, counts)
        at_start, at_end = self.starts[spans] - times[orders], self.ends[spans] - times[orders]
        shares = law.left(at_end) - law.left(np.abs(at_start)) * (at_start > 0)
        return sparse.csr_array((shares, (spans, orders)), shape=(len(counts), len(times)))

    @cached_property
    def overlaps(self) -> Floats:
        """The days that each span shares with itself, with the next, and so on: the bands of a walk's covariance."""
        count = len(self.starts)
        reach = np.searchsorted(self.starts, self.starts + 2 * self.observed.horizons[-1]) - np.arange(count)
        if count * reach.max() ** 2 > _MOST_WORK:
            raise ValueError(
                Message(
                    "Up to {:,} moves overlap, which is too many to fit. Add up the operations of each hour or day, "
                    "or give fewer and shorter {horizons}.",
                    int(reach.max()),
                )
            )
        later = np.arange(count) + np.arange(reach.max())[:, None]
        shared = np.minimum(self.ends, self.ends.take(later, mode="clip")) - self.starts.take(later, mode="clip")
        return np.maximum(shared, 0) * (later < count) / DAY

    def scatter_bands(self, law: Law) -> sparse.csr_array:
        """Times the operations' variances, this gives the covariance of the spans, laid out like `overlaps`."""
        shares = self._shares(law)
        count = len(self.starts)
        later = (np.arange(count) + np.arange(len(self.overlaps))[:, None]).ravel()
        earlier = np.tile(np.arange(count), len(self.overlaps))
        return shares[earlier].multiply(shares[later % count])  # what wraps round lies outside the matrix

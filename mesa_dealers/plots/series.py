"""Figures of ticks and quotes in time."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from mesa_dealers.plots.style import BLUE, COLOURS, GREY, ORANGE, axes, finish, literal, thinned

if TYPE_CHECKING:
    from mesa_dealers.dealers import Dealer

_MOST_DEALERS = 12


def _time_unit(last: float) -> tuple[float, str]:
    return (86_400, "days") if last > 400_000 else (3600, "h") if last > 20_000 else (1, "s")


def prices(
    trades: pd.DataFrame,
    *,
    by: str = "time",
    periods: Iterable[tuple[float, float, str]] = (),
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The path of the price.

    Args:
        by: "time" or "tick".
        periods: A start, a stop and a name for each stretch to shade, in seconds or ticks.
        label: The line's name in the legend.
    """
    ax = axes(ax)
    x = np.asarray(trades["time"] if by == "time" else trades.index + 1, float)
    unit, name = _time_unit(np.ptp(x) if len(x) else 0) if by == "time" else (1, "")
    x, y = thinned(x, trades["price"])
    ax.plot(x / unit, y, color=BLUE, linewidth=0.8, label=label and literal(label))
    colours: dict[str, str] = {}
    for start, stop, what in periods:
        if len(x) and start < x[-1] and stop > x[0]:
            shown = None if what in colours else literal(what)
            colour = colours.setdefault(what, COLOURS[(len(colours) + 1) % len(COLOURS)])
            ax.axvspan(max(start, x[0]) / unit, min(stop, x[-1]) / unit, color=colour, alpha=0.2, lw=0, label=shown)
    ax.ticklabel_format(useOffset=False)
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    return finish(ax, f"time ({name})" if by == "time" else "tick n", "price P", "upper left")


def intervals(trades: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each interval against its tick."""
    ax = axes(ax)
    time = np.asarray(trades["time"], float)
    ax.plot(*thinned(np.arange(2, len(time) + 1), np.diff(time)), color=BLUE, linewidth=0.6)
    ax.set_ylim(bottom=0)
    return finish(ax, "tick n", "interval I (s)")


def transaction_bars(times: Mapping[str, ArrayLike], *, unit: str = "s", ax: Axes | None = None) -> Axes:
    """A row of bars for each list of trade times.

    Args:
        times: The lists, by name.
        unit: What the times are in, for the axis's label.
    """
    ax = axes(ax)
    for row, values in enumerate(times.values()):
        ax.vlines(np.asarray(values), -row - 0.35, -row + 0.35, color=COLOURS[row % len(COLOURS)], linewidth=0.6)
    ax.set_yticks(-np.arange(len(times)), [literal(name) for name in times])
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.spines["left"].set_visible(False)
    return finish(ax, f"time ({unit})", "")


def dense_and_sparse(ticks: pd.DataFrame, *, seconds: float = 600, ax: Axes | None = None) -> Axes:
    """The price from the middle tick on, under a bar for each tick.

    Args:
        ticks: A table with `time` in seconds and `price`.
        seconds: How much of it to show.
    """
    ax = axes(ax)
    time, price = np.asarray(ticks["time"], float), np.asarray(ticks["price"], float)
    first = len(time) // 2
    rows = slice(first, min(int(np.searchsorted(time, time[first] + seconds)) + 1, first + 1000))
    x = time[rows] - time[first]
    ax.step(x, price[rows], where="post", color=BLUE, linewidth=0.9, label="price")
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + (high - low) * 0.25)
    ax.vlines(x, 0.86, 1, transform=ax.get_xaxis_transform(), color=ORANGE, linewidth=0.5, label="ticks")
    ax.ticklabel_format(useOffset=False)
    return finish(ax, "time from the middle tick (s)", "price P", "lower left")


def _shown(dealers: Iterable["Dealer"]) -> list["Dealer"]:
    """The first dealers and the last, who are the likeliest to be interveners."""
    dealers = list(dealers)
    half = _MOST_DEALERS // 2
    return dealers if len(dealers) <= _MOST_DEALERS else dealers[:half] + dealers[-half:]


def _name_dealers(ax: Axes, shown: list["Dealer"], total: int) -> str:
    ax.set_yticks(range(len(shown)), [literal(str(dealer)) for dealer in shown], fontsize="small")
    ax.set_ylim(len(shown) - 0.4, -1.1)
    return f"{len(shown)} of {total} dealers" if len(shown) < total else ""


def quotes(dealers: Iterable["Dealer"], price: float, *, ax: Axes | None = None) -> Axes:
    """Each dealer's bid and ask, beside the last price."""
    ax = axes(ax)
    dealers = list(dealers)
    shown = _shown(dealers)
    bids, asks = (np.array([getattr(dealer, side) for dealer in shown], float) for side in ("bid", "ask"))
    rows = np.arange(len(shown))
    both = ~np.isnan(bids + asks)
    ax.hlines(rows[both], bids[both], asks[both], color=GREY, linewidth=1)
    ax.plot(bids, rows, "o", color=BLUE, label="bid")
    ax.plot(asks, rows, "s", color=ORANGE, label="ask")
    ax.axvline(price, color="black", linestyle=":", linewidth=1, label="last price")
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    finish(ax, "price", _name_dealers(ax, shown, len(dealers)), None)
    ax.legend(loc="upper center", ncols=3, fontsize="small", edgecolor="none", columnspacing=1, borderaxespad=0)
    return ax


def depth(dealers: Iterable["Dealer"], price: float, *, ax: Axes | None = None) -> Axes:
    """The order book: how many dealers would buy at each price or above, and sell at it or below."""
    ax = axes(ax)
    quoted = np.array([(dealer.bid, dealer.ask) for dealer in dealers], float).reshape(-1, 2)
    distances = np.abs(quoted[~np.isnan(quoted)] - price)
    # One far quote, such as a target, must not squeeze all the others.
    reach = 1.15 * min(distances.max(), 4 * np.median(distances)) if distances.any() else 1.0
    for side, sign, colour, name in ((quoted[:, 0], -1, BLUE, "bids"), (quoted[:, 1], 1, ORANGE, "asks")):
        outward = sign * np.sort(sign * side[~np.isnan(side)])
        if not len(outward):
            continue
        x = np.r_[outward[0], outward, outward[-1] + 2 * sign * reach]
        count = np.r_[np.arange(len(outward) + 1), len(outward)]
        ax.fill_between(x, count, step="post", color=colour, alpha=0.3, linewidth=0)
        ax.step(x, count, where="post", color=colour, label=name)
    ax.axvline(price, color="black", linestyle=":", linewidth=1, label="last price")
    ax.set(xlim=(price - reach, price + reach), ylim=(0, None))
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    return finish(ax, "price", "dealers", "upper center")


def accounts(dealers: Iterable["Dealer"], *, ax: Axes | None = None) -> Axes:
    """Each dealer's inventory as a bar, with its profit beside it."""
    ax = axes(ax)
    dealers = list(dealers)
    shown = _shown(dealers)
    ax.barh(range(len(shown)), [dealer.inventory for dealer in shown], 0.6, color=BLUE)
    ax.axvline(0, color="black", linewidth=0.8)
    reach = max((abs(dealer.inventory) for dealer in shown), default=0) + 1
    ax.set_xlim(-1.1 * reach, 1.9 * reach)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    for row, text in enumerate(["profit", *(f"{dealer.profit:+.3g}" for dealer in shown)], -1):
        ax.text(1, max(row, -0.7), text, transform=ax.get_yaxis_transform(), ha="right", va="center", size="small")
    return finish(ax, "inventory (units)", _name_dealers(ax, shown, len(dealers)))

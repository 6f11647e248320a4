"""Figures of real operations."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mesa_dealers._units import money
from mesa_dealers.plots.style import BLUE, GREY, ORANGE, axes, canvas, finish, literal

if TYPE_CHECKING:
    from mesa_dealers.impact.fit import ImpactFit

_MOST_PANELS = 24


def _largest(fit: "ImpactFit") -> pd.DataFrame:
    return fit.episodes.nlargest(_MOST_PANELS, "amount").sort_index()


def episodes(fit: "ImpactFit", *, figure: Figure | None = None) -> Figure:
    """The largest episodes' paths beside the fit, with the band that should hold 19 paths in 20."""
    shown, orders = _largest(fit), fit.fitted.observed.orders
    rows = -(-len(shown) // 4)
    figure = canvas(figure, 12, 2.3 * rows + 0.6)
    slots = figure.subplots(rows, 4, sharex=True, sharey=True, squeeze=False).ravel()
    last = fit.moves.columns[-1]
    times = np.linspace(0, last, 121)[1:]
    unit, unit_name = (86_400, "trading days") if last > 2 * 86_400 else (3600, "hours")
    for ax, episode in zip(slots, shown.itertuples(), strict=False):
        start = orders.times[episode.Index]
        mean = np.sign(orders.amounts[episode.Index]) * fit.law.moves(orders, start, start + times)
        reach = fit.fitted.spread(orders, start, times) * fit.fitted.reach
        ax.fill_between(times / unit, mean - reach, mean + reach, color=BLUE, alpha=0.15, lw=0, label="95% range")
        ax.plot(times / unit, mean, color=BLUE, label="the fit")
        if fit.paths is not None:
            ax.plot(fit.paths.index / unit, fit.paths.iloc[:, episode.Index], color="black", linewidth=0.8)
        ax.plot(fit.moves.columns / unit, fit.moves.iloc[episode.Index], "o", color="black", markersize=3, label="real")
        ax.axhline(0, color=GREY, linewidth=0.6)
        title = f"{episode.label}: {episode.side} {money(episode.amount, fit.money)}"
        ax.set_title(literal(title), fontsize="small")
        finish(ax, "", "", None)
    for ax in slots[len(shown) :]:
        ax.set_axis_off()
    figure.legend(*slots[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.supxlabel(f"{unit_name} from the onset", fontsize="medium")
    figure.supylabel("move in the intended direction (%)", fontsize="medium")
    return figure


def left_out(fit: "ImpactFit", *, ax: Axes | None = None) -> Axes:
    """The largest episodes' mean moves over the horizons, beside what the other campaigns predict for them."""
    ax = axes(ax)
    table = fit.left_out.groupby("episode").mean().sort_values("amount")[-_MOST_PANELS:]
    rows = np.arange(len(table))
    ax.hlines(rows, table["low"], table["high"], color=BLUE, alpha=0.4, linewidth=4)
    ax.plot(table["predicted"], rows, "|", color=BLUE, markersize=12, markeredgewidth=2, label="predicted, 95% range")
    ax.plot(table["same_move"], rows, "x", color=ORANGE, label="the same move whatever the amount")
    ax.plot(table["move"], rows, "o", color="black", label="real")
    ax.axvline(0, color=GREY, linewidth=1, label="no effect")
    ax.set_yticks(
        rows, [literal(f"{name[:10]}, {money(amount, fit.money)}") for name, amount in table["amount"].items()]
    )
    finish(ax, "mean move in the intended direction (%)", "", None)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, fontsize="small", frameon=False)
    return ax

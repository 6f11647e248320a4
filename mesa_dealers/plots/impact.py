"""Figures of real operations."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mesa_dealers._units import money
from mesa_dealers.plots.style import BLUE, GREY, ORANGE, axes, canvas, finish, literal

if TYPE_CHECKING:
    from mesa_dealers.impact.fit import ImpactFit

_MOST_PANELS = 24


def episodes(fit: "ImpactFit", *, figure: Figure | None = None) -> Figure:
    """Each episode's path beside the fit for its amount, with the band that should hold 19 paths in 20."""
    shown = fit.episodes[-_MOST_PANELS:]
    rows = -(-len(shown) // 4)
    figure = canvas(figure, 12, 2.3 * rows + 0.6)
    slots = figure.subplots(rows, 4, sharex=True, sharey=True, squeeze=False).ravel()
    times = np.linspace(0, fit.moves.columns[-1], 49)
    for ax, episode in zip(slots, shown.itertuples(), strict=False):
        predicted = [fit.predict(episode.amount, time) for time in times.tolist()]
        low, high = np.transpose([each.conf_int() for each in predicted])
        ax.fill_between(times / 3600, low, high, color=BLUE, alpha=0.15, linewidth=0, label="95% range")
        ax.plot(times / 3600, [each.value for each in predicted], color=BLUE, label="the fit")
        if fit.paths is not None:
            ax.plot(fit.paths.index / 3600, fit.paths.iloc[:, episode.Index], color="black", linewidth=0.8)
        ax.plot(fit.moves.columns / 3600, fit.moves.iloc[episode.Index], "o", color="black", markersize=3, label="real")
        ax.axhline(0, color=GREY, linewidth=0.6)
        ax.set_title(literal(f"{episode.label}: {episode.side} {money(episode.amount)}"), fontsize="small")
        finish(ax, "", "", None)
    for ax in slots[len(shown) :]:
        ax.set_axis_off()
    figure.legend(*slots[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.supxlabel("hours from the onset", fontsize="medium")
    figure.supylabel("move in the intended direction (%)", fontsize="medium")
    return figure


def left_out(fit: "ImpactFit", *, ax: Axes | None = None) -> Axes:
    """Each episode's mean move over the horizons, beside what the other episodes predict for it."""
    ax = axes(ax)
    table = fit.left_out.groupby("episode").mean().sort_values("amount")[-_MOST_PANELS:]
    rows = np.arange(len(table))
    ax.hlines(rows, table["low"], table["high"], color=BLUE, alpha=0.4, linewidth=4)
    ax.plot(table["predicted"], rows, "|", color=BLUE, markersize=12, markeredgewidth=2, label="predicted, 95% range")
    ax.plot(table["same_move"], rows, "x", color=ORANGE, label="the same move whatever the amount")
    ax.plot(table["move"], rows, "o", color="black", label="real")
    ax.axvline(0, color=GREY, linewidth=1, label="no effect")
    ax.set_yticks(rows, [literal(f"{name[:10]}, {money(amount)}") for name, amount in table["amount"].items()])
    finish(ax, "mean move in the intended direction (%)", "", None)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, fontsize="small", frameon=False)
    return ax

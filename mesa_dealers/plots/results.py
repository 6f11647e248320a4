"""Figures of sweeps and calibrations."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from mesa_dealers._checks import suggestion
from mesa_dealers.plots.facts import change_distribution, interval_distribution
from mesa_dealers.plots.style import BLUE, GREEN, GREY, RED, axes, canvas, finish, literal

if TYPE_CHECKING:
    from mesa_dealers.analysis import Scorecard
    from mesa_dealers.calibration.market_fit import Calibration

_LINES = (BLUE, RED, GREEN, GREY)
_UNITS = {
    "mean_interval": "s",
    "elapsed": "s",
    "volume": "units",
    **dict.fromkeys(("final_price", "mean_abs_change", "rms_change", "drawdown", "profit"), "price units"),
}


def calibration(result: "Calibration", *, figure: Figure | None = None) -> Figure:
    """The held-out blocks of the data beside Model-1 and the fitted model."""
    figure = canvas(figure, 11, 4)
    left, right = figure.subplots(1, 2)
    interval_distribution(result.facts, ax=left)
    change_distribution(result.facts, ax=right)
    data = result.facts["data"]
    left.set_xlim(0, 1.3 * data.intervals.max())
    right.set_xlim(np.quantile(np.abs(data.changes[data.changes != 0]), 0.05) / 2, 3 * np.abs(data.changes).max())
    for ax in (left, right):
        ax.set_ylim(0.3 / len(data.changes), 1.5)
    return figure


def scorecard(result: "Scorecard", *, ax: Axes | None = None) -> Axes:
    """How far the model is from the data in each fact, in tolerances, beside how far the data's own blocks differ."""
    ax = axes(ax)
    table = result.summary()
    rows = np.arange(len(table))
    misses = ((table["model"] - table["data"]) / table["tolerance"]).clip(-5, 5)
    own = (table["blocks_differ"] / table["tolerance"]).clip(upper=5)
    ax.axvspan(-1, 1, color=GREEN, alpha=0.12, linewidth=0, label="tolerance")
    ax.hlines(rows, -own, own, color=GREY, label="the data's own blocks differ")
    ax.plot(misses[table["met"]], rows[table["met"]], "o", color=BLUE, label="met")
    ax.plot(misses[~table["met"]], rows[~table["met"]], "X", color=RED, markersize=9, label="missed")
    ax.set_yticks(rows, [name.replace("_", " ") for name in table.index])
    ax.set(xlim=(-5.3, 5.3), ylim=(len(rows) - 0.5, -0.5))
    finish(ax, "model less data, in tolerances (cut at ±5)", "", None)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, fontsize="small", frameon=False)
    return ax


def _label(name: str) -> str:
    return literal(name.replace("_", " ") + (f" ({_UNITS[name]})" if name in _UNITS else ""))


def _text(value: float | str | None) -> str:
    return "none" if pd.isna(value) else f"{value:g}" if isinstance(value, float) else literal(str(value))


def _varying(table: pd.DataFrame, grid: list[str]) -> list[str]:
    """Without the parameters that only move together with an earlier one."""
    sizes = [len(table[grid[: k + 1]].astype(str).drop_duplicates()) for k in range(len(grid))]
    return [name for name, size, before in zip(grid, sizes, [1, *sizes], strict=False) if size > before]


def sweep_result(table: pd.DataFrame, value: str, by: Sequence[str] | None = None, *, ax: Axes | None = None) -> Axes:
    """A sweep's means: a line with 95% intervals over one parameter, or a heat map over two.

    Args:
        table: A result of `sweep`.
        value: The column to draw.
        by: One or two parameters (default: the first two that vary). Any others are averaged over.
    """
    grid = list(table.columns[: table.columns.get_loc("replicate")]) if "replicate" in table else []
    by = [by] if isinstance(by, str) else by or _varying(table, grid)
    by = sorted(list(by or grid[:1] or ["replicate"])[:2], key=lambda name: name == "arm")
    for name in (value, *by):
        if name not in table:
            raise ValueError(f"The table has no column {name!r}. {suggestion(name, table.columns)}")
    ax = axes(ax)
    values = pd.to_numeric(table[value], errors="coerce").astype(float)
    places, levels = zip(*(pd.factorize(table[name], use_na_sentinel=False) for name in by), strict=True)
    if len(by) == 1 or by[1] == "arm":
        numeric = levels[0].dtype.kind in "iuf" and not levels[0].hasnans
        x = levels[0].to_numpy() if numeric else np.arange(len(levels[0]))
        order = np.argsort(x)
        lines = [_text(arm) for arm in levels[1]] if by[1:] else ["mean"]
        for k, line in enumerate(lines):
            own = values.where(places[1] == k) if by[1:] else values
            means = own.groupby(places[0]).agg(["mean", "sem", "count"]).iloc[order]
            reach = (means["sem"] * special.stdtrit(means["count"] - 1, 0.975)).to_numpy()
            colour, label = _LINES[k] if k < len(_LINES) else None, f"{line}, 95% interval"
            ax.errorbar(x[order], means["mean"].to_numpy(), reach, fmt="o-", color=colour, capsize=3, label=label)
        if not numeric:
            ax.set_xticks(x, [_text(level) for level in levels[0]])
        ax.ticklabel_format(axis="y", useOffset=False)
        return finish(ax, _label(by[0]), _label(value))
    image = ax.imshow(values.groupby([places[1], places[0]]).mean().unstack(), origin="lower", aspect="auto")
    for axis, shown in ((ax.xaxis, levels[0]), (ax.yaxis, levels[1])):
        ticks = range(0, len(shown), -(-len(shown) // 10))
        axis.set_ticks(ticks, [_text(shown[k]) for k in ticks])
    ax.figure.colorbar(image, ax=ax, label=_label(value))
    return finish(ax, _label(by[0]), _label(by[1]))

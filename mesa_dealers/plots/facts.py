"""Figures of distributions, correlations and the market potential. They read only the arrays and tables of a result."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from mesa_dealers.plots.style import BLUE, COLOURS, GREY, MARKERS, THEORY, axes, canvas, finish, literal, thinned

if TYPE_CHECKING:
    from mesa_dealers.analysis import Puck, StylizedFacts, Tail
    from mesa_dealers.analysis.estimates import Floats

    Named = StylizedFacts | Mapping[str, StylizedFacts]
    Curve = Callable[[Floats], Floats]
_LINES = ("-", "-.", ":", "--")


def _each(facts: Named) -> list[tuple[StylizedFacts, dict[str, Any]]]:
    named = facts if isinstance(facts, Mapping) else {"measured": facts}
    return [
        (item, {"label": literal(name), "color": COLOURS[k % 6], "linestyle": _LINES[k % 4], "linewidth": 1.6})
        for k, (name, item) in enumerate(named.items())
    ]


def _overlay(ax: Axes, x: Floats, curve: Curve | None, label: str) -> None:
    """Draw theory without letting it stretch the axes."""
    if curve is not None:
        limits = ax.get_ylim()
        ax.plot(x, curve(x), label=label, **THEORY)
        ax.set_ylim(limits)


def interval_distribution(
    facts: Named, *, theory: Curve | None = None, theory_label: str = "theory", ax: Axes | None = None
) -> Axes:
    """The share of intervals at or above each length, on a semi-log scale."""
    ax = axes(ax)
    for item, look in _each(facts):
        ax.semilogy(item.interval_distribution, **look)
    _overlay(ax, np.linspace(0, ax.get_xlim()[1], 400), theory, theory_label)
    ax.set_xlim(left=0)
    return finish(ax, "interval I (s)", "share of intervals ≥ I", "upper right")


def change_distribution(
    facts: Named,
    *,
    theory: Curve | None = None,
    theory_label: str = "theory",
    slope: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The share of absolute price changes at or above each size, on a log-log scale.

    Args:
        slope: The exponent of a guide line.
    """
    ax = axes(ax)
    drawn = []
    for item, look in _each(facts):
        curve = item.change_distribution
        drawn.append(curve[(curve.index > 0) & (curve <= 0.95)] if len(curve) > 10 else curve[curve.index > 0])
        ax.loglog(drawn[-1], **look)
    _overlay(ax, np.geomspace(*ax.get_xlim(), 200), theory, theory_label)
    widest = max(drawn, key=lambda curve: curve.index.max())
    if slope and len(tail := widest[widest < 0.02]) > 1:
        x = np.array([tail.index[0], tail.index[-1]])
        limits = ax.get_ylim()
        ax.plot(x, 4 * tail.iloc[0] * (x / x[0]) ** -slope, color=GREY, linewidth=1, label=f"slope −{slope:.3g}")
        ax.set_ylim(limits)
    ax.xaxis.set_minor_formatter(NullFormatter())
    return finish(ax, "price change |ΔP| (price units)", "share of changes ≥ |ΔP|", "lower left")


def density(
    values: ArrayLike, name: str, *, theory: Curve | None = None, grid: float = 0, ax: Axes | None = None
) -> Axes:
    """A probability density on a semi-log scale.

    Args:
        values: Numbers from 0 up.
        name: The label of their axis.
        grid: The step between possible values, which the bins then follow.
    """
    ax = axes(ax)
    values = np.asarray(values, float)
    width = np.quantile(values, 1 - min(20 / len(values), 0.01)) / 40
    if grid:
        width = max(round(width / grid), 1) * grid
    counts, edges = np.histogram(values, grid / 2 + width * np.arange(41))
    centres = (edges[1:] + edges[:-1]) / 2
    heights = np.where(counts, counts, np.nan) / (len(values) * width)
    ax.semilogy(centres, heights, "o", color=BLUE, markersize=4, label="simulated")
    _overlay(ax, np.linspace(0, edges[-1], 400), theory, "exact theory")
    return finish(ax, name, "probability density", "upper right")


def hill(tail: Tail, *, theory: float | None = None, ax: Axes | None = None) -> Axes:
    """The tail exponent against the share of changes used. A power law shows as a level stretch.

    Args:
        tail: A result of `tail_exponent`.
        theory: An exponent to mark.
    """
    ax = axes(ax)
    ax.semilogx(tail.curve, color=BLUE, label="Hill's estimate")
    reach = tail.conf_int()[1] - tail.value
    ax.errorbar(tail.fraction, tail.value, reach, fmt="o", color=COLOURS[3], capsize=3, label="cut, 95% interval")
    if theory is not None:
        ax.axhline(theory, label="theory", **THEORY)
    ax.set_ylim(0, min(ax.get_ylim()[1] * 1.1, 3 * tail.value))
    return finish(ax, "share of the largest |ΔP| used", "tail exponent β", "lower left")


def autocorrelation(facts: StylizedFacts, *, ax: Axes | None = None) -> Axes:
    """The autocorrelations of price changes, of their sizes and of intervals."""
    ax = axes(ax)
    for k, (column, name) in enumerate({"change": "ΔP", "size": "|ΔP|", "interval": "interval I"}.items()):
        ax.semilogx(facts.autocorrelation[column], marker=MARKERS[k], markersize=3.5, color=COLOURS[k], label=name)
    ax.axhline(0, color=GREY, linewidth=0.8)
    return finish(ax, "lag (ticks)", "autocorrelation")


def normalized_intervals(facts: StylizedFacts, *, ax: Axes | None = None) -> Axes:
    """The distribution of e(n), against the exponential that the paper finds for dollar-yen."""
    ax = axes(ax)
    ax.semilogy(facts.normalized_interval_distribution, color=BLUE, label=f"τ = {facts.clock_window:g} s")
    ax.set_xlim(0, min(ax.get_xlim()[1], 30))
    _overlay(ax, np.array(ax.get_xlim()), lambda x: np.exp(-x), "exponential, mean 1")
    return finish(ax, r"normalised interval $e = I/\langle I\rangle_\tau$", "share of intervals ≥ e", "upper right")


def spectrum(facts: StylizedFacts, *, ax: Axes | None = None) -> Axes:
    """The power spectrum of trading activity, beside a Poisson process."""
    ax = axes(ax)
    ax.loglog(facts.spectrum, "o-", markersize=3.5, color=BLUE, label="measured")
    ax.axhline(1, label="Poisson process", **THEORY)
    ax.set_ylim(min(ax.get_ylim()[0], 0.1), max(ax.get_ylim()[1], 10))
    return finish(ax, "frequency (Hz)", "power of activity (Poisson = 1)")


def diffusion(facts: StylizedFacts, *, ax: Axes | None = None) -> Axes:
    """How far the price strays over each lag, beside a random walk."""
    ax = axes(ax)
    measured = facts.diffusion
    ax.loglog(measured, "o-", markersize=3.5, color=BLUE, label="measured")
    ax.loglog(measured.index, measured.iloc[0] * np.sqrt(measured.index), label="random walk", **THEORY)
    ax.yaxis.set_minor_formatter(NullFormatter())
    return finish(ax, "lag (ticks)", "rms price change (price units)")


def time_of_day(facts: StylizedFacts, *, ax: Axes | None = None) -> Axes:
    """The mean count of ticks in each quarter hour of the day."""
    ax = axes(ax)
    ax.stairs(facts.time_of_day.fillna(0), np.linspace(0, 24, len(facts.time_of_day) + 1), fill=True, color=BLUE)
    ax.set(xlim=(0, 24), xticks=range(0, 25, 4))
    return finish(ax, "time of day (h)", "ticks a quarter hour")


def potential(result: Puck, *, asymmetric: bool = False, ax: Axes | None = None) -> Axes:
    """The empirical potential U(x) and its quadratic fit. With `asymmetric`, each side has its own."""
    ax = axes(ax)
    table = result.potential(asymmetric=asymmetric)
    fit = f"b = {result.b:.2f} ± {result.error:.2f} ({result.label})"
    if asymmetric:
        fit = f"b = {result.below.value:.2f} | {result.above.value:.2f}"
    ax.plot(table["U"], "o", color=BLUE, markersize=4, label="measured")
    ax.plot(table["fit"], label=fit.replace("-", "−"), **THEORY)
    # A scale of at least |b| = 0.5, so that a flat potential looks flat.
    least = 0.5 * np.abs(table.index).max() ** 2 / (2 * result.window)
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, -least), max(high, least))
    ax.ticklabel_format(axis="y", scilimits=(-2, 3))
    ax.xaxis.set_major_locator(MaxNLocator(4))
    return finish(ax, "x = P − moving average (price units)", "potential U(x) (price units²)")


def rolling_b(result: Puck, *, span: int = 500, ax: Axes | None = None) -> Axes:
    """The PUCK coefficient over the last `span` ticks, at each tick."""
    ax = axes(ax)
    b = result.rolling(span).dropna()
    ax.plot(*thinned(b.index, b), color=BLUE, linewidth=0.9, label=f"over {span:,} ticks")
    ax.axhline(0, color=GREY, linewidth=0.8)
    return finish(ax, "tick n", "PUCK coefficient b(n)")


def facts_overview(facts: StylizedFacts, *, figure: Figure | None = None) -> Figure:
    """All the stylized facts on one figure."""
    figure = canvas(figure, 15, 7)
    slots = iter(figure.subplots(2, 4).flat)
    for draw in (interval_distribution, change_distribution, autocorrelation, normalized_intervals):
        draw(facts, ax=next(slots))
    for other in (spectrum, diffusion, time_of_day):
        other(facts, ax=next(slots))
    if hasattr(facts.estimates["tail_exponent"], "curve"):
        hill(facts.tail, ax=next(slots))
    else:
        next(slots).set_axis_off()
    return figure

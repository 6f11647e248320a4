"""Figures of an experiment."""

from typing import TYPE_CHECKING, TypedDict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from mesa_dealers._units import scale_of
from mesa_dealers.plots.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    THEORY,
    axes,
    date_axis,
    finish,
    literal,
)

if TYPE_CHECKING:
    from mesa_dealers.experiments.result import Experiment
    from mesa_dealers.policies import Mark, Words

_TREATMENTS = (BLUE, RED, GREEN, PURPLE, SKY)
_MOST_SHOCKS = 60
_MARKERS = {1: "^", 0: "o", -1: "v"}


class _Look(TypedDict):
    color: str
    linestyle: str


_LETTERS_AN_INCH, _MARK_WIDTH = 16, 8  # of a legend, in letters


def _look(result: "Experiment", arm: str) -> _Look:
    if arm in result.policies:
        return _Look(color=_TREATMENTS[list(result.policies).index(arm) % len(_TREATMENTS)], linestyle="-")
    return _Look(color=GREY, linestyle="--") if arm == "control" else _Look(color=ORANGE, linestyle=":")


def _move_unit(words: "Words") -> tuple[float, str]:
    return (words.base / 100, "%") if words.in_money else (1, literal(words.price_unit or "price units"))


def _levels(result: "Experiment") -> list["Mark"]:
    return sorted({mark for each in result.policies.values() for mark in each.marks if mark.price is not None})


def _mark_times(result: "Experiment", ax: Axes) -> None:
    """Periods are shaded. Orders and shocks are triangles along the foot, which point the way that they push."""
    unit, place = result.words().clock[0], ax.get_xaxis_transform()
    marks = [
        (_look(result, name)["color"], 0.03 + 0.03 * (row % 3), mark)
        for row, (name, each) in enumerate(result.policies.items())
        for mark in each.marks
        if mark.price is None and mark.start <= result.end
    ]
    named: set[str] = set()

    def once(label: str) -> str | None:
        is_new = label not in named
        named.add(label)
        return literal(label) if is_new else None

    periods = {(mark.start, min(mark.stop, result.end), mark.label) for *_, mark in marks if mark.stop > mark.start}
    labels = sorted({label for *_, label in periods})
    shaded = ", ".join(labels) if len(labels) < 3 else "a policy is at work"
    for start, stop in sorted({period[:2] for period in periods}):
        ax.axvspan(start / unit, stop / unit, color=GREY, alpha=0.09, linewidth=0, label=once(shaded))
    for colour, height, mark in marks:
        if mark.stop == mark.start:
            ax.plot(
                mark.start / unit, height, _MARKERS[mark.push], color=colour, transform=place, label=once(mark.label)
            )
    shocks = [(each.at, each.size) for each in result.scenario.events if each.size and not each.treatment]
    for time, size in shocks[:_MOST_SHOCKS]:
        ax.plot(time / unit, 0.06, "^" if size > 0 else "v", color="black", transform=place, label=once("shock"))


def _finish(result: "Experiment", ax: Axes, label: str) -> Axes:
    low, high = ax.get_ylim()
    ax.set_ylim(low - 0.1 * (high - low), high)
    _mark_times(result, ax)
    ax.ticklabel_format(useOffset=False)
    finish(ax, f"time ({result.words().clock[1]}s)", label, None)
    if follow := result.scenario.follow:
        date_axis(ax, lambda times: follow.history.dates_at(times * result.words().clock[0]))
    return _legend_above(ax)


def _legend_above(ax: Axes) -> Axes:
    """In as many columns as fit, where its marks cannot be taken for results."""
    lengths = sorted((len(label) + _MARK_WIDTH for label in ax.get_legend_handles_labels()[1]), reverse=True)
    room = _LETTERS_AN_INCH * ax.figure.bbox.width / ax.figure.dpi * ax.get_position(original=True).width
    columns = max(int(np.sum(np.cumsum(lengths) <= room)), 1)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, fontsize="small", frameon=False)
    return ax


def fan_chart(result: "Experiment", *, ax: Axes | None = None) -> Axes:
    """Each arm's median price, with the band that holds 80% of its runs. Targets and shocks are marked."""
    ax, words, levels = axes(ax), result.words(), _levels(result)
    unit = words.clock[0]
    scale, moves = _move_unit(words)
    for arm in result.shown_arms:
        paths, look = result.paths[arm], _look(result, arm)
        origins = result.runs.loc[result.runs["arm"] == arm, "start_price"].to_numpy()
        low, median, high = np.quantile(paths + origins if levels else paths / scale, (0.1, 0.5, 0.9), axis=1)
        time = paths.index / unit
        ax.fill_between(time, low, high, color=look["color"], alpha=0.13, linewidth=0)
        ax.plot(time, np.column_stack([low, high]), linewidth=0.5, **look)
        ax.plot(time, median, linewidth=2, label=literal(arm), **look)
    for row, arm in enumerate(result.halted.columns[result.halted.any()]):
        share, place = result.halted[arm], ax.get_xaxis_transform()
        top, colour = 1 - 0.09 * row, _look(result, arm)["color"]
        label = literal(f"{arm}: share of runs halted")
        ax.fill_between(
            share.index / unit, top, top - 0.08 * share, transform=place, color=colour, alpha=0.5, lw=0, label=label
        )
    for mark in levels:
        period = np.clip([mark.start, mark.stop], 0, result.end) / unit
        label = literal(f"{mark.label} at {mark.price:g}")
        ax.plot(period, np.full(2, mark.price), color="black", linewidth=1.2, label=label, zorder=5)
    price = f"price ({literal(words.price_unit)})" if words.price_unit else "price"
    return _finish(result, ax, price if levels else f"move from the start ({moves})")


def crash_chart(result: "Experiment", *, ax: Axes | None = None) -> Axes:
    """The share of each arm's runs whose price has moved by the crash size so far."""
    ax, unit = axes(ax), result.words().clock[0]
    for arm in result.shown_arms:
        paths = result.paths[arm].loc[result.start :]
        share = (paths.abs() >= result.crash_size * (1 - 1e-9)).mean(axis=1)
        ax.plot(share.index / unit, share, linewidth=2, label=literal(arm), **_look(result, arm))
    ax.set_ylim(0, 1.02)
    _finish(result, ax, "runs that have bubbled or crashed")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return ax


def effect_chart(result: "Experiment", *, ax: Axes | None = None) -> Axes:
    """Each treatment's effect on the price with its 95% interval, and theory's where that applies."""
    ax, unit = axes(ax), result.words().clock[0]
    theory = "exact theory"
    for name, treatment in result.policies.items():
        scale, moves = _move_unit(result.words(treatment.start, name))
        path, look = result.effect_path(name) / scale, _look(result, name)
        ax.fill_between(path.index / unit, path["low"], path["high"], color=look["color"], alpha=0.2, linewidth=0)
        ax.plot(path.index / unit, path["effect"], linewidth=2, label=literal(name), **look)
        if path["theory"].notna().any():
            ax.plot(path.index / unit, path["theory"], label=theory, **THEORY)
            theory = ""
    ax.axhline(0, color=GREY, linewidth=0.8)
    return _finish(result, ax, f"effect on the price ({moves})")


def value_chart(result: "Experiment", *, ax: Axes | None = None) -> Axes:
    """Each treatment's effect on the daily volatility, against what it trades."""
    ax, words = axes(ax), result.words()
    volumes = {name: result.mean("volume", name).interval for name in result.policies}
    size, word = scale_of(words.lot * max(each.value for each in volumes.values()))
    for name, volume in volumes.items():
        x = volume.times(words.lot / size)
        y = result.effect("daily_volatility", treatment=name).interval
        y = y.times(100 / result.mean("daily_volatility", "control", name).value)
        across, up = ([[each.value - each.low], [each.high - each.value]] for each in (x, y))
        ax.errorbar(
            x.value, y.value, xerr=across, yerr=up, fmt="o", color=_look(result, name)["color"], label=literal(name)
        )
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set_xlim(left=0)
    finish(ax, f"traded, on average ({_amount_unit(words, word)})", "change in the daily volatility (%)", None)
    return _legend_above(ax)


def _amount_unit(words: "Words", scale: str) -> str:
    return literal(f"{words.money}{scale}".strip() or "money") if words.in_money else f"units{scale}"


def range_chart(result: "Experiment", *, ax: Axes | None = None) -> Axes:
    """The first treatment's mean effect, and where the price may be 19 times in 20."""
    ax, words = axes(ax), result.words()
    scale, moves = _move_unit(words)
    ranges = result.ranges() / scale
    time = ranges.index / words.clock[0]
    if "low" in ranges:
        label = f"noise and uncertainty about the {'impact' if result.scenario.impact else 'market'}"
        ax.fill_between(time, ranges["low"], ranges["high"], color=ORANGE, alpha=0.25, linewidth=0, label=label)
    ax.fill_between(
        time, ranges["noise_low"], ranges["noise_high"], color=BLUE, alpha=0.3, lw=0, label="the market's noise"
    )
    effect = result.effect_path()["effect"].loc[result.start :] / scale
    whose = f" of “{next(iter(result.policies))}”" if len(result.policies) > 1 else ""
    ax.plot([time[0], *time], [0, *effect], color=BLUE, linewidth=2, label=literal(f"mean effect{whose}"))
    ax.axhline(0, color=GREY, linewidth=0.8)
    if words.in_money and words.price_unit:
        both_ways = np.poly1d([scale, words.base]), np.poly1d([1 / scale, -words.base / scale])
        ax.secondary_yaxis("right", both_ways).set_ylabel(f"price ({literal(words.price_unit)})")
    return _finish(result, ax, f"move from the start ({moves})")


def holding_chart(result: "Experiment", *, ax: Axes | None = None) -> Axes:
    """The chance that each treatment's targets hold against their whole budget, with a 95% interval."""
    ax, words = axes(ax), result.words()
    curves = {name: result.holding_curve(name) for name, each in result.policies.items() if each.has_target}
    size, word = scale_of(words.lot * max((curve.index[-1] for curve in curves.values()), default=0))
    several = any(len({mark.price for mark in each.marks} - {None}) > 1 for each in result.policies.values())
    for k, (name, curve) in enumerate(curves.items()):
        x, look = curve.index * words.lot / size, _look(result, name)
        ax.fill_between(x, curve["low"], curve["high"], step="post", color=look["color"], alpha=0.2, linewidth=0)
        ax.step(x, curve["chance"], where="post", linewidth=2, label=literal(name), **look)
        if curve["theory"].notna().any():
            ax.plot(x, curve["theory"], label=None if k else "theory", **THEORY)
        budget = result.policies[name].limits("volume", result.end)[1]
        if np.isfinite(budget) and not several:  # one target cannot use what another has left
            ax.axvline(budget * words.lot / size, color=look["color"], linestyle=":", label=None if k else "its budget")
    ax.axhline(0.95, color=GREY, linewidth=0.8, label="19 times in 20")
    ax.set(ylim=(0, 1.02), xlim=(0, None))
    enough = [curve.index[curve["chance"] >= 0.98].min() for curve in curves.values()]
    if 0 < (reach := 2 * np.max(enough) * words.lot / size) < ax.get_xlim()[1] / 2:  # one run must not set the scale
        ax.set_xlim(0, reach)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    what = "all targets hold, from one fund" if several else "it holds"
    return finish(ax, f"budget ({_amount_unit(words, word)})", f"chance that {what}", "lower right")

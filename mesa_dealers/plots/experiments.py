"""Figures of an experiment."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from mesa_dealers._units import scale_of
from mesa_dealers.plots.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, THEORY, axes, finish, literal

_TREATMENTS = (BLUE, RED, GREEN, PURPLE, SKY)


def shown_arms(result: Any) -> list[str]:
    """The placebo answers a question only where the treatment is itself a dealer on both sides."""
    return [arm for arm in result.paths if arm != "placebo" or next(iter(result.policies.values())).adds_dealers]


def _look(result: Any, arm: str) -> dict[str, Any]:
    if arm in result.policies:
        return {"color": _TREATMENTS[list(result.policies).index(arm) % len(_TREATMENTS)], "linestyle": "-"}
    return {"color": GREY, "linestyle": "--"} if arm == "control" else {"color": ORANGE, "linestyle": ":"}


def _clock(result: Any) -> tuple[float, str]:
    end = result.scenario.seconds
    return (
        (86_400, "days")
        if end > 400_000
        else (3600, "hours")
        if end > 14_000
        else (60, "minutes")
        if end > 1000
        else (1, "s")
    )


def _move_unit(result: Any) -> tuple[float, str]:
    market = result.scenario.market
    if market.get("lot", 1) != 1:
        return market.get("initial_price", 100) / 100, "%"
    return 1, literal(result.scenario.price_unit or "price units")


def _mark_times(result: Any, ax: Axes) -> None:
    unit, name = _clock(result)
    ax.axvspan(
        result.start / unit,
        max(result.start, min(result.stop, _last_stop(result))) / unit,
        color=GREY,
        alpha=0.1,
        linewidth=0,
    )
    ax.axvline(result.start / unit, color=GREY, linewidth=0.8)
    ax.text(result.start / unit, 0.01, " intervention", transform=ax.get_xaxis_transform(), color=GREY, size="small")
    for k, shock in enumerate([event for event in result.scenario.events if event.kind == "shock"][:60]):
        marker = "^" if shock.size > 0 else "v"
        place: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
        ax.plot(shock.at / unit, 0.075, marker, color="black", label=None if k else "shock", **place)
    ax.set_xlabel(f"time ({name})")


def _last_stop(result: Any) -> float:
    return max(np.inf if stop is None else stop for _, stop, _ in result.scenario.periods())


def _finish(result: Any, ax: Axes, label: str) -> Axes:
    low, high = ax.get_ylim()
    ax.set_ylim(low - 0.1 * (high - low), high)
    _mark_times(result, ax)
    ax.ticklabel_format(useOffset=False)
    finish(ax, ax.get_xlabel(), label, None)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, fontsize="small", frameon=False)
    return ax


def fan_chart(result: Any, *, ax: Axes | None = None) -> Axes:
    """Each arm's median price, with the band that holds 80% of its runs. Targets and shocks are marked."""
    ax, (unit, _), (scale, moves) = axes(ax), _clock(result), _move_unit(result)
    targets = {policy.defence for policy in result.policies.values() if policy.defence}
    for arm in shown_arms(result):
        paths, look = result.paths[arm], _look(result, arm)
        prices = (
            paths + result.runs.loc[result.runs["arm"] == arm, "start_price"].to_numpy() if targets else paths / scale
        )
        low, median, high = np.quantile(prices, (0.1, 0.5, 0.9), axis=1)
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
    for target, start, stop, name in sorted({(each.target, each.start, each.stop, each.name) for each in targets}):
        ax.hlines(
            target, start / unit, stop / unit, color="black", linewidth=1.2, label=f"{name} at {target:g}", zorder=5
        )
    price = f"price ({literal(result.scenario.price_unit)})" if result.scenario.price_unit else "price"
    return _finish(result, ax, price if targets else f"move from the start ({moves})")


def effect_chart(result: Any, *, ax: Axes | None = None) -> Axes:
    """Each treatment's effect on the price with its 95% interval, and theory's where that applies."""
    ax, (unit, _), (scale, moves) = axes(ax), _clock(result), _move_unit(result)
    theory = "exact theory"
    for name in result.policies:
        path, look = result.effect_path(name) / scale, _look(result, name)
        ax.fill_between(path.index / unit, path["low"], path["high"], color=look["color"], alpha=0.2, linewidth=0)
        ax.plot(path.index / unit, path["effect"], linewidth=2, label=literal(name), **look)
        if path["theory"].notna().any():
            ax.plot(path.index / unit, path["theory"], label=theory, **THEORY)
            theory = ""
    ax.axhline(0, color=GREY, linewidth=0.8)
    return _finish(result, ax, f"effect on the price ({moves})")


def range_chart(result: Any, *, ax: Axes | None = None) -> Axes:
    """The first treatment's mean effect, and where the price may be 19 times in 20."""
    ax, (unit, _), (scale, moves) = axes(ax), _clock(result), _move_unit(result)
    ranges = result.ranges() / scale
    time = ranges.index / unit
    if "low" in ranges:
        label = "noise and uncertainty about the impact"
        ax.fill_between(time, ranges["low"], ranges["high"], color=ORANGE, alpha=0.25, linewidth=0, label=label)
    ax.fill_between(
        time, ranges["noise_low"], ranges["noise_high"], color=BLUE, alpha=0.3, lw=0, label="the market's noise"
    )
    effect = result.effect_path()["effect"].loc[result.start :] / scale
    ax.plot([time[0], *time], [0, *effect], color=BLUE, linewidth=2, label="mean effect")
    ax.axhline(0, color=GREY, linewidth=0.8)
    if moves == "%" and (currency := result.scenario.price_unit):
        first: Any = result.runs["start_price"].mean()
        both_ways: Any = lambda move: first + move * scale, lambda price: (price - first) / scale
        side = ax.secondary_yaxis("right", both_ways)
        side.set_ylabel(f"price ({literal(currency)})")
    return _finish(result, ax, f"move from the start ({moves})")


def holding_chart(result: Any, *, ax: Axes | None = None) -> Axes:
    """The chance that each target holds against its budget, with a 95% interval."""
    ax, lot = axes(ax), result.scenario.market.get("lot", 1)
    curves = {name: result.holding_curve(name) for name, policy in result.policies.items() if policy.defence}
    size, word = scale_of(lot * max((curve.index[-1] for curve in curves.values()), default=0))
    for k, (name, curve) in enumerate(curves.items()):
        x, look, budget = curve.index * lot / size, _look(result, name), result.policies[name].defence.budget
        ax.fill_between(x, curve["low"], curve["high"], step="post", color=look["color"], alpha=0.2, linewidth=0)
        ax.step(x, curve["chance"], where="post", linewidth=2, label=literal(name), **look)
        if curve["theory"].notna().any():
            ax.plot(x, curve["theory"], label=None if k else "theory", **THEORY)
        if budget is not None:
            ax.axvline(budget * lot / size, color=look["color"], linestyle=":", label=None if k else "its budget")
    ax.axhline(0.95, color=GREY, linewidth=0.8, label="19 times in 20")
    ax.set(ylim=(0, 1.02), xlim=(0, None))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    unit = literal(f"{result.scenario.money}{word}".strip() or "money") if lot != 1 else f"units{word}"
    return finish(ax, f"budget ({unit})", "chance that it holds", "lower right")

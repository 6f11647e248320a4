"""Live charts, which the browser draws. A frame costs the same however long the run."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import solara
from mesa.visualization.utils import update_counter

from mesa_dealers import theory
from mesa_dealers._units import DAY
from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.dashboard import widgets
from mesa_dealers.market import Market
from mesa_dealers.plots.style import BLUE, GREEN, ORANGE, RED
from mesa_dealers.policies.kinds import marks_in

Option = dict[str, Any]  # for ECharts
_BINS, _MOST_MARKS = 600, 60
_SLOW_MARKET = 10  # seconds between trades
_BASE = {"animation": False, "textStyle": {"fontSize": 13}}


@solara.component_vue("chart.vue")
def Chart(option: Option, height: int, event_zoomed: Callable[[list[float] | None], None]) -> None:
    pass


def _extremes(points: Floats, width: float) -> Floats:
    """Of rows of time and price, the first, the last, and the lowest and the highest in each `width` seconds."""
    if len(points) < 3:
        return points
    bins = points[:, 0] // width
    order, ends = np.lexsort((points[:, 1], bins)), np.flatnonzero(np.diff(bins))
    return points[np.unique(np.r_[0, order[np.r_[0, ends + 1]], order[np.r_[ends, -1]], len(points) - 1])]


class History:
    """A market's whole history of prices, thinned so that peaks survive, and in full detail where it is zoomed."""

    def __init__(self, market: Market) -> None:
        self._market, self._seen = market, 0
        self._points = np.array([[0.0, market.initial_price]])
        self._detail = self._points[:0]

    def points(self) -> Floats:
        market = self._market
        new, self._seen = market.last_trades(market.ticks - self._seen)[["time", "price"]].to_numpy(), market.ticks
        points = np.concatenate([self._points, new])
        if len(points) > 2 * _BINS:  # bins only ever double, so an extreme of the old ones is never missed
            points = _extremes(points, 2.0 ** math.ceil(math.log2(max(points[-1, 0], 1e-9) / _BINS)))
        self._points = points
        if not len(self._detail):
            return points
        first, last = self._detail[[0, -1], 0]
        return np.concatenate([points[points[:, 0] < first], self._detail, points[points[:, 0] > last]])

    def zoom(self, window: tuple[float, float] | None) -> None:
        self._detail = self._points[:0]
        if window and window[1] > window[0]:
            trades = self._market.trades
            rows = trades.iloc[slice(*trades["time"].searchsorted(window))]
            self._detail = _extremes(rows[["time", "price"]].to_numpy(), (window[1] - window[0]) / _BINS)


def _marks(market: Market, unit: float) -> Option:
    """Periods and halts as areas; orders at once, shocks and targets as lines."""
    now, areas = market.elapsed, []
    lines: list[Option | list[Option]] = []

    def label(text: str, colour: str, position: str) -> Option:
        return {"formatter": text, "color": colour, "position": position}

    def area(start: float, stop: float, text: str, colour: str) -> None:
        look = {
            "itemStyle": {"color": colour, "opacity": 0.16},
            "label": label(text, "#333", "insideTop") | {"opacity": 1},
        }
        areas.append([{"xAxis": start / unit, **look}, {"xAxis": min(stop, now) / unit}])

    def upright(time: float, text: str, colour: str) -> None:
        lines.append({"xAxis": time / unit, "lineStyle": {"color": colour}, "label": label(text, colour, "end")})

    for mark in marks_in(market, _MOST_MARKS):
        if mark.price is not None:
            look = {"lineStyle": {"color": "#000", "type": "solid"}, "label": label(mark.label, "#000", "insideEndTop")}
            first, last = ([time / unit, mark.price] for time in (mark.start, min(mark.stop, now)))
            lines.append([{"coord": first, **look}, {"coord": last}])
        elif mark.stop == mark.start:
            upright(mark.start, mark.label, RED)
        else:
            area(mark.start, mark.stop, mark.label, ORANGE if mark.push else GREEN)
    for time, size in market.shocks[-_MOST_MARKS:]:
        upright(time, f"news {size:+.3g}", "#555")
    if len(halts := market.halts.to_numpy()):
        apart = halts[1:, 0] - halts[:-1, 1] > now / 400  # halts that are closer than a few pixels are drawn as one
        for k, (start, stop) in enumerate(zip(halts[np.r_[True, apart], 0], halts[np.r_[apart, True], 1], strict=True)):
            area(float(start), float(stop), "" if k else "halt", RED)
    return {"markArea": {"silent": True, "data": areas}, "markLine": {"silent": True, "symbol": "none", "data": lines}}


def _rounded(points: Floats, spread: float) -> list[list[float]]:
    return np.column_stack([points[:, 0].round(6), points[:, 1].round(2 - math.floor(math.log10(spread)))]).tolist()


def price_option(market: Market, history: History, unit: tuple[float, str]) -> Option:
    points = np.vstack([history.points(), [market.elapsed, market.price]]) / [unit[0], 1]
    targets = [[market.elapsed / unit[0], mark.price] for mark in marks_in(market, _MOST_MARKS) if mark.price]
    line = {"type": "line", "showSymbol": False, "lineStyle": {"width": 1.2}, "color": BLUE, "name": "price"}
    return _BASE | {
        "grid": {"left": 64, "right": 24, "top": 28, "bottom": 74},
        "tooltip": {"trigger": "axis", "renderMode": "richText"},
        "xAxis": {
            "name": f"market time ({unit[1]})",
            "nameLocation": "middle",
            "nameGap": 24,
            "max": "dataMax",
            "axisLabel": {"showMaxLabel": False},
        },
        "yAxis": {"name": "price", "scale": True},
        "dataZoom": [
            {"type": "inside"},
            {"type": "slider", "height": 20, "bottom": 8, "showDataShadow": False, "showDetail": False},
        ],
        "series": [
            line | {"data": _rounded(points, market.spread), **_marks(market, unit[0])},
            {"type": "scatter", "symbolSize": 0, "data": targets, "tooltip": {"show": False}},  # keeps them in view
        ],
    }


def usual_interval(market: Market) -> float:
    """Seconds between the trades of its dealers, if they had no strategy. It is 1 if they would never trade."""
    trades = market.noise and market.n_dealers > 1
    return theory.mean_interval(market.spread, market.noise, market.n_dealers) if trades else 1.0


def _time_unit(market: Market) -> tuple[float, str]:
    """Fixed for a market's life, so that a zoom keeps its place."""
    if usual_interval(market) > _SLOW_MARKET:
        return DAY, "days"
    return (3600, "hours") if market.clock_window else (60, "minutes")


@solara.component
def LivePrice(model: Market, height: int = 340) -> None:
    """The whole history of the price, with interventions, shocks and halts marked.

    Args:
        model: The market to show.
        height: The chart's height in pixels. Default: 340.

    Returns:
        A Solara element, which is drawn anew at each of the page's steps.
    """
    update_counter.get()
    history = solara.use_memo(lambda: History(model), [model])
    zooms = solara.use_reactive(0)
    unit = _time_unit(model)

    def zoomed(window: list[float] | None) -> None:
        history.zoom((float(window[0]) * unit[0], float(window[1]) * unit[0]) if window else None)
        zooms.set(zooms.peek() + 1)

    zooms.get()
    with solara.Column(classes=["md-panel", "md-wide"], gap="0", style={"width": "100%"}):
        Chart(option=price_option(model, history, unit), height=height, event_zoomed=zoomed).key(f"price {id(history)}")
        widgets.help_text("Scroll to zoom, drag to move, and double-click to see it all.")


def depth_option(market: Market) -> Option:
    quoted = np.array([(dealer.bid, dealer.ask) for dealer in market.dealers], float).reshape(-1, 2) - market.price
    reach, series = float(f"{2 * market.spread:.1g}"), []
    for side, sign, colour, name in ((quoted[:, 0], -1, BLUE, "bids"), (quoted[:, 1], 1, ORANGE, "asks")):
        outward = np.sort(sign * side[np.abs(side) < reach])
        rows = np.unique(np.linspace(0, len(outward) - 1, min(len(outward), 150)).round().astype(int))
        steps = np.column_stack(
            [np.r_[outward[:1], outward[rows], reach], np.r_[[0] * bool(len(rows)), rows + 1, len(outward)]]
        )
        look = {"type": "line", "step": "end", "showSymbol": False, "areaStyle": {"opacity": 0.3}, "color": colour}
        series.append(look | {"name": name, "data": (steps * [sign, 1]).tolist()})
    return _BASE | {
        "grid": {"left": 64, "right": 24, "top": 28, "bottom": 24},
        "legend": {},
        "xAxis": {"min": -reach, "max": reach},
        "yAxis": {"name": "dealers", "minInterval": 1, "splitNumber": 3, "axisLine": {"onZero": False}},
        "series": series,
    }


@solara.component
def LiveDepth(model: Market) -> None:
    """The order book: how many dealers would buy or sell at each distance from the last price.

    Args:
        model: The market to show.

    Returns:
        A Solara element, which is drawn anew at each of the page's steps.
    """
    update_counter.get()
    with solara.Column(classes=["md-panel", "md-wide"], gap="0", style={"width": "100%"}):
        Chart(option=depth_option(model), height=130, event_zoomed=lambda window: None)
        widgets.help_text("The order book, by distance from the last price. A trade comes when a bid reaches an ask.")

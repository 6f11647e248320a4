"""Panels drawn by Matplotlib. Each reads only the latest trades, so a frame costs the same however long the run."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import solara
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from mesa.visualization.utils import update_counter

from mesa_dealers import analysis, plots
from mesa_dealers.analysis.series import NO_GAPS
from mesa_dealers.dashboard import widgets
from mesa_dealers.market import Market
from mesa_dealers.paper.expectations import beside_theory, exact_values
from mesa_dealers.policies.kinds import marks_in

PRICE_TRADES, BAR_TRADES, MEASURED_TRADES = 2000, 150, 10_000
_SLOW = 1.0  # seconds between pictures of what changes slowly
_PANEL_DOC = """The panel “{title}”. {caption}

Args:
    model: The market to show.

Returns:
    A Solara element, which is drawn anew at each of the page's steps.
"""
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _panel(title: str, caption: str, show: Callable[[Market], Any], rest: float = 0.0) -> Any:
    """`show` returns a picture or a table, which stands for at least `rest` seconds while the market plays."""

    def contents(market: Market) -> Any:
        try:
            return show(market)
        except ValueError as error:
            return str(error)

    @solara.component
    def Panel(model: Market) -> None:
        update_counter.get()
        last = solara.use_ref((None, "", 0.0))
        market, content, drawn_at = last.current
        resting = model.running and getattr(model, "playing", True) and time.monotonic() < drawn_at + rest
        if market is not model or isinstance(content, str) or not resting:
            content = contents(model)
            last.current = model, content, time.monotonic()
        with solara.Column(classes=["md-panel"], gap="2px"):
            solara.Text(title, classes=["md-title"])
            widgets.help_text(caption)
            if isinstance(content, str):
                solara.Text(content)
            elif isinstance(content, bytes):
                solara.Image(content)
            else:
                widgets.table(content)

    Panel.__doc__ = _PANEL_DOC.format(title=title, caption=caption)
    return Panel


def _power_of_ten(value: float, position: float) -> str:
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)


def _draw_quickly(draw: Callable[[Market, Axes], Any], market: Market, left: float, figure: Figure) -> None:
    """Working out margins, minor ticks and mathematical text would triple the cost of a frame."""
    ax = figure.add_axes((left, 0.17, 0.94 - left, 0.76))
    draw(market, ax)
    ax.set_title(ax.get_title(), y=1)
    ax.xaxis.set_label_coords(0.5, -0.13)
    ax.yaxis.set_label_coords(0.04, 0.55, figure.transFigure)
    ax.minorticks_off()
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_scale() == "log":
            axis.set_major_formatter(_power_of_ten)
        elif isinstance(locator := axis.get_major_locator(), MaxNLocator):
            locator.set_params(nbins=4)


def figure_panel(
    title: str, draw: Callable[[Market, Axes], Any], caption: str = "", *, left: float = 0.16, rest: float = 0.0
) -> Any:
    """A component that calls `draw(market, ax)` at each frame. A ValueError's message takes the figure's place.

    Args:
        title: The panel's heading.
        draw: A function that draws the market on Matplotlib axes.
        caption: A line beneath the heading. Default: none.
        left: The margin for the labels, as a share of the width. Default: 0.16.
        rest: Seconds for which a picture is reused while the market plays. Default: 0.

    Returns:
        A Solara component that takes a market, for `SolaraViz` or for the `tabs` of `Dashboard`.
    """
    return _panel(title, caption, lambda market: widgets.picture(partial(_draw_quickly, draw, market, left)), rest)


def _measured(market: Market) -> Any:
    """The latest trades since the strategy last changed."""
    trades = market.last_trades(min(market.ticks - getattr(market, "steady_since", 0), MEASURED_TRADES))
    if len(trades) < 100:
        hint = "" if getattr(market, "playing", True) else " Press Play or Step."
        raise ValueError(f"Waiting for 100 trades: {len(trades)} so far.{hint}")
    return trades


def _facts(market: Market) -> analysis.StylizedFacts:
    return analysis.stylized_facts(_measured(market), max_gap=NO_GAPS)


def _puck(market: Market) -> analysis.Puck:
    return analysis.puck(_measured(market)["price"], market.trend_window)


def _price(market: Market, ax: Axes) -> None:
    periods = [(mark.start, mark.stop, mark.label) for mark in marks_in(market, 100) if mark.price is None]
    periods += [(start, stop, "halt") for start, stop, _ in market.halts.to_numpy()[-100:]]
    plots.prices(market.last_trades(PRICE_TRADES), periods=periods, ax=ax)


def _bars(market: Market, ax: Axes) -> None:
    plots.transaction_bars({"trades": market.last_trades(BAR_TRADES)["time"]}, ax=ax)


def _intervals(market: Market, ax: Axes) -> None:
    plots.interval_distribution(_facts(market), theory=exact_values(market).get("interval_survival"), ax=ax)


def _changes(market: Market, ax: Axes) -> None:
    exact = exact_values(market)
    plots.change_distribution(
        _facts(market), theory=exact.get("change_survival"), slope=exact.get("tail_exponent"), ax=ax
    )


def _theory(market: Market) -> Any:
    return beside_theory(_facts(market), _puck(market), exact_values(market))


PricePanel = figure_panel("Price", _price, f"The last {PRICE_TRADES:,} trades. Interventions are shaded.")
QuotesPanel = figure_panel(
    "Bids and asks",
    lambda market, ax: plots.quotes(market.dealers, market.price, ax=ax),
    "A trade happens when one dealer's bid reaches another's ask.",
    left=0.24,
)
BarsPanel = figure_panel("Transactions", _bars, "A bar for each trade. With a clock they cluster.")
IntervalsPanel = figure_panel("Intervals", _intervals, "How long the market waits between trades.", rest=_SLOW)
ChangesPanel = figure_panel(
    "Price changes", _changes, "A straight tail is a power law, as in real markets.", rest=_SLOW
)
PotentialPanel = figure_panel(
    "Market potential",
    lambda market, ax: plots.potential(_puck(market), asymmetric=market.trend_down is not None, ax=ax),
    "A bowl pulls the price back to its recent mean, and then the coefficient b is above 0. A hill pushes it away.",
    rest=_SLOW,
)
AccountsPanel = figure_panel(
    "Inventory and profit",
    lambda market, ax: plots.accounts(market.dealers, ax=ax),
    "Profit is cash plus inventory at the last price, in the currency that prices are quoted in.",
    left=0.24,
)
TheoryPanel = _panel(
    "Measured and exact", f"Up to the last {MEASURED_TRADES:,} trades. A dash: theory has no closed form.", _theory
)

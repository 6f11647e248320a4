"""The whole page: Mesa's SolaraViz plays the market, and the rest is arranged around it."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from mesa_dealers.dashboard import panels, widgets
from mesa_dealers.dashboard.controls import Controls, Presets
from mesa_dealers.dashboard.data import DataView
from mesa_dealers.dashboard.intervening import FORM, ExperimentView, InterveneView, Trial
from mesa_dealers.dashboard.session import Session
from mesa_dealers.market import Market

_TABS = {
    "Market": [panels.PricePanel, panels.QuotesPanel, panels.BarsPanel, panels.PotentialPanel],
    "Statistics": [panels.IntervalsPanel, panels.ChangesPanel, panels.TheoryPanel, panels.AccountsPanel],
}


@solara.component
def Status(session: Session) -> None:
    update_counter.get()
    market = session.model.value
    session.drawn_at = math.inf
    solara.use_effect(lambda: setattr(session, "drawn_at", time.monotonic()))
    solara.Text(
        f"{market.ticks:,} trades · {market.elapsed:,.1f} s · price {market.price:,.7g} · seed {market.seed}",
        classes=["md-title", "md-status"],
    )
    if market.stop_reason:
        solara.Warning(f"{market.stop_reason} Reset, or choose a preset.", dense=True)
    if session.message.value:
        solara.Error(session.message.value, dense=True)


@solara.component
def Player(session: Session) -> None:
    # SolaraViz keeps its buttons disabled once a market has stopped, so it is taken away and made anew.
    restarts = session.restarts.value
    shown, set_shown = solara.use_state(restarts)
    solara.use_effect(lambda: set_shown(restarts), [restarts])
    with solara.Div(classes=["md-player"]):  # hidden: all that it shows goes to the sidebar
        if shown == restarts:
            SolaraViz(session.model, model_params={"session": session}, name="The dealer model", play_interval=1)


@solara.component
def Views(session: Session, tabs: Mapping[str, Sequence[Any]]) -> None:
    tab = solara.use_reactive(0)
    form = solara.use_reactive(FORM)
    trial = solara.use_memo(Trial, [])
    fitted: solara.Reactive[Any] = solara.use_reactive(None, equals=lambda old, new: old is new)
    names = [*tabs, "Intervene", "Experiment", "Your data"]
    with solara.v.Tabs(v_model=tab.value, on_v_model=tab.set, show_arrows=True, style_="flex: none"):
        for name in names:
            solara.v.Tab(children=[name])
    # Only the tab in view is drawn.
    with solara.Column(gap="8px").key(f"tab {tab.value}"):
        if tab.value < len(tabs):
            with solara.Div(classes=["md-grid"]):
                for panel in tabs[names[tab.value]]:
                    panel(session.model.value)
        elif names[tab.value] == "Intervene":
            InterveneView(session, form)
        elif names[tab.value] == "Experiment":
            ExperimentView(session, form, trial)
        else:
            DataView(session, fitted)


@solara.component
def Dashboard(market_class: type[Market] = Market, tabs: Mapping[str, Sequence[Any]] | None = None) -> None:
    """The dashboard for `market_class`, which must pass its keywords on to `Market`. `tabs` lists the panels."""
    session = solara.use_memo(lambda: Session(market_class), [])
    solara.use_effect(lambda: session.close, [])
    with solara.Column(gap="8px", style={"padding": "0 12px 48px", "min-width": "0"}):
        solara.Title("The dealer model")
        solara.Style(widgets.STYLE)
        Player(session)
        with solara.Sidebar():
            solara.Div(children=[Controls(session)], classes=["md-controls"])
        Presets(session)
        Status(session)
        Views(session, _TABS if tabs is None else tabs)

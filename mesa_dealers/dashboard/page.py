"""The whole page."""

from collections.abc import Callable, Mapping, Sequence

import solara

from mesa_dealers.dashboard import charts, controls, panels, widgets
from mesa_dealers.dashboard.data import DataView, Upload
from mesa_dealers.dashboard.intervening import FORM, ExperimentView, InterveneView, Trial
from mesa_dealers.dashboard.session import Session
from mesa_dealers.market import Market

Tabs = Mapping[str, Sequence[Callable[[Market], solara.Element]]]
_TABS = {
    "Market": [charts.LivePrice, charts.LiveDepth],
    "Dealers": [panels.QuotesPanel, panels.AccountsPanel, panels.BarsPanel],
    "Statistics": [panels.IntervalsPanel, panels.ChangesPanel, panels.PotentialPanel, panels.TheoryPanel],
}


@solara.component
def Views(session: Session, tabs: Tabs) -> None:
    tab, form = solara.use_reactive(0), solara.use_reactive(FORM)
    trial, upload = solara.use_memo(Trial, []), solara.use_memo(Upload, [])
    names = [*tabs, "Intervene", "Experiment", "Your data"]
    with solara.v.Tabs(v_model=tab.value, on_v_model=tab.set, show_arrows=True, height=36, style_="flex: none"):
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
            DataView(session, upload)


@solara.component
def Dashboard(market_class: type[Market] = Market, tabs: Tabs | None = None) -> None:
    """The dashboard for `market_class`, which must pass its keywords on to `Market`. `tabs` lists the panels."""
    session = solara.use_memo(lambda: Session(market_class), [])
    with solara.Div(classes=["md-page"]):
        with solara.Column(gap="6px", classes=["md-side"]):
            solara.Title("The dealer model")
            solara.Style(widgets.STYLE)
            solara.Text("The dealer model", classes=["md-heading"])
            controls.Player(session)
            controls.Controls(session)
            controls.Pacer(session)
        with solara.Column(gap="4px", style={"min-width": "0"}):
            controls.Presets(session)
            controls.Caption(session)
            controls.Status(session)
            Views(session, _TABS if tabs is None else tabs)

"""The whole page."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import solara

from mesa_dealers.dashboard import charts, controls, panels, widgets
from mesa_dealers.dashboard.experimenting import ExperimentView, Trial
from mesa_dealers.dashboard.fittings import OPERATIONS, TICKS
from mesa_dealers.dashboard.intervening import InterveneView
from mesa_dealers.dashboard.session import Session
from mesa_dealers.dashboard.uploads import Upload, UploadView
from mesa_dealers.market import Market

Tabs = Mapping[str, Sequence[Callable[[Market], solara.Element]]]
_TABS = {
    "Market": [charts.LivePrice, charts.LiveDepth],
    "Dealers": [panels.QuotesPanel, panels.AccountsPanel, panels.BarsPanel],
    "Statistics": [panels.IntervalsPanel, panels.ChangesPanel, panels.PotentialPanel, panels.TheoryPanel],
}


def _own_views(session: Session) -> dict[str, Callable[[], solara.Element]]:
    return {
        "Intervene": partial(InterveneView, session),
        "Experiment": partial(ExperimentView, Trial(session)),
        "Your operations": partial(UploadView, session, Upload(OPERATIONS)),
        "Your ticks": partial(UploadView, session, Upload(TICKS)),
    }


@solara.component
def Views(session: Session, tabs: Tabs) -> None:
    tab, views = solara.use_reactive(0), solara.use_memo(lambda: _own_views(session), [])
    names = [*tabs, *views]
    with solara.v.Tabs(v_model=tab.value, on_v_model=tab.set, show_arrows=True, height=36, style_="flex: none"):
        for name in names:
            solara.v.Tab(children=[name])
    # Only the tab in view is drawn.
    with solara.Column(gap="8px").key(f"tab {tab.value}"):
        if tab.value < len(tabs):
            with solara.Div(classes=["md-grid"]):
                for panel in tabs[names[tab.value]]:
                    panel(session.model.value)
        else:
            views[names[tab.value]]()


@solara.component
def Dashboard(market_class: type[Market] = Market, tabs: Tabs | None = None) -> None:
    """The whole dashboard: a live market, interventions, experiments, and fits to uploaded files.

    Args:
        market_class: The class of the live market. It must pass its keywords on to `Market`, which is the default.
            Experiments always run in a plain `Market`.
        tabs: The panels of the first tabs, by each tab's title. Default: Market, Dealers and Statistics.

    Returns:
        A Solara element.
    """
    session = solara.use_memo(lambda: Session(market_class), [])
    with solara.Div(classes=["md-page"]):
        with solara.Column(gap="6px", classes=["md-side"]):
            solara.Title("The dealer model")
            solara.Style(widgets.STYLE)
            solara.Text("The dealer model", classes=["md-heading"])
            controls.Player(session)
            controls.Controls(session)
            controls.Pacer(session)
        with solara.Column(gap="4px", classes=["md-main"]):
            controls.Presets(session)
            controls.Caption(session)
            controls.Status(session)
            Views(session, _TABS if tabs is None else tabs)

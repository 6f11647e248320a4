"""Solara components. `Dashboard` is the whole page; each panel also works in your own `SolaraViz`."""

from mesa_dealers.dashboard.charts import LiveDepth, LivePrice
from mesa_dealers.dashboard.page import Dashboard
from mesa_dealers.dashboard.panels import (
    AccountsPanel,
    BarsPanel,
    ChangesPanel,
    IntervalsPanel,
    PotentialPanel,
    PricePanel,
    QuotesPanel,
    TheoryPanel,
    figure_panel,
)
from mesa_dealers.dashboard.server import keep_private, wait_for_browser

__all__ = [
    "AccountsPanel",
    "BarsPanel",
    "ChangesPanel",
    "Dashboard",
    "IntervalsPanel",
    "LiveDepth",
    "LivePrice",
    "PotentialPanel",
    "PricePanel",
    "QuotesPanel",
    "TheoryPanel",
    "figure_panel",
    "wait_for_browser",
]

keep_private()  # Solara loads the page before it sends anything

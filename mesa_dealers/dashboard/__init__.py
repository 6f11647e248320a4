"""Solara components. `Dashboard` is the whole page; each panel also works in your own `SolaraViz`."""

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

__all__ = [
    "AccountsPanel",
    "BarsPanel",
    "ChangesPanel",
    "Dashboard",
    "IntervalsPanel",
    "PotentialPanel",
    "PricePanel",
    "QuotesPanel",
    "TheoryPanel",
    "figure_panel",
]

"""`solara run visualization/app.py`. Copy this page, then name your own Market subclass and panels.

`Dashboard` is Mesa's SolaraViz with presets, interventions, experiments and uploads around it.
"""

import solara

from mesa_dealers import Market, dashboard


@solara.component
def Page() -> None:
    dashboard.Dashboard(
        market_class=Market,
        tabs={
            "Market": [dashboard.PricePanel, dashboard.QuotesPanel, dashboard.BarsPanel, dashboard.PotentialPanel],
            "Statistics": [
                dashboard.IntervalsPanel,
                dashboard.ChangesPanel,
                dashboard.TheoryPanel,
                dashboard.AccountsPanel,
            ],
        },
    )

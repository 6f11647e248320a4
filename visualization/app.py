"""A plain SolaraViz page to copy and edit: `solara run visualization/app.py --no-check-version`.

`mesa-dealers dashboard` serves the larger page, with presets, interventions, experiments and uploads.
"""

import solara
from mesa.visualization import Slider, SolaraViz

from mesa_dealers import Market, dashboard


class MyMarket(Market):
    def step(self) -> None:
        dashboard.wait_for_browser()
        super().step()


PARAMETERS = {
    "rng": {"type": "InputText", "value": 1, "label": "Seed"},
    "n_dealers": Slider("Dealers", 2, 2, 100),
    "trend": Slider("Trend", 0.0, -1.5, 1.5, 0.05),
    "log_price": True,
    "ticks_per_step": 100,
}


@solara.component
def Page() -> None:
    market = solara.use_memo(lambda: MyMarket(log_price=True, ticks_per_step=100, rng=1), [])
    SolaraViz(
        market,
        components=[dashboard.LivePrice, dashboard.ChangesPanel],
        model_params=PARAMETERS,
        name="The dealer model",
        play_interval=300,  # longer than a frame takes to draw, or Solara stops hearing clicks
    )

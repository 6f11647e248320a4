"""The page that `mesa-dealers dashboard` serves."""

import solara

from mesa_dealers.dashboard import Dashboard


@solara.component
def Page() -> None:
    Dashboard()

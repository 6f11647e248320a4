"""A strategy of your own in Mesa's batch_run: how firmly does one fundamentalist hold the price?"""

import mesa
import pandas as pd

from mesa_dealers import Dealer, Market, compiled


class Fundamentalist(Dealer):
    pull: float = 0.1

    @compiled
    def forecast(self) -> float:
        return self.pull * (100 - self.model.price)


class Anchored(Market):
    def __init__(self, pull: float = 0.1, trend: float = 0.0, rng: int | None = None, seed: int | None = None) -> None:
        super().__init__(trend=trend, ticks_per_step=1000, rng=rng, seed=seed)
        Fundamentalist(self, pull=pull)


if __name__ == "__main__":  # batch_run starts new processes, which import this file
    rows = mesa.batch_run(
        Anchored,
        {"pull": [0.0, 0.01, 0.1], "trend": [0.0, 1.0], "rng": range(20)},
        max_steps=5,
        number_processes=1,
        display_progress=False,
    )
    runs = pd.DataFrame(rows).drop_duplicates("RunId")  # there is a row for each dealer
    print(runs.groupby(["trend", "pull"])["price"].std().rename("standard deviation of the last price"))

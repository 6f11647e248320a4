"""Mesa's batch_run over the trend coefficient."""

import mesa
import pandas as pd

from mesa_dealers import Market

if __name__ == "__main__":  # batch_run starts new processes, which import this file
    rows = mesa.batch_run(
        Market,
        {"trend": [-1.0, 0.0, 1.0], "rng": range(20), "ticks_per_step": 1000},
        max_steps=5,
        number_processes=1,
        display_progress=False,
    )
    runs = pd.DataFrame(rows).drop_duplicates("RunId")  # there is a row for each dealer
    print(runs.groupby("trend")["price"].std().rename("standard deviation of the last price"))

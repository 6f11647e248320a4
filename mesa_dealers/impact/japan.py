"""Japan's operations in dollar-yen, which come with the package. Each table names its sources."""

from pathlib import Path

import numpy as np
import pandas as pd

from mesa_dealers._units import DAY
from mesa_dealers.impact.event_study import Study, listed_moves, signs
from mesa_dealers.impact.law import Orders
from mesa_dealers.impact.observed import Observed

TIMED = Path(__file__).with_name("japan.csv")
DAYS = Path(__file__).with_name("japan_days.csv")
NAMES = ("japan", "japan_timed", "japan_all")
FIRST_DAY = "1995-06-21"  # before it the operations were small and frequent, and the price ran against them


def _rows(name: str) -> pd.DataFrame:
    """An operation whose onset is known stands in for its day."""
    days = pd.read_csv(DAYS, comment="#")
    timed = pd.read_csv(TIMED, comment="#").merge(days[["date", "run_up"]])
    if name == "japan_timed":
        return timed
    days = days[~days["date"].isin(timed["date"]) & ((days["date"] >= FIRST_DAY) | (name == "japan_all"))]
    joined = pd.concat([timed, days.rename(columns={"move_1d": "move_24h"})])
    return joined.sort_values(["trading_day", "date"], ignore_index=True)


def operations(name: str, daily: bool) -> pd.DataFrame:
    """Those to measure on a user's own prices: by their dates if those are `daily`, or else by their onsets."""
    rows = _rows(name if daily else "japan_timed")
    return rows[["date" if daily else "time", "side", "amount"]]


def measured(name: str, without: tuple[str, str] = ("", "")) -> tuple[pd.DataFrame, Study]:
    """The episodes, and the moves that come with them. Those from one date of `without` to the other are left out."""
    rows = _rows(name)
    rows = rows[~rows["date"].between(*without)].reset_index(drop=True)
    has_onset = rows["time"].notna().to_numpy()
    times = pd.to_datetime(rows["time"].fillna(rows["date"] + "T00:00:00Z"))
    episodes = pd.DataFrame(
        {
            "label": times.dt.strftime("%Y-%m-%d %H:%M").where(has_onset, rows["date"]),
            "time": (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds(),
            "side": rows["side"],
            "amount": rows["amount"].astype(float),
        }
    )
    horizons, moves = listed_moves(rows)
    orders = Orders(np.round(DAY * rows["trading_day"].to_numpy()), signs(rows) * episodes["amount"].to_numpy())
    ages = np.broadcast_to(horizons, moves.shape)
    return episodes, Study(Observed(orders, moves, ages, horizons, ~has_onset, rows["run_up"].to_numpy()))

"""Remake the shipped dollar-yen figures: `python examples/remake_yen.py BARS_FOLDER RECORDS_FOLDER`.

The first folder holds bars named usdjpy_*.csv and episodes.csv, and the second DEXJPUS.csv and japan_operations.csv.
This rewrites Japan's tables of moves and the market `dollar_yen`, replays the operation of 31 October 2011, and draws
its picture.
"""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import typer

from mesa_dealers import Scenario, experiment, fit_impact, plots, read_ticks
from mesa_dealers._units import DAY
from mesa_dealers.impact import japan
from mesa_dealers.impact.estimation import fit_law
from mesa_dealers.impact.fit import ImpactFit
from mesa_dealers.plots.style import panel, png

ROOT = Path(__file__).parents[1]
SHIPPED = ROOT / "mesa_dealers/scenarios/shipped"
HOUR = 3600
OPENING = 75.72  # yen, on 31 October 2011
SHARED = """# The side and the amount are in dollars, at the day's rate.
# Moves are changes of the log price in percent, in the intended direction.
# trading_day counts the days with a price at noon in New York, up to the start of the move.
"""
OF_DAYS = """# Japan's operations in dollar-yen, by the day.
# The Ministry of Finance's figures, transcribed from DreamerCS/central-banks-monitor on GitHub.
# The campaigns' totals agree with the ministry's. The dates were not checked against its own file.
# Moves start at the last price before the date, and run_up is the move over the five prices up to that one.
# They were measured on the Federal Reserve's noon rate (FRED's DEXJPUS), from AndriiZvorygin/energy-model on GitHub.
"""
OF_TIMED = """# Japan's operations in dollar-yen whose onsets are known. date is the ministry's.
# Amounts are the Ministry of Finance's figures as the press reported them.
# Onsets are model-labelled from the first sharp move, and are good to one bar. An empty move falls in a weekend.
# Measured on public bars from GitHub: rnowotniak/trading, shihming7817/ming and fredco30/botTrading.
"""


def with_moves(table: pd.DataFrame, fit: ImpactFit, unit: float, letter: str) -> pd.DataFrame:
    moves = fit.moves.round(3).rename(columns=lambda seconds: f"move_{seconds / unit:g}{letter}")
    return pd.concat([table, moves.reset_index(drop=True)], axis=1)


def write_tables(bars: Path, records: Path) -> None:
    days = pd.read_csv(records / "japan_operations.csv")[["date", "side", "amount"]]
    daily = fit_impact(records / "DEXJPUS.csv", days)
    observed = daily.fitted.observed
    days = days.assign(trading_day=(observed.orders.times // DAY).astype(int), run_up=observed.run_up.round(3))
    japan.DAYS.write_text(OF_DAYS + SHARED + with_moves(days, daily, DAY, "d").to_csv(index=False), encoding="utf-8")

    episodes = pd.read_csv(bars / "episodes.csv")
    timed = fit_impact(sorted(bars.glob("usdjpy_*.csv")), episodes)
    onsets = pd.DatetimeIndex(episodes["time"])
    dates = pd.read_csv(records / "DEXJPUS.csv").dropna().iloc[:, 0]
    noons = pd.DatetimeIndex(dates + " 12:00", tz="America/New_York")
    following = noons.searchsorted(onsets)
    trading_days = following - np.minimum((noons[following] - onsets).total_seconds() / DAY, 1)
    # The ministry counts New York's afternoon to the same date, and Sunday night to Monday.
    own_dates = (onsets + pd.Timedelta("2h")).strftime("%Y-%m-%d")
    table = episodes[["time", "side", "amount"]].assign(date=own_dates, trading_day=np.round(trading_days, 4))
    table = with_moves(table, timed, HOUR, "h").assign(note=episodes["note"])
    japan.TIMED.write_text(OF_TIMED + SHARED + table.to_csv(index=False), encoding="utf-8")
    print(*daily.findings, *timed.findings, sep="\n")


def level_and_volatility(files: list[Path], onsets: pd.Series) -> tuple[float, float]:
    """The mean price, and the daily volatility in percent of the hours that no operation disturbed."""
    bars = pd.concat(read_ticks(path).set_index("timestamp")["price"] for path in files)
    moves = 100 * np.log(bars.resample("1h").last()).diff().dropna()
    for onset in onsets:
        moves = moves[(moves.index < onset - pd.Timedelta("1h")) | (moves.index > onset + pd.Timedelta("24h"))]
    return round(bars.mean()), round(float(moves.std() * np.sqrt(24)), 2)


def plain_dealers(price: float, volatility: float, spread: float) -> dict[str, float | str | None]:
    """Two dealers move the price by noise · √(seconds/2). Without a trend, a gradual order has the fit's impact too."""
    noise = float(f"{price * volatility / 100 * math.sqrt(2 / DAY):.3g}")
    return {"initial_price": price, "spread": spread, "noise": noise, "step_size": round(spread / noise / 100, 4)}


def write_market(price: float, volatility: float) -> None:
    plan = fit_impact(None, "japan").scenario(plain_dealers(price, volatility, spread=0.03), "20bn").to_dict()
    description = f"Dollar-yen as in 2024: {price} yen, and {volatility}% a day. examples/remake_yen.py writes this."
    shipped = Scenario(
        description=description, money="$", price_unit="yen", market=plan["market"], impact=plan["impact"]
    )
    shipped.save(SHIPPED / "markets/dollar_yen.toml")


def without_the_campaign(first_day: str, last_day: str) -> ImpactFit:
    """The fit to Japan's other operations."""
    episodes, study = japan.measured("japan", without=(first_day, last_day))
    return ImpactFit(episodes, [], "dollar-yen", "$", "Japan's other operations", fit_law(study.observed), None)


def replay(volatility: float) -> None:
    """A floor at 79.20 for five hours. Wide spreads make for large lots, so that a weak draw needs few trades."""
    fit = without_the_campaign("2011-10-31", "2011-11-04")
    scaled = fit.scenario(plain_dealers(OPENING, volatility, spread=0.12), "50bn")
    floor = {"kind": "government", "side": "buy", "target": 79.2, "stop": "5h"}
    plan = Scenario(**scaled.to_dict() | {"interveners": [floor], "price_unit": "yen", "crash_size": 20})
    result = experiment(plan, rng=1)
    ranges, paths = result.ranges(), OPENING + result.paths["treatment"]
    cost = result.runs.query("arm == 'treatment'")["amount"] / 1e9
    print(*result.findings, "The replay's cost in billions:", cost.quantile([0.025, 0.25, 0.5, 0.75, 0.975]), sep="\n")
    central = experiment(plan.fixed(), 20, rng=1).mean("amount").value / 1e9
    print(f"{(cost < 106.6).mean():.0%} of runs cost less than the real one. The central impact gives {central:.0f}.")
    real = OPENING * np.exp(fit_impact(None, "japan_timed").moves.loc["2011-10-31 01:00"] / 100)
    for seconds, price in real.items():
        low, high = (OPENING + np.interp(seconds, ranges.index, ranges[end]) for end in ("low", "high"))
        simulated = np.interp(seconds, paths.index, paths.mean(axis=1))
        print(f"{seconds / HOUR:g} h: real {price:.2f}, simulated {simulated:.2f} ({low:.2f} to {high:.2f})")
    ax = plots.fan_chart(result, ax=panel(8, 4))
    ax.plot(real.index / HOUR, real, "o", color="black", label="real")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, frameon=False)
    (ROOT / "docs/images/replay_2011.png").write_bytes(png(ax, dpi=100))


def main(bars: Path, records: Path) -> None:
    write_tables(bars, records)
    onsets = pd.to_datetime(pd.read_csv(bars / "episodes.csv")["time"])
    write_market(*level_and_volatility(sorted(bars.glob("usdjpy_2024_*.csv")), onsets))
    print(*experiment("yen_selling", rng=1).findings, *experiment("yen_ceiling", rng=1).findings, sep="\n")
    replay(level_and_volatility([bars / "usdjpy_2011_10.csv"], onsets)[1])


if __name__ == "__main__":
    typer.run(main)

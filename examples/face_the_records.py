"""Set rules and trusted targets beside real records: `python examples/face_the_records.py FOLDER`.

The folder holds mexico_prices.csv, mexico_operations.csv, eurchf_daily.csv and usdhkd_daily.csv. For another floor,
call `face_a_floor` with its daily prices.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import typer
from scipy import optimize, stats

from mesa_dealers import Government, Market, Rule, coarser, market_from, read_ticks

DAY = 86_400
RUNS = 20
# When Banco de México offered dollars, and the move that made it do so.
MEXICO = [
    ("2008-10-09", "2010-04-09", "2%"),
    ("2011-11-30", "2013-04-08", "2%"),
    ("2014-12-09", "2015-07-30", "1.5%"),
    ("2015-07-31", "2016-02-17", "1%"),
]


def daily(path: Path, column: str | None = None) -> pd.Series:
    return read_ticks(path, price_column=column).set_index("timestamp")["price"]


def volatility(prices: pd.Series | np.ndarray) -> float:
    return 100 * float(np.std(np.diff(np.log(prices))))


def plain_market(price: float, percent_a_day: float, seed: int, coarse: int = 1) -> Market:
    """Nothing here depends on amounts, so the impact is any that keeps the trades few."""
    parameters = market_from(price, percent_a_day, (percent_a_day, 100), impact_exponent=1)
    return Market(**coarser(parameters, coarse), log_price=True, rng=seed)


def days_with_a_sale(prices: pd.Series, move: str, seed: int) -> int:
    """The real prices hold the real sales' impact already, so the rule sells a single lot."""
    market = plain_market(prices.iloc[0], volatility(prices), seed)
    market.follow(prices)
    rule = Rule(market, move=move, order=market.lot)
    market.run(seconds=DAY * (len(prices) - 1))
    return rule.volume


def face_mexico(folder: Path, runs: int = RUNS) -> pd.DataFrame:
    prices = daily(folder / "mexico_prices.csv", "mxn_usd_spot")
    table = pd.read_csv(folder / "mexico_operations.csv", parse_dates=["date"])
    sales = table.loc[(table["type"] == "min price") & (table["amount"] > 0), "date"].drop_duplicates()
    rows = {}
    for first, last, move in MEXICO:
        period = prices[prices.index[prices.index < first][-1] : last]
        counts = [days_with_a_sale(period, move, seed) for seed in range(runs)]
        rows[first] = {"real": sales.between(first, last).sum(), "model": np.mean(counts), "error": stats.sem(counts)}
    return pd.DataFrame(rows).T


def closes(market: Market, days: int) -> np.ndarray:
    prices = []
    for _ in range(days):
        market.advance(seconds=DAY)
        prices.append(market.price)
    return np.array(prices)


def trust_for(real: pd.Series, simulate: Callable[[float, int], np.ndarray], runs: int) -> float:
    """The trust, in percent, at which the median run has the real daily volatility."""

    def excess(log_trust: float) -> float:
        return float(np.median([volatility(simulate(np.exp(log_trust), seed)) for seed in range(runs)])) - volatility(
            real
        )

    return float(np.exp(optimize.brentq(excess, np.log(0.5), np.log(90), xtol=0.05)))


def floor_facts(prices: np.ndarray, floor: float) -> dict[str, float]:
    """The exponent is that of the daily volatility against the distance, over ten equal groups of days."""
    distances, moves = 100 * np.log(prices[:-1] / floor), np.diff(np.log(prices))
    groups = np.array_split(np.argsort(distances), 10)
    points = np.log([(distances[group].mean(), np.sqrt(np.mean(moves[group] ** 2))) for group in groups])
    return {
        "exponent": stats.linregress(points[:, 0], points[:, 1]).slope,
        "median distance %": float(np.median(distances)),
        "days within 0.1%": 100 * float(np.mean(distances < 0.1)),
    }


def face_a_floor(prices: pd.Series, floor: float, first: str, last: str) -> pd.DataFrame:
    """The free volatility is that of the three years before. The drop is that of the first day after `last`."""
    real = prices[first:last]
    free = volatility(prices[prices.index < first].iloc[-3 * 255 :])

    def simulate(trust: float, seed: int) -> np.ndarray:
        market = plain_market(floor, free, seed, coarse=2)
        market.shock(-trust / 100 * floor)  # it begins at the floor, with or without trust
        Government(market, target=floor, trust=f"{trust}%", stop=DAY * len(real) + 1)
        return closes(market, len(real) + 1)

    def facts(path: np.ndarray) -> dict[str, float]:
        return floor_facts(path[:-1], floor) | {"drop %": 100 * (1 - path[-1] / path[-2])}

    trust = trust_for(real, lambda trust, seed: simulate(trust, seed)[:-1], RUNS)
    rows = {"real": pd.Series(facts(prices[first:].to_numpy()[: len(real) + 1]))}
    for name, value in ((f"trust of {trust:.0f}%, free volatility {free:.2f}%", trust), ("no trust", 0)):
        rows[name] = pd.DataFrame(facts(simulate(value, seed)) for seed in range(RUNS, 4 * RUNS)).median()
    return pd.DataFrame(rows).T


def face_a_band(prices: pd.Series, floor: float, ceiling: float, free: float) -> pd.Series:
    """The percentage of days within 0.1% of an edge. A band's own prices cannot tell the `free` volatility."""
    real = prices[prices.between(0.997 * floor, 1.003 * ceiling)]  # a cross rate has a few bad days

    def simulate(trust: float, seed: int) -> np.ndarray:
        market = plain_market((floor + ceiling) / 2, free if trust else volatility(real), seed, coarse=3)
        Government(market, side="buy", target=floor, trust=trust / 100 * market.price)
        Government(market, side="sell", target=ceiling, trust=trust / 100 * market.price)
        return closes(market, len(real))

    def at_edges(path: pd.Series | np.ndarray) -> float:
        return 100 * float(np.mean((path < 1.001 * floor) | (path > 0.999 * ceiling)))

    trust = trust_for(real, simulate, 3)
    trusted, plain = (np.mean([at_edges(simulate(value, seed)) for seed in range(RUNS)]) for value in (trust, 0))
    return pd.Series({"real": at_edges(real), f"trust of {trust:.0f}%": trusted, "no trust": plain})


def main(folder: Path) -> None:
    print("Mexico's days with a sale", face_mexico(folder).round(1), sep="\n")
    swiss = face_a_floor(daily(folder / "eurchf_daily.csv"), 1.20, "2011-09-07", "2015-01-14")
    print("The Swiss floor", swiss.round(2).to_string(), sep="\n")
    hong_kong = face_a_band(daily(folder / "usdhkd_daily.csv"), 7.75, 7.85, free=0.3)
    print("Hong Kong's days at an edge, in percent", hong_kong.round().to_string(), sep="\n")


if __name__ == "__main__":
    typer.run(main)

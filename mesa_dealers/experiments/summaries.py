"""A run's summary statistics, in memory that does not grow with its length."""

import contextlib
import math
from typing import Any

import numpy as np
import pandas as pd

from mesa_dealers import analysis
from mesa_dealers._checks import InputTypeError
from mesa_dealers.dealers import Dealer
from mesa_dealers.market import Market

TRADES_FOR_SHAPE = 500_000
_SHAPES = (
    "interval_variation",
    "interval_autocorrelation",
    "change_autocorrelation",
    "volatility_clustering",
    "tail_exponent",
)
COLUMNS = ("final_price", "mean_interval", "mean_abs_change", "rms_change", "drawdown", *_SHAPES, "b")


def run_and_summarize(market: Market, joined: list[Any], ticks: int | None, seconds: float | None) -> dict[str, Any]:
    """Means and extremes cover the whole run. Shapes come from its first trades, and are NaN without enough."""
    time = sizes = squares = drawdown = 0.0
    peak = market.price
    first: list[pd.DataFrame] = []
    for trades in market.stream(ticks, seconds=seconds):
        if not len(trades):
            continue
        if trades.index[0] < TRADES_FOR_SHAPE:
            first.append(trades[["time", "price"]].copy())
        price, change = trades["price"].to_numpy(), trades["change"].to_numpy()
        peaks = np.maximum(np.maximum.accumulate(price), peak)
        time, peak, drawdown = trades["time"].iloc[-1], peaks[-1], max(drawdown, (peaks - price).max())
        sizes, squares = sizes + np.abs(change).sum(), squares + np.square(change).sum()
    count = market.ticks or math.nan
    row = dict.fromkeys(COLUMNS, math.nan) | {
        "final_price": market.price,
        "mean_interval": time / count,
        "mean_abs_change": sizes / count,
        "rms_change": math.sqrt(squares / count),
        "drawdown": drawdown,
    }
    with contextlib.suppress(ValueError):
        facts = analysis.stylized_facts(pd.concat(first))
        row |= {name: facts.estimates[name].value for name in _SHAPES}
        row["b"] = analysis.puck(facts.series).b
    if len(dealers := [each for each in joined if isinstance(each, Dealer)]) < len(joined):
        row |= halt_measures(market, 0, market.elapsed)
    if dealers:
        row |= {"volume": sum(dealer.volume for dealer in dealers), "profit": sum(dealer.profit for dealer in dealers)}
    return row


def halt_measures(market: Market, start: float, end: float) -> dict[str, Any]:
    """The count of halts and the seconds that they took, which several breakers may share."""
    halts = market.halts[lambda table: table["start"] <= end]
    stops = halts["stop"].clip(start, end).cummax()
    starts = np.maximum(halts["start"].clip(start, end), stops.shift(fill_value=start))
    return {"halts": len(halts), "time_halted": float((stops - starts).sum())}


def check_summarize(summarize: Any) -> None:
    if summarize is not None and not callable(summarize):
        raise InputTypeError(f"summarize must be a function that takes the market, not {summarize!r}.")


def own_measures(summarize: Any, market: Market, taken: list[str]) -> dict[str, Any]:
    """What a user's `summarize` returns, as plain numbers and text."""
    values = summarize(market)
    if not hasattr(values, "items"):
        raise InputTypeError(f"summarize must return a dict of named values, not {type(values).__name__}.")
    if clashes := [name for name, _ in values.items() if name in taken]:
        raise ValueError(f"summarize returns {clashes[0]!r}, which is a column already. Choose another name.")
    return {str(name): _scalar(name, value) for name, value in values.items()}


def _scalar(name: str, value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, int | float | str):
        return value
    if np.ndim(value) == 0 and hasattr(value, "__float__"):
        return float(value)
    raise InputTypeError(f"summarize must return numbers or text, but {name!r} is a {type(value).__name__}.")

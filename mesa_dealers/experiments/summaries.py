"""A run's summary statistics, in memory that does not grow with its length."""

import contextlib
import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mesa_dealers import analysis
from mesa_dealers._checks import InputTypeError
from mesa_dealers.dealers import Dealer
from mesa_dealers.market import CircuitBreaker, Market
from mesa_dealers.market.collector import collect, own_reporters
from mesa_dealers.market.crediting import Member
from mesa_dealers.market.running import check_none_taken
from mesa_dealers.policies.breaker import halt_measures
from mesa_dealers.scenarios.scenario import Scenario

Row = dict[str, float | str | None]
Summarize = Callable[[Market], Mapping[str, Any]]

TRADES_FOR_SHAPE = 500_000
_SHAPES = (
    "interval_variation",
    "interval_autocorrelation",
    "change_autocorrelation",
    "volatility_clustering",
    "tail_exponent",
)
COLUMNS = ("final_price", "mean_interval", "mean_abs_change", "rms_change", "drawdown", *_SHAPES, "b")


def drawn_columns(scenario: Scenario, seed: int) -> Row:
    return {f"drawn_{name}": value for name, value in scenario.drawn(seed).items()}


def reported(market: Market) -> Row:
    """The last values of the reporters of a user's market, where those are numbers or text."""
    if type(market) is Market:
        return {}
    collect(market)
    values = {f"reported_{name}": market.datacollector.model_vars[name][-1] for name in own_reporters(market)}
    return plain_values({name: each for name, each in values.items() if isinstance(each, Real | np.bool_ | str)}, "")


def run_and_summarize(market: Market, joined: dict[str, list[Member]], ticks: int | None, seconds: float | None) -> Row:
    """Means and extremes cover the whole run. Shapes come from its first trades, and are NaN without enough."""
    time = sizes = squares = drawdown = 0.0
    peak = market.price
    first: list[pd.DataFrame] = []
    seen = market.ticks
    for trades in market.stream(ticks, seconds=seconds):
        check_none_taken(market, market.ticks - seen, len(trades))
        seen = market.ticks
        if not len(trades):
            continue
        if trades.index[0] < TRADES_FOR_SHAPE:
            first.append(trades[["time", "price"]].copy())
        price, change = trades["price"].to_numpy(), trades["change"].to_numpy()
        peaks = np.maximum(np.maximum.accumulate(price), peak)
        time, peak, drawdown = trades["time"].iloc[-1], peaks[-1], max(drawdown, (peaks - price).max())
        sizes, squares = sizes + np.abs(change).sum(), squares + np.square(change).sum()
    count = market.ticks or math.nan
    row: Row = {
        **dict.fromkeys(COLUMNS, math.nan),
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
    row |= _policy_measures(market, [each for members in joined.values() for each in members])
    for name, members in joined.items() if len(joined) > 1 else ():
        row |= {f"{name}.{key}": value for key, value in _policy_measures(market, members).items()}
    return plain_values(row, "A sweep")


def _policy_measures(market: Market, members: list[Member]) -> Row:
    dealers = [each for each in members if isinstance(each, Dealer)]
    row: Row = {}
    if halts := [each.halts for each in members if isinstance(each, CircuitBreaker)]:
        row |= halt_measures(pd.concat(halts), 0, market.elapsed)
    if dealers:
        row |= {"volume": sum(dealer.volume for dealer in dealers), "profit": sum(dealer.profit for dealer in dealers)}
    return row


def check_summarize(summarize: Summarize | None) -> None:
    if summarize is not None and not callable(summarize):
        raise InputTypeError(f"summarize must be a function that takes the market, not {summarize!r}.")


def own_measures(summarize: Summarize, market: Market, taken: list[str]) -> Row:
    values = plain_values(summarize(market), "summarize")
    if clashes := [name for name in values if name in taken]:
        raise ValueError(f"summarize returns {clashes[0]!r}, which is a column already. Choose another name.")
    return values


def plain_values(values: Mapping[str, Any], source: str) -> Row:
    """What a user's function has returned, as plain numbers and text."""
    if not hasattr(values, "items"):
        raise InputTypeError(f"{source} must return a dict of named values, not {type(values).__name__}.")
    row: Row = {}
    for name, given in values.items():
        value = given.item() if isinstance(given, np.generic) else given
        if value is not None and not isinstance(value, int | float | str):
            if np.ndim(value) or not hasattr(value, "__float__"):
                raise InputTypeError(f"{source} must return numbers or text, but {name!r} is a {type(value).__name__}.")
            value = float(value)
        row[str(name)] = value
    return row

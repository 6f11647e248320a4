"""Which of theory's exact values apply to a given market."""

import math
from functools import partial
from typing import Any

import pandas as pd

from mesa_dealers import analysis, theory
from mesa_dealers.dealers import Dealer
from mesa_dealers.market import Market


def exact_values(market: Market) -> dict[str, Any]:
    """Values for the limit of a small step, under the names of the stylized facts, and two survival functions."""
    strategy, count = market.shared_strategy, len(market.agents_by_type.get(Dealer, ()))
    if strategy is None or count < 2 or strategy["noise"] == 0:
        return {}
    spread, noise, trend = strategy["spread"], strategy["noise"], strategy["trend"]
    exact: dict[str, Any] = {}
    if strategy["clock_window"] is None:
        exact["mean_interval"] = mean = theory.mean_interval(spread, noise, count)
        if count == 2:
            exact["interval_variation"] = math.sqrt(theory.interval_variance(spread, noise)) / mean
            exact["interval_autocorrelation"] = 0.0
            exact["interval_survival"] = partial(theory.interval_survival, spread=spread, noise=noise)
    if count > 2 or strategy["trend_noise"] or strategy["trend_down"] not in (None, trend) or market.log_price:
        return exact
    window = strategy["trend_window"]
    if trend == 0:
        exact["mean_abs_change"] = theory.mean_abs_change(spread)
        exact["change_autocorrelation"] = exact["volatility_clustering"] = 0.0
        exact["change_survival"] = partial(theory.change_survival, spread=spread)
    elif window == 1 and (exponent := theory.tail_exponent(trend, spread, noise)) > 0:
        exact["tail_exponent"] = exponent
        if exponent > 2:
            exact["change_autocorrelation"] = trend * theory.mean_interval(spread, noise)
    exact["b"] = theory.puck_coefficient(trend, spread, noise)
    return exact


def beside_theory(facts: analysis.StylizedFacts, puck: analysis.Puck | None, exact: dict[str, Any]) -> pd.DataFrame:
    measured = facts.estimates | ({"b": puck.estimate} if puck else {})
    rows = {name: (item.value, item.error, exact.get(name, math.nan)) for name, item in measured.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["measured", "error", "theory"]).rename_axis("quantity")

"""Giving a simulated market the scale of real operations."""

import math
import warnings
from typing import Any

import numpy as np
from scipy import optimize

from mesa_dealers import theory
from mesa_dealers._checks import choice, positive
from mesa_dealers._units import money
from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.analysis.series import DAY
from mesa_dealers.impact.law import Law
from mesa_dealers.market import Market
from mesa_dealers.market.wandering import measure_wandering
from mesa_dealers.scenarios.scenario import Scenario

_FEWEST_UNITS = 20


def daily_volatility(parameters: dict[str, Any]) -> float:
    """The standard deviation of a day's move in percent, from the moves over 1,000 trades in a long run."""
    market = Market(**{**parameters, "log_price": False}, rng=0)
    in_a_second = measure_wandering(market, blocks=4000 if market.n_dealers == 2 else 1000).price
    if market.stop_reason:
        raise ValueError(f"This market has no steady volatility to scale. {market.stop_reason}")
    return 100 * in_a_second * math.sqrt(DAY) / market.initial_price


def rescaled(parameters: dict[str, Any], price: float | None, volatility: float | None) -> dict[str, Any]:
    """Spread and noise grow together, which leaves the intervals and the effect of the trend as they are."""
    market = Market(**parameters, rng=0)
    price = market.initial_price if price is None else positive("price", price)
    factor = price / market.initial_price
    if volatility is not None:
        factor *= positive("volatility", volatility) / daily_volatility(parameters)
    return parameters | {"initial_price": price, "spread": factor * market.spread, "noise": factor * market.noise}


def scaled_scenario(
    law: Law, parameters: dict[str, Any], amount: float, side: str, seconds: float, volatility: float | None
) -> Scenario:
    """The operation in a market whose daily `volatility` is measured here, unless it is known."""
    sign = 1 if choice("side", side, ("buy", "sell")) == "buy" else -1
    market = Market(**parameters, rng=0)
    observed = law.observed
    times = np.geomspace(observed.horizons[0], observed.horizons[-1], 12)
    moves = observed.move(law.values, amount, times)
    if moves.min() <= 0:
        raise ValueError("These operations did not move the price their way, so they give no scale. Check their sides.")
    wanted = market.initial_price * (moves / 100 if market.log_price else sign * np.expm1(sign * moves / 100))
    units, permanence, half_life = _order_for(market, times, wanted, observed.half_life(law.values))
    if units < _FEWEST_UNITS:
        doubt = f"The move is only {units} unit(s) of this market, whose spread is wide. The match is rough."
        warnings.warn(doubt, stacklevel=3)
    ages = np.r_[0, observed.horizons]
    # Whatever real moves vary by beyond this market's own noise counts as uncertainty about the impact.
    noise = (volatility or daily_volatility(parameters)) ** 2 * ages / DAY
    scale = {"lot": amount / units, "permanence": permanence, "half_life": half_life}
    return Scenario(
        name="operation",
        description=f"{side.capitalize()}ing {money(amount)} at once, with the impact of {law.count} real operations.",
        seconds=seconds,
        replicates=400,
        placebo=False,
        market={name: value for name, value in (parameters | scale).items() if value is not None},
        impact={
            "amount": amount,
            "exponent": law.values.exponent,
            "seconds": ages,
            "errors": np.sqrt(np.maximum(law.variance(amount, ages) - noise, law.impact_variance(amount, ages))),
            "freedom": law.freedom,
        },
        interveners=[{"kind": "government", "side": side, "amount": amount, "schedule": "at_once"}],
    )


def _order_for(market: Market, times: Floats, wanted: Floats, half_life: float) -> tuple[int, float, float]:
    """The units, permanence and half-life with which an order at once gives the wanted moves.

    Trend-followers multiply any gradual move, such as the fading, by 1/(1 − d⟨I⟩). The order itself takes no time,
    so they see only its last M trades.
    """
    impact = theory.unit_impact(market.spread, market.n_dealers)
    feedback = market.trend * theory.mean_interval(market.spread, market.noise, market.n_dealers)
    if feedback >= 1 or market.trend_down not in (None, market.trend):
        raise ValueError(
            "A market that bubbles, or that treats rises and falls differently, has no steady impact to scale."
        )
    gain = 1 / (1 - feedback)
    remembered = np.cumsum(theory.trend_weights(market.trend_window)[::-1])[::-1]

    def misses(values: Floats) -> Floats:
        units, permanence, log_half_life = values
        echo = (gain - 1) * remembered[: round(units)].sum()
        faded = gain * (1 - permanence) * units * (1 - np.exp2(-times / math.exp(log_half_life)))
        return np.r_[impact * (units + echo - faded) / wanted - 1, 0.01 * (log_half_life - math.log(half_life))]

    start = max(wanted[0] / impact, 1.5), 0.7, math.log(half_life)
    found = optimize.least_squares(misses, start, bounds=([1, 0, 0], [np.inf, 1, 22]), x_scale=[start[0], 1, 1])
    if (worst := np.abs(found.fun[:-1]).max()) > 0.1:
        doubt = f"This market's dealers resist moves so much that it follows the fit only to {worst:.0%}."
        warnings.warn(doubt, stacklevel=4)
    units, permanence, log_half_life = found.x.tolist()
    return round(units), permanence, math.exp(log_half_life)

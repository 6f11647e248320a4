"""Giving a simulated market the scale of real operations."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from mesa_dealers import theory
from mesa_dealers._checks import positive
from mesa_dealers._parameters import MAX_ORDER, Values
from mesa_dealers._units import DAY
from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.impact.estimation import Fitted
from mesa_dealers.impact.law import Law
from mesa_dealers.market import Market
from mesa_dealers.market.wandering import measure_wandering

_DRAWS = 200
_CLOSE = 0.025  # as a share of each move
_FEWEST_UNITS = 50  # in the smallest amount that the market is made for


def daily_volatility(parameters: Values) -> float:
    """The standard deviation of a day's move in percent, from the moves over 1,000 trades in a long run."""
    market = Market(**{**parameters, "log_price": False}, rng=0)
    in_a_second = measure_wandering(market, blocks=4000 if market.n_dealers == 2 else 1000).price
    if market.stop_reason:
        raise ValueError(f"This market has no steady volatility to scale. {market.stop_reason}")
    return 100 * in_a_second * math.sqrt(DAY) / market.initial_price


def rescaled(parameters: Values, price: float | None, volatility: float | None) -> Values:
    """Spread and noise grow together, which leaves the intervals and the effect of the trend as they are."""
    market = Market(**parameters, rng=0)
    price = market.initial_price if price is None else positive("price", price)
    factor = price / market.initial_price
    if volatility is not None:
        factor *= positive("volatility", volatility) / daily_volatility(parameters)
    return parameters | {"initial_price": price, "spread": factor * market.spread, "noise": factor * market.noise}


def with_impact(parameters: Values, fitted: Fitted) -> tuple[Values, dict[str, list[float]]]:
    """The market with the fitted impact, and rows of the values that one more operation may have instead."""
    market = Market(**parameters, rng=0)
    gain = trend_gain(market)
    unit = 100 * theory.unit_impact(market.spread, market.n_dealers) / market.initial_price
    law, largest = fitted.law, fitted.observed.amounts.max()
    amounts = np.geomspace(largest / 100, largest, 7)
    laws, curves = _drawn(fitted, amounts)
    book = _book_for(unit, law, amounts, curves)
    values = book.values(book.usual, law) | _fading(law, gain)
    rows = [book.values(curve, each) | _fading(each, gain) for each, curve in zip(laws, curves, strict=True)]

    if book.miss([values]) > 0.1 or book.usual[0] < 10 * unit:
        doubt = "This market's spread is too wide or too narrow beside these moves, so it follows the fit only roughly."
        warnings.warn(doubt, stacklevel=3)
    elif (miss := book.miss(rows)) > 0.1:
        doubt = f"This market cannot give the strongest draws of the impact, so their mean is off by up to {miss:.0%}."
        warnings.warn(doubt, stacklevel=3)
    if 1 - law.permanence > gain:
        warnings.warn("This market's dealers resist moves so much that less fades than in the fit.", stacklevel=3)

    draws = {name: [row[name] for row in rows] for name in values}
    if min(draws["permanence"]) == values["permanence"] == 1:
        del draws["permanence"], draws["half_life"]
        values |= {"half_life": None}
    scaled = parameters | {"lot": book.lot} | values
    return {name: value for name, value in scaled.items() if value is not None}, draws


def _book_for(unit: float, law: Law, amounts: Floats, curves: Floats) -> "_Book":
    """With its `own` lot the market has the law's depth. No lot moves the price by more than `unit`, so a strong draw
    needs a smaller one. That bends the central law, and so is done only as far as the law allows.
    """
    central = _peaks(law, amounts)
    own = unit * float(theory.effective_units(amounts[-1], law.depth, law.exponent)) / central[-1]
    roomy = min(own, 0.4 * unit * float(np.min(amounts / curves)), amounts[0] / _FEWEST_UNITS)
    smallest = 1.01 * amounts[-1] / MAX_ORDER
    quick = min(own, 4 * smallest)  # each lot is a trade
    for lot in np.geomspace(max(roomy, quick, smallest), max(own, smallest), 12).tolist():
        book = _Book(unit, _figures(lot, 3), amounts, central)
        if book.miss([book.values(central, law)]) < _CLOSE:
            break
    return book


def trend_gain(market: Market) -> float:
    """Trend-followers multiply any gradual move by 1/(1 − d⟨I⟩). An order at once gives them no time to."""
    feedback = market.trend * theory.mean_interval(market.spread, market.noise, market.n_dealers)
    if feedback >= 1 or market.trend_down not in (None, market.trend):
        raise ValueError(
            "A market that bubbles, or that treats rises and falls differently, has no steady impact to scale."
        )
    return 1 / (1 - feedback)


def _figures(value: float, count: int = 4) -> float:
    return float(f"{value:.{count}g}")


def _peaks(law: Law, amounts: Floats) -> Floats:
    return law.alone(amounts) * law.left(0.0)


def _fading(law: Law, gain: float) -> Values:
    return {"permanence": round(max(1 - (1 - law.permanence) / gain, 0), 3), "half_life": _figures(law.half_life, 3)}


def _drawn(fitted: Fitted, amounts: Floats) -> tuple[list[Law], Floats]:
    """Laws that the data allow, and for each the peak moves of the amounts, with one operation's own strength.

    Strengths follow a gamma law, since an impact is never below 0. The mean over the draws is the fit's own move.
    """
    law, noise = fitted.law, fitted.noise
    laws = fitted.draw(_DRAWS, np.random.default_rng(0))
    central = law.alone(amounts)
    scatter = math.hypot(noise.scatter, noise.turbulence) * (central / law.size) ** noise.growth
    shapes = np.maximum((central / scatter) ** 2, 1)
    levels = (np.random.default_rng(1).permutation(_DRAWS)[:, None] + 0.5) / _DRAWS
    curves = np.array([each.alone(amounts) for each in laws]) * special.gammaincinv(shapes, levels)
    return laws, curves * central / curves.mean(axis=0) * np.array([[each.left(0.0)] for each in laws])


@dataclass(frozen=True)
class _Book:
    """A market whose first `lot` moves the price by `unit` percent, and the `usual` moves of some amounts."""

    unit: float
    lot: float
    amounts: Floats
    usual: Floats

    def moves(self, depth: float, exponent: float) -> Floats:
        return self.unit * theory.effective_units(self.amounts, depth, exponent) / self.lot

    def miss(self, rows: list[Values]) -> float:
        """The largest share by which their mean move differs from the usual one."""
        moves = np.mean([self.moves(row["depth"], row["impact_exponent"]) for row in rows], axis=0)
        return float(np.abs(moves / self.usual - 1).max())

    def values(self, wanted: Floats, law: Law) -> Values:
        """The depth and the exponent that come nearest to the wanted moves."""
        low, high = [math.log(self.lot / 900), 0.01], [math.log(100 * self.amounts[-1]), 1]
        found = optimize.least_squares(
            lambda point: (self.moves(math.exp(point[0]), point[1]) - wanted) / self.usual,
            np.clip([math.log(law.depth), law.exponent], low, high),
            bounds=(low, high),
        )
        log_depth, exponent = found.x.tolist()
        return {
            "depth": _figures(math.exp(log_depth)),
            "depth_memory": _figures(law.memory, 3),
            "impact_exponent": round(exponent, 4),
        }

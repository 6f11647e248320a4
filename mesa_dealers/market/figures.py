"""A market from three figures that an analyst knows: a price, its daily volatility, and an impact."""

import math
from collections.abc import Sequence

from mesa_dealers import theory
from mesa_dealers._checks import InputTypeError, must_be, whole
from mesa_dealers._docstrings import documented
from mesa_dealers._messages import Message
from mesa_dealers._parameters import FIGURES, MARKET, MAX_DEALERS, Values, checked
from mesa_dealers._parameters.declaring import money
from mesa_dealers._units import DAY

_SPREADS_IN_A_MOVE = 25  # in the smaller of a day's move and the impact, so that a trade's bounce hides neither
_DEPTHS_IN_THE_AMOUNT = 50  # so that the power law holds from about a fifth of the amount upward
_MOVES_IN_A_SPREAD = 100  # enough for the fastest engine


def impact_figures(impact: Sequence[float | str]) -> Values:
    if isinstance(impact, str) or not isinstance(impact, Sequence) or len(impact) != 2:
        raise InputTypeError(must_be("impact", 'a percentage and the amount that makes it, as in (1.0, "2bn")', impact))
    return {"impact": impact[0], "impact_amount": impact[1]}


@documented(FIGURES, MARKET)
def market_from(
    price: float,
    volatility: float,
    impact: tuple[float, float | str],
    *,
    impact_exponent: float = 0.5,
    depth_memory: float | str | None = "5d",
    n_dealers: int = 2,
    lot: float | str | None = None,
) -> Values:
    """Make a market from three figures. Its dealers follow no trend, a day is 24 hours, and a move stays.

    Args:
        impact: A move in percent and the amount that makes it at once, such as `(1.0, "2bn")`.
        depth_memory: Time in which half of an intervention is forgotten. None is never.
        lot: The money in one unit. Without one, a round one is chosen.

    Returns:
        The keywords of a `Market`.

    Example:
        >>> market = Market(**market_from(price=18.5, volatility=0.8, impact=(1.0, "2bn")), rng=1)
        >>> bank = Government(market, side="sell", amount="2bn", schedule="at_once")
        >>> market.run(seconds=1)
        >>> round(market.price, 1)
        18.3
    """
    given = {"price": price, "volatility": volatility, **impact_figures(impact)}
    price, volatility, percent, amount = (each.checked(name, given[name]) for name, each in FIGURES.items())
    exponent = checked("impact_exponent", impact_exponent)
    n_dealers = whole("n_dealers", n_dealers, 2, MAX_DEALERS)
    depth = amount / _DEPTHS_IN_THE_AMOUNT
    effective_amount = float(theory.effective_units(amount, depth, exponent))
    spread_in_one_lot = percent / 100 * price / effective_amount / theory.unit_impact(1.0, n_dealers)
    if lot is None:
        _check_proportion(volatility, percent)
        lot = _round(min(volatility, percent) / 100 * price / _SPREADS_IN_A_MOVE / spread_in_one_lot)
    lot = money("lot", lot)
    spread = spread_in_one_lot * lot
    noise = noise_for(price, volatility, n_dealers)
    return {
        "n_dealers": n_dealers,
        "initial_price": price,
        "spread": spread,
        "noise": noise,
        "step_size": min(max(_round(spread / noise / _MOVES_IN_A_SPREAD), 1e-4), 100),
        "lot": lot,
        "depth": depth,
        "depth_memory": checked("depth_memory", depth_memory),
        "impact_exponent": exponent,
    }


def noise_for(price: float, volatility: float, n_dealers: int) -> float:
    """The noise at which plain dealers have that daily volatility, in percent."""
    return volatility / 100 * price / theory.price_deviation(DAY, 1.0, 1.0, n_dealers)


def _check_proportion(volatility: float, percent: float) -> None:
    """Beyond this, one of the two is most likely a fraction and not a percentage. Runs would crawl, too."""
    if not 1 / 50 <= percent / volatility <= 50:
        text = (
            "An {impact} of {:g}% is out of proportion to a {volatility} of {:g}% a day. Both are in percent, so write "
            "0.8 for 0.8%. If they are right, give the impact of an amount whose move is nearer to a day's."
        )
        raise ValueError(Message(text, percent, volatility))


def _round(value: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten, which round amounts are multiples of."""
    power = math.floor(math.log10(value))
    return min((float(f"{digit}e{power}") for digit in (1, 2, 5, 10)), key=lambda each: abs(math.log(each / value)))

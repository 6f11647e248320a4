"""A market with fewer and larger trades, for runs of months."""

from mesa_dealers._checks import whole
from mesa_dealers._parameters import MARKET, Values, checked

# Each parameter is multiplied by this power of the factor.
_POWERS = {
    "spread": 1,
    "lot": 1,
    "step_size": 1,
    "clock_window": 2,
    "clock_min": 2,
    "clock_max": 2,
    "trend": -2,
    "trend_down": -2,
    "trend_noise": -2,
    "spread_memory": -2,
}
MOST_COARSE = 100


def coarser(parameters: Values, factor: int) -> Values:
    """Make the same market on a slower clock. A day's volatility and the impact of an amount stay as they are.

    Args:
        parameters: The keywords of a `Market`.
        factor: How many times as large the spread and the lot become, from 1 to 100. Trades get rarer by its square.

    Returns:
        The keywords of the coarser market.
    """
    factor = whole("factor", factor, 1, MOST_COARSE)
    values = {name: checked(name, parameters.get(name, MARKET[name].default)) for name in _POWERS}
    return parameters | {name: value * factor ** _POWERS[name] for name, value in values.items() if value is not None}

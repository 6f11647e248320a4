"""A dealer's strategy: its parameters, and the formulas that read them.

`Dealer` calls these functions as they are, and the kernels call them compiled, so they keep to what Numba knows.
"""

import math
from functools import partial
from typing import TYPE_CHECKING, Annotated, NamedTuple

from mesa_dealers._checks import whole
from mesa_dealers._parameters.declaring import Parameter, not_negative, signed, size, timespan

if TYPE_CHECKING:
    from mesa_dealers.engine.state import State

MAX_TREND_WINDOW = 100_000
_window = partial(whole, low=1, high=MAX_TREND_WINDOW)
_seconds = partial(Parameter, timespan, typed=str)


class Strategy(NamedTuple):
    """A dealer's parameters as the formulas see them, with NaN for None. The defaults are Model-1."""

    spread: Annotated[float, Parameter(size, "A dealer's ask minus its bid, in price units.", "L", default=0.01)]
    noise: Annotated[
        float, Parameter(not_negative, "Size of a dealer's random moves, in price units a √second.", "c", default=0.01)
    ]
    trend: Annotated[
        float,
        Parameter(
            signed, "Above 0 dealers follow the trend, below 0 they oppose it. It is a rate a second.", "d", default=0.0
        ),
    ]
    trend_down: Annotated[
        float, Parameter(signed, "The trend coefficient while prices fall, if it differs.", optional=True)
    ]
    trend_window: Annotated[
        float, Parameter(_window, "Trades over which dealers average the trend.", "M", default=1, typed=int)
    ]
    trend_noise: Annotated[
        float,
        Parameter(not_negative, "Standard deviation of a shared random term in the trend coefficient.", default=0.0),
    ]
    clock_window: Annotated[
        float, _seconds("Seconds of history that set the dealers' pace. It turns the clock on.", "τ", optional=True)
    ]
    clock_min: Annotated[float, _seconds("Lower bound on the clock's recent mean interval, in seconds.", default=3.0)]
    clock_max: Annotated[float, _seconds("Upper bound on the clock's recent mean interval, in seconds.", default=50.0)]


def forecast(dealer: Strategy, average: float, state: "State") -> float:
    """d·⟨ΔP⟩_M, from that `average`."""
    coefficient = dealer.trend if math.isnan(dealer.trend_down) or average >= 0 else dealer.trend_down
    return (coefficient + dealer.trend_noise * state.trend_term) * average


def has_clock(dealer: Strategy, state: "State") -> bool:
    return dealer.clock_window > 0 and state.ticks > 0 and dealer.noise > 0


def clock_rate(dealer: Strategy, recent: float, ordinary: int, activity: float) -> float:
    """r = I₀/⟨I⟩_τ, from the `recent` pace. Activity changes the unit of time, or the clock would amplify it."""
    natural_interval = dealer.spread * dealer.spread / (2 * (max(ordinary, 2) - 1) * dealer.noise * dealer.noise)
    return natural_interval * min(max(recent, activity / dealer.clock_max), activity / dealer.clock_min)


def plan(dealer: Strategy, expected: float, rate: float, state: "State") -> tuple[float, float]:
    """Drift and amplitude, from a forecast. Both carry the rate, which makes the clock a change of time."""
    return expected * rate, dealer.noise * state.spread_scale * math.sqrt(rate)


STRATEGY: dict[str, Parameter] = {name: hint.__metadata__[0] for name, hint in Strategy.__annotations__.items()}

# Off their defaults, these are known to leave the forecast at 0. All others are taken not to, which can only cost time.
_HARMLESS = ("spread", "noise", "trend_down", "trend_window", "clock_window", "clock_min", "clock_max")
_WATCHED = tuple(name not in _HARMLESS for name in STRATEGY)
_DEFAULTS = tuple(math.nan if each.default is None else float(each.default) for each in STRATEGY.values())


def reacts(dealer: Strategy) -> bool:
    """Whether its plan may follow the trades, apart from its clock. If not, the engines skip its forecast."""
    for k, value in enumerate(dealer):
        if _WATCHED[k] and value != _DEFAULTS[k] and not (math.isnan(value) and math.isnan(_DEFAULTS[k])):
            return True
    return abs(dealer.trend_down) > 0

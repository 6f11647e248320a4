"""The map from the level that the rules act on to the price, and Krugman's target zone within it.

With a trusted floor and a trusted ceiling, S(ℓ) = ℓ + A·exp((low − ℓ)/w₁) − B·exp((ℓ − high)/w₂), which meets each
target with a slope of 0. Beyond an edge, where a quote may reach, it goes on with a slope of 1.
"""

import math
from typing import NamedTuple

from scipy.optimize import brentq

from mesa_dealers.engine import formulas
from mesa_dealers.engine.compiling import formula
from mesa_dealers.engine.state import State


class Promise(NamedTuple):
    """A trusted target, and its w, both on the scale of `State.level`."""

    target: float
    trust: float


@formula
def _shown(level: float, state: State) -> float:
    inside = min(max(level, state.zone_low), state.zone_high)
    lift = state.floor_lift * math.exp((state.zone_low - inside) / state.floor_trust)
    return level + lift - state.ceiling_lift * math.exp((inside - state.zone_high) / state.ceiling_trust)


@formula
def price_at(level: float, state: State) -> float:
    return formulas.price_at(_shown(level, state) if state.trusted else level, state.initial_price, state.log_price)


def level_at(price: float, state: State) -> float:
    shown = formulas.level_at(price, state.initial_price, state.log_price)
    if not state.trusted:
        return shown
    low, high = max(shown - state.floor_lift, state.zone_low), min(shown + state.ceiling_lift, state.zone_high)
    rounding = 1e-14 * (abs(shown) + state.floor_lift + state.ceiling_lift)  # the map is flat there, and magnifies it
    if (below := shown - _shown(low, state)) <= rounding:
        return low + below
    if (above := shown - _shown(high, state)) >= -rounding:
        return high + above
    return brentq(lambda level: _shown(level, state) - shown, low, high, xtol=rounding)


def set_zone(state: State, floor: Promise | None, ceiling: Promise | None) -> None:
    state.trusted = bool(floor or ceiling)
    state.zone_low, state.floor_lift, state.floor_trust = -math.inf, 0.0, 1.0
    state.zone_high, state.ceiling_lift, state.ceiling_trust = math.inf, 0.0, 1.0
    if floor:
        state.zone_low, state.floor_lift, state.floor_trust = floor.target - floor.trust, floor.trust, floor.trust
    if ceiling:
        state.zone_high = ceiling.target + ceiling.trust
        state.ceiling_lift = state.ceiling_trust = ceiling.trust
    if floor and ceiling:
        _fit_band(state, floor, ceiling)


def _fit_band(state: State, floor: Promise, ceiling: Promise) -> None:
    """Each edge weakens the other. With one w this is S = ℓ − w·sinh((ℓ − m)/w)/cosh(H/w)."""
    wanted = ceiling.target - floor.target

    def excess(width: float) -> float:
        lower, upper = -math.expm1(-width / floor.trust), -math.expm1(-width / ceiling.trust)
        both = lower + upper - lower * upper
        state.floor_lift, state.ceiling_lift = floor.trust * upper / both, ceiling.trust * lower / both
        state.zone_low = floor.target - state.floor_lift + state.ceiling_lift * (1 - upper)
        state.zone_high = state.zone_low + width
        return width - state.floor_lift * lower - state.ceiling_lift * upper - wanted

    excess(brentq(excess, wanted / 2, wanted + 2 * (floor.trust + ceiling.trust), xtol=1e-16 * wanted))

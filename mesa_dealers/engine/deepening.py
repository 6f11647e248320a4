"""The book that deepens: the more that governments have lately bought or sold, X, the less a dealer gives way."""

import math

from mesa_dealers.engine.compiling import formula, inline
from mesa_dealers.engine.state import State


@formula
def _effective(state: State) -> float:
    """F(X), in a form that keeps its digits in a very deep book."""
    depth, exponent = state.depth / state.lot, state.impact_exponent
    return math.copysign(depth / exponent * math.expm1(exponent * math.log1p(abs(state.bought) / depth)), state.bought)


@formula
def catch_up(state: State) -> None:
    if state.depth_memory > 0 and state.step > state.bought_step:
        state.bought *= 0.5 ** ((state.step - state.bought_step) * state.step_seconds / state.depth_memory)
        state.effective = math.nan
    state.bought_step = state.step


@inline
def add(state: State, side: float) -> float:
    """A government has bought a unit (1) or sold one (−1). Returns the share of half a spread that it moves a mid."""
    catch_up(state)
    if not state.depth > 0:
        state.bought += side
        return 1.0
    before = _effective(state) if math.isnan(state.effective) else state.effective
    state.bought += side
    state.effective = _effective(state)
    return abs(state.effective - before)

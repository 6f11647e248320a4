"""A drift that all ordinary dealers share: a steady pressure, or the pull toward a history's next price.

Dealers do not take it for a trend, so the price drifts by just that much, whatever their strategies.
"""

from mesa_dealers._units import DAY
from mesa_dealers.engine.compiling import formula, inline
from mesa_dealers.engine.state import State


@formula
def disturbance(state: State) -> float:
    """How far interveners and shocks have moved the ordinary dealers, less what has faded."""
    return state.moved + state.fade_slide * (state.step - state.fade_step)


@inline
def revise(state: State, centre: float) -> None:
    """Set the drift in a step, for dealers around that level. Closing the gap evenly makes a Brownian bridge."""
    if state.goal_step > state.step:
        state.push_slide = (state.goal - centre + disturbance(state)) / (state.goal_step - state.step)
    else:
        state.push_slide = state.pressure / 100 * state.initial_price / DAY * state.step_seconds

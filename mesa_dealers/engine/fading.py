"""The part of a government's impact that fades, D. Every ordinary dealer drifts by what D loses.

The dealers follow chords of its exponential, 32 to a half-life, and are never behind it by more than 0.03% of D.
"""

from mesa_dealers.engine.compiling import formula, inline
from mesa_dealers.engine.state import NEVER, State

_CHORDS = 32


@inline
def add(state: State, units: float) -> None:
    """A government's trade has had the impact of that many units. A sale is below 0."""
    if state.permanence < 1:
        catch_up(state)
        state.fading += units * (1 - state.permanence) * state.impact * state.spread_scale
        state.fade_due = state.step


@formula
def catch_up(state: State) -> None:
    steps, before = state.step - state.fade_step, state.fading
    if state.half_life > 0:
        state.fading *= 0.5 ** (steps * state.step_seconds / state.half_life)
    state.fade_lag += before - state.fading + state.fade_slide * steps
    state.moved += state.fade_slide * steps
    state.fade_step = state.step


@inline
def revise(state: State) -> None:
    if state.step < state.fade_due:
        return
    catch_up(state)
    state.fade_slide, state.fade_due = 0.0, NEVER
    half_life = state.half_life * state.steps_per_second
    if abs(state.fading) > state.tolerance and half_life > 0:
        steps = max(int(half_life / _CHORDS), 1)
        state.fade_slide = -(state.fading * (1 - 0.5 ** (steps / half_life)) + state.fade_lag) / steps
        state.fade_due = state.step + steps

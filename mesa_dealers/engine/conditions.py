"""Market conditions: random terms that all dealers share, and that move once a trade.

No trade feeds back into them, so no order, however large, can make spreads run away.
"""

import math
import statistics

from mesa_dealers.engine.compiling import formula, inline
from mesa_dealers.engine.randomness import GAMMA, normal, word_at
from mesa_dealers.engine.state import State

_LONGEST_DELAY = 2.0  # standard deviations. Real markets do not stall for as long as a whole log-normal tail would.


def mean_delay(pace_noise: float) -> float:
    """The mean of exp(σ·min(z, 2)) for a standard normal z. Intervals are divided by it, so that their mean stays."""
    cut, below = _LONGEST_DELAY, statistics.NormalDist().cdf
    return math.exp(pace_noise**2 / 2) * below(cut - pace_noise) + math.exp(pace_noise * cut) * below(-cut)


@formula
def unit_mean_factor(deviation: float, term: float) -> float:
    """A log-normal factor whose mean is 1, from a standard normal term."""
    return math.exp(deviation * (term - deviation / 2))


@inline
def _next_term(state: State, last: float, persistence: float) -> float:
    state.term_counter += GAMMA
    return persistence * last + math.sqrt(1 - persistence**2) * normal(word_at(state.term_counter))


@inline
def move_on(state: State) -> None:
    if state.has_trend_noise:
        state.trend_term = _next_term(state, state.trend_term, state.trend_persistence)
    if state.pace_noise > 0:
        state.pace = state.mean_delay * math.exp(-state.pace_noise * min(_next_term(state, 0.0, 0.0), _LONGEST_DELAY))
    if state.spread_noise > 0:
        state.spread_term = _next_term(state, state.spread_term, state.spread_persistence)
        state.spread_scale = unit_mean_factor(state.spread_noise, state.spread_term)

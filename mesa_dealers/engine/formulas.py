"""What the strategy is worked out from. Agents call these from Python, and the market loop calls them compiled."""

import inspect
import math

from mesa_dealers._parameters import strategy
from mesa_dealers.engine.compiling import formula
from mesa_dealers.engine.state import Floats, Ints, State

for _, _function in inspect.getmembers(strategy, inspect.isfunction):
    if _function.__module__ == strategy.__name__:
        formula(_function)


@formula
def average_change(changes: "Floats | memoryview[float]", state: State, window: int) -> float:
    """⟨ΔP⟩_M: the last `window` price changes since any halt, with weights that fall in a straight line."""
    last_row = state.row
    total, first = 0.0, max(last_row - min(window, state.ticks - state.forgotten) + 1, 0)
    weight = float(window - last_row + first)
    for row in range(first, last_row + 1):
        total += weight * changes[row]
        weight += 1.0
    return total * (2 / (window * (window + 1)))


@formula
def lean_against(average: float, strength: float) -> float:
    """A stabiliser's drift."""
    return -strength * average


@formula
def close_in(side: float, urgency: float) -> float:
    """An urgent government's drift. `side` is 1 for buying and −1 for selling."""
    return side * urgency


@formula
def oldest_in_window(steps: Ints | memoryview, last_row: int, edge: float, guess: int) -> int:
    """The first ledger row after the step `edge`, or else the last. The search goes forward from `guess`."""
    row = max(guess, 1)
    while row < last_row:  # counting four at a time spares a branch that cannot be predicted
        old = 0
        for ahead in range(4):
            old += steps[min(row + ahead, last_row)] <= edge
        row += old
        if old < 4:
            break
    return max(min(row, last_row), 1)


@formula
def window_edge(step: int, window: float, steps_per_second: float, activity: float) -> int:
    """The last step that is at least `window` seconds old, at the market's level of activity."""
    return step - math.ceil(min(window * steps_per_second / activity, 2.0**61) * (1 - 1e-14))


@formula
def recent_pace(steps: Ints | memoryview, oldest_row: int, last_row: int, steps_per_second: float) -> float:
    """1/⟨I⟩_τ before its bounds. Each interval waits for this, so it is kept to one division."""
    return (last_row - oldest_row + 1) * steps_per_second / max(float(steps[last_row] - steps[oldest_row - 1]), 1e-100)


@formula
def price_at(level: float, initial_price: float, log_price: int) -> float:
    return initial_price * math.exp(level / initial_price) if log_price else initial_price + level


@formula
def level_at(price: float, initial_price: float, log_price: int) -> float:
    return initial_price * math.log(price / initial_price) if log_price else price - initial_price

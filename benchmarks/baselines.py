"""What a user would write instead. Speeds are quoted as ratios to these, measured in the same run."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import mesa
import numba
import numpy as np

SPREAD = STEP_SIZE = 0.01


class Walker(mesa.Agent):
    mid = 100.0

    def step(self) -> None:
        self.mid += 1e-4 if self.random.random() < 0.5 else -1e-4


class StepByStep(mesa.Model):
    def __init__(self) -> None:
        super().__init__(rng=1)
        self.pair = Walker(self), Walker(self)
        self.trades = 0

    def step(self) -> None:
        self.agents.do("step")
        one, other = self.pair
        if abs(one.mid - other.mid) >= SPREAD:
            one.mid = other.mid = (one.mid + other.mid) / 2
            self.trades += 1


def plain_mesa(ticks: int) -> None:
    """Model-1 with a Mesa step for each time step."""
    model = StepByStep()
    while model.trades < ticks:
        model.step()


@numba.njit
def _splitmix(index: Any) -> Any:
    word = index * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@numba.njit
def compiled_loop(ticks: int, dealers: int = 2, noise: float = 0.01) -> int:
    """Model-1 in Numba: each dealer in each time step, at one random bit a move. Returns the steps taken."""
    mids, move = np.zeros(dealers), noise * STEP_SIZE
    drawn, coins, unused, steps = np.uint64(0), np.uint64(0), 0, 0
    for _ in range(ticks):
        top, bottom = mids.max(), mids.min()
        while top - bottom < SPREAD * (1 - 1e-9):
            top, bottom = -np.inf, np.inf
            steps += 1
            for k in range(dealers):
                if unused == 0:
                    drawn += np.uint64(1)
                    coins, unused = _splitmix(drawn), 64
                mids[k] += move * (2.0 * np.int64(coins & np.uint64(1)) - 1.0)
                coins >>= np.uint64(1)
                unused -= 1
                top, bottom = max(top, mids[k]), min(bottom, mids[k])
        highest, lowest = mids.argmax(), mids.argmin()
        mids[highest] = mids[lowest] = (top + bottom) / 2
    return steps


def two_draws(ticks: int) -> None:
    """The least that two dealers could cost: a uniform and a normal number from NumPy for each trade."""
    source = np.random.default_rng(1)
    source.random(ticks)
    source.standard_normal(ticks)


def seconds(work: Callable[[], Any], clock: Callable[[], float] = time.process_time) -> float:
    start = clock()
    work()
    return clock() - start


def speed_ratio(
    ours: Callable[[int], Any], count: int, theirs: Callable[[int], Any], their_count: int, rounds: int = 9
) -> tuple[float, float]:
    """Our rate a CPU second, and its ratio to theirs: medians over rounds that alternate, since machines drift."""
    ours(1), theirs(1)
    rates = [
        (count / seconds(lambda: ours(count)), their_count / seconds(lambda: theirs(their_count)))
        for _ in range(rounds)
    ]
    return statistics.median(rate for rate, _ in rates), statistics.median(rate / other for rate, other in rates)


def report(work: str, measured: str) -> None:
    print(f"{work:<56}{measured}", flush=True)

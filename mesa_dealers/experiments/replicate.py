"""One replicate of an experiment: a shared history, then each arm's own future."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mesa_dealers import analysis
from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.dealers import Dealer
from mesa_dealers.market import Market
from mesa_dealers.parallel.workers import derived_seed
from mesa_dealers.scenarios.scenario import ARMS, Scenario

CRASH_SHARE = 0.05  # of the initial price, unless the scenario gives a crash_size
_SAMPLES_BEFORE, _SAMPLES_DURING, _SAMPLES_AFTER = 40, 100, 60
_TRADES_FOR_B = 250_000


@dataclass(frozen=True)
class Design:
    """A scenario with its times worked out. Calling it with a replicate's number runs that replicate."""

    scenario: Scenario
    seed: int
    start: float
    stop: float
    end: float
    crash_size: float

    @classmethod
    def of(cls, scenario: Scenario, seed: int) -> "Design":
        periods, end = scenario.periods(), scenario.seconds
        if not periods:
            raise ValueError("The scenario has nothing to test. Add an intervener, or an event with treatment = true.")
        for first, last, name in periods:
            if first == last:
                raise ValueError(
                    f"The {name} starts and stops at {first:g} s, so it does nothing. Give it a later stop."
                )
        if end is None:
            raise ValueError("An experiment compares its arms in market time. Give the scenario seconds.")
        start = min(period[0] for period in periods)
        stop = min(max(end if period[1] is None else period[1] for period in periods), end)
        if start >= end:
            raise ValueError(f"The intervention starts at {start:g} s, but the scenario ends at {end:g} s.")
        price = scenario.build(seed).initial_price  # building also finds what only a user's class can refuse
        return cls(scenario, seed, start, stop, end, scenario.crash_size or CRASH_SHARE * price)

    @property
    def times(self) -> Floats:
        """The market seconds at which prices are sampled."""
        before = np.linspace(0, self.start, _SAMPLES_BEFORE + 1)
        during = np.linspace(self.start, self.stop, _SAMPLES_DURING + 1)
        return np.unique(np.concatenate([before, during, np.linspace(self.stop, self.end, _SAMPLES_AFTER + 1)]))

    def __call__(self, replicate: int) -> dict[str, Any]:
        market = self.scenario.build(derived_seed(self.seed, replicate), "control")
        market.warns_on_stop = False
        times = self.times
        history = np.full(len(times), market.price)
        for trades in market.stream(seconds=self.start):
            _sample(history, times, trades["time"].to_numpy(), trades["price"].to_numpy())
        outcomes = {}
        for number, arm in enumerate(ARMS):
            # Independent futures: the arms of an intervention that does nothing differ by chance alone.
            branch = market.fork(derived_seed(self.seed, replicate, number))
            watch = _Watch(self, branch, self.scenario.treat(branch, arm), history)
            outcomes[arm] = {"row": {"replicate": replicate, "arm": arm, **watch.run()}, "path": watch.path.tolist()}
        return outcomes


def _sample(path: Floats, times: Floats, time: Floats, price: Floats) -> None:
    """Carry each trade's price forward over the sampling times from it on."""
    last = np.searchsorted(time, times, side="right") - 1
    path[last >= 0] = price[last[last >= 0]]


class _Watch:
    """Measures an arm as it runs. A run ends when its price has moved by the crash size, and is held there."""

    def __init__(self, design: Design, market: Market, joined: list[Dealer], history: Floats) -> None:
        self.design, self.market, self.joined = design, market, joined
        self.origin, self.times = market.price, design.times
        self.path = np.clip(history - self.origin, -design.crash_size, design.crash_size)
        self.last = self.peak = self.drawdown = self.cash = 0.0
        self.trades = self.volume = self.inventory = 0
        self.prices_for_b: list[Floats] = []
        self.diverged_at = market.elapsed if market.ran_away else math.inf

    def run(self) -> dict[str, Any]:
        market = self.market
        if self.diverged_at == math.inf:
            for trades in market.stream(seconds=self.design.end - market.elapsed, chunk=50_000):
                if len(trades):
                    self._take(trades)
                if self.diverged_at < math.inf:
                    break
        if market.ran_away:
            self.diverged_at = min(self.diverged_at, market.elapsed)
        market.close()
        return self._measures()

    def _take(self, trades: pd.DataFrame) -> None:
        size = self.design.crash_size
        time, move = trades["time"].to_numpy(), trades["price"].to_numpy() - self.origin
        if len(outside := np.flatnonzero(np.abs(move) >= size)):
            time, move = time[: outside[0] + 1], move[: outside[0] + 1].clip(-size, size)
            self.diverged_at = time[-1]
        _sample(self.path, self.times, time, move)
        peaks = np.maximum(np.maximum.accumulate(move), self.peak)
        self.last, self.peak, self.drawdown = move[-1], peaks[-1], max(self.drawdown, (peaks - move).max())
        during = int(np.searchsorted(time, self.design.stop, side="right"))
        if self.trades < _TRADES_FOR_B:
            self.prices_for_b.append(move[:during])
        self.trades += during
        ids = [dealer.unique_id for dealer in self.joined]
        bought, sold = (np.isin(trades[side].to_numpy()[: len(time)], ids) for side in ("buyer", "seller"))
        self.volume += int(bought.sum() + sold.sum())
        self.inventory += int(bought.sum() - sold.sum())
        self.cash += move[sold].sum() - move[bought].sum()

    def _measures(self) -> dict[str, Any]:
        design, times = self.design, self.times
        during, after = (times > design.start) & (times <= design.stop), times > design.stop
        lasted = min(design.stop, self.diverged_at) - design.start
        moves = np.diff(self.path[during], prepend=0.0)
        try:
            b = analysis.puck(np.concatenate(self.prices_for_b)).b
        except ValueError:  # too few trades
            b = math.nan
        diverged = bool(self.diverged_at < math.inf)
        return {
            "price_during": self.path[during].mean(),
            "price_after": self.path[after].mean() if after.any() else math.nan,
            "volatility": math.sqrt(moves @ moves / lasted) if lasted > 0 else math.nan,
            "drawdown": float(self.drawdown),
            "bubble_or_crash": diverged,
            "activity": self.trades / lasted if lasted > 0 else math.nan,
            "b": b,
            "volume": self.volume,
            "profit": float(self.cash + self.inventory * self.last),
            "stop_reason": None if diverged else self.market.stop_reason,
        }

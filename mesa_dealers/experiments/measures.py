"""What is measured in one arm of one replicate."""

import math
from typing import Any

import numpy as np
import pandas as pd

from mesa_dealers import analysis
from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.dealers import Dealer, ordinary_dealers
from mesa_dealers.experiments.policies import Defence, unit_impact
from mesa_dealers.market import Market

MEASURES = {
    "price_during": "mean price during the intervention, less the price at its start",
    "price_after": "mean price after it, less the price at its start",
    "volatility": "root of the summed squared price moves a second during it, on a grid of 100 times",
    "drawdown": "largest fall from a peak, from its start to the end",
    "bubble_or_crash": "chance that the price moves by the crash size, or runs away",
    "activity": "trades a second during it",
    "b": "how strongly the price is pulled back to its mean of 11 trades during it; below 0 it is pushed away",
    "volume": "units traded by the interveners, or by the placebo",
    "profit": "on paper: their cash, plus their inventory valued at the last price",
    "unwound_profit": "what closing that position at once would leave, since that moves the price against them",
    "final_move": "last price, less the price at the start",
    "amount": "their volume in money",
    "average_price": "mean price of their trades",
    "held": "chance that no trade went past the target while it was set",
    "broke_at": "market second of the first trade past the target, in the runs that had one",
    "units_needed": "units that the target takes without a budget",
    "halts": "times that a circuit breaker halted trading",
    "time_halted": "seconds for which it did",
}
CHANCES = ("bubble_or_crash", "held")
# Each of these has a twin that measures the dealers' random moves alone in the same way.
TWINS = {name: f"wandered_{name}" for name in ("price_during", "price_after", "final_move")}
COLUMNS = ("replicate", "arm", *MEASURES, *TWINS.values(), "start_price", "stop_reason")
_TRADES_FOR_B, _CHUNK = 250_000, 50_000


class Watch:
    """Measures an arm as it runs. A run ends when its price has moved by the crash size, and is held there."""

    def __init__(
        self,
        market: Market,
        joined: list[Any],
        defence: Defence | None,
        period: tuple[float, float],
        crash_size: float,
        times: Floats,
        history: list[float],
    ) -> None:
        self.market, self.joined, self.defence, self.times = market, joined, defence, times
        (self.start, self.stop), self.crash_size, self.origin = period, crash_size, market.price
        self.path, self.wandered, self.halted = np.zeros((3, len(times)))
        self.path[: len(history)] = np.clip(np.array(history) - self.origin, -crash_size, crash_size)
        self.last = self.peak = self.drawdown = self.cash = self.turnover = 0.0
        self.trades = self.volume = self.inventory = 0
        self.prices_for_b: list[Floats] = []
        self.diverged_at = market.elapsed if market.ran_away else math.inf
        self.broke_at = math.inf
        self._seen = market.ticks

    def run(self, keep_trades: bool) -> None:
        market, before, half_step = self.market, self.market.wandered, self.market.step_size**2 / 2
        for k in np.flatnonzero(self.times >= self.start).tolist():
            arrived = self.diverged_at < math.inf
            while not arrived:
                ticks = market.ticks
                market.advance(_CHUNK, seconds=max(float(self.times[k]) - market.elapsed, 0))
                arrived = market.ticks < ticks + _CHUNK or market.elapsed > self.times[k] + half_step
                if market.ticks - self._seen >= _CHUNK or abs(market.price - self.origin) >= self.crash_size:
                    self._catch_up(keep_trades)
                    arrived = arrived or self.diverged_at < math.inf
            self.wandered[k], self.halted[k] = market.wandered - before, market.halted and self.diverged_at == math.inf
        self._catch_up(keep_trades)
        if market.ran_away:
            self.diverged_at = min(self.diverged_at, market.elapsed)

    def _catch_up(self, keep_trades: bool) -> None:
        trades, self._seen = self.market.last_trades(self.market.ticks - self._seen), self.market.ticks
        if len(trades) and self.diverged_at == math.inf:
            self._take(trades)
        if not keep_trades and len(trades) >= _CHUNK:
            self.market.take_trades()

    def _take(self, trades: pd.DataFrame) -> None:
        size, half_step = self.crash_size, self.market.step_size**2 / 2
        time, move = trades["time"].to_numpy(), trades["price"].to_numpy() - self.origin
        if len(outside := np.flatnonzero(np.abs(move) >= size)):
            time, move = time[: outside[0] + 1], move[: outside[0] + 1].clip(-size, size)
            self.diverged_at = float(time[-1])
        latest = np.searchsorted(time, self.times + half_step, side="right") - 1
        self.path[latest >= 0] = move[latest[latest >= 0]]
        peaks = np.maximum(np.maximum.accumulate(move), self.peak)
        self.last, self.peak, self.drawdown = move[-1], peaks[-1], max(self.drawdown, (peaks - move).max())
        during = int(np.searchsorted(time, self.stop + half_step, side="right"))
        if self.trades < _TRADES_FOR_B:
            self.prices_for_b.append(move[:during])
        self.trades += during
        ids = [each.unique_id for each in self.joined if isinstance(each, Dealer)]
        bought, sold = (np.isin(trades[side].to_numpy()[: len(time)], ids) for side in ("buyer", "seller"))
        self.volume += int(bought.sum() + sold.sum())
        self.inventory += int(bought.sum() - sold.sum())
        self.cash += move[sold].sum() - move[bought].sum()
        self.turnover += move[sold].sum() + move[bought].sum()
        if defence := self.defence:
            past = defence.sign * (defence.target - self.origin - move) > 1e-9 * defence.target
            # Its own trades are past the target only while it arrives, and brings the price there.
            past &= (time > defence.start - half_step) & (time < defence.stop - half_step) & ~(bought | sold)
            self.broke_at = min(self.broke_at, time[past].min(initial=math.inf))

    def measures(self) -> dict[str, Any]:
        market, times = self.market, self.times
        during, after = (times > self.start) & (times <= self.stop), times > self.stop
        widths = np.diff(times, prepend=0.0)  # tranches add sampling times, so the grid is not quite even

        def levels(path: Floats) -> dict[str, float]:
            means = [
                np.average(path[part], weights=widths[part]) if part.any() else math.nan for part in (during, after)
            ]
            return dict(zip(TWINS, map(float, (*means, path[-1])), strict=True))

        lasted = min(self.stop, self.diverged_at) - self.start
        moves = np.diff(self.path[during], prepend=0.0)
        try:
            b = analysis.puck(np.concatenate(self.prices_for_b)).b
        except ValueError:  # too few trades
            b = math.nan
        diverged, profit = self.diverged_at < math.inf, float(self.cash + self.inventory * self.last)
        row = levels(self.path) | {
            "volatility": math.sqrt(moves @ moves / lasted) if lasted > 0 else math.nan,
            "drawdown": float(self.drawdown),
            "bubble_or_crash": diverged,
            "activity": self.trades / lasted if lasted > 0 else math.nan,
            "b": b,
            "volume": self.volume,
            "profit": profit * market.lot,
            "unwound_profit": (profit - self._cost_of_unwinding()) * market.lot,
            "amount": self.volume * market.lot,
            "average_price": float(self.origin + self.turnover / self.volume) if self.volume else math.nan,
            "start_price": self.origin,
            "stop_reason": None if diverged else market.stop_reason,
        }
        if self.defence:
            held = bool(self.broke_at == math.inf)
            row |= {"held": held, "broke_at": math.nan if held else float(self.broke_at)}
        return row | {TWINS[name]: value for name, value in levels(self.wandered).items()}

    def _cost_of_unwinding(self) -> float:
        """Q units at once go for λ·(Q + N)/2 less than the price, on average: the dealers give way in turn."""
        units = abs(self.inventory)
        return unit_impact(self.market) * units * (units + len(ordinary_dealers(self.market))) / 2

"""One arm of one replicate, from the fork to the end, and the measures of its prices."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.analysis.potential import bare_b
from mesa_dealers.dealers import Dealer
from mesa_dealers.experiments.groups import GroupAccounts
from mesa_dealers.market import Market, closing
from mesa_dealers.market.crediting import Member, credit
from mesa_dealers.market.running import Trades, go_on, make_room, recent_trades
from mesa_dealers.policies import Measure, Policy, Tally, Unit

# Each of these has a twin that measures the dealers' random moves alone in the same way.
TWINS = {name: f"wandered_{name}" for name in ("price_during", "price_after", "final_move")}
_TRADES_FOR_B = 250_000
_WINDOW_FOR_B = 10
_CHUNK = 50_000
_MOST_KEPT = 400_000  # trades

Change = Callable[[Policy], Policy]


class Frame(NamedTuple):
    """What all runs of an experiment share. Prices are sampled at `times`."""

    start: float
    stop: float
    end: float
    crash_size: float
    times: Floats
    large_move: float  # in a day, as a share of the price


class Run:
    """It ends early when its price has moved by the crash size, and is then held there.

    `path` is the price at each of `times`, less the `origin`, which is the price at `start`.
    """

    def __init__(self, frame: Frame, fork: Callable[[], Market], policies: list[Policy], history: list[float]) -> None:
        self._frame = frame
        self._fork = fork
        self._as_given = policies
        self._reruns: dict[Change, Run] = {}
        self.start, self.stop, self.end, self.crash_size, self.times, self.large_move = frame
        self.market = market = fork()
        self.origin = market.price
        self.policies = copy.deepcopy(policies)  # one may keep state
        self._members: dict[Policy, list[Member]] = {policy: [] for policy in self.policies}
        for policy, members in self._members.items():
            credit(members, policy.join, market)
        self.path, self.wandered, self.halted = np.zeros((3, len(self.times)))
        self.path[: len(history)] = np.clip(np.array(history) - self.origin, -self.crash_size, self.crash_size)
        self.diverged_at = market.elapsed if market.ran_away else math.inf
        self._seen = self._taken = market.ticks
        self.groups: GroupAccounts | None = None

    @property
    def ended_at(self) -> float:
        """The market second after which nothing is known. It is infinite if the run lasted."""
        return min(self.diverged_at, self.market.elapsed if closing.was_cut_short(self.market) else math.inf)

    def members(self, policies: Sequence[Policy]) -> list[Member]:
        """The dealers and circuit breakers that these policies have brought in. Other arms' have none."""
        return [member for policy in policies for member in self._members.get(policy, ())]

    def ids(self, policies: Sequence[Policy]) -> list[int]:
        return [each.unique_id for each in self.members(policies) if isinstance(each, Dealer)]

    def volume(self, policies: Sequence[Policy]) -> int:
        return sum(each.volume for each in self.members(policies) if isinstance(each, Dealer))

    def closing_proceeds(self, inventory: int) -> float:
        if not inventory:
            return 0.0
        held_at = self.origin + float(self.path[-1]) if self.ended_at < math.inf else None
        return closing.closing_proceeds(self.market, inventory, self.ids(self.policies), held_at)

    def again(self, change: Change) -> "Run":
        """The same run on the same random numbers, with each policy changed."""
        if change not in self._reruns:
            rerun = self._reruns[change] = Run(self._frame, self._fork, [*map(change, self._as_given)], [])
            rerun.go([], keeps_trades=False, expected=self.market.ticks)
            rerun._members = dict(zip(self.policies, rerun._members.values(), strict=True))
        return self._reruns[change]

    def go(self, tallies: Sequence[Tally], keeps_trades: bool, expected: int) -> None:
        """Make the run, whose market is `expected` to end with about that many trades."""
        market = self.market
        make_room(market, min((expected - market.ticks) * 9 // 8, _MOST_KEPT + 2 * _CHUNK))
        before = market.wandered
        half_step = market.step_size**2 / 2
        keeps_trades = keeps_trades or type(market) is not Market  # a user's class may read them
        for k, time in enumerate(self.times.tolist()):
            if time < self.start:
                continue
            while self.diverged_at == math.inf:
                goal = market.ticks + _CHUNK
                go_on(market, _CHUNK, time, self.end)
                ticks = market.ticks
                if ticks - self._seen >= _CHUNK or abs(market.price - self.origin) >= self.crash_size:
                    self._catch_up(tallies, keeps_trades)
                if ticks < goal or market.elapsed > time + half_step:
                    break
            self.wandered[k] = market.wandered - before
            if market.halted:
                self.halted[k] = self.diverged_at == math.inf
        self._catch_up(tallies, keeps_trades)
        if market.ran_away:
            self.diverged_at = min(self.diverged_at, market.elapsed)

    def close(self) -> None:
        for run in (self, *self._reruns.values()):
            run.market.close()

    def _catch_up(self, tallies: Sequence[Tally], keeps_trades: bool) -> None:
        count = self.market.ticks - self._seen
        self._seen += count
        if count and self.diverged_at == math.inf:
            trades = self._until_diverged(recent_trades(self.market, count))
            time, price = trades.time, trades.price
            latest = np.searchsorted(time, self.times + self.market.step_size**2 / 2, side="right") - 1
            self.path[latest >= 0] = price[latest[latest >= 0]] - self.origin
            for counter in filter(None, [*tallies, self.groups]):
                counter.add_arrays(trades)
            if takers := [tally for tally in tallies if type(tally).add is not Tally.add]:
                table = self.market.last_trades(count).iloc[: len(price)].assign(price=price)
                for tally in takers:
                    tally.add(table)
        if not keeps_trades and self._seen - self._taken >= _MOST_KEPT:
            self._taken = self._seen
            self.market.take_trades()

    def _until_diverged(self, trades: Trades) -> Trades:
        if max(trades.price.max() - self.origin, self.origin - trades.price.min()) < self.crash_size:
            return trades
        end = int(np.argmax(np.abs(trades.price - self.origin) >= self.crash_size)) + 1
        self.diverged_at = float(trades.time[end - 1])
        price = trades.price[:end].clip(self.origin - self.crash_size, self.origin + self.crash_size)
        return Trades(trades.time[:end], price, trades.buyer[:end], trades.seller[:end])


class Prices(Tally):
    """What is measured in every arm."""

    measures = (
        Measure("price_during", "mean price during the intervention, less the price at its start", Unit.MOVE),
        Measure("price_after", "mean price after it, less the price at its start", Unit.MOVE),
        Measure("final_move", "last price, less the price at the start", Unit.MOVE),
        Measure("volatility", "typical size of the price's moves during the intervention", Unit.VOLATILITY),
        Measure("drawdown", "largest fall from a peak, from the start to the end", Unit.MOVE, least=0),
        Measure(
            "bubble_or_crash",
            "chance that the price moves by the crash size, or runs away",
            Unit.CHANCE,
            "bubble or crash",
        ),
        Measure("activity", "trades during the intervention", Unit.RATE, "trades"),
        Measure(
            "b",
            "how strongly the price is pulled back to its mean of 11 trades; below 0 it is pushed away",
            title="pull b",
        ),
    )

    def __init__(self, run: Run) -> None:
        super().__init__(run, ())
        self._peak = self._drawdown = 0.0
        self._trades = 0
        self._moves_for_b: list[Floats] = []

    def add_arrays(self, trades: Trades) -> None:
        run = self.run
        move = trades.price - run.origin
        peaks = np.maximum(np.maximum.accumulate(move), self._peak)
        self._peak = peaks[-1]
        self._drawdown = max(self._drawdown, float((peaks - move).max()))
        during = int(np.searchsorted(trades.time, run.stop + run.market.step_size**2 / 2, side="right"))
        if self._trades < _TRADES_FOR_B:
            self._moves_for_b.append(move[:during])
        self._trades += during

    def values(self) -> dict[str, float]:
        run = self.run
        during = (run.times > run.start) & (run.times <= run.stop)
        lasted = min(run.stop, run.ended_at) - run.start
        moves = np.diff(run.path[during], prepend=0.0)
        return self.levels(run.path) | {
            "volatility": math.sqrt(moves @ moves / lasted) if lasted > 0 else math.nan,
            "drawdown": self._drawdown,
            "bubble_or_crash": run.diverged_at < math.inf,
            "activity": self._trades / lasted if lasted > 0 else math.nan,
            "b": bare_b(np.diff(np.concatenate([[], *self._moves_for_b])), _WINDOW_FOR_B),
        }

    def levels(self, path: Floats) -> dict[str, float]:
        times, start, stop = self.run.times, self.run.start, self.run.stop
        widths = np.diff(times, prepend=0.0)  # tranches add sampling times, so the grid is not quite even
        during, after = (
            float(np.average(path[part], weights=widths[part])) if part.any() else math.nan
            for part in ((times > start) & (times <= stop), times > stop)
        )
        return {"price_during": during, "price_after": after, "final_move": float(path[-1])}


PRICES = {measure.name: measure for measure in Prices.measures}
OTHER_COLUMNS = ("replicate", "arm", "start_price", "stop_reason", *TWINS.values())

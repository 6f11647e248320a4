"""Measures by the day, for policies that last for months."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mesa_dealers._units import DAY, Interval
from mesa_dealers.market.running import Trades
from mesa_dealers.policies.measures import Measure, Tally, is_among
from mesa_dealers.policies.policy import Policy
from mesa_dealers.policies.words import Unit

if TYPE_CHECKING:
    from mesa_dealers.experiments.outcome import Outcome
    from mesa_dealers.experiments.run import Run


class Days(Tally):
    measures = (
        Measure("days_acted", "days on which it traded, counted from its start", Unit.COUNT, "days on which it acts"),
        Measure("daily_volatility", "standard deviation of the daily moves", Unit.SHARE, "daily volatility"),
        Measure("large_days", "share of the days with a large move", Unit.SHARE, "days with a large move"),
    )

    def __init__(self, run: "Run", policies: Sequence[Policy]) -> None:
        super().__init__(run, policies)
        self._half_step = run.market.step_size**2 / 2
        self._ends = run.start + DAY * np.arange(math.floor((run.stop - run.start) / DAY + 1e-9) + 1)
        self._closes = np.full(len(self._ends), run.origin)
        self._acted: set[int] = set()

    def add_arrays(self, trades: Trades) -> None:
        time = trades.time
        last = np.searchsorted(time, self._ends - self._half_step) - 1  # an order at a day's start is that day's
        self._closes[last >= 0] = trades.price[last[last >= 0]]
        if ids := self.run.ids(self.policies):
            own = is_among(trades.buyer, ids) | is_among(trades.seller, ids)
            start = min(policy.start for policy in self.policies)
            self._acted.update(np.unique((time[own] + self._half_step - start) // DAY).astype(int).tolist())

    def values(self) -> dict[str, float]:
        closes = self._closes[self._ends <= self.run.ended_at]
        moves = np.diff(closes) / closes[:-1]
        # What a promise does by beginning or ending is reported on its own, and would swamp all the other days.
        jumps = [(each.time + self._half_step - self.run.start) // DAY for each in self.run.market.announcements]
        moves = moves[~np.isin(np.arange(len(moves)), jumps)]
        if len(moves) < 2:
            return {"days_acted": len(self._acted), "daily_volatility": math.nan, "large_days": math.nan}
        return {
            "days_acted": len(self._acted),
            "daily_volatility": float(np.std(moves, ddof=1)),
            "large_days": float(np.mean(np.abs(moves) > self.run.large_move)),
        }


def _has_days(outcome: "Outcome") -> bool:
    return not np.isnan(outcome.values("daily_volatility", "control")).all()


def days_left_alone(outcome: "Outcome") -> list[str]:
    whole, words = outcome.whole, outcome.words
    if not _has_days(whole):
        return []
    volatility, large = (
        words.say(whole.mean(name, "control"), Unit.SHARE) for name in ("daily_volatility", "large_days")
    )
    large_move = words.say(outcome.large_move, Unit.SHARE)
    return [f"Its daily volatility is {volatility}, and it moves by more than {large_move} on {large} of the days."]


def effect_on_days(outcome: "Outcome") -> list[str]:
    """Of the whole treatment: first on the daily volatility, then on large moves and for its money."""
    whole, words = outcome.whole, outcome.words
    if not _has_days(whole):
        return []
    it = "the policy" if len({policy.group_name for policy in whole.treatment.policies}) == 1 else "the whole treatment"
    if "announcement" in whole.treatment.columns:
        it = f"apart from the days on which a promise begins or ends, {it}"
    large = f"the chance of a daily move beyond {words.say(outcome.large_move, Unit.SHARE)}"
    lines = [whole.changes(it, "daily_volatility", "the daily volatility"), whole.changes("it", "large_days", large)]
    change, volume = whole.change("daily_volatility"), whole.mean("volume").value
    if change.high < 0 and volume:
        cost = Interval(*(volume / (-100 * each) for each in change))
        lines.append(f"each 1% by which the volatility is lower costs {words.say(cost, Unit.UNITS)} of trading.")
    return [line for line in lines if line]


def days_and_spending(outcome: "Outcome", policy: Policy) -> str:
    words, days = outcome.words, math.ceil((min(policy.until, outcome.end) - policy.start) / DAY - 1e-9)
    worst = outcome.quantile("volume", 0.95)
    bad = (
        f"{words.say(worst.value, Unit.UNITS)} or more"
        if math.isinf(worst.high)
        else words.exactly.say(worst, Unit.UNITS)
    )
    tail = f"{bad} in a bad run, one in twenty" if worst.value else "nothing at all in 19 of these runs in 20"
    return (
        f"{policy.noun} acts on {words.say(outcome.mean('days_acted'))} of its {days} day{'s' * (days != 1)}. "
        f"It trades {words.say(outcome.mean('volume'), Unit.UNITS)} on average, and {tail}."
    )

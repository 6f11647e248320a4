"""A government that rests at a floor or a ceiling."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mesa_dealers import theory
from mesa_dealers._parameters.declaring import in_price_units
from mesa_dealers._units import DAY, Interval, duration
from mesa_dealers.analysis.estimates import Floats, chance_of
from mesa_dealers.dealers import Government, ordinary_dealers
from mesa_dealers.market import Market
from mesa_dealers.market.running import Trades
from mesa_dealers.policies import daily, trust
from mesa_dealers.policies.measures import Accounts, Measure, Tally, is_among
from mesa_dealers.policies.operation import Operation
from mesa_dealers.policies.policy import Mark, Policy
from mesa_dealers.policies.words import Unit, Words

if TYPE_CHECKING:
    from mesa_dealers.experiments.outcome import Outcome


_LARGE_TRUST = 0.1  # of the target


class Holding(Tally):
    measures = (
        Measure(
            "held",
            "chance that no trade went past the target, in a run that lasted to its stop",
            Unit.CHANCE,
            "target held",
        ),
        Measure("broke_at", "market time of the first trade past the target, in the runs that had one", Unit.TIME),
        Measure(
            "units_needed",
            "what the target takes from all who defend it, if none has a budget",
            Unit.UNITS,
            "mean needed to hold",
        ),
    )
    policies: Sequence["Defence"]
    broke_at = math.inf

    def add_arrays(self, trades: Trades) -> None:
        time, price = trades.time, trades.price
        if self.broke_at < math.inf:
            return
        half_step = self.run.market.step_size**2 / 2
        for policy in self.policies:
            past = policy.sign * (policy.target - price) > 1e-9 * policy.target
            past &= (time > policy.start - half_step) & (time < policy.until - half_step)
            if past.any():  # a defender's own trades are past the target only while it arrives, and lifts the price
                party = trades.buyer if policy.sign > 0 else trades.seller
                past &= ~is_among(party, self.run.ids(_defences(self.run.policies)))
                self.broke_at = min(self.broke_at, float(time[past].min(initial=math.inf)))

    def values(self) -> dict[str, float]:
        run = self.run
        for policy in self.policies:
            if any(isinstance(each, Government) and each.target != policy.target for each in run.members([policy])):
                return dict.fromkeys(("held", "broke_at", "units_needed"), math.nan)  # a user's class has moved it
        last_stop = min(max(policy.until for policy in self.policies), run.end)
        broke = self.broke_at < math.inf
        return {
            "held": not broke and run.ended_at >= last_stop,
            "broke_at": self.broke_at if broke else math.nan,
            "units_needed": self._units_needed(last_stop) if run.members(self.policies) else math.nan,
        }

    def _units_needed(self, last_stop: float) -> float:
        """On the same random numbers, runs with and without budgets agree until one of those runs out."""
        run, defences = self.run, _defences(self.run.policies)
        ours = [each for each in defences if any(each.shares_target(policy) for policy in self.policies)]
        if any(each.units is not None and run.volume([each]) >= each.units for each in ours):
            run = run.again(_WithoutBudget(frozenset(each.name for each in ours)))
        return run.volume(ours) if run.ended_at >= last_stop else math.nan


def _defences(policies: Sequence[Policy]) -> list["Defence"]:
    return [each for each in policies if isinstance(each, Defence)]


@dataclass(frozen=True)
class _WithoutBudget:
    """The defenders of other targets keep theirs."""

    names: frozenset[str]

    def __call__(self, policy: Policy) -> Policy:
        if isinstance(policy, Defence) and policy.name in self.names:
            policy = copy.copy(policy)
            policy.is_unlimited = True
        return policy


class Defence(Operation):
    tallies: Sequence[type[Tally]] = (Accounts, Holding)
    shown = ("held", "units_needed", "volume", "profit", "unwound_profit")

    assumption = "trust"

    target: float
    trust: float | str | None
    is_unlimited = False

    def __init__(self, name: str, start: float, stop: float | None, given: Mapping[str, Any], lot: float) -> None:
        super().__init__(name, start, stop, given, lot)
        if "trust" in given:  # even as None: the arm without it is measured alike
            self.tallies = (*self.tallies, daily.Days, *[trust.Trusted] * bool(self.trust))

    @property
    def lift(self) -> float:
        """How far trust lifts the price at the target."""
        return in_price_units(self.trust or 0.0, self.target)

    @property
    def trust_as_given(self) -> float | str | None:
        return self.trust

    def defences(self, outcome: "Outcome") -> list["Defence"]:
        return _defences(outcome.treatment.policies)

    def reach(self, market: Market, end: float) -> float:
        return super().reach(market, end) + self.lift

    @classmethod
    def suits(cls, values: Mapping[str, Any]) -> bool:
        return values.get("target") is not None and values.get("schedule") is None and values.get("urgency") is None

    def make(self, market: Market) -> Government:
        government = super().make(market)
        if self.is_unlimited:
            government.budget = None
        return government

    def shares_target(self, other: "Defence") -> bool:
        return (self.sign, self.target, self.period) == (other.sign, other.target, other.period)

    def level(self, words: Words) -> str:
        return f"{'floor' if self.sign > 0 else 'ceiling'} at {words.price(self.target)}"

    def describe(self, words: Words) -> str:
        share = words.say(self.lift / self.target, Unit.SHARE)
        trusted = f", with a trust of {words.distance(self.lift)} ({share} of it)," if self.trust else ""
        return f"a government holds a {self.level(words)}{trusted} {self.when(words)}, {words.budget(self.units)}"

    def question(self, words: Words) -> str:
        return f"Does a {self.level(words)} hold, and what does it take?"

    def marks(self) -> list[Mark]:
        period, level = super().marks()
        return [period, level._replace(label="floor" if self.sign > 0 else "ceiling")]

    def limits(self, end: float) -> dict[str, tuple[float, float]]:
        return super().limits(end) | {"broke_at": (self.start, min(self.until, end))}

    def exact_chance(self, market: Market, end: float, budgets: Floats) -> Floats | None:
        dealers = ordinary_dealers(market)
        uneven = (
            market.spread_noise or market.pace_noise or any(each.clock_window or not each.noise for each in dealers)
        )
        gap = self.sign * (market.price - self.target) + self.lift
        uneven = uneven or market.pressure
        if self.start or market.permanence < 1 or market.depth_memory or uneven or gap < 0 or self.is_own:
            return None
        spreads, noises = [each.spread for each in dealers], [each.noise for each in dealers]
        depth, seconds = market.depth and market.depth / market.lot, min(self.until, end)
        return theory.floor_chance(
            budgets, gap, seconds, spreads, noises, depth=depth, impact_exponent=market.impact_exponent
        )

    def left_alone(self, outcome: "Outcome") -> list[str]:
        words, length = outcome.words, duration(min(self.until, outcome.end) - self.start)
        inside, outside = ("above", "below")[:: self.sign]
        does, share = f"stays {inside}", outcome.mean("held", "control")
        if _cut_short(outcome, "control").any():
            does, share = f"goes {outside}", _broke(outcome, "control")
        stays = f"For the {length} of its target it {does} {words.price(self.target)} in {words.share_of_runs(share)}."
        return [stays, *(daily.days_left_alone(outcome) if daily.Days in self.tallies else ())]

    def findings(self, outcome: "Outcome") -> list[str]:
        if np.isnan(outcome.values("held")).any():
            return super().findings(outcome)
        lines, defences = self._holding(outcome), self.defences(outcome)
        if not all(each.shares_target(self) for each in defences):
            lines.append(verdict(outcome.whole, "all the targets together", "them"))
        lines += [*self._of_the_whole(outcome), *self._spending(outcome)]
        return [*lines, *outcome.accounts(says_volume=False)]

    def _holding(self, outcome: "Outcome") -> list[str]:
        words, defences = outcome.words, self.defences(outcome)
        allies = [each for each in defences if each.shares_target(self)]
        target = f"the {self.level(words)}"
        if any(each.target == self.target and each.period != self.period for each in defences):
            target += f", {self.when(words)},"
        budgets = [each.units for each in allies if each.units is not None]
        funds = f"with {words.say(sum(budgets), Unit.UNITS)}" if len(budgets) == len(allies) else "with no budget limit"
        it = "it" if len(allies) == 1 else f"it, among its {len(allies)} defenders,"
        if len(allies) < len(defences):
            it = f"{it.rstrip(',')}, beside the other targets as they are funded,"
        lines = [verdict(outcome, f"{funds}, {target}", it)]
        if not np.isnan(broke_at := outcome.values("broke_at")).all():
            after = float(np.nanmedian(broke_at)) - self.start
            which = "it" if len(outcome.treatment.policies) == 1 else target
            when = f"after {duration(after)}{' of its defence' * bool(self.start)}" if after else "at once"
            lines.append(f"where {which} broke, that was typically {when}.")
        return lines + (trust.when_spent(outcome, self.level(words)) if self.trust else [])

    def _of_the_whole(self, outcome: "Outcome") -> list[str]:
        lines = trust.coming_and_going(outcome.whole) if self.trust else []
        return lines + (daily.effect_on_days(outcome) if daily.Days in self.tallies else [])

    def _spending(self, outcome: "Outcome") -> list[str]:
        if not outcome.mean("volume").value:
            return [f"{self.noun} never traded."]
        if daily.Days in self.tallies and min(self.until, outcome.end) - self.start >= 2 * DAY:
            return [daily.days_and_spending(outcome, self)]
        spent = f"on average {self.noun} spent {outcome.words.say(outcome.mean('volume'), Unit.UNITS)}."
        return [spent + outcome.one_case("volume", Unit.UNITS)]

    def warnings(self, outcome: "Outcome") -> list[str]:
        lines, level = [trust.ASSUMED] * bool(self.trust), self.level(outcome.words)
        if (past := self.sign * (self.target - outcome.prices_at_start) > self.lift + 1e-9 * self.target).any():
            other = 'a ceiling, give side = "sell"' if self.sign > 0 else 'a floor, give side = "buy"'
            hint = f" For {other}." if past.all() and self.kind else ""
            lines.append(
                f"in {past.sum()} of {len(past)} runs the price is already past the {level} when that begins, so "
                f"{self.noun} first has to move it there.{hint}"
            )
        if isinstance(self.trust_as_given, float) and self.lift > _LARGE_TRUST * self.target:
            lines.append(f'a trust of {self.lift:g} is in price units. For a percentage, write "{self.lift:g}%".')
        if (cut_short := _cut_short(outcome)).any():
            lines.append(
                f"{cut_short.sum()} of {len(cut_short)} runs ended early with the {level} still standing. They do not "
                "count as held."
            )
        return lines + outcome.words.rounding(self.given.get("amount"), self.units)


def _cut_short(outcome: "Outcome", arm: str | None = None) -> NDArray[np.bool_]:
    return np.isnan(outcome.values("broke_at", arm)) & (outcome.values("held", arm) == 0)


def _broke(outcome: "Outcome", arm: str | None = None) -> Interval:
    return chance_of(~np.isnan(outcome.values("broke_at", arm))).interval


def verdict(outcome: "Outcome", target: str, it: str) -> str:
    words, needed = outcome.words, outcome.quantile("units_needed", 0.95)
    held = f"{target} held in {words.share_of_runs(outcome.mean('held'))}."
    if _cut_short(outcome).any():
        held += f" It broke in {words.share_of_runs(_broke(outcome))}, and the rest ended early."
    if math.isinf(needed.value):
        return f"{held} Too many runs end early to say what would hold {it.rstrip(',')} 19 times in 20."
    takes = words.exactly.say(needed, Unit.UNITS)
    if math.isinf(needed.high):
        seen = f"about {words.say(needed.value, Unit.UNITS)}" if needed.value else "nothing"
        takes = f"{seen} in these runs, but they are too few to rule out far more"
    return f"{held} Holding {it} 19 times in 20 takes {takes}."

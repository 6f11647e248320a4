"""A rule: an order on any day when the price has moved."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mesa_dealers._parameters import RULE, check_rule, units_of, whole_lots
from mesa_dealers._units import DAY, duration
from mesa_dealers.dealers import Rule
from mesa_dealers.market import Market
from mesa_dealers.market.running import Trades
from mesa_dealers.policies import daily
from mesa_dealers.policies.measures import Accounts, Measure, Tally
from mesa_dealers.policies.operation import exact_move
from mesa_dealers.policies.policy import AgentPolicy, Mark
from mesa_dealers.policies.words import Unit, Words

if TYPE_CHECKING:
    from mesa_dealers.experiments.outcome import Outcome


class Reserves(Tally):
    measures = (
        Measure("ran_out", "chance that a rule spends all of its budget", Unit.CHANCE, "reserves run out"),
        Measure("ran_out_at", "market time at which it did, in the runs where it did", Unit.TIME),
    )
    policies: Sequence["Ruling"]
    ran_out_at = math.inf

    def add_arrays(self, trades: Trades) -> None:
        for rule in self.run.members(self.policies):
            if isinstance(rule, Rule) and rule.volume == rule.budget:
                own = trades.time[(trades.buyer == rule.unique_id) | (trades.seller == rule.unique_id)]
                self.ran_out_at = min([self.ran_out_at, *own[-1:]])

    def values(self) -> dict[str, float]:
        ran_out = self.ran_out_at < math.inf
        return {"ran_out": ran_out, "ran_out_at": self.ran_out_at if ran_out else math.nan}


class Ruling(AgentPolicy[Rule]):
    kind = "rule"
    agent = Rule
    common_noun = "rule"
    tallies = (Accounts, daily.Days, Reserves)
    shown = ("days_acted", "volume", "ran_out", "daily_volatility", "large_days", "profit")

    side: str
    move: float | str
    order: float
    days: int

    @classmethod
    def check(cls, values: Mapping[str, Any], lot: float) -> None:
        super().check(values, lot)
        check_rule({name: each.default for name, each in RULE.items()} | dict(values), lot)

    @property
    def units(self) -> int | None:
        return units_of(vars(self), self.lot)

    @property
    def order_units(self) -> int:
        return whole_lots(self.order, self.lot)

    def describe(self, words: Words) -> str:
        move = self.move if isinstance(self.move, str) else words.distance(self.move)
        does, where = {"sell": ("sells", "above"), "buy": ("buys", "below")}.get(
            self.side, ("sells or buys", "above or below")
        )
        reference = "the last fixing" if self.days == 1 else f"the mean of the last {self.days} fixings"
        return (
            f"{self.when(words)}, a bank {does} {words.say(self.order_units, Unit.UNITS)} on any day when the price "
            f"is {move} {where} {reference}, {words.budget(self.units)}"
        )

    def question(self, words: Words) -> str:
        return "How often does a rule act, what does it spend, and does it calm the market?"

    def marks(self) -> list[Mark]:
        return [Mark("a rule is in force", self.start, self.until)]

    def limits(self, end: float) -> dict[str, tuple[float, float]]:
        last = min(self.until, end)
        most = math.inf if self.units is None else self.units
        days = math.ceil((last - self.start) / DAY)
        return {
            "volume": (0, most),
            "amount": (0, most * self.lot),
            "days_acted": (0, days),
            "ran_out_at": (self.start, last),
        }

    def reach(self, market: Market, end: float) -> float:
        """As if it acted on one day in three. The crash size has a margin of three, and so allows for every day."""
        days = math.ceil((min(self.until, end) - self.start) / DAY)
        orders = days if self.units is None else min(days, math.ceil(self.units / self.order_units))
        one = exact_move(market, np.array(0.0), np.zeros(self.order_units), np.array(1), fades=False)
        return float(one) * max(orders / 3, 1)

    def left_alone(self, outcome: "Outcome") -> list[str]:
        return daily.days_left_alone(outcome)

    def findings(self, outcome: "Outcome") -> list[str]:
        if not outcome.mean("volume").value:
            did = {"sell": "rise that far above", "buy": "fall that far below"}.get(self.side, "move that far from")
            return [f"{self.noun} never acted: the price did not {did} its reference on any day."]
        effects = daily.effect_on_days(outcome)
        return [
            " ".join([daily.days_and_spending(outcome, self), *(text[0].upper() + text[1:] for text in effects[:1])]),
            *effects[1:],
            *self._reserves(outcome),
            *([] if self.side == "both" else outcome.effect_on_last_price(self.noun)),
            *outcome.accounts(says_volume=False),
        ]

    def _reserves(self, outcome: "Outcome") -> list[str]:
        if self.units is None:
            return []
        words, times = outcome.words, outcome.values("ran_out_at")
        text = f"its {words.say(self.units, Unit.UNITS)} run out in {words.share_of_runs(outcome.mean('ran_out'))}"
        if np.isnan(times).all():
            return [f"{text}."]
        return [f"{text}, and then typically after {duration(float(np.nanmedian(times)) - self.start)}."]

    def warnings(self, outcome: "Outcome") -> list[str]:
        return outcome.words.rounding(self.order, self.order_units)

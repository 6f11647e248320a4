"""A government that trades to move the price."""

import math
from typing import TYPE_CHECKING

import numpy as np

from mesa_dealers import theory
from mesa_dealers._parameters import units_of
from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.dealers import Government, ordinary_dealers
from mesa_dealers.market import Market
from mesa_dealers.policies.policy import AgentPolicy, Mark
from mesa_dealers.policies.words import Unit, Words

if TYPE_CHECKING:
    from mesa_dealers.experiments.outcome import Outcome

_MOST_TRANCHES = 50  # that are sampled and drawn


def exact_move(market: Market, times: Floats, orders: Floats, sides: Floats, fades: bool = True) -> Floats:
    """The mean move among dealers who follow no trend."""
    return theory.impact_path(
        times,
        orders,
        [dealer.spread for dealer in ordinary_dealers(market)],
        permanence=market.permanence if fades else 1,
        half_life=market.half_life,
        depth=market.depth and market.depth / market.lot,
        depth_memory=market.depth_memory,
        impact_exponent=market.impact_exponent,
        sides=sides,
    )


class Operation(AgentPolicy[Government]):
    kind = "government"
    agent = Government
    common_noun = "government"
    shown = ("final_move", "volume", "average_price", "profit", "unwound_profit")

    side: str | None
    target: float | None
    urgency: float | None
    schedule: str | list[list[float]] | None

    @property
    def sign(self) -> int:  # type: ignore[override]
        return -1 if self.side == "sell" else 1

    @property
    def units(self) -> int | None:
        return units_of(vars(self), self.lot)

    @property
    def tranches(self) -> list[float]:
        """The times of its orders, if each takes a single instant."""
        if isinstance(self.schedule, list):
            return [time for time, _ in self.schedule]
        return [self.start] if self.schedule == "at_once" else []

    @property
    def period(self) -> tuple[float, float | None]:
        """Without a stop, a list of orders ends with its last."""
        return self.start, self.tranches[-1] if self.tranches and self.stop is None else self.stop

    def describe(self, words: Words) -> str:
        does = f"a government {'buys' if self.sign > 0 else 'sells'}"
        size = words.say(self.units or 0, Unit.UNITS)
        limit = f", never {'above' if self.sign > 0 else 'below'} {words.price(self.target)}" if self.target else ""
        if self.schedule == "at_once":
            return f"{does} {size} at once at {words.time(self.start)}{limit}"
        if self.schedule == "even":
            return f"{does} {size} evenly {self.when(words)}{limit}"
        if times := self.tranches:
            first, last = words.time(times[0]), words.time(times[-1])
            return f"{does} {size} in {len(times)} tranches, from {first} to {last}{limit}"
        how = "with a quote that wanders like a dealer's"
        if self.schedule == "on_call":
            how = "whenever it is asked to"
        elif self.urgency is not None:
            how = f"with a quote that closes in by {self.urgency:g} a second"
        return f"{does} {self.when(words)}, {how}{limit}, {words.budget(self.units)}"

    def question(self, words: Words) -> str:
        verb = "buying" if self.sign > 0 else "selling"
        if self.units is None or self.schedule in (None, "on_call"):
            return f"What does a government's {verb} do to the price?"
        return f"What does {verb} {words.say(self.units, Unit.UNITS)} do to the price?"

    def marks(self) -> list[Mark]:
        label = f"government {'buys' if self.sign > 0 else 'sells'}"
        marks = [Mark(label, time, time, push=self.sign) for time in self.tranches[:_MOST_TRANCHES]]
        limit = [Mark("limit", self.start, self.until, self.target)] if self.target else []
        return (marks or [Mark(label, self.start, self.until, push=self.sign)]) + limit

    def moments(self) -> list[float]:
        return [*self.tranches[:_MOST_TRANCHES], self.done_at]

    @property
    def done_at(self) -> float:
        """Units that a target holds back may come later than their orders."""
        return self.tranches[-1] if self.tranches and self.target is None else self.until

    def limits(self, end: float) -> dict[str, tuple[float, float]]:
        if self.units is None or self.is_own:
            return {}
        return {"volume": (0, self.units), "amount": (0, self.units * self.lot)}

    def reach(self, market: Market, end: float) -> float:
        spreads = [dealer.spread for dealer in ordinary_dealers(market)]
        if spreads and (orders := self.orders()) is not None:
            return float(exact_move(market, np.array(end), orders, np.array(1), fades=False))
        by_budget = math.inf if self.units is None or not spreads else theory.unit_impact(spreads) * self.units
        by_urgency = math.inf if self.urgency is None else self.urgency * (min(self.until, end) - self.start)
        by_target = math.inf if self.target is None else max(self.sign * (self.target - market.price), 0)
        reach = min(by_budget, by_urgency, by_target)
        wanders = self.schedule is None and self.urgency is None and self.target is None
        return 0.0 if wanders or reach == math.inf else reach

    def orders(self) -> Floats | None:
        if self.schedule in (None, "on_call") or self.target or self.is_own:
            return None
        return self.make(Market(0, lot=self.lot)).order_times

    def findings(self, outcome: "Outcome") -> list[str]:
        words, volume = outcome.words, outcome.mean("volume")
        if not volume.value:
            return [f"{self.noun} never traded."]
        verb = "trading" if self.is_own else "buying" if self.sign > 0 else "selling"
        price = words.say(outcome.mean("average_price"), Unit.PRICE)
        paid = f"{self.noun} traded at an average price of {price}."
        return [*outcome.effect_on_price(f"{verb} {words.say(volume, Unit.UNITS)}"), *outcome.accounts(paid)]

    def warnings(self, outcome: "Outcome") -> list[str]:
        short = outcome.values("volume") < (self.units or 0)
        if self.schedule in (None, "on_call") or not np.any(short):
            return outcome.words.rounding(self.given.get("amount"), self.units)
        ordered = outcome.words.say(self.units or 0, Unit.UNITS)
        return [
            f"in {short.sum()} of {len(short)} runs {self.noun} did not trade all of its {ordered}: its limit, a halt "
            "or the end of the run came first.",
            *outcome.words.rounding(self.given.get("amount"), self.units),
        ]

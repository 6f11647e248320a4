"""A policy of one's own: a bank that looks at the price now and then, and leans against a large move."""

from collections.abc import Mapping
from typing import ClassVar

import pandas as pd

from mesa_dealers import Government, Market, Outcome, Scenario, experiment
from mesa_dealers.policies import Mark, Measure, Parameter, Policy, Tally, Unit, Words, positive, timespan, whole


class Excursion(Tally):
    measures = (Measure("furthest", "how far the price ever got from where it began", Unit.MOVE),)
    furthest = 0.0

    def add(self, trades: pd.DataFrame) -> None:
        self.furthest = max(self.furthest, (trades["price"] - self.run.origin).abs().max())

    def values(self) -> dict[str, float]:
        return {"furthest": self.furthest}


class Leaning(Policy):
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "band": Parameter(positive, "The move that the bank tolerates."),
        "order": Parameter(whole, "Units that it trades each time.", default=10),
        "every": Parameter(timespan, "Time between its looks.", default=60.0),
    }
    tallies = (*Policy.tallies, Excursion)
    shown = ("furthest", "volume", "profit")

    band: float
    order: int
    every: float

    def join(self, market: Market) -> None:
        self.centre = market.price
        self.buyer = Government(market, side="buy", schedule="on_call")
        self.seller = Government(market, side="sell", schedule="on_call")
        market.call_at(self.start, self.look)

    def look(self, market: Market) -> None:
        if abs(gap := market.price - self.centre) > self.band:
            (self.seller if gap > 0 else self.buyer).take(self.order)
        if market.elapsed + self.every < self.until:
            market.call_at(market.elapsed + self.every, self.look)

    def describe(self, words: Words) -> str:
        order, band = words.say(self.order, Unit.UNITS), words.move(self.band)
        return f"every {words.time(self.every)} a bank trades {order} against a move of more than {band}"

    def question(self, words: Words) -> str:
        return "Does leaning against the wind keep the price nearer to where it began?"

    def marks(self) -> list[Mark]:
        return [Mark("the bank leans", self.start, self.until)]

    def findings(self, outcome: Outcome) -> list[str]:
        ours, control = (outcome.words.move(outcome.mean("furthest", arm)) for arm in (None, "control"))
        return [f"the price strays by {ours} at most, against {control} when left alone.", *outcome.accounts()]


scenario = Scenario(
    seconds="30min",
    interveners=[
        {"kind": Leaning, "treatment": "gently", "band": 0.1},
        {"kind": Leaning, "treatment": "firmly", "band": 0.1, "order": 30, "every": "30s"},
    ],
)
result = experiment(scenario, replicates=30, rng=1, workers=1)

print(result.question, *result.answer, sep="\n")
print("The report is in", result.save("results/own_policy"))

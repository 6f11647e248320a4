"""A circuit breaker."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mesa_dealers._units import duration, named, with_interval
from mesa_dealers.market import CircuitBreaker
from mesa_dealers.policies.measures import Measure, Tally
from mesa_dealers.policies.policy import AgentPolicy, Mark
from mesa_dealers.policies.words import Unit, Words

if TYPE_CHECKING:
    from mesa_dealers.experiments.outcome import Outcome


def halt_measures(halts: pd.DataFrame, start: float, end: float) -> dict[str, float]:
    """The count of halts and the seconds that they took, which several breakers may share."""
    halts = halts[halts["start"] <= end].sort_values("start")
    stops = halts["stop"].clip(start, end).cummax()
    starts = np.maximum(halts["start"].clip(start, end), stops.shift(fill_value=start))
    return {"halts": len(halts), "time_halted": float((stops - starts).sum())}


class Halts(Tally):
    measures = (
        Measure("halts", "times that a circuit breaker halted trading", Unit.COUNT),
        Measure("time_halted", "time for which it did", Unit.TIME),
    )

    def values(self) -> dict[str, float]:
        run = self.run
        tables = [each.halts for each in run.members(self.policies) if isinstance(each, CircuitBreaker)]
        if not tables:
            return {"halts": 0, "time_halted": 0.0}
        return halt_measures(pd.concat(tables), run.start, min(run.end, run.ended_at))


class Breaker(AgentPolicy[CircuitBreaker]):
    kind = "circuit_breaker"
    agent = CircuitBreaker
    common_noun = "circuit breaker"
    tallies = (Halts,)
    shown = ("volatility", "activity", "halts", "time_halted")

    width: float
    pause: float

    @classmethod
    def required(cls) -> list[str]:
        return ["width", "pause"]

    def describe(self, words: Words) -> str:
        band = named(f"{self.width:g}", words.price_unit)
        return f"a circuit breaker halts trading for {duration(self.pause)} at each move of {band}, {self.when(words)}"

    def marks(self) -> list[Mark]:
        return [Mark(self.common_noun, self.start, self.until)]

    def limits(self, end: float) -> dict[str, tuple[float, float]]:
        return {"time_halted": (0, max(min(self.until, end) - self.start, 0))}

    def findings(self, outcome: "Outcome") -> list[str]:
        halts = outcome.mean("halts")
        if not halts.value:
            return [f"{self.noun} never halted trading."]
        share = outcome.mean("time_halted").times(100 / (min(self.until, outcome.end) - self.start))
        times = "once" if halts.low == halts.high == 1 else with_interval(*halts, "times", most=3)
        cost = (
            f"under {self.noun}, trading is halted {times} a run, for "
            f"{with_interval(*share, '%', most=3)} of the time that it is in force."
        )
        return [*super().findings(outcome), cost]

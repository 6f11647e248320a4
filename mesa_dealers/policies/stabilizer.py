"""A dealer who leans against the trend."""

from mesa_dealers.dealers import Stabilizer
from mesa_dealers.policies.policy import AgentPolicy, Mark
from mesa_dealers.policies.words import Words


class Stabilizing(AgentPolicy[Stabilizer]):
    kind = "stabilizer"
    agent = Stabilizer
    common_noun = "stabiliser"
    shown = ("volatility", "activity", "volume", "profit")
    extra_dealers = 1

    def describe(self, words: Words) -> str:
        values = f" ({words.listed(self.given)})" if self.given else ""
        return f"a stabiliser quotes both sides and leans against the trend {self.when(words)}{values}"

    def marks(self) -> list[Mark]:
        return [Mark(self.common_noun, self.start, self.until)]

"""A band: a floor and a ceiling that one bank holds."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

from mesa_dealers._messages import Message
from mesa_dealers._parameters import GOVERNMENT, Parameter, Values, check_together, units_of
from mesa_dealers._parameters.declaring import in_price_units, size
from mesa_dealers.policies.defence import Defence, verdict
from mesa_dealers.policies.policy import Policy
from mesa_dealers.policies.words import Unit, Words

if TYPE_CHECKING:
    from mesa_dealers.experiments.outcome import Outcome


class Band(Policy):
    """A scenario's `kind = "band"`: a floor and a ceiling that one bank holds, from `start` to `stop`.

    Each edge has the whole `amount` or `budget`, since the two spend different currencies.
    """

    kind = "band"
    parameters: ClassVar[Mapping[str, Parameter]] = {
        "floor": Parameter(size, "The price at which it buys."),
        "ceiling": Parameter(size, "The price at which it sells."),
        "trust": GOVERNMENT["trust"],
        "amount": replace(GOVERNMENT["amount"], meaning="The budget of each edge in money, such as 20bn."),
        "budget": replace(GOVERNMENT["budget"], meaning="Units that each edge may trade in all."),
    }
    assumption = "trust"

    floor: float
    ceiling: float
    trust: float | str | None

    @classmethod
    def check(cls, values: Mapping[str, Any], lot: float) -> None:
        if values["floor"] >= values["ceiling"]:
            text = "A band's {floor} ({:g}) must lie below its {ceiling} ({:g}). Swap them."
            raise ValueError(Message(text, values["floor"], values["ceiling"]))
        check_together({**values, "target": values["floor"]})
        units_of(dict(values), lot)

    def parts(self) -> list[Policy]:
        shared: Values = {name: self.given[name] for name in ("amount", "budget") if name in self.given}
        shared["trust"] = self.trust and in_price_units(self.trust, (self.floor + self.ceiling) / 2)
        return [
            Edge(self, "floor", shared | {"side": "buy", "target": self.floor}),
            Edge(self, "ceiling", shared | {"side": "sell", "target": self.ceiling}),
        ]


class Edge(Defence):
    kind = ""

    def __init__(self, band: Band, edge: str, given: Mapping[str, Any]) -> None:
        super().__init__(
            edge if band.name == band.kind else f"{band.name} {edge}", band.start, band.stop, given, band.lot
        )
        self.band = band
        self.group_name = band.group_name

    @property
    def noun(self) -> str:
        whose = "" if self.band.name == self.band.kind else f" of “{self.band.name}”"
        return f"the bank at the {'floor' if self.sign > 0 else 'ceiling'}{whose}"

    @property
    def trust_as_given(self) -> float | str | None:
        return self.band.trust

    def _band(self, words: Words) -> str:
        return f"band from {words.price(self.band.floor)} to {words.price(self.band.ceiling)}"

    def question(self, words: Words) -> str:
        return f"Does a {self._band(words)} hold, and what does it take?"

    def findings(self, outcome: "Outcome") -> list[str]:
        if any(not isinstance(each, Edge) or each.band is not self.band for each in self.defences(outcome)):
            return super().findings(outcome)
        words = outcome.words
        funds = "no budget limit" if self.units is None else f"{words.say(self.units, Unit.UNITS)} for each edge"
        whole = verdict(outcome.whole, f"with {funds}, the {self._band(words)}", "it, at both edges together,")
        return [whole, *self._of_the_whole(outcome), *self._holding(outcome), *self._spending(outcome)]

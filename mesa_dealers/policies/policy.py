"""What every policy can be asked. Experiments, reports, charts and the dashboard know a policy only by its answers."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

from mesa_dealers._docstrings import documented
from mesa_dealers._parameters import PARAMETERS, Parameter, units_of
from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.dealers import Dealer
from mesa_dealers.market import Market
from mesa_dealers.market.crediting import Member
from mesa_dealers.policies.measures import Accounts, Tally
from mesa_dealers.policies.words import Words

if TYPE_CHECKING:
    from mesa_dealers.experiments.outcome import Outcome

Agent = TypeVar("Agent", bound=Member)
_MEANINGS = {
    "market": "The `Market` of its arm.",
    "words": "The `Words` that write numbers in the reader's units.",
    "outcome": "The `Outcome`, which has its measures.",
    "end": "The market second at which a run ends.",
    "budgets": "Budgets, in units.",
    "values": "Its parameters by name.",
    "lot": "The money in one unit.",
}


class Mark(NamedTuple):
    """What charts draw: a period, a moment or a level.

    Attributes:
        label: Its name in the legend.
        start: The market second at which it begins.
        stop: That at which it ends. If the two are equal it is a moment.
        price: The level, if it is one.
        push: 1 if it moves the price up, and −1 if down.
    """

    label: str
    start: float
    stop: float
    price: float | None = None
    push: int = 0


@documented(methods=_MEANINGS)
class Policy:
    """A part of a treatment. Give a subclass as the `kind` of a scenario's intervener. It needs only `join`.

    Args:
        name: What the scenario calls it. The scenario gives all these arguments, and each becomes an attribute.
        start: The market second at which it begins.
        stop: That at which it ends, or None.
        given: The values of its parameters.
        lot: The money in one unit.

    Attributes:
        kind: What scenario files call it.
        parameters: A `Parameter` for each key that it takes. Each becomes an attribute, and joins its docstring.
        tallies: The `Tally` classes that measure its own arm, and the control.
        shown: The measures that its question needs.
        sign: 1 if it sets out to raise the price, and −1 to lower it.
        assumption: A parameter that rests on belief. An experiment adds an arm without it.
        extra_dealers: How many it adds who quote both sides, as any dealer would. A placebo then tells something.
    """

    kind: ClassVar[str] = ""
    parameters: ClassVar[Mapping[str, Parameter]] = {}
    tallies: Sequence[type[Tally]] = (Accounts,)
    shown: ClassVar[Sequence[str]] = ("final_move", "volatility", "activity")
    sign = 0
    assumption: ClassVar[str] = ""
    extra_dealers = 0

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        documented(keywords=vars(cls).get("parameters"))(cls)

    def __init__(self, name: str, start: float, stop: float | None, given: Mapping[str, Any], lot: float) -> None:
        vars(self).update({key: each.default for key, each in self.parameters.items()}, **given)
        self.name = name  # gets a number if another part of its treatment has the same
        self.group_name = name  # what events call its dealers
        self.start = start
        self.stop = stop
        self.given = dict(given)
        self.lot = lot

    @classmethod
    def check(cls, values: Mapping[str, Any], lot: float) -> None:
        """Raise a ValueError if these parameters, each of which is valid, cannot go together."""

    def parts(self) -> list["Policy"]:
        """Return the policies that it is made of, each with accounts of its own."""
        return [self]

    def join(self, market: Market) -> None:
        """Enter the market, before `start`. Whoever this brings in, now or through `call_at`, is the policy's own."""
        raise NotImplementedError(f"{type(self).__name__} needs a join(market) method that brings it into the market.")

    def describe(self, words: Words) -> str:
        """Return a clause of the set-up, such as "a government sells $20 billion at once"."""
        return f"{self.noun} acts {self.when(words)}" + (f" ({words.listed(self.given)})" if self.given else "")

    def question(self, words: Words) -> str:
        """Return the report's heading."""
        return f"What does {self.noun} do to the market?"

    def marks(self) -> list[Mark]:
        """Return what the charts draw for it."""
        return [Mark(self.name, self.start, self.until)]

    def findings(self, outcome: "Outcome") -> list[str]:
        """Return sentences on what came of it. The first item answers its question."""
        return [*outcome.effect_on_calm(self.noun), *outcome.effect_on_last_price(self.noun), *outcome.accounts()]

    def left_alone(self, outcome: "Outcome") -> list[str]:
        """Return what its measures show in the control."""
        return []

    def warnings(self, outcome: "Outcome") -> list[str]:
        """Return what a reader of its answer has to know."""
        return []

    def limits(self, end: float) -> dict[str, tuple[float, float]]:
        """Return the least and the most that its measures can be, where that is narrower than their units say."""
        return {}

    def moments(self) -> list[float]:
        """Return the market seconds at which its effect jumps. The price is sampled there."""
        return [self.done_at]

    def reach(self, market: Market, end: float) -> float:
        """Return how far it means to move the price. Such a move is no crash."""
        return 0.0

    def orders(self) -> Floats | None:
        """Return the second of each unit, if that is all that it does, and known in advance. Theory gives the rest."""
        return None

    def exact_chance(self, market: Market, end: float, budgets: Floats) -> Floats | None:
        """Return theory's chance that each budget is enough, if it acts alone among dealers who follow no trend."""
        return None

    @classmethod
    def required(cls) -> list[str]:
        """Return the names of the parameters that must be given."""
        return [name for name, each in cls.parameters.items() if each.default is None and not each.optional]

    @property
    def noun(self) -> str:
        """What sentences call it."""
        return f"“{self.name}”"

    @property
    def until(self) -> float:
        """Its `stop`, or infinity."""
        return math.inf if self.stop is None else self.stop

    @property
    def done_at(self) -> float:
        """When its work ends, and so when its effect should be greatest."""
        return self.until

    @property
    def period(self) -> tuple[float, float | None]:
        """Its `start` and its `stop`."""
        return self.start, self.stop

    def when(self, words: Words) -> str:
        """Return its period as in "from 1 hour to 2 hours"."""
        return f"from {words.time(self.start)}" + ("" if self.stop is None else f" to {words.time(self.stop)}")


class AgentPolicy(Policy, Generic[Agent]):
    """A policy that one agent carries out, of our class or of a user's subclass. Its parameters are the agent's."""

    agent: type[Agent]
    common_noun: ClassVar[str]
    is_own = False  # the agent is a user's subclass, which may do anything

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        own = getattr(cls.agent, "_OWN", {})
        cls.parameters = {name: own.get(name) or PARAMETERS[name] for name in cls.agent.parameter_names()}

    @classmethod
    def check(cls, values: Mapping[str, Any], lot: float) -> None:
        units_of(dict(values), lot)

    @classmethod
    def suits(cls, values: Mapping[str, Any]) -> bool:
        """Whether an agent with these parameters is this policy, and not the one that it derives from."""
        return True

    @classmethod
    def required(cls) -> list[str]:
        return []

    def join(self, market: Market) -> None:
        member = self.make(market)
        if isinstance(member, Dealer):
            member.group_name = self.group_name

    def make(self, market: Market) -> Agent:
        return self.agent(market, **self.given, start=self.start, stop=self.stop)

    @property
    def noun(self) -> str:
        return f"the {self.common_noun}" if self.name == self.kind != "" else super().noun

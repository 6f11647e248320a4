"""What every policy can be asked. Experiments, reports, charts and the dashboard know a policy only by its answers."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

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


class Mark(NamedTuple):
    """What charts draw: a period, a moment if it stops at its start, or with a `price` a level."""

    label: str
    start: float
    stop: float
    price: float | None = None
    push: int = 0  # 1 if it moves the price up, and −1 if down


class Policy:
    """A part of a treatment. Give a subclass as the `kind` of a scenario's intervener.

    It needs only `join`. Each of its `parameters` becomes an attribute, beside `name`, `start` and `stop`.
    """

    kind: ClassVar[str] = ""  # what scenario files call it
    parameters: ClassVar[Mapping[str, Parameter]] = {}
    tallies: Sequence[type[Tally]] = (Accounts,)  # taken in its own arm, and in the control
    shown: ClassVar[Sequence[str]] = ("final_move", "volatility", "activity")  # what its question needs
    sign = 0  # 1 if it sets out to raise the price, and −1 to lower it
    assumption: ClassVar[str] = ""  # a parameter that rests on belief: an experiment adds an arm without it
    extra_dealers = 0  # who quote both sides, as any dealer would: a placebo then tells something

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
        """The policies that it is made of, each with accounts of its own."""
        return [self]

    def join(self, market: Market) -> None:
        """Enter the market, before `start`. Whoever this brings in, now or through `call_at`, is the policy's own."""
        raise NotImplementedError(f"{type(self).__name__} needs a join(market) method that brings it into the market.")

    def describe(self, words: Words) -> str:
        """A clause of the set-up, such as "a government sells $20 billion at once"."""
        return f"{self.noun} acts {self.when(words)}" + (f" ({words.listed(self.given)})" if self.given else "")

    def question(self, words: Words) -> str:
        return f"What does {self.noun} do to the market?"

    def marks(self) -> list[Mark]:
        return [Mark(self.name, self.start, self.until)]

    def findings(self, outcome: "Outcome") -> list[str]:
        """Sentences on what came of it. The first item answers its question."""
        return [*outcome.effect_on_calm(self.noun), *outcome.effect_on_last_price(self.noun), *outcome.accounts()]

    def left_alone(self, outcome: "Outcome") -> list[str]:
        """What its measures show in the control."""
        return []

    def warnings(self, outcome: "Outcome") -> list[str]:
        """What a reader of its answer has to know."""
        return []

    def limits(self, end: float) -> dict[str, tuple[float, float]]:
        """The least and the most that its measures can be, where that is narrower than their units say."""
        return {}

    def moments(self) -> list[float]:
        """When its effect jumps. The price is sampled there."""
        return [self.done_at]

    def reach(self, market: Market, end: float) -> float:
        """How far it means to move the price. Such a move is no crash."""
        return 0.0

    def orders(self) -> Floats | None:
        """When each unit is traded, if that is all that it does, and known in advance. Theory gives the rest."""
        return None

    def exact_chance(self, market: Market, end: float, budgets: Floats) -> Floats | None:
        """Theory's chance that each budget is enough, if it acts alone among dealers who follow no trend."""
        return None

    @classmethod
    def required(cls) -> list[str]:
        return [name for name, each in cls.parameters.items() if each.default is None and not each.optional]

    @property
    def noun(self) -> str:
        return f"“{self.name}”"

    @property
    def until(self) -> float:
        return math.inf if self.stop is None else self.stop

    @property
    def done_at(self) -> float:
        """When its work ends, and so when its effect should be greatest."""
        return self.until

    @property
    def period(self) -> tuple[float, float | None]:
        return self.start, self.stop

    def when(self, words: Words) -> str:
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

"""The sections of a scenario that bring in dealers: ordinary groups, and interveners."""

from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from mesa_dealers._checks import suggestion
from mesa_dealers._parameters import MAX_DEALERS, MAX_SECONDS, Parameter
from mesa_dealers._units import read_seconds
from mesa_dealers.dealers import Customer, Dealer, Rule
from mesa_dealers.market import CircuitBreaker, Market
from mesa_dealers.market.accounts import remember
from mesa_dealers.policies.kinds import policy_class, policy_of
from mesa_dealers.policies.policy import AgentPolicy, Policy
from mesa_dealers.policies.visit import Visit
from mesa_dealers.scenarios import draws
from mesa_dealers.scenarios.classes import Keywords, as_given, keywords_of, named_class

Count = Annotated[int, Field(ge=1, le=MAX_DEALERS)]
Seconds = Annotated[float, BeforeValidator(read_seconds)]
Moment = Annotated[Seconds, Field(ge=0, le=MAX_SECONDS)]
Span = Annotated[Seconds, Field(gt=0, le=MAX_SECONDS)]
Kind = Annotated[Any, BeforeValidator(named_class)]
_OUR_INITS = (Dealer.__init__, Rule.__init__, CircuitBreaker.__init__)


def check_keys(given: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for key in given:
        if key not in known:
            raise ValueError(f"unknown key {key!r}. {suggestion(key, known)}")


def checked_values(values: Mapping[str, Any], known: Mapping[str, Parameter], may_draw: bool) -> dict[str, Any]:
    """The values, with the known ones checked. TOML has no None, so "none" stands for it."""
    clean = dict(values)
    drawn = draws.drawn_names(clean)
    for key in drawn:
        if not (may_draw and key in known):
            raise ValueError(
                f"{key} cannot be drawn: only the numbers of a market, or of a group of dealers, can. To try several "
                "values, make each a treatment, or sweep them."
            )
    for key in (key for key in values if key in known):
        takes_anything = known[key].check is as_given and known[key].default is None
        if may_draw and isinstance(values[key], dict) and (key in drawn or not takes_anything):
            clean[key] = draws.checked_draw(key, values[key], known[key])
        else:
            is_text = isinstance(known[key].default, str) and not known[key].optional
            is_none = isinstance(values[key], str) and values[key] == "none" and not is_text
            clean[key] = known[key].checked(key, None if is_none else values[key])
    return clean


def is_trendless(market: Market) -> bool:
    """Whether it has only plain dealers, none of whom can react to the price. A user's market may do anything."""
    dealers = market.dealers
    reacts = (each.trend or each.trend_down or each.trend_noise or type(each) is not Dealer for each in dealers)
    return type(market) is Market and bool(dealers) and not any(reacts)


class Section(BaseModel):
    """Its fields give the structure. All other keys are parameters."""

    model_config = ConfigDict(extra="allow", strict=True, allow_inf_nan=False, frozen=True)

    name: str | None = None

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    def _check(self, keywords: Keywords, may_draw: bool = False, of_agent: bool = True, **beside: float | None) -> None:
        keywords.check(self.parameters, type(self).model_fields)
        self.__pydantic_extra__ = checked_values(self.parameters, keywords.known, may_draw)
        clean = draws.medians(self.parameters, keywords.known)
        draws.check_ours_together(clean if of_agent else {}, keywords.known, **beside)


def dealer_class(kind: str | type) -> type[Dealer]:
    if isinstance(kind, type) and issubclass(kind, Dealer):
        return kind
    if str(kind).lower() != "dealer":
        raise ValueError(f"unknown kind {kind!r}. {suggestion(str(kind), ['dealer'])}")
    return Dealer


def dealer_keywords(cls: type[Dealer]) -> Keywords:
    found = keywords_of(cls, {name: cls._declared(name) for name in cls.parameter_names()})
    found.untyped = {name for name, value in vars(cls).items() if isinstance(value, int | float)}
    return found


class Group(Section):
    kind: Kind = "dealer"
    count: Annotated[int, Field(ge=0, le=MAX_DEALERS)] = 1

    @model_validator(mode="after")
    def _validate(self) -> Self:
        self._check(self.keywords, may_draw=True)
        return self

    @property
    def kind_class(self) -> type[Dealer]:
        return dealer_class(self.kind)

    @property
    def keywords(self) -> Keywords:
        return dealer_keywords(self.kind_class)

    @property
    def quotes(self) -> bool:
        return not issubclass(self.kind_class, Customer)

    @property
    def quoting(self) -> int:
        """How many of it make the market."""
        return self.count if self.quotes else 0

    @property
    def label(self) -> str:
        return self.name or self.kind_class.__name__

    def join(self, market: Market, rng: np.random.Generator | None = None) -> None:
        kind, parameters, known = self.kind_class, self.parameters, self.keywords.known
        for _ in range(self.count):
            dealer = kind(market, **draws.drawn(parameters, known, rng or market.rng))
            dealer.group_name = self.name or dealer.group_name
            remember(market, [dealer])

    def typical(self) -> "Group":
        return self.model_copy(update=draws.medians(self.parameters, self.keywords.known))


class Intervention(Section):
    """It belongs to the `treatment` that it names, or else to all."""

    kind: Kind
    treatment: str | None = None
    start: Moment = 0.0
    stop: Moment | None = None

    @model_validator(mode="after")
    def _validate(self) -> Self:
        policy = self.policy_class
        self._check(self.keywords, of_agent=issubclass(policy, AgentPolicy), start=self.start, stop=self.stop)
        if missing := [name for name in policy.required() if name not in self.parameters]:
            wanted = " ".join(f"{name}: {policy.parameters[name].meaning}" for name in missing)
            raise ValueError(f"a {self.label.replace('_', ' ')} needs a {' and a '.join(missing)}. {wanted}")
        return self

    @property
    def policy_class(self) -> type[Policy]:
        return policy_class(self.kind, self.parameters)

    @property
    def keywords(self) -> Keywords:
        agent = self._own_agent
        if agent is not None and issubclass(agent, Dealer):
            return dealer_keywords(agent)
        return keywords_of(agent, self.policy_class.parameters)

    @property
    def _own_agent(self) -> type[Dealer | CircuitBreaker] | None:
        return self.kind if isinstance(self.kind, type) and issubclass(self.kind, Dealer | CircuitBreaker) else None

    @property
    def assumption(self) -> str:
        """The name of the parameter that rests on belief, if it gives one."""
        return name if self.parameters.get(name := self.policy_class.assumption) else ""

    def doubted(self) -> "Intervention":
        return self.model_copy(update={self.assumption: None}) if self.assumption else self

    def check(self, lot: float) -> None:
        """A user's own class may supply what its parameters lack."""
        is_ours = self._own_agent is None or self._own_agent.__init__ in _OUR_INITS
        (self.policy_class if is_ours else AgentPolicy).check(
            self.parameters | {"start": self.start, "stop": self.stop}, lot
        )

    @property
    def known_keys(self) -> list[str]:
        return ["start", "stop", *self.keywords.names]

    @property
    def label(self) -> str:
        return self.name or (self.kind if isinstance(self.kind, str) else self.kind.__name__).lower()

    def policy(self, lot: float, scratch_market: Callable[[], Market]) -> Policy:
        policy = self.policy_class(self.label, self.start, self.stop, self.parameters, lot)
        agent = self._own_agent
        if agent is None or not isinstance(policy, AgentPolicy) or agent is policy.agent:
            return policy
        if not isinstance(policy, Visit):  # a user's class may set its side or its target itself
            made = agent(scratch_market(), **self.parameters, start=self.start, stop=self.stop)
            policy = policy_of(made, self.label, lot)
        vars(policy).update(agent=agent, is_own=True, given=self.parameters, start=self.start, stop=self.stop)
        return policy

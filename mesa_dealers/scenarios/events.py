"""A scenario's timed events."""

from typing import TYPE_CHECKING, Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from mesa_dealers._checks import suggestion
from mesa_dealers._parameters import MARKET, MAX_SECONDS, STRATEGY
from mesa_dealers._units import rounded
from mesa_dealers.dealers import Customer, Dealer, Intervener
from mesa_dealers.market import Market
from mesa_dealers.market.accounts import remember
from mesa_dealers.policies import Mark, Policy, Words
from mesa_dealers.scenarios import draws
from mesa_dealers.scenarios.classes import Keywords
from mesa_dealers.scenarios.groups import (
    Count,
    Group,
    Kind,
    Moment,
    Section,
    Span,
    check_keys,
    checked_values,
    dealer_class,
    dealer_keywords,
)

if TYPE_CHECKING:
    from mesa_dealers.experiments.outcome import Outcome


class Event(Section):
    """`group` names the dealers meant. `treatment` makes it part of all treatments, or of the one it names."""

    _KEYS: ClassVar[dict[str, tuple[str, ...]]] = {
        "change": ("group",),
        "shock": ("size",),
        "join": ("count", "dealer"),
        "leave": ("group", "count"),
        "daily_cycle": ("profile", "day"),
    }

    kind: str
    at: Moment = 0.0
    treatment: bool | str = False
    group: str | None = None
    size: Annotated[float, Field(ge=-1e12, le=1e12)] | None = None
    count: Count | None = None
    dealer: Kind = "dealer"
    profile: Annotated[list[Annotated[float, Field(ge=1e-3, le=1e6)]], Field(min_length=1)] | None = None
    day: Span = 86_400.0

    @model_validator(mode="after")
    def _validate(self) -> Self:
        if self.kind not in self._KEYS:
            raise ValueError(f"unknown kind {self.kind!r}. {suggestion(self.kind, self._KEYS)}")
        names = STRATEGY if self.kind in ("change", "join") else {}
        if self.kind == "change" and self.group is None:
            names = names | {"pressure": MARKET["pressure"]}
        fields = ("name", "kind", "at", "treatment", *self._KEYS[self.kind])
        takes_parameters = self.kind == "join" or self.changes_group
        if takes_parameters and (taken := self.model_fields_set - {*fields, *self.parameters}):
            raise ValueError(
                f"{min(taken)} is a key of other events, so a {self.kind} cannot set it. If your class has a parameter "
                "of that name, rename it."
            )
        check_keys(self.model_fields_set - set(self.parameters), [*fields, *names])
        if self.kind == "join":
            self._check(dealer_keywords(dealer_class(self.dealer)), may_draw=True)
        else:  # the scenario knows what else a group's class takes
            self._check(Keywords(dict(names), [*names, *(self.parameters if self.changes_group else ())]))
        if self.kind != "daily_cycle" and "at" not in self.model_fields_set:
            raise ValueError("at is missing: give the market second of the event.")
        if self.kind == "shock" and self.size is None:
            raise ValueError("size is missing: give the move of the mids, in price units.")
        if self.kind == "change" and not self.parameters:
            raise ValueError("nothing changes: give a parameter, such as trend = 1.0.")
        if self.kind == "leave" and self.group is None and self.count is None:
            raise ValueError("say who leaves, with group or count.")
        return self

    def __deepcopy__(self, memo: dict[int, object] | None = None) -> Self:
        return self  # it never changes, and each fork of a market would copy it

    @property
    def changes_group(self) -> bool:
        return self.kind == "change" and self.group is not None

    def check_change(self, keywords: Keywords) -> None:
        """Against what the class of its group takes. An intervener's own parameters are its policy's to set."""
        check_keys(self.parameters, [*STRATEGY, *keywords.names])
        checked_values(self.parameters, keywords.known, may_draw=False)

    @property
    def joiners(self) -> Group:
        return Group(kind=self.dealer, count=self.count or 1, name=self.name, **self.parameters)

    @property
    def changes_dealers(self) -> bool:
        return self.kind in ("change", "join", "leave") and list(self.parameters) != ["pressure"]

    def _means(self, dealer: Dealer) -> bool:
        if self.group is not None:
            return dealer.group_name == self.group
        return not isinstance(dealer, Intervener | Customer) and dealer.group_name != "placebo"

    def __call__(self, market: Market, seed: list[int] | None = None) -> None:
        """With a `seed`, those who join draw the same parameters in every fork of the market."""
        chosen = [dealer for dealer in market.dealers if self._means(dealer)]
        if self.kind == "shock":
            market.shock(self.size or 0.0)
        elif self.kind == "daily_cycle":
            market.set_daily_cycle(self.profile, self.day)
        elif self.kind == "join":
            self.joiners.join(market, None if seed is None else np.random.default_rng(seed))
        elif self.kind == "leave":
            remember(market, chosen)
            for dealer in chosen[::-1][: self.count]:
                dealer.remove()
        else:
            for target in [market] if self.group is None else chosen:
                if {"clock_min", "clock_max"} <= self.parameters.keys():
                    target.clock_max = MAX_SECONDS  # or the new minimum could clash with the old maximum
                for key, value in self.parameters.items():
                    if not hasattr(target, key):
                        raise ValueError(f"{target} keeps no attribute {key!r}, so an event cannot change it.")
                    setattr(target, key, value)


class Happening(Policy):
    """An event as a part of a treatment."""

    def __init__(self, event: Event, lot: float) -> None:
        super().__init__(event.name or event.kind, event.at, None, {}, lot)
        self.event = event
        if event.kind == "join":
            self.extra_dealers = event.joiners.quoting
        else:
            self.tallies = ()

    def join(self, market: Market) -> None:
        market.call_at(self.start, self.event)

    def describe(self, words: Words) -> str:
        event = self.event
        laws = [
            draws.in_words(name, event.parameters[name], event.joiners.keywords.known[name])
            for name in draws.drawn_names(event.parameters)
        ]
        fixed = {name: value for name, value in event.parameters.items() if not isinstance(value, dict)}
        values = f" ({', '.join(filter(None, [words.listed(fixed), *laws]))})" if event.parameters else ""
        what = {
            "shock": f"news moves the price by {rounded(event.size or 0, 0)}",
            "change": f"{event.group or 'the dealers'} change to {words.listed(event.parameters)}",
            "join": f"{event.count or 1} {'more dealer(s)' if self.extra_dealers else 'customer(s)'}{values} join",
            "leave": f"{event.count or 'all'} of {event.group or 'the dealers'} leave",
            "daily_cycle": "activity starts to follow a daily cycle",
        }
        if list(event.parameters) == ["pressure"]:
            what["change"] = f"the pressure becomes {rounded(event.parameters['pressure'], 0)}% a day"
        return f"{what[event.kind]} at {words.time(event.at)}"

    def marks(self) -> list[Mark]:
        size = self.event.size or 0
        return [Mark("shock" if size else self.name, self.start, self.start, push=(size > 0) - (size < 0))]

    def reach(self, market: Market, end: float) -> float:
        return abs(self.event.size or 0)

    def findings(self, outcome: "Outcome") -> list[str]:
        return outcome.effect_on_price(self.noun) if self.event.size else super().findings(outcome)

    @property
    def done_at(self) -> float:
        return self.start if self.event.size else self.until

    @property
    def noun(self) -> str:
        nouns = {"shock": "the news", "change": "the change", "join": "the group that joins", "leave": "their leaving"}
        return nouns.get(self.name, super().noun)

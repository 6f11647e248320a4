"""A scenario's timed events."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from mesa_dealers._checks import suggestion
from mesa_dealers._parameters import MAX_SECONDS, STRATEGY
from mesa_dealers.dealers import Dealer, Intervener
from mesa_dealers.market import Market
from mesa_dealers.scenarios.groups import Count, Group, Moment, Section, Span, check_keys, dealer_class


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
    dealer: Any = "dealer"
    profile: Annotated[list[Annotated[float, Field(ge=1e-3, le=1e6)]], Field(min_length=1)] | None = None
    day: Span = 86_400.0

    @model_validator(mode="after")
    def _validate(self) -> Self:
        if self.kind not in self._KEYS:
            raise ValueError(f"unknown kind {self.kind!r}. {suggestion(self.kind, self._KEYS)}")
        names = [*STRATEGY] if self.kind in ("change", "join") else []
        fields = ("name", "kind", "at", "treatment", *self._KEYS[self.kind])
        check_keys(self.model_fields_set - set(self.parameters), [*fields, *names])
        self._check(names, dealer_class(self.dealer, {"dealer": Dealer}))
        if self.kind != "daily_cycle" and "at" not in self.model_fields_set:
            raise ValueError("at is missing: give the market second of the event.")
        if self.kind == "shock" and self.size is None:
            raise ValueError("size is missing: give the move of the mids, in price units.")
        if self.kind == "change" and not self.parameters:
            raise ValueError("nothing changes: give a parameter, such as trend = 1.0.")
        if self.kind == "leave" and self.group is None and self.count is None:
            raise ValueError("say who leaves, with group or count.")
        return self

    def _means(self, dealer: Dealer) -> bool:
        if self.group is not None:
            return dealer.group_name == self.group
        return not isinstance(dealer, Intervener) and dealer.group_name != "placebo"

    def __call__(self, market: Market, joined: list[Dealer] | None = None) -> None:
        chosen = [dealer for dealer in market.dealers if self._means(dealer)]
        if self.kind == "shock":
            market.shock(self.size or 0.0)
        elif self.kind == "daily_cycle":
            market.set_daily_cycle(self.profile, self.day)
        elif self.kind == "join":
            new = Group(kind=self.dealer, count=self.count or 1, name=self.name, **self.parameters).join(market)
            if joined is not None:
                joined += new
        elif self.kind == "leave":
            for dealer in chosen[::-1][: self.count]:
                dealer.remove()
        else:
            for target in [market] if self.group is None else chosen:
                if {"clock_min", "clock_max"} <= self.parameters.keys():
                    target.clock_max = MAX_SECONDS  # or the new minimum could clash with the old maximum
                for key, value in self.parameters.items():
                    setattr(target, key, value)

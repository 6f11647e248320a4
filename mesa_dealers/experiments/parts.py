"""The parts of a scenario: groups of dealers, interveners and timed events."""

from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from mesa_dealers._checks import suggestion
from mesa_dealers._parameters import (
    MAX_DEALERS,
    MAX_SECONDS,
    PERIOD,
    STRATEGY,
    check_together,
    checked,
)
from mesa_dealers.dealers import Dealer, Government, Stabilizer
from mesa_dealers.market import Market

Count = Annotated[int, Field(ge=1, le=MAX_DEALERS)]
Moment = Annotated[float, Field(ge=0, le=MAX_SECONDS)]
INTERVENERS: dict[str, type[Dealer]] = {"government": Government, "stabilizer": Stabilizer}


def check_keys(given: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for key in given:
        if key not in known:
            raise ValueError(f"unknown key {key!r}. {suggestion(key, known)}")


def checked_values(values: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """The values, with those of the given names checked. TOML has no None, so "none" stands for it."""
    names = set(names)
    clean = {
        key: checked(key, None if isinstance(value, str) and value == "none" else value) if key in names else value
        for key, value in values.items()
    }
    check_together({key: value for key, value in clean.items() if key in names})
    return clean


class Part(BaseModel):
    """Its fields give the structure. All other keys are dealers' parameters."""

    model_config = ConfigDict(extra="allow", strict=True, allow_inf_nan=False, frozen=True)

    name: str | None = None

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    def _check(self, names: Iterable[str], kind: Any = None) -> None:
        names = list(names)
        if kind is None or kind.__init__ is Dealer.__init__:  # a user's own __init__ may take anything
            check_keys(self.parameters, [*names, *type(self).model_fields])
        self.__pydantic_extra__ = checked_values(self.parameters, names)


def _dealer_class(kind: Any, named: dict[str, type[Dealer]]) -> type[Dealer]:
    if isinstance(kind, type) and issubclass(kind, Dealer):
        return kind
    if not isinstance(kind, str) or kind.lower() not in named:
        raise ValueError(f"unknown kind {kind!r}. {suggestion(kind, named)}")
    return named[kind.lower()]


def _join(market: Market, kind: type[Dealer], name: str | None, parameters: dict[str, Any]) -> Dealer:
    dealer = kind(market, **parameters)
    dealer._group = name
    return dealer


class Group(Part):
    kind: Any = "dealer"
    count: Count = 1

    @model_validator(mode="after")
    def _validate(self) -> Self:
        self._check(STRATEGY, self.dealer_class)
        return self

    @property
    def dealer_class(self) -> type[Dealer]:
        return _dealer_class(self.kind, {"dealer": Dealer})

    def join(self, market: Market) -> None:
        for _ in range(self.count):
            _join(market, self.dealer_class, self.name, self.parameters)


class Intervener(Part):
    kind: Any
    start: Moment = 0.0
    stop: Moment | None = None

    @model_validator(mode="after")
    def _validate(self) -> Self:
        self._check(self.known_keys, _dealer_class(self.kind, INTERVENERS))
        check_together({"start": self.start, "stop": self.stop})
        return self

    @property
    def known_keys(self) -> list[str]:
        return [*STRATEGY, *PERIOD, *_dealer_class(self.kind, INTERVENERS)._OWN]

    @property
    def label(self) -> str:
        return self.name or _dealer_class(self.kind, INTERVENERS).__name__.lower()

    def join(self, market: Market, crew: list[Dealer]) -> None:
        kind = _dealer_class(self.kind, INTERVENERS)
        if issubclass(kind, Government | Stabilizer):
            crew.append(_join(market, kind, self.label, {**self.parameters, "start": self.start, "stop": self.stop}))
        else:
            Visit(kind, self.label, self.parameters, crew).book(market, self.start, self.stop)


class Visit:
    """An ordinary dealer who joins and leaves at given times, and is listed in `crew`."""

    def __init__(self, kind: type[Dealer], name: str, parameters: dict[str, Any], crew: list[Dealer]) -> None:
        self._arguments, self._crew = (kind, name, parameters), crew

    def book(self, market: Market, start: float, stop: float | None) -> None:
        market.call_at(start, self._arrive)
        if stop is not None:
            market.call_at(stop, self._leave)

    def _arrive(self, market: Market) -> None:
        self._dealer = _join(market, *self._arguments)
        self._crew.append(self._dealer)

    def _leave(self, market: Market) -> None:
        self._dealer.remove()


class Event(Part):
    """`group` names the dealers meant. An event with `treatment` is part of the intervention."""

    _KEYS: ClassVar[dict[str, tuple[str, ...]]] = {
        "change": ("group",),
        "shock": ("size",),
        "join": ("count", "dealer"),
        "leave": ("group", "count"),
        "daily_cycle": ("profile", "day"),
    }

    kind: str
    at: Moment = 0.0
    treatment: bool = False
    group: str | None = None
    size: Annotated[float, Field(ge=-1e12, le=1e12)] | None = None
    count: Count | None = None
    dealer: Any = "dealer"
    profile: Annotated[list[Annotated[float, Field(ge=1e-3, le=1e6)]], Field(min_length=1)] | None = None
    day: Annotated[float, Field(gt=0, le=MAX_SECONDS)] = 86_400.0

    @model_validator(mode="after")
    def _validate(self) -> Self:
        if self.kind not in self._KEYS:
            raise ValueError(f"unknown kind {self.kind!r}. {suggestion(self.kind, self._KEYS)}")
        names = [*STRATEGY] if self.kind in ("change", "join") else []
        fields = ("name", "kind", "at", "treatment", *self._KEYS[self.kind])
        check_keys(self.model_fields_set - set(self.parameters), [*fields, *names])
        self._check(names, _dealer_class(self.dealer, {"dealer": Dealer}))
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
            return dealer._group == self.group
        return not isinstance(dealer, Government | Stabilizer) and dealer._group != "placebo"

    def __call__(self, market: Market) -> None:
        chosen = [dealer for dealer in market.dealers if self._means(dealer)]
        if self.kind == "shock":
            market.shock(self.size or 0.0)
        elif self.kind == "daily_cycle":
            market.set_daily_cycle(self.profile, self.day)
        elif self.kind == "join":
            Group(kind=self.dealer, count=self.count or 1, name=self.name, **self.parameters).join(market)
        elif self.kind == "leave":
            for dealer in chosen[::-1][: self.count]:
                dealer.remove()
        else:
            for target in [market] if self.group is None else chosen:
                if {"clock_min", "clock_max"} <= self.parameters.keys():
                    target.clock_max = MAX_SECONDS  # or the new minimum could clash with the old maximum
                for key, value in self.parameters.items():
                    setattr(target, key, value)

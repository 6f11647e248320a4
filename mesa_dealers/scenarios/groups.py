"""The sections of a scenario that bring in dealers: ordinary groups, and interveners."""

from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from mesa_dealers._checks import suggestion
from mesa_dealers._parameters import MAX_DEALERS, MAX_SECONDS, PERIOD, STRATEGY, check_together, checked
from mesa_dealers._units import read_seconds
from mesa_dealers.dealers import Dealer, Government, Intervener, Stabilizer
from mesa_dealers.market import CircuitBreaker, Market

Count = Annotated[int, Field(ge=1, le=MAX_DEALERS)]
Seconds = Annotated[float, BeforeValidator(read_seconds)]
Moment = Annotated[Seconds, Field(ge=0, le=MAX_SECONDS)]
Span = Annotated[Seconds, Field(gt=0, le=MAX_SECONDS)]
INTERVENERS: dict[str, Any] = {"government": Government, "stabilizer": Stabilizer, "circuit_breaker": CircuitBreaker}


def check_keys(given: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for key in given:
        if key not in known:
            raise ValueError(f"unknown key {key!r}. {suggestion(key, known)}")


def checked_values(values: dict[str, Any], names: Iterable[str], **beside: Any) -> dict[str, Any]:
    """The values, with those of the given names checked. TOML has no None, so "none" stands for it."""
    names = set(names)
    clean = {
        key: checked(key, None if isinstance(value, str) and value == "none" else value) if key in names else value
        for key, value in values.items()
    }
    check_together({**{key: value for key, value in clean.items() if key in names}, **beside})
    return clean


class Section(BaseModel):
    """Its fields give the structure. All other keys are dealers' parameters."""

    model_config = ConfigDict(extra="allow", strict=True, allow_inf_nan=False, frozen=True)

    name: str | None = None

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    def _check(self, names: Iterable[str], kind: Any = None, **beside: Any) -> None:
        names = list(names)
        if kind is None or kind.__init__ in (
            Dealer.__init__,
            CircuitBreaker.__init__,
        ):  # a user's own __init__ may take anything
            check_keys(self.parameters, [*names, *type(self).model_fields])
        self.__pydantic_extra__ = checked_values(self.parameters, names, **beside)


def dealer_class(kind: Any, named: dict[str, Any]) -> Any:
    if isinstance(kind, type) and issubclass(kind, tuple({Dealer, *named.values()})):
        return kind
    if not isinstance(kind, str) or kind.lower() not in named:
        raise ValueError(f"unknown kind {kind!r}. {suggestion(kind, named)}")
    return named[kind.lower()]


def _join(market: Market, kind: type[Dealer], name: str | None, parameters: dict[str, Any]) -> Dealer:
    dealer = kind(market, **parameters)
    dealer.group_name = name
    return dealer


class Group(Section):
    kind: Any = "dealer"
    count: Count = 1

    @model_validator(mode="after")
    def _validate(self) -> Self:
        self._check(STRATEGY, self.kind_class)
        return self

    @property
    def kind_class(self) -> type[Dealer]:
        return dealer_class(self.kind, {"dealer": Dealer})

    def join(self, market: Market) -> list[Dealer]:
        return [_join(market, self.kind_class, self.name, self.parameters) for _ in range(self.count)]


class Intervention(Section):
    """It belongs to the `treatment` that it names, or else to all."""

    kind: Any
    treatment: str | None = None
    start: Moment = 0.0
    stop: Moment | None = None

    @model_validator(mode="after")
    def _validate(self) -> Self:
        self._check(self.known_keys, dealer_class(self.kind, INTERVENERS), start=self.start, stop=self.stop)
        if self.is_breaker and not {"width", "pause"} <= self.parameters.keys():
            raise ValueError('a circuit breaker needs a width and a pause, such as width = 0.5 and pause = "5min".')
        return self

    @property
    def known_keys(self) -> list[str]:
        return [*PERIOD, *dealer_class(self.kind, INTERVENERS).parameter_names()]

    @property
    def label(self) -> str:
        return self.name or (self.kind if isinstance(self.kind, str) else self.kind.__name__).lower()

    @property
    def quotes_both_sides(self) -> bool:
        return not issubclass(dealer_class(self.kind, INTERVENERS), Government | CircuitBreaker)

    @property
    def is_breaker(self) -> bool:
        return issubclass(dealer_class(self.kind, INTERVENERS), CircuitBreaker)

    @property
    def period(self) -> tuple[float, float | None]:
        """Without a stop, a list of orders ends with its last."""
        schedule = self.parameters.get("schedule")
        if self.stop is None and (schedule == "at_once" or isinstance(schedule, list)):
            return self.start, self.start if schedule == "at_once" else schedule[-1][0]
        return self.start, self.stop

    def join(self, market: Market, joined: list[Dealer]) -> None:
        kind = dealer_class(self.kind, INTERVENERS)
        if issubclass(kind, Intervener | CircuitBreaker):
            joined.append(_join(market, kind, self.label, {**self.parameters, "start": self.start, "stop": self.stop}))
        else:
            Visit(kind, self.label, self.parameters, joined).book(market, self.start, self.stop)


class Visit:
    """An ordinary dealer who joins and leaves at given times, and is listed in `joined`."""

    def __init__(self, kind: type[Dealer], name: str, parameters: dict[str, Any], joined: list[Dealer]) -> None:
        self._arguments, self._joined = (kind, name, parameters), joined

    def book(self, market: Market, start: float, stop: float | None) -> None:
        market.call_at(start, self._arrive)
        if stop is not None:
            market.call_at(stop, self._leave)

    def _arrive(self, market: Market) -> None:
        self._dealer = _join(market, *self._arguments)
        self._joined.append(self._dealer)

    def _leave(self, market: Market) -> None:
        self._dealer.remove()

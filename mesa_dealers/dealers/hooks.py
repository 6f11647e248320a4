"""Which dealers the kernels can stand in for: those whose plans come of built-in methods and compiled forecasts."""

import enum
from collections.abc import Callable
from types import FunctionType
from typing import TypeVar

import mesa

from mesa_dealers._checks import InputTypeError

NAMES = ("step", "forecast", "clock_rate", "average_change")
BUILT_IN: dict[type, list[Callable[..., float | None]]] = {}  # the classes that kernels reproduce, and their methods

Class = TypeVar("Class", bound=type)
Forecast = TypeVar("Forecast", bound=Callable[..., float])


class Planning(enum.Enum):
    BUILT_IN = enum.auto()
    COMPILED = enum.auto()
    IN_PYTHON = enum.auto()


def built_in(cls: Class) -> Class:
    BUILT_IN[cls] = [getattr(cls, name) for name in NAMES]
    return cls


def compiled(forecast: Forecast) -> Forecast:
    """Run a dealer's own `forecast()` inside the engine. Without this it gives the same market, more slowly.

    It is compiled when a market first runs with such a dealer. What cannot be compiled is refused then.

    Args:
        forecast: The method. It may use numbers, NumPy arrays and `math`, and what the manual lists of `self`.

    Returns:
        The same method, which can still be called as plain Python.

    Example:
        >>> from mesa_dealers import Dealer, Market, compiled
        >>> class Fundamentalist(Dealer):
        ...     value: float = 100.0
        ...
        ...     @compiled
        ...     def forecast(self):
        ...         return 0.1 * (self.value - self.model.price)
        >>> market = Market(rng=1)
        >>> dealer = Fundamentalist(market, value=101)
        >>> market.run(1000)
        >>> round(market.price)
        101
    """
    if not isinstance(forecast, FunctionType):
        raise InputTypeError(f"Write @compiled directly above def forecast(self). It cannot take {forecast!r}.")
    if forecast.__name__ in NAMES and forecast.__name__ != "forecast":
        raise InputTypeError(f"Only forecast() can be @compiled, and {forecast.__name__}() runs in Python. Remove it.")
    vars(forecast)["_is_compiled"] = True
    return forecast


def asks_for_compiling(cls: type[mesa.Agent]) -> bool:
    # A wrapper copies the mark along with the name, but it is not what was marked.
    return getattr(cls.forecast, "_is_compiled", False) and not hasattr(cls.forecast, "__wrapped__")


def replaced(cls: type[mesa.Agent]) -> list[str]:
    """Which of the methods that make a plan are a user's own."""
    ours = BUILT_IN.get(cls) or next(BUILT_IN[base] for base in cls.__mro__ if base in BUILT_IN)
    methods = [cls.step, cls.forecast, cls.clock_rate, cls.average_change]
    return [] if methods == ours else [name for name, a, b in zip(NAMES, methods, ours, strict=True) if a != b]


def planning_of(cls: type[mesa.Agent]) -> Planning:
    if not (own := replaced(cls)):
        return Planning.BUILT_IN
    return Planning.COMPILED if own == ["forecast"] and asks_for_compiling(cls) else Planning.IN_PYTHON


def planning(dealer: mesa.Agent) -> Planning:
    return planning_of(type(dealer)) if vars(dealer).keys().isdisjoint(NAMES) else Planning.IN_PYTHON

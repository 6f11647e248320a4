"""Which dealers the kernels can stand in for: those that replace none of the methods that make a plan."""

from collections.abc import Callable
from typing import TypeVar

import mesa

NAMES = ("step", "forecast", "clock_rate", "average_change")
BUILT_IN: dict[type, list[Callable[..., float | None]]] = {}  # the classes that kernels reproduce, and their methods

Class = TypeVar("Class", bound=type)


def built_in(cls: Class) -> Class:
    BUILT_IN[cls] = [getattr(cls, name) for name in NAMES]
    return cls


def is_compiled(cls: type[mesa.Agent]) -> bool:
    methods = [cls.step, cls.forecast, cls.clock_rate, cls.average_change]
    return methods == (BUILT_IN.get(cls) or next(BUILT_IN[base] for base in cls.__mro__ if base in BUILT_IN))


def needs_python(dealer: mesa.Agent) -> bool:
    return not (is_compiled(type(dealer)) and vars(dealer).keys().isdisjoint(NAMES))

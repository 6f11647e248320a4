"""Which dealers the kernels can stand in for: those that replace none of the methods that make a plan."""

from typing import Any, TypeVar

NAMES = ("step", "forecast", "clock_rate", "average_change")
BUILT_IN: dict[type, list[Any]] = {}  # each class whose behaviour the kernels reproduce, and its methods

Class = TypeVar("Class", bound=type)


def built_in(cls: Class) -> Class:
    BUILT_IN[cls] = [getattr(cls, name) for name in NAMES]
    return cls


def is_compiled(cls: Any) -> bool:
    methods = [cls.step, cls.forecast, cls.clock_rate, cls.average_change]
    return methods == (BUILT_IN.get(cls) or next(BUILT_IN[base] for base in cls.__mro__ if base in BUILT_IN))


def needs_python(dealer: Any) -> bool:
    return not (is_compiled(type(dealer)) and vars(dealer).keys().isdisjoint(NAMES))

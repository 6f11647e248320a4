"""Checks of single values. Each returns the clean value or raises an error that names it."""

import contextlib
import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

from mesa_dealers._docstrings import documented
from mesa_dealers._meanings import CHECKING
from mesa_dealers._messages import Message, Name, Refused


class InputTypeError(TypeError, ValueError):
    """A value of the wrong type or an unknown name. One `except ValueError` catches all bad input."""


def must_be(name: str, wanted: str, value: Any) -> Message:
    """`name` is a parameter's, or a `Message` about one."""
    subject = name if isinstance(name, Message) else Name(name)
    shown = str(value) if isinstance(value, numbers.Real) else repr(value)  # NumPy's repr names the type
    return Message("{} must be {}, {}.", subject, wanted, Refused(f"not {shown}"))


@documented(CHECKING)
def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return the value as a float, or raise a ValueError that names it."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputTypeError(must_be(name, "a number", value))
    if not -math.inf < value < math.inf:  # type: ignore[operator]
        raise ValueError(must_be(name, "a finite number", value))
    if value < low:
        raise ValueError(must_be(name, f"at least {_show(low)}", value))
    if value > high:  # type: ignore[operator]
        raise ValueError(must_be(name, f"at most {_show(high)}", value))
    return float(value)


@documented(CHECKING)
def positive(name: str, value: Any, low: float = 0.0, high: float = math.inf) -> float:
    """Return the value, like `number`, if it is above 0."""
    if number(name, value, high=high) <= 0:
        raise ValueError(must_be(name, "above 0", value))
    return number(name, value, low, high)


@documented(CHECKING)
def whole(name: str, value: Any, low: int = 0, high: float = 2**63) -> int:
    """Return the value as an int, like `number`, if it is whole."""
    if not number(name, value, low, high).is_integer():
        raise InputTypeError(must_be(name, "a whole number", value))
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool) and type(value).__name__ != "bool":  # NumPy's is not a subclass
        raise InputTypeError(must_be(name, "True or False", value))
    return bool(value)


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    options = list(options)
    if not isinstance(value, str) or value not in options:
        raise ValueError(must_be(name, f"one of {', '.join(map(repr, options))}", value))
    return value


def number_or_text(text: str) -> Any:
    """What a user typed, as a number if it is one."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text.strip()


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that points from an unknown name to the right one."""
    known = list(known)
    close = difflib.get_close_matches(str(name).lower(), known, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(known)}."


def known_names(owner: str, given: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for name in given:
        if name not in known:
            raise InputTypeError(f"{owner} has no parameter {name!r}. {suggestion(name, known)}")


def _show(bound: float) -> str:
    return f"{int(bound):,}" if float(bound).is_integer() and abs(bound) < 1e13 else f"{bound:g}"

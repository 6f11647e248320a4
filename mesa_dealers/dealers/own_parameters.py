"""The parameters that a user's dealer declares for itself, as in `value: float = 100.0`."""

import inspect
import numbers
import re
from collections.abc import Callable
from functools import partial

from mesa_dealers._checks import InputTypeError, flag, must_be, number, whole
from mesa_dealers._parameters import Parameter


def _text(name: str, value: str) -> str:
    if not isinstance(value, str):
        raise InputTypeError(must_be(name, "text", value))
    return value


def _real(name: str, value: float) -> float:
    """A user's own limit may well be infinite."""
    return float(value) if isinstance(value, float) and abs(value) > 1 else number(name, value)


_CHECKS: dict[type, Callable[..., float | str]] = {
    float: _real,
    int: partial(whole, low=-(2**53), high=2**53),
    bool: flag,
    str: _text,
}


def names_in(annotation: object) -> set[str]:
    """Annotations may be text, so text is what is read."""
    return set(re.findall(r"\w+", annotation.__name__ if isinstance(annotation, type) else str(annotation)))


def _kind(annotation: object) -> type | None:
    """The plain type that is meant, with or without `| None`."""
    words = names_in(annotation) - {"None", "typing", "Optional", "Union"}
    kinds = [kind for kind in _CHECKS if kind.__name__ in words]
    return kinds[0] if kinds and len(kinds) == len(words) else None


def own_parameters(cls: type) -> dict[str, Parameter]:
    """The annotated attributes of a class that have a plain default, apart from those that any dealer has."""
    ours = next(base for base in cls.__mro__ if base.__module__.startswith("mesa_dealers.dealers."))
    taken = {*dir(ours), *(name for base in ours.__mro__ for name in inspect.get_annotations(base))}
    found = {}
    for base in reversed(cls.__mro__):
        for name, annotation in inspect.get_annotations(base).items():
            kind, default = _kind(annotation), getattr(cls, name, NotImplemented)
            if kind and name[0] != "_" and name not in taken and isinstance(default, numbers.Real | str | None):
                meaning = f"A parameter of {base.__name__}."
                optional = default is None or "None" in str(annotation) or "Optional" in str(annotation)
                found[name] = Parameter(_CHECKS[kind], meaning, optional=optional, default=default, typed=kind)  # type: ignore[arg-type]
    return found

"""Users' own classes in a scenario: how a file names one, and which keywords it takes."""

import difflib
import inspect
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from mesa_dealers._checks import suggestion
from mesa_dealers._parameters import Parameter
from mesa_dealers.dealers.own_parameters import names_in

Value = TypeVar("Value")
_PATH = re.compile(r"([\w.]+)[.:](\w+)")
_NOT_FOR_SCENARIOS = ("rng", "seed", "scenario")


def named_class(kind: Value) -> Value | type:
    """The class that a path such as "strategies.Chartist" names, or else `kind` itself. Nothing is imported."""
    if not (isinstance(kind, str) and (path := _PATH.fullmatch(kind))):
        return kind
    module, name = path.groups()
    if module not in sys.modules:
        raise ValueError(
            f"{kind} is in a module that is not loaded, and a scenario never runs code by itself. "
            f"In Python, import {module} first. On the command line, add --import {module}."
        )
    classes = {key: item for key, item in vars(sys.modules[module]).items() if isinstance(item, type)}
    if name not in classes:
        hint = f" {suggestion(name, close)}" if (close := difflib.get_close_matches(name, classes, n=1)) else ""
        raise ValueError(f"unknown kind {kind!r}: {module} has no such class.{hint}")
    return classes[name]


def path_of(cls: type) -> str:
    if cls.__module__ == "__main__" or getattr(sys.modules.get(cls.__module__), cls.__name__, None) is not cls:
        raise ValueError(
            f"A file cannot hold the class {cls.__name__}. Move it to the top of a module, or keep this scenario in "
            "Python."
        )
    return f"{cls.__module__}.{cls.__name__}"


def as_given(name: str, value: Value) -> Value:
    """The check of a plain keyword. Its class knows best what it takes."""
    return value


@dataclass
class Keywords:
    """What a class takes. Those that are `known` are checked, and may be drawn."""

    known: dict[str, Parameter]
    names: list[str] = field(default_factory=list)
    own: list[str] = field(default_factory=list)  # those that a user's __init__ names
    required: list[str] = field(default_factory=list)
    is_open: bool = False  # a user's __init__ has **keywords, and may take anything out of them
    quoted: set[str] = field(default_factory=set)  # in such code, as in keywords.pop("value")
    untyped: set[str] = field(default_factory=set)  # numbers in the class that are no parameters

    def check(self, given: Iterable[str], beside: Iterable[str] = ()) -> None:
        """Where the class may take anything, only a likely misspelling is refused here. The class refuses the rest."""
        given, names = list(given), [*self.names, *beside]
        for key in given:
            if key in names or key in self.quoted:
                continue
            if key in self.untyped and not self.is_open:
                raise ValueError(
                    f"{key} is no parameter. To make it one, give it a type in its class: {key}: float = …"
                )
            if not self.is_open or difflib.get_close_matches(key.lower(), names, cutoff=0.75):
                raise ValueError(f"unknown key {key!r}. {suggestion(key, names)}")
        if missing := [name for name in self.required if name not in given and name not in beside]:
            raise ValueError(f"{missing[0]} is missing, and its class has no default for it.")


def keywords_of(cls: type | None, declared: Mapping[str, Parameter], takes_market: bool = True) -> Keywords:
    """The `declared` parameters, and the keywords of each user's `__init__` that a call would reach."""
    found = Keywords(dict(declared))
    inits = [vars(each)["__init__"] for each in (cls.__mro__ if cls else ()) if "__init__" in vars(each)]
    for init in inits:
        if getattr(init, "__module__", "mesa_dealers").partition(".")[0] == "mesa_dealers":
            break
        arguments = list(inspect.signature(init).parameters.values())
        for each in arguments[1 + takes_market :]:
            if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
                _add(found, each, is_outermost=init is inits[0])
        found.is_open = arguments[-1].kind is inspect.Parameter.VAR_KEYWORD
        if not found.is_open:
            found.names = [name for name in found.own if takes_market or name not in _NOT_FOR_SCENARIOS]
            return found
        found.quoted |= {text for text in inspect.unwrap(init).__code__.co_consts if isinstance(text, str)}
    found.names = [*declared, *(name for name in found.own if takes_market or name not in _NOT_FOR_SCENARIOS)]
    return found


def _add(found: Keywords, argument: inspect.Parameter, is_outermost: bool) -> None:
    name, default = argument.name, None if argument.default is argument.empty else argument.default
    found.own.append(name)
    if is_outermost and argument.default is argument.empty:
        found.required.append(name)
    hint = argument.annotation if argument.annotation is not argument.empty else type(default)
    kinds = names_in(hint)
    if name not in found.known and not isinstance(default, bool | str) and kinds.isdisjoint({"bool", "list", "dict"}):
        is_whole = "int" in kinds and "float" not in kinds
        number = default if isinstance(default, int | float) else None
        found.known[name] = Parameter(as_given, "", optional=True, default=number, typed=int if is_whole else float)

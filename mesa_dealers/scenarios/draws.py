"""Numbers that a scenario draws, written as in `trend = {normal = [0, 0.5]}`."""

import math
import warnings
from collections.abc import Callable, Mapping
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mesa_dealers._checks import choice, number, positive
from mesa_dealers._parameters import PARAMETERS, Parameter, Values, check_together
from mesa_dealers.scenarios.classes import as_given

_TRIES = 1000
_LEVELS = [(k + 0.5) / 200 for k in range(200)]
_MOST_CUT = 0.02  # of a law, that its parameter's range may cut off without a word


class _Law(NamedTuple):
    arguments: str
    quantile: Callable[[float, float, float], float]  # from its two arguments and a level
    phrase: str


_LAWS = {
    "normal": _Law(
        "mean, deviation",
        lambda mean, deviation, level: mean + deviation * NormalDist().inv_cdf(level),
        "normal with a mean of {:,.4g} and a standard deviation of {:,.4g}",
    ),
    "lognormal": _Law(
        "median, sigma",
        lambda median, sigma, level: median * math.exp(sigma * NormalDist().inv_cdf(level)),
        "log-normal with a median of {:,.4g} and a sigma of {:,.4g}",
    ),
    "uniform": _Law(
        "low, high", lambda low, high, level: low + (high - low) * level, "uniform from {:,.4g} to {:,.4g}"
    ),
}

ARGUMENTS = [name for law in _LAWS.values() for name in law.arguments.split(", ")]
Written = Mapping[str, list[float]]  # a law's name, and its two arguments


def drawn_names(values: Values) -> list[str]:
    return [name for name, value in values.items() if isinstance(value, dict) and value.keys() & _LAWS.keys()]


def checked_draw(name: str, written: Mapping[str, object], parameter: Parameter) -> Written:
    """With its arguments as numbers. Those that are in the parameter's own unit may be times or amounts."""
    kind, arguments = next(iter(written.items()), ("", None))
    if len(written) != 1 or kind not in _LAWS or not isinstance(arguments, list) or len(arguments) != 2:
        forms = ", ".join(f"{{{kind} = [{law.arguments}]}}" for kind, law in _LAWS.items())
        raise ValueError(f"{name} must be one value, or be drawn by one of {forms}. It is {written!r}.")
    first, second = (
        number(name, parameter.checked(name, each) if isinstance(each, str) else each) for each in arguments
    )
    if kind == "lognormal":
        positive(f"The median of {name}", first)
        number(f"The sigma of {name}, which is that of its logarithm,", second, 0, 5)
    elif second < (first if kind == "uniform" else 0):
        wrong = "its high end is below its low end" if kind == "uniform" else "its deviation is below 0"
        raise ValueError(f"{name} cannot be drawn, since {wrong}. Write {kind} = [{_LAWS[kind].arguments}].")
    draw = {kind: [first, second]}
    _at(0.5, name, draw, parameter)
    has_fractions = first % 1 or (second % 1 if kind == "uniform" else kind == "normal" and 0 < second < 1)
    if parameter.check is as_given and parameter.typed is int and has_fractions:
        doubt = f"{name} is drawn in whole numbers, as its default or its type says. For fractions, make it a float."
        warnings.warn(doubt, stacklevel=2)
    cut = sum(not _is_allowed(level, name, draw, parameter) for level in _LEVELS) / len(_LEVELS)
    if cut > _MOST_CUT:
        warnings.warn(f"{cut:.0%} of the draws of {name} lie outside its range, and are drawn again.", stacklevel=2)
    return draw


def with_argument(name: str, written: object, argument: str, value: float | str) -> Written:
    """The draw with one of its two numbers replaced."""
    if not (isinstance(written, dict) and drawn_names({name: written})):
        raise ValueError(
            f"{name} is not drawn, so it has no {argument}. Draw it in the scenario, or give {name} itself."
        )
    ((kind, numbers),) = written.items()
    arguments = dict(zip(_LAWS[kind].arguments.split(", "), numbers, strict=True))
    arguments[choice(f"The part of the draw of {name}", argument, arguments)] = value
    return {kind: list(arguments.values())}


def check_ours_together(values: Values, known: Mapping[str, Parameter], **beside: float | None) -> None:
    """A user's parameter may share its name with one of ours, and mean something else."""
    ours = {name: value for name, value in values.items() if name in known and known[name] is PARAMETERS.get(name)}
    check_together(ours | beside)


def _at(level: float, name: str, draw: Written, parameter: Parameter) -> float:
    ((kind, (first, second)),) = draw.items()
    if parameter.typed is int and kind == "uniform":  # so that the ends are as likely as the others
        first, second = first - 0.5, second + 0.5
    value = _LAWS[kind].quantile(first, second, level)
    return parameter.checked(name, round(value) if parameter.typed is int else value)


def _is_allowed(level: float, name: str, draw: Written, parameter: Parameter) -> bool:
    try:
        _at(level, name, draw, parameter)
    except ValueError:
        return False
    return True


def medians(values: Values, known: Mapping[str, Parameter]) -> Values:
    """The values, with each law's median in its place."""
    return values | {name: _at(0.5, name, values[name], known[name]) for name in drawn_names(values)}


def drawn(values: Values, known: Mapping[str, Parameter], rng: np.random.Generator) -> Values:
    """The values, with a draw in each law's place. A set that the model would refuse is drawn again."""
    names = drawn_names(values)
    if not names:
        return values
    for _ in range(_TRIES):
        try:
            found = values | {name: _at(rng.random(), name, values[name], known[name]) for name in names}
            check_ours_together(found, known)
        except ValueError as error:
            refusal = error
        else:
            return found
    raise ValueError(f"Hardly any draw of {', '.join(names)} can be used. Narrow the range. {refusal}")


def in_words(name: str, draw: Written, parameter: Parameter) -> str:
    ((kind, arguments),) = draw.items()
    whole = ", in whole numbers" if parameter.typed is int else ""
    return f"{name} is " + _LAWS[kind].phrase.format(*arguments).replace(" -", " −") + whole

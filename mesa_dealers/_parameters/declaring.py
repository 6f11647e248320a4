"""What a parameter is declared with: `Parameter`, and the checks of common kinds of value."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from mesa_dealers._checks import InputTypeError, must_be, number, positive
from mesa_dealers._docstrings import documented
from mesa_dealers._meanings import CHECKING
from mesa_dealers._units import read_amount, read_seconds

MAX_SECONDS = 1e10

_LARGE = 1e12
size = partial(positive, low=1e-12, high=_LARGE)
not_negative = partial(number, low=0, high=_LARGE)
signed = partial(number, low=-_LARGE, high=_LARGE)
_A_TIME = 'seconds, or a time such as "90min"'


@documented(CHECKING)
def timespan(name: str, value: float | str, high: float = MAX_SECONDS) -> float:
    """Return seconds above 0, from a number or a time such as "90min". It checks like `number`."""
    return positive(name, _understood(name, read_seconds(value), _A_TIME), high=high)


def moment(name: str, value: float | str) -> float:
    return number(name, _understood(name, read_seconds(value), _A_TIME), 0, MAX_SECONDS)


@documented(CHECKING)
def money(name: str, value: float | str) -> float:
    """Return an amount above 0, from a number or a text such as "20bn". It checks like `number`."""
    return positive(name, _understood(name, read_amount(value), 'a number, or an amount such as "20bn"'), 1e-12, 1e18)


def distance(name: str, value: float | str) -> float | str:
    """Price units, or a percentage, which stays text."""
    if not isinstance(value, str):
        return not_negative(name, value)
    text = value.strip()
    try:
        amount = float(text.removesuffix("%"))
    except ValueError:
        raise InputTypeError(must_be(name, 'a number of price units, or a percentage such as "1%"', value)) from None
    return f"{not_negative(name, amount):.12g}%" if text.endswith("%") and amount else not_negative(name, amount)


def in_price_units(value: float | str, price: float) -> float:
    return float(value.removesuffix("%")) / 100 * price if isinstance(value, str) else value


def _understood(name: str, value: float | str, wanted: str) -> float:
    if isinstance(value, str):
        raise InputTypeError(must_be(name, wanted, value))
    return value


@dataclass(frozen=True)
class Parameter:
    """A parameter's check and meaning, which scenarios, flags, fields and docstrings all use.

    Attributes:
        check: A function of the name and the value, such as `positive`, that returns the value or raises.
        meaning: A sentence that has its unit.
        symbol: Its letter in formulas.
        optional: Whether it may be None.
        default: Its value if it is left out. Without one it must be given, unless it is optional.
        typed: As what the command line takes it: str for a time such as 4h, or an amount such as 25m.
        if_none: What it means to leave out an optional one, for an empty field to say.
    """

    check: Callable[..., Any]
    meaning: str
    symbol: str = ""
    optional: bool = False
    default: float | str | None = None
    typed: type = float
    if_none: str = "off"

    @documented(CHECKING)
    def checked(self, name: str, value: Any) -> Any:
        """Return the value after its check."""
        return None if value is None and self.optional else self.check(name, value)

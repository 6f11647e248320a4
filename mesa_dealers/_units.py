"""Amounts and times as people write them, in both directions: "20bn", "90min", "$4.2 billion", "2 hours"."""

import math
import re
from typing import NamedTuple, TypeVar

Value = TypeVar("Value")
DAY = 86_400  # seconds

_SCALES = {
    1e3: "k thousand",
    1e6: "m mn mm mio million millions",
    1e9: "b bn bln mrd billion billions",
    1e12: "t tn trn trillion trillions",
}
_PERIODS = {
    1e-3: "ms",
    1: "s sec secs second seconds",
    60: "m min mins minute minutes",
    3600: "h hr hrs hour hours",
    86_400: "d day days",
    604_800: "w week weeks",
}
_NUMBER = r"\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d+,\d{1,2}(?!\d)|(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"


def _read(text: str, units: dict[float, str], parts: int) -> float | None:
    factors = {"": 1} | {name: factor for factor, names in units.items() for name in names.split()}
    text = re.sub(r"(?<=\d)[ _'’\u00a0\u202f](?=\d{3}(?!\d|\s*[a-z]+\s*\d))", "", text.strip().lower())
    text = re.sub(r"^0,", "0.", text)  # no thousands begin with 0
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}\s*(mio|mrd)", text):  # a German word leaves the mark in doubt
        return None
    found = re.findall(rf"({_NUMBER})\s*([a-z]*)\s*", text) if len(text) < 60 else []
    if not 0 < len(found) <= parts or re.sub(r"\s", "", text) != "".join(map("".join, found)):
        return None
    if any(unit not in factors or (len(found) > 1 and not unit) for _, unit in found):
        return None
    plain = (re.sub(r",(?=\d{3})", "", digits).replace(",", ".") for digits, _ in found)
    return sum(float(f"{float(digits) * factors[unit]:.15g}") for digits, (_, unit) in zip(plain, found, strict=True))


def read_amount(value: Value) -> Value | float:
    """Text such as "20bn" or "$1,500 million" as a number. Anything else is returned as it is."""
    if not isinstance(value, str):
        return value
    amount = _read(re.sub(r"(?i)^\s*(us\$|usd|eur|jpy|gbp|[$€£¥])|(usd|eur|jpy|gbp|[$€£¥])\s*$", "", value), _SCALES, 1)
    return value if amount is None else amount


def read_seconds(value: Value) -> Value | float:
    """Text such as "90min" or "1h 30min" in seconds. Anything else is returned as it is."""
    seconds = _read(value, _PERIODS, 3) if isinstance(value, str) else None
    return value if seconds is None else seconds


def duration(seconds: float) -> str:
    for size, least, name in ((86_400, 2, "day"), (3600, 1, "hour"), (60, 2, "minute")):
        if seconds >= size * least and (seconds >= 2 * size or seconds % 1800 == 0):
            count = f"{seconds / size:.3g}" if seconds < 1000 * size else f"{seconds / size:,.0f}"
            return f"{count} {name}{'s' * (count != '1')}"
    return f"{seconds:.3g} s"


def scale_of(amount: float) -> tuple[float, str]:
    sizes = ((1e12, " trillion"), (1e9, " billion"), (1e6, " million"))
    return next(((size, word) for size, word in sizes if abs(amount) >= size), (1.0, ""))


def named(number: str, unit: str) -> str:
    """A sign such as $ goes before the number, and a word after it."""
    if len(unit) == 1 and not unit.isalpha() and unit != "%":
        return f"−{unit}{number[1:]}" if number.startswith("−") else unit + number
    return number + (unit if unit[:1] in ("", "%") else f" {unit}")


def money(amount: float, unit: str = "") -> str:
    size, word = scale_of(amount)
    return named(rounded(amount / size, 0) + word, unit)


def rounded(value: float, reach: float) -> str:
    """The value to the digits that an interval of ± `reach` supports. Without one, to three figures."""
    if not math.isfinite(value):
        return "–"
    if 1e-9 * abs(value) < reach < math.inf and reach > 1e-12:
        decimals = -math.floor(math.log10(reach / 2.5))
        text = f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}"
    else:
        text = f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 12) + 0.0:.3g}"
    return text.replace("-", "−")


class Interval(NamedTuple):
    """A value, and the ends of its 95% interval."""

    value: float
    low: float
    high: float

    @property
    def holds_zero(self) -> bool:
        return not (self.low > 0 or self.high < 0)

    @property
    def bound(self) -> float:
        """The largest size that it allows."""
        return max(abs(self.low), abs(self.high))

    def times(self, factor: float) -> "Interval":
        low, high = sorted((factor * self.low, factor * self.high))
        return Interval(factor * self.value, low, high)


def with_interval(value: float, low: float, high: float, unit: str = "", large: bool = False, most: int = 9) -> str:
    """Such as "1.05 yen (1.01 to 1.08)". With `large` it may be in millions or billions. `most` limits its figures."""
    size, word = scale_of(1.005 * max(abs(value), (high - low) / 4)) if large else (1.0, "")
    value, low, high = value / size, low / size, high / size
    reach = (high - low) / 2
    if reach > 1e-9 * abs(value) or most < 3:
        reach = min(reach, max(abs(value), reach / 2))  # a wide interval still leaves the value two figures
        reach = max(reach, abs(value) * 2.5 * 10.0 ** (1 - most))
    text = named(rounded(value, reach) + word, unit)
    if not math.isfinite(reach) or rounded(low, reach) == rounded(high, reach):
        return text
    return f"{text} ({rounded(low, reach)} to {rounded(high, reach)})"

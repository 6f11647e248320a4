"""Numbers in the reader's units. This is the one place where an experiment's values become text."""

import enum
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from mesa_dealers._docstrings import documented
from mesa_dealers._units import Interval, duration, money, named, rounded, scale_of, with_interval

_CLOCKS = ((400_000, 86_400, "day"), (14_000, 3600, "hour"), (200, 60, "minute"), (0, 1, "second"))  # from, size
_UNSURE = 0.4  # of a mean: an interval this wide is no false precision, and has to be seen
_MEANINGS = {
    "unit": "What the number is, as a `Unit`.",
    "figure": "A number with its interval.",
    "low": "The lower end.",
    "high": "The upper end.",
    "move": "A move in price units, with its interval.",
    "units": "A count of lots, or None.",
    "amount": "An amount of money, or None.",
}


class Unit(enum.Enum):
    """What a measure is, which decides how it is written and what it cannot be."""

    NUMBER = "a number"
    COUNT = "a count"
    CHANCE = "a chance, from True and False"
    SHARE = "a share, written in percent"
    MOVE = "a move, in price units"
    PRICE = "a price"
    UNITS = "units traded"
    MONEY = "units times the lot"
    PROFIT = "cash, in the currency of the price"
    TIME = "seconds"
    RATE = "a count a second"
    VOLATILITY = "a move over one second"

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the most that such a measure can be."""
        signed = self in (Unit.NUMBER, Unit.MOVE, Unit.PRICE, Unit.PROFIT)
        return -math.inf if signed else 0, 1 if self is Unit.CHANCE else math.inf


def clock_for(seconds: float) -> tuple[int, str]:
    """The unit of time that suits such a span, in seconds and by name."""
    return next((size, name) for least, size, name in _CLOCKS if not seconds < least)


@documented(methods=_MEANINGS)
@dataclass(frozen=True)
class Words:
    """Writes numbers in the reader's units. An experiment hands it to a policy.

    Attributes:
        base: The price when the policy began. Percentages are of it, and profits become money at it.
        lot: The money in one unit.
        money: The amounts' currency.
        price_unit: What prices are in.
        seconds: The length of the whole run.
        rough: Whether the market is fitted or drawn, so that a mean is known to two figures at best.
    """

    base: float
    lot: float
    money: str
    price_unit: str
    seconds: float
    rough: bool

    @property
    def in_money(self) -> bool:
        """Whether volumes are written as money, and moves in percent."""
        return (self.lot != 1 or bool(self.money)) and self.base > 0

    @property
    def exactly(self) -> "Words":
        """For a figure that, unlike a mean, carries the market's uncertainty, and so keeps its interval."""
        return replace(self, rough=False)

    @property
    def clock(self) -> tuple[int, str]:
        """The unit of time that suits the run, in seconds and by name."""
        return clock_for(self.seconds)

    def scale(self, unit: Unit, size: float = 0) -> tuple[float, str]:
        """Return what a value of about that `size` is multiplied by for the reader, and its unit then."""
        seconds, period = clock_for(5 * (size if unit is Unit.TIME else self.seconds))
        per_period = f"{'an' if period == 'hour' else 'a'} {period}"
        match unit:
            case Unit.CHANCE | Unit.SHARE:
                return 100, "%"
            case Unit.MOVE:
                return (100 / self.base, "%") if self.in_money else (1, self.price_unit)
            case Unit.PRICE:
                return 1, self.price_unit
            case Unit.UNITS:
                return (self.lot, self.money) if self.in_money else (1, "units")
            case Unit.MONEY:
                return 1, self.money
            case Unit.PROFIT:
                return (1 / self.base, self.money) if self.in_money else (1, self.price_unit)
            case Unit.RATE:
                return seconds, per_period
            case Unit.TIME:
                return 1 / seconds, f"{period}s"
            case Unit.VOLATILITY:
                factor, name = self.scale(Unit.MOVE)
                return factor * math.sqrt(seconds), f"{name} {per_period}".strip()
        return 1, ""

    def say(self, value: Interval | float, unit: Unit = Unit.NUMBER) -> str:
        """Return a `value` as in "$4.2 billion (4.0 to 4.4)", to the figures that its interval supports."""
        figure = value if isinstance(value, Interval) else Interval(value, value, value)
        about = "about " if self._is_rough(figure, unit) and isinstance(value, Interval) else ""
        factor, name = self.scale(unit, abs(figure.value))
        return about + self._written(figure.times(factor), unit, name)

    def row(self, figures: Sequence[Interval], unit: Unit) -> tuple[str, list[str]]:
        """Return for a table the unit that these `figures` share, and each of them without it."""
        largest = max((abs(each.value) for each in figures if math.isfinite(each.value)), default=0)
        factor, name = self.scale(unit, largest)
        widest = max((each.bound for each in figures if math.isfinite(each.bound)), default=0)
        size, word = (1.0, "") if unit is Unit.PRICE else scale_of(factor * max(largest, widest))
        parts = (name, word.strip()) if len(name) == 1 else (word.strip(), name)
        return " ".join(filter(None, parts)), [self._written(each.times(factor / size), unit, "") for each in figures]

    def _is_rough(self, figure: Interval, unit: Unit) -> bool:
        """There, the interval of a simulated mean must not pass for the real uncertainty."""
        varies = unit in (Unit.UNITS, Unit.MONEY) and figure.low < figure.high
        return self.rough and (varies or unit in (Unit.MOVE, Unit.PROFIT, Unit.PRICE))

    def _written(self, figure: Interval, unit: Unit, name: str) -> str:
        if math.isnan(figure.value):
            return "–"
        if unit is Unit.CHANCE:
            return self._percent(figure, name)
        is_price, is_rough = unit is Unit.PRICE, self._is_rough(figure, unit)
        if is_price and not figure.high - figure.low > 1e-9 * abs(figure.value):
            return replace(self, price_unit=name).price(figure.value)
        may_be_a_level = is_price or unit is Unit.NUMBER  # a user's own measure, whose first three figures never change
        most = (4 if is_rough else 7) if may_be_a_level else 3 - is_rough
        text = with_interval(*figure, name, large=not is_price, most=most)
        is_unsure = not is_price and figure.high - figure.low > _UNSURE * abs(figure.value)
        return text.partition(" (")[0] if is_rough and not is_unsure else text

    def price(self, price: float) -> str:
        """Return a `price` with its unit, as in "158.00 yen"."""
        decimals = max(4 - math.floor(math.log10(abs(self.base) or 1) + 0.01), 2)
        text = f"{price:,.{decimals}f}"
        if not math.isclose(float(text.replace(",", "")), price, rel_tol=1e-12):
            text = f"{price:,.7g}"
        return named(text.replace("-", "−"), self.price_unit)

    def move(self, move: Interval | float) -> str:
        """Return a move in percent, and in the price's own unit too if that has a name."""
        figure = move if isinstance(move, Interval) else Interval(move, move, move)
        if not (self.in_money and self.price_unit):
            return self.say(figure, Unit.MOVE)
        percent = self._written(figure.times(100 / self.base), Unit.MOVE, "%").partition(" (")[0]
        return f"{'about ' if self.rough else ''}{percent}, or {self._written(figure, Unit.MOVE, self.price_unit)}"

    def distance(self, size: float) -> str:
        """Return a `size` in price units, with their name."""
        return named(f"{size:.4g}", self.price_unit)

    def budget(self, units: int | None) -> str:
        """Return words such as "with a budget of $5 billion"."""
        return "with no budget limit" if units is None else f"with a budget of {self.say(units, Unit.UNITS)}"

    def rounding(self, amount: float | None, units: int | None) -> list[str]:
        """Return a warning, if whole lots fall well short of an amount."""
        if amount is None or units is None or units * self.lot > 0.98 * amount:
            return []
        return [f"{money(amount, self.money)} is rounded down to whole lots, which is {self.say(units, Unit.UNITS)}."]

    def shift(self, move: Interval) -> str:
        """Return words such as "raises the price by …"."""
        size = self.move(move.times(math.copysign(1, move.value)))
        return f"{'raises' if move.value > 0 else 'lowers'} the price by {size}"

    def span(self, low: float, high: float) -> str:
        """Return a range of moves, such as "−4.3% to +0.9% (−6.8 to +1.4 yen)"."""

        def ends(factor: float) -> list[str]:
            width = factor * (high - low)
            return [
                f"{'+' if end > 0 else ''}{rounded(end, min(width / 4, max(2.5 * abs(end), width / 40)))}"
                for end in (factor * low, factor * high)
            ]

        prices = f"{' to '.join(ends(1))} {self.price_unit}".strip()
        if not self.in_money:
            return prices
        percents = " to ".join(f"{end}%" for end in ends(100 / self.base))
        return f"{percents} ({prices})" if self.price_unit else percents

    def between(self, low: float, high: float, unit: Unit) -> str:
        """Return a range of amounts or profits, such as "−$1.2 billion to $0.4 billion"."""
        factor, name = self.scale(unit)
        ends = (factor * low, factor * high)
        return " to ".join(money(float(f"{end:.2g}"), name) for end in ends)

    def profit(self, profit: Interval) -> str:
        """Return a `profit` with its interval as in "a loss of …"."""
        if profit.holds_zero:
            return f"a profit or loss too small to tell ({self.bound(profit, Unit.PROFIT)})"
        sign = 1 if profit.value > 0 else -1
        return f"a {'profit' if sign > 0 else 'loss'} of {self.say(profit.times(sign), Unit.PROFIT)}"

    def bound(self, figure: Interval, unit: Unit = Unit.MOVE) -> str:
        """Return the largest size that an interval allows, rounded up to two figures."""
        factor, name = self.scale(unit)
        size = factor * figure.bound
        if not math.isfinite(size):
            return "so few runs give it no bound"
        digit = 10.0 ** (math.floor(math.log10(size or 1)) - 1)
        size = math.ceil(size / digit - 1e-9) * digit
        return f"at most {with_interval(size, size, size, name, large=True)} either way"

    def share_of_runs(self, chance: Interval) -> str:
        """Return a `chance` with its interval as in "75% of runs (71 to 79)"."""
        return self._percent(chance.times(100), "% of runs")

    @staticmethod
    def _percent(percent: Interval, name: str) -> str:
        value, low, high = (rounded(each, 10) for each in percent)
        if value in ("0", "100") and 1e-9 < percent.value < 100 - 1e-9:  # rare is not never
            value = "under 1" if value == "0" else "over 99"
        return f"{value}{name}" + ("" if low == high else f" ({low} to {high})")

    @staticmethod
    def time(seconds: float) -> str:
        """Return market `seconds` as in "2 hours"."""
        return duration(seconds) if seconds else "the beginning"

    @staticmethod
    def listed(values: Mapping[str, float | str | None]) -> str:
        """Return these `values` as in "order = 10, every = 60"."""
        return ", ".join(
            f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}" for name, value in values.items()
        )

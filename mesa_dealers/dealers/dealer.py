"""The ordinary dealer."""

import difflib
import math
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import mesa

from mesa_dealers._checks import InputTypeError, known_names, number
from mesa_dealers._parameters import MAX_SECONDS, STRATEGY, check_together, checked
from mesa_dealers.engine import formulas
from mesa_dealers.engine import layout as at
from mesa_dealers.engine.core import Core

if TYPE_CHECKING:
    from mesa_dealers.market import Market

# Replacing any of these takes a dealer off the compiled path.
_HOOKS = ("step", "forecast", "clock_rate", "average_change")
_COMPILED: dict[int, tuple[type, list[Any]]] = {}  # by kind: the built-in class and its hooks
_LARGEST = 1e100

DealerClass = TypeVar("DealerClass", bound="type[Dealer]")


def built_in(cls: DealerClass) -> DealerClass:
    """Mark a class whose behaviour the kernels reproduce."""
    _COMPILED[cls._KIND] = cls, [getattr(cls, hook) for hook in _HOOKS]
    return cls


def is_compiled(cls: "type[Dealer]") -> bool:
    return [cls.step, cls.forecast, cls.clock_rate, cls.average_change] == _COMPILED[cls._KIND][1]


@built_in
class Dealer(mesa.Agent):
    """A dealer who bids half a spread below its mid-price and asks half a spread above it.

    `Dealer(market, noise=0.02)` joins the market at the last price. It takes `spread`, `noise`, `trend`,
    `trend_down`, `trend_window`, `trend_noise`, `clock_window`, `clock_min` and `clock_max`; what is left
    out comes from the market. Each is an attribute that may be changed at any time.

    Override `forecast()` to give it your own drift, or `step()` to set `drift` and `amplitude` yourself.
    """

    _KIND: ClassVar[int] = at.ORDINARY
    _OWN: ClassVar[dict[str, Any]] = {}  # parameters beyond the strategy, and their defaults

    model: "Market"
    _core: Core
    _column: int
    _group: str | None = None  # its name in a scenario
    spread: float
    noise: float
    trend: float
    trend_down: float | None
    trend_window: int
    trend_noise: float
    clock_window: float | None
    clock_min: float
    clock_max: float

    def __init__(self, model: "Market", **parameters: Any) -> None:
        if not hasattr(model, "_roster"):
            raise InputTypeError(f"A dealer's first argument must be its Market, not {model!r}.")
        defaults = {**{name: getattr(model, name) for name in STRATEGY}, **self._OWN}
        known_names(type(self).__name__, parameters, defaults)
        for name in defaults:
            if hasattr(getattr(type(self), name, None), "__get__"):
                raise InputTypeError(
                    f"{type(self).__name__}.{name} must be a plain value. To vary it, assign it in step()."
                )
        values = {name: checked(name, parameters.get(name, getattr(self, name, defaults[name]))) for name in defaults}
        check_together(values)
        model._roster.check_room()
        self.__dict__.update(values)
        super().__init__(model)
        self.__dict__.update(_core=model._core, _column=model._roster.join(self))
        for name, value in values.items():
            self._write(name, value)

    def step(self) -> None:
        """Revise the plan that holds until the next trade."""
        rate = self.clock_rate()
        self._plan(*formulas.plan(self._checked_forecast(), self.noise, rate))

    def forecast(self) -> float:
        """The drift of the mid in price units a second, before the clock scales it."""
        trend_down = math.nan if self.trend_down is None else self.trend_down
        mood = self._core.state.mood
        return formulas.follow_trend(self.average_change(), self.trend, trend_down, self.trend_noise, mood)

    def average_change(self) -> float:
        """⟨ΔP⟩_M, the weighted average of the last `trend_window` price changes."""
        return formulas.average_change(self._core.change_column, self._core.state.row, self.trend_window)

    def clock_rate(self) -> float:
        """How fast this dealer's time runs: r = I₀/⟨I⟩_τ with a clock, times the market's activity."""
        core, column = self._core, self._column
        state = core.state
        if self.clock_window is None or state.ticks == 0 or self.noise == 0:
            return state.activity
        edge = formulas.window_edge(state.step, self.clock_window, state.steps_per_second, state.activity)
        oldest = formulas.oldest_in_window(core.step_column, state.row, edge, int(core.cells[at.CLOCK_ROW, column]))
        core.cells[at.CLOCK_ROW, column] = float(oldest)
        recent = formulas.recent_interval(core.step_column, oldest, state.row, state.steps_per_second)
        return formulas.clock_rate(
            recent, self.clock_min, self.clock_max, self.spread, self.noise, state.ordinary, state.activity
        )

    def wake_at(self, time: float) -> None:
        """Have `step()` called at this market second, as well as after each trade. Replaces an earlier call."""
        self.model._agenda.wake(self, number("The time given to wake_at", time, 0, MAX_SECONDS))

    def remove(self) -> None:
        """Leave the market. The dealer keeps its inventory and cash."""
        if self._core is self.model._core:
            self.model._agenda.cancel(self)
            self.__dict__.update(_core=self.model._roster.leave(self), _column=0)
        super().remove()

    @property
    def drift(self) -> float:
        """The planned drift of the mid, in price units a second."""
        return self._core.cells[at.DRIFT, self._column]

    @drift.setter
    def drift(self, value: float) -> None:
        self._plan(value, self.amplitude)

    @property
    def amplitude(self) -> float:
        """The planned size of the mid's random moves."""
        return self._core.cells[at.AMPLITUDE, self._column]

    @amplitude.setter
    def amplitude(self, value: float) -> None:
        self._plan(self.drift, value)

    @property
    def mid(self) -> float:
        """The price halfway between its bid and its ask."""
        return self._price_at(0.0)

    @mid.setter
    def mid(self, value: float) -> None:
        state = self._core.state
        price = number("mid", value, 1e-300 if state.log_price else -_LARGEST, _LARGEST)
        level = formulas.level_at(price, state.initial_price, state.log_price)
        self._core.cells[at.MID, self._column] = level - state.level - state.frame
        state.changed = True

    @property
    def bid(self) -> float | None:
        """The price at which it would buy now, or None if it would not."""
        return self._price_at(-self.spread / 2)

    @property
    def ask(self) -> float | None:
        """The price at which it would sell now, or None if it would not."""
        return self._price_at(self.spread / 2)

    @property
    def inventory(self) -> int:
        """Units bought less units sold."""
        return int(self._core.cells[at.INVENTORY, self._column])

    @property
    def cash(self) -> float:
        """Money received less money paid."""
        return self._core.cells[at.CASH, self._column]

    @property
    def volume(self) -> int:
        """Units traded, either way."""
        return int(self._core.cells[at.VOLUME, self._column])

    @property
    def profit(self) -> float:
        """Cash plus inventory, valued at the last price."""
        return self.cash + self.inventory * self.model.price

    def __repr__(self) -> str:
        return f"{type(self).__name__} {self.__dict__.get('unique_id', '')}"

    def __setattr__(self, name: str, value: Any) -> None:
        if "_core" not in self.__dict__:
            object.__setattr__(self, name, value)
        elif name in STRATEGY or name in self._OWN:
            value = checked(name, value)
            if value != self.__dict__[name]:
                check_together({**{key: self.__dict__[key] for key in (*STRATEGY, *self._OWN)}, name: value})
                self.__dict__[name] = value
                self._write(name, value)
        elif name in ("inventory", "cash", "volume", "profit", "bid", "ask"):
            raise AttributeError(f"The market keeps a dealer's {name}. Give your own attribute another name.")
        else:
            if name not in self.__dict__ and type(self) is _COMPILED[self._KIND][0]:
                self._refuse_misspelling(name)
            object.__setattr__(self, name, value)
            if name in _HOOKS:
                self.model._roster.sort_again()

    def _refuse_misspelling(self, name: str) -> None:
        if close := difflib.get_close_matches(name.lower(), [*STRATEGY, *self._OWN], n=1, cutoff=0.8):
            raise InputTypeError(f"{type(self).__name__} has no parameter {name!r}. Did you mean {close[0]!r}?")

    def _write(self, name: str, value: Any) -> None:
        """Copy a parameter into the book."""
        cells, column = self._core.cells, self._column
        cells[getattr(at, name.upper()), column] = self._in_book_units(name, value)
        cells[at.STALE, column] = 1.0
        if name == "clock_window":
            cells[at.CLOCK_ROW, column] = 0.0
        self._core.state.changed = True

    def _in_book_units(self, name: str, value: Any) -> float:
        return math.nan if value is None else float(value)

    def _needs_python(self) -> bool:
        return not (is_compiled(type(self)) and self.__dict__.keys().isdisjoint(_HOOKS))

    def _checked_forecast(self) -> float:
        forecast = self.forecast()
        if isinstance(forecast, float) and -_LARGEST < forecast < _LARGEST:
            return forecast
        return number(f"What forecast() of {self} returns", forecast, -_LARGEST, _LARGEST)

    def _plan(self, drift: float, amplitude: float) -> None:
        if not (type(drift) is type(amplitude) is float and abs(drift) < _LARGEST > amplitude >= 0):
            drift = number(f"The drift of {self}", drift, -_LARGEST, _LARGEST)
            amplitude = number(f"The amplitude of {self}", amplitude, 0, _LARGEST)
        core = self._core
        core.cells[at.DRIFT, self._column], core.cells[at.AMPLITUDE, self._column] = drift, amplitude
        if not core.state.revise_all:
            core.state.changed = True

    def _price_at(self, offset: float) -> float:
        state = self._core.state
        level = state.level + (self._from_last_price() + offset)
        return formulas.price_at(level, state.initial_price, state.log_price)

    def _from_last_price(self) -> float:
        return self._core.state.frame + self._core.cells[at.MID, self._column]

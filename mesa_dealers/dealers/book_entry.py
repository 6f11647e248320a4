"""What ties a dealer to its column of the engine's book: checked parameters, quotes and accounts."""

import difflib
import functools
import math
from typing import TYPE_CHECKING, Any, ClassVar

import mesa

from mesa_dealers._checks import InputTypeError, known_names, number
from mesa_dealers._parameters import STRATEGY, Parameter, Values, check_counts, check_together
from mesa_dealers._parameters.strategy import Strategy
from mesa_dealers.dealers import hooks
from mesa_dealers.dealers.own_parameters import own_parameters
from mesa_dealers.engine import fields, formulas, trusting
from mesa_dealers.engine.exchange import Exchange

if TYPE_CHECKING:
    from mesa_dealers.market import Market

_LARGEST = 1e100


class BookEntry(mesa.Agent):
    _KIND: ClassVar[int] = fields.ORDINARY
    _OWN: ClassVar[dict[str, Parameter]] = {}  # parameters beyond the strategy
    _USERS: ClassVar[dict[str, Parameter]] = {}  # those that a user's subclass declares, which the book does not hold

    model: "Market"
    group_name: str | None = None  # what a scenario calls it
    _exchange: Exchange
    _column: int
    _amplitude_was_set = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not cls.__module__.startswith("mesa_dealers.dealers."):
            cls._USERS = own_parameters(cls)

    def __init__(self, model: "Market", **parameters: Any) -> None:
        if not hasattr(model, "_roster"):
            raise InputTypeError(f"A dealer's first argument must be its Market, not {model!r}.")
        defaults = {name: getattr(model, name) for name in STRATEGY}
        defaults |= {name: parameter.default for name, parameter in self._OWN.items()}
        self._check_names(parameters)
        own = {name: each.checked(name, parameters[name]) for name, each in self._USERS.items() if name in parameters}
        for name in defaults:
            if hasattr(getattr(type(self), name, None), "__get__"):
                raise InputTypeError(
                    f"{type(self).__name__}.{name} must be a plain value. To vary it, assign it in step()."
                )
        given = {name: parameters.get(name, getattr(self, name, defaults[name])) for name in defaults}
        values = {name: self._declared(name).checked(name, value) for name, value in given.items()}
        values = self._settled(values, model.lot)
        self._check_beside_others(model, values)
        model._roster.check_room()
        self.__dict__.update(values, **own)
        super().__init__(model)
        self.__dict__.update(_exchange=model._exchange, _column=model._roster.join(self))
        for name in values:
            self._write(name)

    @classmethod
    def parameter_names(cls) -> list[str]:
        """Return the keywords that it takes, each of which is an attribute too."""
        return [*cls._book_names(), *cls._USERS]

    @classmethod
    def _book_names(cls) -> list[str]:
        """The attributes that the market has to know of."""
        return [*STRATEGY, *cls._OWN]

    @classmethod
    def _declared(cls, name: str) -> Parameter:
        return cls._OWN.get(name) or cls._USERS.get(name) or STRATEGY[name]

    @classmethod
    def _check_names(cls, given: Values) -> None:
        known = cls.parameter_names()
        for name in given:
            if name not in known and isinstance(default := getattr(cls, name, None), float | int):
                raise InputTypeError(
                    f"{cls.__name__}.{name} is no parameter. To make it one, give it a type in the class: "
                    f"{name}: {type(default).__name__} = {default!r}."
                )
        known_names(cls.__name__, given, known)

    def remove(self) -> None:
        """Leave the market. The dealer keeps its inventory and cash."""
        if self._exchange is self.model._exchange:
            super().remove()

    @property
    def drift(self) -> float:
        """The planned drift of the mid, in price units a second."""
        return self._exchange.cells[fields.DRIFT, self._column]

    @drift.setter
    def drift(self, value: float) -> None:
        self._plan(value, self.amplitude)

    @property
    def amplitude(self) -> float:
        """The planned size of the mid's random moves."""
        return self._exchange.cells[fields.AMPLITUDE, self._column]

    @amplitude.setter
    def amplitude(self, value: float) -> None:
        self._plan(self.drift, value)
        self.__dict__["_amplitude_was_set"] = True

    @property
    def mid(self) -> float:
        """The price halfway between its bid and its ask."""
        return self._price_at(0.0)

    @mid.setter
    def mid(self, value: float) -> None:
        state = self._exchange.state
        price = number("mid", value, 1e-300 if state.log_price else -_LARGEST, _LARGEST)
        level = trusting.level_at(price, state)
        self._exchange.note_standing_targets()
        self._exchange.cells[fields.MID, self._column] = level - state.level - state.frame
        state.changed = True

    @property
    def bid(self) -> float | None:
        """The price at which it would buy now, or None if it would not."""
        return self._quoted(-1.0)

    @property
    def ask(self) -> float | None:
        """The price at which it would sell now, or None if it would not."""
        return self._quoted(1.0)

    @property
    def inventory(self) -> int:
        """Units bought less units sold."""
        return int(self._exchange.cells[fields.INVENTORY, self._column])

    @property
    def cash(self) -> float:
        """What it received less what it paid, in the currency of the price. A unit costs the price times the lot."""
        return self._exchange.cells[fields.CASH, self._column]

    @property
    def volume(self) -> int:
        """Units traded, either way."""
        return int(self._exchange.cells[fields.VOLUME, self._column])

    @property
    def profit(self) -> float:
        """Cash plus inventory, valued at the last price."""
        return self.cash + self.inventory * self.model.price * self.model.lot

    def __repr__(self) -> str:
        return f"{type(self).__name__} {self.__dict__.get('unique_id', '')}"

    def __setattr__(self, name: str, value: Any) -> None:
        if "_exchange" not in self.__dict__:
            object.__setattr__(self, name, value)
        elif name in STRATEGY or name in self._OWN:
            value = self._declared(name).checked(name, value)
            if value != self.__dict__[name]:
                before = {key: self.__dict__[key] for key in self._book_names()}
                values = self._settled({**before, name: value}, self.model.lot, name)
                self._check_beside_others(self.model, values)
                self.__dict__.update(values)
                for key in values:
                    if values[key] != before[key]:
                        self._write(key)
        elif name in ("bid", "ask"):
            raise AttributeError(f"A dealer's {name} is half a spread from its mid. Set mid and spread to move it.")
        elif name in ("inventory", "cash", "volume", "profit"):
            raise AttributeError(
                f"The market counts a dealer's {name} from its trades, starting at 0. Keep an opening balance, or "
                "anything else of your own, under another name."
            )
        else:
            if name not in self.__dict__ and type(self) in hooks.BUILT_IN:
                self._refuse_misspelling(name)
            object.__setattr__(self, name, value)
            if name in hooks.NAMES:
                self.model._roster.sort_again()

    def _settled(self, values: Values, lot: float, changed: str | None = None) -> Values:
        """The parameters, checked against each other."""
        check_together(values)
        check_counts(values, lot)
        return values

    def _check_beside_others(self, model: "Market", values: Values) -> None:
        """Refuse parameters that cannot hold together with those of the market's other members."""

    def _refuse_misspelling(self, name: str) -> None:
        if close := difflib.get_close_matches(name.lower(), self.parameter_names(), n=1, cutoff=0.8):
            raise InputTypeError(f"{type(self).__name__} has no parameter {name!r}. Did you mean {close[0]!r}?")

    def _write(self, name: str) -> None:
        """Copy a parameter into the book."""
        cells, column = self._exchange.cells, self._column
        cells[fields.ROWS[name], column] = self._in_book_units(name)
        cells[fields.STALE, column] = 1.0
        self.__dict__.pop("_book_strategy", None)
        if name == "clock_window":
            cells[fields.CLOCK_ROW, column] = 0.0
        self._exchange.state.changed = True

    @functools.cached_property
    def _book_strategy(self) -> Strategy:
        """The very numbers that the kernels read."""
        return Strategy(*self._exchange.book[: fields.STRATEGY_ROWS, self._column].tolist())

    def _in_book_units(self, name: str) -> float:
        value = getattr(self, name)
        return math.nan if value is None else float(value)

    def _checked(self, forecast: float) -> float:
        if isinstance(forecast, float) and -_LARGEST < forecast < _LARGEST:
            return forecast
        return number(f"What forecast() of {self} returns", forecast, -_LARGEST, _LARGEST)

    def _recent_pace(self, window: float) -> float:
        """1/⟨I⟩_τ before its bounds, from the intervals of the trades less than `window` seconds old."""
        state, cells, steps = self._exchange.state, self._exchange.cells, self._exchange.step_column
        edge = formulas.window_edge(state.step, window, state.steps_per_second, state.activity)
        oldest = formulas.oldest_in_window(steps, state.row, edge, int(cells[fields.CLOCK_ROW, self._column]))
        cells[fields.CLOCK_ROW, self._column] = float(oldest)
        return formulas.recent_pace(steps, oldest, state.row, state.steps_per_second)

    def _plan(self, drift: float, amplitude: float) -> None:
        if not (type(drift) is type(amplitude) is float and abs(drift) < _LARGEST > amplitude >= 0):
            drift = number(f"The drift of {self}", drift, -_LARGEST, _LARGEST)
            amplitude = number(f"The amplitude of {self}", amplitude, 0, _LARGEST)
        exchange = self._exchange
        exchange.cells[fields.DRIFT, self._column], exchange.cells[fields.AMPLITUDE, self._column] = drift, amplitude
        if not exchange.state.revise_all:
            exchange.state.changed = True

    def _quoted(self, side: float) -> float | None:
        """Its bid (−1) or its ask (1)."""
        return self._price_at(side * self.spread * self._exchange.state.spread_scale / 2)

    def _price_at(self, offset: float) -> float:
        state = self._exchange.state
        level = state.level + (self._from_last_price() + offset)
        return trusting.price_at(level, state)

    def _from_last_price(self) -> float:
        return self._exchange.state.frame + self._exchange.cells[fields.MID, self._column]

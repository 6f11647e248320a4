"""A market's parameters as attributes that check what they are given."""

import inspect
from typing import TYPE_CHECKING, Any, TypeVar

from mesa_dealers._parameters import MARKET, STRATEGY, check_together, checked
from mesa_dealers.engine import fields
from mesa_dealers.engine.exchange import SHARED

if TYPE_CHECKING:
    from mesa_dealers.market import Market

_FIXED = ("n_dealers", "step_size", "initial_price", "lot", "log_price", "engine")
Class = TypeVar("Class", bound=type)


class Setting:
    """Assigning a strategy parameter gives it to all ordinary dealers, and to those who join later."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, market: "Market | None", owner: type) -> Any:
        return self if market is None else market._parameters[self.name]

    def __set__(self, market: "Market", value: Any) -> None:
        name, value = self.name, checked(self.name, value)
        # A subclass may store its arguments under the same names, before or after it calls __init__.
        if "_parameters" not in market.__dict__:
            return
        if name in _FIXED and value != market._parameters[name]:
            raise AttributeError(f"{name} is fixed for a market's life. Make a new Market({name}={value!r}).")
        check_together({**market._parameters, name: value})
        if name in STRATEGY:
            for dealer in market.dealers:
                if dealer._KIND == fields.ORDINARY:
                    setattr(dealer, name, value)
        elif name in SHARED:
            market._exchange.set_shared(name, value)
        market._parameters[name] = value


def with_settings(cls: Class) -> Class:
    """Give the class an attribute for each parameter. Mesa reads its signature, so that has to be written out."""
    arguments = inspect.signature(cls).parameters
    for name, parameter in MARKET.items():
        if name not in arguments or arguments[name].default != parameter.default:
            raise TypeError(f"Market.__init__ in market/market.py needs the argument {name}={parameter.default!r}.")
        setattr(cls, name, Setting(name))
    return cls

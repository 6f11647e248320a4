"""Annotated attributes of a user's class are its parameters."""

import math
from typing import ClassVar

import pytest

from mesa_dealers import Dealer, Government, Market, Rule
from mesa_dealers._parameters import STRATEGY


class Believer(Dealer):
    value: float = 100
    window: "int" = 5
    patient: bool = True
    limit: float | None = None
    noise: float = 0.02
    made: ClassVar[int] = 0
    history: list[float] | None = None
    seen = -1


class Zealot(Believer):
    value = 105.0
    creed: str = "up"


def test_they_are_listed_inherited_and_taken_as_keywords():
    assert Zealot.parameter_names() == [*STRATEGY, "value", "window", "patient", "limit", "creed"]
    plain, own = Zealot(Market()), Zealot(Market(), value=101, window=3.0, limit=math.inf, spread=0.03)
    assert (plain.value, plain.window, plain.limit, plain.noise) == (105, 5, None, 0.02)
    assert (own.value, own.window, own.limit, own.spread) == (101, 3, math.inf, 0.03)
    assert (type(own.value), type(own.window)) == (float, int)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"value": "high"}, "value must be a number"),
        ({"value": math.nan}, "value must be a finite number"),
        ({"window": 2.5}, "window must be a whole number"),
        ({"patient": 1}, "True or False"),
        ({"creed": 3}, "creed must be text"),
        ({"valeu": 3}, "Did you mean 'value'"),
        ({"seen": 3}, "give it a type in the class: seen: int = -1"),
    ],
)
def test_a_bad_one_is_refused_before_the_dealer_joins(given, message):
    market = Market()
    with pytest.raises(ValueError, match=message):
        Zealot(market, **given)
    assert len(market.dealers) == 2


def test_a_class_that_sets_its_annotated_attributes_itself_keeps_them():
    class Older(Dealer):
        value: float = 100.0
        last: float = 0.0

        def __init__(self, model, value=99.0, **strategy):
            self.value = value
            super().__init__(model, **strategy)
            self.last = None

    dealer = Older(Market(), value=98.0)
    dealer.spread = 0.02
    assert (dealer.value, dealer.last) == (98, None)


@pytest.mark.parametrize(("base", "given"), [(Government, {}), (Rule, {"move": "1%", "order": 5})])
def test_an_intervener_has_them_too(base, given):
    kind = type("Own", (base,), {"__annotations__": {"nerve": float, "side": str}, "nerve": 1.0, "side": "sell"})
    assert kind.parameter_names() == [*base.parameter_names(), "nerve"]
    assert kind(Market(), nerve=2, **given).nerve == 2

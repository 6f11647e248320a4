"""Each declared parameter reaches the model, in Python and compiled alike. A new one is tested by being declared."""

import contextlib
import inspect
from pathlib import Path

import numpy as np
import pytest

from mesa_dealers import Dealer, Government, Market
from mesa_dealers._parameters import INTERVENER, MARKET, STRATEGY
from mesa_dealers.cli.options import MARKET_OPTIONS
from mesa_dealers.dealers import hooks
from mesa_dealers.market.settings import with_settings

# Some parameters act only beside others, so each is tried in Model-1 and in a market in which everything is on.
BUSY = {"trend": 0.6, "trend_down": 0.2, "trend_window": 3, "trend_noise": 0.3}
BUSY |= {"clock_window": 2, "clock_min": 0.2, "clock_max": 0.6}
INTERVENERS = [kind for kind in hooks.BUILT_IN if kind is not Dealer]
OTHER_VALUES = {"side": "sell", "target": 99.99, "schedule": "on_call", "amount": 3}
BESIDE = {"trust": {"target": 99.99}}


def in_python(kind):
    return type("Copy", (kind,), {"forecast": lambda self: kind.forecast(self)})


def another_value(name, parameter, value):
    for candidate in (0.7 * value, value + 1) if value else (0.3, 2):
        with contextlib.suppress(ValueError):
            return parameter.checked(name, candidate)
    pytest.fail(f"No other value of {name} is known. Give one in this file.")


def prices(kind, count, beside=0, **parameters):
    market = Market(beside, rng=1)
    kind.create_agents(market, count, **parameters)
    market.run(300)
    return market.trades[["time", "price"]].to_numpy()


def same(left, right):
    return left.shape == right.shape and np.allclose(left, right, rtol=0, atol=1e-9)


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("name", STRATEGY)
def test_a_strategy_parameter_acts_and_acts_alike_in_python(name, count):
    acts = False
    for others in ({}, BUSY):
        parameters = others | {name: another_value(name, STRATEGY[name], others.get(name, STRATEGY[name].default))}
        compiled = prices(Dealer, count, **parameters)
        assert same(compiled, prices(in_python(Dealer), count, **parameters)), (
            f"Dealer.step() and the kernels disagree about {name}. Read it only in _parameters/strategy.py."
        )
        acts |= not same(compiled, prices(Dealer, count, **others))
    assert acts, f"{name} changes no trade. Use it in a formula in _parameters/strategy.py."


@pytest.mark.parametrize(("kind", "name"), [(kind, name) for kind in INTERVENERS for name in kind._OWN])
def test_an_interveners_parameter_acts_and_acts_alike_in_python(kind, name):
    assert INTERVENER.get(name) is kind._OWN[name], f"Add the parameters of {kind.__name__} to INTERVENER."
    parameters = {name: OTHER_VALUES.get(name) or another_value(name, kind._OWN[name], kind._OWN[name].default)}
    others = BESIDE.get(name, {})
    parameters |= others
    compiled = prices(kind, 1, beside=2, **parameters)
    assert same(compiled, prices(in_python(kind), 1, beside=2, **parameters)), (
        f"{kind.__name__} plans otherwise than _plan() in engine/planning.py."
    )
    assert not same(compiled, prices(kind, 1, beside=2, **others)), (
        f"{name} changes no trade. Use it in engine/interveners.py."
    )


def test_a_python_dealer_plans_with_a_parameter_that_has_changed():
    market = Market(rng=1)
    dealer = in_python(Dealer)(market)
    market.run(5)
    dealer.trend = 0.5
    assert dealer.forecast() == pytest.approx(0.5 * market.trades.change.iloc[-1])


def test_each_compiled_class_has_a_kind_of_its_own():
    assert len({kind._KIND for kind in hooks.BUILT_IN}) == len(hooks.BUILT_IN)


def test_an_unknown_kind_is_not_quoted_as_a_government():
    market = Market(rng=1)
    unknown = type("Unknown", (Government,), {"_KIND": 99})(market)
    for use in (lambda: unknown.bid, lambda: market.run(5)):
        with pytest.raises(NotImplementedError, match=r"engine/interveners\.py"):
            use()


@pytest.mark.parametrize("arguments", [lambda self, n_dealers=2: None, lambda self, n_dealers=2, spread=1: None])
def test_a_signature_that_differs_from_the_declarations_is_refused(arguments):
    with pytest.raises(TypeError, match=r"needs the argument spread=0\.01"):
        with_settings(type("Market", (), {"__init__": arguments}))


def test_the_signature_the_command_line_and_the_manual_follow_the_declarations():
    assert inspect.signature(Market).parameters.keys() - MARKET.keys() == {"rng", "seed", "kwargs"}
    manual = (Path(__file__).parents[2] / "docs" / "model.md").read_text(encoding="utf-8")
    for name, parameter in MARKET.items():
        assert MARKET_OPTIONS[name][0] is parameter.typed, f"cli/options.py gives {name} another type."
        assert f"`{name}`" in manual, f"Add {name} to the table in docs/model.md."

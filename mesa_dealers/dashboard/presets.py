"""What the page starts from: a market, and a policy to try in it."""

from typing import NamedTuple

from mesa_dealers._parameters import Values
from mesa_dealers._units import DAY
from mesa_dealers.dashboard.forms import Form
from mesa_dealers.scenarios.scenario import Scenario


class Preset(NamedTuple):
    """The `scenario` plays live. The `form` and the `length` are what the experiment's fields begin with."""

    about: str
    scenario: Scenario
    form: Form = Form.filled("government", amount="5bn", stop="10min")
    length: str = "30min"


def paper_market(**parameters: float | str | None) -> Scenario:
    return Scenario(money="$", market={"lot": "25m", **parameters})


def _with_policy(
    about: str, market: Scenario, length: str, kind: str, wait: float = 0, **values: float | str
) -> Preset:
    """In the live market it may `wait` some seconds, so that the price can be seen without it first."""
    form = Form.filled(kind, **values)
    return Preset(about, Scenario(**market.to_dict(), interveners=[form.keys(wait)]), form, length)


def _figures(price: float, volatility: float, impact: float, **more: float) -> Scenario:
    figures: Values = {"price": price, "volatility": volatility, "impact": [impact, "2bn"]}
    return Scenario(money="$", market=figures | more)


_BUBBLE = paper_market(trend=2.3, trend_window=10)
_PESO = _figures(18.5, 0.8, 1.0)

PAPER = {
    "Model-1": Preset("Quotes wander at random. When a bid meets an ask, they trade.", paper_market()),
    "Model-2": Preset("Trades come in clusters.", paper_market(clock_window=150)),
    "Model-3": Preset("Large price changes become far likelier.", paper_market(trend=1.25)),
    "Full model": Preset("Clustered trades and large price changes.", paper_market(trend=1.25, clock_window=150)),
    "Bubble": Preset("Trend-following so strong that the price runs away.", _BUBBLE),
    "Government": _with_policy(
        "A government buys $10 billion from minute 5 to minute 15.",
        paper_market(permanence=0.5, half_life="10min"),
        "30min", "government", wait=300, amount="10bn", stop="10min",
    ),
    "Stabiliser": _with_policy(
        "A contrarian holds back strong trend-followers, and leaves after 20 minutes.",
        paper_market(trend=4.0, trend_window=10),
        "20min", "stabilizer", stop="20min",
    ),
    "Breaker": _with_policy(
        "A circuit breaker halts a bubble for 2 minutes at each move of 1.",
        _BUBBLE,
        "30min", "circuit_breaker", width=1.0, pause="2min",
    ),
}  # fmt: skip
CURRENCIES = {
    "Three figures": Preset(
        "Type your currency's price, volatility and impact on the left.",
        _PESO,
        Form.filled("government", side="sell", amount="5bn"),
        "24h",
    ),
    "Floor": _with_policy(
        "A bank holds a floor at 18 for 20 days with $10 billion, against a steady pressure.",
        _figures(18.5, 0.8, 1.0, pressure=-0.1),
        "20d", "government", target=18.0, amount="10bn", stop="20d",
    ),
    "Band": _with_policy(
        "A bank holds a band from 7.75 to 7.85, which dealers trust, with $20 billion for each edge.",
        _figures(7.8, 0.3, 0.5, pressure=0.02),
        "20d", "band", floor=7.75, ceiling=7.85, trust="2%", amount="20bn",
    ),
    "Rule": _with_policy(
        "A bank trades $200 million against the move, on any day when the price has moved by 1%.",
        _PESO,
        "40d", "rule", side="both", move="1%", order="200m",
    ),
    "Dollar-yen": _with_policy(
        "Scaled to Japan's real operations. Japan sells $20 billion after a day.",
        Scenario(market={"like": "dollar_yen"}),
        "24h", "government", wait=DAY, side="sell", amount="20bn",
    ),
}  # fmt: skip
PRESETS = PAPER | CURRENCIES

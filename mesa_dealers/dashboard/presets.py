"""The markets that the page starts from. Each is a sentence and the keys of a scenario."""

from typing import Any

from mesa_dealers.scenarios.scenario import Scenario

BASE = {"n_dealers": 2, "spread": 0.01, "noise": 0.01, "trend": 0.0, "trend_window": 1, "clock_window": None}
BASE |= {"lot": 25e6, "permanence": 1.0, "half_life": None}
_BUBBLE = {"trend": 2.3, "trend_window": 10}
_YEN = Scenario.load("yen_selling")

PRESETS: dict[str, tuple[str, dict[str, Any]]] = {
    "Model-1": ("Quotes wander at random. When a bid meets an ask, they trade.", {}),
    "Model-2": ("Trades come in clusters.", {"market": {"clock_window": 150.0}}),
    "Model-3": ("Large price changes become far likelier.", {"market": {"trend": 1.25}}),
    "Full model": ("Clustered trades and large price changes.", {"market": {"trend": 1.25, "clock_window": 150.0}}),
    "Bubble": ("Trend-following so strong that the price runs away.", {"market": _BUBBLE}),
    "Government": (
        "A government buys $10 billion from minute 5 to minute 15.",
        {
            "market": {"permanence": 0.5, "half_life": 600.0},
            "interveners": [{"kind": "government", "start": 300.0, "stop": 900.0, "amount": 1e10, "schedule": "even"}],
        },
    ),
    "Stabiliser": (
        "A contrarian holds back strong trend-followers, and leaves after 20 minutes.",
        {"market": {"trend": 4.0, "trend_window": 10}, "interveners": [{"kind": "stabilizer", "stop": 1200.0}]},
    ),
    "Breaker": (
        "A circuit breaker halts a bubble for 2 minutes at each move of 1.",
        {"market": _BUBBLE, "interveners": [{"kind": "circuit_breaker", "width": 1.0, "pause": 120.0}]},
    ),
    "Dollar-yen": (
        "Scaled to Japan's real operations. Japan sells $20 billion after 2 hours.",
        {
            "market": _YEN.market_parameters(),
            "price_unit": "yen",
            "interveners": [{**_YEN.interveners[0].model_dump(exclude_unset=True), "start": 7200.0}],
        },
    ),
}

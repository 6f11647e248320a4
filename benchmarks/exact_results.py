"""The part of `verify.py` that holds each engine against the exact results on interventions and the order book."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from mesa_dealers import Market, Scenario, sweep, theory
from mesa_dealers._parameters import Values
from mesa_dealers.analysis.estimates import mean_of

SIGMAS = 4.5
SPREADS = {
    "2 equal": [0.01] * 2,
    "5 equal": [0.01] * 5,
    "3 unequal": [0.005, 0.01, 0.02],
    "50 unequal": [0.008, 0.012] * 25,
}


BOOKS: dict[str, Values] = {"": {}, ", deepening": {"depth": 20, "impact_exponent": 0.5}}


def _row(name: str, engine: str, values: pd.Series, exact: float, neglected: float = 0.0) -> Values:
    """`neglected` is the size of what theory itself leaves out."""
    found = mean_of(np.asarray(values, float))
    passed = abs(found.value - exact) <= SIGMAS * found.error + neglected
    print(f"{name:<40}{engine:<11}{found} against {exact:.4g}  {'ok' if passed else 'DIFFERS'}", flush=True)
    return {
        "market": name,
        "engine": engine,
        "measured": found.value,
        "error": found.error,
        "exact": exact,
        "passed": passed,
    }


def _runs(
    spreads: list[float], engine: str, seed: int, count: int, measure: Callable[[Market], float], **keys: Any
) -> pd.Series:
    market = {"engine": engine, "step_size": 0.0125, **keys.pop("market", {})}
    plan = Scenario(market=market, dealers=[{"spread": spread} for spread in spreads], **keys)
    return sweep({}, count, scenario=plan, summarize=lambda market: {"value": measure(market)}, rng=seed)["value"]


def _centre(market: Market) -> float:
    dealers = market.dealers[:-1]
    return float(np.average([each.mid for each in dealers], weights=[1 / each.spread for each in dealers])) - 100


def _distance(market: Market) -> float:
    mids = np.array([dealer.mid for dealer in market.dealers])
    return float(np.abs(mids - mids.mean()).mean())


def check(seed: int) -> list[Values]:
    rows = []
    for engine in ("auto", "leap", "reference"):
        for (dealers, spreads), (kind, book) in product(SPREADS.items(), BOOKS.items()):
            name, runs = dealers + kind, partial(_runs, spreads, engine, seed)
            buyer = {"kind": "government", "schedule": "even", "budget": 400, "stop": 10.0}
            market = {"permanence": 0.5, "half_life": 4, "depth_memory": 3, **book}
            moves = runs(300, _centre, seconds=15, market=market, interveners=[buyer])
            exact = theory.impact_path(15, np.arange(400) / 40, spreads, **market)
            rows.append(_row(f"impact, {name}", engine, moves, float(exact)))
            if len(spreads) > 5:
                continue
            floor = {"kind": "government", "target": 99.95}
            units = runs(600, lambda market: market.dealers[-1].volume, seconds=600, market=book, interveners=[floor])
            # Theory neglects terms of the order of a spread. Half of one is allowed for.
            gaps = 0.05, 0.05 + float(np.mean(spreads)) / 2
            cost, less = (theory.floor_cost(gap, 600, spreads, **book) for gap in gaps)
            rows.append(_row(f"floor's cost, {name}", engine, units, cost, cost - less))
            chance, more = (float(theory.floor_chance(40, gap, 600, spreads, **book)) for gap in gaps)
            rows.append(_row(f"floor's chance, {name}", engine, units <= 40, chance, more - chance))
        for count, replicates in ((2, 4000), (500, 60)):
            distances = _runs(
                [0.01] * count, engine, seed, replicates, _distance, seconds=3, market={"step_size": 0.005}
            )
            rows.append(_row(f"book's profile, {count} dealers", engine, distances, 0.01 / 6))
    return rows

"""What a treatment sets out to do, which decides how it is measured."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mesa_dealers import theory
from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.dealers import Dealer, Government, ordinary_dealers
from mesa_dealers.market import Market
from mesa_dealers.scenarios.scenario import Scenario


def unit_impact(market: Market) -> float:
    """λ, in price units."""
    spreads = [dealer.spread for dealer in ordinary_dealers(market)]
    return (
        theory.unit_impact(spreads) * (market.price / market.initial_price if market.log_price else 1)
        if spreads
        else 0.0
    )


@dataclass(frozen=True)
class Defence:
    """A target at which a government rests. `place` is that government's among the treatment's interveners."""

    target: float
    sign: int  # 1 for a floor, −1 for a ceiling
    start: float
    stop: float
    budget: int | None
    place: int

    @property
    def name(self) -> str:
        return "floor" if self.sign > 0 else "ceiling"


@dataclass(frozen=True)
class Policy:
    sign: int  # 1 if its governments buy, −1 if they sell, and 0 if they do both or there are none
    defence: Defence | None
    moments: list[float]  # at which its orders jump or end
    reach: float  # how far it means to move the price
    adds_dealers: bool  # who quote both sides, which any dealer would do: a placebo then tells something
    exact_path: Any  # theory's mean effect as a function of time, or None
    exact_chance: Any  # theory's chance of holding as a function of the budget, or None

    @classmethod
    def of(cls, scenario: Scenario, arm: str) -> "Policy":
        market, end = scenario.build(0, "control"), scenario.seconds or 0.0
        joined = scenario.treat(market, arm)
        interveners, events = scenario.parts_of(arm)
        governments = [each for each in joined if isinstance(each, Government)]
        signs = {1 if each.side == "buy" else -1 for each in governments}
        resting = [each for each in governments if each.target and each.schedule is None and each.urgency is None]
        defence = None
        if resting and (first := resting[0]).target:
            stop = end if first.stop is None else min(first.stop, end)
            sign = 1 if first.side == "buy" else -1
            defence = Defence(first.target, sign, first.start, stop, first.budget, joined.index(first))
        orders = [each for each in governments if each.schedule not in (None, "on_call")]
        moments = [each.stop for each in governments if each.stop is not None]
        moments += [time for each in orders if each.schedule != "even" for time in np.unique(each.order_times)[:50]]
        reach = unit_impact(market) * sum(each.budget or 0 for each in orders)
        if defence:
            reach = max(reach, defence.sign * (defence.target - market.price))
        plain = _is_model_1(market) and not events and all(type(each) is Government for each in joined)
        plain = plain and len(joined) == len(interveners) and all(event.kind == "shock" for event in scenario.events)
        return cls(
            signs.pop() if len(signs) == 1 else 0,
            defence,
            moments,
            reach,
            any(part.quotes_both_sides for part in interveners) or any(event.kind == "join" for event in events),
            _ExactPath(market, orders) if plain and orders == joined and not any(g.target for g in orders) else None,
            _exact_chance(market, defence) if plain and defence and len(joined) == 1 and not scenario.events else None,
        )


def _is_model_1(market: Market) -> bool:
    dealers = ordinary_dealers(market)
    moving = [each.trend or each.trend_down or each.trend_noise or type(each) is not Dealer for each in dealers]
    return bool(dealers) and not any(moving) and not market.log_price


class _ExactPath:
    def __init__(self, market: Market, orders: list[Government]) -> None:
        self._orders = [(1 if each.side == "buy" else -1, each.order_times) for each in orders]
        self._market = [dealer.spread for dealer in ordinary_dealers(market)], 2, market.permanence, market.half_life

    def __call__(self, time: Floats) -> Floats:
        return np.sum([sign * theory.impact_path(time, times, *self._market) for sign, times in self._orders], axis=0)


def _exact_chance(market: Market, defence: Defence) -> Any:
    dealers = ordinary_dealers(market)
    uneven = market.spread_noise or market.pace_noise
    if defence.start or market.permanence < 1 or uneven or any(each.clock_window or not each.noise for each in dealers):
        return None
    spreads, noises = [each.spread for each in dealers], [each.noise for each in dealers]
    gap = defence.sign * (market.price - defence.target)
    return partial(theory.floor_chance, gap=gap, seconds=defence.stop, spread=spreads, noise=noises)

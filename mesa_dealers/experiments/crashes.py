"""How far a price has to move before that is a bubble or a crash."""

import math

import numpy as np

from mesa_dealers import theory
from mesa_dealers._parameters.declaring import in_price_units
from mesa_dealers._units import DAY
from mesa_dealers.experiments.treatment import Treatment
from mesa_dealers.market import Market
from mesa_dealers.market.wandering import Wandering, measure_wandering
from mesa_dealers.scenarios.events import Event
from mesa_dealers.scenarios.groups import is_trendless
from mesa_dealers.scenarios.scenario import Scenario

_LEAST_SHARE = 0.05  # of the initial price
_DEVIATIONS = 6  # a random walk gets that far in one run of 250 million
_ORDINARY_GAIN = 5  # trend-followers who multiply the wandering by more are what makes a bubble
_BLOCKS, _BLOCK = 100, 200
_MOST_PILOTS = 16
_MOST_STAGES = 8
_DRAWN_MARKETS = 16


def default_crash_size(scenario: Scenario, treatments: list[Treatment], start: float, end: float) -> float:
    """Beyond what policies mean to do, what news does, and where ordinary wandering leads."""
    if scenario.draws_market:
        drawn = (scenario.fixed(seed) for seed in range(_DRAWN_MARKETS))
        return max(default_crash_size(each, treatments, start, end) for each in drawn)
    market = scenario.build(0, "control")
    shocks = sorted((each.at, each.size) for each in scenario.events if each.size and not each.treatment)
    news = np.abs(np.cumsum([size for at, size in shocks if start <= at <= end])).max(initial=0)
    meant = max(sum(policy.reach(market, end) for policy in each.policies) for each in treatments)
    size = 3 * (meant + float(news)) + 1.5 * carried(scenario, start, end)
    size += _DEVIATIONS * _wandering(scenario, end) * math.sqrt(end - start)
    if market.log_price:
        size = market.initial_price * math.expm1(min(size / market.initial_price, 10))
    return float(f"{max(size, _LEAST_SHARE * market.initial_price):.3g}")


def carried(scenario: Scenario, start: float, end: float) -> float:
    """How far a pressure or a history may take the price."""
    pressures = [scenario.setting("pressure"), *(event.parameters.get("pressure", 0) for event in scenario.events)]
    by_pressure = max(map(abs, pressures)) / 100 * scenario.initial_price * (end - start) / DAY
    return by_pressure + (float(np.ptp(scenario.follow.prices)) if scenario.follow else 0.0)


def large_daily_move(scenario: Scenario, end: float) -> float:
    """As a share of the price: the scenario's own, or else twice the daily volatility of the market left alone."""
    price = scenario.initial_price
    if scenario.large_move:
        return in_price_units(scenario.large_move, price) / price
    if scenario.follow:
        return float(f"{2 * scenario.follow.volatility / 100:.2g}")
    return float(f"{2 * daily_volatility(scenario, end):.2g}")


def daily_volatility(scenario: Scenario, end: float) -> float:
    """Of its typical market's own wandering, as a share of the price."""
    typical = scenario.fixed()
    market = typical.build(0, "control")
    dealers = market.dealers
    if (
        is_trendless(market)
        and not market.spread_noise
        and all(each.noise and not each.clock_window for each in dealers)
    ):
        in_a_day = theory.price_deviation(DAY, [each.spread for each in dealers], [each.noise for each in dealers])
    else:
        in_a_day = _pilot(typical, [], end, 20 * _BLOCKS).price * math.sqrt(DAY)
    return in_a_day / market.initial_price


def _wandering(scenario: Scenario, end: float) -> float:
    """In one second, at the noisiest stage of any arm."""
    at_first = _pilot(scenario, [], end)
    gain = at_first.price / at_first.noise if 0 < at_first.price <= _ORDINARY_GAIN * at_first.noise else 1
    shared = [event for event in scenario.events if not event.treatment]
    stages: list[list[Event]] = []
    for name in sorted(scenario.treatments):
        changes = [each for each in (*shared, *scenario.parts_of(name)[1]) if each.changes_dealers and each.at < end]
        changes.sort(key=lambda event: event.at)
        for count in range(len(changes), 0, -math.ceil(len(changes) / _MOST_STAGES) or -1):
            if changes[:count] not in stages:
                stages.append(changes[:count])
    return max(gain, 1) * max([at_first.noise, *(_pilot(scenario, events, end).noise for events in stages)])


def _pilot(scenario: Scenario, events: list[Event], end: float, blocks: int = _BLOCKS) -> Wandering:
    """From short runs just after these events. None outlasts the scenario, for which a user's dealers were written."""
    quiet = scenario.model_copy(update={"events": [], "follow": None})
    if "pressure" in scenario.market:
        quiet = quiet.model_copy(update={"market": scenario.market | {"pressure": 0.0}})
    pilots: list[Wandering] = []
    trades = 0
    while trades < blocks * _BLOCK and len(pilots) < _MOST_PILOTS:
        market = quiet.build(len(pilots), "control")
        if market.pressure:  # a user's class has set it
            market.pressure = 0.0
        for event in events:
            event(market)
        market.call_at(end, _halt)
        pilots.append(measure_wandering(market, blocks, _BLOCK))
        trades += market.ticks
    return Wandering(*np.sqrt(np.mean(np.square(pilots), axis=0)).tolist())


def _halt(market: Market) -> None:
    market.running = False

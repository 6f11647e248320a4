"""Where an experiment's market, or the law of its impact, may mislead."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mesa_dealers._units import duration
from mesa_dealers.experiments.crashes import carried, daily_volatility
from mesa_dealers.experiments.outcome import widest_spread
from mesa_dealers.experiments.treatment import Treatment
from mesa_dealers.market import Market
from mesa_dealers.policies.daily import Days
from mesa_dealers.scenarios.groups import is_trendless
from mesa_dealers.scenarios.impact import Impact

if TYPE_CHECKING:
    from mesa_dealers.experiments.result import Experiment

_FEWEST_FOR_RANGES = 100  # replicates: the ends of a 95% range then rest on two or three runs each
_FEWEST_SPREADS = 3  # in a move that stands clear of the bounce
_NOTABLE = 0.05  # of runs
_SHARE_OF_MEMORY = 0.25  # over a shorter time, forgetting adds under 5% to a move


def market_warnings(result: "Experiment") -> list[str]:
    scenario = result.scenario
    lines: list[str] = []
    market = scenario.fixed().build(0, "control")
    if scenario.impact:
        cautions = (scenario.impact.caution(_reach(result, each), scenario.money) for each in result.policies.values())
        lines += filter(None, cautions)
    if scenario.is_uncertain and result.replicates < _FEWEST_FOR_RANGES:
        lines.append(
            f"With only {result.replicates} replicates the means are rough, and the ranges most likely too narrow."
        )
    if "volatility" in scenario.market and not _is_plain(scenario.build(0, "control")):
        lines.append(
            "The market's volatility and impact were set for plain dealers alone. With these dealers the market may "
            "differ from those figures."
        )
    if not result.runs["activity"][result.runs["arm"] == "control"].any():
        lines.append(
            "No control run traded during the intervention, so the comparisons say little. A market needs two dealers "
            "who quote, and time for them to meet."
        )
    lines += _of_the_history(result)
    lines += _of_prices(result, market)
    if market.depth:
        lines += (text for each in result.policies.values() for text in _of_the_book(result, each, market))
    return list(dict.fromkeys(lines))


def blew_up_first(result: "Experiment") -> str | None:
    """Means say nothing once some runs begin from a bubble. Only dealers who react to the price make one."""
    scenario = result.scenario
    market = scenario.build(0, "control")
    if not result.start or (is_trendless(market) and not any(each.changes_dealers for each in scenario.events)):
        return None
    news = sum(abs(each.size or 0) for each in scenario.events if each.at < result.start)
    news += carried(scenario, 0, result.start)
    bound = 3 * (news + result.crash_size * math.sqrt(result.end / (result.end - result.start)))
    count = int(np.sum(np.abs(result.start_prices - market.price) > max(bound, abs(market.price) / 2)))
    if not count:
        return None
    return (
        f"There is no answer: in {count} of {result.replicates} replicates the market had bubbled or crashed before "
        f"the policy began, at {duration(result.start)}. Let it begin earlier, or weaken the dealers' trend."
    )


def _of_the_history(result: "Experiment") -> Iterator[str]:
    if (follow := result.scenario.follow) is None:
        return
    own = 100 * daily_volatility(result.scenario, result.end)
    if not own / 2 < follow.volatility < 2 * own:
        yield (
            f"The history moves by {follow.volatility:.2g}% a day, but between its prices the market wanders by "
            f"{own:.2g}% a day. Highs and lows, and so all that a policy does, may be far off. Give it that volatility."
        )
    elif not own / 2 < min(follow.spells) <= max(follow.spells) < 2 * own:
        yield (
            f"The history has spells of {min(follow.spells):.2g}% to {max(follow.spells):.2g}% a day, but between its "
            f"prices the market always wanders by {own:.2g}%. So a policy acts too often in the calm, and too seldom "
            "in the storm. Run each spell on its own."
        )


def _of_prices(result: "Experiment", market: Market) -> Iterator[str]:
    """Where the last trade's price is not what it seems."""
    words = result.words()
    spread = widest_spread(market)
    lowest = np.min([result.paths[arm].min() for arm in result.shown_arms], axis=0) + result.start_prices
    if (lowest <= 0).any():
        yield "In some runs the price falls below zero, which no real one can. Set log_price = true in the market."
    for name, treatment in result.policies.items():
        whose = "" if len(result.policies) == 1 else f" of “{name}”"
        if (share := result.halted[name].iloc[-1]) >= _NOTABLE:
            yield (
                f"Trading is still halted at the end in {share:.0%} of the runs{whose}. The last price is then stale: "
                "a move, or the cost of holding a target, may only have been put off."
            )
        orders = [each for each in treatment.policies if each.sign and each.orders() is not None]
        if orders and sum(each.reach(market, result.end) for each in orders) < _FEWEST_SPREADS * spread:
            yield (
                f"The order{whose} is so small that its move is partly the bounce between bid and ask, which is up to "
                f"{words.move(spread / 2)}."
            )


def _reach(result: "Experiment", treatment: Treatment) -> float:
    """The largest amount that its answer speaks of."""
    amount = result.net_amount(treatment.name)
    if treatment.has_target and isinstance(result.scenario.impact, Impact):
        needed = result.scenario.lot * result.budget_for(0.95, treatment.name).value
        return max(amount, needed) if math.isfinite(needed) else amount
    return amount


def _is_plain(market: Market) -> bool:
    own = any(
        each.clock_window or (each.spread, each.noise) != (market.spread, market.noise) for each in market.dealers
    )
    return is_trendless(market) and not (own or market.spread_noise or market.pace_noise)


def _of_the_book(result: "Experiment", treatment: Treatment, market: Market) -> Iterator[str]:
    traders = [each for each in treatment.policies if (each.sign or Days in each.tallies) and each.start < result.end]
    if not traders:
        return
    lasts = min(max(each.done_at for each in traders), result.end) - min(each.start for each in traders)
    if market.depth_memory and lasts > _SHARE_OF_MEMORY * market.depth_memory:
        yield (
            f"The market forgets half of an intervention in {duration(market.depth_memory)}, but keeps its move. So "
            "an amount moves the price further when it is spread out, which may flatter a slow policy."
        )
    if market.depth_memory and lasts and {1, -1} <= {each.sign for each in traders} and not treatment.has_target:
        yield (
            "The market forgets part of an order before the opposite one comes. So a round trip leaves a move, and "
            "perhaps a profit, that are artefacts of the law of the impact."
        )
    if result.mean("unwound_profit", treatment.name).interval.low > 0 and treatment.only_moves_price:
        yield (
            "The profit after closing the position is no free lunch. The law of the impact lets a round trip gain, "
            "and real dealers would not."
        )

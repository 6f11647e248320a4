"""A scenario in words."""

from typing import TYPE_CHECKING

from mesa_dealers._units import duration, money
from mesa_dealers.dealers import Dealer, ordinary_dealers
from mesa_dealers.market import Market
from mesa_dealers.policies import Unit, Words
from mesa_dealers.scenarios import draws, markets
from mesa_dealers.scenarios.events import Happening
from mesa_dealers.scenarios.groups import is_trendless

if TYPE_CHECKING:
    from mesa_dealers.scenarios.scenario import Scenario

_MOST_EVENTS = 6


def words_for(scenario: "Scenario", base: float | None = None) -> Words:
    """Percentages are of `base`, or else of the initial price."""
    return Words(
        base=scenario.initial_price if base is None else base,
        lot=scenario.lot,
        money=scenario.money,
        price_unit=scenario.price_unit,
        seconds=scenario.seconds or 0.0,
        rough=scenario.is_uncertain,
    )


def set_up(scenario: "Scenario") -> list[str]:
    words = words_for(scenario)
    lines = [describe_market(scenario, scenario.fixed().build(0, "control")), *_figures(scenario)]
    lines += [*_groups(scenario, words), *_draws(scenario)]
    if scenario.impact:
        lines.append(scenario.impact.describe(scenario.money))
    if shared := [Happening(each, scenario.lot).describe(words) for each in scenario.events if not each.treatment]:
        more = f" {len(shared) - _MOST_EVENTS} more events follow." if len(shared) > _MOST_EVENTS else ""
        lines.append(f"In every arm: {'; '.join(shared[:_MOST_EVENTS])}.{more}")
    if not scenario.periods():
        return lines
    for name in scenario.treatments:
        policies = scenario.policies(name)
        parts = [each.describe(words) for each in policies]
        if len(policies) > 1:
            parts = [f"{text} (“{each.name}”)" for text, each in zip(parts, policies, strict=True)]
        lines.append(f"{'The treatment' if name == 'treatment' else f'Treatment “{name}”'}: {'; '.join(parts)}.")
    lines.append(
        "The control is the same market, left alone. All arms of a replicate share its history up to the start."
    )
    return lines


def describe_market(scenario: "Scenario", market: Market) -> str:
    words, dealers = words_for(scenario), ordinary_dealers(market)
    length = f" for {duration(scenario.seconds)}" if scenario.seconds else ""
    first = words.price(market.initial_price)
    lines = [f"The market has {len(dealers):,} dealers, and runs{length} from a price of {first}."]
    if type(market) is not Market:
        own = {name: value for name, value in markets.medians(scenario.market).items() if name not in markets.KNOWN}
        lines.append(f"It is your own {type(market).__name__}" + (f" ({words.listed(own)})." if own else "."))
    if spreads := [dealer.spread for dealer in dealers]:
        lines.append(f"Their spread, an ask less a bid, is {_range(spreads)}.")
    if any(trends := [dealer.trend for dealer in dealers]):
        how = "They follow" if min(trends) > 0 else "They lean against" if max(trends) < 0 else "They differ over"
        lines.append(f"{how} the recent trend (trend = {_range(trends)}).")
    if any(dealer.clock_window for dealer in dealers):
        lines.append("They speed up when trading is brisk.")
    if scenario.follow:
        lines.append(scenario.follow.describe())
    elif market.pressure:
        way = "up" if market.pressure > 0 else "down"
        lines.append(f"A steady pressure drives the price {way} by {abs(market.pressure):.3g}% a day.")
    if (factor := scenario.market.get("coarse", 1)) > 1:
        lines.append(
            f"For speed, its trades are {factor} times as large and {factor**2} times as rare as they would be."
        )
    if words.in_money:
        lines.append(f"Each trade is for {money(market.lot, scenario.money)}.")
    if market.depth:
        memory = f"halves every {duration(market.depth_memory)}" if market.depth_memory else "is never forgotten"
        lines.append(
            f"Beyond {words.say(market.depth / market.lot, Unit.UNITS)}, a government's impact grows as the power "
            f"{market.impact_exponent:.2g} of what it has lately traded, which {memory}."
        )
    return " ".join([*lines, _fading(scenario, market)])


def _figures(scenario: "Scenario") -> list[str]:
    figures = markets.medians(scenario.market)
    if "volatility" not in figures:
        return []
    text = (
        f"It was made from figures that are assumed: a volatility of {figures['volatility']:.3g}% a day, and a move of "
        f"{figures['impact']:.3g}% for {money(figures['impact_amount'], scenario.money)} at once."
    )
    return [text if "impact" in draws.drawn_names(scenario.market) else f"{text} That impact is taken as certain."]


def _groups(scenario: "Scenario", words: Words) -> list[str]:
    parts = []
    for group in scenario.dealers:
        fixed = {name: value for name, value in group.parameters.items() if not isinstance(value, dict)}
        kind = group.kind_class.__name__ if group.name and group.kind_class is not Dealer else ""
        details = ", ".join(filter(None, [kind, words.listed(fixed)]))
        parts.append(f"{group.count:,} in “{group.label}”" + (f" ({details})" if details else ""))
    return [f"Its groups of dealers: {'; '.join(parts)}."] if parts else []


def _draws(scenario: "Scenario") -> list[str]:
    drawers = [("Each replicate draws its own market", scenario.market, markets.keywords(scenario.market))]
    for number, group in enumerate(scenario.dealers, 1):
        who = f"“{group.name}”" if group.name else f"group {number}"
        drawers.append((f"Each dealer of {who} draws its own", group.parameters, group.keywords))
    lines = [
        f"{who}: {'; '.join(draws.in_words(name, values[name], keywords.known[name]) for name in names)}."
        for who, values, keywords in drawers
        if (names := draws.drawn_names(values))
    ]
    return [" ".join(["Where a number is drawn, that is its median.", *lines])] if lines else []


def _range(values: list[float]) -> str:
    return " to ".join(dict.fromkeys(f"{end:.3g}".replace("-", "−") for end in (min(values), max(values))))


def _fading(scenario: "Scenario", market: Market) -> str:
    if market.permanence == 1:
        return "A government's impact does not fade by itself."
    text = (
        f"Of a government's direct impact, {market.permanence:.0%} stays, and the rest halves every "
        f"{duration(market.half_life)}."
    )
    changes = any(event.changes_dealers for event in scenario.events)
    adds_dealers = any(policy.extra_dealers for name in scenario.treatments for policy in scenario.policies(name))
    if is_trendless(scenario.build(0, "control")) and not (changes or adds_dealers):
        return text
    return (
        f"{text} Dealers who react to the price answer both the impact and its fading, so the share that is left in "
        "the end can be quite another, and even below zero."
    )

"""A scenario in words, and its numbers in its own units."""

import math
from typing import Any

from mesa_dealers._units import duration, money, named, rounded, with_interval
from mesa_dealers.dealers import ordinary_dealers

Interval = tuple[float, float, float]  # a value, and the two ends of its interval


class Wording:
    def __init__(self, scenario: Any) -> None:
        self.scenario, self.lot = scenario, scenario.market.get("lot", 1.0)
        self.initial_price = scenario.market.get("initial_price", 100.0)
        self.in_money = self.lot != 1 or bool(scenario.money)

    def price(self, price: float) -> str:
        decimals = max(4 - math.floor(math.log10(self.initial_price) + 0.01), 2)
        text = f"{price:,.{decimals}f}"
        return named(
            text if abs(float(text.replace(",", "")) / price - 1) < 1e-12 else f"{price:,.7g}", self.scenario.price_unit
        )

    def move(self, move: Interval) -> str:
        """In price units, and with a lot in percent too."""
        plain = with_interval(*move, self.scenario.price_unit, most=4)
        value, low, high = (100 * each / self.initial_price for each in move)
        if self.in_money and self.scenario.price_unit:
            return f"{plain}, or {rounded(value, max((high - low) / 2, abs(value) / 100))}%"
        return with_interval(value, low, high, "%", most=4) if self.in_money else plain

    def units(self, units: Interval) -> str:
        if not self.in_money:
            return with_interval(*units, "units")
        value, low, high = (self.lot * each for each in units)
        return with_interval(value, low, high, self.scenario.money, large=True)

    def profit(self, profit: Interval) -> str:
        """Such as "a loss of …". In money, it is converted at the initial price."""
        sign, scale = 1 if profit[0] >= 0 else -1, self.initial_price if self.in_money else 1
        low, high = sorted(sign * each / scale for each in profit[1:])
        unit = self.scenario.money if self.in_money else self.scenario.price_unit
        size = with_interval(abs(profit[0]) / scale, low, high, unit, large=True)
        return f"a {'profit' if sign > 0 else 'loss'} of {size}"

    def set_up(self) -> list[str]:
        scenario = self.scenario
        lines = [self.market(scenario.build(0, "control"))]
        if shared := [self._event(event) for event in scenario.events if not event.treatment]:
            more = f" {len(shared) - 6} more events follow." if len(shared) > 6 else ""
            lines.append(f"In every arm: {'; '.join(shared[:6])}.{more}")
        if not scenario.periods():
            return lines
        for name in scenario.treatments:
            interveners, events = scenario.parts_of(name)
            parts = [*map(self._intervener, interveners), *map(self._event, events)]
            lines.append(f"{'The treatment' if name == 'treatment' else f'Treatment “{name}”'}: {'; '.join(parts)}.")
        if scenario.impact:
            lines.append(
                f"The lot and the fading come from {scenario.impact.freedom + 2} real operations, and were set for "
                f"{money(scenario.impact.amount, scenario.money)}. They hold near that amount only."
            )
        return [
            *lines,
            "The control is the same market, left alone. All arms of a replicate share its history up to the start.",
        ]

    def market(self, market: Any) -> str:
        dealers = ordinary_dealers(market)
        length = f" for {duration(self.scenario.seconds)}" if self.scenario.seconds else ""
        first = self.price(market.initial_price)
        text = f"The market has {len(dealers):,} dealers, and runs{length} from a price of {first}."
        if spreads := sorted({f"{dealer.spread:.3g}" for dealer in dealers}, key=float):
            text += f" Their spread, an ask less a bid, is {' to '.join(dict.fromkeys((spreads[0], spreads[-1])))}."
        if trends := sorted({dealer.trend for dealer in dealers if dealer.trend}):
            text += (
                f" They {'follow' if trends[-1] > 0 else 'lean against'} the recent trend (trend = {trends[-1]:.3g})."
            )
        if any(dealer.clock_window for dealer in dealers):
            text += " They speed up when trading is brisk."
        if self.in_money:
            text += f" Each trade is for {money(self.lot, self.scenario.money)}."
        if market.permanence == 1:
            return f"{text} What a government does to the price never fades."
        return (
            f"{text} Of what a government does to the price, {market.permanence:.0%} stays, and the rest halves every "
            f"{duration(market.half_life)}."
        )

    def _intervener(self, part: Any) -> str:
        values = {name: value for name, value in part.parameters.items() if value is not None}
        when = f"from {self._time(part.start)}" + ("" if part.stop is None else f" to {self._time(part.stop)}")
        if part.is_breaker:
            band = named(f"{values['width']:g}", self.scenario.price_unit)
            return f"a circuit breaker halts trading for {duration(values['pause'])} at each move of {band}, {when}"
        if str(part.kind).lower() != "government":
            noun = _NOUNS.get(str(part.kind).lower(), f"a {part.label}")
            return f"{noun} {when}" + (f" ({_listed(values)})" if values else "")
        buys, schedule = values.get("side", "buy") == "buy", values.get("schedule")
        units = values.get("budget", values["amount"] / self.lot if "amount" in values else None)
        size = None if units is None else self.units((units, units, units))
        limit = f", never {'above' if buys else 'below'} {self.price(values['target'])}" if "target" in values else ""
        does = f"a government {'buys' if buys else 'sells'}"
        if schedule == "at_once":
            return f"{does} {size} at once at {self._time(part.start)}{limit}"
        if isinstance(schedule, list):
            first, last = self._time(schedule[0][0]), self._time(schedule[-1][0])
            return f"{does} {size} in {len(schedule)} tranches, from {first} to {last}{limit}"
        if schedule == "even":
            return f"{does} {size} evenly {when}{limit}"
        budget = "with no budget limit" if size is None else f"with a budget of {size}"
        if "urgency" in values:
            return f"{does} {when}, with a quote that closes in by {values['urgency']:g} a second{limit}, {budget}"
        if "target" in values:
            level = f"{'floor' if buys else 'ceiling'} at {self.price(values['target'])}"
            return f"a government holds a {level} {when}, {budget}"
        return f"{does} {when}, with a quote that wanders like a dealer's, {budget}"

    def _event(self, event: Any) -> str:
        what = {
            "shock": f"news moves the price by {rounded(event.size or 0, 0)}",
            "change": f"{event.group or 'the dealers'} change to {_listed(event.parameters)}",
            "join": f"{event.count or 1} more dealer(s) join",
            "leave": f"{event.count or 'all'} of {event.group or 'the dealers'} leave",
            "daily_cycle": "activity starts to follow a daily cycle",
        }
        return f"{what[event.kind]} at {self._time(event.at)}"

    @staticmethod
    def _time(seconds: float) -> str:
        return duration(seconds) if seconds else "the beginning"


_NOUNS = {"stabilizer": "a stabiliser quotes both sides and leans against the trend"}


def _listed(values: dict[str, Any]) -> str:
    return ", ".join(
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}" for name, value in values.items()
    )

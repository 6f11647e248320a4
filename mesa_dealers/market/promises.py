"""The targets that dealers trust, and what their coming and going does to the price."""

from typing import TYPE_CHECKING, NamedTuple

from mesa_dealers._messages import Message
from mesa_dealers._parameters import Values
from mesa_dealers._parameters.declaring import in_price_units
from mesa_dealers.dealers import Government
from mesa_dealers.engine import fields, formulas, trusting
from mesa_dealers.engine.state import NEVER, step_at

if TYPE_CHECKING:
    from mesa_dealers.market import Market


class Announcement(NamedTuple):
    """At that market second, a government's promise began or ended, and that alone moved the price."""

    time: float
    government: int  # its `unique_id`
    began: bool
    move: float


class Promises:
    """The highest trusted floor and the lowest trusted ceiling count, while they stand and have money."""

    def __init__(self) -> None:
        self.makers: list[Government] = []  # all who were ever given a trust
        self.announcements: list[Announcement] = []
        self._standing: dict[str, tuple[int, trusting.Promise]] = {}  # by side

    def check(self, market: "Market", government: Government, values: Values) -> None:
        """Refuse these parameters for a government, if they would make a band that is upside down."""
        side, target = values["side"], values["target"]
        period = _steps(market, values["start"], values["stop"])
        for other in self.makers:
            is_opposite = other is not government and other.side != side and _is_promising(other, market)
            if is_opposite and max(period.start, _period(other).start) < min(period.stop, _period(other).stop):
                floor, ceiling = (target, other.target or 0) if side == "buy" else (other.target or 0, target)
                if floor >= ceiling:
                    text = "A band's floor ({:g}) must lie below its ceiling ({:g}). Check each {side} and {target}."
                    raise ValueError(Message(text, floor, ceiling))

    def revise(self, market: "Market") -> None:
        state = market._exchange.state
        able = [each for each in self.makers if _is_promising(each, market) and state.step in _period(each)]
        for side, sign in (("buy", 1), ("sell", -1)):
            offers = [(each.unique_id, _promise(each)) for each in able if each.side == side]
            best = max(offers, key=lambda offer: (sign * offer[1].target, offer[1].trust), default=None)
            if best != self._standing.get(side):
                old = self._standing.get(side)
                has_ended = old is not None and old[0] not in dict(offers)  # a lesser promise may take its place
                self._change(market, side, best, has_ended)

    def _change(self, market: "Market", side: str, best: tuple[int, trusting.Promise] | None, has_ended: bool) -> None:
        exchange, state = market._exchange, market._exchange.state
        before = trusting.price_at(state.level, state)
        maker, _ = self._standing[side] if has_ended or best is None else best
        self._standing.pop(side, None)
        if best:
            self._standing[side] = best
        floor, ceiling = (self._standing[each][1] if each in self._standing else None for each in ("buy", "sell"))
        trusting.set_zone(state, floor, ceiling)
        move = trusting.price_at(state.level, state) - before
        self.announcements.append(Announcement(market.elapsed, maker, not has_ended, move))
        for dealer in market._roster.dealers:  # the book holds levels, and these now mean other prices
            if isinstance(dealer, Government):
                exchange.cells[fields.TARGET, dealer._column] = dealer._in_book_units("target")
        if market._breakers.all:
            market._breakers.apply(market)
        state.changed = state.reshaped = True


def _is_promising(government: Government, market: "Market") -> bool:
    has_money = government.budget is None or government.volume < government.budget
    return bool(government.trust) and has_money and government._exchange is market._exchange


def _steps(market: "Market", start: float, stop: float | None) -> range:
    state = market._exchange.state
    return range(step_at(start, state), NEVER if stop is None else step_at(stop, state))


def _period(government: Government) -> range:
    return _steps(government.model, government.start, government.stop)


def _promise(government: Government) -> trusting.Promise:
    state, target = government._exchange.state, government.target or 0.0
    scale = state.initial_price / target if state.log_price else 1.0
    level = formulas.level_at(target, state.initial_price, state.log_price)
    return trusting.Promise(level, scale * in_price_units(government.trust or 0.0, target))

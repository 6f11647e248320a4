"""Dealers who act on the market for a purpose, and for a period. `engine/interveners.py` has their quotes."""

from typing import Any, ClassVar

from mesa_dealers.dealers.dealer import Dealer
from mesa_dealers.dealers.hooks import built_in
from mesa_dealers.engine import fields, formulas, interveners
from mesa_dealers.engine.state import NEVER, step_at


class Intervener(Dealer):
    """A dealer who quotes from `start` to `stop`, and who does not count in the clock's N."""

    start: float
    stop: float | None

    @property
    def active(self) -> bool:
        """Whether it is in the market now."""
        return interveners.is_active(self._exchange.cells, self._exchange.state, self._column)

    @property
    def bid(self) -> float | None:
        _, bids, _, at_target, _ = self._quote()
        return None if not bids else self.target if at_target else super().bid

    @property
    def ask(self) -> float | None:
        _, _, asks, at_target, _ = self._quote()
        return None if not asks else self.target if at_target else super().ask

    def _quote(self) -> interveners.Quote:
        return interveners.quote(self._exchange.cells, self._exchange.state, self._column)

    def _in_book_units(self, name: str, value: Any) -> float:
        if name in ("start", "stop"):
            return float(NEVER if value is None else step_at(value, self._exchange.state))
        return super()._in_book_units(name, value)

    def _from_last_price(self) -> float:
        return self._exchange.state.frame + self._quote()[0]


@built_in
class Government(Intervener):
    """Quotes one `side` ("buy" or "sell") from `start` to `stop`, until it has traded `budget` units.

    Its quote wanders like any dealer's. With a `target` it rests at that price instead: a floor or a ceiling.
    With an `urgency` it moves toward the other side at that many price units a second, never past `target`.
    """

    _KIND = fields.GOVERNMENT
    _OWN: ClassVar[dict[str, Any]] = {
        "side": "buy",
        "start": 0.0,
        "stop": None,
        "target": None,
        "urgency": None,
        "budget": None,
    }

    side: str
    target: float | None
    urgency: float | None
    budget: int | None

    def step(self) -> None:
        """An urgent quote moves at its own speed, whatever the clock says, and without noise."""
        if self.urgency is None:
            super().step()
        else:
            self._plan(self._checked(self.forecast()), 0.0)

    def forecast(self) -> float:
        if self.urgency is None:
            return super().forecast()
        return formulas.close_in(self._in_book_units("side", self.side), self.urgency)

    def _in_book_units(self, name: str, value: Any) -> float:
        if name == "side":
            return 1.0 if value == "buy" else -1.0
        if name == "target" and value is not None:
            return formulas.level_at(value, self._exchange.state.initial_price, self._exchange.state.log_price)
        return super()._in_book_units(name, value)


@built_in
class Stabilizer(Intervener):
    """Quotes both sides from `start` to `stop`, and leans against the trend with drift −strength·⟨ΔP⟩_M.

    At `max_position`, long or short, it quotes only the side that unwinds, around the last price.
    """

    _KIND = fields.STABILIZER
    _OWN: ClassVar[dict[str, Any]] = {"start": 0.0, "stop": None, "strength": 2.0, "max_position": None}

    strength: float
    max_position: int | None

    def forecast(self) -> float:
        return formulas.lean_against(self.average_change(), self.strength)

"""Dealers who act on the market for a purpose, and for a period."""

from typing import Any, ClassVar

from mesa_dealers.dealers.dealer import Dealer, built_in
from mesa_dealers.engine import formulas
from mesa_dealers.engine import layout as at


class Intervener(Dealer):
    """A dealer who quotes from `start` to `stop`, and who does not count in the clock's N."""

    start: float
    stop: float | None

    @property
    def active(self) -> bool:
        """Whether it is in the market now."""
        cells, column = self._core.cells, self._column
        spent = cells[at.VOLUME, column] >= cells[at.BUDGET, column]
        return cells[at.START, column] <= self._core.state.step < cells[at.STOP, column] and not spent

    def _in_book_units(self, name: str, value: Any) -> float:
        if name in ("start", "stop"):
            return float(at.NEVER if value is None else at.step_at(value, self._core.state))
        return super()._in_book_units(name, value)

    def _from_last_price(self) -> float:
        placed = self._core.cells[at.ACTIVE, self._column]
        return super()._from_last_price() if placed else 0.0


@built_in
class Government(Intervener):
    """Quotes one `side` ("buy" or "sell") from `start` to `stop`, until it has traded `budget` units.

    Its quote wanders like any dealer's. With a `target` it rests at that price instead: a floor or a ceiling.
    With an `urgency` it moves toward the other side at that many price units a second, never past `target`.
    """

    _KIND = at.GOVERNMENT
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
            self._plan(self._checked_forecast(), 0.0)

    def forecast(self) -> float:
        if self.urgency is None:
            return super().forecast()
        return self.urgency if self.side == "buy" else -self.urgency

    @property
    def bid(self) -> float | None:
        return self._quote() if self.active and self.side == "buy" else None

    @property
    def ask(self) -> float | None:
        return self._quote() if self.active and self.side == "sell" else None

    def _quote(self) -> float:
        buys = self.side == "buy"
        free = self._price_at(-self.spread / 2 if buys else self.spread / 2)
        if self.target is None:
            return free
        if self.urgency is None:
            return self.target
        return min(free, self.target) if buys else max(free, self.target)

    def _in_book_units(self, name: str, value: Any) -> float:
        if name == "side":
            return 1.0 if value == "buy" else -1.0
        if name == "target" and value is not None:
            return formulas.level_at(value, self._core.state.initial_price, self._core.state.log_price)
        return super()._in_book_units(name, value)


@built_in
class Stabilizer(Intervener):
    """Quotes both sides from `start` to `stop`, and leans against the trend with drift −strength·⟨ΔP⟩_M.

    At `max_position`, long or short, it quotes only the side that unwinds, around the last price.
    """

    _KIND = at.STABILIZER
    _OWN: ClassVar[dict[str, Any]] = {"start": 0.0, "stop": None, "strength": 2.0, "max_position": None}

    strength: float
    max_position: int | None

    def forecast(self) -> float:
        return formulas.lean_against(self.average_change(), self.strength)

    @property
    def bid(self) -> float | None:
        return super().bid if self._may_hold(self.inventory + 1) else None

    @property
    def ask(self) -> float | None:
        return super().ask if self._may_hold(1 - self.inventory) else None

    def _may_hold(self, position: int) -> bool:
        return self.active and (self.max_position is None or position <= self.max_position)

"""Dealers who act on the market for a purpose, and for a period. `engine/interveners.py` has their quotes."""

from typing import TYPE_CHECKING

from mesa_dealers._docstrings import documented
from mesa_dealers._parameters import MAX_ORDER, STABILIZER
from mesa_dealers.dealers.dealer import JOINING, Dealer
from mesa_dealers.dealers.hooks import built_in
from mesa_dealers.engine import fields, formulas, interveners
from mesa_dealers.engine.state import NEVER, step_at

if TYPE_CHECKING:
    from mesa_dealers.market import Market


class Intervener(Dealer):
    """A dealer who quotes from `start` to `stop`, and who does not count in the clock's N."""

    start: float
    stop: float | None

    @property
    def active(self) -> bool:
        """Whether it is in the market now."""
        return interveners.is_active(self._exchange.cells, self._exchange.state, self._column)

    def _quoted(self, side: float) -> float | None:
        quote = self._quote()
        return super()._quoted(side) if (quote.asks if side > 0 else quote.bids) else None

    def _quote(self) -> interveners.Quote:
        return interveners.quote(self._exchange.cells, self._exchange.state, self._column)

    def _in_book_units(self, name: str) -> float:
        if name in ("start", "stop"):
            value = getattr(self, name)
            return float(NEVER if value is None else step_at(value, self._exchange.state))
        return super()._in_book_units(name)

    def _from_last_price(self) -> float:
        return self._exchange.state.frame + self._quote().mid


@documented(keywords=STABILIZER | JOINING)
@built_in
class Stabilizer(Intervener):
    """Quotes both sides from `start` to `stop`, and leans against the trend with drift −strength·⟨ΔP⟩_M.

    At `max_position`, long or short, it quotes only the side that unwinds, around the last price.
    """

    _KIND = fields.STABILIZER
    _OWN = STABILIZER

    strength: float
    max_position: int | None

    def forecast(self) -> float:
        return formulas.lean_against(self.average_change(), self.strength)

    def _most_units(self, side: float) -> int:
        if not self.active:
            return 0
        return MAX_ORDER if self.max_position is None else max(self.max_position - int(side) * self.inventory, 0)


def ordinary_dealers(market: "Market") -> list[Dealer]:
    return [dealer for dealer in market.dealers if dealer._KIND == fields.ORDINARY]

"""A government that acts on the days when the price has moved."""

import math
import statistics
from collections import deque
from typing import TYPE_CHECKING, Any

from mesa_dealers._docstrings import documented
from mesa_dealers._parameters import RULE, Values, check_rule, whole_lots
from mesa_dealers._parameters.declaring import in_price_units
from mesa_dealers._units import DAY
from mesa_dealers.dealers.dealer import JOINING
from mesa_dealers.dealers.government import Government
from mesa_dealers.engine import fields
from mesa_dealers.engine.state import step_at

if TYPE_CHECKING:
    from mesa_dealers.market import Market

_SIGNS = {"sell": -1.0, "buy": 1.0}


@documented(keywords=RULE | JOINING)
class Rule(Government):
    """Sells `order` at once, the first time in a day that a trade lies `move` above its reference.

    With `side="buy"` it buys that far below, and with "both" it does both. `order` is in money, and `move` is a
    percentage such as "1%" or else in price units. Every 24 hours from `start` it notes the price, its fixing. The
    `reference` is the mean of the last `days` of those. It ends at `stop`, or with its `amount` or `budget`.
    """

    _OWN = RULE

    move: float | str
    order: float
    days: int
    target = urgency = trust = None
    schedule = "on_call"

    def __init__(self, model: "Market", **parameters: Any) -> None:
        self._fixings: deque[float] = deque()
        self._used: set[str] = set()  # the sides that have acted today
        self._next_fixing = 0
        super().__init__(model, **parameters)
        self._write("schedule")
        self._fix(model)

    @property
    def reference(self) -> float | None:
        """The price from which moves count today. It is None before its start."""
        return statistics.fmean(list(self._fixings)[-self.days :]) if self._fixings else None

    def _fix(self, market: "Market") -> None:
        state = self._exchange.state
        if self._exchange is not market._exchange or state.step < self._next_fixing:
            return
        if state.step < (start := step_at(self.start, state)):
            return market._agenda.add(start, self._fix)
        self._fixings.append(market.price)
        if len(self._fixings) > self.days:
            self._fixings.popleft()
        self._used.clear()
        self._next_fixing = state.step + max(step_at(DAY, state), 1)
        if self.active:
            market._agenda.add(self._next_fixing, self._fix)
        self._watch(market)

    def _triggers(self) -> tuple[float, float]:
        reference, sides = self.reference, ({self.side} if self.side in _SIGNS else _SIGNS.keys()) - self._used
        if reference is None or not self.active:
            return -math.inf, math.inf
        move = in_price_units(self.move, abs(reference))
        return reference - move if "buy" in sides else -math.inf, reference + move if "sell" in sides else math.inf

    def _watch(self, market: "Market") -> None:
        if self._exchange is market._exchange:
            market._agenda.watch(self, *self._triggers(), self._act)

    def _act(self, market: "Market") -> None:
        if not self.active:
            return
        side = "sell" if market.price > (self.reference or 0) else "buy"
        self._used.add(side)
        self._exchange.cells[fields.SIDE, self._column] = _SIGNS[side]
        self.take(whole_lots(self.order, market.lot))
        market._agenda.add(self._exchange.state.step + 1, self._watch)  # its own trades are no trigger

    def _settled(self, values: Values, lot: float, changed: str | None = None) -> Values:
        check_rule(values, lot)
        return super()._settled(values, lot, changed)

    def _write(self, name: str) -> None:
        if name in fields.ROWS:
            super()._write(name)
        if self._fixings or name == "start":  # a changed rule looks again, and may have a new lease of life
            self.model._agenda.add(self._exchange.state.step, self._resume)

    def _resume(self, market: "Market") -> None:
        self._fix(market)
        self._watch(market)

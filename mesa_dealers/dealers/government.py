"""A government: it trades on one side only, to move the price or to hold it."""

import math
from typing import TYPE_CHECKING

import mesa
import numpy as np

from mesa_dealers._checks import whole
from mesa_dealers._docstrings import documented
from mesa_dealers._parameters import GOVERNMENT, MAX_ORDER, Schedule, Values, check_together, units_of
from mesa_dealers.dealers.dealer import JOINING
from mesa_dealers.dealers.hooks import built_in
from mesa_dealers.dealers.interveners import Intervener
from mesa_dealers.engine import fields, formulas, interveners, trusting
from mesa_dealers.engine.state import Floats, step_at

if TYPE_CHECKING:
    from mesa_dealers.market import Market


@documented(keywords=GOVERNMENT | JOINING)
@built_in
class Government(Intervener):
    """Trades on one `side` ("buy" or "sell") from `start` to `stop`, up to `budget` units or an `amount` of money.

    Its quote wanders like any dealer's. With a `target` it rests at that price instead: a floor or a ceiling.
    With an `urgency` it moves toward the other side at that many price units a second, never past `target`.
    With a `trust`, in price units or as a percentage of the target, dealers believe in a floor or a ceiling while it
    stands and has money, and their prices curve away from it. A trusted floor and a trusted ceiling make a band.

    With a `schedule` it has no quote, and takes the best one of the other side for each unit as that falls due:
    "at_once", "even", or a list of market times and shares. Units that `target` holds back wait there until
    `stop`. With "on_call" it trades only what `take` asks for.

    Example:
        >>> market = Market(lot="25m", rng=1)
        >>> bank = Government(market, side="sell", amount="5bn", start=60, schedule="at_once")
        >>> market.run(seconds=61)
        >>> bank.inventory
        -200
    """

    _KIND = fields.GOVERNMENT
    _OWN = GOVERNMENT

    side: str
    target: float | None
    trust: float | str | None
    urgency: float | None
    budget: int | None
    amount: float | None
    schedule: Schedule | None

    def step(self) -> None:
        """An urgent quote moves at its own speed, whatever the clock says, and without noise."""
        if self.urgency is None:
            super().step()
        else:
            self._plan(self._checked(self.forecast()), 0.0)

    def forecast(self) -> float:
        if self.urgency is None:
            return super().forecast()
        return formulas.close_in(self._exchange.cells[fields.SIDE, self._column], self.urgency)

    def take(self, units: int) -> None:
        """Trade that many `units` now, on its side, at the best quotes. What its limits or a halt forbid is dropped.

        Called from a `step()` or an event, the trades follow as soon as that returns, before time moves on.
        """
        units = whole("units", units, 0, MAX_ORDER)
        cells, state, column = self._exchange.cells, self._exchange.state, self._column
        if self._exchange is not self.model._exchange:
            raise ValueError(f"{self} has left the market, and cannot trade.")
        unfilled = interveners.is_taking(cells, state, column)
        cells[fields.ORDER_VOLUME, column] = cells[fields.ORDER_VOLUME if unfilled else fields.VOLUME, column] + units
        cells[fields.ORDER_STEP, column], state.changed = float(state.step), True
        if not self.model._watchdog.trading:
            self.model._trade_until(state.ticks + 2 * MAX_ORDER, state.step)
            cells = self._exchange.cells
            cells[fields.ORDER_STEP, self._column], state.changed = math.nan, True

    @property
    def order_times(self) -> Floats:
        """The market second at which each unit of its schedule is due."""
        if self.schedule == "even":
            return np.linspace(self.start, self.stop or 0, self.budget or 0, endpoint=False)
        times, shares = np.reshape(self._tranches(), (-1, 2)).T
        return np.repeat(times, np.diff(np.floor(shares * (self.budget or 0) + 0.5), prepend=0).astype(int))

    def _quoted(self, side: float) -> float | None:
        is_own_side = side != self._exchange.cells[fields.SIDE, self._column]
        return self.target if is_own_side and self._quote().firm else super()._quoted(side)

    def _order(self, side: float, units: int) -> None:
        if self.side != ("buy" if side > 0 else "sell"):
            raise ValueError(f"{self} has side={self.side!r}. A government trades on that side only.")
        self.take(units)

    def _tranches(self) -> list[tuple[float, float]]:
        """Each tranche's time, and the share that is due once it has come."""
        if not isinstance(self.schedule, list):
            return [(self.start, 1.0)] if self.schedule == "at_once" else []
        shares = np.cumsum([share for _, share in self.schedule])
        return list(zip((time for time, _ in self.schedule), (shares / shares[-1]).tolist(), strict=True))

    def _release(self, market: mesa.Model | None = None) -> None:
        """Tell the book what share is due. The agenda calls this at each tranche's time."""
        state = self._exchange.state
        due = [share for time, share in self._tranches() if step_at(time, state) <= state.step]
        self._exchange.cells[fields.RELEASED, self._column], state.changed = max(due, default=0.0), True

    def _settled(self, values: Values, lot: float, changed: str | None = None) -> Values:
        """`budget` follows `amount`, until it is set itself."""
        if changed == "budget":
            values["amount"] = None
        elif changed == "amount" or (changed and values["amount"] is not None):
            values["budget"] = None
        check_together(values)
        return {**values, "budget": units_of(values, lot)}

    def _check_beside_others(self, model: "Market", values: Values) -> None:
        if values.get("trust"):
            model._promises.check(model, self, values)

    def _promise(self, name: str) -> None:
        """Tell the market that its promise may have changed, and when to look again."""
        market = self.model
        if self.trust and self not in market._promises.makers:
            market._promises.makers.append(self)
        if self in market._promises.makers:
            market._promises.revise(market)
            for time in (self.start, self.stop) if name in ("start", "stop", "trust") else ():
                if time is not None and step_at(time, self._exchange.state) > self._exchange.state.step:
                    market.call_at(time, market._promises.revise)

    def _write(self, name: str) -> None:
        was_active = self.active
        super()._write(name)
        if name in ("side", "target", "urgency") or not was_active:  # this makes it a new quote
            self._exchange.cells[fields.FIRM, self._column] = 0.0
            self._exchange.cells[fields.PLACED, self._column] = math.nan
        if name in ("start", "schedule"):
            self._release()
            for time, _ in self._tranches():
                if step_at(time, self._exchange.state) > self._exchange.state.step:
                    self.model.call_at(time, self._release)
        if name in self._OWN:
            self._promise(name)

    def _in_book_units(self, name: str) -> float:
        if name == "side":
            return 1.0 if self.side == "buy" else -1.0
        if name == "schedule" and self.schedule is not None:
            return float(fields.EVEN if self.schedule == "even" else fields.TRANCHES)
        if name == "trust":  # the kernels know only the map that it makes
            return math.nan
        if name == "target" and self.target is not None:
            return trusting.level_at(self.target, self._exchange.state)
        return super()._in_book_units(name)

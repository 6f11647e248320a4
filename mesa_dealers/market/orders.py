"""Dealers' orders to take quotes. They are filled one after another, so that all other dealers go on quoting."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from mesa_dealers.dealers import Dealer
from mesa_dealers.engine import fields, outcomes
from mesa_dealers.engine.exchange import Exchange


@dataclass
class _Order:
    dealer: Dealer
    side: float
    left: int
    offset: float | None = None  # of its own mid from the others', when the order began
    owes_a_plan: bool = False


class Orders:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self.waiting: deque[_Order] = deque()

    def add(self, dealer: Dealer, side: float, units: int) -> None:
        if units:
            self.waiting.append(_Order(dealer, side, units))

    def cancel(self, dealer: Dealer) -> None:
        self.waiting = deque(order for order in self.waiting if order.dealer is not dealer)

    def put_off(self, due: list[Dealer]) -> list[Dealer]:
        """Those who may plan now. One with an order waits until that is done, or it would give it again."""
        busy = {order.dealer: order for order in self.waiting}
        for dealer in busy.keys() & due:
            busy[dealer].owes_a_plan = True
        return [dealer for dealer in due if dealer not in busy]

    def fill(self, advance: Callable[[int, int], int], goal: int) -> int:
        """One call of the market loop, in which the first order's dealer quotes any price. Returns why it returned."""
        order, exchange, state = self.waiting[0], self._exchange, self._exchange.state
        dealer, column = order.dealer, order.dealer._column
        order.left = min(order.left, dealer._most_units(order.side))
        order.owes_a_plan |= not exchange.cells[fields.IN_PYTHON, column]
        volume, outcome = dealer.volume, outcomes.TIME_UP
        if order.offset is None:
            order.offset = dealer._from_last_price() - self._centre_of_others(column)
        exchange.cells[fields.KIND, column], exchange.cells[fields.SIDE, column] = float(fields.TAKER), order.side
        state.changed = True
        try:
            if order.left:
                outcome = advance(min(goal, state.ticks + order.left), state.step)
        finally:
            cells = exchange.cells
            cells[fields.KIND, column], cells[fields.SIDE, column] = float(dealer._KIND), math.nan
            # Left behind, its own quotes would trade much of the order straight back.
            cells[fields.MID, column] = self._centre_of_others(column) + order.offset - state.frame
            order.left -= dealer.volume - volume
            state.changed = True
            if order.left == 0 or outcome >= outcomes.NO_TRADE:
                self._finish()
        if outcome != outcomes.TIME_UP:
            return outcome
        if self.waiting and self.waiting[0] is order:  # nobody is left to trade with, or trading is halted
            self._finish()
        return outcomes.CARRY_ON

    def _finish(self) -> None:
        order = self.waiting.popleft()
        if order.owes_a_plan:
            self._exchange.cells[fields.STALE, order.dealer._column] = 1.0

    def _centre_of_others(self, column: int) -> float:
        """The other ordinary dealers' mean mid from the last price, with the weights that their trades leave alone."""
        book = self._exchange.book[:, : self._exchange.state.dealers]
        weights = (book[fields.KIND] == fields.ORDINARY) / book[fields.SPREAD]
        weights[column] = 0
        total = weights.sum()
        return float(self._exchange.state.frame + weights @ book[fields.MID] / total) if total else 0.0

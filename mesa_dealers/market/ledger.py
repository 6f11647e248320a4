"""The ledger as a table."""

import numpy as np
import pandas as pd

from mesa_dealers._parameters import MAX_TREND_WINDOW
from mesa_dealers.engine import fields
from mesa_dealers.engine.exchange import Exchange
from mesa_dealers.engine.matching import BUYER, CHANGE, PRICE, SELLER
from mesa_dealers.engine.state import Floats

_COPIES_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3  # before that, editing a table would edit the ledger


class Ledger:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._taken = 0  # rows up to this one have been handed over
        self._shared: tuple[Floats, pd.DataFrame] | None = None

    def __getstate__(self) -> dict[str, Exchange | int | None]:
        return {**self.__dict__, "_shared": None}

    def table(self, last: int | None = None) -> pd.DataFrame:
        exchange, state = self._exchange, self._exchange.state
        end = state.row + 1
        first = self._taken + 1 if last is None else max(self._taken + 1, end - last)
        columns = self._columns().iloc[first:end]
        columns.index = pd.RangeIndex(state.ticks - (end - first), state.ticks)
        interval = np.subtract(
            exchange.steps[first:end], exchange.steps[first - 1 : end - 1], out=np.empty(end - first)
        )
        interval /= state.steps_per_second
        table = {"time": exchange.steps[first:end] / state.steps_per_second, "interval": interval, **columns}
        if state.log_price or state.reshaped:  # the ledger holds the changes that dealers act on
            table["change"] = np.diff(exchange.values[PRICE, first - 1 : end])
        return pd.DataFrame(table, copy=not _COPIES_ON_WRITE)

    def take(self) -> pd.DataFrame:
        """The table, after which only the history that dealers may look back on is kept."""
        table, exchange = self.table(), self._exchange
        clocks = exchange.book[fields.CLOCK_ROW, : exchange.state.dealers]
        oldest = clocks[clocks > 0].min(initial=exchange.state.row) - 1
        row = int(min(oldest, exchange.state.row - MAX_TREND_WINDOW))
        if row > MAX_TREND_WINDOW:
            exchange.forget_before(row)
            self._shared = None
        self._taken = exchange.state.row
        return table

    def _columns(self) -> pd.DataFrame:
        """The ledger's own memory. While this frame lives, pandas copies a user's slice before writing to it."""
        values, parties = self._exchange.values, self._exchange.parties
        if self._shared is None or self._shared[0] is not values:
            columns = {
                "price": values[PRICE],
                "change": values[CHANGE],
                "buyer": parties[BUYER],
                "seller": parties[SELLER],
            }
            self._shared = values, pd.DataFrame(columns, copy=False)
        return self._shared[1]

"""The ledger as a table."""

from typing import Any

import numpy as np
import pandas as pd

from mesa_dealers._parameters import MAX_TREND_WINDOW
from mesa_dealers.engine import layout as at
from mesa_dealers.engine.core import Core
from mesa_dealers.engine.matching import BUYER, CHANGE, PRICE, SELLER


class Ledger:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._taken = 0  # rows up to this one have been handed over
        self._shared: tuple[Any, pd.DataFrame] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_shared": None}

    def table(self, last: int | None = None) -> pd.DataFrame:
        core, state = self._core, self._core.state
        end = state.row + 1
        first = self._taken + 1 if last is None else max(self._taken + 1, end - last)
        columns = self._columns().iloc[first:end]
        columns.index = pd.RangeIndex(state.ticks - (end - first), state.ticks)
        interval = np.subtract(core.steps[first:end], core.steps[first - 1 : end - 1], out=np.empty(end - first))
        interval /= state.steps_per_second
        table = {"time": core.steps[first:end] / state.steps_per_second, "interval": interval, **columns}
        if state.log_price:  # the ledger holds changes of the logarithm, which is what dealers act on
            table["change"] = np.diff(core.values[PRICE, first - 1 : end])
        return pd.DataFrame(table, copy=False)

    def take(self) -> pd.DataFrame:
        """The table, after which only the history that dealers may look back on is kept."""
        table, core = self.table(), self._core
        clocks = core.book[at.CLOCK_ROW, : core.state.dealers]
        oldest = clocks[clocks > 0].min(initial=core.state.row) - 1
        row = int(min(oldest, core.state.row - MAX_TREND_WINDOW))
        if row > MAX_TREND_WINDOW:
            core.forget_before(row)
            self._shared = None
        self._taken = core.state.row
        return table

    def _columns(self) -> pd.DataFrame:
        """The ledger's own memory. While this frame lives, pandas copies a user's slice before writing to it."""
        values, parties = self._core.values, self._core.parties
        if self._shared is None or self._shared[0] is not values:
            columns = {
                "price": values[PRICE],
                "change": values[CHANGE],
                "buyer": parties[BUYER],
                "seller": parties[SELLER],
            }
            self._shared = values, pd.DataFrame(columns, copy=False)
        return self._shared[1]

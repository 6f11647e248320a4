"""What a measure is, and the accounts that every policy with dealers has."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mesa_dealers.engine.state import Ids
from mesa_dealers.market.running import Trades
from mesa_dealers.policies.words import Unit

if TYPE_CHECKING:
    from mesa_dealers.experiments.run import Run
    from mesa_dealers.policies.policy import Policy


class Measure(NamedTuple):
    """A column of an experiment's `runs`.

    Attributes:
        name: The column's name.
        meaning: What the report's appendix says of it.
        unit: Its `Unit`.
        title: A name for the report's tables, where its own would not do.
        least: The least that it can be.
    """

    name: str
    meaning: str
    unit: Unit = Unit.NUMBER
    title: str = ""
    least: float = -math.inf

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the most that it can be."""
        low, high = self.unit.limits
        return max(low, self.least), high


class Tally:
    """Works out its `measures` in one run.

    Args:
        run: The run, with its `market`.
        policies: Those of one treatment that it is for. In the control they are absent from the market.
    """

    measures: ClassVar[Sequence[Measure]] = ()

    def __init__(self, run: "Run", policies: Sequence["Policy"]) -> None:
        self.run = run
        self.policies = policies

    def add(self, trades: pd.DataFrame) -> None:
        """Take in the next `trades`, as a table. They come in pieces, so that a long run needs little memory."""

    def add_arrays(self, trades: Trades) -> None:
        """Like `add`, for a tally that needs the `trades` only as arrays. It is the faster of the two."""

    def values(self) -> Mapping[str, float]:
        """Return each measure by its name, at the end of the run. NaN says that this run cannot give it."""
        raise NotImplementedError(f"{type(self).__name__} needs a values() method that returns its measures by name.")


def is_among(parties: Ids, ids: list[int]) -> NDArray[np.bool_]:
    return parties == ids[0] if len(ids) == 1 else np.isin(parties, ids, kind="sort")


class Accounts(Tally):
    measures = (
        Measure("volume", "how much the policy traded, either way", Unit.UNITS, "traded"),
        Measure("profit", "its cash, plus its inventory valued at the last price", Unit.PROFIT, "profit on paper"),
        Measure("unwound_profit", "what closing its position at once leaves", Unit.PROFIT, "profit if closed"),
        Measure("amount", "its volume in money", Unit.MONEY),
        Measure("average_price", "mean price of its trades", Unit.PRICE),
    )
    volume = inventory = 0
    cash = turnover = 0.0  # with prices measured from the run's origin, which keeps their digits

    def add_arrays(self, trades: Trades) -> None:
        if ids := self.run.ids(self.policies):
            bought, sold = (
                trades.price[is_among(side, ids)] - self.run.origin for side in (trades.buyer, trades.seller)
            )
            self.volume += len(bought) + len(sold)
            self.inventory += len(bought) - len(sold)
            self.cash += float(sold.sum() - bought.sum())
            self.turnover += float(sold.sum() + bought.sum())

    def values(self) -> dict[str, float]:
        run, lot = self.run, self.run.market.lot
        return {
            "volume": self.volume,
            "profit": (self.cash + self.inventory * float(run.path[-1])) * lot,
            "unwound_profit": (self.cash - self.inventory * run.origin) * lot + run.closing_proceeds(self.inventory),
            "amount": self.volume * lot,
            "average_price": run.origin + self.turnover / self.volume if self.volume else math.nan,
        }

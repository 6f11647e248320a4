"""Quick copies of a market. An experiment makes two for each run, and `copy.deepcopy` alone outlasts a short run."""

import copy
import random
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from mesa_dealers.market import Market

AnyMarket = TypeVar("AnyMarket", bound="Market")


def copy_of(market: AnyMarket, replacing: dict[int, object]) -> AnyMarket:
    """Like `copy.deepcopy`, with other objects in the place of those whose ids are in `replacing`."""
    ready: dict[int, object] = {id(market._parameters): dict(market._parameters)}
    if type(market.random) is random.Random:
        ready[id(market.random)] = copy.copy(market.random)  # or its 625 numbers are copied one by one
    return copy.deepcopy(market, ready | replacing)


def scratch_copy(market: AnyMarket) -> AnyMarket:
    """A copy in which nothing that was booked takes place. Close it before the market trades again.

    Trades are only ever appended, so it writes its own beyond the end of the market's ledger, and copies none.
    """
    ours = market._exchange
    row, ours.state.row = ours.state.row, 0
    try:
        twin = copy_of(market, {id(market._agenda._entries): []})
    finally:
        ours.state.row = row
    theirs = twin._exchange
    theirs.state.row, theirs.steps, theirs.values, theirs.parties = row, ours.steps, ours.values, ours.parties
    theirs._bind()
    return twin

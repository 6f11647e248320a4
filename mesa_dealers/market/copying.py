"""Quick copies of a market. An experiment makes two for each run, and `copy.deepcopy` alone outlasts a short run."""

import copy
import random
from typing import Any

from mesa_dealers.market.market import Market


def _copy(market: Market, replacing: dict[int, Any]) -> Market:
    """Like `copy.deepcopy`, with other objects in the place of those whose ids are in `replacing`."""
    source = random.Random(0)
    source.setstate(market.random.getstate())  # or its 625 numbers are copied one by one
    ready = {id(market.random): source, id(market._parameters): market.parameters}
    return copy.deepcopy(market, ready | replacing)


def scratch_copy(market: Market) -> Market:
    """A copy in which nothing that was booked takes place. Close it before the market trades again.

    Trades are only ever appended, so it writes its own beyond the end of the market's ledger, and copies none.
    """
    ours = market._exchange
    row, ours.state.row = ours.state.row, 0
    try:
        twin = _copy(market, {id(market._agenda._entries): []})
    finally:
        ours.state.row = row
    theirs = twin._exchange
    theirs.state.row, theirs.steps, theirs.values, theirs.parties = row, ours.steps, ours.values, ours.parties
    theirs._bind()
    return twin


def fork_of(market: Market, seed: int) -> Market:
    if type(market) is not Market:
        return market.fork(seed)
    twin = _copy(market, {})
    twin.reset_rng(seed)
    return twin

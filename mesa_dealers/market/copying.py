"""Quick copies of a market. An experiment makes two for each run, and `copy.deepcopy` alone outlasts a short run."""

import copy
import random
from typing import Any

from mesa_dealers.market.market import Market


def copy_of(market: Market, replacing: dict[int, Any] | None = None) -> Market:
    """Like `copy.deepcopy`, with other objects in the place of those whose ids are in `replacing`."""
    source = random.Random(0)
    source.setstate(market.random.getstate())  # or its 625 numbers are copied one by one
    ready = {id(market.random): source, id(market._parameters): market.parameters}
    return copy.deepcopy(market, ready | (replacing or {}))


def fork_of(market: Market, seed: int) -> Market:
    if type(market) is not Market:
        return market.fork(seed)
    twin = copy_of(market)
    twin.reset_rng(seed)
    return twin

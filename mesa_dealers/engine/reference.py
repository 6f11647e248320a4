"""The reference engine: the rule as it is written, one time step after another."""

import numpy as np

from mesa_dealers.engine import fields
from mesa_dealers.engine.compiling import kernel
from mesa_dealers.engine.randomness import next_word
from mesa_dealers.engine.state import Floats, State

_MOVES_A_CALL = 2**20


@kernel
def walk(book: Floats, state: State, limit: int) -> int:
    """Move the mids until quotes cross, for at most `limit` steps. Returns the steps taken."""
    limit = min(limit, _MOVES_A_CALL // state.dealers + 1)
    for step in range(1, limit + 1):
        best_bid, best_ask = -np.inf, np.inf
        for i in range(state.dealers):
            if book[fields.JUMP, i] > 0:
                coin = 2.0 * np.int64(next_word(state) >> np.uint64(63)) - 1.0
                book[fields.MID, i] += coin * book[fields.JUMP, i]
            book[fields.MID, i] += book[fields.SLIDE, i]
            best_bid = max(best_bid, book[fields.MID, i] + book[fields.BID_OFFSET, i])
            best_ask = min(best_ask, book[fields.MID, i] + book[fields.ASK_OFFSET, i])
        if best_bid >= best_ask - state.tolerance and not state.halted:
            return step
    return limit

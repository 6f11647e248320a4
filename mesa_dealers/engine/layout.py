"""The memory that Python and the kernels share: the book of dealers and the market's state."""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Ids = NDArray[np.int32]
Record = Any  # a `State`, as a kernel sees it

# The book has a row for each field and a column for each dealer, so that a field is contiguous.
(
    # Strategy. NaN stands for None.
    SPREAD,
    NOISE,
    TREND,
    TREND_DOWN,
    TREND_WINDOW,
    TREND_NOISE,
    CLOCK_WINDOW,
    CLOCK_MIN,
    CLOCK_MAX,
    KIND,
    IN_PYTHON,
    # Interveners. Times are in steps; TARGET is a level.
    START,
    STOP,
    SIDE,
    TARGET,
    URGENCY,
    BUDGET,
    STRENGTH,
    MAX_POSITION,
    # Accounts.
    ID,
    INVENTORY,
    CASH,
    VOLUME,
    # The plan, and what the dealer remembers for the next one.
    DRIFT,
    AMPLITUDE,
    STALE,  # 1 if it must revise before time moves on
    LIKE_PREVIOUS,  # 1 if its strategy is that of the column before
    CLOCK_ROW,  # the oldest ledger row in its clock window
    ACTIVE,
    PINNED,  # 1 while its quote rests at its target
    # What the engines see.
    MID,  # measured from the frame
    BID_OFFSET,  # from the mid; −inf if it does not bid
    ASK_OFFSET,  # +inf if it does not ask
    JUMP,  # size of a random move
    SLIDE,  # drift in a step, less the frame's
    LANE,  # which of a batch of random words are its own, as uint64
    # Scratch space.
    NEAR,  # two lists of columns, as uint64
    NEARER,
    BOOKMARK_MID,
    FIELDS,
) = range(40)

ORDINARY, GOVERNMENT, STABILIZER = range(3)
AUTO, LEAP, REFERENCE = range(3)

NEVER = 2**62  # a step that time does not pass


class State(ctypes.Structure):
    """The scalars of a market. A C struct, since both Python and Numba read its fields quickly."""

    _fields_ = (
        *[
            (name, ctypes.c_double)
            for name in (
                "step_size",
                "step_seconds",
                "steps_per_second",
                "initial_price",
                "price",
                "level",  # the last price on the scale that the rules act on; starts at 0
                "frame",  # the origin of the mids, measured from `level`
                "frame_slide",  # the frame follows the dealers' drift, so a bubble costs no precision
                "bookmark_frame",
                "tolerance",  # quotes this close have met
                "runaway",  # a price change this large stops the market
                "activity",
                "mood",  # the shared random term of the trend coefficient, with unit variance
                "persistence",
            )
        ],
        *[
            (name, ctypes.c_int64)
            for name in (
                "engine",
                "log_price",
                "dealers",
                "ordinary",
                "in_python",
                "quoting",
                "noisy",
                "first",  # the first two dealers that quote
                "second",
                "constant",  # no plan ever changes
                "moody",  # somebody has trend noise
                "can_trade",
                "sketched",  # the scratch rows hold the present motion
                "planning_work",
                "step",
                "bookmark_step",
                "due",  # the next step at which an intervener's quote changes
                "alarm",  # the next step at which Python has something to do
                "ticks",
                "row",  # the ledger row of the last trade
                "burst",  # trades since time last moved
                "changed",  # Python has written to the book
                "revise_all",
                "paused",  # a run ended between two trades, and left a bookmark
            )
        ],
        *[(name, ctypes.c_uint64) for name in ("counter", "bookmark_counter", "mood_counter")],
    )


def step_at(seconds: float, state: State) -> int:
    """The time step nearest to a market second."""
    return round(seconds * state.steps_per_second)

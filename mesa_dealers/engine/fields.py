"""The fields of the book, the array in which Python and the kernels share the dealers.

It has a row for each field and a column for each dealer. Each declared parameter gets a field, which has its name in
capitals. There NaN stands for None, times are in steps, and TARGET is on the scale of `State.level`.
"""

from typing import TYPE_CHECKING

from mesa_dealers._parameters import INTERVENER, STRATEGY

ROWS = {name: row for row, name in enumerate([*STRATEGY, *INTERVENER])}
STRATEGY_ROWS = len(STRATEGY)
globals().update({name.upper(): row for name, row in ROWS.items()})
if TYPE_CHECKING:

    def __getattr__(parameter: str) -> int: ...


(
    KIND,
    IN_PYTHON,  # 1 if its own step() makes its plans
    PROGRAM,  # if its class has a compiled forecast, a number above 0 for that class
    ADDRESS,  # where that is
    REACTS,  # 1 if its forecast, or that of kin after it, must be worked out
    # A government's orders.
    RELEASED,  # the share of the budget that a schedule of tranches has made due
    ORDER_STEP,  # when `take` was called
    ORDER_VOLUME,  # the volume at which that order is done
    # Accounts.
    ID,
    INVENTORY,
    CASH,
    VOLUME,
    # The plan, and what the dealer remembers for the next one.
    FORECAST,
    DRIFT,
    AMPLITUDE,
    STALE,  # 1 if it must revise before time moves on
    KIN_UNTIL,  # the columns from its own up to this one plan in one way, though with numbers of their own
    WEIGHT,  # its share in the ordinary dealers' mean mid
    CLOCK_ROW,  # the oldest ledger row in its clock window
    ACTIVE,  # 1 while it quotes
    FIRM,  # 1 while its quote is a target or an order, which a trade does not move
    PLACED,  # the step at which that quote came
    # What the engines see.
    MID,  # measured from the frame
    BID_OFFSET,  # from the mid; −inf if it does not bid
    ASK_OFFSET,  # +inf if it does not ask
    JUMP,  # size of a random move
    SLIDE,  # drift in a step, less the frame's
    SPAN_MID,  # in a crowd: the mid from which its moves since the front was chosen count
    TOSSES,  # in a crowd: its coin tosses for this span, as int16
    FRONT,  # from here the same seven again, for the dealers at the front of a crowd
    FRONT_BID_OFFSET,
    FRONT_ASK_OFFSET,
    FRONT_JUMP,
    FRONT_SLIDE,
    FRONT_SPAN_MID,
    FRONT_TOSSES,
    FRONT_COLUMN,  # and each one's column in the book, as int64
    # Scratch space.
    WORD_OFFSET,  # where its own random words lie in those of a stride, as uint64
    STRIDE_SUSPECTS,  # the columns that could trade in this stride, as uint64
    SPAN_SUSPECTS,  # those that could in one span of it
    BOOKMARK_MID,
    FIELDS,  # rows from here on hold the attributes that programs use
) = range(len(ROWS), len(ROWS) + 42)
if _taken := [name for name, row in ROWS.items() if globals()[name.upper()] != row]:
    raise TypeError(f"The book already has a field {_taken[0].upper()}. Give the parameter another name.")

ORDINARY, GOVERNMENT, STABILIZER, CUSTOMER, TAKER = range(5)  # any dealer is a taker while its order is filled
TRANCHES, EVEN = range(2)  # schedules

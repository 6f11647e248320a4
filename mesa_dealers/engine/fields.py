"""The fields of the book, the array in which Python and the kernels share the dealers.

It has a row for each field and a column for each dealer. A parameter's field has the parameter's name in capitals.
"""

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
    IN_PYTHON,  # 1 if its own step() makes its plans
    # Interveners. Times are in steps, and TARGET is on the scale of `State.level`.
    START,
    STOP,
    SIDE,
    TARGET,
    URGENCY,
    BUDGET,
    SCHEDULE,
    RELEASED,  # the share of the budget that a schedule of tranches has made due
    ORDER_STEP,  # when `take` was called
    ORDER_VOLUME,  # the volume at which that order is done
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
    ALIKE_UNTIL,  # the columns from its own up to this one have one strategy, and so can share a plan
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
    FIELDS,
) = range(56)

ORDINARY, GOVERNMENT, STABILIZER = range(3)
TRANCHES, EVEN = range(2)  # schedules

"""Why the market loop returns. From NO_TRADE on, the market stops."""

CARRY_ON, TIME_UP, ALARM, OUTSIDE_BAND, FAILED, NO_TRADE, ENDLESS_WAIT, RUNAWAY, LOCKED, NEVER_REOPENS = range(10)

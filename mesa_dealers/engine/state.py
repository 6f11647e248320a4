"""The scalars of a market, which Python and the kernels share."""

import ctypes

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
States = NDArray[np.void]  # one `State`, as a kernel takes it
Ids = NDArray[np.int32]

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
                "band_low",  # a trade at a level outside these is not made
                "band_high",
                "refused",  # the level of such a trade
                "activity",
                "trend_term",  # the shared random term of the trend coefficient, with unit variance
                "trend_persistence",
                "pace_noise",
                "spread_noise",
                "spread_memory",
                "spread_term",  # the state of the spells, with unit variance
                "spread_persistence",  # its correlation from one trade to the next
                "pace",  # the factor on every dealer's rate until the next trade
                "mean_delay",
                "spread_scale",  # the factor on every spread and amplitude
                "lot",
                "permanence",
                "half_life",
                "impact",  # λ: how far a government's unit moves the ordinary dealers
                "fading",  # D: the impact that has yet to fade, as of `fade_step`
                "fade_slide",  # the dealers' drift in a step that comes of it
                "fade_lag",  # what it has lost and they have yet to follow
                "depth",  # in money
                "depth_memory",
                "impact_exponent",
                "bought",  # X: the governments' net purchases in lots, less what is forgotten, as of `bought_step`
                "effective",  # F(X), or NaN if it has to be worked out again
                "pressure",  # in percent a day
                "push_slide",  # the dealers' drift in a step that comes of it, or of a history
                "goal",  # the undisturbed level at `goal_step`
                "moved",  # by interveners and shocks, less what had faded at `fade_step`
                "watch_low",  # a trade at a price outside these sounds the alarm
                "watch_high",
                "zone_low",  # the level at which a trusted floor's quote rests
                "zone_high",
                "floor_lift",
                "ceiling_lift",
                "floor_trust",
                "ceiling_trust",
                "floor",  # the highest level at which a firm quote bids
                "ceiling",  # the lowest at which one asks
                "largest_move",  # of any mid in a step
                "fastest_slide",  # of anyone
                "largest_jump",  # of the ordinary dealers
                "largest_slide",
                "span_frame",  # `frame`, less its drift since the front was chosen
                "back_bid",  # no bid behind the front of a crowd can reach this in the span
                "back_ask",
                "span_wandered",  # `wandered` when the front was chosen
                "wandered",  # the ordinary dealers' random moves, summed and weighted as in λ
                "bookmark_wandered",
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
                "quoting",  # dealers with a quote that is not firm
                "crowded",  # the crowd engine moves time
                "front",  # dealers at the front of the crowd
                "span_step",  # steps of the span that have been taken
                "front_step",  # those that had been when the front was chosen
                "in_span",
                "noisy",  # dealers whose quotes move at random
                "first",  # the first two of those
                "second",
                "ordinary_noisy",
                "interveners",  # and all others who are not ordinary
                "programs",  # dealers with a compiled forecast of a user's
                "failed",  # the column of one whose forecast has failed, or −1
                "planned_in_python",  # Python has since made the plans that the programs had left
                "lead",  # the first ordinary dealer, whose drift the frame follows, or −1
                "alike",  # all ordinary dealers have one built-in strategy, and so one plan
                "reacting",  # a trade may change their forecasts
                "paced",  # or their amplitudes and spreads
                "surveyed",  # Python has written to the book since they last planned after a trade
                "replan",  # one of those three holds
                "has_trend_noise",
                "can_trade",
                "planning_work",  # the cost of revising all plans, in moves of one dealer
                "step",
                "bookmark_step",
                "due",  # the next step at which an intervener's quote changes
                "bought_step",
                "fade_step",
                "fade_due",  # the step at which `fade_slide` is next revised
                "goal_step",
                "trusted",
                "reshaped",  # the ledger's changes of level may not be those of the price
                "tripped",  # the last trade sounded the alarm
                "alarm",  # the next step at which Python has something to do
                "ticks",
                "forgotten",  # the trades before a halt, whose price changes count as 0
                "halted",
                "row",  # the ledger row of the last trade
                "burst",  # trades since time last moved
                "changed",  # Python has written to the book
                "revise_all",  # a trade was just made
                "paused",  # a run ended between two trades, and left a bookmark
            )
        ],
        *[(name, ctypes.c_uint64) for name in ("counter", "bookmark_counter", "term_counter")],
    )


def step_at(seconds: float, state: State) -> int:
    """The time step nearest to a market second."""
    return round(seconds * state.steps_per_second)

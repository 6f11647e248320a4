"""Every parameter's meaning and range, for the model, the command line, scenarios and the dashboard."""

import math
import numbers
import re
import secrets
import warnings
from functools import partial
from typing import TYPE_CHECKING, Any, Union

from mesa_dealers._checks import InputTypeError, choice, flag, must_be, number, number_or_text, positive, whole
from mesa_dealers._messages import Message, Name
from mesa_dealers._parameters.declaring import (
    MAX_SECONDS,
    Parameter,
    distance,
    moment,
    money,
    not_negative,
    size,
    timespan,
)
from mesa_dealers._parameters.strategy import MAX_TREND_WINDOW as MAX_TREND_WINDOW
from mesa_dealers._parameters.strategy import STRATEGY
from mesa_dealers._units import read_amount, rounded

if TYPE_CHECKING:
    from numpy.random import BitGenerator, Generator, SeedSequence

Seed = Union[int, str, "SeedSequence", "Generator", "BitGenerator", None]
Schedule = str | list[list[float]]
Values = dict[str, Any]  # parameters by name, each of its own type

MAX_DEALERS = 100_000
MAX_TICKS = 10**10
MAX_ORDER = 10**6  # units in one instant
MAX_SCHEDULED = 10**8
SCHEDULES = ("at_once", "even", "on_call")
ENGINES = ("auto", "direct", "leap", "reference")


class _WrittenAsMoney(int):
    """A count such as "3bn" or "$500". It is units only if the lot is 1, which is known later."""


def _pause(name: str, value: float | str | None) -> float:
    if value is None or (isinstance(value, int | float) and value > MAX_SECONDS):
        raise ValueError(
            Message('With a {pause} of {}, trading could never reopen. For a daily limit write "24h".', str(value))
        )
    return timespan(name, value)


def _count(name: str, value: float | str) -> int:
    count = whole(name, read_amount(value))
    is_money = isinstance(value, str) and not re.fullmatch(r"(?i)[\d\s.,_'’e+]*(k|thousand)?\s*", value)
    return _WrittenAsMoney(count) if is_money or isinstance(value, _WrittenAsMoney) else count


def _percent(name: str, value: float | str) -> float:
    has_sign = isinstance(value, str) and value.strip().endswith("%")
    return number(name, number_or_text(str(value).strip()[:-1]) if has_sign else value, -1e6, 1e6)


def _schedule(name: str, value: Schedule | dict[float, float]) -> Schedule:
    if isinstance(value, str):
        return choice(name, value.lower().replace(" ", "_").replace("-", "_"), SCHEDULES)
    try:
        pairs = [(time, share) for time, share in (value.items() if isinstance(value, dict) else value)]
    except (TypeError, ValueError):
        listed = "a list of market times and shares such as [[600, 0.5], [1200, 0.5]]"
        raise InputTypeError(must_be(name, f"one of {', '.join(map(repr, SCHEDULES))}, or {listed}", value)) from None
    a_time, a_share = Message("A time in {schedule}"), Message("A share in {schedule}")
    tranches = sorted([moment(a_time, time), positive(a_share, share)] for time, share in pairs)
    if abs((total := sum(share for _, share in tranches)) - 1) > 0.011:  # thirds may be written 0.33
        raise ValueError(Message("The shares in {schedule} must add up to 1, not {:g}.", total))
    return tranches


MARKET = {
    "n_dealers": Parameter(partial(whole, high=MAX_DEALERS), "Number of dealers.", "N", default=2, typed=int),
    **STRATEGY,
    "trend_persistence": Parameter(
        partial(number, low=0, high=0.999999),
        "Correlation of the trend's random term from one trade to the next.",
        default=0.0,
    ),
    "pace_noise": Parameter(
        partial(number, low=0, high=3), "How unevenly trades come: the σ of a log-normal factor.", default=0.0
    ),
    "spread_noise": Parameter(
        partial(number, low=0, high=2),
        "How much spreads and moves widen together in stormy spells: the σ of a log-normal factor.",
        default=0.0,
    ),
    "spread_memory": Parameter(
        partial(number, low=0, high=1e6), "Trades for which a stormy spell lasts.", default=50.0
    ),
    "step_size": Parameter(
        partial(positive, low=1e-4, high=100), "A time step lasts the square of this, in seconds.", "Δp", default=0.01
    ),
    "initial_price": Parameter(size, "The price before the first trade.", default=100.0),
    "lot": Parameter(money, "The money in one unit, such as 25m.", default=1.0, typed=str),
    "permanence": Parameter(
        partial(number, low=0, high=1), "Share of a government's impact that stays for ever.", default=1.0
    ),
    "half_life": Parameter(
        timespan, "Time in which the passing part of an impact halves: seconds, or as in 4h.", optional=True, typed=str
    ),
    "depth": Parameter(
        money, "Recent intervention, in money, beyond which each unit moves the price less.", optional=True, typed=str
    ),
    "depth_memory": Parameter(
        timespan, "Time in which half of an intervention is forgotten: seconds, or as in 5d.", optional=True, typed=str
    ),
    "impact_exponent": Parameter(
        partial(number, low=0.01, high=1), "Beyond the depth, a move grows as this power of the amount.", default=0.5
    ),
    "pressure": Parameter(_percent, "A steady drift, in percent of the initial price a day.", default=0.0),
    "log_price": Parameter(
        flag, "Apply the rules to the logarithm of the price, which keeps it positive.", default=False, typed=bool
    ),
    "ticks_per_step": Parameter(
        partial(whole, low=1, high=MAX_TICKS), "Trades in one Mesa step.", default=1, typed=int
    ),
    "engine": Parameter(
        partial(choice, options=ENGINES), "How time moves: auto, direct, leap or reference.", default="auto", typed=str
    ),
}
FIGURES = {  # from which a market can be made
    "price": Parameter(size, "The price now."),
    "volatility": Parameter(partial(positive, high=20), "The standard deviation of a day's move, in percent."),
    "impact": Parameter(partial(positive, high=50), "The move, in percent, that an amount makes at once."),
    "impact_amount": Parameter(money, "The amount that makes the impact, in money.", typed=str),
}
PERIOD = {
    "start": Parameter(moment, "When it starts: a market second, or as in 10min.", default=0.0, typed=str),
    "stop": Parameter(
        moment, "When it stops: a market second, or as in 2h.", optional=True, typed=str, if_none="never"
    ),
}
GOVERNMENT = {
    **PERIOD,
    "side": Parameter(partial(choice, options=("buy", "sell")), "Whether it buys or sells.", default="buy", typed=str),
    "target": Parameter(size, "A price: a floor when buying, a ceiling when selling.", optional=True),
    "trust": Parameter(
        distance, "How far dealers' belief in the target lifts the price at it, such as 20%.", optional=True, typed=str
    ),
    "urgency": Parameter(not_negative, "Speed of its quote, in price units a second.", optional=True),
    "budget": Parameter(_count, "Units it may trade in all.", optional=True, typed=str, if_none="no limit"),
    "amount": Parameter(money, "Its budget in money, such as 20bn.", optional=True, typed=str, if_none="no limit"),
    "schedule": Parameter(
        _schedule, "When it takes its units: at_once, even, on_call, or times and shares.", optional=True, typed=str
    ),
}
RULE = {
    **PERIOD,
    "side": Parameter(
        partial(choice, options=("sell", "buy", "both")),
        "Whether it sells after a rise, buys after a fall, or does both.",
        default="sell",
        typed=str,
    ),
    "move": Parameter(distance, "The move from its reference at which it acts, such as 1%.", default="1%", typed=str),
    "order": Parameter(
        money, "The money that it then trades, such as 200m.", optional=True, typed=str, if_none="needed"
    ),
    "days": Parameter(partial(whole, low=1, high=10_000), "Daily fixings in its reference.", default=1, typed=int),
    "budget": GOVERNMENT["budget"],
    "amount": GOVERNMENT["amount"],
}
STABILIZER = {
    **PERIOD,
    "strength": Parameter(not_negative, "How hard it leans against the trend, in the units of d.", default=2.0),
    "max_position": Parameter(
        whole, "Largest inventory, long or short, in units.", optional=True, typed=int, if_none="no limit"
    ),
}
BREAKER = {
    **PERIOD,
    "width": Parameter(size, "How far from the reference price a trade may be, up or down, in price units."),
    "pause": Parameter(_pause, "How long trading then halts: seconds, or as in 5min.", typed=str),
}
INTERVENER = {**GOVERNMENT, **STABILIZER}  # of all compiled kinds; each gets a field in the book
PARAMETERS = {**MARKET, **RULE, **INTERVENER, **BREAKER}


def checked(name: str, value: Any) -> Any:
    return PARAMETERS[name].checked(name, value)


def check_together(values: Values) -> None:
    """Check the rules that tie two parameters."""
    low, high = values.get("clock_min"), values.get("clock_max")
    if low is not None and high is not None and low > high:
        raise ValueError(Message("{clock_min} ({:g}) must not exceed {clock_max} ({:g}).", low, high))
    start, stop = values.get("start"), values.get("stop")
    if start is not None and stop is not None and stop < start:
        raise ValueError(Message("{stop} ({:g}) must not come before {start} ({:g}).", stop, start))
    if values.get("permanence", 1) < 1 and values.get("half_life") is None:
        raise ValueError(
            Message("With a {permanence} below 1 the rest of the impact fades. Say how fast with {half_life}.")
        )
    if (depth := values.get("depth")) is not None and depth < (lot := values.get("lot", 1)) / 10_000:
        text = '{depth} ({:,g}) is a tiny part of one {lot} ({:,g}). It counts money, not lots, as in "40m".'
        raise ValueError(Message(text, depth, lot))
    if values.get("amount") is not None and values.get("budget") is not None:
        raise ValueError(Message("Give {amount} (in money) or {budget} (in units), not both."))
    if values.get("schedule") is not None:
        _check_schedule(values)
    rests = values.get("target") is not None and values.get("schedule") is None and values.get("urgency") is None
    if values.get("trust") and not rests:
        raise ValueError(
            Message("{trust} is for a floor or a ceiling: give a {target}, and no {schedule} or {urgency}.")
        )


def check_rule(values: Values, lot: float) -> None:
    """Refuse a rule that could never act."""
    move, order = values["move"], values["order"]
    if order is None:
        raise ValueError(Message('A rule needs an {order}: the money that it trades when it acts, such as "200m".'))
    if not 1 <= _in_lots(order, lot) <= MAX_ORDER:
        text = "{order} ({:,g}) must be from one {lot} ({:,g}) to a million of them, or the rule could never act."
        raise ValueError(Message(text, order, lot))
    if not move:
        raise ValueError(Message('{move} must be above 0, such as "1%".'))
    if isinstance(move, str) and values["side"] != "sell" and float(move[:-1]) >= 100:
        raise ValueError(Message("A price cannot fall by {}, so the rule could never buy. Lower its {move}.", move))
    if values["budget"] == 0 or values["start"] == values["stop"]:
        raise ValueError(Message("The rule could never act. Give it a {budget}, and a {stop} after its {start}."))


def _check_schedule(values: Values) -> None:
    schedule, start, stop = values["schedule"], values.get("start") or 0, values.get("stop")
    if values.get("urgency") is not None:
        raise ValueError(
            Message("Give {schedule} or {urgency}, not both: a government with a schedule has no quote to move.")
        )
    if schedule != "on_call" and values.get("amount") is None and values.get("budget") is None:
        raise ValueError(Message("A schedule needs to know how much to trade. Give {amount} or {budget}."))
    if schedule == "even" and stop is None:
        raise ValueError(Message('{schedule}="even" spreads the units from {start} to {stop}. Give a {stop}.'))
    for time in [start] if isinstance(schedule, str) else (time for time, _ in schedule):
        if time < start or (stop is not None and time >= stop):
            text = (
                "The schedule has an order at {:g} s, but it trades only from {start} ({:g} s) to just before {stop}. "
                "Times count from the market's beginning. Move the order, or {start} or {stop}."
            )
            raise ValueError(Message(text, time, start))


def with_usual_schedule(keys: Values) -> Values:
    """An intervener as people mean it: a government that has only an amount trades it at once, or up to its stop."""
    if keys["kind"] != "government" or keys.keys() & {"target", "urgency", "schedule"}:
        return keys
    return keys | {"schedule": "even" if "stop" in keys else "at_once"}


def check_counts(values: Values, lot: float) -> None:
    """Money must not pass for a count of lots. A plain number can only be doubted."""
    for name in ("budget", "max_position", "reserves"):
        count = values.get(name) or 0
        if lot == 1:
            if isinstance(count, _WrittenAsMoney) and count >= 10**6:
                text = "{} is {:,} lots of 1. For money, give the market a {lot}, and use {amount}."
                warnings.warn(Message(text, Name(name), count), stacklevel=2)
            continue
        fix = Message("give it as {amount}" if name == "budget" else "divide it by the {lot}")
        doubt = Message(
            "{} counts lots of {}, and is {:,}. If that is money, {}.", Name(name), rounded(lot, 0), count, fix
        )
        if isinstance(count, _WrittenAsMoney):
            raise ValueError(Message("{} Write a count of lots as a plain number.", doubt))
        if count >= max(lot, 100_000) and lot > 1:
            warnings.warn(doubt, stacklevel=2)


def _in_lots(amount: float, lot: float) -> float:
    return amount / lot * (1 + 1e-12)  # or rounding could lose the last lot


def whole_lots(amount: float, lot: float) -> int:
    return math.floor(_in_lots(amount, lot))


def units_of(values: Values, lot: float) -> int | None:
    """A government's budget in whole units."""
    check_counts(values, lot)
    amount, units, schedule = values.get("amount"), values.get("budget"), values.get("schedule")
    if amount is not None and (units := whole_lots(amount, lot)) < 1:
        text = "{amount} ({:,.12g}) is under one lot ({:,.12g}). Raise it, or give the market a smaller {lot}."
        raise ValueError(Message(text, amount, lot))
    most = MAX_SCHEDULED if schedule == "even" else MAX_ORDER
    if schedule not in (None, "on_call") and units is not None and units > most:
        text = "An order of {:,} units is too large: each unit is a trade, and this schedule takes up to {:,}. "
        raise ValueError(Message(text + "Give an {amount} in money, and the market a larger {lot}.", units, most))
    return None if units is None else int(units)


def checked_length(
    ticks: int | None, seconds: float | str | None, both: bool = False
) -> tuple[int | None, float | None]:
    """The length of a run, given one way or the other, or where `both` allows it, both ways."""
    if (ticks is None) == (seconds is None) and (ticks is None or not both):
        raise ValueError(Message("Give the length of the run as {ticks} or as {seconds}, one of the two."))
    return (
        None if ticks is None else whole("ticks", ticks, high=MAX_TICKS),
        None if seconds is None else moment("seconds", seconds),
    )


def as_seed(rng: Seed, name: str = "rng") -> int:
    """A plain int for any kind of seed, so that it can be recorded and means the same on every Mesa."""
    if rng is None or (isinstance(rng, str) and not rng.strip()):
        return secrets.randbits(53)  # survives JSON readers that hold numbers as doubles
    if isinstance(rng, str) and rng.strip().isdecimal():
        return int(rng)
    if isinstance(rng, numbers.Real) and not isinstance(rng, bool):
        return whole(name, rng, high=2**256)
    import numpy as np  # kept off the path of `--help`

    if isinstance(rng, np.random.SeedSequence | np.random.Generator | np.random.BitGenerator):
        return int(np.random.default_rng(rng).integers(2**53))
    raise InputTypeError(must_be(name, "a whole number, a SeedSequence or a Generator", rng))

"""Every parameter's meaning and range, for the model, the command line, scenarios and the dashboard."""

import numbers
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from mesa_dealers._checks import InputTypeError, choice, flag, number, positive, whole

MAX_DEALERS = 100_000
MAX_TREND_WINDOW = 100_000
MAX_SECONDS = 1e10
MAX_TICKS = 10**10
ENGINES = ("auto", "direct", "leap", "reference")

_LARGE = 1e12
_size = partial(positive, low=1e-12, high=_LARGE)
_amount = partial(number, low=0, high=_LARGE)
_signed = partial(number, low=-_LARGE, high=_LARGE)
_duration = partial(positive, high=MAX_SECONDS)
_moment = partial(number, low=0, high=MAX_SECONDS)


@dataclass(frozen=True)
class Parameter:
    check: Callable[[str, Any], Any]
    meaning: str
    symbol: str = ""
    optional: bool = False


STRATEGY = {
    "spread": Parameter(_size, "A dealer's ask minus its bid.", "L"),
    "noise": Parameter(_amount, "Size of a dealer's random moves.", "c"),
    "trend": Parameter(_signed, "Above 0 dealers follow the trend, below 0 they oppose it.", "d"),
    "trend_down": Parameter(_signed, "The trend coefficient while prices fall.", optional=True),
    "trend_window": Parameter(
        partial(whole, low=1, high=MAX_TREND_WINDOW), "Trades over which dealers average the trend.", "M"
    ),
    "trend_noise": Parameter(_amount, "Standard deviation of a shared random term in the trend coefficient."),
    "clock_window": Parameter(_duration, "Seconds of history that set the dealers' pace.", "τ", True),
    "clock_min": Parameter(_duration, "Lower bound on the recent mean interval, in seconds."),
    "clock_max": Parameter(_duration, "Upper bound on the recent mean interval, in seconds."),
}
MARKET = {
    "n_dealers": Parameter(partial(whole, high=MAX_DEALERS), "Number of dealers.", "N"),
    **STRATEGY,
    "trend_persistence": Parameter(
        partial(number, low=0, high=0.999999), "Correlation of that random term from one trade to the next."
    ),
    "step_size": Parameter(
        partial(positive, low=1e-4, high=100), "A time step lasts the square of this, in seconds.", "Δp"
    ),
    "initial_price": Parameter(_size, "The price before the first trade."),
    "log_price": Parameter(flag, "Apply the rules to the logarithm of the price, which keeps it positive."),
    "ticks_per_step": Parameter(partial(whole, low=1, high=MAX_TICKS), "Trades in one Mesa step."),
    "engine": Parameter(partial(choice, options=ENGINES), "How time moves: auto, direct, leap or reference."),
}
PERIOD = {
    "start": Parameter(_moment, "Market second at which it starts to quote."),
    "stop": Parameter(_moment, "Market second at which it stops.", optional=True),
}
GOVERNMENT = {
    **PERIOD,
    "side": Parameter(partial(choice, options=("buy", "sell")), "Whether it buys or sells."),
    "target": Parameter(_size, "A floor when buying, a ceiling when selling.", optional=True),
    "urgency": Parameter(_amount, "Speed of its quote, in price units a second.", optional=True),
    "budget": Parameter(whole, "Units it may trade in all.", optional=True),
}
STABILIZER = {
    **PERIOD,
    "strength": Parameter(_amount, "How hard it leans against the trend, in the units of d."),
    "max_position": Parameter(whole, "Largest inventory, long or short.", optional=True),
}
PARAMETERS = {**MARKET, **GOVERNMENT, **STABILIZER}


def checked(name: str, value: Any) -> Any:
    parameter = PARAMETERS[name]
    return None if value is None and parameter.optional else parameter.check(name, value)


def check_together(values: dict[str, Any]) -> None:
    """Check the rules that tie two parameters."""
    low, high = values.get("clock_min"), values.get("clock_max")
    if low is not None and high is not None and low > high:
        raise ValueError(f"clock_min ({low:g}) must not exceed clock_max ({high:g}).")
    start, stop = values.get("start"), values.get("stop")
    if start is not None and stop is not None and stop < start:
        raise ValueError(f"stop ({stop:g}) must not come before start ({start:g}).")


def checked_length(ticks: Any, seconds: Any, both: bool = False) -> tuple[int | None, float | None]:
    """The length of a run, given one way or the other, or where `both` allows it, both ways."""
    if (ticks is None) == (seconds is None) and (ticks is None or not both):
        raise ValueError("Give the length of the run as ticks or as seconds, one of the two.")
    return (
        None if ticks is None else whole("ticks", ticks, high=MAX_TICKS),
        None if seconds is None else _moment("seconds", seconds),
    )


def as_seed(rng: Any, name: str = "rng") -> int:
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
    raise InputTypeError(f"{name} must be a whole number, a SeedSequence or a Generator, not {rng!r}.")

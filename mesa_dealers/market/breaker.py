"""Circuit breakers. The kernels refuse a trade outside the band, and what follows from that is here."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from mesa_dealers._checks import InputTypeError
from mesa_dealers._docstrings import documented
from mesa_dealers._messages import Message
from mesa_dealers._parameters import BREAKER, Values, check_together, checked
from mesa_dealers.dealers import ordinary_dealers
from mesa_dealers.engine import outcomes, trusting
from mesa_dealers.engine.state import NEVER, step_at

if TYPE_CHECKING:
    from mesa_dealers.market import Market

_MOST_HALTS_IN_A_ROW = 10_000


class _Halt(NamedTuple):
    start: float
    stop: float
    edge: float


def _table(halts: list[_Halt]) -> pd.DataFrame:
    return pd.DataFrame(sorted(halts), columns=list(_Halt._fields), dtype=float)


@documented(BREAKER)
class CircuitBreaker:
    """From `start` to `stop`, refuses a trade more than `width` from a reference price, and halts for `pause` seconds.

    The reference is the price at `start`, and after a halt the edge that was crossed. During a halt the mids move
    by their noise, by shocks, by fading and by any pressure or history, and the dealers forget the trend. A daily
    price limit is a long pause.

    Args:
        market: The `Market` that it watches.
    """

    width: float
    pause: float
    start: float
    stop: float | None

    def __init__(
        self, market: "Market", width: float, pause: float, start: float = 0.0, stop: float | None = None
    ) -> None:
        if not hasattr(market, "_breakers"):
            raise InputTypeError(f"A circuit breaker's first argument must be its Market, not {market!r}.")
        self.market = market
        self.reference: float | None = None  # None outside its period
        self._halts: list[_Halt] = []
        self._reopens, self._in_a_row, self._ticks = 0, 0, -1
        self._set({"width": width, "pause": pause, "start": start, "stop": stop})
        market._breakers.all.append(self)
        self._update(market)

    @classmethod
    def parameter_names(cls) -> list[str]:
        """Return the keywords that it takes, each of which is an attribute too."""
        return list(BREAKER)

    @property
    def halts(self) -> pd.DataFrame:
        """Its own rows of `market.halts`."""
        return _table(self._halts)

    def remove(self) -> None:
        """Stop now. A halt under way ends."""
        self._set({"start": min(self.start, self.market.elapsed), "stop": self.market.elapsed})
        self._update(self.market)

    def halt(self, edge: float) -> None:
        """Halt, since a trade would have crossed the price `edge`. A subclass may do something else about that."""
        market, state = self.market, self.market._exchange.state
        self._in_a_row = self._in_a_row + 1 if self._ticks == market.ticks else 1
        self._ticks = market.ticks
        if self._in_a_row > _MOST_HALTS_IN_A_ROW:
            self._in_a_row = 0
            return market._watchdog.stop(market, outcomes.NEVER_REOPENS)
        self.reference = edge
        self._reopens = min(state.step + step_at(self.pause, state), self._last_step())
        self._halts.append(_Halt(market.elapsed, self._reopens / state.steps_per_second, edge))
        market._agenda.add(self._reopens, self._update)
        market._breakers.apply(market)

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in BREAKER:
            return super().__setattr__(name, value)
        self._set({name: value})
        self._update(self.market)

    def __repr__(self) -> str:
        return f"CircuitBreaker(width={self.width:g}, pause={self.pause:g}), with {len(self._halts):,} halts"

    def _set(self, changes: Values) -> None:
        market, state = self.market, self.market._exchange.state
        values: Values = {name: vars(self).get(name) for name in BREAKER}
        values |= {name: checked(name, value) for name, value in changes.items()}
        check_together(values)
        spread = max((each.spread for each in ordinary_dealers(market)), default=market.spread)
        if "width" in changes and values["width"] < spread:
            text = "{width} ({:g}) is under the spread ({:g}), so most trades would halt. Widen it."
            raise ValueError(Message(text, values["width"], spread))
        if step_at(values["pause"], state) < 1:
            text = "{pause} must be at least one time step ({:g} s), or time would stand still."
            raise ValueError(Message(text, state.step_seconds))
        vars(self).update(values)
        for name in changes.keys() & {"start", "stop"}:
            if values[name] is not None and step_at(values[name], state) > state.step:
                market.call_at(values[name], self._update)

    def _last_step(self) -> int:
        return NEVER if self.stop is None else step_at(self.stop, self.market._exchange.state)

    def _update(self, market: "Market") -> None:
        state = market._exchange.state
        if step_at(self.start, state) <= state.step < self._last_step():
            self.reference = market.price if self.reference is None else self.reference
        else:
            if self._reopens > state.step:
                self._halts[-1] = self._halts[-1]._replace(stop=market.elapsed)
            self.reference, self._reopens = None, 0
        market._breakers.apply(market)

    def _band(self) -> tuple[float, float]:
        """On the scale that the rules act on."""
        state, reference = self.market._exchange.state, self.reference
        if reference is None:
            return -math.inf, math.inf
        low, high = (
            -math.inf if state.log_price and edge <= 0 else trusting.level_at(edge, state)
            for edge in (reference - self.width, reference + self.width)
        )
        return low, high


class Breakers:
    """A market's breakers together: the band is what all of them allow, and any of them can halt trading."""

    def __init__(self) -> None:
        self.all: list[CircuitBreaker] = []

    def apply(self, market: "Market") -> None:
        state = market._exchange.state
        lows, highs = zip(*(each._band() for each in self.all), strict=True)
        state.band_low, state.band_high = max(lows), min(highs)
        state.changed = state.changed or market.stop_reason is not None  # this may be what the market lacked
        market._exchange.set_halted(any(each._reopens > state.step for each in self.all))

    def trip(self, market: "Market") -> None:
        refused = market._exchange.state.refused
        for each in self.all:
            low, high = each._band()
            if each.reference is not None and not low <= refused <= high:
                each.halt(each.reference + (each.width if refused > high else -each.width))

    def have_halted(self) -> bool:
        return any(each._halts for each in self.all)

    def halts(self) -> pd.DataFrame:
        return _table([halt for each in self.all for halt in each._halts])

"""The exchange is the Python side of the kernels: it owns their memory, grows it, and calls the market loop."""

import functools
import math
import os
from typing import Any

import numpy as np

from mesa_dealers._parameters import Values
from mesa_dealers.engine import conditions, deepening, fading, fields, interveners, loop
from mesa_dealers.engine.compiling import Dispatcher, compiled
from mesa_dealers.engine.matching import CHANGE, PRICE
from mesa_dealers.engine.state import AUTO, LEAP, NEVER, REFERENCE, Floats, Ids, Ints, State
from mesa_dealers.engine.strides import SCRATCH_WIDTH
from mesa_dealers.engine.vectors import LANES

# Parameters of the whole market that may change.
SHARED: tuple[str, ...] = ("trend_persistence", "pace_noise", "spread_noise", "spread_memory")
SHARED += ("permanence", "half_life", "depth", "depth_memory", "impact_exponent", "pressure")
BYTES_A_TRADE = 48  # 32 in the ledger, and the time and interval columns of its table
_ENOUGH_FOR_A_RATE = 2**21
_Saved = tuple[bytes, Floats, Ints, Floats, Ids]
_STATE = np.dtype(State)
_UNSET = [*fields.ROWS.values(), fields.ORDER_STEP, fields.PLACED]


@functools.cache
def _installed_memory() -> int:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):  # Windows
        return 2**36


def _check_memory(trades: int) -> None:
    if trades * BYTES_A_TRADE > _installed_memory():
        raise ValueError(
            f"{trades:,} ticks or more would not fit in memory ({trades * BYTES_A_TRADE / 1e9:,.0f} GB). "
            "Use market.stream() or `mesa-dealers simulate`, which keep none."
        )


def _aligned(rows: int, columns: int) -> Floats:
    """Vectors that straddle cache lines are slower to store."""
    memory = np.zeros(rows * columns + 8)
    first = -memory.ctypes.data // 8 % 8
    return memory[first : first + rows * columns].reshape(rows, columns)


@functools.cache
def load_kernels() -> Dispatcher:
    """The market loop, from Numba's cache or else compiled."""
    arguments = *Exchange().arrays, 0, 0
    return compiled(loop.entry_point, arguments)


class Exchange:
    """The book of dealers, the state and the ledger. Ledger row 0 is what came before the first trade."""

    def __init__(self, rows: int = 1024) -> None:
        self.state = State()
        self.book = np.zeros((fields.FIELDS, 2))
        self.steps = np.zeros(rows, np.int64)
        self.values = np.zeros((2, rows))
        self.parties = np.zeros((2, rows), np.int32)
        self._bind()

    def _bind(self) -> None:
        # Python indexes a memoryview several times faster than an array.
        self.cells: Any = memoryview(self.book)  # type: ignore[arg-type]
        self.step_column, self.change_column = self.steps.data, self.values[CHANGE].data
        self.arrays = (
            self.book,
            _aligned(self.book.shape[1], SCRATCH_WIDTH),
            np.frombuffer(memoryview(self.state), _STATE),
            self.steps,
            self.values,
            self.parties,
        )
        self._last_row = len(self.steps) - 1

    def __getstate__(self) -> _Saved:
        used = slice(self.state.row + 1)
        return bytes(self.state), self.book, self.steps[used], self.values[:, used], self.parties[:, used]

    def __setstate__(self, saved: _Saved) -> None:
        self.state = State.from_buffer_copy(saved[0])
        self.book, self.steps, self.values, self.parties = (
            np.require(array, array.dtype.str, ["C", "W", "O"]) for array in saved[1:]
        )
        self._bind()

    def start(self, parameters: Values, seed: int) -> None:
        load_kernels()
        state = self.state
        state.step_size = parameters["step_size"]
        state.step_seconds, state.steps_per_second = state.step_size**2, (1 / state.step_size) ** 2
        state.price = state.initial_price = self.values[PRICE, 0] = parameters["initial_price"]
        state.log_price, state.lot = parameters["log_price"], parameters["lot"]
        state.engine = {"leap": LEAP, "reference": REFERENCE}.get(parameters["engine"], AUTO)
        state.activity, state.band_low, state.band_high = 1.0, -np.inf, np.inf
        state.watch_low, state.watch_high = -np.inf, np.inf
        state.alarm = state.due = NEVER
        state.failed = -1
        state.changed = state.revise_all = True
        state.trend_term, state.spread_term = self.reseed(seed).standard_normal(2)
        for name in SHARED:
            self.set_shared(name, parameters[name])

    def reseed(self, seed: int) -> np.random.Generator:
        """Set the kernels' two counters, from a stream that is independent of `default_rng(seed)`."""
        source = np.random.default_rng(np.random.SeedSequence(seed).spawn(1)[0])
        self.state.counter, self.state.term_counter = source.integers(2**64, size=2, dtype=np.uint64).tolist()
        self.state.paused = self.state.in_span = False
        return source

    def set_shared(self, name: str, value: float | None) -> None:
        state = self.state
        fading.catch_up(state)  # at the old half-life
        deepening.catch_up(state)
        state.effective = math.nan
        setattr(state, name, np.nan if value is None else value)
        state.pace = state.pace if state.pace_noise and state.pace else 1.0
        state.mean_delay = conditions.mean_delay(state.pace_noise)
        state.spread_persistence = math.exp(-1 / state.spread_memory) if state.spread_memory else 0.0
        state.spread_scale = conditions.unit_mean_factor(state.spread_noise, state.spread_term)
        state.reshaped = state.reshaped or state.pressure != 0
        state.fade_due, state.changed = 0, True

    def set_halted(self, halted: bool) -> None:
        if halted != self.state.halted:
            self.state.halted, self.state.forgotten, self.state.changed = halted, self.state.ticks, True
            self.book[fields.STALE] = 1

    def move_mids(self, size: float) -> None:
        self.note_standing_targets()
        self.state.frame += size
        self.state.moved += size
        self.state.changed = True

    def note_standing_targets(self) -> None:
        """Call it before mids are moved by hand."""
        book, state = self.book[:, : self.state.dealers], self.state
        if state.dealers == state.ordinary:
            return
        for i in np.flatnonzero(~np.isnan(book[fields.TARGET]) & ~(book[fields.PLACED] < state.step)).tolist():
            quote = interveners.quote(book, state, i)
            if quote.firm:
                interveners.stand_if_unreached(book, state, i, quote.mid)

    def set_activity(self, activity: float) -> None:
        if activity != self.state.activity:
            self.state.activity, self.state.changed = activity, True
            self.book[fields.STALE], self.book[fields.CLOCK_ROW] = 1, 0

    def advance(self, goal: int, horizon: int) -> int:
        """One call of the market loop. Returns why it returned."""
        state = self.state
        room = self._last_row - state.row
        if room == 0:
            if goal == NEVER and state.row > _ENOUGH_FOR_A_RATE:  # a run by time, whose length shows only now
                _check_memory(state.row * (horizon - state.step) // max(state.step - int(self.steps[0]), 1) // 2)
            self.reserve(max(min(state.row, 2**18), 1024))
            room = self._last_row - state.row
        return load_kernels()(*self.arrays, min(goal, state.ticks + room), horizon)

    def recent_prices(self, count: int) -> Floats:
        """Like the two below, it may share the ledger's memory, and users' programs compile it."""
        end = self.state.row + 1
        return self.values[PRICE, max(end - count, 1) : end]

    def recent_changes(self, count: int) -> Floats:
        end = self.state.row + 1
        first = max(end - count, 1)
        if self.state.log_price or self.state.reshaped:  # the ledger holds the changes that dealers act on
            return self.values[PRICE, first:end] - self.values[PRICE, first - 1 : end - 1]
        return self.values[CHANGE, first:end]

    def recent_intervals(self, count: int) -> Floats:
        end = self.state.row + 1
        first = max(end - count, 1)
        return (self.steps[first:end] - self.steps[first - 1 : end - 1]) / self.state.steps_per_second

    def add_column(self) -> int:
        column = self.state.dealers
        if column == self.book.shape[1]:
            more = column + LANES * (column >= LANES)  # whole vectors, in rows that do not compete for the cache
            self._move_book(len(self.book), column + more)
        self.book[:, column] = 0
        self.book[_UNSET, column] = np.nan
        self.book[fields.MID, column] = -self.state.frame
        self.state.dealers += 1
        self.state.changed = True
        return column

    def reserve_rows(self, rows: int) -> None:
        if rows > len(self.book):
            self._move_book(rows, self.book.shape[1])

    def _move_book(self, rows: int, columns: int) -> None:
        old, self.book = self.book, _aligned(rows, columns)
        self.book[: old.shape[0], : old.shape[1]] = old
        self._bind()

    def remove_column(self, column: int) -> "Exchange":
        """Fill the column with the last one. Returns an exchange that holds only the column removed."""
        kept = Exchange(rows=1)
        kept.state = State.from_buffer_copy(self.state)
        kept.state.row = 0
        kept.book[:, 0] = self.book[: fields.FIELDS, column]
        kept._bind()
        self.state.dealers -= 1
        self.book[:, column] = self.book[:, self.state.dealers]
        self.state.changed = True
        return kept

    def reserve(self, trades: int) -> None:
        """Make room for that many more trades."""
        needed = self.state.row + 1 + trades
        if needed <= len(self.steps):
            return
        _check_memory(needed - 1)
        self._move_ledger(0, max(needed, len(self.steps) * 5 // 4))

    def forget_before(self, row: int) -> None:
        """Start a new ledger whose row 0 is `row`. Tables that share the old one stay as they are."""
        self._move_ledger(row, self.state.row + 1 - row)
        self.state.row -= row
        self.book[fields.CLOCK_ROW] = np.maximum(self.book[fields.CLOCK_ROW] - row, 0)

    def _move_ledger(self, first: int, rows: int) -> None:
        def moved(old: np.ndarray) -> np.ndarray:
            new = np.empty((*old.shape[:-1], rows), old.dtype)
            new[..., : self.state.row + 1 - first] = old[..., first : self.state.row + 1]
            return new

        self.steps, self.values, self.parties = moved(self.steps), moved(self.values), moved(self.parties)
        self._bind()

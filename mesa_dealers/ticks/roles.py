"""Which columns hold the time and the price. A column must have the values for its role, whatever its name."""

import re
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from mesa_dealers._messages import Message, Option, refusal
from mesa_dealers.ticks import vocabulary
from mesa_dealers.ticks.arrays import Floats, Ints
from mesa_dealers.ticks.numbers import as_floats, decimal_mark
from mesa_dealers.ticks.tables import SAMPLE_ROWS, Table
from mesa_dealers.ticks.time_columns import EARLIEST_EPOCH, SPREADSHEET_EPOCH, TimeOptions, column_kind, read_times
from mesa_dealers.ticks.vocabulary import ASKS, BIDS, COUNTS, DELAYS, PRICES, TIMES
from mesa_dealers.ticks.written_times import SECOND, Stamps


class Roles:
    def __init__(self, table: Table, options: TimeOptions, notes: list[str]) -> None:
        self._table = table
        self._options = options
        self._notes = notes
        self._words = [vocabulary.words(name) for name in table.names]
        self._all = range(len(table.names))
        self._kinds = [column_kind(table, k) for k in self._all]

    @cached_property
    def _cells(self) -> list[Floats]:
        """The first cells of each column, as numbers or NaN."""
        table, given = self._table, self._options.decimal
        return [
            as_floats(cells[:SAMPLE_ROWS], given or decimal_mark(table, [k])) for k, cells in enumerate(table.columns)
        ]

    @cached_property
    def _numbers(self) -> dict[int, Floats]:
        """The first values of each column that holds mostly numbers."""
        values = {k: cells[~np.isnan(cells)] for k, cells in enumerate(self._cells) if not self._kinds[k]}
        return {k: each for k, each in values.items() if len(each) > sum(map(bool, self._table.sample(k))) / 2}

    def called(self, names: frozenset[str]) -> list[int]:
        return [k for k in self._numbers if self._words[k] & names]

    def numbers(self, k: int) -> Floats:
        return as_floats(self._table.columns[k], self._options.decimal or decimal_mark(self._table, [k]))

    def _list(self, columns: Iterable[int]) -> str:
        return ", ".join(repr(self._table.names[k]) for k in columns)

    def _offers(self, role: str, choices: Iterable[list[int]]) -> list[Option]:
        names = [",".join(self._table.names[k] for k in choice) for choice in choices]
        return [Option(f"{role}_column", name, f"The {role} is in {name}") for name in names[:12]]

    def order_book_columns(self) -> list[int] | None:
        """The time, type and price of LOBSTER's messages: time, type, order, size, price, direction."""
        for first in (0, 1):  # there may be an index column
            columns = list(self._numbers)[first : first + 6]
            if len(columns) == 6:
                time, kind, _, _, price, side = (self._numbers[k] for k in columns)
                coded = np.isin(kind, range(1, 8)).all() and np.isin(side, (-1, 1)).all()
                if coded and np.median(time) < 86_400 and np.median(price) >= 100 and not (price % 1).any():
                    return [columns[0], columns[1], columns[4]]
        return None

    def _of_kind(self, kind: str) -> list[int]:
        return [k for k in self._all if self._kinds[k] == kind]

    def _dealt(self, dated: list[int]) -> list[int]:
        """Of these columns, those that may say when the deal was made, and not when it was settled or published."""
        left = [k for k in dated if not self._words[k] & vocabulary.NOT_DEALT] or dated
        if len(left) < len(dated):
            others = self._list(k for k in dated if k not in left)
            self._notes.append(Message("Did not take the time from {}; {time_column} changes that.", others))
        return left

    def time_of_operations(self) -> list[int]:
        """As `time`, for rows that are few, far apart, and in any order."""
        written = self._of_kind("datetime") + self._of_kind("date")
        large = [k for k in self._numbers if np.median(self._numbers[k]) > SPREADSHEET_EPOCH]
        dated = self._dealt(sorted(written + [k for k in large if self._words[k] & vocabulary.DATES]))
        dated = dated or [k for k in large if self._words[k] & TIMES and not self._words[k] & COUNTS]
        dated = [k for k in dated if self._kinds[k] == "datetime"] or dated
        dated = [k for k in dated if self._words[k] & vocabulary.DEALT] or dated
        if not dated:
            return self.time()
        clocks = [k for k in self._all if k not in dated + written and self._is_time_of_day(k)]
        choices = [[k] for k in dated]
        if clocks and not any(
            re.search(r"[1-9]\d?:\d|:\d?[1-9]|^\d{5}[.,]\d", cell) for cell in self._table.sample(dated[0])
        ):
            starts = [k for k in clocks if self._words[k] & vocabulary.STARTS]
            choices = [[date, clock] for date in dated for clock in starts or clocks]
        if len({tuple(tuple(self._table.sample(k)) for k in choice) for choice in choices}) > 1:
            cause = (
                f"The time could be {' or '.join(' + '.join(self._list([k]) for k in choice) for choice in choices)}."
            )
            raise refusal(cause, "Name one with {time_column}.", *self._offers("time", choices))
        if self._words[dated[0]] & vocabulary.NOT_DEALT:
            self._notes.append(f"The only date is {self._list(dated)}. The deals may have been made on other days.")
        return choices[0]

    def _is_time_of_day(self, k: int) -> bool:
        called = self._words[k] & vocabulary.CLOCKS or (self._words[k] and self._words[k] <= vocabulary.HOURS)
        named = called and any(re.match(r"\d", cell) for cell in self._table.sample(k))
        return bool(named or self._kinds[k] == "clock") and not self._words[k] & (
            vocabulary.NOT_DEALT | vocabulary.ZONES | DELAYS
        )

    def time(self) -> list[int]:
        """One column, or a date and a time of day."""
        dated = self._dealt(self._of_kind("datetime") + self._of_kind("date"))
        full, dates = ([k for k in self._of_kind(kind) if k in dated] for kind in ("datetime", "date"))
        clocks = self._of_kind("clock")
        named = [k for k in self._numbers if self._words[k] & TIMES and not self._words[k] & (COUNTS | DELAYS)]
        named = [k for k in named if self._numbers[k].any() and not self._fraction_unit(k)]
        if any(self._kinds) or self._counters(epochs_only=True) or any(self._runs(k) > 0.9 for k in named):
            named = [k for k in named if self._runs(k) > 0.9]  # else the rows may just be out of order
        choices = [[k] for k in full]
        if dates and clocks:
            choices += [[dates[0], k] for k in clocks]
        elif dates and not full:
            small = [k for k in named if self._numbers[k].max() < EARLIEST_EPOCH]
            if not self._table.has_header and dates[0] + 1 in self._numbers and self._is_clock(dates[0] + 1):
                small = [dates[0] + 1]
            choices += [[dates[0], k] for k in small]
            named = [k for k in named if k not in small]
        choices += [[k] for k in named]
        if self._options.time_format and not choices:
            choices = [[k] for k, words in enumerate(self._words) if words & TIMES]
        choices = choices or [[k] for k in clocks or self._counters(epochs_only=bool(dates)) or dates]
        if not choices:
            raise refusal(
                f"No column looks like a time: {self._list(self._all)}.",
                "Name it with {time_column}, and give {time_format} if its form is unusual.",
                *self._offers("time", ([k] for k in self._all)),
            )
        return choices[0] if len(choices) == 1 else self._choose_time(choices)

    def _is_clock(self, k: int) -> bool:
        return all(re.fullmatch(r"\d{6}(\d{3}|\.\d+)?", cell) for cell in self._table.sample(k)) and self._runs(k) > 0.9

    def _runs(self, k: int) -> float:
        """The share of the column's steps that go its usual way."""
        steps = np.sign(np.diff(self._numbers[k]))
        return max((steps > 0).sum(), (steps < 0).sum()) / max(np.count_nonzero(steps), 1)

    def _counters(self, epochs_only: bool) -> list[int]:
        """Columns that only rise or only fall, and are not row numbers. Epochs come before the others."""
        taken = COUNTS | DELAYS | BIDS | ASKS | set(PRICES)
        steady = [k for k in self._numbers if self._runs(k) > 0.95 and not self._words[k] & taken]
        epochs = [k for k in steady if np.median(self._numbers[k]) > EARLIEST_EPOCH]
        fine = [k for k in epochs if np.median(self._numbers[k]) > 1000 * EARLIEST_EPOCH]
        epochs = fine or epochs  # a busy exchange's trade numbers have reached the size of an epoch in seconds
        uneven = [
            k for k in (epochs if epochs or epochs_only else steady) if (np.abs(np.diff(self._numbers[k])) != 1).any()
        ]
        return uneven or epochs

    def _choose_time(self, choices: list[list[int]]) -> list[int]:
        left = [choice for choice in choices if not self._words[choice[-1]] & vocabulary.RECEIVED] or choices
        readings = [(choice, stamps) for choice in left if (stamps := self._first_times(choice))]
        if readings:
            # A time that is mostly missing, or that stands still while another moves, is about something else.
            distinct = [len(np.unique(stamps.nanoseconds[~stamps.bad])) for _, stamps in readings]
            ranked = sorted(zip(distinct, readings, strict=True), key=lambda pair: -pair[0])
            readings = [reading for count, reading in ranked if 2 * count > max(distinct)] or readings
            readings = [(choice, stamps) for choice, stamps in readings if stamps.dated] or readings
            good = ~np.any([stamps.bad for _, stamps in readings], axis=0)
            values = [stamps.nanoseconds[good] for _, stamps in readings]
            agree = good.any() and all(np.ptp(other - values[0]) <= SECOND for other in values)
            left = [readings[0][0]] if agree else sorted(choice for choice, _ in readings)
        if len(left) > 1:
            cause = f"The time could be {self._list(choice[-1] for choice in left)}."
            raise refusal(cause, "Name one with {time_column}.", *self._offers("time", left))
        others = self._list(choice[-1] for choice in choices if choice != left[0])
        self._notes.append(
            Message("Took the time from {} and not {}; {time_column} changes that.", self._list(left[0]), others)
        )
        return left[0]

    def _first_times(self, choice: list[int]) -> Stamps | None:
        try:
            return read_times(self._table, choice, self._options, SAMPLE_ROWS)
        except ValueError:
            return None

    def _fraction_unit(self, k: int) -> int:
        """The nanoseconds in the unit of a column that holds the parts of a second, or else 0."""
        values, words = self._numbers[k], self._words[k]
        for unit, names in vocabulary.FRACTIONS.items():
            if words & names and not words & DELAYS and values.min() >= 0 and values.max() * unit < SECOND:
                wraps = self._runs(k) < 1 or not words & TIMES or any(self._kinds)  # else it is the time itself
                return unit * (wraps and not (values % 1).any())
        return 0

    def fraction(self, time: list[int], seconds: Ints) -> tuple[int, int] | None:
        """The column that continues times given in whole seconds, and its unit."""
        if (seconds[:SAMPLE_ROWS] % SECOND).any():
            return None
        steps = np.sign(np.diff(seconds[:SAMPLE_ROWS]))
        for k in self._numbers:
            if k not in time and (unit := self._fraction_unit(k)):
                within = np.diff(self._cells[k])[steps == 0] * (1 if steps.sum() >= 0 else -1)
                if np.count_nonzero(within < 0) <= len(within) / 10:
                    return k, unit
        return None

    def prices(self, time: list[int]) -> list[int]:
        """One column of prices, or the bid and the ask."""
        free = [k for k in self._numbers if k not in time and vocabulary.may_be_price(self._words[k])]
        free = [k for k in free if self._numbers[k].any()]
        usable = [k for k in free if not self._is_flag(k)] or (free if len(free) == 1 else [])
        bids, asks = (self._likeliest([k for k in usable if self._words[k] & side]) for side in (BIDS, ASKS))
        others = [k for k in usable if not self._words[k] & (BIDS | ASKS)]
        named = self._named_prices([k for k in others if np.ptp(self._numbers[k])]) or self._named_prices(others)
        filled = len(named) == 1 and all(self._table.sample(named[0])) and self._numbers[named[0]].all()
        if bids and asks and not (filled and self._words[named[0]] == {"price"}):
            if len(bids) + len(asks) > 2:
                self._notes.append(
                    Message("Of several bids and asks, took the first; {bid_column} and {ask_column} change that.")
                )
            return [bids[0], asks[0]]
        candidates = named or (bids + asks)[:1] or self._bar(usable)[3:] or self._wanderers(usable)
        if len(candidates) == 1:
            return candidates
        if len(candidates) == 2 and not named and (pair := self._as_quotes(*candidates)):
            return pair
        problem = "The price could be" if candidates else "No column holds numbers that look like a price:"
        raise refusal(
            f"{problem} {self._list(candidates or self._all)}.",
            "Name it with {price_column}, or give {bid_column} and {ask_column}.",
            *self._offers("price", ([k] for k in candidates or self._all)),
        )

    def _is_flag(self, k: int) -> bool:
        values = self._numbers[k]
        return len(values) > 5 and len(np.unique(values)) <= 3 and bool(np.isin(values, range(-1, 10)).all())

    def _likeliest(self, columns: list[int]) -> list[int]:
        """Of a side's columns, the closes if there are bars, or else those that are called a price."""
        closes = [k for k in columns if self._words[k] & {"close", "c"}]
        return closes or [k for k in columns if self._words[k] <= BIDS | ASKS | {"best", *PRICES}] or columns

    def _named_prices(self, columns: list[int]) -> list[int]:
        exact = [
            k
            for name in PRICES
            for k in columns
            if "".join(filter(str.isalpha, vocabulary.tokens(self._table.names[k]))) == name
        ]
        if len(exact) > 1 and self._words[exact[0]] == self._words[exact[1]]:
            return exact
        named = exact[:1] or [k for k in columns if self._words[k] & set(PRICES[:-1])]
        closes = [k for k in named if "close" in self._words[k] and self.opening(k) is not None]
        return closes or named

    def _bar(self, columns: list[int]) -> list[int]:
        """Open, high, low and close, by name or as four neighbours, if their values keep that order."""
        named = [next((k for k in columns if self._words[k] & names), -1) for names in vocabulary.BARS]
        for four in [named, *(columns[k : k + 4] for k in range(len(columns) - 3))]:
            if min(four) >= 0:
                first, high, low, last = (self._cells[k] for k in four)
                ordered = (high >= np.maximum(first, last)) & (low <= np.minimum(first, last)) & (high < 2 * low)
                if ordered.mean() > 0.9 and (high > low).any() and (first != last).any():
                    return four
        return []

    def opening(self, close: int) -> int | None:
        """The column of opening prices, if `close` is a bar's close."""
        shared = self._words[close] - vocabulary.BARS[3]
        parts = [
            [k for k in self._numbers if self._words[k] & names and shared <= self._words[k]]
            for names in vocabulary.BARS[:3]
        ]
        if all(parts) and self._words[close] & vocabulary.BARS[3] and np.ptp(self._numbers[parts[0][0]]):
            return parts[0][0]
        four = self._bar([k for k in self._numbers if close - 3 <= k <= close])
        return four[0] if four and four[3] == close else None

    def _wanderers(self, columns: list[int]) -> list[int]:
        """Columns that move as a price does: in small steps, both ways."""

        def roughness(k: int) -> float:
            values = self._numbers[k]
            is_id = not (values % 1).any() and self._runs(k) > 0.9 and np.diff(values).all()
            if np.quantile(values, 0.05) <= 0 or len(values) < 2 or is_id:
                return np.inf
            steps = np.sort(np.abs(np.diff(np.log(values[values > 0]))))
            return float(steps[: max(len(steps) * 98 // 100, 1)].mean())

        def moves_finely(k: int) -> bool:
            steps = np.abs(np.diff(self._numbers[k]))
            return bool(steps.any() and steps[steps > 0].min() < 0.05 * np.median(self._numbers[k]))

        rough = {k: roughness(k) for k in columns}
        smoothest = min((rough[k] for k in columns if moves_finely(k)), default=0)
        steady = [k for k in columns if rough[k] < (0.01 if smoothest < 0.01 else min(3 * smoothest, 0.15))]
        moving = [k for k in steady if moves_finely(k)]
        beside = [k for k in steady if any(self._as_quotes(k, other) for other in moving if other != k)]
        return sorted({*moving, *beside}) or (columns if len(columns) == 1 else [k for k in steady if rough[k]])

    def _as_quotes(self, first: int, second: int) -> list[int] | None:
        a, b = self._cells[first], self._cells[second]
        ratio = b[(a != 0) & ~np.isnan(a + b)] / a[(a != 0) & ~np.isnan(a + b)] - 1
        if not len(ratio) or not np.median(np.abs(ratio)) < 0.02:
            return None
        return [first, second] if (ratio >= 0).mean() > 0.9 else [second, first] if (ratio <= 0).mean() > 0.9 else None

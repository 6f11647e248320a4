"""Which columns hold the time and the price: by their names where those tell, and else by their content."""

import re
from functools import cached_property
from typing import Any

import numpy as np

from mesa_dealers._checks import suggestion
from mesa_dealers.ticks.numbers import as_floats
from mesa_dealers.ticks.tables import SAMPLE_ROWS, Table
from mesa_dealers.ticks.time_columns import EARLIEST_EPOCH, TimeOptions, read_times, text_kind
from mesa_dealers.ticks.written_times import SECOND

# In order of preference.
_PRICES = ("price", "preis", "prix", "precio", "prezzo", "kurs", "mid", "midprice", "last", "close", "rate", "px", "p")
_BIDS, _ASKS = {"bid", "bids", "geld", "geldkurs"}, {"ask", "asks", "offer", "ofr", "brief", "briefkurs"}
_TIMES = {"time", "timestamp", "datetime", "date", "ts", "t", "epoch", "unix", "seconds", "zeit", "datum"}
_COUNTS = {"volume", "vol", "size", "siz", "sz", "qty", "quantity", "amount", "id", "count", "ct", "flags", "index"}
_NOT_PRICES = _COUNTS | _TIMES | {"change", "spread", "interval", "return"}
_RECEIVED = {"local", "received", "receive", "recv", "arrival"}
_GLUED = r"(best)?(bid|ask|offer|last|trade)(price|px|volume|vol|size|qty)?|(unix|local)(time|timestamp)"


def _words(name: str) -> set[str]:
    words = re.findall(r"[a-z]+", re.sub(r"([a-z])([A-Z])", r"\1 \2", name).lower())
    return {part for word in words for part in _parts(word)}


def _parts(word: str) -> list[str]:
    found = re.fullmatch(_GLUED, word)
    return [part for part in found.groups() if part] if found else [word]


class Roles:
    def __init__(self, table: Table, options: TimeOptions, notes: list[str]) -> None:
        self._table, self._options, self._notes = table, options, notes
        self._words = [_words(name) for name in table.names]
        self._kinds = [text_kind(table.sample(k)) for k in range(len(table.names))]

    @cached_property
    def _numbers(self) -> dict[int, Any]:
        """The first values of each column that holds mostly numbers."""
        numbers = {}
        for k, column in enumerate(self._table.columns):
            values = as_floats(column[:SAMPLE_ROWS], self._options.decimal)
            values = values[~np.isnan(values)]
            if not self._kinds[k] and len(values) > sum(map(bool, self._table.sample(k))) / 2:
                numbers[k] = values
        return numbers

    def named(self, option: str, wanted: Any) -> int:
        """A column given by its name, or by its number counted from 1."""
        names = [name.strip("<> ").casefold() for name in self._table.names]
        text = str(wanted).strip("<> ").casefold()
        if names.count(text) > 1:
            raise ValueError(f"{option}: several columns are called {wanted!r}. Give its number, counted from 1.")
        if text in names:
            return names.index(text)
        if text.isdecimal() and 1 <= int(text) <= len(names):
            return int(text) - 1
        raise ValueError(f"{option}: there is no column {wanted!r}. {suggestion(text, self._table.names)}")

    def _list(self, columns: Any) -> str:
        return ", ".join(repr(self._table.names[k]) for k in columns)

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

    def time(self) -> list[int]:
        """One column, or a date and a time of day."""
        full, dates, clocks = ([k for k, kind in enumerate(self._kinds) if kind == wanted] for wanted in _KINDS)
        named = [k for k in self._numbers if self._words[k] & _TIMES and not self._words[k] & _COUNTS]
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
            choices = [[k] for k, words in enumerate(self._words) if words & _TIMES]
        choices = choices or [[k] for k in clocks or self._counters(epochs_only=bool(dates)) or dates]
        if not choices:
            raise ValueError(
                f"No column looks like a time: {self._list(range(len(self._words)))}. "
                "Name it with time_column, and give time_format if its form is unusual."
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
        taken = _COUNTS | _BIDS | _ASKS | set(_PRICES)
        steady = [k for k in self._numbers if self._runs(k) > 0.95 and not self._words[k] & taken]
        epochs = [k for k in steady if np.median(self._numbers[k]) > EARLIEST_EPOCH]
        uneven = [
            k for k in (epochs if epochs or epochs_only else steady) if (np.abs(np.diff(self._numbers[k])) != 1).any()
        ]
        return uneven or epochs

    def _choose_time(self, choices: list[list[int]]) -> list[int]:
        def words(choice: list[int]) -> set[str]:
            return self._words[choice[-1]]

        left = [choice for choice in choices if not words(choice) & _RECEIVED] or choices
        if len(left) > 1:
            times = [read_times(self._table, choice, self._options, SAMPLE_ROWS) for choice in left]
            good = ~np.any([stamps.bad for stamps in times], axis=0)
            values = [stamps.nanoseconds[good] for stamps in times]
            if good.any() and all(np.ptp(other - values[0]) <= SECOND for other in values):
                left = [left[int(np.argmax([len(np.unique(each)) for each in values]))]]
        if len(left) > 1:
            raise ValueError(f"The time could be {self._list(c[-1] for c in left)}. Name one with time_column.")
        others = self._list(choice[-1] for choice in choices if choice != left[0])
        self._notes.append(f"Took the time from {self._list(left[0])} and not {others}; time_column changes that.")
        return left[0]

    def prices(self, time: list[int]) -> list[int]:
        """One column of prices, or the bid and the ask."""
        free = [k for k in range(len(self._words)) if k not in time and not self._words[k] & _NOT_PRICES]
        usable = [k for k in free if k in self._numbers and self._numbers[k].any()]
        bids, asks = ([k for k in usable if self._words[k] & side] for side in (_BIDS, _ASKS))
        others = [k for k in usable if k not in bids + asks]
        exact = [k for name in _PRICES for k in others if re.sub("[^a-z]", "", self._table.names[k].lower()) == name]
        named = exact[:1] or [k for k in others if self._words[k] & set(_PRICES[:-1])]
        if len(exact) > 1 and self._words[exact[0]] == self._words[exact[1]]:
            named = exact
        filled = len(named) == 1 and all(self._table.sample(named[0])) and self._numbers[named[0]].all()
        if bids and asks and not (filled and self._words[named[0]] == {"price"}):
            if len(bids) + len(asks) > 2:
                self._notes.append("Of several bids and asks, took the first; bid_column and ask_column change that.")
            return [bids[0], asks[0]]
        candidates = named or bids + asks or self._wanderers(usable)
        if len(candidates) == 1:
            return candidates
        if len(candidates) == 2 and not named and (pair := self._as_quotes(*candidates)):
            return pair
        problem = f"The price could be {self._list(candidates)}" if candidates else "No column looks like a price"
        raise ValueError(f"{problem}. Name it with price_column, or give bid_column and ask_column.")

    def _wanderers(self, columns: list[int]) -> list[int]:
        """Columns that move as a price does: in small steps, both ways."""

        def wanders(k: int) -> bool:
            values = self._numbers[k]
            if np.quantile(values, 0.05) <= 0 or len(values) < 2:
                return False
            is_id = not (values % 1).any() and self._runs(k) > 0.9 and np.diff(values).all()
            steps = np.sort(np.abs(np.diff(np.log(values[values > 0]))))
            return not is_id and steps[: max(len(steps) * 98 // 100, 1)].mean() < 0.01

        def moves_finely(k: int) -> bool:
            steps = np.abs(np.diff(self._numbers[k]))
            return steps.any() and steps[steps > 0].min() < 0.05 * np.median(self._numbers[k])

        steady = [k for k in columns if wanders(k)]
        moving = [k for k in steady if moves_finely(k)]
        beside = [k for k in steady if any(self._as_quotes(k, other) for other in moving if other != k)]
        return sorted({*moving, *beside}) or steady or (columns if len(columns) == 1 else [])

    def _as_quotes(self, first: int, second: int) -> list[int] | None:
        a, b = self._numbers[first], self._numbers[second]
        ratio = b[: len(a)] / np.where(a == 0, np.nan, a)[: len(b)] - 1
        if not np.nanmedian(np.abs(ratio)) < 0.02:
            return None
        return [first, second] if (ratio >= 0).mean() > 0.9 else [second, first] if (ratio <= 0).mean() > 0.9 else None


_KINDS = ("datetime", "date", "clock")

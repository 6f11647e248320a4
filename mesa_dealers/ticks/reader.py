"""`read_ticks`: any ordinary table of ticks, as times and prices."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mesa_dealers._checks import flag, positive, whole
from mesa_dealers._docstrings import documented
from mesa_dealers._meanings import READING
from mesa_dealers._messages import Message
from mesa_dealers.ticks import bars, mixing, plausibility, sources, vocabulary
from mesa_dealers.ticks.arrays import Floats, Ints, Mask
from mesa_dealers.ticks.formats import Tabular, naming_errors, open_table
from mesa_dealers.ticks.numbers import as_floats, decimal_mark
from mesa_dealers.ticks.roles import Roles
from mesa_dealers.ticks.tables import Column, Table, bad_row
from mesa_dealers.ticks.time_columns import TimeOptions, read_times
from mesa_dealers.ticks.written_times import DAY, SECOND, Stamps

_OWN_COLUMNS = ["time", "interval", "price", "change", "buyer", "seller"]
_EXECUTIONS, _LOBSTER_SCALE = (4, 5), 1e-4


@documented(READING)
def read_ticks(
    source: Tabular,
    *,
    time_column: Column | Sequence[Column] | None = None,
    price_column: Column | None = None,
    bid_column: Column | None = None,
    ask_column: Column | None = None,
    where: mixing.Where | None = None,
    sheet: str | None = None,
    time_format: str | None = None,
    time_unit: str | None = None,
    timezone: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    price_scale: float | None = None,
    skip_bad_rows: bool = False,
    max_bytes: int = sources.MAX_BYTES,
) -> pd.DataFrame:
    """Read any ordinary table of ticks, bars or daily prices. The options are for what cannot be guessed.

    Args:
        source: A text table, JSON records, a workbook, a Parquet file, a zip or gzip of one, or a DataFrame or Series.
        max_bytes: The largest size of the file, unpacked.

    Returns:
        The ticks, oldest first. They have `time` in seconds from the first, `price` (a quote's mid, or a bar's close),
        and `bid`, `ask`, `open` and `timestamp` where the file has them. `attrs` holds `kind` ("trades", "quotes",
        "bids", "asks" or "bars"), `bar_seconds` (a bar's length, or None), `dates_only`, the `columns` used, and
        `notes` on every guess made and every row left out.

    Example:
        >>> ticks = read_ticks("usdjpy.csv")
        >>> ticks.attrs["kind"], len(ticks)
        ('trades', 3000)
    """
    if (bid_column is None) != (ask_column is None) or None not in (price_column, bid_column):
        raise ValueError(Message("Give {price_column}, or else both {bid_column} and {ask_column}."))
    options = TimeOptions(time_format, time_unit, timezone, day_first, decimal)
    price_scale = None if price_scale is None else positive("price_scale", price_scale)
    skip_bad_rows, max_bytes = flag("skip_bad_rows", skip_bad_rows), whole("max_bytes", max_bytes, 1)
    given = {"price_column": price_column, "bid_column": bid_column, "ask_column": ask_column}
    notes: list[str] = []
    with naming_errors(source, "a time and a price") as name:
        table = open_table(source, max_bytes, notes, skip_bad_rows, sheet)
        prices = [table.find(option, column) for option, column in given.items() if column is not None]
        times = table.find_times(time_column)
        chosen = [] if where is None else mixing.select(table, where, notes)
        if (book := Roles(table, options, notes).order_book_columns()) and prices in ([], book[2:]):
            times, prices, price_scale = times or book[:1], book[2:], price_scale or _LOBSTER_SCALE
            left_out = table.keep(np.isin(as_floats(table.columns[book[1]], "."), _EXECUTIONS))
            notes.append(
                f"Read as LOBSTER messages: kept the executions (types 4 and 5), left out {left_out:,} "
                f"other rows, and multiplied prices by {price_scale:g}."
            )
        elif table.names != _OWN_COLUMNS:
            mixing.keep_one_kind(table, chosen + times + prices, len(prices) == 2, notes)
        reading = _Reading(table, options, notes, skip_bad_rows)
        times = times or reading.roles.time()
        ticks = reading.ticks(times, prices or reading.roles.prices(times), price_scale or 1.0, chosen)
    for doubt in plausibility.doubts(ticks["time"].to_numpy(), ticks["price"].to_numpy()):
        notes.append(Message("WARNING: {}", doubt))
        warnings.warn(Message("{}: {}", name, doubt), plausibility.TickWarning, stacklevel=2)
    ticks.attrs |= {"source": name, "notes": notes}
    return ticks


class _Reading:
    def __init__(self, table: Table, options: TimeOptions, notes: list[str], skip_bad_rows: bool) -> None:
        self.table = table
        self.options = options
        self.notes = notes
        self.skip_bad_rows = skip_bad_rows
        self.roles = Roles(table, options, notes)
        self.wanted = np.ones(len(table.columns[0]), bool)
        self.zone = options.timezone or table.zone
        if not len(self.wanted):
            raise ValueError("No row has both a time and a price.")

    def ticks(self, times: list[int], prices: list[int], scale: float, chosen: list[int]) -> pd.DataFrame:
        table = self.table
        decimal = self.options.decimal or decimal_mark(table, prices, self.notes)

        def numbers(k: int, scale: float = scale) -> Floats:
            # Dividing by 10,000 gives the nearest float to 585.74; multiplying by 0.0001 does not.
            return as_floats(table.columns[k], decimal) / (1 / scale)

        stamps, times = self._times(times)
        rows, columns = self._prices(stamps, prices, [numbers(k) for k in prices])
        if not len(rows):
            raise ValueError("No row has both a time and a price.")
        if table.names == _OWN_COLUMNS:
            for k, kind in ((1, float), (3, float), (4, np.int32), (5, np.int32)):
                columns[_OWN_COLUMNS[k]] = numbers(k, 1)[rows].astype(kind)
        else:
            mixing.refuse_separate_levels(table, [*chosen, *times, *prices], rows, columns["price"])
        opens = [first for close in prices if (first := self.roles.opening(close)) is not None]
        if len(opens) == len(prices):
            columns["open"] = np.mean([numbers(k)[rows] for k in opens], axis=0)
        dates_only = stamps.are_dates(self.zone, rows)
        bar_seconds = None
        are_bars = "open" in columns or self._are_closes(
            stamps.nanoseconds, rows, columns["price"], times, prices, dates_only
        )
        if are_bars:
            self.notes.append(
                "These are bars, not ticks: each gives its close. Their intervals say nothing of trading."
            )
            bar_seconds = bars.length(stamps.nanoseconds[rows], dates_only)
            kept = self._real_bars(stamps, rows, columns, times, dates_only, bar_seconds)
            rows, columns = rows[kept], {name: values[kept] for name, values in columns.items()}
        moments = stamps.nanoseconds[rows]
        ticks = pd.DataFrame({"time": (moments - moments[0]) / SECOND, **columns}, copy=False)
        after_midnight = int(moments[0] % DAY) / SECOND
        if stamps.dated:
            ticks["timestamp"] = stamps.moments(self.zone, rows)
            start = ticks["timestamp"].iloc[0].tz_localize(None)
            after_midnight = (start - start.normalize()).total_seconds()
        roles = zip(("price",) if len(prices) == 1 else ("bid", "ask"), prices, strict=True)
        ticks.attrs = {
            "kind": "bars" if are_bars else self._kind(prices),
            "columns": {
                "time": " + ".join(table.names[k] for k in times),
                **{role: table.names[k] for role, k in roles},
            },
            "seconds_after_midnight": after_midnight,
            "bar_seconds": bar_seconds,
            "dates_only": dates_only,
        }
        return ticks

    def _are_closes(
        self, moments: Ints, rows: Ints, price: Floats, times: list[int], prices: list[int], dates_only: bool
    ) -> bool:
        """One price for nearly each date, or prices at even steps that are called closes or stand at midnights."""
        if dates_only:
            clashes = bars.repeats(moments[rows], price)[1]
            return int(clashes.sum()) <= max(1, len(rows) / 10)
        called = vocabulary.words(self.table.names[prices[0]]) & vocabulary.CLOSES - {"last", "c"}
        midnights = all(re.search(r"[ T]00:00(:00)?[-+]", cell) for cell in self.table.sample(times[0]))
        return (bool(called) or midnights) and bars.are_even(moments[rows])

    def _real_bars(
        self,
        stamps: Stamps,
        rows: Ints,
        columns: dict[str, Floats],
        times: list[int],
        dates_only: bool,
        seconds: float | None,
    ) -> Mask:
        """Those that neither stand twice nor pad closed hours."""
        moments, close = stamps.nanoseconds[rows], columns["price"]
        twice, clashes = bars.repeats(moments, close)
        self._note(rows[twice], "that stood twice")
        if dates_only and clashes.any():
            self._refuse(
                np.isin(np.arange(len(self.wanted)), rows[clashes]), times, "a new date, and has another price"
            )
        kept = self.wanted[rows] & ~twice
        volume = self.roles.called(vocabulary.VOLUMES)
        if seconds and bars.stand_still(close, seconds):
            flat = columns.get("open", close) == close
            for high, low in zip(self.roles.called(vocabulary.HIGHS), self.roles.called(vocabulary.LOWS), strict=False):
                flat &= (self.roles.numbers(high) == self.roles.numbers(low))[rows]
            volumes = self.roles.numbers(volume[0])[rows] if volume else np.zeros(len(rows))
            padding = bars.padding(moments, close, flat, volumes, seconds) & kept
            if (kept & ~padding).any():
                self._note(rows[padding], "with flat bars of closed hours")
                kept &= ~padding
        return kept

    def _kind(self, prices: list[int]) -> str:
        if len(prices) == 2:
            return "quotes"
        words = vocabulary.words(self.table.names[prices[0]])
        for k, name in enumerate(self.table.names):
            if vocabulary.words(name) & vocabulary.KINDS and len(labels := set(self.table.sample(k))) == 1:
                words |= vocabulary.words(labels.pop())
        return "bids" if words & vocabulary.BIDS else "asks" if words & vocabulary.ASKS else "trades"

    def _times(self, times: list[int]) -> tuple[Stamps, list[int]]:
        stamps = read_times(self.table, times, self.options)
        self.notes += stamps.notes
        if fraction := self.roles.fraction(times, np.where(stamps.bad, 0, stamps.nanoseconds)):
            parts = np.nan_to_num(as_floats(self.table.columns[fraction[0]], "."))
            stamps.nanoseconds += np.rint(parts * fraction[1]).astype(np.int64)
            times = [*times, fraction[0]]
        self._refuse(stamps.bad, times, "a time", Message(" or {time_format}"))
        return stamps, times

    def _refuse(self, bad: Mask, columns: list[int], what: str, other_fix: str = "") -> None:
        rows = np.flatnonzero(bad & self.wanted)
        if not len(rows):
            return
        place = self.table.place(int(rows[0]))
        if not self.skip_bad_rows:
            more = f" ({len(rows) - 1:,} more rows like it)" if len(rows) > 1 else ""
            cause = f"{self.table.quote(int(rows[0]), columns)} is not {what}{more}."
            raise bad_row(cause, other_fix)
        self.wanted[rows] = False
        self.notes.append(f"Skipped {len(rows):,} row(s) without {what}, first at {place.lower()}.")

    def _in_order(self, stamps: Stamps) -> Ints:
        rows = np.flatnonzero(self.wanted)
        steps = np.diff(stamps.nanoseconds[rows])
        if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):
            rows, steps = rows[::-1], -steps[::-1]
            self.notes.append("The file runs newest first, and was reversed.")
        if len(back := np.flatnonzero(steps < 0)):
            place = self.table.place(int(rows[back[0] + 1])).lower()
            fact = f"Time runs back {len(back):,} time(s), by up to {-steps.min() / SECOND:g} s, first at {place}."
            self.notes.append(Message("{} The rows were sorted. If the clocks changed, pass {timezone}.", fact))
            rows = rows[np.argsort(stamps.nanoseconds[rows], kind="stable")]
        return rows

    def _prices(self, stamps: Stamps, sides: list[int], values: list[Floats]) -> tuple[Ints, dict[str, Floats]]:
        """A row may have no price, or only the side that changed. For the other side some vendors write 0."""
        for k, side in zip(sides, values, strict=True):
            if np.isnan(side).any():
                unread = np.isnan(side) & ~self.table.is_empty(k)
                if unread.any() and stamps.are_dates(self.zone, np.flatnonzero(self.wanted)):
                    unread &= [bool(re.search(r"\d", cell)) for cell in self.table.cells(k)]  # else it marks a holiday
                self._refuse(unread, [k], "a price")
        if len(sides) == 1:
            if self.table.names != _OWN_COLUMNS:
                self._refuse(plausibility.placeholders(values[0]), sides, "a price")
            self._leave_out(np.isnan(values[0]))
            rows = self._in_order(stamps)
            return rows, {"price": values[0][rows]}
        for side in values:
            side[side == 0] = np.nan
        if not any(name.strip("<>").lower() == "flags" for name in self.table.names):  # MetaTrader's quotes stand
            self._leave_out(np.isnan(values[0]) & np.isnan(values[1]))
        rows = self._in_order(stamps)
        bid, ask = values[0][rows], values[1][rows]
        if partial := np.count_nonzero(np.isnan(bid + ask)):
            bid, ask = pd.Series(bid).ffill().to_numpy(), pd.Series(ask).ffill().to_numpy()
            early = np.count_nonzero(np.isnan(bid + ask))
            rows, bid, ask = rows[early:], bid[early:], ask[early:]
            self.notes.append(
                f"{partial:,} row(s) lack a side and keep its last value"
                + (f"; the first {early:,} had none to keep and were left out." if early else ".")
            )
        return rows, {"price": (bid + ask) / 2, "bid": bid, "ask": ask}

    def _leave_out(self, empty: Mask) -> None:
        rows = np.flatnonzero(empty & self.wanted)
        self.wanted[rows] = False
        self._note(rows, "with no price")

    def _note(self, rows: Ints, kind: str) -> None:
        if len(rows):
            self.notes.append(
                f"Left out {len(rows):,} row(s) {kind}, first at {self.table.place(int(rows.min())).lower()}."
            )

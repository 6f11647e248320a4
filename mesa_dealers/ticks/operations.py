"""`read_operations`: a table of past operations, as a bank or a spreadsheet has it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mesa_dealers._checks import choice, flag, must_be, positive
from mesa_dealers._docstrings import documented
from mesa_dealers._meanings import OPERATIONS, READING
from mesa_dealers._messages import Message, Option, refusal
from mesa_dealers._units import money
from mesa_dealers.ticks import amounts, mixing, operation_times, sides, sources, vocabulary
from mesa_dealers.ticks.arrays import Mask
from mesa_dealers.ticks.formats import Tabular, naming_errors, open_table
from mesa_dealers.ticks.operation_rows import kinds_of_rows
from mesa_dealers.ticks.roles import Roles
from mesa_dealers.ticks.tables import Column, Table, bad_row
from mesa_dealers.ticks.time_columns import TimeOptions, clock_time, localize
from mesa_dealers.ticks.written_times import SECOND, Stamps

_SIGNS = {"buy": 1, "sell": -1}


@documented(READING, OPERATIONS)
def read_operations(
    source: Tabular,
    *,
    time_column: Column | Sequence[Column] | None = None,
    side_column: Column | None = None,
    amount_column: Column | None = None,
    buy_column: Column | None = None,
    sell_column: Column | None = None,
    scale: float | str | None = None,
    side: str | None = None,
    side_currency: str | None = None,
    where: mixing.Where | None = None,
    sheet: str | None = None,
    time_format: str | None = None,
    time_unit: str | None = None,
    time_of_day: str | None = None,
    timezone: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    repeats: str | None = None,
    skip_bad_rows: bool = False,
) -> pd.DataFrame:
    """Read a table of past operations. The options are for what cannot be guessed.

    Args:
        source: A DataFrame, or a file of any format that `read_ticks` takes.
        sheet: The sheet of a workbook (default: the one with dated rows).

    Returns:
        The operations, oldest first. They have `time`, `side` ("buy" or "sell"), `amount` (above 0), and any columns
        such as `move_4h`. Times without dates are seconds. `attrs` holds a `summary`, the `columns` used, `notes` on
        every guess and every row left out, `dates_only`, and the `currency` of the amounts and the `side_currency`, or
        None.

    Example:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"Date": ["2021-03-15"], "Net purchases ($m)": ["-1,250.0"]})
        >>> read_operations(table)[["side", "amount"]].values.tolist()
        [['sell', 1250000000.0]]
    """
    if amount_column is not None and (buy_column, sell_column) != (None, None):
        raise ValueError(Message("Give {amount_column}, or else {buy_column} and {sell_column}."))
    options = _Options(
        times=TimeOptions(time_format, time_unit, timezone, day_first, decimal),
        time_of_day=None if time_of_day is None else clock_time("time_of_day", time_of_day),
        scale=None if scale is None else _checked_scale(scale),
        side=None if side is None else _SIGNS[choice("side", side, _SIGNS)],
        side_currency=None if side_currency is None else _checked_currency(side_currency),
        repeats=None if repeats is None else choice("repeats", repeats, ("keep", "drop")),
        skip_bad_rows=flag("skip_bad_rows", skip_bad_rows),
    )
    notes: list[str] = []
    with naming_errors(source, "a time and an amount") as name:
        table = open_table(source, sources.MAX_BYTES, notes, options.skip_bad_rows, sheet, annotated=True)
        table.drop_footnote_marks()
        operation_times.join_date_parts(table)
        operation_times.keep_starts(table, notes)
        chosen = [] if where is None else mixing.select(table, where, notes)
        if side_column is None:
            sides.join_currencies(table)
        reading = _Reading(table, options, notes, table.find_times(time_column))
        given = {"amount": amount_column, "buy": buy_column, "sell": sell_column, "side": side_column}
        found = {role: table.find(f"{role}_column", column) for role, column in given.items() if column is not None}
        operations = reading.operations(found, chosen)
    operations.attrs |= {"source": name, "notes": notes}
    operations.attrs["summary"] = _summary(operations)
    return operations


def _checked_scale(scale: float | str) -> float:
    if not isinstance(scale, str):
        return positive("scale", scale)
    try:
        return positive("scale", float(scale))
    except ValueError:
        size = amounts.unit_of(scale).scale
    if not (size and size > 0 and amounts.only_units(scale)):
        raise ValueError(must_be("scale", 'a number above 0, or words such as "million" or "100 million"', scale))
    return size


def _checked_currency(text: str) -> str:
    if str(text).lower() not in vocabulary.CURRENCIES:
        raise ValueError(must_be("side_currency", 'a currency such as "USD"', text))
    return vocabulary.CURRENCIES[text.lower()]


@dataclass(frozen=True)
class _Options:
    times: TimeOptions
    time_of_day: int | None
    scale: float | None
    side: int | None
    side_currency: str | None
    repeats: str | None
    skip_bad_rows: bool


class _Reading:
    def __init__(self, table: Table, options: _Options, notes: list[str], times: list[int]) -> None:
        self.table = table
        self.options = options
        self.notes = notes
        self.roles = Roles(table, options.times, notes)
        self.times = times or self.roles.time_of_operations()
        self.free = [k for k in range(len(table.names)) if k not in self.times]

    def operations(self, columns: dict[str, int], chosen: list[int]) -> pd.DataFrame:
        """`columns` has those that the user named, by their roles, and `chosen` those that selected the rows."""
        table, options = self.table, self.options
        side_column = columns.pop("side", None)
        columns = columns or amounts.amount_columns(
            table, [k for k in self.free if k != side_column], side_column is not None, self.notes
        )
        self.free = [k for k in self.free if k not in columns.values()]
        self._keep_operations(list(columns.values()))
        if side_column is None and "amount" in columns:
            side_column = sides.side_column(table, self.free, columns["amount"])
        if side_column is not None and options.side is None:
            unknown = np.array([not sides.sides_of(cell, short=True) for cell in table.cells(side_column)])
            fix = Message(", choose rows with {where}, or give such rows a {side}")
            self._refuse(unknown, [side_column], "buy or sell", fix)
        has_scale = all(amounts.unit_of(table.heading(k)).scale for k in columns.values())
        others = [k for k in self.free if k != side_column]
        units = amounts.unit_columns(table, others, options.scale is not None, has_scale)
        read = self._amounts(columns, units)
        stamps, dates_only = self._stamps()
        currencies = frozenset().union(*(each.currencies for each in read.values()))
        if len(currencies) > max(1, *(len(each.currencies) for each in read.values())):
            names = " and ".join(repr(table.names[k]) for k in columns.values())
            raise refusal(f"{names} are not in one currency.", "Name one with {buy_column} or {sell_column}.")

        rows: list[tuple[int, sides.Sides, float]] = []
        for role, column in columns.items():
            signs = np.sign(read[role].values).astype(int).tolist()
            if role != "amount":
                said = sides.checked(table, column, [sides.of_column(table, column, _SIGNS[role])] * len(signs), signs)
            elif side_column is not None:
                said = sides.checked(table, column, sides.by_word(table, side_column, options.side), signs)
            else:
                said = sides.by_sign(table, column, signs, options.side, self.notes)
            said = sides.in_currency_beside(table, units, said, currencies)
            rows += [(row, said[row], abs(value)) for row, value in enumerate(read[role].values) if value]
        rows.sort(key=lambda each: each[0])
        if stamps.nanoseconds[0] > stamps.nanoseconds[-1]:
            rows.reverse()
        places = [row for row, _, _ in rows]
        named_in = repr(table.names[min(columns.values()) if side_column is None else side_column])
        base = sides.base_currency([said for _, said, _ in rows], currencies, options.side_currency, named_in)
        operations = pd.DataFrame(
            {
                "time": (
                    stamps.moments(options.times.timezone or table.zone)
                    if stamps.dated
                    else stamps.nanoseconds / SECOND
                )[places],
                "side": ["buy" if sides.side_in(base, said) > 0 else "sell" for _, said, _ in rows],
                "amount": [amount for _, _, amount in rows],
            }
        )
        for k, name in enumerate(table.names):
            if name.startswith("move_"):
                operations[name] = self.roles.numbers(k)[places]
        operations = operations.sort_values("time", kind="stable", ignore_index=True)
        if side_column is not None:
            columns = {"side": side_column, **columns}
        used = {"time": self.times, **{role: [k] for role, k in columns.items()}, "unit": units}
        operations.attrs = {
            "columns": {role: " + ".join(table.names[k] for k in each) for role, each in used.items() if each},
            "currency": next(iter(currencies)) if len(currencies) == 1 else None,
            "side_currency": base or None,
            "dates_only": dates_only,
        }
        return operations

    def _keep_operations(self, columns: list[int]) -> None:
        """Leave out totals, lines of text, days with nothing done and rows that stand twice."""
        table = self.table
        timeless = operation_times.stamps_of(table, self.times, self.options.times).bad
        left = np.array(kinds_of_rows(table, self.times[0], columns, timeless))
        for kind in filter(None, dict.fromkeys(left.tolist())):
            self._leave_out(left == kind, kind)
            left = left[left != kind]
        twice = pd.DataFrame({k: table.cells(k) for k in range(len(table.names))}).duplicated().to_numpy()
        if twice.any() and self.options.repeats is None:
            keep, drop = Option("repeats", "keep", "Count each"), Option("repeats", "drop", "Count it once")
            cause = f"{table.quote(int(twice.argmax()), self.times)} stands twice, with all else the same."
            raise refusal(cause, "Pass {} if there were two operations, or else {}.", keep, drop)
        self._leave_out(twice & (self.options.repeats == "drop"), "that stood twice")
        stamps = operation_times.stamps_of(table, self.times, self.options.times)
        fix = Message(". Write each as 2024-04-29 04:00, all with a zone or all without, or pass {time_format}")
        self._refuse(stamps.bad, self.times, "a time like the others", fix)

    def _leave_out(self, rows: Mask, kind: str) -> None:
        if rows.all():
            raise ValueError(f"No operation is left after the {len(rows):,} row(s) {kind}.")
        if rows.any():
            place = self.table.place(int(rows.argmax())).lower()
            self.notes.append(f"Skipped {self.table.keep(~rows):,} row(s) {kind}, first at {place}.")

    def _refuse(self, bad: Mask, columns: list[int], what: str, other_fix: str = "") -> None:
        if bad.any() and not self.options.skip_bad_rows:
            raise bad_row(f"{self.table.quote(int(bad.argmax()), columns)} is not {what}.", other_fix)
        self._leave_out(bad, f"without {what}")

    def _amounts(self, columns: dict[str, int], units: list[int]) -> dict[str, amounts.Amounts]:
        def read(column: int, notes: list[str]) -> amounts.Amounts:
            scale, decimal = self.options.scale, self.options.times.decimal
            return amounts.read_amounts(self.table, column, units, scale, decimal, notes)

        for column in columns.values():
            self._refuse(np.isnan(read(column, []).values), [column], 'an amount, such as "20bn"')
        return {role: read(column, self.notes) for role, column in columns.items()}

    def _stamps(self) -> tuple[Stamps, bool]:
        """And whether they are dates alone."""
        zone = self.options.times.timezone or self.table.zone
        stamps = operation_times.stamps_of(self.table, self.times, self.options.times)
        dates_only = stamps.are_dates(zone, np.arange(len(stamps.bad)))
        if dates_only:
            stamps.clockless = np.ones(len(stamps.bad), bool)
        if not dates_only or self.options.time_of_day is not None:
            dates_only = False
            operation_times.settle_clocks(self.table, self.times, stamps, self.options.time_of_day)
        if stamps.dated and not stamps.zoned:
            if not dates_only:
                zone = operation_times.stated_zone(self.table, self.times, stamps, zone)
            if zone:
                localize(stamps, zone)
        if stamps.bad.any():
            place = self.table.quote(int(stamps.bad.argmax()), self.times)
            raise refusal(f"{place} is a time that the clocks skipped.", "Check {timezone}.")
        self.notes += stamps.notes
        return stamps, dates_only


def _summary(operations: pd.DataFrame) -> str:
    attrs, sizes = operations.attrs, operations["amount"]
    first, last = labels(operations.iloc[[0, -1]])
    zone = getattr(operations["time"].dtype, "tz", None)
    purchases = int((operations["side"] == "buy").sum())
    smallest, largest, total = (
        money(each, attrs["currency"] or "") for each in (sizes.min(), sizes.max(), sizes.sum())
    )
    columns = ", ".join(f"{role} in {name!r}" for role, name in attrs["columns"].items())
    return (
        f"Read {len(operations):,} operation(s) from {first} to {last}{f' ({zone})' if zone else ''}: "
        f"{purchases:,} purchase(s) and {len(operations) - purchases:,} sale(s)"
        f"{' of ' + attrs['side_currency'] if attrs['side_currency'] else ''}. "
        f"The smallest is {smallest}, the largest {largest}, and the total {total}. Columns: {columns}."
    )


def labels(operations: pd.DataFrame) -> list[str]:
    """Each operation's time, as text."""
    times = operations["time"]
    if times.dtype.kind == "f":
        return [f"{seconds:g} s" for seconds in times]
    return list(times.dt.strftime("%Y-%m-%d" if operations.attrs["dates_only"] else "%Y-%m-%d %H:%M"))

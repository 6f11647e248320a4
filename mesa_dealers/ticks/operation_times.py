"""When each operation took place. A few rows typed by hand leave less to guess from than a file of ticks does."""

import re
import zoneinfo
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from mesa_dealers._messages import Option, refusal
from mesa_dealers.ticks import vocabulary
from mesa_dealers.ticks.numbers import as_floats, decimal_mark
from mesa_dealers.ticks.tables import Table
from mesa_dealers.ticks.time_columns import (
    AS_DAYS,
    AS_SECONDS,
    LAST_DAY_NUMBER,
    SPREADSHEET_EPOCH,
    TimeOptions,
    clock_times,
    text_kind,
)
from mesa_dealers.ticks.vocabulary import standard_time, words
from mesa_dealers.ticks.written_times import Stamps

_ZONE = re.compile(r"\b(?:(?:UTC|GMT) ?[-+]\d[\d:]*|UTC|(?!AMT|NET)[A-Z]{1,3}T|WIB|MSK|ME[S]?Z|[A-Z][a-z]+ time)\b")


def join_date_parts(table: Table) -> None:
    """Columns of years, months and days become one of dates. A year or a month that is left out is the one above."""
    found = [
        [k for k, name in enumerate(table.names) if words(name) <= part and words(name)]
        for part in vocabulary.DATE_PARTS
    ]
    if not all(found) or any(text_kind(table.sample(k)) in ("date", "datetime") for k in range(len(table.names))):
        return
    columns = [each[-1] for each in found]
    years, months, days = (pd.Series(table.cells(k)) for k in columns)
    years = years.where(years.str.fullmatch(r"\d{4}") | ((years != "") & (days != ""))).ffill()
    months = months.where((months != "") & (days != "")).ffill()
    dates = [f"{year}-{month}-{day}" if day else "" for year, month, day in zip(years, months, days, strict=True)]
    table.columns[columns[2]] = pa.chunked_array([dates], pa.string())
    table.names[columns[2]] = " + ".join(table.names[k] for k in columns)


def stamps_of(table: Table, columns: list[int], options: TimeOptions) -> Stamps:
    """The times on the clock that they were written by, unless they name their zone."""
    k = columns[0]
    if len(columns) == 1 and not (options.time_unit or options.time_format or text_kind(table.sample(k))):
        numbers = as_floats(table.columns[k], options.decimal or decimal_mark(table, [k]))
        numbers = numbers[numbers > 0]
        if len(numbers) and np.mean((numbers > SPREADSHEET_EPOCH) & (numbers < LAST_DAY_NUMBER)) > 0.8:
            if not ((numbers % 1).any() or words(table.names[k]) & vocabulary.DATES):
                cause = f"{table.quote(0, [k])} may be a spreadsheet's day number, or seconds."
                raise refusal(cause, "Pass {} or 's'.", AS_DAYS, AS_SECONDS)
            options = replace(options, time_unit="days")
    unmarked = Table(
        table.names,
        [
            pa.chunked_array([table.cells(k)], pa.string()) if k in columns else cells
            for k, cells in enumerate(table.columns)
        ],
    )
    return clock_times(unmarked, columns, options)


def settle_clocks(table: Table, columns: list[int], stamps: Stamps, time_of_day: int | None) -> None:
    """Give `time_of_day`, in nanoseconds, to the rows that have none. Midnight would be a guess."""
    if stamps.clockless is None or not stamps.clockless.any():
        return
    if time_of_day is None:
        cause = f"{table.quote(int(stamps.clockless.argmax()), columns)} has no time of day, and other rows do."
        raise refusal(cause, "Add it, or give such rows one, as in {}.", Option("time_of_day", "09:00"))
    stamps.nanoseconds[stamps.clockless] += time_of_day


def stated_zone(table: Table, columns: list[int], stamps: Stamps, given: str | None) -> str | None:
    """A zone may be named in the cells, in the heading, or in a column of its own. Of letters only UTC is sure."""
    named = {zone: f"The heading {table.heading(k)!r}" for k in columns for zone in _ZONE.findall(table.heading(k))}
    own_columns = [k for k, name in enumerate(table.names) if k not in columns and words(name) & vocabulary.ZONES]
    for k in columns[-1:] + own_columns:
        for row, cell in enumerate(table.cells(k)):
            zones = {cell} if k in own_columns else stamps.zone_names & {word.upper() for word in words(cell)}
            named |= {zone: table.quote(row, [k]) for zone in zones if zone and zone not in named}
    if not named:
        return given
    (first, place), *others = named.items()
    if other := next((zone for zone, _ in others if standard_time(zone) != standard_time(first)), None):
        raise ValueError(f"{named[other]} names a second zone. Write offsets such as -05:00, or use one zone.")
    if standard_time(first) == "UTC" or (own_columns and first in zoneinfo.available_timezones() and "/" in first):
        return "UTC" if standard_time(first) == "UTC" else first
    if not given:
        cause = f"{place} names a zone by letters, which are ambiguous."
        raise refusal(cause, "Pass {timezone}, such as 'America/New_York'.")
    return given

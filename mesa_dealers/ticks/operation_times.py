"""When each operation took place. A few rows typed by hand leave less to guess from than a file of ticks does."""

import functools
import re
import zoneinfo
from dataclasses import replace

import numpy as np
import pandas as pd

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
    column_kind,
)
from mesa_dealers.ticks.vocabulary import standard_time, words
from mesa_dealers.ticks.written_times import Stamps

_ZONE = r"(?:UTC|GMT) ?[-+]\d[\d:]*|UTC|(?!AMT|NET)[A-Z]{1,3}T|WIB|MSK|MES?Z|Eastern|Pacific|Central(?= [EST]| time)"
_SPAN = re.compile(r"(.*?(?<![\d:])(\d\d?)[:.h](\d\d)) ?(?:-|–|to) ?(\d\d?)[:.h](\d\d)")


def join_date_parts(table: Table) -> None:
    """Columns of years, months and days become one of dates. A year or a month that is left out is the one above."""
    found = [
        [k for k, name in enumerate(table.names) if words(name) <= part and words(name)]
        for part in vocabulary.DATE_PARTS
    ]
    if not all(found) or any(column_kind(table, k) in ("date", "datetime") for k in range(len(table.names))):
        return
    columns = [each[-1] for each in found]
    years, months, days = (pd.Series(table.cells(k)) for k in columns)
    years = years.where(years.str.fullmatch(r"\d{4}") | ((years != "") & (days != ""))).ffill()
    months = months.where((months != "") & (days != "")).ffill()
    dates = [f"{year}-{month}-{day}" if day else "" for year, month, day in zip(years, months, days, strict=True)]
    table.put(columns[2], dates)
    table.names[columns[2]] = " + ".join(table.names[k] for k in columns)


def keep_starts(table: Table, notes: list[str]) -> None:
    """An auction held at 09:00-09:30 begins at nine. That is no zone's offset, unless it follows a date and may be."""
    for k, name in enumerate(table.names):
        cells = table.cells(k)
        found = [_SPAN.fullmatch(cell) for cell in cells]
        spans = [span for span in found if span]
        starts, ends = (np.array([int(span[g]) * 60 + int(span[g + 1]) for span in spans]) for g in (2, 4))
        if not spans or not words(name) & (vocabulary.TIMES | vocabulary.DATES):
            continue
        offsets = (ends <= 12 * 60).all() and not (ends % 30).any() and np.ptp(ends) <= 60
        if not (offsets and ((ends <= starts).any() or spans[0].start(2) > 0)):
            table.put(k, [span[1] if span else cell for span, cell in zip(found, cells, strict=True)])
            notes.append(f"Took the start of each span of time in {name!r}, such as {spans[0][0]}.")


def stamps_of(table: Table, columns: list[int], options: TimeOptions) -> Stamps:
    """The times on the clock that they were written by, unless they name their zone."""
    k = columns[0]
    if len(columns) == 1 and not (options.time_unit or options.time_format or column_kind(table, k)):
        numbers = as_floats(table.columns[k], options.decimal or decimal_mark(table, [k]))
        numbers = numbers[numbers > 0]
        if len(numbers) and np.mean((numbers > SPREADSHEET_EPOCH) & (numbers < LAST_DAY_NUMBER)) > 0.8:
            if not ((numbers % 1).any() or words(table.names[k]) & vocabulary.DATES):
                cause = f"{table.quote(0, [k])} may be a spreadsheet's day number, or seconds."
                raise refusal(cause, "Pass {} or 's'.", AS_DAYS, AS_SECONDS)
            options = replace(options, time_unit="days")
    return clock_times(table, columns, options)


def settle_clocks(table: Table, columns: list[int], stamps: Stamps, time_of_day: int | None) -> None:
    """Give `time_of_day`, in nanoseconds, to the rows that have none. Midnight would be a guess."""
    if stamps.clockless is None or not stamps.clockless.any():
        return
    if time_of_day is None:
        cause = f"{table.quote(int(stamps.clockless.argmax()), columns)} has no time of day, and other rows do."
        raise refusal(cause, "Add it, or give such rows one, as in {}.", Option("time_of_day", "09:00"))
    stamps.nanoseconds[stamps.clockless] += time_of_day


def _zones_in(text: str) -> list[str]:
    text = re.sub(r"(?i)_([a-z]?[sde]t|utc|gmt)$", lambda zone: f" {zone[1].upper()}", text)
    return re.findall(rf"\b(?:{_ZONE}|{_cities()})\b", text)


@functools.cache
def _cities() -> str:
    zones = (zone for zone in zoneinfo.available_timezones() if re.match("A[fmsu]|Europe|Pacific/Auck", zone))
    return "|".join(["Beijing", "Frankfurt", *sorted(zone.split("/")[-1].replace("_", " ") for zone in zones)])


def stated_zone(table: Table, columns: list[int], stamps: Stamps, given: str | None) -> str | None:
    """The cells, the heading, a remark or a column of its own may name a zone. Of letters only UTC is sure."""
    texts = {table.heading(k): "The heading" for k in columns}
    about_time = [text for text in table.remarks if words(text) & {*vocabulary.CLOCKS, "times"}]
    texts |= {text: "The remark" for text in about_time if not words(text) & vocabulary.SOURCES}
    named = {zone: f"{what} {text[:60]!r}" for text, what in texts.items() for zone in _zones_in(text)[:1]}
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
    if hours := re.fullmatch(r"(?:UTC|GMT) ?([-+](?:0?\d|1[0-2]))(?::?00)?", first):
        return f"Etc/GMT{-int(hours[1]):+}"  # these names have the opposite sign
    if not given:
        cause = f"{place} names a zone by letters or by a place, which may be ambiguous."
        raise refusal(cause, "Pass {timezone}, such as 'America/New_York'.")
    return given

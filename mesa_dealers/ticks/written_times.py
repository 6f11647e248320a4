"""Dates and times written as text.

Millions of timestamps come in a handful of shapes, such as `00.00.0000 00:00:00.000`. Each shape is matched
once, and its digits are then read for all rows together. That is several times faster than `strptime`, and
copes with fractions and zone offsets that vary from row to row.
"""

import calendar
import functools
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mesa_dealers._messages import Message, Option, refusal
from mesa_dealers.ticks import vocabulary
from mesa_dealers.ticks.arrays import Ints, Mask

SECOND = 10**9
DAY = 86_400 * SECOND
_MOST_SHAPES = 5000
_MONTHS = {name.encode(): number for name, number in vocabulary.MONTHS.items()}
_NAME = rb"(?P<name>" + b"|".join(_MONTHS) + rb")[a-z\x80-\xff]*\.?"
_WEEKDAY = rb"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DAY = rb"(?P<day>00?)(?:st|nd|rd|th)?"
_DATES = (
    rb"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?)",
    rb"(?P<year>0000)(?P<month>00)(?P<day>00)",
    rb"(?P<first>00?)(?P<mark>[-/.])(?P<next>00?)[-/.](?P<year>0000|00(?!0))",
    _DAY + rb"\.?(?: de)?[-/ ]?" + _NAME + rb"(?: de|,)?[-/ ]?(?P<year>0000|00(?!0))",
    rb"(?P<year>0000)[-/ ]" + _NAME + rb"[-/ ](?P<day>00?)",
    _NAME + b" " + _DAY + rb",? (?P<year>0000)",
    "(?P<year>0000)(?:年|년) ?(?P<month>00?)(?:月|월) ?(?P<day>00?)(?:日|일)".encode(),
)
_CLOCK = rb"(?P<hour>00?)[:h](?P<minute>00)(:(?P<second>00)([.,:](?P<fraction>0{1,9})0*)?)? ?((?P<half>[ap])\.?m\.?)?"
_PACKED_CLOCK = rb"(?P<hour>00)(?P<minute>00)(?P<second>00)([., ]?(?P<fraction>0{1,9}))?"
_TYPED_CLOCK = (
    rb"(?<=[ t])(?P<hour>00?)(\.?(?P<minute>00)|h|(?= ?[ap]m)) ?((?P<half>[ap])m)?"  # 1340, 13.40, 13h or 1pm
)
_ZONE = rb"( ?(uhr|hrs?|h))? ?\(?(?P<zone>z|[a-z]{2,4})?\)? ?((?P<sign>[-+])(?P<zone_hour>00?):?(?P<zone_minute>00)?)?"
_PATTERNS = [
    re.compile(rb"\s*" + _WEEKDAY + pattern + rb"\s*", re.IGNORECASE)
    for pattern in (
        *(date + rb",?[ td_-]*" + clock + _ZONE for date in _DATES for clock in (_CLOCK, _PACKED_CLOCK, _TYPED_CLOCK)),
        *_DATES,
        _CLOCK + _ZONE,
    )
]
_BLUR = bytes.maketrans(b"123456789", b"000000000")
_DAY_FIRST = Option("day_first", True, "The day comes first")
_MONTH_FIRST = Option("day_first", False, "The month comes first")


@functools.lru_cache(4096)
def _match(shape: bytes) -> "re.Match[bytes] | None":
    return next((found for pattern in _PATTERNS if (found := pattern.fullmatch(shape))), None)


def kind_of(text: str) -> str | None:
    """ "datetime", "date", "clock", or None. Bare digits are a date only if they start like one."""
    if len(text) > 60 or (text.replace(".", "", 1).isdigit() and not _starts_like_a_date(text)):
        return None
    found = _match(text.encode().translate(_BLUR))
    if found is None:
        return None
    return "clock" if "year" not in found.re.groupindex else "datetime" if "hour" in found.re.groupindex else "date"


def _starts_like_a_date(text: str) -> bool:
    return bool(re.match(r"(19[789]|20\d)\d(0[1-9]|1[0-2])[0-3]\d(\d{6}(\d{3}|\d{6}|\d{9}|\.\d+)?)?$", text))


@dataclass
class Stamps:
    nanoseconds: Ints
    bad: Mask
    dated: bool = True
    zoned: bool = False  # the values are UTC
    notes: list[str] = field(default_factory=list)
    clockless: Mask | None = None  # the rows that give a date alone
    zone_names: set[str] = field(default_factory=set)  # letters such as EST, which were not applied

    def moments(self, zone: str | None, rows: Ints | slice = slice(None)) -> pd.DatetimeIndex:
        """On the clock of the `zone` or of UTC, unless the times name none."""
        moments = pd.DatetimeIndex(self.nanoseconds[rows].view("datetime64[ns]"))
        return moments.tz_localize("UTC").tz_convert(zone or "UTC") if self.zoned else moments

    def are_dates(self, zone: str | None, rows: Ints) -> bool:
        """Whether all are midnights, as dates alone become. For ticks the first few settle it."""
        clocks = (self.moments(zone, part).tz_localize(None).asi8 % DAY for part in (rows[:100], rows))
        return self.dated and not any(clock.any() for clock in clocks)


def parse_stamps(column: pa.ChunkedArray, day_first: bool | None) -> Stamps:
    text = pc.fill_null(column, "").cast(pa.large_binary())
    text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    count = len(text)
    starts = np.frombuffer(text.buffers()[1], np.int64)[text.offset : text.offset + count]
    characters = np.frombuffer(text.buffers()[2] or b"0", np.uint8)
    blurred = pa.py_buffer(characters.tobytes().translate(_BLUR))
    shapes = pa.Array.from_buffers(text.type, count, [None, text.buffers()[1], blurred], offset=text.offset)
    shapes = shapes.dictionary_encode()
    codes = shapes.indices.to_numpy()
    order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
    ends = np.cumsum(sizes)

    year, month, day = (np.full(count, value, np.int16) for value in (1970, 1, 1))
    within_day, bad, either_way = np.zeros(count, np.int64), np.ones(count, bool), np.zeros(count, bool)
    clockless = np.zeros(count, bool)
    usual: tuple[bool, bool] | None = None
    marks, labels = set(), set()
    for code in np.argsort(-sizes, kind="stable")[:_MOST_SHAPES]:
        found = _match(shapes.dictionary[code].as_py())
        if found is None:
            continue
        parts = {name: value.lower() for name, value in found.groupdict().items() if value}
        label = parts.get("zone", b"")
        traits = "year" in parts, "sign" in parts or label in (b"z", b"utc", b"gmt")
        usual = usual or traits
        if traits != usual:
            continue
        rows = order[ends[code] - sizes[code] : ends[code]]
        read = _Digits(characters, starts[rows], found)
        if "year" in parts:
            years = read("year")
            year[rows] = years if len(parts["year"]) == 4 else years + np.where(years < 70, 2000, 1900)
            month[rows] = _MONTHS[parts["name"]] if "name" in parts else read("month") + read("next")
            day[rows] = read("day") + read("first")
            either_way[rows] = "first" in parts
            marks.add(parts.get("mark"))
        if "hour" not in parts:
            clockless[rows] = True
        elif not traits[1]:
            labels.add(label.decode().upper())
        within_day[rows], bad[rows] = _time_of_day(read, parts)

    stamps = Stamps(within_day, bad, *(usual or (True, False)))
    stamps.clockless = clockless
    stamps.zone_names = labels
    if day_first is None and (open_rows := either_way & ~bad).any():
        day_first = _is_day_first(day[open_rows], month[open_rows], marks - {None} == {b"."}, stamps.notes)
    if day_first is not None and not day_first:
        day, month = np.where(either_way, month, day), np.where(either_way, day, month)
    months = ((year.astype(np.int64) - 1970) * 12 + month - 1).clip(-3000, 3400)
    table = (np.arange(-3000, 3402).astype("datetime64[M]")).astype("datetime64[D]").astype(np.int64)
    days = table[months + 3000] + day - 1
    bad |= (month < 1) | (month > 12) | (day < 1) | (days >= table[months + 3001]) | (year < 1900) | (year > 2200)
    within_day += days * DAY
    return stamps


@dataclass
class _Digits:
    characters: NDArray[np.uint8]
    starts: Ints
    found: "re.Match[bytes]"

    def __call__(self, name: str) -> NDArray[np.int32]:
        """That part of each row as a number; 0 if the shape lacks it."""
        total = np.zeros((), np.int32)
        for position in range(*self.found.span(name)) if name in self.found.re.groupindex else ():
            total = total * 10 + (self.characters[position:][self.starts] - 48)
        return total


def _time_of_day(read: _Digits, parts: dict[str, bytes]) -> tuple[Ints, Mask]:
    hour, minute, second = read("hour"), read("minute"), read("second")
    bad = (hour > (12 if "half" in parts else 23)) | (minute > 59) | (second > 60)
    if "half" in parts:
        hour = hour % 12 + 12 * (parts["half"] == b"p")
    offset = (read("zone_hour") * 60 + read("zone_minute")) * (-1 if parts.get("sign") == b"-" else 1)
    seconds = ((hour * 60 + minute - offset) * 60 + second).astype(np.int64)
    return seconds * SECOND + read("fraction").astype(np.int64) * 10 ** (9 - len(parts.get("fraction", b""))), bad


def _is_day_first(first: NDArray[np.int16], second: NDArray[np.int16], dotted: bool, notes: list[str]) -> bool:
    must_be, cannot_be = np.count_nonzero(first > 12), np.count_nonzero(second > 12)
    if must_be or cannot_be:
        return bool(must_be >= cannot_be)
    if not dotted and (np.ptp(first) or np.ptp(second)):
        cause = f"Dates such as {first[0]:02}/{second[0]:02} may put the day or the month first"
        raise refusal(f"{cause}, and that changes the intervals.", "Pass {} or {}.", _DAY_FIRST, _MONTH_FIRST)
    date = f"{first[0]} {calendar.month_abbr[int(second[0])]}"
    notes.append(Message("Read the dates with the day first ({}). If that is wrong, pass {}.", date, _MONTH_FIRST))
    return True

"""From one or two columns to the time of each row."""

import re
import zoneinfo
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mesa_dealers._checks import choice, flag, must_be
from mesa_dealers._messages import Message, Name, Option, refusal
from mesa_dealers.ticks import vocabulary
from mesa_dealers.ticks.arrays import Floats, Ints
from mesa_dealers.ticks.numbers import as_floats, as_integers, decimal_mark
from mesa_dealers.ticks.tables import Table
from mesa_dealers.ticks.written_times import DAY, SECOND, Stamps, kind_of, parse_stamps

UNITS = {"days": DAY, "s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
PACKED = "hhmmss"  # a time of day written as one number, such as 93000
EARLIEST_EPOCH = 3e8  # 1979 in seconds; smaller numbers count from somewhere else
_LATEST_EPOCH = 5e9
SPREADSHEET_EPOCH = 25_569  # the serial number of 1970-01-01
LAST_DAY_NUMBER = 60_000  # in 2064
_NAMED_UNITS = {
    "s": r"(\b|_)(s|secs?|seconds)\W*$",
    "ms": r"(\b|_)(ms|msc|millis\w*)\W*$",
    "us": r"(\b|_)([uµ]s|micros\w*)\W*$",
    "ns": r"(\b|_)(ns|nanos\w*)\W*$",
}
_TYPED_CLOCK = re.compile(r"(\d\d?([.,]\d\d?| ?[h時] ?\d\d分?)?|\d{3,4})( ?[A-Za-z][A-Za-z.]{0,3})?")
AS_DAYS = Option("time_unit", "days", "A spreadsheet's days")
_AS_PACKED = Option("time_unit", PACKED, "Times of day, as HHMMSS")
AS_SECONDS = Option("time_unit", "s", "Seconds")
_AS_MS = Option("time_unit", "ms", "Milliseconds")
_AS_US = Option("time_unit", "us", "Microseconds")
_AS_COUNTS = AS_SECONDS, _AS_MS, _AS_US


@dataclass(frozen=True)
class TimeOptions:
    time_format: str | None = None
    time_unit: str | None = None
    timezone: str | None = None
    day_first: bool | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.timezone is not None:
            checked_zone(self.timezone)
        if self.time_unit is not None:
            choice("time_unit", self.time_unit, [*UNITS, PACKED])
        if self.day_first is not None:
            flag("day_first", self.day_first)
        if self.decimal is not None:
            choice("decimal", self.decimal, (".", ","))


def _text_kind(sample: list[str]) -> str | None:
    """What most of a column's first cells are: "datetime", "date", "clock", or None."""
    kinds = [kind_of(cell) for cell in sample[:50] if cell]
    written = [kind for kind in kinds if kind]
    if len(written) <= len(kinds) / 2:
        return None
    return "datetime" if "datetime" in written else written[0]  # spreadsheets drop 00:00:00


def column_kind(table: Table, k: int) -> str | None:
    """Under a heading such as "date", rows of words do not count: there may be more subtotals than dates."""
    sample = table.sample(k)
    if (kind := _text_kind(sample)) or not vocabulary.words(table.names[k]) & vocabulary.DATES:
        return kind
    return _text_kind([cell for cell in sample[:200] if kind_of(cell) or re.fullmatch(r"[\d.,]{6,}", cell)])


def read_times(table: Table, columns: list[int], options: TimeOptions, rows: int | None = None) -> Stamps:
    stamps = clock_times(table, columns, options, rows)
    if len({vocabulary.standard_time(name) if options.timezone else name for name in stamps.zone_names}) > 1:
        raise ValueError("The times name more than one zone. Write offsets such as -05:00, or use one zone.")
    if options.timezone and stamps.dated and not stamps.zoned:
        localize(stamps, options.timezone)
    return stamps


def clock_times(table: Table, columns: list[int], options: TimeOptions, rows: int | None = None) -> Stamps:
    """Before the `timezone` is applied."""
    values = [table.columns[k][:rows] for k in columns]
    options = replace(options, decimal=options.decimal or decimal_mark(table, columns))
    samples = [table.sample(k) for k in columns]
    kinds = [column_kind(table, k) for k in columns]
    if len(columns) == 2 and not (options.time_format or kinds[0]):
        values[0] = _days_as_dates(as_floats(values[0], options.decimal or "."))
    if options.time_format:
        stamps = _by_format(_joined(values), options.time_format)
    elif len(columns) == 2 and options.time_unit is None and _is_typed_clock(*samples):
        stamps = parse_stamps(_joined([values[0], _with_colons(values[1], samples[1])]), options.day_first)
        stamps.notes.append(
            Message("Read {!r} as hours and minutes; {time_unit} changes that.", table.names[columns[1]])
        )
    elif len(columns) == 2 and kinds[1] is None:
        stamps = _date_and_number(values, options)
    elif len(columns) == 2 or (options.time_unit is None and kinds[0]):
        stamps = parse_stamps(_joined(values), options.day_first)
        if not stamps.dated:
            _count_days(stamps)
    else:
        stamps = _from_numbers(values[0], table.names[columns[0]], samples[0], options)
    return stamps


def checked_zone(zone: str, name: str = "timezone") -> zoneinfo.ZoneInfo:
    try:
        return zoneinfo.ZoneInfo(zone)
    except (KeyError, ValueError, TypeError, OSError):
        unknown = Message("{} {!r} is unknown. Use a name such as 'UTC' or 'America/New_York'.", Name(name), zone)
        raise ValueError(unknown) from None


def clock_time(name: str, text: str) -> int:
    """A time of day such as "09:30", in nanoseconds."""
    stamps = parse_stamps(pa.chunked_array([[str(text)]]), None)
    if stamps.bad[0] or stamps.dated or stamps.zoned or any(stamps.zone_names):
        raise ValueError(must_be(name, 'a time of day such as "09:30"', text))
    return int(stamps.nanoseconds[0])


def _days_as_dates(days: Floats) -> pa.ChunkedArray:
    unknown = ~((days > SPREADSHEET_EPOCH) & (days < LAST_DAY_NUMBER))
    since_1970 = np.where(unknown, 0, days - SPREADSHEET_EPOCH).astype(np.int32)
    return pa.chunked_array([pa.array(since_1970, mask=unknown).cast(pa.date32())])


def _is_typed_clock(dates: list[str], clocks: list[str]) -> bool:
    """Such as 1340, 13.40 or 13h. Within a single date, such small numbers may as well count seconds."""
    filled = [cell for cell in clocks if re.search(r"\d", cell)]
    typed = sum(bool(_TYPED_CLOCK.fullmatch(cell)) and not kind_of(cell) for cell in filled)
    with_colon = sum(kind_of(cell) == "clock" for cell in filled) if typed else 0
    return bool(typed) and typed + with_colon > 0.8 * len(filled) and (len(set(dates)) > 1 or len(dates) < 10)


def _with_colons(clocks: pa.ChunkedArray, sample: list[str]) -> pa.ChunkedArray:
    """A spreadsheet drops the zeros of 0005 and of 13.40."""
    fractions = {found[1] for cell in sample if (found := re.fullmatch(r"\d+[.,](\d+)", cell))}
    if "5" in fractions and fractions <= {"0", "25", "5", "75"}:
        raise ValueError("Times of day such as 9.5 may mean 9:30 or 9:50. Write them with a colon.")
    rules = {r"^(\d\d?)[.,](\d)$": r"\1:\20", r"^(\d\d?) ?[.,h時]? ?(\d\d)分?( ?[A-Za-z].*)?$": r"\1:\2\3"}
    if any(re.fullmatch(r"\d{3,4}", cell) for cell in sample):
        rules |= {r"^(\d)$": r"0:0\1", r"^(\d\d)$": r"0:\1"}
    text = _joined([clocks])
    for pattern, replacement in (rules | {r"^(\d\d?)( ?[A-Za-z][A-Za-z.]*)?$": r"\1:00\2"}).items():
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def _joined(columns: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    texts = [pc.utf8_trim_whitespace(column.cast(pa.string())).fill_null("") for column in columns]
    return texts[0] if len(texts) == 1 else pc.binary_join_element_wise(*texts, " ")


def _by_format(text: pa.ChunkedArray, pattern: str) -> Stamps:
    try:
        times = pd.to_datetime(text.to_pandas(), format=pattern, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        invalid = Message("{time_format} {!r} is not a valid strptime format: {}", pattern, str(error))
        raise ValueError(invalid) from None
    times = times.where(times.dt.year.between(1900, 2200))
    values = times.dt.tz_localize(None).dt.as_unit("ns").to_numpy().astype(np.int64)
    return Stamps(values, times.isna().to_numpy().copy(), zoned="%z" in pattern.lower())


def _count_days(stamps: Stamps) -> None:
    """Times of day without a date: a jump of over 12 hours against the file's order crosses midnight."""
    good = np.flatnonzero(~stamps.bad)
    steps = np.diff(stamps.nanoseconds[good])
    way = 1 if np.sign(steps).sum() >= 0 else -1
    if (crossings := way * steps < -DAY // 2).any():
        stamps.nanoseconds[good[1:]] += way * DAY * np.cumsum(crossings)
        stamps.notes.append(f"The times have no date. They were read as passing midnight {crossings.sum()} time(s).")


def _date_and_number(columns: list[pa.ChunkedArray], options: TimeOptions) -> Stamps:
    stamps = parse_stamps(_joined(columns[:1]), options.day_first)
    number = as_floats(columns[1], options.decimal or ".")
    stamps.bad |= np.isnan(number)
    number = np.nan_to_num(number)
    unit, packed = options.time_unit, _unpacked(number)
    if unit is None and 0 < number.max() < 1 and np.ptp(stamps.nanoseconds):
        unit, number = "ms", np.rint(number * DAY / 10**6)
        stamps.notes.append("Read the time of day as a spreadsheet's fraction of a day.")
    elif unit is None and packed is not None and number.max() > 1:
        unit = PACKED
        stamps.notes.append(
            Message("Read the time of day as HHMMSS. If it is a count from midnight, pass {time_unit}.")
        )
    within_day = np.rint(number * UNITS[unit]).astype(np.int64) if unit in UNITS else packed
    if unit is None or within_day is None:
        raise refusal("The time of day is a number that is not HHMMSS.", "Pass {} or 'ms'.", *_AS_COUNTS)
    stamps.nanoseconds += within_day
    stamps.clockless = None
    return stamps


def _unpacked(number: Floats | Ints) -> Ints | None:
    """Nanoseconds from midnight, if all numbers can be read as HHMMSS or as HHMMSSmmm. Else None."""
    packed = number / 1000 if number.max() > 240_000 else number
    hours, minutes, seconds = packed // 10_000, packed // 100 % 100, packed % 100
    if packed.min() < 0 or hours.max() >= 24 or minutes.max() >= 60 or seconds.max() >= 60:
        return None
    return np.rint((hours * 3600 + minutes * 60 + seconds) * 1e6).astype(np.int64) * 1000


def _unit_of(name: str, values: Floats | Ints) -> str:
    typical = float(np.quantile(np.abs(values), 0.5, method="lower"))
    for unit in ("ns", "us", "ms", "s"):
        if EARLIEST_EPOCH <= typical * UNITS[unit] / SECOND < _LATEST_EPOCH:
            return unit
    for unit, pattern in _NAMED_UNITS.items():
        if re.search(pattern, name.lower()):
            return unit
    if vocabulary.words(name) & vocabulary.DATES and SPREADSHEET_EPOCH < values.min() <= values.max() < LAST_DAY_NUMBER:
        return "days"
    example = f"{name!r}, with values such as {values[0]:.0f},"
    if typical >= _LATEST_EPOCH:
        raise refusal(f"The unit of {example} is unclear.", "Pass {time_unit}.", *_AS_COUNTS)
    if values.min() > 30_000 and values.max() < 60_000 and np.ptp(values) < min(len(values) * 0.005, 100):
        cause = f"{name!r} may hold a spreadsheet's day numbers or seconds."
        raise refusal(cause, "Pass {} or 's'.", AS_DAYS, AS_SECONDS)
    if values.min() >= 100 and _unpacked(values) is not None and len(np.unique(values[:2000])) >= 5:
        raise refusal(f"{example} may hold times of day as HHMMSS.", "Pass {}, 's' or 'ms'.", _AS_PACKED, *_AS_COUNTS)
    counts_from_zero = values.min() == 0 and values.max() < 1e6
    if values.max() > DAY / SECOND and not counts_from_zero and not (values % 1).any():
        raise refusal(
            f"{example} may count milliseconds since midnight.", "Pass {} or 's'.", _AS_MS, AS_SECONDS, _AS_US
        )
    return "s"


def _epoch_scales(values: Floats | Ints, usual: int) -> Ints | None:
    """Each row's unit, if an epoch changes it on the way, as Binance's did from milliseconds to microseconds."""
    low, high = float(values.min()), float(values.max())
    if low < EARLIEST_EPOCH or high < 100 * low:
        return None
    scales = np.full(len(values), usual)
    for size in (SECOND, 10**6, 10**3, 1):
        scales[(values >= EARLIEST_EPOCH * SECOND / size) & (values < _LATEST_EPOCH * SECOND / size)] = size
    return scales


def _from_numbers(column: pa.ChunkedArray, name: str, sample: list[str], options: TimeOptions) -> Stamps:
    if sample and all(re.fullmatch(r"\d[.,]\d{0,5}E\+(09|1\d)", cell) for cell in sample if cell):
        raise ValueError(f"A spreadsheet has rounded the times in {name!r} to {sample[0]}. Export the file again.")
    exact = as_integers(column)
    values: Floats | Ints = as_floats(column, options.decimal or ".") if exact is None else exact
    bad = np.isnan(values)
    if bad.all():
        return Stamps(np.zeros(len(values), np.int64), bad)
    unit = options.time_unit or _unit_of(name, values[~bad])
    if unit == PACKED:
        if (packed := _unpacked(np.where(bad, 0, values))) is None:
            raise refusal(f"{name!r} holds numbers that are not HHMMSS.", "Pass another {time_unit}.", *_AS_COUNTS)
        stamps = Stamps(packed, bad, dated=False)
        _count_days(stamps)
        return stamps
    scale: int | Ints = UNITS[unit]
    said = unit
    if (
        options.time_unit is None
        and (scales := _epoch_scales(np.where(bad, np.nanmax(values), values), UNITS[unit])) is not None
    ):
        scale = scales
        said = " and ".join(name for name, size in UNITS.items() if size in scales)
    if unit == "days":
        values = values - SPREADSHEET_EPOCH
    bad |= ~(np.abs(values) < 9e18 / scale)
    values = np.where(bad, 0, values)
    dated = bool(np.median(values * (scale / SECOND)) >= EARLIEST_EPOCH)
    if exact is None:
        # An epoch as a float is good to a microsecond, and a spreadsheet's day number to a millisecond.
        grain = 1 if not dated else 10**6 if unit == "days" else 10**3
        whole = np.floor(values)
        values = whole.astype(np.int64) * scale + np.rint((values - whole) * scale / grain).astype(np.int64) * grain
    else:
        values = values * scale
    origin = (
        "a spreadsheet's day numbers" if unit == "days" else f"{said} since 1970" if dated else f"a count of {unit}"
    )
    nanoseconds = values.astype(np.int64, copy=False)
    stamps = Stamps(nanoseconds, bad, dated, dated and unit != "days", [f"Read {name!r} as {origin}."])
    if unit == "days":
        stamps.clockless = nanoseconds % DAY == 0
    return stamps


def localize(stamps: Stamps, zone: str) -> None:
    good = np.flatnonzero(~stamps.bad)
    if len(good) and stamps.nanoseconds[good[0]] > stamps.nanoseconds[good[-1]]:
        good = good[::-1]
    naive = pd.DatetimeIndex(stamps.nanoseconds[good].view("datetime64[ns]"))
    try:
        local = naive.tz_localize(zone, ambiguous="infer", nonexistent="NaT")
    except ValueError:  # the repeated hour of autumn shows only once
        local = naive.tz_localize(zone, ambiguous=np.ones(len(naive), bool), nonexistent="NaT")
        stamps.notes.append("Times in the hour that the clocks repeat were read as summer time.")
    stamps.nanoseconds[good], stamps.bad[good], stamps.zoned = local.asi8, local.isna(), True

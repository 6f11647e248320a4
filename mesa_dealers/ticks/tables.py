"""Named columns, with a way back from a row to its line, and how to get them from text."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv as arrow_csv

from mesa_dealers._checks import suggestion
from mesa_dealers._messages import Advice, Message, Name, Option

Column = str | int  # a name, or a number from 1
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
SAMPLE_ROWS = 2000
_BLANKS = ["", "NaN", "nan", "NAN", "-nan", "NA", "N/A", "n/a", "#N/A", "#N/A N/A"]
_BLANKS += ["<NA>", "NaT", "null", "NULL", "None"]  # as programs write a missing value
_DELIMITERS = "\t;|,"
_WORD = re.compile(r"<?[^\W\d]{3}")
_VALUE = re.compile(
    r"\W{0,2}\d[\d\s.,:/'+TZeE-]*(k|m|mn|b|bn|tn|[a-z]+illion)?$|.*\d:\d\d|\d+\W[A-Za-z]{3}\W\d+", re.IGNORECASE
)


class NoRows(ValueError):
    """Text in which no table shows."""


def bad_row(cause: str, other_fix: str = "") -> ValueError:
    skip = Option("skip_bad_rows", True, "Leave out such rows")
    return ValueError(Message("{} Mend it{}.", cause, Advice(", or pass {skip_bad_rows}{}", other_fix).offering(skip)))


def is_blank_cell(text: str) -> bool:
    return text.strip() in _BLANKS


class Table:
    """Columns by position. `names` holds the header, or "column 1", "column 2", … if there is none."""

    has_header = True
    delimiter = ""
    _kept: Ints | None = None  # each row's number in the file, once some have been left out

    def __init__(self, names: list[str], columns: list[pa.ChunkedArray]) -> None:
        self.names, self.columns = names, columns

    def sample(self, column: int) -> list[str]:
        """The column's first cells, as text."""
        cells = self.columns[column][:SAMPLE_ROWS].cast(pa.string()).to_pylist()
        return ["" if cell is None or is_blank_cell(cell) else cell.strip() for cell in cells]

    def is_empty(self, column: int) -> Mask:
        cells = self.columns[column]
        if pa.types.is_string(cells.type):
            return pc.is_in(pc.utf8_trim_whitespace(cells.fill_null("")), pa.array(_BLANKS)).to_numpy()
        return pc.is_null(cells, nan_is_null=True).to_numpy()

    def find(self, option: str, wanted: Column) -> int:
        """A column given by its name, or by its number counted from 1."""
        names = [name.strip("<> ").casefold() for name in self.names]
        text = str(wanted).strip("<> ").casefold()
        if isinstance(wanted, str) and self.names.count(wanted) == 1:
            return self.names.index(wanted)
        if names.count(text) > 1:
            twice = Message("{}: several columns are called {!r}. Give its number, from 1.", Name(option), wanted)
            raise ValueError(twice)
        if text in names:
            return names.index(text)
        if text.isdecimal() and 1 <= int(text) <= len(names):
            return int(text) - 1
        raise ValueError(Message("{}: there is no column {!r}. {}", Name(option), wanted, suggestion(text, self.names)))

    def keep(self, wanted: Mask) -> int:
        """Leave out the other rows, and count them."""
        self.columns = [column.filter(wanted) for column in self.columns]
        self._kept = np.flatnonzero(wanted) if self._kept is None else self._kept[wanted]
        return len(wanted) - len(self._kept)

    def place(self, row: int) -> str:
        return self._place_in_file(row if self._kept is None else int(self._kept[row]))

    def _place_in_file(self, row: int) -> str:
        return f"Row {row + 1}"


def _fields(line: str, delimiter: str) -> list[str]:
    try:
        return [field.strip() for field in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return [line]


def _values(fields: list[str]) -> int:
    return sum(len(field) < 50 and bool(_VALUE.match(field)) for field in fields)


def _is_blank(line: str) -> bool:
    return not line.strip(_DELIMITERS + ' "\r\n')


def _shape(lines: list[str]) -> tuple[str, int] | None:
    """The delimiter that splits most lines into the same number of fields, and that number."""
    best, most = None, 0.0
    for delimiter in _DELIMITERS:
        rows = [_fields(line, delimiter) for line in lines]
        widths = Counter(len(row) for row in rows if _values(row) >= 2)
        for width, count in widths.most_common(1):
            if count > 2 * most:  # decimal commas split lines too, so an earlier delimiter has the advantage
                best, most = (delimiter, width), count
    return best


class TextTable(Table):
    def __init__(self, content: bytes, notes: list[str], skip_bad_rows: bool) -> None:
        shape = _shape(_head(content))
        if shape is None:
            content = b"\n".join(b"\t".join(line.split()) for line in content.splitlines())
            shape = _shape(_head(content))
        if shape is None:
            raise NoRows("No rows with a time and a price were found. Is this a table of ticks?")
        self.delimiter, self._width = shape
        self._content = content
        self._find_header(_head(content), notes)
        self._read(notes, skip_bad_rows)

    def _find_header(self, lines: list[str], notes: list[str]) -> None:
        rows = [_fields(line, self.delimiter) for line in lines]
        first = next(k for k, row in enumerate(rows) if len(row) == self._width and _values(row) >= 2)
        headers = [
            k
            for k, row in enumerate(rows[:first])
            if len(row) >= self._width - 1 and sum(map(bool, row)) >= 2 and not _values(row)
        ]
        self.has_header, names = bool(headers), [""] * self._width
        if headers:
            # Of two, the lower is the header, unless it gives units and so holds few words.
            top = max(headers[-2:], key=lambda k: (sum(bool(_WORD.match(name)) for name in rows[k]), k))
            self._skipped, names = headers[-1] + 1, rows[top]
            if sorted(rows[k][0] for k in headers[-2:]) == ["Price", "Ticker"]:
                top, self._skipped, names = headers[-2], first, _stacked_names(rows[headers[-2] : first])
            if len(names) < self._width:  # either rows end in a delimiter, or they start with an unnamed index
                names = [*names, ""] if not rows[first][-1] else ["", *names]
            title = lines[:top]
        else:
            # A damaged first row must not pass for a title.
            self._skipped = next(k for k, row in enumerate(rows) if _values(row) >= (1 if len(row) > 1 else 2))
            title = lines[: self._skipped]
        if count := sum(not _is_blank(line) for line in title):
            notes.append(f"Skipped {count} line(s) of text above the table.")
        self.names = [name or f"column {k + 1}" for k, name in enumerate(names[: self._width])]

    def _read(self, notes: list[str], skip_bad_rows: bool) -> None:
        misfits = []

        def on_misfit(row: arrow_csv.InvalidRow) -> str:
            if _is_blank(row.text):
                return "skip"
            misfits.append(1)
            return "skip" if skip_bad_rows else "error"

        start = sum(map(len, itertools.islice(io.BytesIO(self._content), self._skipped)))
        keys, quoted = [str(k) for k in range(self._width)], b'"' in self._content
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(pa.py_buffer(self._content)[start:]),
                arrow_csv.ReadOptions(column_names=keys, use_threads=False),
                arrow_csv.ParseOptions(
                    delimiter=self.delimiter, invalid_row_handler=on_misfit, newlines_in_values=quoted
                ),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.string())),
            )
        except pa.ArrowInvalid as error:
            for line, fields in self._rows():
                if len(fields) != self._width:
                    raise bad_row(
                        f"Line {line} has {len(fields)} field(s) where the others have {self._width}: "
                        f"{self.delimiter.join(fields)[:80]!r}."
                    ) from None
            raise ValueError(f"The table cannot be read ({error}).") from None
        if misfits:
            first = next((line for line, fields in self._rows() if len(fields) != self._width), "?")
            notes.append(f"Skipped {len(misfits):,} row(s) with the wrong number of fields, first at line {first}.")
        self.columns = _without_blank_rows(table).columns
        # An unclosed quote makes a field swallow the lines after it.
        swallowed = rf"\n(.*[{self.delimiter}]){{{self._width - 1}}}|\n\s*$"
        if quoted and any(pc.any(pc.match_substring_regex(c, swallowed)).as_py() for c in self.columns):
            odd = (k for k, line in enumerate(io.BytesIO(self._content), 1) if line.count(b'"') % 2)
            raise ValueError(f"Line {next(odd, '?')} opens a quote that it does not close. Keep each row on one line.")

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        lines = io.TextIOWrapper(io.BytesIO(self._content), encoding="utf-8")
        for number, line in itertools.islice(enumerate(lines, 1), self._skipped, None):
            if not _is_blank(line):
                line = line.rstrip("\n")
                yield number, _fields(line, self.delimiter) if '"' in line else line.split(self.delimiter)

    def _place_in_file(self, row: int) -> str:
        fitting = (line for line, fields in self._rows() if len(fields) == self._width)
        return f"Line {next(itertools.islice(fitting, row, None), '?')}"


def _stacked_names(rows: list[list[str]]) -> list[str]:
    """yfinance writes a row of fields, a row of tickers, and the name of the times on a third."""
    fields, tickers = sorted(rows[:2])
    several = len(set(tickers[1:])) > 1
    names = [f"{field} {ticker}" if several else field for field, ticker in zip(fields, tickers, strict=False)]
    return [rows[2][0] if len(rows) > 2 else "Date", *names[1:]]


def _head(content: bytes) -> list[str]:
    lines = content[:200_000].decode(errors="replace").split("\n")
    return [line.rstrip("\r") for line in lines[:300]]


def _without_blank_rows(table: pa.Table) -> pa.Table:
    blank = np.ones(len(table), bool)
    for column in table.columns:
        blank &= pc.equal(pc.utf8_trim_whitespace(column), "").to_numpy()
        if not blank.any():
            return table
    return table.filter(~blank)

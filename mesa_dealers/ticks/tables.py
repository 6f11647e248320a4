"""From text or Parquet to named columns, with a way back from a row to its line."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv
from pyarrow import parquet

from mesa_dealers.ticks.sources import too_large

SAMPLE_ROWS = 2000
_DELIMITERS = "\t;|,"
_WORD = re.compile(r"<?[^\W\d]{3}")
_VALUE = re.compile(r"\W{0,2}\d[\d\s.,:/'+TZeE-]*$|.*\d:\d\d|\d+\W[A-Za-z]{3}\W\d+")


class Table:
    """Columns by position. `names` holds the header, or "column 1", "column 2", … if there is none."""

    names: list[str]
    columns: list[Any]
    has_header = True
    delimiter = ""

    def sample(self, column: int) -> list[str]:
        """The column's first cells, as text."""
        return [(cell or "").strip() for cell in self.columns[column][:SAMPLE_ROWS].cast(pa.string()).to_pylist()]

    def place(self, row: int) -> str:
        return f"Row {row + 1}"


class ParquetTable(Table):
    def __init__(self, content: bytes, limit: int) -> None:
        try:
            file = parquet.ParquetFile(pa.BufferReader(content))
            details = file.metadata
            stored = sum(details.row_group(k).total_byte_size for k in range(details.num_row_groups))
            if max(stored, 4 * details.num_rows * details.num_columns) > limit:
                raise too_large(limit)
            table = file.read()
        except (pa.ArrowException, OSError) as error:
            raise ValueError(f"The Parquet file is damaged ({error}).") from None
        flat = [k for k, field in enumerate(table.schema) if not pa.types.is_nested(field.type)]
        self.names = [table.column_names[k] for k in flat]
        self.columns = [_text_or_numbers(table.column(k)) for k in flat]


def _text_or_numbers(column: Any) -> Any:
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return column
    if pa.types.is_duration(column.type):
        return pc.divide(column.cast(pa.duration("ns")).cast(pa.int64()).cast(pa.float64(), safe=False), 1e9)
    return column.cast(pa.string(), safe=False)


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
            raise ValueError("No rows with a time and a price were found. Is this a table of ticks?")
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

        def on_misfit(row: Any) -> str:
            if _is_blank(row.text):
                return "skip"
            misfits.append(1)
            return "skip" if skip_bad_rows else "error"

        start = sum(map(len, itertools.islice(io.BytesIO(self._content), self._skipped)))
        keys = [str(k) for k in range(self._width)]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(pa.py_buffer(self._content)[start:]),
                arrow_csv.ReadOptions(column_names=keys, use_threads=False),
                arrow_csv.ParseOptions(delimiter=self.delimiter, invalid_row_handler=on_misfit),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.string())),
            )
        except pa.ArrowInvalid as error:
            for line, fields in self._rows():
                if len(fields) != self._width:
                    raise ValueError(
                        f"Line {line} has {len(fields)} field(s) where the others have {self._width}: "
                        f"{self.delimiter.join(fields)[:80]!r}. Mend it, or pass skip_bad_rows."
                    ) from None
            raise ValueError(f"The table cannot be read ({error}).") from None
        if misfits:
            first = next((line for line, fields in self._rows() if len(fields) != self._width), "?")
            notes.append(f"Skipped {len(misfits):,} row(s) with the wrong number of fields, first at line {first}.")
        self.columns = _without_blank_rows(table).columns
        # An unclosed quote makes a field swallow the lines after it.
        if b'"' in self._content and any(pc.any(pc.match_substring(c, "\n")).as_py() for c in self.columns):
            odd = (k for k, line in enumerate(io.BytesIO(self._content), 1) if line.count(b'"') % 2)
            raise ValueError(f"Line {next(odd, '?')} opens a quote that it does not close. Keep each row on one line.")

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        lines = io.TextIOWrapper(io.BytesIO(self._content), encoding="utf-8")
        for number, line in itertools.islice(enumerate(lines, 1), self._skipped, None):
            if not _is_blank(line):
                line = line.rstrip("\n")
                yield number, _fields(line, self.delimiter) if '"' in line else line.split(self.delimiter)

    def place(self, row: int) -> str:
        fitting = (line for line, fields in self._rows() if len(fields) == self._width)
        return f"Line {next(itertools.islice(fitting, row, None), '?')}"


def _head(content: bytes) -> list[str]:
    lines = content[:200_000].decode(errors="replace").split("\n")
    return [line.rstrip("\r") for line in lines[:300]]


def _without_blank_rows(table: Any) -> Any:
    blank = np.ones(len(table), bool)
    for column in table.columns:
        blank &= pc.equal(pc.utf8_trim_whitespace(column), "").to_numpy()
        if not blank.any():
            return table
    return table.filter(~blank)

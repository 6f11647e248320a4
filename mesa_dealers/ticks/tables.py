"""Named columns, with a way back from a row to its line, and how to get them from text."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from mesa_dealers._checks import suggestion
from mesa_dealers._messages import Advice, Message, Name, Option
from mesa_dealers.ticks import vocabulary
from mesa_dealers.ticks.arrays import Ints, Mask
from mesa_dealers.ticks.written_times import kind_of

Column = str | int  # a name, or a number from 1
SAMPLE_ROWS = 2000
_FOOTNOTE_MARKS = re.compile(
    r"\s*([*†‡¹²³⁰-⁹]+\)?|\[\w\w?\]|\([ac-jn-s]\))$"
    r"|(?<=\S)(\s+([1-9][/)]|\((est|prov|rev)[a-z]*\.?\))|\s*\([1-9]\))$|(?<=[\dmn]) [epr]$"
)
_MOST_FOOTNOTES = 50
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
    return text.strip() in vocabulary.BLANKS


def _unmarked(cell: str) -> str:
    return _FOOTNOTE_MARKS.sub("", cell.strip())


class Table:
    """Columns by position. `names` holds the header, or "column 1", "column 2", … if there is none."""

    has_header = True
    delimiter = ""
    zone: str | None = None  # that of a DataFrame's times
    _kept: Ints | None = None  # each row's number in the file, once some have been left out

    def __init__(self, names: list[str], columns: list[pa.ChunkedArray]) -> None:
        self.names = names
        self.columns = columns
        self.remarks: list[str] = []  # the text around the table
        self._second_header: list[str] = []

    def heading(self, column: int) -> str:
        """The name, with what stands above or below it in a header of two rows."""
        return " ".join([self.names[column], *self._second_header[column : column + 1]]).strip()

    def cells(self, column: int) -> list[str]:
        """The whole column as text. It is slow, and meant for short tables."""
        cells = [(cell or "").strip() for cell in self.columns[column].cast(pa.string()).to_pylist()]
        return ["" if is_blank_cell(cell) else cell for cell in cells]

    def put(self, column: int, cells: list[str]) -> None:
        self.columns[column] = pa.chunked_array([cells], pa.string())

    def drop_footnote_marks(self) -> None:
        for k, cells in enumerate(self.columns):
            if pa.types.is_string(cells.type):
                self.put(k, [_unmarked(cell or "") for cell in cells.to_pylist()])

    def quote(self, row: int, columns: list[int]) -> str:
        """For an error: where a row is, and what it holds in these columns."""
        text = " ".join(str(self.columns[k][row].as_py()) for k in columns).strip()
        return f"{self.place(row)}: {text[:60]!r} in {self.names[columns[-1]]!r}"

    def sample(self, column: int) -> list[str]:
        """The column's first cells, as text."""
        cells = pc.utf8_trim_whitespace(self.columns[column][:SAMPLE_ROWS].cast(pa.string())).fill_null("")
        return ["" if cell in vocabulary.BLANKS else cell for cell in cells.to_numpy().tolist()]

    def is_empty(self, column: int) -> Mask:
        cells = self.columns[column]
        if pa.types.is_string(cells.type):
            return pc.is_in(
                pc.utf8_trim_whitespace(cells.fill_null("")), pa.array(sorted(vocabulary.BLANKS))
            ).to_numpy()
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

    def find_times(self, given: Column | Sequence[Column] | None) -> list[int]:
        if given is None:
            return []
        if isinstance(given, str) and given not in self.names:
            given = given.split(",")
        listed = list(given) if isinstance(given, Sequence) and not isinstance(given, str) else [given]
        if len(listed) > 2:
            raise ValueError(Message("{time_column} takes one column, or a date and a time."))
        return [self.find("time_column", column) for column in listed]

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
    """Beside a date, anything with a digit counts, as "USD 4.5" does, and so does the mark of a holiday."""
    count = sum(len(field) < 50 and bool(_VALUE.match(field)) for field in fields)
    if count < 2 <= len(fields) and _has_time(fields):
        return sum(bool(re.search(r"\d", field) or (field and is_blank_cell(field))) for field in fields)
    return count


def _has_time(fields: list[str]) -> bool:
    return any(kind_of(_unmarked(field)) for field in fields)


def is_dated_row(fields: list[str]) -> bool:
    return _has_time(fields) and _values(fields) >= 2


def _is_remark(fields: list[str]) -> bool:
    """A line of words, or a total or a source with its numbers."""
    if sum(map(bool, fields)) == 2 and vocabulary.words(fields[0]) & vocabulary.UPDATES:
        return True
    if _has_time(fields) or (not any(map(_WORD.search, fields)) and not vocabulary.words(fields[0])):
        return False
    first, *others = filter(None, fields)
    return bool(vocabulary.words(first) & vocabulary.REMARKS) or not (
        _values([first]) or re.search(r"\d", "".join(others))
    )


def _is_label(fields: list[str]) -> bool:
    """A row of units, or a fact about the series such as "Last update,2021-05-01"."""
    return not (fields and (fields[0] or _values(fields))) or (bool(_WORD.match(fields[0])) and _has_time(fields[1:]))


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
    """Footnotes may follow the rows. If it is `annotated`, remarks may also stand between them."""

    def __init__(self, content: bytes, notes: list[str], skip_bad_rows: bool, annotated: bool) -> None:
        super().__init__([], [])
        self._annotated = annotated
        shape = _shape(_head(content))
        if shape is None:
            content = b"\n".join(b"\t".join(line.split()) for line in content.splitlines())
            shape = _shape(_head(content))
        if shape is None:
            raise NoRows
        self.delimiter, self._width = shape
        self._content = content
        self._find_header(_head(content), notes)
        self._blank_repeated_headers(notes)
        self._cut_footnotes(notes)
        self._read(notes, skip_bad_rows)

    def _find_header(self, lines: list[str], notes: list[str]) -> None:
        rows = [_fields(line, self.delimiter) for line in lines]
        full = [k for k, row in enumerate(rows) if len(row) == self._width and _values(row) >= 2]
        # A title may hold values too, as in "Period:,2019,2024", but it starts with words where rows do not.
        starts_with_value = {k for k in full if _values(rows[k][:1])}
        titled = 2 * len(starts_with_value) > len(full) and any(
            self._is_header(row) for row in rows[full[0] : min(starts_with_value)]
        )
        first = min(starts_with_value) if titled else full[0]
        headers = [k for k, row in enumerate(rows[:first]) if self._is_header(row)]
        self.has_header, names = bool(headers), [""] * self._width
        if headers:
            # Of two, the lower is the header, unless it gives units and so holds few words.
            top = max(headers[-2:], key=lambda k: (sum(bool(_WORD.match(name)) for name in rows[k]), k))
            self._skipped, names = headers[-1] + 1, rows[top]
            if sorted(rows[k][0] for k in headers[-2:]) == ["Price", "Ticker"]:
                top, self._skipped, names = headers[-2], first, _stacked_names(rows[headers[-2] : first])
            elif len(headers) > 1:
                other = headers[-1] if top == headers[-2] else headers[-2]
                if other > top or (other == top - 1 and rows[other][0] in ("", names[0])):
                    self._second_header = rows[other]
            if len(names) < self._width:  # either rows end in a delimiter, or they start with an unnamed index
                if (
                    rows[first][-1]
                    and vocabulary.words(names[0]) & vocabulary.TIMES
                    and kind_of(rows[first][0])
                    and not kind_of(rows[first][1])
                ):
                    raise ValueError(
                        f"Line {first + 1} has more fields than the header: {lines[first][:80]!r}. "
                        "Name every column, and put quotes around numbers such as 4,500."
                    )
                names = [*names, ""] if not rows[first][-1] else ["", *names]
            title = [line for line, row in zip(lines[:top], rows, strict=False) if row is not self._second_header]
            while self._skipped < first and first in starts_with_value and _is_label(rows[self._skipped]):
                title.append(lines[self._skipped])
                self._skipped += 1
        else:
            # A damaged first row must not pass for a title.
            self._skipped = next(k for k, row in enumerate(rows) if _values(row) >= (1 if len(row) > 1 else 2))
            title = lines[: self._skipped]
        self.remarks += [self._as_remark(line) for line in title if not _is_blank(line)]
        if self.remarks:
            notes.append(f"Skipped {len(self.remarks)} line(s) of text above the table.")
        self.names = [name or f"column {k + 1}" for k, name in enumerate(names[: self._width])]

    def _is_header(self, row: list[str]) -> bool:
        unworded = [field for field in row if not re.match(r"\D{4,}\d\d?:\d\d\D*$", field)]  # as "Rate at 17:00" is
        return len(row) >= self._width - 1 and sum(map(bool, row)) >= 2 and not _values(unworded)

    def _as_remark(self, line: str) -> str:
        return ", ".join(filter(None, _fields(line, self.delimiter)))

    def _blank_repeated_headers(self, notes: list[str]) -> None:
        """Files that were joined bring their headers along. Empty lines in their place keep the lines' numbers."""
        top = list(itertools.islice(io.BytesIO(self._content), self._skipped))
        start = sum(map(len, top))
        lines = [line.strip() for line in top if not _is_blank(line.decode())]
        if self.has_header and self._content.find(lines[-1], start) >= 0:
            any_line = rb"(?m)^(\xef\xbb\xbf)?(%b)\r?$" % b"|".join(map(re.escape, lines))
            rest, count = re.subn(any_line, b"", self._content[start:])
            self._content = self._content[:start] + rest
            notes.append(f"Skipped {count:,} line(s) that repeat the header.")

    def _cut_footnotes(self, notes: list[str]) -> None:
        end, footnotes = len(self._content), []
        for line in reversed(self._content[-20_000:].split(b"\n")[-_MOST_FOOTNOTES:]):
            text = line.decode(errors="replace").strip("\r")
            if not _is_blank(text):
                if not _is_remark(_fields(text, self.delimiter)) or text.count('"') % 2:
                    break
                footnotes.append(self._as_remark(text))
            end -= len(line) + 1
        if footnotes:
            self._content = self._content[: end + 1]
            self.remarks += footnotes
            notes.append(f"Skipped {len(footnotes)} line(s) of text below the table, from {footnotes[-1][:40]!r}.")

    def _is_between_rows(self, fields: list[str]) -> bool:
        return self._annotated and _is_remark(fields)

    def _read(self, notes: list[str], skip_bad_rows: bool) -> None:
        misfits, remarks = [], len(self.remarks)

        def on_misfit(row: arrow_csv.InvalidRow) -> str:
            if _is_blank(row.text):
                return "skip"
            if self._is_between_rows(_fields(row.text, self.delimiter)):
                self.remarks.append(self._as_remark(row.text))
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
                if len(fields) != self._width and not self._is_between_rows(fields):
                    raise bad_row(
                        f"Line {line} has {len(fields)} field(s) where the others have {self._width}: "
                        f"{self.delimiter.join(fields)[:80]!r}."
                    ) from None
            raise ValueError(f"The table cannot be read ({error}).") from None
        if len(self.remarks) > remarks:
            notes.append(f"Skipped {len(self.remarks) - remarks} line(s) of text between the rows.")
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

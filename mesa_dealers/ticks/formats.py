"""From a file of any format to a table: text, Parquet, a workbook, JSON or JSON Lines."""

import contextlib
import csv
import datetime
import io
import json
import os
import re
from collections.abc import Iterator
from typing import TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import python_calamine
from pyarrow import parquet

from mesa_dealers._checks import InputTypeError, suggestion
from mesa_dealers._messages import Message, Option, message_of, refusal
from mesa_dealers.ticks import sources, vocabulary
from mesa_dealers.ticks.tables import NoRows, Table, TextTable, is_blank_cell, is_dated_row

Tabular: TypeAlias = sources.Source | pd.DataFrame | pd.Series
Json = dict[str, "Json"] | list["Json"] | str | float | None


@contextlib.contextmanager
def naming_errors(source: Tabular, wanted: str) -> Iterator[str]:
    """Yields the source's name, and puts it before the errors of reading it. A row should hold what is `wanted`."""
    if isinstance(source, pd.DataFrame | pd.Series):
        name = "The table"
    elif isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        name = sources.name_of(source)
    else:
        raise InputTypeError(f"Give a path, an open file or a DataFrame, not {type(source).__name__}.")
    try:
        yield name
    except NoRows:
        raise ValueError(f"{name}: No rows with {wanted} were found. Is this the right file?") from None
    except ValueError as error:
        kind = InputTypeError if isinstance(error, TypeError) else ValueError
        raise kind(Message("{}: {}", name, message_of(error))) from None


def open_table(
    source: Tabular, limit: int, notes: list[str], skip_bad_rows: bool, sheet: str | None, annotated: bool = False
) -> Table:
    if isinstance(source, pd.DataFrame | pd.Series):
        return _from_pandas(source.to_frame(source.name or "amount") if annotated and source.ndim == 1 else source)
    content = sources.content_of(source, limit)
    if sources.is_workbook(content):
        content = _sheet_as_text(content, sheet, notes, annotated)
    elif sheet is not None:
        raise ValueError(Message("{sheet} is for workbooks, and this is not one."))
    if content.startswith(sources.PARQUET):
        table = _parquet(content, limit)
    elif re.match(rb"\s*(\[\s*[\[{\]]|\{\s*[\"}]|\[\d+,[^\n]*\]\s*\n)", content := sources.as_utf8(content, notes)):
        table = _json(content)
    else:
        table = TextTable(content, notes, skip_bad_rows, annotated)
    if not table.columns or not len(table.columns[0]):
        raise ValueError("The table has no rows.")
    return table


def _from_pandas(source: pd.DataFrame | pd.Series) -> Table:
    frame = source
    if isinstance(source, pd.Series):
        frame = source.to_frame("close" if vocabulary.words(str(source.name)) & vocabulary.CLOSES else "price")
    if frame.empty:
        raise ValueError("The table has no rows.")
    named = [
        (" ".join(map(str, name)) if isinstance(name, tuple) else str(name), cells) for name, cells in frame.items()
    ]
    if any(frame.index.names) or frame.index.dtype.kind != "i":
        levels = map(frame.index.get_level_values, range(frame.index.nlevels))
        named = [(str(level.name or "index"), level.to_series()) for level in levels] + named
    table = Table([name for name, _ in named], [_pandas_column(cells) for _, cells in named])
    table.zone = next(
        (zone for _, cells in named if re.fullmatch(r"\w+/[\w/+-]+", zone := str(getattr(cells.dtype, "tz", "")))), None
    )
    return table


def _pandas_column(cells: pd.Series) -> pa.ChunkedArray:
    if cells.dtype.kind in "iufmM":
        return _text_or_numbers(pa.chunked_array([pa.array(cells, from_pandas=True)]))
    return pa.chunked_array([[_text(cell) for cell in cells]], pa.string())


def _parquet(content: bytes, limit: int) -> Table:
    try:
        file = parquet.ParquetFile(pa.BufferReader(content))
        details = file.metadata
        stored = sum(details.row_group(k).total_byte_size for k in range(details.num_row_groups))
        if max(stored, 4 * details.num_rows * details.num_columns) > limit:
            raise sources.too_large(limit)
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"The Parquet file is damaged ({error}).") from None
    return Table(table.column_names, [_text_or_numbers(column) for column in table.columns])


def _text_or_numbers(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """What is neither, such as lists or raw bytes, counts as empty."""
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return column
    if pa.types.is_duration(column.type):
        return pc.divide(column.cast(pa.duration("ns")).cast(pa.int64()).cast(pa.float64(), safe=False), 1e9)
    try:
        text = column.cast(pa.string())
    except pa.ArrowException:
        text = None
    if text is None or pa.types.is_fixed_size_binary(column.type):
        return pa.chunked_array([pa.nulls(len(column), pa.string())])
    return text


def _text(cell: Json | datetime.date | datetime.time | datetime.timedelta) -> str:
    if cell is None or isinstance(cell, list | dict):
        return ""
    if isinstance(cell, datetime.timedelta):
        cell = cell.total_seconds()
    text = str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
    return "" if is_blank_cell(text) else text


def _sheet_as_text(content: bytes, wanted: str | None, notes: list[str], annotated: bool) -> bytes:
    """As text, a sheet's titles, headers and empty rows are dealt with like any other file's."""
    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        if wanted is not None and wanted not in book.sheet_names:
            raise ValueError(f"There is no sheet {wanted!r}. {suggestion(wanted, book.sheet_names)}")
        sheets = [book.get_sheet_by_name(name) for name in ([wanted] if wanted else book.sheet_names)]
        if annotated:
            sheets = _dated_sheet(sheets) or sheets
        sheet = max(sheets, key=lambda each: each.height)
        rows = sheet.to_python(skip_empty_area=False)
    except python_calamine.CalamineError as error:
        raise ValueError(f"The workbook cannot be read ({error}). Save the sheet as CSV.") from None
    if others := [each.name for each in sheets if each.height > 1 and each is not sheet]:
        unread = ", ".join(map(repr, others))
        notes.append(Message("Read the longest sheet, {!r}, and not {}; {sheet} changes that.", sheet.name, unread))
    text = io.StringIO()
    csv.writer(text, delimiter="\t").writerows([" ".join(_text(cell).split()) for cell in row] for row in rows)
    return text.getvalue().encode()


def _dated_sheet(sheets: list[python_calamine.CalamineSheet]) -> list[python_calamine.CalamineSheet]:
    """Notes may be longer than a table of operations, and a second table may hold another year's."""
    dated = [each for each in sheets if any(is_dated_row([*map(_text, row)]) for row in each.to_python(nrows=300))]
    if len(dated) > 1:
        cause = f"The sheets {', '.join(repr(each.name) for each in dated)} all hold dated rows."
        offers = (Option("sheet", each.name, f"Read {each.name}") for each in dated)
        raise refusal(cause, "Name one with {sheet}, or put the rows on one.", *offers)
    return dated


def _json(content: bytes) -> Table:
    try:
        records = _records(json.loads(content))
    except RecursionError:
        raise ValueError("The JSON is nested too deeply to be a table.") from None
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise ValueError(f"The JSON is damaged at line {error.lineno}: {error.msg}.") from None
        records = [_json_line(number, line) for number, line in enumerate(content.splitlines(), 1) if line.strip()]
    flat = [_flat(record) for record in records if isinstance(record, dict)]
    if len(flat) < len(records):
        raise ValueError(
            'This JSON holds lists without names. Give each tick as a record, such as {"time": …, "price": …}.'
        )
    names = list(dict.fromkeys(name for record in flat for name in record))
    return Table(names, [pa.chunked_array([[_text(row.get(name)) for row in flat]], pa.string()) for name in names])


def _json_line(number: int, line: bytes) -> Json:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        raise ValueError(f"Line {number} is not JSON. Mend it or delete it.") from None


def _flat(record: dict[str, Json], prefix: str = "") -> dict[str, Json]:
    flat: dict[str, Json] = {}
    for name, value in record.items():
        flat |= _flat(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value}
    return flat


def _records(content: dict[str, Json] | list[Json]) -> list[Json]:
    """The records of a document, which may wrap them, or hold them by column as pandas does."""
    if not isinstance(content, dict):
        return content
    if {"columns", "data"} <= content.keys():
        return pd.DataFrame(content["data"], columns=content["columns"], dtype=object).to_dict("records")
    parts = {name: part for name, part in content.items() if isinstance(part, list | dict) and part}
    cells = {name: [*part.values()] if isinstance(part, dict) else part for name, part in parts.items()}
    columns = {name: part for name, part in cells.items() if not isinstance(part[0], list | dict)}
    if len(columns) == len(parts) > 1 and len({len(part) for part in columns.values()}) == 1:
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    inner = {name: _records(part) for name, part in parts.items() if name not in columns}
    if len(tables := [name for name, records in inner.items() if len(records) > 1] or [*inner][:1]) > 1:
        raise ValueError(f"This JSON holds several lists ({', '.join(tables[:5])}). Save one of them on its own.")
    return inner[tables[0]] if tables else [content]

"""Numbers as people write them: decimal commas, thousands separators, currency signs."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mesa_dealers._messages import Message, Option, refusal
from mesa_dealers.ticks import vocabulary
from mesa_dealers.ticks.arrays import Floats, Ints
from mesa_dealers.ticks.tables import Table

_ORNAMENTS = "[\\s\u00a0\u202f'’$€£¥]"
_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_DECORATION = re.compile(rf"{_ORNAMENTS}|(?<=\d)[%KMB](?![^\0])")
_MARKED = re.compile(r"[-+]?[\d.,]*\d")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_COMMA = Option("decimal", ",", "The comma marks decimals")
_POINT = Option("decimal", ".", "The point marks decimals")


def _evidence(cells: list[str]) -> tuple[str | None, list[str]]:
    """The decimal mark that the cells show, if they do, and the cells such as 1,234 that could be read either way."""
    cells = _DECORATION.sub("", "\0".join(cell for cell in cells if "." in cell or "," in cell)).split("\0")
    marked = [cell for cell in cells if _MARKED.fullmatch(cell)]
    doubtful = [cell for cell in marked if _EITHER_WAY.fullmatch(cell)]

    def shows(mark: str, other: str) -> int:
        reads = re.compile(rf"[-+]?((\d*|\d{{1,3}}(\{other}\d{{3}})+)\{mark}\d+|\d{{1,3}}(\{other}\d{{3}}){{2,}})")
        return sum(bool(reads.fullmatch(cell)) and not _EITHER_WAY.fullmatch(cell) for cell in marked)

    commas, points = shows(",", "."), shows(".", ",")
    return None if commas == points else "," if commas > points else ".", doubtful


def _shown_mark(table: Table, cells: list[str]) -> tuple[str | None, list[str]]:
    """If these cells leave it open, the table's other numbers may show it. A clock such as 13.40 is not one."""
    mark, doubtful = _evidence(cells)
    if mark is None and doubtful:
        others = [k for k, name in enumerate(table.names) if not vocabulary.words(name) & vocabulary.CLOCKS]
        mark = _evidence([cell for k in others for cell in table.sample(k)[:200]])[0]
    return mark, doubtful


def _in_doubt(cell: str, place: str = "") -> ValueError:
    sign = "comma" if "," in cell else "point"
    return refusal(f"{place}The {sign} in {cell} could mark decimals or thousands.", "Pass {} or {}.", _COMMA, _POINT)


def decimal_mark(table: Table, columns: Iterable[int], notes: list[str] | None = None) -> str:
    """A point or a comma, from the first numbers of these columns. Without `notes` a doubt is passed over."""
    mark, doubtful = _shown_mark(table, [cell for k in columns for cell in table.sample(k)])
    with_comma = next((cell for cell in doubtful if "," in cell), None)
    if mark or with_comma is None:
        return mark or "."
    if notes is not None:
        if table.delimiter == ",":
            raise _in_doubt(with_comma)
        notes.append(
            Message("Read the comma in {} as a decimal mark. If it marks thousands, pass {}.", with_comma, _POINT)
        )
    return ","


def amounts_mark(table: Table, column: int, digits: list[str], notes: list[str]) -> str:
    """As `decimal_mark`, for the `digits` of amounts. They often have thousands, and seldom three decimals."""
    mark, doubtful = _shown_mark(table, digits)
    if mark or not doubtful:
        return mark or "."
    cells = table.cells(column)
    said = vocabulary.words(" ".join([*table.names, table.heading(column), *cells[:200]]))
    plain = [int(number) for number in digits if number.isdigit() and int(number)]
    has_comma = "," in doubtful[0]
    padded = any(number.endswith("0") for number in doubtful)
    if padded and max(plain, default=0) >= 100:  # who writes 960 without decimals does not write 4.500 for 4.5
        mark = "." if has_comma else ","
    elif table.delimiter == ";" or (said & vocabulary.CONTINENTAL and (has_comma or padded)):
        row = next(row for row, cell in enumerate(cells) if doubtful[0] in vocabulary.fold(cell))
        raise _in_doubt(doubtful[0], f"{table.place(row)}: ")
    else:
        mark = "."
    value = as_floats(pa.chunked_array([doubtful[:1]]), mark)[0]
    notes.append(
        Message("Read {} as {:g}. If that is wrong, pass {}.", doubtful[0], value, _COMMA if mark == "." else _POINT)
    )
    return mark


def _standard(column: pa.ChunkedArray, decimal: str) -> pa.ChunkedArray:
    """The text in the form that Arrow reads, and null where it is not a number."""
    text = pc.replace_substring(pc.replace_substring_regex(column, _ORNAMENTS, ""), "−", "-")
    group = "." if decimal == "," else ","
    grouped = pc.match_substring_regex(text, rf"^[-+]?\d{{1,3}}(\{group}\d{{3}})+(\{decimal}\d*)?$")
    stray = pc.and_not(pc.match_substring(text, group), grouped)
    text = pc.replace_substring(pc.replace_substring(text, group, ""), ",", ".")
    return pc.if_else(pc.and_not(pc.match_substring_regex(text, _PLAIN), stray), text, None)


def as_floats(column: pa.ChunkedArray, decimal: str) -> Floats:
    """NaN where a cell is empty or not a finite number."""
    if pa.types.is_string(column.type):
        try:
            if decimal == "," and pc.any(pc.match_substring(column, ".")).as_py():
                raise pa.ArrowInvalid
            text = pc.replace_substring(column, ",", ".") if decimal == "," else column
            column = pc.if_else(pc.equal(text, ""), None, text).cast(pa.float64())
        except pa.ArrowInvalid:
            column = _standard(column, decimal)
    values = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return np.where(np.isfinite(values), values, np.nan)


def as_integers(column: pa.ChunkedArray) -> Ints | None:
    """The exact values if all are whole numbers: a float cannot hold epoch nanoseconds."""
    try:
        return None if column.null_count else column.cast(pa.int64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None

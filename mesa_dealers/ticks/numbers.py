"""Numbers as people write them: decimal commas, thousands separators, currency signs."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mesa_dealers._messages import Message, Option, refusal
from mesa_dealers.ticks.tables import Floats, Ints, Table

_ORNAMENTS = "[\\s\u00a0\u202f'’$€£¥]"
_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_COMMA = Option("decimal", ",", "The comma marks decimals")
_POINT = Option("decimal", ".", "The comma marks thousands")


def _evidence(cells: list[str]) -> tuple[str | None, str | None]:
    """The decimal mark that the cells show, if they do, and a cell such as 1,234 that could be read either way."""
    cells = [re.sub(_ORNAMENTS, "", cell) for cell in cells]
    marked = [cell for cell in cells if re.fullmatch(r"[-+]?[\d.,]*\d", cell) and not cell.lstrip("+-").isdigit()]

    def shows(mark: str, other: str) -> int:
        reads = re.compile(rf"[-+]?(\d*|\d{{1,3}}(\{other}\d{{3}})+)\{mark}\d+")
        groups = re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+")
        return sum(bool(reads.fullmatch(cell)) and not groups.fullmatch(cell) for cell in marked)

    commas, points = shows(",", "."), shows(".", ",")
    mark = None if commas == points else "," if commas > points else "."
    return mark, next((cell for cell in marked if cell.count(",") == 1), None)


def decimal_mark(table: Table, columns: Iterable[int], notes: list[str] | None = None) -> str:
    """A point or a comma, from the first numbers of these columns. Without `notes` a doubt is passed over."""
    cells = [cell for k in columns for cell in table.sample(k)]
    mark, doubtful = _evidence(cells)
    if mark is None and (doubtful or (table.delimiter != "," and any("." in cell for cell in cells))):
        mark = _evidence([cell for k in range(len(table.names)) for cell in table.sample(k)])[0]
    if mark or doubtful is None:
        return mark or "."
    if notes is not None:
        if table.delimiter == ",":
            raise refusal(
                f"The comma in {doubtful} could mark decimals or thousands.", "Pass {} or {}.", _COMMA, _POINT
            )
        notes.append(
            Message("Read the comma in {} as a decimal mark. If it marks thousands, pass {}.", doubtful, _POINT)
        )
    return ","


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

"""Numbers as people write them: decimal commas, thousands separators, currency signs."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mesa_dealers._messages import Message, Option, refusal
from mesa_dealers.ticks import vocabulary
from mesa_dealers.ticks.arrays import Floats, Ints
from mesa_dealers.ticks.tables import Table

_ORNAMENTS = "Rp\\.?|[A-Z]{1,2}\\$|[\\s\u00a0\u202f'’$€£¥₹₩]"
_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_DECORATION = re.compile(rf"{_ORNAMENTS}|(?<=\d)[%KMB](?![^\0])")
_MARKED = re.compile(r"[-+]?[\d.,]*\d")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NAMES = {",": "comma", ".": "point"}
_COMMA = Option("decimal", ",", "The comma marks decimals")
_POINT = Option("decimal", ".", "The point marks decimals")


def _grouped(mark: str) -> str:
    """Digits in threes, or with India's twos before the last three."""
    return r"(\d{1,3}(,\d{3})+|\d\d?(,\d\d)+,\d{3})" if mark == "," else r"\d{1,3}(\.\d{3})+"


def _evidence(cells: list[str]) -> tuple[str | None, list[str]]:
    """The decimal mark that the cells show, if they do, and the cells such as 1,234 that could be read either way."""
    cells = _DECORATION.sub("", "\0".join(cell for cell in cells if "." in cell or "," in cell)).split("\0")
    marked = [cell for cell in cells if _MARKED.fullmatch(cell)]
    doubtful = [cell for cell in marked if _EITHER_WAY.fullmatch(cell)]

    def shows(mark: str, other: str) -> int:
        reads = re.compile(rf"[-+]?((\d*|{_grouped(other)})\{mark}\d+|{_grouped(other)})")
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


def decimal_mark(
    table: Table, columns: list[int], notes: list[str] | None = None, amounts: list[str] | None = None
) -> str:
    """A point or a comma, from the first numbers of these columns. Without `notes` a doubt is passed over.

    `amounts` are the digits of a column of money, which has thousands more often than prices do, and three decimals
    less often.
    """
    cells = [cell for k in columns for cell in table.sample(k)] if amounts is None else amounts
    mark, doubtful = _shown_mark(table, cells)
    if mark or not doubtful:
        return mark or "."
    example = next((cell for cell in doubtful if "," in cell), doubtful[0])
    sign, other = ",." if "," in example else ".,"
    padded = any(cell.endswith("0") for cell in doubtful)
    said = [*table.names, *map(table.heading, columns), *(table.sample(columns[0])[:200] if amounts else ())]
    continental = bool(vocabulary.words(" ".join(said)) & vocabulary.CONTINENTAL)
    if padded and any(re.fullmatch(r"[1-9]\d{2,}", cell) for cell in cells):
        mark, unsure = other, False  # who writes 960 without decimals does not write 4.500 for 4.5
    elif amounts:
        mark, unsure = ".", table.delimiter == ";" or (continental and (sign == "," or padded))
    elif sign == ",":
        mark, unsure = ",", table.delimiter == ","
    elif continental:
        mark, unsure = ".", table.delimiter == ";"
    else:
        return "."
    if notes is not None:
        if unsure:
            rows = (row for k in columns for row, cell in enumerate(table.sample(k)) if example in cell)
            cause = f"{table.place(next(rows, 0))}: The {_NAMES[sign]} in {example} could mark decimals or thousands."
            raise refusal(cause, "Pass {} or {}.", _COMMA, _POINT)
        taken = "a decimal mark" if mark == sign else "a mark of thousands"
        text = "Read the {} in {} as {}. If that is wrong, pass {}."
        notes.append(Message(text, _NAMES[sign], example, taken, _COMMA if mark == "." else _POINT))
    return mark


def _standard(column: pa.ChunkedArray, decimal: str) -> pa.ChunkedArray:
    """The text in the form that Arrow reads, and null where it is not a number."""
    text = pc.replace_substring(pc.replace_substring_regex(column, _ORNAMENTS, ""), "−", "-")
    group = "." if decimal == "," else ","
    grouped = pc.match_substring_regex(text, rf"^[-+]?{_grouped(group)}(\{decimal}\d*)?$")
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

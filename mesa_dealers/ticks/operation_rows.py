"""The rows of a table of operations that are none: totals, lines of text and days with nothing done."""

import re

import numpy as np

from mesa_dealers.ticks import amounts, vocabulary
from mesa_dealers.ticks.arrays import Mask
from mesa_dealers.ticks.sides import sides_of
from mesa_dealers.ticks.tables import Table
from mesa_dealers.ticks.vocabulary import words
from mesa_dealers.ticks.written_times import kind_of

Row = tuple[str, ...]
_TOTAL = "with a total"


def kinds_of_rows(table: Table, time: int, columns: list[int], timeless: Mask) -> list[str]:
    """Why each row is no operation, or "". `columns` hold the amounts. Lines of text join the table's remarks."""
    rows = list(zip(*map(table.cells, range(len(table.names))), strict=True))
    first = int(np.argmin(timeless))
    kinds = []
    for number, (row, lacks_time) in enumerate(zip(rows, timeless, strict=True)):
        cells = [amounts.written(row[k]) for k in columns]
        has_number = any(cell and cell.terms for cell in cells)
        is_unit = number < first and all(amounts.only_units(cell) for cell in row if cell)
        if _is_called_total(row, lacks_time) or (lacks_time and has_number and words(row[0]) & vocabulary.SUMMARIES):
            kinds.append(_TOTAL)
        elif lacks_time and (is_unit or not has_number):
            kinds.append("of text")
            table.remarks += filter(None, [row[k] for k in dict.fromkeys([0, *columns])])
        elif all(cell and not any(digits.strip("0., ") for digits, _ in cell.terms) for cell in cells):
            kinds.append("with nothing done" if any(row[k] for k in columns) else "with no amount")
        else:
            kinds.append("")
    if any(lacks_time and not kind for lacks_time, kind in zip(timeless, kinds, strict=True)):
        for decimal in ".,":
            _mark_sums(rows, kinds, time, columns, timeless, decimal)
    return kinds


def _is_called_total(row: Row, lacks_time: bool) -> bool:
    labels = [label for cell in row if (label := words(cell))]
    if lacks_time:
        return any(label & vocabulary.TOTALS for label in labels)
    return any(label <= vocabulary.TOTALS for label in labels) and not any(map(sides_of, row))


def _mark_sums(rows: list[Row], kinds: list[str], time: int, columns: list[int], timeless: Mask, decimal: str) -> None:
    """A total that is not called one has no time or side, and adds up the rows since the last total, or all above."""
    values = np.column_stack([amounts.as_written([row[k] for row in rows], decimal) for k in columns])
    sums, counts = np.zeros((2, len(columns))), np.zeros(2, int)  # since the last total, and from the top
    for number, row in enumerate(rows):
        if timeless[number] and not kinds[number] and not any(sides_of(cell) or kind_of(cell) for cell in row):
            is_period = re.search(r"\d{4}", row[time]) and not re.search(r"\b\d\d?\b", row[time])  # as "Q2 2021" is
            adds_up = np.isclose(sums, values[number], rtol=1e-4, atol=0).all(axis=1)
            if (adds_up & (counts >= (1 if is_period else 2))).any():
                kinds[number] = _TOTAL
        if kinds[number] == _TOTAL:
            sums[0], counts[0] = 0, 0
        elif not kinds[number]:
            sums += values[number]
            counts += 1

"""Amounts of money, whose scale and currency may stand in the cells, in a column of units, or in a heading."""

import functools
import math
import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mesa_dealers._messages import Message, Option, refusal
from mesa_dealers.ticks import mixing, vocabulary
from mesa_dealers.ticks.arrays import Floats
from mesa_dealers.ticks.numbers import as_floats, decimal_mark
from mesa_dealers.ticks.tables import Table
from mesa_dealers.ticks.time_columns import column_kind
from mesa_dealers.ticks.vocabulary import CURRENCIES, DOUBTFUL_SCALES, FILLERS, SCALES, fold, tokens, words

SCALE_CHOICES = [Option("scale", word, f"In {word}s") for word in ("million", "billion", "thousand")]
_NUMBER = re.compile(r"((?:\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|[.,]?\d+(?:[.,]\d+)*)(?:[eE][-+]?\d+)?)")
_UNIT_WORDS = {*SCALES, *CURRENCIES, *DOUBTFUL_SCALES, *FILLERS}
_LIKE_AMOUNTS = vocabulary.BUYS | vocabulary.SELLS | vocabulary.NETS | {"offered"}  # columns that share one scale
_LARGEST = 1e16  # above any operation, even in rupiah
_DEAR, _LARGEST_IF_DEAR = {"USD", "EUR", "GBP", "CHF"}, 1e13


@dataclass(frozen=True)
class Unit:
    """What a text says of money. `scale` is None if it names none, and NaN if it is in doubt."""

    scale: float | None = None
    currencies: frozenset[str] = frozenset()


@functools.lru_cache(4096)
def unit_of(text: str) -> Unit:
    """As in "Amount ($m)", "100 million yen", "miles de millones" or "USD '000"."""
    text = re.sub(r"(?<![\d.,])['’]?(000(?:[,']000)*)s?\b", r" 1,\1", fold(text))
    text = re.sub(r"\b(?:10\^|1e)(\d\d?)\b", lambda power: "1" + "0" * int(power[1]), text)
    text, marks = re.subn(r"\(b\)", "", text)  # a footnote, or billions
    found = [token for token in tokens(text) if token not in FILLERS]
    runs: list[list[float]] = [[]]
    for before, token, after in zip(["", *found], found, [*found[1:], ""], strict=False):
        if size := _size(before, token, after, text):
            runs[-1] += [size] * (runs[-1][-1:] != [size])  # "millions (m)" says it twice
        elif runs[-1] and not (token in CURRENCIES and after in SCALES and runs[-1] == [100]):
            runs.append([])
    scales = {math.prod(run) for run in runs if not math.prod(run) < 1000}
    scale = math.nan if len(scales) > 1 else next(iter(scales), math.nan if marks else None)
    return Unit(scale, frozenset(CURRENCIES[token] for token in found if token in CURRENCIES))


def _size(before: str, token: str, after: str, text: str) -> float:
    """The factor that a token stands for among its neighbours, or 0."""
    if re.fullmatch(r"1(0*|0{0,2}([.,]000)+)", token):
        return 10.0 ** token.count("0")
    if vocabulary.is_doubtful_scale(token):
        return 1e3 if token == "mil" and after in SCALES else math.nan
    if before[:1].isdigit() and not _size("", before, token, text):  # an amount in a sentence is no unit
        return 0.0
    if len(token) == 1 and token.isascii():
        last = re.search(rf"(?i)(^|[(\[, _0])\s*{token}\s*[)\]]?\s*$", text)
        return SCALES.get(token, 0.0) if last or before in CURRENCIES or after in CURRENCIES else 0.0
    return SCALES.get(token, 0.0)


def only_units(text: str) -> bool:
    return bool(found := tokens(text)) and all(token in _UNIT_WORDS or _size("", token, "", "") for token in found)


@dataclass(frozen=True)
class Written:
    """A cell's amount, whose digits wait for the column's decimal mark. 2兆8,382億 has two terms."""

    terms: list[tuple[str, float | None]]
    sign: int = 1
    currencies: frozenset[str] = frozenset()


@functools.lru_cache(4096)
def written(cell: str) -> Written | None:
    """None if it is no amount. A cell that says that nothing was done has no terms."""
    text = re.sub("[−–—‐△▲]", "-", fold(cell)).lstrip("~≈")
    before, *rest = _NUMBER.split(text)
    if not rest:
        return (
            Written([]) if words(text) <= vocabulary.NOTHING and not re.search(r"[^\W\x00-\x7f]|[#?]", text) else None
        )
    around = " ".join([before, *rest[1::2]])
    known = re.sub("|".join([*vocabulary.UNSPACED, "米"]), "", around)
    if not set(tokens(around)) <= _UNIT_WORDS or re.search(r"[^-+(). a-zA-Zа-я$€£¥₹₩₽]", known):
        return None
    scales = [unit_of(after if len(rest) > 2 else around).scale for after in rest[1::2]]
    if len(scales) > 1 and not (all(scales) and around.count("-") == before.count("-")):
        return None
    negative = "-" in around or bool(re.search(r"\([^)]*\d[^(]*\)", text))
    return Written(list(zip(rest[::2], scales, strict=True)), -1 if negative else 1, unit_of(around).currencies)


def as_written(cells: list[str], decimal: str) -> Floats:
    """The first number of each cell, with its sign and its own scale. NaN where it is no amount."""
    found = [written(cell) or Written([("", None)]) for cell in cells]
    terms = [cell.terms[0] if cell.terms else ("0", None) for cell in found]
    numbers = as_floats(pa.chunked_array([[digits for digits, _ in terms]], pa.string()), decimal)
    return numbers * [cell.sign * (own or 1) for cell, (_, own) in zip(found, terms, strict=True)]


@dataclass(frozen=True)
class Amounts:
    values: Floats  # with their signs; 0 where nothing was done, and NaN where a cell is no amount
    currencies: frozenset[str]


def read_amounts(
    table: Table, column: int, units: list[int], scale: float | None, decimal: str | None, notes: list[str]
) -> Amounts:
    """A cell's own scale goes first. Then come `scale`, the columns of `units`, the heading, and what is around it."""
    cells = [written(cell) for cell in table.cells(column)]
    terms = [(row, digits, own) for row, cell in enumerate(cells) if cell for digits, own in cell.terms]
    labels = zip(*(_unit_labels(table, k) for k in units), strict=True)
    beside = [unit_of(" ".join(row)) for row in labels] or [Unit()] * len(cells)
    # That 640m has no decimals says nothing of 1.250bn.
    sized = [(digits, own or beside[row].scale) for row, digits, own in terms]
    marked = {size for digits, size in sized if not digits.isdigit()}
    if not pa.types.is_string(table.columns[column].type):
        decimal = "."
    decimal = decimal or decimal_mark(table, [column], notes, [digits for digits, size in sized if size in marked])
    numbers = as_floats(pa.chunked_array([[digits for digits, _ in sized]], pa.string()), decimal)
    stated, where = _stated(table, column)
    currencies = _one_currency(table, column, cells) or stated.currencies
    currencies = currencies or frozenset().union(*(each.currencies for each in beside))
    largest = _LARGEST_IF_DEAR if currencies and currencies <= _DEAR else _LARGEST
    others = sorted({each.scale for each in beside if each.scale} | {own for _, _, own in terms if own})
    values = np.array([np.nan if cell is None else 0.0 for cell in cells])
    taken = set()
    for (row, _, own), number in zip(terms, numbers, strict=True):
        size = (scale if scale and own and math.isnan(own) else own) or scale or beside[row].scale or stated.scale
        if number > 0 and size is None and others and number < min(others):
            raise _refused(table, column, row, "names no scale, and other rows do")
        if number > 0 and size and math.isnan(size):
            raise _refused(table, column, row, "has a scale that is unknown, or can be read in two ways")
        if number * (size or 1) > largest:
            raise _refused(table, column, row, f"would be {number * (size or 1):.3g}, which is too large")
        values[row] += float(f"{number * size:.15g}") if size and number else number
        taken.add("cells" if own else "option" if scale else "units" if beside[row].scale else "table")
    name = table.names[column]
    if "table" in taken and stated.scale:
        notes.append(
            Message("Multiplied {!r} by {:,.0f}, as {} says; {scale} changes that.", name, stated.scale, where)
        )
    elif taken == {"table"} and not (values >= 1e6).any():
        notes.append(Message("{!r} names no scale. If it is in millions, pass {}.", name, SCALE_CHOICES[0]))
    signs = [cell.sign if cell else 1 for cell in cells]
    return Amounts(values * signs, currencies)


def _refused(table: Table, column: int, row: int, fault: str) -> ValueError:
    cause = f"{table.quote(row, [column])} {fault}."
    return refusal(cause, "For numbers without a scale of their own, pass one such as {}.", *SCALE_CHOICES)


def _stated(table: Table, column: int) -> tuple[Unit, str]:
    """The unit of the whole column, and where it stands."""
    heading = unit_of(table.heading(column))
    others = [table.heading(k) for k in range(len(table.names)) if k != column]
    texts = [text for text in others if words(text) & _LIKE_AMOUNTS and heading == Unit()]
    unlike = words(" ".join(others)) & vocabulary.NOT_AMOUNTS - _LIKE_AMOUNTS  # as in "Reserves are in billions"
    texts += [
        text
        for text in table.remarks
        if _is_about_units(text) and (words(text) & vocabulary.AMOUNTS or not words(text) & unlike)
    ]
    remarks = [(unit, text) for text in texts if (unit := unit_of(text)).scale]
    if heading.scale or not remarks:
        return heading, "its heading"
    unit, text = remarks[0]
    agree = all(other.scale == unit.scale for other, _ in remarks)
    fits = not heading.currencies or not unit.currencies or heading.currencies <= unit.currencies
    return Unit(unit.scale if agree and fits else math.nan, heading.currencies or unit.currencies), repr(text[:60])


def _is_about_units(remark: str) -> bool:
    """Unlike "up to 100 million a day", or a footnote's "(b)"."""
    found = [word for word in tokens(remark) if word in _UNIT_WORDS - FILLERS or vocabulary.is_doubtful_scale(word)]
    says_so = words(remark) & (vocabulary.UNIT_NAMES | {"in"}) or re.search(r"\(.*0.*\)", remark) or only_units(remark)
    is_plain = says_so or len(found) > 1 or any(len(word) > 3 or not word.isascii() for word in found)  # unlike "MD"
    return (
        len("".join(found)) > 1
        and bool(is_plain)
        and (bool(says_so) or not re.search(r"(?<!\d)1(0+|,000)? ?[^\W\d]", remark))
    )


def _one_currency(table: Table, column: int, cells: list[Written | None]) -> frozenset[str]:
    first = unit_of(table.heading(column)).currencies
    for row, cell in enumerate(cells):
        if cell and cell.currencies:
            if first and not cell.currencies <= first:
                others = " or ".join(sorted(first))
                raise ValueError(f"{table.quote(row, [column])} is not in {others}. Give all amounts in one currency.")
            first = cell.currencies
    return first


def _unit_labels(table: Table, k: int) -> list[str]:
    """Statistical offices give the power of ten, under UNIT_MULT."""
    is_power = "mult" in words(table.names[k])
    return [str(10 ** int(cell)) if is_power and re.fullmatch(r"1?\d", cell) else cell for cell in table.cells(k)]


def unit_columns(table: Table, free: list[int], scale_is_given: bool, heading_has_scale: bool) -> list[int]:
    """The columns that give each row's scale or currency. More than one currency is refused."""
    found = []
    for k in free:
        cells = _unit_labels(table, k)
        labels = [*filter(None, dict.fromkeys(cells))]
        called = words(table.names[k])
        is_named = bool(called & vocabulary.UNIT_NAMES) and not called & vocabulary.NOT_AMOUNTS
        if is_named and not scale_is_given and (odd := [label for label in labels if not only_units(label)]):
            cause = f"{table.quote(cells.index(odd[0]), [k])} is not a unit that is known, such as USD million."
            raise refusal(cause, "Mend it, or pass one for all rows, as in {}.", *SCALE_CHOICES)
        in_words = all(only_units(label) and tokens(label)[-1] > "9" for label in labels)
        in_words = in_words and not (heading_has_scale and all(len(label) < 3 for label in labels))  # may be codes
        if labels and (is_named or (in_words and not all(len(label) == 1 and label.isupper() for label in labels))):
            found.append(k)
        if k in found or (called & vocabulary.CURRENCY_NAMES and not column_kind(table, k)):  # Valuta is a date too
            named = {(unit_of(label).currencies if k in found else label): label for label in labels}
            if len(kinds := [label for currencies, label in named.items() if currencies]) > 1:
                place = table.place(cells.index(kinds[1])).lower()
                raise mixing.mixed(table.names[k], f"more than one currency, as at {place}", kinds)
    return found


def amount_columns(table: Table, free: list[int], has_sides: bool, notes: list[str]) -> dict[str, int]:
    """One column of amounts, or one of purchases and one of sales."""
    numeric = [k for k in free if _holds_amounts(table, k)]
    called = {k: words(table.heading(k)) for k in numeric}
    usable = [k for k in numeric if not called[k] & (vocabulary.NOT_AMOUNTS | vocabulary.TIMES | vocabulary.DATES)]
    usable = [k for k in usable if not (called[k] and called[k] <= vocabulary.SIDE_NAMES | vocabulary.UNIT_NAMES)]
    usable = [k for k in usable if called[k] & vocabulary.DONE] or usable
    plain = [k for k in usable if table.names[k].lower() == "amount"]
    buys = [k for k in usable if called[k] & vocabulary.BUYS and not called[k] & vocabulary.SELLS]
    sells = [k for k in usable if called[k] & vocabulary.SELLS and not called[k] & vocabulary.BUYS]
    if len(buys) == len(sells) == 1 and not has_sides and not plain:
        return {"buy": buys[0], "sell": sells[0]}
    with_unit = [k for k in usable if unit_of(table.heading(k)) != Unit()]
    named = [k for k in usable if called[k] & vocabulary.AMOUNTS or k in buys + sells + with_unit]
    candidates = plain or named or usable
    if len(candidates) == 1:
        if others := ", ".join(repr(table.names[k]) for k in named if k not in candidates):
            notes.append(Message("Took 'amount' and not {}; {amount_column} changes that.", others))
        return {"amount": candidates[0]}
    names = [table.names[k] for k in candidates or range(len(table.names))]
    problem = "The amount could be" if candidates else "No column looks like an amount:"
    offers = [Option("amount_column", name, f"The amount is in {name}") for name in names[:12]]
    advice = "Name it with {amount_column}, or give {buy_column} and {sell_column}."
    raise refusal(f"{problem} {', '.join(map(repr, names))}.", advice, *offers)


def _holds_amounts(table: Table, k: int) -> bool:
    cells = [written(cell) for cell in table.cells(k)[:500]]
    numbers = sum(bool(cell and cell.terms) for cell in cells)
    is_named = bool(words(table.names[k]) & vocabulary.AMOUNTS)
    return numbers > cells.count(None) or (is_named and bool(re.search(r"\d", "".join(table.sample(k)))))

"""A file that mixes instruments, or kinds of row, is never read as one series."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mesa_dealers._checks import InputTypeError, must_be
from mesa_dealers._messages import Message, Option, refusal
from mesa_dealers.ticks import vocabulary
from mesa_dealers.ticks.arrays import Floats, Ints
from mesa_dealers.ticks.tables import Column, Table
from mesa_dealers.ticks.vocabulary import words

Where = Mapping[Column, str | float | Collection[str | float]]
_MOST_LABELS = 50
_ABOUT_A_TRADE = {"order", "trade", "price"}
_ABOUT_ONE_INSTRUMENT = {"id", "code", "name", "root", "raw", "currency", "ccy", "trading"}


def _labels(table: Table, k: int) -> tuple[list[str], Ints]:
    """The column's distinct values, and each row's place among them."""
    coded = pc.utf8_trim_whitespace(table.columns[k].cast(pa.string())).fill_null("").combine_chunks()
    coded = coded.dictionary_encode()
    return coded.dictionary.to_pylist(), coded.indices.to_numpy()


def _listed(labels: list[str]) -> str:
    return ", ".join(map(repr, labels[:8])) + (f" and {len(labels) - 8:,} more" if len(labels) > 8 else "")


def mixed(name: str, what: str, labels: list[str]) -> ValueError:
    cause = f"The column {name!r} shows {what}: {_listed(labels)}. They are not one series."
    return refusal(cause, "Choose with {}.", *(Option("where", {name: label}, f"Only {label}") for label in labels[:8]))


def _same(label: str, wanted: str | float) -> bool:
    try:
        return label.casefold() == str(wanted).strip().casefold() or float(label) == float(wanted)
    except (TypeError, ValueError):
        return False


def select(table: Table, where: Where, notes: list[str]) -> list[int]:
    """Keep the rows that `where` asks for. Returns its columns."""
    if not isinstance(where, Mapping):
        raise InputTypeError(must_be("where", 'a dict such as {"symbol": "XBTUSD"}', where))
    columns = [table.find("where", name) for name in where]
    for k, wanted in zip(columns, where.values(), strict=True):
        labels, codes = _labels(table, k)
        options = wanted if isinstance(wanted, Collection) and not isinstance(wanted, str) else [wanted]
        exact = [code for code, label in enumerate(labels) if label in options]
        chosen = [code for code, label in enumerate(labels) if any(_same(label, each) for each in options)]
        if not chosen:
            column = f"{table.names[k]!r}, which holds {_listed(labels)}"
            raise ValueError(Message("{where}: no row has {} in {}.", repr(wanted), column))
        left_out = table.keep(np.isin(codes, exact if len(exact) == len(options) else chosen))
        notes.append(f"Kept the rows with {wanted!r} in {table.names[k]!r}, and left out {left_out:,} others.")
    return columns


def _few_valued(table: Table, settled: list[int]) -> list[int]:
    return [k for k in range(len(table.names)) if k not in settled and len(set(table.sample(k))) <= _MOST_LABELS]


def keep_one_kind(table: Table, settled: list[int], wants_quotes: bool, notes: list[str]) -> None:
    """Refuse several instruments. Of several kinds of row take the trades, where the labels make them plain."""
    few = _few_valued(table, settled)
    for k, name in enumerate(table.names):
        called = words(name)
        is_named = called & vocabulary.INSTRUMENTS and called <= vocabulary.INSTRUMENTS | _ABOUT_ONE_INSTRUMENT
        is_pair = k in few and re.fullmatch(r"[A-Z]{3}[/_-][A-Z]{3,4}", table.sample(k)[0])
        if k not in settled and (is_named or is_pair) and len(labels := [*filter(None, _labels(table, k)[0])]) > 1:
            raise mixed(name, "several instruments", labels)
    for k in few if not wants_quotes else ():
        labels, codes = _labels(table, k)
        if not 1 < len([*filter(None, labels)]) <= _MOST_LABELS:
            continue
        name, is_kind = table.names[k], bool(words(table.names[k]) & vocabulary.KINDS)
        plain = [label.lower() for label in labels]
        trades = [code for code, label in enumerate(plain) if re.sub("[ _]", "", label) in vocabulary.TRADE_ROWS]
        book = any(words(label) & vocabulary.BOOK_ROWS for label in labels)
        letters = bool(vocabulary.BOOK_LETTERS.intersection(plain)) and (is_kind or set(plain) <= set("abqt"))
        coded = len(plain) > 2 and all(re.fullmatch(r"\d\d?", label) for label in plain)  # two codes may be sides
        if len(trades) == 1 and (book or letters):
            left_out = table.keep(codes == trades[0])
            notes.append(
                f"{name!r} shows several kinds of row: {_listed(labels)}. Took the trades, {labels[trades[0]]!r}, "
                f"and left out {left_out:,} others."
            )
        elif is_kind and (book or "c" in plain or coded) and not words(name) & _ABOUT_A_TRADE:
            raise mixed(name, "several kinds of row", labels)


def refuse_separate_levels(table: Table, settled: list[int], rows: Ints, price: Floats) -> None:
    """Whatever a column is called, it tells series apart if the price leaps just when that column changes."""
    steps = np.abs(np.diff(price))
    leaps = steps > 0.01 * np.abs(price[1:])
    if leaps.sum() < max(3, 0.01 * len(price)):
        return
    for k in _few_valued(table, settled):
        labels, codes = _labels(table, k)
        codes = codes[rows]
        switches, order = np.diff(codes) != 0, np.argsort(codes, kind="stable")
        within = np.abs(np.diff(price[order]))[np.diff(codes[order]) == 0]
        if switches.sum() < 3 * len(labels) or {label.lower() for label in labels} <= vocabulary.SIDES:
            continue
        if leaps[switches].mean() > 0.5 and np.median(steps[switches]) > 10 * within.mean():
            raise mixed(table.names[k], "groups of rows at different price levels", labels)

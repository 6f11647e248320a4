"""Reading a table of past operations: when, on which side, and for how much."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mesa_dealers._messages import Advice, Message, Part, joined, message_of
from mesa_dealers._units import read_amount
from mesa_dealers.ticks import sources
from mesa_dealers.ticks.formats import open_table
from mesa_dealers.ticks.roles import Roles
from mesa_dealers.ticks.tables import NoRows, Table
from mesa_dealers.ticks.time_columns import TimeOptions, read_times
from mesa_dealers.ticks.vocabulary import words
from mesa_dealers.ticks.written_times import SECOND

_SIDES = dict.fromkeys(("buy", "b", "bought", "buying", "purchase", "purchased", "1", "+1"), "buy")
_SIDES |= dict.fromkeys(("sell", "s", "sold", "selling", "sale", "-1"), "sell")
_COLUMNS = {"side": {"side", "direction", "action", "operation"}, "amount": {"amount", "size", "volume", "notional"}}
# What to say in place of advice to pass an option that only `read_ticks` has.
_INSTEAD = {"time_column": "Call it time.", "time_unit": "Write each time as 2024-04-29 04:00.", "skip_bad_rows": ""}


def read_episodes(source: Any, timezone: str | None = None, day_first: bool | None = None) -> pd.DataFrame:
    """The operations in order: `time` in seconds (since 1970 if there are dates), `side`, `amount` and `label`.

    Columns such as `move_4h` are kept. `attrs` says whether the times are `dated` and `zoned`, and holds `notes`.
    """
    name = "The episodes"
    notes: list[str] = []
    try:
        if isinstance(source, pd.DataFrame | list | dict):
            frame = pd.DataFrame(source)
            source = io.StringIO(frame.to_csv(index=isinstance(frame.index, pd.DatetimeIndex), sep="\t"))
        else:
            name = Path(str(getattr(source, "name", source))).name
        table = open_table(source, sources.MAX_BYTES, notes, False, None)
        episodes = _episodes(table, TimeOptions(timezone=timezone, day_first=day_first), notes)
    except NoRows:
        raise ValueError(f"{name}: No rows with a time, a side and an amount were found.") from None
    except ValueError as error:
        raise ValueError(joined([name, ": ", *map(_followable, message_of(error).parts)], "")) from None
    episodes.attrs["notes"] = notes
    return episodes


def _followable(part: Part) -> Part:
    return _INSTEAD.get(part.choices[0].name, part) if isinstance(part, Advice) and part.choices else part


def _column(table: Table, role: str) -> int:
    found = [k for k, name in enumerate(table.names) if name.lower() == role]
    found = found or [k for k, name in enumerate(table.names) if words(name) & _COLUMNS[role]]
    if len(found) != 1:
        raise ValueError(
            f"It needs one column called {role}, beside time. Its columns are {', '.join(map(repr, table.names))}."
        )
    return found[0]


def _episodes(table: Table, options: TimeOptions, notes: list[str]) -> pd.DataFrame:
    def cells(k: int) -> list[str]:
        return [str(cell or "").strip() for cell in table.columns[k].cast("string").to_pylist()]

    def refuse(bad: Any, columns: list[int], fix: str) -> None:
        if len(rows := np.flatnonzero(bad)):
            text = " ".join(cells(k)[rows[0]] for k in columns)
            place = table.place(int(rows[0]))
            raise ValueError(Message("{}: {!r} in {!r} {}", place, text[:60], table.names[columns[-1]], fix))

    side, amount = _column(table, "side"), _column(table, "amount")
    times = Roles(table, options, notes).time()
    stamps = read_times(table, times, options)
    unlike = "is not a time like the others. Write each as 2024-04-29 04:00, all with a zone or all without."
    refuse(stamps.bad, times, unlike)
    if not stamps.zoned:
        named = [bool(re.search(r"\d\s*[A-Za-z]{3,4}$", cell)) for cell in cells(times[-1])]
        refuse(named, times, Message("names a zone by letters, which are ambiguous. Pass {episodes_timezone}."))
    sides = [_SIDES.get(cell.lower()) for cell in cells(side)]
    unknown = [each is None for each in sides]
    refuse(unknown, [side], "is not buy or sell. For dollar-yen, give the side taken in dollars.")
    # A heading such as "amount ($bn)" gives the scale of plain numbers.
    scales = [
        scale
        for word in words(table.names[amount])
        if len(word) > 1 and not isinstance(scale := read_amount(f"1 {word}"), str)
    ]
    amounts = [read_amount(cell) for cell in cells(amount)]
    unread = [isinstance(each, str) or not each > 0 for each in amounts]
    refuse(unread, [amount], 'is not an amount above 0, such as "20bn".')
    amounts = [
        each * (max(scales, default=1) if not re.search("[a-df-z]", cell.lower()) else 1)
        for each, cell in zip(amounts, cells(amount), strict=True)
    ]
    seconds = stamps.nanoseconds / SECOND
    refuse(pd.Series(seconds).duplicated(), times, "stands twice. Give each operation one row.")
    labels = (
        pd.to_datetime(stamps.nanoseconds).strftime("%Y-%m-%d %H:%M")
        if stamps.dated
        else [f"{each:g} s" for each in seconds]
    )
    episodes = pd.DataFrame({"label": labels, "time": seconds, "side": sides, "amount": amounts})
    for k, name in enumerate(table.names):
        if name.startswith("move_"):
            episodes[name] = pd.to_numeric(pd.Series(cells(k)), errors="coerce")
    episodes = episodes.sort_values("time", ignore_index=True)
    episodes.attrs = {"dated": stamps.dated, "zoned": stamps.zoned}
    return episodes

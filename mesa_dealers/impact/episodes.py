"""Operations as the fit takes them: one at each time, in seconds."""

from typing import Any

import numpy as np
import pandas as pd

from mesa_dealers._checks import known_names
from mesa_dealers._messages import Advice, Message, Name, Option, Part, joined, message_of
from mesa_dealers.ticks.formats import Tabular
from mesa_dealers.ticks.operations import labels, read_operations

PREFIX = "episodes_"  # before an option of `read_operations`, since the prices have options of the same names


def read_episodes(source: Tabular, options: dict[str, Any]) -> pd.DataFrame:
    """`label`, `time` (since 1970 if there are dates), `side`, `amount`, and any columns such as `move_4h`.

    `attrs` is that of `read_operations`, and also says whether the times are `dated` and `zoned`.
    """
    known = [PREFIX + name for name in read_operations.__kwdefaults__ or ()]
    known_names("fit_impact", [PREFIX + name for name in options], known)
    try:
        operations = read_operations(pd.DataFrame(source) if isinstance(source, list | dict) else source, **options)
    except ValueError as error:
        raise type(error)(_prefixed(message_of(error))) from None
    attrs, times = operations.attrs, operations["time"]
    notes = [attrs["summary"], *(_prefixed(message_of(note)) for note in attrs["notes"])]
    dated = times.dtype.kind == "M"
    zoned = dated and times.dt.tz is not None
    table = operations.assign(label=labels(operations))
    if dated:
        table["time"] = (times - pd.Timestamp(0, tz="UTC" if zoned else None)).dt.total_seconds()
    if shared := int(times.duplicated(keep=False).sum()):
        notes.append(f"{shared:,} operations share their time with another, and were netted into one for each time.")
        signed = table["amount"].where(table["side"] == "buy", -table["amount"])
        net = signed.groupby(table["time"]).transform("sum")
        table = table.assign(side=np.where(net > 0, "buy", "sell"), amount=net.abs())
        table = table[net != 0].drop_duplicates("time", ignore_index=True)
    table.attrs = attrs | {"dated": dated, "zoned": zoned, "notes": notes}
    return table


def _prefixed(message: Message) -> Message:
    return joined(map(_prefixed_part, message.parts), "")


def _prefixed_part(part: Part) -> Part:
    match part:
        case Name():
            return Name(PREFIX + part)
        case Option(name, value, label):
            return Option(PREFIX + name, value, label)
        case Advice():
            return _prefixed(part)
    return part

"""Pydantic's errors in plain words."""

import contextlib
from collections.abc import Iterator

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from mesa_dealers._messages import Message, joined, message_of
from mesa_dealers.scenarios.impact import TAGS


@contextlib.contextmanager
def plain_errors() -> Iterator[None]:
    try:
        yield
    except ValidationError as invalid:
        raise ValueError(joined(map(_plain_error, invalid.errors()[:10]))) from None


def _plain_error(error: ErrorDetails) -> Message:
    keys = [key for key in error["loc"] if key not in TAGS]
    place = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys)[1:]
    text = error["msg"].replace("Input should", "should")
    if error["type"] == "value_error":
        text = message_of(error["ctx"]["error"])
    elif error["type"] == "missing":
        text = "is missing."
    elif error["type"] == "list_type" and isinstance(error["input"], dict):
        text = f"should be a list. In TOML write [[{place}]], with two pairs of brackets."
    else:
        text += f", not {error['input']!r}."
        if isinstance(error["input"], str) and error["loc"][-1] in ("seconds", "start", "stop", "at", "day"):
            text += ' Write seconds, or a time such as "90min" or "2h".'
    return message_of(text).at(place) if place else message_of(text)

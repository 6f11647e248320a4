"""Text that knows which parameters it names, so that each front end can spell them in its own way.

A `Message` is a `str` in Python's spelling. It serves as a note, and as the argument of any error or warning.
"""

import string
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Self


class Name(str):
    """A parameter's name."""


class Place(str):
    """Where in a scenario the fault lies, such as `interveners[1]: `."""


class Refused(str):
    """The words about a refused value, such as `not None`."""


@dataclass(frozen=True)
class Option:
    """A parameter with a value that would settle the matter. `label` is for a button."""

    name: str
    value: bool | str | dict[str, str]
    label: str = ""

    def __str__(self) -> str:
        return f"{self.name}={self.value!r}"


Part = str | Option


class Message(str):
    """In `Message("{start} must be below {:g}.", stop)` a word in braces is a `Name`. Other braces take the values.

    Users' text must come as a value, and never as part of the template. No front end then rewrites it.
    """

    parts: list[Part]

    def __new__(cls, template: str, *values: Part | float) -> Self:
        parts: list[Part] = []
        formatter, left = string.Formatter(), iter(values)
        for text, name, style, conversion in formatter.parse(template):
            if text:
                parts.append(text)
            if name is None:
                continue
            value = Name(name) if name else next(left)
            if style or conversion or not isinstance(value, Part):
                value = format(formatter.convert_field(value, conversion), style or "")
            parts += value.parts if type(value) is Message else [value]
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = parts
        return message

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return "{}", str(self)  # a copy must not take the finished text for a template

    def at(self, place: str) -> "Message":
        """With `place` before each line."""
        prefix = Place(f"{place}: ")
        parts: list[Part] = [prefix]
        for part in self.parts:
            parts += [part, prefix] if part == "\n" else [part]
        return joined(parts, "")

    def spelt(self, spell: Callable[[Part], str]) -> str:
        return "".join(map(spell, self.parts))


class Advice(Message):
    """A part for those who write options. A page leaves it out, and offers its `choices` as buttons."""

    choices: tuple[Option, ...] = ()

    def offering(self, *choices: Option) -> Self:
        self.choices = choices
        return self


def refusal(cause: str, advice: str, *choices: Option) -> ValueError:
    """`advice` is a template, whose empty braces take the first of the `choices`."""
    return ValueError(Message("{} {}", cause, Advice(advice, *choices).offering(*choices)))


def joined(parts: Iterable[Part], between: str = "\n") -> Message:
    listed = list(parts)
    return Message(between.join(["{}"] * len(listed)), *listed)


def message_of(source: BaseException | str) -> Message:
    """What an error, a warning or a note says. Plain text names no parameter."""
    if isinstance(source, BaseException) and len(source.args) == 1 and isinstance(source.args[0], Message):
        source = source.args[0]
    return Message("{}", source) if isinstance(source, Message) else joined(str(source).split("\n"))

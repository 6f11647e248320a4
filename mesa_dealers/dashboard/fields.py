"""The page's fields, each made from a `Parameter`, and messages in their terms."""

import contextlib
import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import solara

from mesa_dealers._checks import number_or_text
from mesa_dealers._messages import Advice, Message, Name, Option, Part, Place, joined, message_of
from mesa_dealers._parameters import Parameter, Values
from mesa_dealers._units import scale_of
from mesa_dealers.dashboard import widgets
from mesa_dealers.impact.episodes import PREFIX

Texts = dict[str, str]  # fields by name, as they were typed
Declared = Mapping[str, Parameter]


def label(name: str) -> str:
    """A parameter's name as words, so that a field can be found again in a scenario file."""
    return name.removeprefix("n_").replace(PREFIX, "operations' ").replace("_", " ").capitalize()


def text_of(value: float | str | None) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    size, word = scale_of(value)
    return f"{value / size:.6g}{word}"


def _if_empty(parameter: Parameter) -> str:
    return text_of(parameter.default) or (parameter.if_none if parameter.optional else "needed")


def _typed(text: str) -> Any:
    """A number, a list, a flag or None. Other text is for the parameter's check to read or to refuse."""
    if text.startswith("["):
        with contextlib.suppress(ValueError, RecursionError):
            return json.loads(text)
    return {"none": None, "true": True, "false": False}.get(text.lower(), number_or_text(text))


def read(declared: Declared, texts: Texts) -> Values:
    """The checked values of the fields that are filled in."""
    stripped = {name: texts[name].strip() for name in declared if name in texts}
    return {
        name: declared[name].checked(name, _typed(text))
        for name, text in stripped.items()
        if text and not (declared[name].optional and text == declared[name].if_none)
    }


def check_filled(declared: Declared, values: Values) -> None:
    if missing := [Name(name) for name, each in declared.items() if _if_empty(each) == "needed" and name not in values]:
        raise ValueError(Message("Fill in {}.", joined(missing, " and ")))


def show(declared: Declared, texts: Texts, on_text: Callable[[str, str], None], implied: Values | None = None) -> None:
    """A field for each parameter, above its meaning. An empty one shows what is `implied`, or else its default."""
    for name, parameter in declared.items():
        text, on_value = texts.get(name, ""), partial(on_text, name)
        options = getattr(parameter.check, "keywords", {}).get("options")
        empty = text_of((implied or {}).get(name)) or _if_empty(parameter)
        with solara.Div(classes=["md-field"]).key(name):
            if options:
                solara.Select(label(name), [*[empty] * (empty not in options), *options], text or empty, on_value, True)
            else:
                widgets.TextField(label(name), text, on_value, empty)
            widgets.help_text(parameter.meaning)


def in_page_terms(said: BaseException | str) -> str:
    """Without a scenario's places or advice to programmers, and with labels for the parameters' names."""
    text = message_of(said).spelt(_on_page).strip()
    return text[:1].upper() + text[1:] if text.partition(" ")[0].isalpha() else text


def _on_page(part: Part) -> str:
    match part:
        case Place() | Advice():
            return ""
        case Name():
            return f"“{label(part)}”"
    return str(part)


def names_in(said: BaseException | str) -> list[str]:
    """The parameters that a message speaks of, in its advice too."""
    parts = (each for part in message_of(said).parts for each in (part.parts if isinstance(part, Advice) else [part]))
    return [part for part in parts if isinstance(part, Name)]


def choices(error: BaseException) -> list[Option]:
    """The options that would settle an error, for buttons to offer."""
    return [option for part in message_of(error).parts if isinstance(part, Advice) for option in part.choices]

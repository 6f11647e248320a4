"""Options that mean the same in every command."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from mesa_dealers._checks import number_or_text
from mesa_dealers._docstrings import explained
from mesa_dealers._meanings import OPERATIONS, READING, RUNNING
from mesa_dealers._messages import Message, Name
from mesa_dealers._parameters import MARKET

Seed = Annotated[
    int | None, typer.Option(min=0, help="Seed of the random numbers. If left out, one is drawn and recorded.")
]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="Folder for the results (default: results/COMMAND). If it is in use, DIR-2 is taken."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")]
Ticks = Annotated[int | None, typer.Option(help="Length of a run, in trades.")]
Seconds = Annotated[str | None, typer.Option(metavar="TIME", help="Length of a run: market seconds, or as in 2h.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change the scenario, as in amount=30bn or shock.size=-1."),
]
Workers = Annotated[int | None, typer.Option(help=RUNNING["workers"])]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help=RUNNING["scheduler"])]

Flag = str | float | list[str] | None  # an option's value
Command = TypeVar("Command", bound=Callable[..., None])
Value = TypeVar("Value")
Extra = dict[str, tuple[type, str]]  # an option's type and help, by its name

MARKET_OPTIONS: Extra = {name: (item.typed, explained(item)) for name, item in MARKET.items()}
READER_OPTIONS: Extra = {
    name: ({"day_first": bool, "price_scale": float, "skip_bad_rows": bool}.get(name, str), meaning)
    for name, meaning in READING.items()
}
READER_OPTIONS["time_column"] = (str, READING["time_column"] + " Two are written DATE,TIME.")
READER_OPTIONS["where"] = (list[str], "Keep the rows with this value: symbol=XBTUSD. It may be given more than once.")
_OPERATION_OPTIONS: Extra = {name: (str, meaning) for name, meaning in OPERATIONS.items()}
_SHARED = ("time_column", "where", "sheet", "time_format", "time_unit", "day_first", "decimal", "skip_bad_rows")
_OPERATION_OPTIONS |= {
    name: (READER_OPTIONS[name][0], f"As --{name.replace('_', '-')}, for the episodes.") for name in _SHARED
}
EPISODE_OPTIONS: Extra = {f"episodes_{name}": option for name, option in _OPERATION_OPTIONS.items()}


def also_takes(extra: Extra) -> Callable[[Command], Command]:
    """Show these options to Typer in place of the command's `**keywords`. They are None unless given."""

    def decorate(command: Command) -> Command:
        own = [item for item in inspect.signature(command).parameters.values() if item.kind != item.VAR_KEYWORD]
        added = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[kind | None, typer.Option(help=meaning)],
            )
            for name, (kind, meaning) in extra.items()
        ]
        vars(command)["__signature__"] = inspect.Signature([*own, *added])
        command.__annotations__ = {item.name: item.annotation for item in (*own, *added)}
        return command

    return decorate


def given(options: Mapping[str, Value | None]) -> dict[str, Value]:
    return {name: value for name, value in options.items() if value is not None}


def reader_options(options: Mapping[str, Flag]) -> dict[str, Any]:
    """The flags as the keywords of the readers."""
    return {name: _where(name, value) if isinstance(value, list) else value for name, value in given(options).items()}


def _where(name: str, conditions: list[str]) -> dict[str, str | list[str]]:
    where: dict[str, list[str]] = {}
    for condition in conditions:
        column, equals, value = condition.partition("=")
        if not (equals and column):
            raise ValueError(Message("{} takes COLUMN=VALUE, such as symbol=XBTUSD, not {!r}.", Name(name), condition))
        where.setdefault(column, []).append(value)
    return {column: values[0] if len(values) == 1 else values for column, values in where.items()}


def typed_value(text: str) -> str | float | None:
    value = number_or_text(text)
    return {"none": None, "true": True, "false": False}.get(str(value).lower(), value)


def settings(texts: list[str] | None, flag: str = "--set") -> dict[str, str | float | None]:
    pairs = [text.partition("=") for text in texts or ()]
    if bad := [name for name, equals, _ in pairs if not (equals and name)]:
        raise ValueError(f"{flag} takes NAME=VALUE, such as amount=30bn, not {bad[0]!r}.")
    return {name.strip().replace("-", "_"): typed_value(value) for name, _, value in pairs}

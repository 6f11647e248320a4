"""`--import`: loading the user's modules, whose classes a scenario file names."""

import importlib
import sys
import traceback
from pathlib import Path
from typing import Annotated

import typer

Imports = Annotated[
    list[str] | None,
    typer.Option(
        "--import",
        metavar="MODULE",
        help="Run this Python file or module first, for the scenario's classes. It may be given more than once.",
    ),
]


def import_all(modules: list[str] | None) -> None:
    for given in modules or ():
        path = Path(given).expanduser()
        is_file = path.suffix == ".py"
        if is_file and not path.is_file():
            raise FileNotFoundError(f"--import: there is no file {given}.")
        sys.path.insert(0, str(path.resolve().parent if is_file else Path.cwd()))  # workers inherit it
        try:
            module = importlib.import_module(path.stem if is_file else given)
        except Exception as error:
            own = [each for each in traceback.extract_tb(error.__traceback__) if each.name == "<module>"]
            line = f", line {own[0].lineno}" if own else ""
            raise ValueError(f"--import {given}{line}: {type(error).__name__}: {error}") from None
        if is_file and Path(getattr(module, "__file__", None) or "").resolve() != path.resolve():
            raise ValueError(f"--import: another module is called {path.stem} already. Rename {given}.")

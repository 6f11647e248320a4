"""What commands print. Results go to standard output; progress and errors go to standard error."""

import codecs
import contextlib
import io
import json
import os
import re
import shlex
import sys
import textwrap
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod, RenderableType
from rich.progress import Progress, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from mesa_dealers._messages import Message, Name, Option, Part, Place, message_of
from mesa_dealers.parallel import interrupts
from mesa_dealers.storage.files import check_folder, plain

if TYPE_CHECKING:
    import pandas as pd

INTERRUPTED = 130
PIPED_WIDTH = 100
_WRAPS_AT = 28  # a longer cell is a sentence
_SIGNS = dict.fromkeys("−–—⁻", "-") | dict.fromkeys("‘’“”", "'") | {"€": "EUR ", "£": "GBP ", "¥": "JPY "}
_SIGNS |= {"±": "+/-", "≤": "<=", "≥": ">=", "≈": "~", "×": "x", "·": "*", "→": "->", "⟨": "<", "⟩": ">"}
FLAGS: dict[str, str] = {}  # those of the command that is running, by their parameters' names


def explain(error: BaseException) -> str:
    """The error in the command line's terms."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}. Check the path and its permissions."
    if isinstance(error, MemoryError):
        return "Out of memory. Try a smaller file or fewer dealers."
    return _with_flags(error)


def _with_flags(source: BaseException | str) -> str:
    message = message_of(source)
    in_a_scenario = any(isinstance(part, Place) for part in message.parts)  # whose keys are no flags
    return _printable(message if in_a_scenario else message.spelt(_as_flag))


def _as_flag(part: Part) -> str:
    match part:
        case Message():
            return part.spelt(_as_flag)
        case Name():
            return FLAGS.get(part, part)
        case Option(name, bool(wanted)) if name in FLAGS:
            return FLAGS[name] if wanted else FLAGS[name].replace("--", "--no-", 1)
        case Option(name, dict(pairs)) if name in FLAGS:
            return " ".join(f"{FLAGS[name]} {shlex.quote(f'{key}={value}')}" for key, value in pairs.items())
        case Option(name, value):
            return f"{FLAGS.get(name, name)}={value!r}"
    return part


def _printable(text: str) -> str:
    """Names from a file must not steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "�", text)


def _in_ascii(error: UnicodeError) -> tuple[str, int]:
    """What a code page lacks, spelt out. A minus sign that became "?" would make a fall read as a rise."""
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelt_out, error.object[error.start : error.end])), error.end


def _spelt_out(character: str) -> str:
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    greek = re.fullmatch(r"GREEK \w+ LETTER (\w+)", unicodedata.name(character, ""))
    return _SIGNS.get(character) or plain or (greek[1].lower() if greek else "?")


def survive_code_pages() -> None:
    """Windows writes redirected output in its code page, which has no true minus sign."""
    codecs.register_error("in_ascii", _in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="in_ascii")


def say(*lines: str) -> None:
    for line in lines:
        print(_with_flags(line))


def warn(line: str) -> None:
    print(line, file=sys.stderr)


def show_warning(message: Warning | str, *_origin: Any, **_more: Any) -> None:
    warn(f"Warning: {_with_flags(message)}")


def show_table(table: "pd.DataFrame", title: str = "") -> None:
    """Columns that do not fit go on below, beside the first again, since a folded number would be misread."""
    from mesa_dealers._display import cells

    console = Console()
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    first, *others = ([_printable(cell) for cell in column] for column in zip(*cells(table), strict=True))
    blocks = [[first]]
    for column in others:
        needed = sum(min(_width(each), _WRAPS_AT) + 2 for each in (*blocks[-1], column)) + 3
        if needed > console.width and len(blocks[-1]) > 1:
            blocks.append([first])
        blocks[-1].append(column)
    for block in blocks:
        shown = Table(title=Text(title) or None, title_justify="left", box=box.SIMPLE_HEAD, collapse_padding=True)
        for k, column in enumerate(block):
            justify: JustifyMethod = "right" if k else "left"
            heading = textwrap.fill(column[0], _width(column))
            shown.add_column(Text(heading), justify=justify, overflow="fold")
        for row in zip(*(column[1:] for column in block), strict=True):
            shown.add_row(*map(Text, row))
        console.print(shown)


def _width(column: list[str]) -> int:
    """A heading may take several lines."""
    return max(map(cell_len, ["-", *column[0].split(), *column[1:]]))


def show_json(content: dict[str, Any], folder: Path) -> None:
    print(json.dumps(plain({**content, "out": folder}), indent=2))


def destination(out: Path | None, command: str) -> Path:
    """Where results will go, checked before the work that makes them."""
    return check_folder(out or Path("results", command))


def load_engines() -> None:
    """In a thread, since Python would hear Ctrl-C only between the compiler's long calls."""

    def load() -> None:
        from mesa_dealers.engine.exchange import load_kernels

        load_kernels()

    try:
        with interrupts.listening():
            ThreadPoolExecutor(1).submit(load).result()
    except KeyboardInterrupt:
        warn("Interrupted before any work began.")
        os._exit(INTERRUPTED)  # a usual exit would wait for the compiler


@contextlib.contextmanager
def progress_bar(label: str, poll: Callable[[], tuple[float, float]] | None = None) -> Iterator[Callable[..., None]]:
    """Yield `update(done, total)`, or else ask `poll` for the two at each redraw."""

    class Bar(Progress):
        def get_renderables(self) -> Iterable[RenderableType]:
            if poll and self.task_ids:
                update(*poll())
            return super().get_renderables()

    def update(done: float, total: float) -> None:
        bar.update(bar.task_ids[0], completed=done, total=total)

    console = Console(stderr=True)
    bar = Bar(*Progress.get_default_columns(), TimeElapsedColumn(), console=console, transient=True)
    bar.add_task(label, total=None)
    with bar if console.is_terminal else contextlib.nullcontext():
        yield update

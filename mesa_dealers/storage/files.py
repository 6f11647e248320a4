"""Writing results: never half a file, and never over earlier work."""

import contextlib
import itertools
import json
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]


class FolderTaken(ValueError):
    """The folder holds other work, or work that is running."""


def numbered(wanted: PathLike) -> Iterator[Path]:
    """`wanted`, `wanted-2`, `wanted-3`, … "." and ".." have no name to number, so those go inside them."""
    yield (first := check_folder(wanted))
    for count in itertools.count(2):
        yield first / f"results-{count - 1}" if first.name in ("", "..") else first.with_name(f"{first.name}-{count}")


def new_folder(wanted: PathLike) -> Path:
    """The folder `wanted` if it is missing or empty, or else the first free one of `wanted-2`, `wanted-3`, …"""
    for count, folder in enumerate(numbered(wanted), 1):
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            if count > 1 or not folder.is_dir() or any(folder.iterdir()):
                continue
        return folder
    raise AssertionError


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a name to write to, which becomes `path` once the writing has succeeded."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with atomic(path) as draft:
        draft.write_bytes(content)


def plain(value: Any) -> Any:
    """The value in the types of strict JSON, which has no NaN or infinity."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_bytes(path, json.dumps(plain(content), indent=2, ensure_ascii=False).encode() + b"\n")


def write_table(path: Path, table: "pd.DataFrame") -> None:
    """Write a DataFrame as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def as_text(cell: float | str) -> float | str:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell

    safe = table.apply(lambda column: column if column.dtype.kind in "biuf" else column.map(as_text))
    write_bytes(path, safe.rename(columns=as_text).to_csv(index=False).encode())


def nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.absolute().parents) if path.exists())


def check_folder(wanted: PathLike) -> Path:
    """Refuse at once a folder that cannot be made."""
    folder = Path(wanted).expanduser()
    nearest = nearest_existing(folder)
    if not nearest.is_dir():
        raise ValueError(f"{nearest} is a file. Name a folder for the results.")
    if not os.access(nearest, os.W_OK):
        raise ValueError(f"{nearest} cannot be written to. Name another folder for the results.")
    return folder

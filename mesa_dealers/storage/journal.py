"""A sweep's folder: finished runs are appended as they arrive, so that any interruption can be resumed."""

import contextlib
import hashlib
import inspect
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from mesa_dealers.storage import files, formats


def fingerprint(value: Any) -> Any:
    """The value as JSON, with users' functions and classes standing as their name and a hash of their source."""
    if isinstance(value, dict):
        return {key: fingerprint(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [fingerprint(item) for item in value]
    if not callable(value):
        return files.plain(value)
    if hasattr(value, "func"):  # a functools.partial
        return fingerprint([value.func, value.args, value.keywords])
    try:
        source = inspect.getsource(value).encode()
    except (OSError, TypeError):
        source = getattr(getattr(value, "__code__", None), "co_code", b"")
    return f"{getattr(value, '__qualname__', type(value).__name__)} {hashlib.sha256(source).hexdigest()[:12]}"


class Journal:
    def __init__(self, folder: Path, design: dict[str, Any], seed: int, seed_was_given: bool) -> None:
        self.seed, self._path = seed, folder / "runs.jsonl"
        header = folder / "sweep.json"
        if not header.exists():
            files.write_json(header, {**formats.stamp("sweep"), "seed": seed, "design": design})
        stored = formats.read_stamped(header, "sweep")
        # Compared as text, since the order of the grid decides which run gets which seed.
        differing = [key for key, value in design.items() if json.dumps(value) != json.dumps(stored["design"].get(key))]
        if differing := differing + ["seed"] * (seed_was_given and seed != stored["seed"]):
            raise ValueError(f"{folder} holds a different sweep (other {', '.join(differing)}). Name a new folder.")
        self.seed = stored["seed"]

    def finished(self) -> dict[int, dict[str, Any]]:
        """The rows saved so far. A line that a crash cut short is left out, so its run is made again."""
        rows = {}
        for line in self._path.read_bytes().splitlines() if self._path.exists() else ():
            with contextlib.suppress(ValueError, TypeError, KeyError):
                entry = json.loads(line)
                rows[entry["run"]] = entry["values"]
        return rows

    def add(self, run: int, values: dict[str, Any]) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps({"run": run, "values": values}))


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold a folder that is new, empty or a sweep's, against a second sweep."""
    files.check_folder(folder).mkdir(parents=True, exist_ok=True)
    names = {path.name for path in folder.iterdir() if not path.name.startswith(".")}
    if names and "sweep.json" not in names:
        raise ValueError(f"{folder} holds other files and no sweep. Name a new folder.")
    try:
        lock = filelock.FileLock(folder / ".lock").acquire(timeout=0)
    except filelock.Timeout:
        raise ValueError(f"Another sweep is running in {folder}. Wait for it, or stop it.") from None
    with lock:
        yield

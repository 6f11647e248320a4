"""The folder of a sweep or an experiment. Finished runs are appended as they arrive, so that work can be resumed."""

import contextlib
import json
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from mesa_dealers._version import __version__
from mesa_dealers.storage import files, formats
from mesa_dealers.storage.fingerprints import captured, fingerprint

_HEADERS = {"sweep": "sweep.json", "experiment": "design.json"}


class Journal:
    def __init__(self, folder: Path, kind: str, header: dict[str, Any]) -> None:
        self.folder = folder
        self.seed: int = header["seed"]
        self._kind = kind
        self._header = header
        self._path = folder / "runs.jsonl"

    @property
    def version(self) -> int:
        return self._header["format_version"]

    @property
    def release(self) -> str:
        """The release that began the work."""
        return self._header["package_version"]

    def upgrade(self, keeps_runs: bool) -> None:
        """Go on in today's version of the format. Runs that do not fit it are set aside."""
        if not keeps_runs and self._path.exists():
            self._path.replace(self.folder / f"runs_v{self.version}.jsonl")
        begun_by = self.release if keeps_runs else __version__
        self._header.update(formats.stamp(self._kind), package_version=begun_by)
        files.write_json(self.folder / _HEADERS[self._kind], self._header)

    def finished(self) -> dict[int, dict[str, Any]]:
        """The rows saved so far. A run that failed, or whose line a crash cut short, is left out and made again."""
        rows = {}
        for line in self._path.read_bytes().splitlines() if self._path.exists() else ():
            with contextlib.suppress(ValueError, TypeError, KeyError):
                entry = json.loads(line)
                if "error" not in entry["values"]:
                    rows[entry["run"]] = entry["values"]
        return rows

    def add(self, run: int, values: dict[str, Any]) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps({"run": run, "values": values}))


@contextlib.contextmanager
def opened(
    out: files.PathLike | None, kind: str, design: dict[str, Any], seed: int, seed_was_given: bool
) -> Iterator[Any]:
    """Yield the journal of a folder that is new, empty or holds this very work, or None without a folder."""
    if out is None:
        yield None
        return
    folder = files.check_folder(out)
    folder.mkdir(parents=True, exist_ok=True)
    header = folder / _HEADERS[kind]
    if not header.exists() and any(not path.name.startswith(".") for path in folder.iterdir()):
        raise files.FolderTaken(f"{folder} holds other files and no {kind} to resume. Name a new folder.")
    try:
        lock = filelock.FileLock(folder / ".lock").acquire(timeout=0)
    except filelock.Timeout:
        raise files.FolderTaken(f"Another {kind} is running in {folder}. Wait for it, or stop it.") from None
    with lock:
        written, state = fingerprint(design), _state(design)
        if not header.exists():
            files.write_json(header, {**formats.stamp(kind), "seed": seed, "design": written, "captured": [state]})
        stored = formats.read_stamped(header, kind)
        stored["design"]["scenario"]["version"] = written["scenario"]["version"]  # later versions only add keys
        if "description" in stored["design"]["scenario"].keys() & written["scenario"].keys():  # it changes no run
            stored["design"]["scenario"]["description"] = written["scenario"]["description"]
        # Compared as text, since the order of a grid decides which run gets which seed.
        differing = [
            key for key, value in written.items() if json.dumps(value) != json.dumps(stored["design"].get(key))
        ]
        as_first_stored = _state(design, follow_names=False)
        known = stored.get("captured", [as_first_stored])
        if not differing and state not in known and as_first_stored not in known:
            differing = ["values inside your own functions, classes or modules"]
        if differing := differing + ["seed"] * (seed_was_given and seed != stored["seed"]):
            raise files.FolderTaken(
                f"{folder} holds a different {kind} (other {', '.join(differing)}). Name a new folder."
            )
        journal = Journal(folder, kind, stored)
        if state not in known:
            _only_if_finished(journal, design["replicates"] * math.prod(map(len, design.get("grid", {}).values())))
        if journal.release != __version__:
            warnings.warn(
                f"{folder} was begun by mesa_dealers {journal.release}, whose results may differ from this release's. "
                "Its runs are kept where they fit. To make them all again, name a new folder.",
                stacklevel=4,
            )
        try:
            yield journal
        finally:
            # A function that changes its own state as it runs, say to count its calls, is still the same one.
            if "captured" in stored and state in known and (later := _state(design)) not in known:
                files.write_json(header, {**stored, "captured": [*known, later]})


def _only_if_finished(journal: Journal, runs: int) -> None:
    doubt = f"{journal.folder} is from a release that did not record your own modules, which may have changed."
    if len(journal.finished()) < runs:
        raise files.FolderTaken(f"{doubt} It cannot be resumed. Name a new folder.")
    warnings.warn(f"{doubt} These are its stored results.", stacklevel=5)


def _state(design: Any, follow_names: bool = True) -> str:
    def objects(value: Any) -> list[Any]:
        if isinstance(value, dict | list | tuple):
            return [each for item in (value.values() if isinstance(value, dict) else value) for each in objects(item)]
        return [] if value is None or isinstance(value, int | float | str) else [value]

    return captured(objects(design), follow_names)

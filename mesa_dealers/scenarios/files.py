"""A scenario's keys, from TOML and to it."""

import re
import tomllib
from importlib import resources
from pathlib import Path
from typing import Any

import tomli_w

from mesa_dealers._checks import suggestion
from mesa_dealers._parameters import MARKET, Values
from mesa_dealers.scenarios.classes import path_of
from mesa_dealers.storage.files import PathLike
from mesa_dealers.ticks.sources import as_utf8

_LARGEST_FILE = 2**20
_SHIPPED = resources.files("mesa_dealers") / "scenarios" / "shipped"


def shipped() -> list[str]:
    return sorted(item.name.removesuffix(".toml") for item in _SHIPPED.iterdir() if item.name.endswith(".toml"))


def read(source: PathLike) -> Values:
    path = Path(source).expanduser()
    if path.is_file():
        if path.stat().st_size > _LARGEST_FILE:
            raise ValueError(f"{path.name} is over 1 MB, too large for a scenario. Is it a tick file?")
        content = path.read_bytes()
    elif (name := str(source).replace("-", "_")) in shipped():
        content = (_SHIPPED / f"{name}.toml").read_bytes()
    else:
        raise FileNotFoundError(
            f"There is no file {str(source)!r}, and no shipped scenario of that name. "
            + suggestion(str(source), shipped())
        )
    try:
        keys = tomllib.loads(as_utf8(content).decode())
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path.name} is not valid TOML: {error}") from None
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None
    if isinstance(keys.get("follow"), str):
        keys["follow"] = {"file": keys["follow"]}
    if isinstance(follow := keys.get("follow"), dict) and isinstance(follow.get("file"), str):
        follow["file"] = path.parent / Path(follow["file"]).expanduser()
    return {"name": path.stem, **keys}


def to_toml(given: Values) -> str:
    def written(value: Any) -> Any:
        if isinstance(value, type):
            return path_of(value)
        if isinstance(value, dict):
            kept = {k: v for k, v in value.items() if v is not None or k in MARKET}
            return {k: written(v) for k, v in kept.items()}
        if isinstance(value, list):
            return [written(item) for item in value]
        return "none" if value is None else value

    keys = written(given)
    tables = {key: keys.pop(key, []) for key in ("dealers", "interveners", "events")}
    text = tomli_w.dumps(keys)
    for key, parts in tables.items():
        for part in parts:
            text += f"\n[[{key}]]\n" + tomli_w.dumps({key: part}).removeprefix(f"[{key}]\n")
    return re.sub(r"\[\n((?: +[-+.\de]+,\n)+)\]", _on_one_line, text)


def _on_one_line(numbers: re.Match[str]) -> str:
    return f"[{' '.join(numbers[1].split()).removesuffix(',')}]"

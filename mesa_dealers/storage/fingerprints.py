"""Telling whether work that is resumed is the same work, when its design holds users' functions and classes."""

import contextlib
import dis
import functools
import hashlib
import importlib.util
import inspect
import pickle
import sys
import sysconfig
import types
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mesa_dealers.storage import files

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_DEEPEST = 30
_UNASSIGNED = types.CellType()
_CACHED = type(functools.cache(int))
_READ_ANY_NAME = {"getattr", "vars", "__dict__", "getmembers", "attrgetter", "eval"}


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


def captured(value: Any, follow_names: bool = True) -> str:
    """A hash of what source text does not show: closed-over values, defaults, globals and objects' state.

    `follow_names` adds what the code looks up by name, as in users' modules. The first folders were stored without.
    """
    met: dict[int, Any] = {}
    direct = _digest(_parts(value, (), met))
    named: dict[tuple[int, str], str] = {}
    while follow_names and (new := {key: item for key, item in _looked_up([*met.values()]) if key not in named}):
        named |= {(owner, name): _digest(_parts((name, item), (), met)) for (owner, name), item in new.items()}
    return _digest([direct, *sorted(named.values())]) if named else direct


def users_files() -> dict[Path, int]:
    """When the file of each of the user's modules that is loaded was last written."""
    paths = {name: inspect.getattr_static(module, "__file__", None) for name, module in sys.modules.copy().items()}
    own = [Path(path) for name, path in paths.items() if isinstance(path, str) and _is_users_module(name, path)]
    return {path: path.stat().st_mtime_ns for path in own if path.exists()}


def _digest(parts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()[:16]


def _is_users(thing: type | types.FunctionType) -> bool:
    module = getattr(thing, "__module__", None) or ""
    path = getattr(sys.modules.get(module), "__file__", None) or ""
    return module.split(".")[0] not in ("mesa_dealers", *sys.stdlib_module_names) and not path.startswith(_LIBRARIES)


def _is_users_module(name: str, path: str | None) -> bool:
    return name.split(".")[0] not in ("mesa_dealers", *sys.stdlib_module_names) and "-packages" not in (path or "")


def _parts(value: Any, above: tuple[int, ...], met: dict[int, Any]) -> Iterator[str]:
    if value is None or isinstance(value, int | float | str | bytes | np.generic):
        yield repr(value)
    elif id(value) not in above and len(above) < _DEEPEST:
        met[id(value)] = value
        yield type(value).__name__
        inner = (_parts(part, (*above, id(value)), met) for part in _contents(value))
        for parts in sorted([repr(_digest(each))] for each in inner) if isinstance(value, set | frozenset) else inner:
            yield from parts


def _contents(value: Any) -> list[Any]:
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, list | tuple | set | frozenset):
        return list(value)
    if isinstance(value, pd.DataFrame | pd.Series):
        return [hashlib.sha256(value.to_csv().encode()).digest()]
    if isinstance(value, np.ndarray):
        return [value.shape, value.tolist() if value.dtype == object else hashlib.sha256(value.tobytes()).digest()]
    if isinstance(value, types.ModuleType):
        return [value.__name__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.FunctionType):
        return _function_contents(value)
    if isinstance(value, type):
        own = {
            name: item
            for name, item in vars(value).items()
            if name in ("__init__", "__call__") or name[0] != "_" or callable(item)
        }
        return [value.__name__, *((own, value.__bases__) if _is_users(value) else ())]
    if "py_func" in getattr(value, "__dict__", ()):  # Numba's, whose copy would be made with a random number
        return [value.py_func]
    if isinstance(value, property):
        return [value.fget]
    if _is_users(type(value)) and hasattr(value, "__dict__"):
        return [type(value), vars(value)]
    try:
        reduced = value.__reduce_ex__(pickle.DEFAULT_PROTOCOL)  # what a copy would be made from
    except Exception:
        return []
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _function_contents(function: types.FunctionType) -> list[Any]:
    if not _is_users(function):
        return [function.__qualname__]
    names = (name for code in _codes(function.__code__) for name in code.co_names)
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    closed_over = [None if cell == _UNASSIGNED else cell.cell_contents for cell in function.__closure__ or ()]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, used, closed_over]


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for inner in code.co_consts:
        yield from _codes(inner) if isinstance(inner, types.CodeType) else ()


def _looked_up(things: list[Any]) -> Iterator[tuple[tuple[int, str], Any]]:
    """The attributes that the code among `things` names and `_contents` leaves out, each with its owner and name."""
    names = {name for thing in things if isinstance(thing, types.CodeType) for name in thing.co_names}
    for thing in things:
        held = {}
        if isinstance(thing, types.ModuleType) and _is_users_module(thing.__name__, vars(thing).get("__file__")):
            held = vars(thing)
            yield (id(thing), "module"), thing.__name__  # also one that holds none of the names yet
        elif isinstance(thing, type) and _is_users(thing):
            held = {name: item for name, item in vars(thing).items() if name[0] == "_" and not callable(item)}
        elif isinstance(thing, types.FunctionType) and _is_users(thing):
            held = vars(thing)
            yield from (((id(thing), f"import {module.__name__}"), module) for module in _imported(thing))
        for name, item in held.items():
            if not name.startswith("__") and (name in names or names & _READ_ANY_NAME):
                yield (id(thing), name), item
        if isinstance(thing, staticmethod | classmethod | _CACHED):
            yield (id(thing), "wrapped"), thing.__wrapped__


def _imported(function: types.FunctionType) -> Iterator[types.ModuleType]:
    """The users' modules that a function imports as it runs."""
    for code in _codes(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with contextlib.suppress(Exception):  # the run itself will report a module that does not load
                    spec = None if level.argval else importlib.util.find_spec(step.argval.split(".")[0])
                    if spec is None or _is_users_module(spec.name, spec.origin):
                        yield __import__(step.argval, function.__globals__, None, names.argval, level.argval)

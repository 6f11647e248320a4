"""Telling whether work that is resumed is the same work, when its design holds users' functions and classes."""

import hashlib
import inspect
import pickle
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mesa_dealers.storage import files

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_DEEPEST = 30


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


def captured(value: Any) -> str:
    """A hash of what source text does not show: closed-over values, defaults, globals and objects' state."""
    return hashlib.sha256("\0".join(_parts(value, ())).encode(errors="replace")).hexdigest()[:16]


def _is_users(thing: type | types.FunctionType) -> bool:
    module = getattr(thing, "__module__", None) or ""
    path = getattr(sys.modules.get(module), "__file__", None) or ""
    return module.split(".")[0] not in ("mesa_dealers", *sys.stdlib_module_names) and not path.startswith(_LIBRARIES)


def _parts(value: Any, above: tuple[int, ...]) -> Iterator[str]:
    if value is None or isinstance(value, int | float | str | bytes | np.generic):
        yield repr(value)
    elif id(value) not in above and len(above) < _DEEPEST:
        yield type(value).__name__
        for part in _contents(value):
            yield from _parts(part, (*above, id(value)))


def _contents(value: Any) -> list[Any]:
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(map(captured, value))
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
    def names(code: types.CodeType) -> Iterator[str]:
        yield from code.co_names
        for inner in code.co_consts:
            yield from names(inner) if isinstance(inner, types.CodeType) else ()

    def held(cell: types.CellType) -> Any:
        try:
            return cell.cell_contents
        except ValueError:  # not yet assigned
            return None

    if not _is_users(function):
        return [function.__qualname__]
    used = {name: function.__globals__[name] for name in names(function.__code__) if name in function.__globals__}
    closed_over = [held(cell) for cell in function.__closure__ or ()]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, used, closed_over]

"""How kernels are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they do without reference counts, which would cost more than a trade.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
_INNER = {**OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, numba.njit(**_INNER)(function))


def inline(function: Function) -> Function:
    """Like `kernel`, for a function too small to be worth a call."""
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


def formula(function: Function) -> Function:
    """Leave a function as it is for Python callers, and let kernels call it too."""
    return cast(Function, register_jitable(forceinline=True, **OPTIONS)(function))


def source_digest() -> str:
    """A hash of all that kernels are built from. Numba's cache only watches the entry point's own file."""
    folder = Path(__file__).parent
    sources = [*sorted(folder.glob("*.py")), folder.parent / "theory.py"]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()

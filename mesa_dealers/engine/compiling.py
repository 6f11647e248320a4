"""How kernels are compiled."""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.dispatcher import Dispatcher
from numba.core.errors import NumbaError
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they do without reference counts, which would cost more than a trade.
OPTIONS: dict[str, bool | str] = {"_nrt": False, "error_model": "numpy"}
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
    package = Path(__file__).parents[1]
    sources = sorted([*package.glob("engine/*.py"), *package.glob("_parameters/*.py"), package / "theory.py"])
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said:
            self.said = True
            print("mesa_dealers: compiling the engines. This takes about half a minute, once.", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


def compiled(entry_point: Callable[[bool], Dispatcher], arguments: tuple[np.ndarray | int, ...]) -> Dispatcher:
    """`entry_point(cache)`, ready for such arguments. Whatever is wrong with Numba's cache only costs time."""
    if numba.config.DISABLE_JIT:
        raise ValueError(
            "NUMBA_DISABLE_JIT is set, but the engines use processor instructions that plain Python lacks. Unset it. "
            "Your own dealers and markets are not compiled, so a debugger sees them anyway."
        )
    with event.install_listener("numba:compile", _CompileNotice()):
        try:
            function = entry_point(True)
            try:
                function(*arguments)
            except Exception as error:
                if function.signatures or isinstance(error, NumbaError):  # no damaged cache is to blame
                    raise
                function.recompile()  # which empties a damaged cache
                function(*arguments)
            return function
        except NumbaError:
            raise
        except Exception as error:
            print(
                f"mesa_dealers: Numba's cache cannot be used ({error}), so each start compiles the engines. "
                "Set NUMBA_CACHE_DIR to a folder that can be written to.",
                file=sys.stderr,
            )
        function = entry_point(False)
        function(*arguments)
        return function

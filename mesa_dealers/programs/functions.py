"""A user's functions as Numba needs them, and a fingerprint of all that it would compile in.

This reads bytecode and not source, which workers and `python -c` do not have.
"""

import dis
import functools
import itertools
import random
import sys
from collections.abc import Callable, Hashable
from types import CellType, CodeType, FunctionType, ModuleType
from typing import NamedTuple

import numpy as np
from numba.core.errors import TypingError

_LIBRARIES = {"mesa", "mesa_dealers", "numba", "numpy", "pandas", "scipy", *sys.stdlib_module_names} - {"__main__"}
_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR")


class Refusal(TypingError):
    """Why something cannot be compiled, in the user's terms. Numba adds the line, if it is not given."""

    line: int | None = None


class _Reference(NamedTuple):
    """A name from outside a function and the attributes that follow it, such as np.random.normal."""

    names: tuple[str, ...]
    line: int | None


class _SuperCall(NamedTuple):
    """The bytes that load `super().name`."""

    name: str
    start: int
    end: int


def is_users(thing: object) -> bool:
    return (getattr(thing, "__module__", None) or "__main__").partition(".")[0] not in _LIBRARIES


def on_class(classes: tuple[type, ...], name: str) -> object:
    """What the first of these classes to have the name holds, before any descriptor acts."""
    for each in classes:
        if name in each.__dict__:
            return each.__dict__[name]
    return None


@functools.cache
def _references(code: CodeType) -> list[_Reference]:
    found: list[_Reference] = []
    following = False
    for each in dis.get_instructions(code):
        if each.opname == "LOAD_GLOBAL" or (each.opname == "LOAD_DEREF" and each.argval in code.co_freevars):
            found.append(_Reference((each.argval,), each.positions.lineno if each.positions else None))
            following = True
        elif following and each.opname in _ATTRIBUTE:
            found[-1] = found[-1]._replace(names=(*found[-1].names, each.argval))
        else:
            following = False
    inner = [each for constant in code.co_consts if isinstance(constant, CodeType) for each in _references(constant)]
    return [each for each in found + inner if each.names[0] not in ("super", "__class__")]


@functools.cache
def _super_calls(code: CodeType) -> list[_SuperCall]:
    found, start = [], None
    for each, following in itertools.pairwise(dis.get_instructions(code)):
        if each.opname == "LOAD_GLOBAL" and each.argval == "super":
            start = each.offset
        elif start is not None and each.opname in _ATTRIBUTE:
            if each.opname == "LOAD_METHOD" or (each.opname == "LOAD_SUPER_ATTR" and (each.arg or 0) & 1):
                found.append(_SuperCall(each.argval, start, following.offset))
            start = None
    return found


def _cells(function: FunctionType) -> dict[str, CellType]:
    return dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))


def _follow(function: FunctionType, reference: _Reference) -> list[object]:
    """What the name stands for, and then its attributes, as far as they belong to modules."""
    first, cells = reference.names[0], _cells(function)
    chain = [cells[first].cell_contents if first in cells else function.__globals__.get(first)]
    for name in reference.names[1:]:
        if isinstance(chain[-1], ModuleType):
            chain.append(getattr(chain[-1], name, None))
    return chain


def _inherited(function: FunctionType, cls: type, name: str) -> object:
    classes = cls.__mro__
    return on_class(classes[classes.index(_cells(function)["__class__"].cell_contents) + 1 :], name)


def fingerprint(value: object, cls: type, outer: tuple[object, ...] = ()) -> Hashable:
    """It differs if compiling would give another result, now that a method of `cls` uses this value."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, float | int | str | tuple | np.generic):
        return repr(value)
    if not (isinstance(value, FunctionType) and is_users(value)) or value in outer:
        return id(value)
    used = [_follow(value, each)[-1] for each in _references(value.__code__)]
    used += [_inherited(value, cls, each.name) for each in _super_calls(value.__code__)]
    return value.__code__, *(fingerprint(each, cls, (*outer, value)) for each in (value.__defaults__, *used))


def _without_super(code: CodeType) -> CodeType:
    """Numba knows no `super()`. In its place, call the global "super.name" on `self`."""
    instructions, names = bytearray(code.co_code), list(code.co_names)
    load_self = "LOAD_DEREF" if code.co_varnames[:1] == code.co_cellvars[:1] else "LOAD_FAST"
    for call in _super_calls(code):
        after_global = next(each.offset for each in dis.get_instructions(code) if each.offset > call.start)
        instructions[call.start + 1] = 2 * len(names)
        instructions[after_global : call.end] = bytes([dis.opmap["NOP"], 0]) * ((call.end - after_global) // 2)
        instructions[after_global] = dis.opmap[load_self]
        names.append(f"super.{call.name}")
    return code.replace(co_code=bytes(instructions), co_names=tuple(names))


def prepared(function: FunctionType, cls: type, jit: Callable[[FunctionType], object]) -> FunctionType:
    """A copy whose calls of the user's other functions, and of inherited methods, go to what `jit` makes of those."""
    used = {"__name__", "__builtins__", *(each.names[0] for each in _references(function.__code__))}
    names = {name: function.__globals__[name] for name in used & function.__globals__.keys()}
    cells = _cells(function)
    for call in _super_calls(function.__code__):
        if isinstance(inherited := _inherited(function, cls, call.name), FunctionType):
            names[f"super.{call.name}"] = jit(inherited)
    for reference in _references(function.__code__):
        *modules, value = _follow(function, reference)
        if isinstance(getattr(value, "__self__", value), random.Random | np.random.RandomState | np.random.Generator):
            refusal = Refusal("Only self.rng and self.random give numbers that the market's seed repeats.")
            refusal.line = reference.line
            raise refusal
        if isinstance(value, FunctionType) and is_users(value) and len(modules) <= 1:
            first, replacement = reference.names[0], jit(value)
            if modules:
                module = ModuleType(first)
                vars(module).update(vars(cells[first].cell_contents if first in cells else names[first]))
                setattr(module, reference.names[1], replacement)
                replacement = module
            if first in cells:
                cells[first] = CellType(replacement)
            else:
                names[first] = replacement
    code = _without_super(function.__code__)
    return FunctionType(code, names, function.__name__, function.__defaults__, tuple(cells.values()))

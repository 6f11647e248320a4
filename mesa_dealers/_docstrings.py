"""Feeds meanings that stand once, such as a `Parameter`'s, into docstrings and the help of flags."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from mesa_dealers._parameters import Parameter

Meanings = Mapping[str, "Parameter | str"]
Named = TypeVar("Named", bound=Callable[..., object])

_ARGS = re.compile(r"^Args:\n((?: +.*\n)+)", re.MULTILINE)
_LATER_SECTION = re.compile(r"^(Returns|Yields|Raises|Attributes|Example):$|\Z", re.MULTILINE)


def explained(meaning: "Parameter | str") -> str:
    """A meaning, with the symbol and the default of a parameter that has them."""
    if isinstance(meaning, str):
        return meaning
    symbol = f" In formulas it is {meaning.symbol}." if meaning.symbol else ""
    if meaning.default is None:
        return (
            meaning.meaning
            + symbol
            + f" Default: {meaning.if_none}." * (meaning.optional and meaning.if_none != "needed")
        )
    return f"{meaning.meaning}{symbol} Default: {str(meaning.default).removesuffix('.0')}."


def arguments_in(docstring: str) -> dict[str, str]:
    """What its `Args:` section says, by name."""
    section = _ARGS.search(inspect.cleandoc(docstring) + "\n")
    entries = re.findall(r"^    (\*{0,2}\w+):(.*(?:\n     .*)*)", section[1] if section else "", re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in entries}


def documented(
    *tables: Meanings, keywords: Meanings | None = None, methods: Meanings | None = None, returns: str = ""
) -> Callable[[Named], Named]:
    """Complete a function's or a class's `Args:` from these tables. What the docstring says itself comes first.

    `keywords` are what its `**` argument takes. All of them are listed. `methods` is a table for a class's methods.
    """

    def complete(target: Named) -> Named:
        if not target.__doc__:  # as under `python -OO`
            return target
        for member in vars(target).values() if methods else ():
            if inspect.isfunction(function := getattr(member, "__func__", member)):
                documented(methods or {})(function)
        own = arguments_in(target.__doc__)
        known = {name: meaning for table in (*tables, keywords or {}, own) for name, meaning in table.items()}
        named = [name for name, each in inspect.signature(target).parameters.items() if each.kind != each.VAR_KEYWORD]
        names = [*named, *(keywords or ()), *own]
        entries = [f"{name}: {explained(known[name])}" for name in dict.fromkeys(names) if name in known]
        lines = [textwrap.fill(each, 100, initial_indent=" " * 4, subsequent_indent=" " * 8) for each in entries]
        text = _ARGS.sub("", inspect.cleandoc(target.__doc__) + "\n")
        cut = next(_LATER_SECTION.finditer(text)).start()
        arguments = "\n".join(["Args:", *lines]) if lines else ""
        parts = [text[:cut], arguments, returns and f"Returns:\n    {returns}", text[cut:]]
        target.__doc__ = "\n\n".join(part.strip() for part in parts if part.strip())
        return target

    return complete

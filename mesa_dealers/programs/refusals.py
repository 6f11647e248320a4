"""What a user is told of a forecast that cannot be compiled: the line, and what to do."""

import linecache
import re
from types import CodeType
from typing import NamedTuple

from mesa_dealers._checks import InputTypeError

_FEWER_OPTIONS = "Numba's NumPy has fewer options, and some of its functions take only arrays."
# Numba's commonest complaints. The first that fits is used.
_IN_PLAIN_WORDS = {
    r"No implementation .*<function clip": "np.clip takes only arrays here. Write min(max(value, low), high).",
    r"No implementation .*<(?:[\w-]+ )+'?(\w+)": rf"\1 cannot take these kinds of value. {_FEWER_OPTIONS}",
    r"Resolution failure": f"This call cannot take these arguments. {_FEWER_OPTIONS}",
    r"Unknown attribute '(\w+)' of type NumPyRandom": r"self.rng.\1 is not compiled. Try self.random.choice.",
    r"yield in a closure": "A generator expression cannot be compiled. Put it in square brackets, or write a loop.",
}


class Failure(NamedTuple):
    code: CodeType
    line: int
    error: Exception


def line_in(error: Exception, code: CodeType) -> int | None:
    """Some of Numba's errors have their place only in their text."""
    place = re.search(re.escape(code.co_filename) + r'(?:", line | \()(\d+)', str(error))
    if getattr(getattr(error, "loc", None), "filename", None) == code.co_filename:
        return error.loc.line  # type: ignore[attr-defined]
    return int(place[1]) if place else None


def _reason(error: Exception) -> str:
    text = re.sub(r"\x1b\[\d+m|#\d+", "", str(error))
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith("Failed in nopython")]
    first = lines[0] if lines else type(error).__name__
    for pattern, words in _IN_PLAIN_WORDS.items():
        if found := re.search(pattern, first):
            return found.expand(words)
    return first[:200]


def refused(cls: type, failure: Failure) -> InputTypeError:
    code, line, cause = failure
    source = linecache.getline(code.co_filename, line).strip()
    return InputTypeError(
        f"{cls.__name__}.forecast() cannot be compiled, because of line {line} of {code.co_filename}"
        + (f":\n    {source}\n" if source else ".\n")
        + f"{_reason(cause)}\n"
        "Change that line, or remove @compiled to run it in Python, more slowly."
    )

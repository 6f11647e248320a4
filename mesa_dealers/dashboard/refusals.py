"""From a reader's refusal to the choices that would mend it, as buttons can offer them."""

import ast
import re
from typing import Any

Choices = dict[str, dict[str, Any]]  # a button's label, and the options that it adds
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_FIXED: dict[str, Choices] = {
    "day_first": {"The day comes first": {"day_first": True}, "The month comes first": {"day_first": False}},
    "decimal=": {"The comma marks decimals": {"decimal": ","}, "The comma marks thousands": {"decimal": "."}},
    "skip_bad_rows": {"Leave out such rows": {"skip_bad_rows": True}},
    "hhmmss": {"Times of day, as HHMMSS": {"time_unit": "hhmmss"}},
    "'days'": {"A spreadsheet's days": {"time_unit": "days"}},
    "time_unit": {
        "Seconds": {"time_unit": "s"},
        "Milliseconds": {"time_unit": "ms"},
        "Microseconds": {"time_unit": "us"},
    },
}


def mending(message: str) -> tuple[str, Choices]:
    """The message without its advice to programmers, and the choices that stand in for that."""
    found = re.search(r"(Pass|Name it with|Name one with|Choose with|Mend it, or pass) [a-z].*$", message, re.DOTALL)
    if found is None:
        return message, {}
    cause, advice = message[: found.start()].strip(), found[0]
    names = [ast.literal_eval(text) for text in re.findall(rf"(?<!\w)(?:{_QUOTED})", cause.partition(": ")[2])]
    choices = {label: options for key, each in _FIXED.items() if key in advice for label, options in each.items()}
    if "where=" in advice:
        choices |= {f"Only {value}": {"where": {names[0]: value}} for value in names[1:]}
    for role in ("time", "price"):
        if f"with {role}_column" in advice:
            choices |= {f"The {role} is in {name}": {f"{role}_column": name} for name in names[:12]}
    return cause, choices

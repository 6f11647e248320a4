"""The page's fields, and errors in their terms."""

from mesa_dealers._messages import Advice, Name, Option, Part, Place, Refused, message_of
from mesa_dealers._parameters import PARAMETERS

LABELS = {
    "n_dealers": "Dealers",
    "spread": "Spread",
    "noise": "Noise",
    "trend_window": "Trend window",
    "clock_window": "Clock window",
    "lot": "Lot",
    "permanence": "Permanence",
    "half_life": "Half-life",
    "amount": "Amount",
    "target": "Target price",
    "width": "Width",
    "pause": "Pause",
    "size": "Size of the news",
    "duration": "Duration",
}


def in_page_terms(error: BaseException) -> str:
    """Without a scenario's places or advice to programmers, and with labels for the parameters' names."""
    return message_of(error).spelt(_on_page).strip()


def _on_page(part: Part) -> str:
    match part:
        case Place() | Advice():
            return ""
        case Name() if part in LABELS:
            return f"“{LABELS[part]}”"
        case Refused("not None"):
            return "and cannot be empty"
    return str(part)


def choices(error: BaseException) -> list[Option]:
    """The options that would settle an error, for buttons to offer."""
    return [option for part in message_of(error).parts if isinstance(part, Advice) for option in part.choices]


def hint(name: str) -> str:
    return PARAMETERS[name].meaning


def checked_seed(text: str | float | None) -> int | None:
    if text is None or (isinstance(text, int) and 0 <= text < 2**63):
        return text
    raise ValueError(f"“Seed” must be a whole number of 0 or more, or empty for a new one, not {text!r}.")

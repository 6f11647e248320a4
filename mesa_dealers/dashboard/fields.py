"""The page's fields, and errors in their terms."""

import re
from typing import Any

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
    """Without a scenario file's places, and with labels for the parameters' names."""
    text = re.sub(r"(?m)^(market|seed|(interveners|events)\[\d+\])(\.(?=\w)|: )", "", str(error))
    text = text.replace("not None", "and cannot be empty").replace("Give amount or budget", "Give an amount")
    return re.sub(rf"(?<![\w'\"-])({'|'.join(LABELS)})(?![\w'\"-])", lambda found: f"“{LABELS[found[1]]}”", text)


def hint(name: str) -> str:
    return PARAMETERS[name].meaning


def checked_seed(text: Any) -> Any:
    if text is not None and not (isinstance(text, int) and 0 <= text < 2**63):
        raise ValueError(f"“Seed” must be a whole number of 0 or more, or empty for a new one, not {text!r}.")
    return text

"""Small pieces of the page. Users' text reaches it only escaped."""

import html
import threading
from collections.abc import Callable
from typing import Any

import pandas as pd
import solara
from matplotlib.figure import Figure

from mesa_dealers._checks import number_or_text
from mesa_dealers.plots.page import cells
from mesa_dealers.plots.style import png

STYLE = """
.md-grid { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(380px, 100%), 1fr)); gap: 12px; }
.md-form { display: grid; grid-template-columns: repeat(auto-fit, minmax(150px, 1fr)); gap: 0 16px; }
.md-panel { border: 1px solid #8884; border-radius: 6px; padding: 8px 12px; min-width: 0; overflow-x: auto; }
.md-panel img { width: 100%; max-width: 820px; }
.md-title { font-weight: 600; } .md-help { font-size: 13px; opacity: 0.75; }
.md-table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; width: 100%; }
.md-table td, .md-table th { padding: 3px 8px; text-align: right; border-bottom: 1px solid #8884; }
.md-table td:first-child, .md-table th:first-child { text-align: left; }
.md-controls { order: 1; } div:has(> .md-controls) { display: flex; flex-direction: column; }
.md-player { display: none; }
.v-navigation-drawer .v-card:has(> .v-card__text > div:only-child:empty) { display: none; }
"""
_DRAWING = threading.Lock()  # Matplotlib's text layout is not safe across threads


def picture(draw: Callable[[Figure], Any], width: float = 5.6, height: float = 2.9) -> bytes:
    with _DRAWING:
        figure = Figure(figsize=(width, height))
        draw(figure)
        return png(figure, dpi=90)


def help_text(text: str) -> None:
    solara.Text(text, classes=["md-help"])


def table(frame: pd.DataFrame) -> None:
    rows = (
        "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
        for k, row in enumerate(cells(frame))
        for tag in ["td" if k else "th"]
    )
    solara.HTML("table", "".join(f"<tr>{row}</tr>" for row in rows), classes=["md-table"])


def typed(text: str) -> Any:
    """What was typed as a number, None if it is empty, or else the text, for the model to refuse by name."""
    return number_or_text(text) if text.strip() else None


def field(label: str, hint: str, value: Any, on_value: Callable[[Any], Any]) -> None:
    shown = "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
    solara.InputText(label, shown, lambda text: on_value(typed(text)), message=hint)

"""Small pieces of the page. Users' text reaches it only escaped."""

import threading
from collections.abc import Callable
from typing import Any

import pandas as pd
import solara
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from mesa_dealers._checks import number_or_text
from mesa_dealers._display import table_html
from mesa_dealers._units import money
from mesa_dealers.plots.page import Report
from mesa_dealers.plots.style import png

Typed = str | float | None
STYLE = """
.md-grid { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(380px, 100%), 1fr)); gap: 12px; }
.md-form { display: grid; grid-template-columns: repeat(auto-fit, minmax(150px, 1fr)); gap: 10px 16px; }
.md-form { margin-top: 10px; }
.md-panel { border: 1px solid #8884; border-radius: 6px; padding: 8px 12px; min-width: 0; overflow-x: auto; }
.md-panel img { width: 100%; max-width: 820px; }
.md-title { font-weight: 600; } .md-help { font-size: 13px; opacity: 0.75; }
.md-table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; width: 100%; }
.md-table td, .md-table th { padding: 3px 8px; text-align: right; border-bottom: 1px solid #8884; }
.md-table td:first-child, .md-table th:first-child { text-align: left; }
.md-page { display: grid; grid-template-columns: 260px minmax(0, 1fr); gap: 20px; padding: 10px 16px 48px; }
@media (max-width: 760px) { .md-page { grid-template-columns: minmax(0, 1fr); } }
.md-heading { font-size: 19px; font-weight: 600; } .md-finding { font-size: 14px; } .md-wide { grid-column: 1 / -1; }
.md-pairs { display: grid; grid-template-columns: 1fr 1fr; gap: 20px 12px; margin-top: 12px; }
.md-side .v-input { margin-top: 0; flex: none; }
.md-side .v-messages, .md-page .v-text-field__details { display: none; }
.md-side .v-select { margin: 10px 0 4px; } .md-page .v-alert { margin: 0; }
.md-page .md-choice { text-transform: none; }
"""
DRAWING = threading.Lock()  # Matplotlib's text layout is not safe across threads


def picture(draw: Callable[[Figure], Artist | None], width: float = 5.6, height: float = 2.9) -> bytes:
    with DRAWING:
        figure = Figure(figsize=(width, height))
        draw(figure)
        return png(figure, dpi=90)


def chart(draw: Callable[..., Artist | None]) -> bytes:
    """A picture of `draw(ax=…)`."""

    def on_figure(figure: Figure) -> None:
        figure.set_layout_engine("constrained")
        draw(ax=figure.subplots())

    return picture(on_figure, 6.4, 3.6)


def pictures(images: list[bytes]) -> None:
    with solara.Div(classes=["md-grid"]):
        for image in images:
            with solara.Column(classes=["md-panel"]):
                solara.Image(image)


def report_download(make_report: Callable[[], Report]) -> None:
    """The report is made only when the button is pressed."""

    def content() -> bytes:
        with DRAWING:
            return make_report().html()

    solara.FileDownload(content, "report.html", "Report", mime_type="text/html")


def progress_bar(percent: float | None) -> None:
    """Hidden, not removed, when idle: the buttons below it would be made anew, and a click on them could be lost."""
    solara.ProgressLinear(percent is not None and (percent or True))


def help_text(text: str) -> None:
    solara.Text(text, classes=["md-help"])


def table(frame: pd.DataFrame) -> None:
    solara.HTML("table", table_html(frame), classes=["md-table"])


def typed(text: str) -> Any:
    """What was typed as a number, None if it is empty, or else the text, for the model to refuse by name."""
    return number_or_text(text) if text.strip() else None


def field(label: str, hint: str, value: Typed, on_value: Callable[[Typed], None]) -> None:
    shown = "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
    if isinstance(value, float) and value >= 1e6:
        shown = money(value)
    with solara.v.Html(tag="div", attributes={"title": hint}).key(label):
        solara.InputText(label, shown, lambda text: on_value(typed(text)), dense=True)

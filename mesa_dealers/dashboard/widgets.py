"""Small pieces of the page. Users' text reaches it only escaped."""

import threading
from collections.abc import Callable, Iterable

import pandas as pd
import solara
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from mesa_dealers._display import table_html
from mesa_dealers.plots.page import Report
from mesa_dealers.plots.style import png

Picture = tuple[bytes, str]  # with its caption
STYLE = """
.md-grid { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(380px, 100%), 1fr)); gap: 12px; }
.md-panel { border: 1px solid #8884; border-radius: 6px; padding: 8px 12px; min-width: 0; overflow-x: auto; }
.md-form { display: grid; grid-template-columns: repeat(auto-fill, minmax(180px, 1fr)); gap: 22px 16px; }
.md-form { padding-top: 16px; } .md-form:empty { display: none; }
.md-field .md-help { display: block; font-size: 12px; line-height: 1.25; margin-top: 2px; }
.md-field .v-input--checkbox { margin: 0; } .md-field input::placeholder { font-style: italic; }
.md-presets { flex-wrap: wrap; row-gap: 4px; align-items: center; } .md-presets > .md-help { width: 72px; }
.md-page .md-field .v-label, .md-side .v-select .v-label { color: inherit; font-weight: 600; }
.md-page .v-alert__content { color: #222; font-size: 14px; } .theme--dark .md-page .v-alert__content { color: #eee; }
.md-stale { color: #b45309; font-weight: 600; } .md-answer { font-size: 16px; }
.md-panel img { width: 100%; max-width: 700px; }
.md-title { font-weight: 600; } .md-help { font-size: 13px; opacity: 0.75; }
.md-table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; width: 100%; }
.md-table td, .md-table th { padding: 3px 8px; text-align: right; border-bottom: 1px solid #8884; }
.md-table td:first-child, .md-table th:first-child { text-align: left; }
.md-page { display: grid; grid-template-columns: 270px minmax(0, 1fr); gap: 20px; padding: 10px 16px 0; }
.md-main { min-width: 0; padding-bottom: 48px; }
@media (max-width: 760px) { .md-page { grid-template-columns: minmax(0, 1fr); } }
.md-heading { font-size: 19px; font-weight: 600; } .md-finding { font-size: 14px; } .md-wide { grid-column: 1 / -1; }
@media (min-width: 761px) {
  .md-side { position: sticky; top: 0; align-self: start; max-height: calc(100vh - 10px); overflow: hidden auto; }
}
.md-side { padding: 0 8px 24px 0; } .md-side > * { flex: none; }
.md-side .v-input { margin-top: 0; flex: none; }
.md-page .v-messages, .md-page .v-text-field__details { display: none; }
.md-side .v-select { margin: 16px 0 0; } .md-page .v-alert { margin: 0; }
.md-page .md-choice { text-transform: none; }
"""
DRAWING = threading.Lock()  # Matplotlib's text layout is not safe across threads


def picture(draw: Callable[[Figure], Artist | None], width: float = 5.6, height: float = 2.9) -> bytes:
    with DRAWING:
        figure = Figure(figsize=(width, height))
        draw(figure)
        return png(figure, dpi=90)


def chart(draw: Callable[..., Artist | None], height: float = 4.0) -> bytes:
    """A picture of `draw(ax=…)`."""

    def on_figure(figure: Figure) -> None:
        figure.set_layout_engine("constrained")
        draw(ax=figure.subplots())

    return picture(on_figure, 7.6, height)


def pictures(images: list[Picture]) -> None:
    with solara.Div(classes=["md-grid"]):
        for image, caption in images:
            with solara.Column(classes=["md-panel"]):
                solara.Image(image)
                help_text(caption)


def report_download(make_report: Callable[[], Report]) -> None:
    """The report is made only when the button is pressed."""

    def content() -> bytes:
        with DRAWING:
            return make_report().html()

    solara.FileDownload(content, "report.html", "Report", mime_type="text/html")


def progress_bar(percent: float | None) -> None:
    """Hidden, not removed, when idle: the buttons below it would be made anew, and a click on them could be lost."""
    solara.ProgressLinear(percent is not None and (percent or True))


@solara.component
def TextField(label: str, text: str, on_text: Callable[[str], None], placeholder: str) -> None:
    """Solara's own loses what is typed while the server is busy: it reads a late value, and redraws an old one."""
    typed, set_typed = solara.use_state(text)
    solara.use_effect(lambda: set_typed(text), [text])
    field = solara.v.TextField(label=label, v_model=typed, on_v_model=set_typed, placeholder=placeholder, dense=True)
    solara.v.use_event(field, "change", lambda widget, event, value: on_text(value or ""))


def help_text(text: str) -> None:
    solara.Text(text, classes=["md-help"])


def paragraphs(texts: Iterable[str], look: str = "md-finding") -> None:
    for text in texts:
        solara.Text(text, classes=[look])


def table(frame: pd.DataFrame) -> None:
    solara.HTML("table", table_html(frame), classes=["md-table"])

"""Uploading ticks and fitting the model to them, and downloading the run."""

import io
from typing import Any

import solara
from ipyvuetify.extra import FileInput

from mesa_dealers import plots
from mesa_dealers.analysis.report import cleaning_notes, source_notes
from mesa_dealers.calibration.market_fit import calibrate
from mesa_dealers.dashboard import widgets
from mesa_dealers.dashboard.session import OWN, Session
from mesa_dealers.ticks import read_ticks

UPLOAD_MB, UNPACKED_MB = 50, 250
DOWNLOADED_TRADES = 1_000_000


def _fit(file: Any) -> tuple[Any, list[str], bytes]:
    if file["size"] > UPLOAD_MB * 2**20:
        raise ValueError(f"{file['name']} is over {UPLOAD_MB} MB. Zip it, or use the calibrate command.")
    content = io.BytesIO(file["file_obj"].read())
    content.name = file["name"]
    ticks = read_ticks(content, max_bytes=UNPACKED_MB * 2**20)
    fit = calibrate(ticks)
    notes = [*source_notes(ticks), *cleaning_notes(fit.facts["data"]), *fit.notes]
    return fit, notes, widgets.picture(lambda figure: plots.calibration(fit, figure=figure))


@solara.component
def Picker(file: solara.Reactive[Any]) -> Any:
    """Solara's own FileDrop takes only a dragged file, which rules out keyboards and phones."""
    chosen, set_chosen = solara.use_state(None)
    picker = FileInput.element(multiple=False, label="Tick file", on_file_info=set_chosen)  # type: ignore[attr-defined]

    def connect() -> None:
        if chosen:
            widget = solara.get_widget(picker)
            widget.version += 1  # Solara drops the widget's own observer, which would do these two
            widget.reset_stats()
            file.set(widget.get_files()[0])

    solara.use_effect(connect, [chosen])
    return picker


@solara.component
def Upload(session: Session, fitted: solara.Reactive[Any]) -> None:
    file: solara.Reactive[Any] = solara.use_reactive(None, equals=lambda old, new: old is new)

    def read() -> None:
        if file.peek():
            fitted.set(None)
            with session.telling_errors():
                fitted.set(_fit(file.peek()))

    reading = solara.use_thread(read, [id(file.value)], intrusive_cancel=False)
    with solara.Column(gap="0"):
        Picker(file)
        if reading.error:
            solara.Error(f"The file could not be read: {reading.error}")
        elif file.value and reading.state != solara.ResultState.FINISHED:
            solara.ProgressLinear(True)


@solara.component
def DataView(session: Session, fitted: solara.Reactive[Any]) -> None:
    def trades() -> bytes:
        market = session.model.peek()
        with market.lock:
            return market.last_trades(DOWNLOADED_TRADES).to_csv(index=False).encode()

    solara.Text("Download this run", classes=["md-title"])
    widgets.help_text(
        f"The last {DOWNLOADED_TRADES:,} trades at most. “mesa-dealers simulate scenario.toml” makes them all again."
    )
    with solara.Row(style={"flex-wrap": "wrap"}):
        solara.FileDownload(trades, "trades.csv", "Trades", mime_type="text/csv")
        solara.FileDownload(lambda: session.scenario().to_toml().encode(), "scenario.toml", "Scenario")
    solara.Text("Fit the model to your ticks", classes=["md-title"])
    widgets.help_text(
        f"A table of times and prices: text, Parquet, zip or gzip. Up to {UPLOAD_MB} MB, or {UNPACKED_MB} MB unpacked."
    )
    Upload(session, fitted)
    if fitted.value:
        fit, notes, chart = fitted.value
        with solara.Row():
            solara.Button("Load the fitted parameters", lambda: session.choose(OWN, fit.parameters), color="primary")
        with solara.Column(classes=["md-panel"]):
            solara.Image(chart)
        with solara.Div(classes=["md-grid"]):
            for title, frame in (("Fitted on the first half", fit.summary()), ("Judged on the second", fit.comparison)):
                with solara.Column(classes=["md-panel"], gap="2px"):
                    solara.Text(title, classes=["md-title"])
                    widgets.table(frame)
        for note in notes:
            widgets.help_text(note)

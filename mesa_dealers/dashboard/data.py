"""Uploading ticks and fitting the model to them, and downloading the run."""

import io
import threading
from functools import partial
from typing import Any, BinaryIO, TypedDict

import solara
from ipyvuetify.extra import FileInput

from mesa_dealers import plots
from mesa_dealers._messages import Option
from mesa_dealers.analysis.report import cleaning_notes, source_notes
from mesa_dealers.calibration.market_fit import Calibration, calibrate
from mesa_dealers.calibration.report import JUDGING, calibration_report
from mesa_dealers.dashboard import widgets
from mesa_dealers.dashboard.fields import choices, in_page_terms
from mesa_dealers.dashboard.session import OWN, Session
from mesa_dealers.ticks import read_ticks

UPLOAD_MB, UNPACKED_MB = 50, 250
DOWNLOADED_TRADES = 1_000_000


class File(TypedDict):
    name: str
    size: int
    file_obj: BinaryIO


Fitted = tuple[Calibration, list[str], list[bytes]]  # with its notes and its charts


class Upload:
    """A file and its fit, which run beside the page and outlive a change of tab."""

    def __init__(self) -> None:
        self.progress: solara.Reactive[float | None] = solara.Reactive(None)
        self.refusal: solara.Reactive[Exception | None] = solara.Reactive(None)
        self.fitted: solara.Reactive[Fitted | None] = solara.Reactive(None, equals=lambda old, new: old is new)
        self._name = ""
        self._content = b""
        self._options: dict[str, Any] = {}
        self._one_at_a_time = threading.Lock()

    def take(self, file: File) -> None:
        self._start(file, {})

    def choose(self, option: Option) -> None:
        value, before = option.value, self._options.get(option.name)
        if isinstance(value, dict) and isinstance(before, dict):
            value = before | value
        self._start(None, self._options | {option.name: value})

    def _start(self, file: File | None, options: dict[str, Any]) -> None:
        threading.Thread(target=self._run, args=(file, options), daemon=True).start()

    def _run(self, file: File | None, options: dict[str, Any]) -> None:
        with self._one_at_a_time:
            self.progress.set(0.0)
            self.refusal.set(None)
            self.fitted.set(None)
            try:
                self._options = options
                if file is not None:
                    if file["size"] > UPLOAD_MB * 2**20:
                        raise ValueError(
                            f"{file['name']} is over {UPLOAD_MB} MB. Zip it, or use the calibrate command."
                        )
                    self._name = file["name"]
                    self._content = file["file_obj"].read()
                self.fitted.set(self._fit())
            except (ValueError, OSError) as error:
                self.refusal.set(error)
            finally:
                self.progress.set(None)

    def _fit(self) -> Fitted:
        content = io.BytesIO(self._content)
        content.name = self._name
        ticks = read_ticks(content, max_bytes=UNPACKED_MB * 2**20, **self._options)
        fit = calibrate(ticks, progress=lambda done, total: self.progress.set(float(100 * done // total)))
        charts = [
            widgets.chart(partial(plots.scorecard, fit.scorecard)),
            widgets.picture(lambda figure: plots.calibration(fit, figure=figure)),
        ]
        return fit, [*source_notes(ticks), *cleaning_notes(fit.facts["data"]), *fit.notes], charts


@solara.component
def Picker(upload: Upload) -> solara.Element:
    """Solara's own FileDrop takes only a dragged file, which rules out keyboards and phones."""
    chosen, set_chosen = solara.use_state(None)
    picker = FileInput.element(multiple=False, label="Tick file", on_file_info=set_chosen)  # type: ignore[attr-defined]

    def connect() -> None:
        if chosen:
            widget = solara.get_widget(picker)
            widget.version += 1  # Solara drops the widget's own observer, which would do these two
            widget.reset_stats()
            upload.take(widget.get_files()[0])

    solara.use_effect(connect, [chosen])
    return picker


@solara.component
def Fit(session: Session, upload: Upload) -> None:
    with solara.Column(gap="8px"):
        widgets.progress_bar(upload.progress.value)
        if upload.refusal.value:
            solara.Error(in_page_terms(upload.refusal.value), dense=True)
            with solara.Row(style={"flex-wrap": "wrap", "row-gap": "4px"}):
                for option in choices(upload.refusal.value):
                    solara.Button(option.label, partial(upload.choose, option), small=True, classes=["md-choice"])
        if upload.fitted.value:
            fit, notes, charts = upload.fitted.value
            for warning in (note for note in notes if note.startswith("WARNING")):
                solara.Warning(warning, dense=True)
            solara.Text(fit.scorecard.verdict, classes=["md-finding"])
            with solara.Row():
                solara.Button("Load the fitted market", lambda: session.choose(OWN, fit.parameters), color="primary")
                widgets.report_download(partial(calibration_report, fit))
            widgets.table(fit.scorecard.marked())
            widgets.help_text(JUDGING)
            widgets.pictures(charts)
            widgets.table(fit.summary())
            for note in notes:
                widgets.help_text(note)


@solara.component
def DataView(session: Session, upload: Upload) -> None:
    def trades() -> bytes:
        return session.model.peek().last_trades(DOWNLOADED_TRADES).to_csv(index=False).encode()

    solara.Text("Download this run", classes=["md-title"])
    with solara.Row(style={"flex-wrap": "wrap", "align-items": "center"}):
        solara.FileDownload(trades, "trades.csv", "Trades", mime_type="text/csv")
        solara.FileDownload(lambda: session.scenario().to_toml().encode(), "scenario.toml", "Scenario")
        widgets.help_text(
            f"The last {DOWNLOADED_TRADES:,} trades at most. “mesa-dealers simulate scenario.toml” makes them all."
        )
    solara.Text("Fit the model to your ticks", classes=["md-title"])
    widgets.help_text(f"A table of times and prices: text, a workbook, JSON or Parquet, of up to {UPLOAD_MB} MB.")
    Picker(upload)
    Fit(session, upload)

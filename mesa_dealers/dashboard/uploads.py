"""Files that a user uploads, and the fit that is made to them."""

import io
from collections.abc import Callable, Mapping
from functools import partial
from typing import BinaryIO, NamedTuple, TypedDict

import pandas as pd
import solara
from ipyvuetify.extra import FileInput

from mesa_dealers._messages import Option
from mesa_dealers._parameters import Parameter, Values
from mesa_dealers.dashboard import fields, widgets
from mesa_dealers.dashboard.attempts import Job
from mesa_dealers.dashboard.presets import Preset
from mesa_dealers.dashboard.session import Session
from mesa_dealers.parallel.workers import Progress
from mesa_dealers.plots.page import Report

UPLOAD_MB, UNPACKED_MB = 50, 250
_WARNING = "WARNING: "


class File(TypedDict):
    name: str
    size: int
    file_obj: BinaryIO


class Fitted(NamedTuple):
    findings: list[str]
    market: Preset | None
    report: Callable[[], Report]
    charts: list[widgets.Picture]
    tables: list[pd.DataFrame]
    notes: list[str]


class Fitting(NamedTuple):
    """`fit(files, options, progress)` gets the files in the order of their labels.

    Of the `options`, by their meanings, the `usual` ones have fields. Others get one when a message names them.
    """

    about: str
    labels: tuple[str, ...]
    options: Mapping[str, str]
    usual: tuple[str, ...]
    fit: Callable[[list[io.BytesIO], Values, Progress], Fitted]


class Upload(Job[Fitted]):
    def __init__(self, fitting: Fitting) -> None:
        super().__init__()
        self.fitting = fitting
        self.files: solara.Reactive[Mapping[str, File]] = solara.Reactive({})
        self.texts: solara.Reactive[fields.Texts] = solara.Reactive({})
        self.chosen: Values = {}  # in answer to refusals
        self._named = list(fitting.usual)

    @property
    def declared(self) -> fields.Declared:
        outcome, options = self.outcome.value, self.fitting.options
        said = [outcome.error] if outcome.error else outcome.result.notes if outcome.result else []
        self._named = list(dict.fromkeys([*self._named, *(name for each in said for name in fields.names_in(each))]))
        return {name: _option(options[name]) for name in self._named if name in options}

    def take(self, label: str, file: File | None) -> None:
        self.files.set({name: each for name, each in {**self.files.peek(), label: file}.items() if each})
        self.chosen = {}
        self._refit()

    def fill(self, name: str, text: str) -> None:
        self.texts.set(self.texts.peek() | {name: text})
        self.chosen.pop(name, None)
        self._refit()

    def choose(self, option: Option) -> None:
        value, before = option.value, self.chosen.get(option.name)
        self.texts.set(self.texts.peek() | {option.name: ""})
        self.chosen[option.name] = before | value if isinstance(value, dict) and isinstance(before, dict) else value
        self._refit()

    def _refit(self) -> None:
        self.start(partial(self._fit, self.files.peek(), self.texts.peek(), dict(self.chosen)))

    def _fit(self, files: Mapping[str, File], texts: fields.Texts, chosen: Values, progress: Progress) -> Fitted | None:
        contents = [_content(files[label]) for label in self.fitting.labels if label in files]
        options = (
            fields.read({name: _option("") for name in texts}, texts) | chosen | {"max_bytes": UNPACKED_MB * 2**20}
        )
        return self.fitting.fit(contents, options, progress) if len(contents) == len(self.fitting.labels) else None


def _option(meaning: str) -> Parameter:
    """Its reader checks it."""
    return Parameter(lambda name, value: value, meaning, optional=True, if_none="guessed")


def _content(file: File) -> io.BytesIO:
    """The browser is asked only once, since it forgets the file when the tab changes."""
    if file["size"] > UPLOAD_MB * 2**20:
        raise ValueError(f"{file['name']} is over {UPLOAD_MB} MB. Zip it, or use the command line.")
    kept = file["file_obj"]
    if not isinstance(kept, io.BytesIO):
        kept = file["file_obj"] = io.BytesIO(kept.read())
    content = io.BytesIO(kept.getvalue())
    content.name = file["name"]
    return content


@solara.component
def Picker(upload: Upload, label: str) -> solara.Element:
    """Solara's own FileDrop takes only a dragged file, which rules out keyboards and phones."""
    chosen, set_chosen = solara.use_state(None)
    picker = FileInput.element(multiple=False, on_file_info=set_chosen)  # type: ignore[attr-defined]

    def connect() -> None:
        if chosen:
            widget = solara.get_widget(picker)
            widget.version += 1  # Solara drops the widget's own observer, which would do these two
            widget.reset_stats()
            upload.take(label, widget.get_files()[0])
        elif chosen is not None:
            upload.take(label, None)

    solara.use_effect(connect, [chosen])
    return picker


@solara.component
def Options(upload: Upload) -> solara.Element:
    with solara.Div(classes=["md-form"]) as form:
        fields.show(upload.declared, upload.texts.value, upload.fill, upload.chosen)
    return form


@solara.component
def Fit(session: Session, upload: Upload) -> None:
    outcome = upload.outcome.value
    with solara.Column(gap="8px"):
        widgets.progress_bar(upload.progress.value)
        outcome.tell()
        with solara.Row(style={"flex-wrap": "wrap", "row-gap": "4px"}):
            for option in fields.choices(outcome.error) if outcome.error else ():
                solara.Button(option.label, partial(upload.choose, option), small=True, classes=["md-choice"])
        if fitted := outcome.result:
            findings, notes = ([*map(fields.in_page_terms, texts)] for texts in (fitted.findings, fitted.notes))
            widgets.paragraphs(text for text in findings if not text.startswith(_WARNING))
            for text in dict.fromkeys([*findings, *notes]):
                if text.startswith(_WARNING) and (warning := text.removeprefix(_WARNING)) not in outcome.warnings:
                    solara.Warning(warning, dense=True)
            with solara.Row(style={"align-items": "center"}):
                if fitted.market:
                    load = partial(session.choose, "Fitted", fitted.market)
                    solara.Button("Use the fitted market", load, color="primary")
                widgets.report_download(fitted.report)
                if fitted.market and session.preset.value[1] is fitted.market:
                    widgets.help_text("It is now the market on the left, for the tabs Intervene and Experiment.")
            widgets.pictures(fitted.charts)
            for table in fitted.tables:
                widgets.table(table)
            widgets.paragraphs((text for text in notes if not text.startswith(_WARNING)), "md-help")


@solara.component
def UploadView(session: Session, upload: Upload) -> None:
    fitting = upload.fitting
    solara.Text(fitting.about, classes=["md-finding"])
    widgets.help_text(f"A file may be text, a workbook, JSON or Parquet, of up to {UPLOAD_MB} MB.")
    with solara.Div(classes=["md-grid"]):
        for label in fitting.labels:
            file = upload.files.value.get(label)
            with solara.Column(gap="0").key(label):
                solara.Text(f"{label}: {file['name'] if file else 'choose a file'}", classes=["md-title"])
                Picker(upload, label)
    Options(upload)
    Fit(session, upload)

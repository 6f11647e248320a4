"""Intervening in the live market, and testing the same intervention over many runs."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
import solara

from mesa_dealers._checks import whole
from mesa_dealers._parameters import timespan
from mesa_dealers.dashboard import fields, widgets
from mesa_dealers.dashboard.charts import LivePrice
from mesa_dealers.dashboard.session import Session
from mesa_dealers.experiments.experiment import experiment
from mesa_dealers.experiments.report import CHARTS, charts_for, experiment_report, key_table
from mesa_dealers.experiments.result import Experiment
from mesa_dealers.scenarios.scenario import Scenario

Typed = str | float | None
Filled = dict[str, Any]  # the form's fields, as typed
_KINDS = {
    "Operation": ("side", "amount", "schedule", "duration"),
    "Floor or ceiling": ("side", "target", "amount", "duration"),
    "Circuit breaker": ("width", "pause", "duration"),
    "News": ("size",),
}
_CHOICES = {"side": ["buy", "sell"], "schedule": ["at once", "evenly", "three tranches"]}
_HINTS = {
    "amount": "Money, such as 5bn. A floor or a ceiling may have no limit.",
    "target": "A floor when buying, a ceiling when selling.",
    "duration": "Market time, such as 10min.",
    "size": "How far it moves the price, up or down.",
}
FORM = {"kind": "Operation", "side": "buy", "amount": "5bn", "schedule": "evenly", "duration": "10min"}
FORM |= {"target": "", "width": "0.2", "pause": "2min", "size": "-0.5"}
_OWN = "The intervention below"
_MOST_REPLICATES = 2000


def _duration(form: Filled) -> float:
    return timespan("duration", form["duration"], high=1e7)


def _parts(form: Filled, now: float, **more: Any) -> dict[str, Any]:
    """The form as the interveners or events of a scenario."""
    values = {name: widgets.typed(str(form[name] or "")) for name in _KINDS[form["kind"]] if name != "duration"}
    for name, value in values.items():
        if value is None and (name != "amount" or form["kind"] == "Operation"):
            raise ValueError(f"Fill in {name}.")
    if form["kind"] == "News":
        return {"events": [{"kind": "shock", "at": now, **values, **more}]}
    length = _duration(form)
    if "schedule" in values:
        tranches = [[now + k * length / 3, 1 / 3] for k in range(3)]
        values["schedule"] = {"at once": "at_once", "evenly": "even"}.get(values["schedule"], tranches)
    kind = "circuit_breaker" if "width" in values else "government"
    return {"interveners": [{"kind": kind, "start": now, "stop": now + length, **values, **more}]}


@solara.component
def Form(form: solara.Reactive[Filled], hidden: str = "") -> None:
    def setter(name: str) -> Callable[[Typed], None]:
        return lambda value: form.set({**form.peek(), name: value})

    with solara.Div(classes=["md-form"]):
        solara.Select("Kind", list(_KINDS), form.value["kind"], setter("kind"), dense=True)
        for name in _KINDS[form.value["kind"]]:
            if name in _CHOICES and name != hidden:
                solara.Select(name.title(), _CHOICES[name], form.value[name], setter(name), dense=True).key(name)
            elif name != hidden:
                widgets.field(
                    fields.LABELS[name], _HINTS.get(name) or fields.hint(name), form.value[name], setter(name)
                )


@solara.component
def InterveneView(session: Session, form: solara.Reactive[Filled]) -> None:
    def intervene() -> None:
        with session.telling_errors():
            session.add(partial(_parts, form.peek()))
            session.step()

    Form(form)
    with solara.Row(style={"align-items": "center"}):
        solara.Button("Intervene now", intervene, color="primary")
        widgets.help_text("Press Play to watch it unfold. Permanence and Half-life, on the left, say how it fades.")
    LivePrice(session.model.value)


class _Shown(NamedTuple):
    result: Experiment
    findings: list[str]
    charts: list[bytes]
    table: pd.DataFrame
    notes: list[str]


class Trial:
    """An experiment that runs beside the page, and outlives a change of tab."""

    def __init__(self) -> None:
        self.choice = solara.Reactive(_OWN)
        self.replicates: solara.Reactive[Typed] = solara.Reactive(50)
        self.progress: solara.Reactive[float | None] = solara.Reactive(None)
        self.outcome: solara.Reactive[_Shown | None] = solara.Reactive(None, equals=lambda old, new: old is new)
        self.cancelled = threading.Event()

    def start(self, session: Session, form: Filled) -> None:
        with session.telling_errors():
            replicates = whole("“Replicates”", self.replicates.peek(), 2, _MOST_REPLICATES)
            scenario = self._own(session, form) if self.choice.peek() == _OWN else Scenario.load(self.choice.peek())
            self.cancelled.clear()
            self.progress.set(0.0)
            threading.Thread(target=self._run, args=(session, scenario, replicates), daemon=True).start()

    @staticmethod
    def _own(session: Session, form: Filled) -> Scenario:
        """In a market like the live one. An operation is tried on each schedule."""
        market, length = session.model.peek(), _duration(form)
        parts = _parts(form, length / 5, **({"treatment": True} if form["kind"] == "News" else {}))
        if form["kind"] == "Operation":
            each_way = (_parts(form | {"schedule": way}, length / 5, treatment=way) for way in _CHOICES["schedule"])
            parts = {"interveners": [each["interveners"][0] for each in each_way]}
        return Scenario(
            name=form["kind"].lower(),
            market={**market.parameters, "initial_price": market.price if market.running else market.initial_price},
            seconds=3 * length,
            placebo=False,
            money="$",
            price_unit=session.plan.price_unit,
            **parts,
        )

    def _run(self, session: Session, scenario: Scenario, replicates: int) -> None:
        def progress(done: int, total: int) -> None:
            if self.cancelled.is_set():
                raise ValueError("The experiment was stopped.")
            self.progress.set(float(100 * done // total))

        try:
            with session.telling_errors():
                result = experiment(scenario, replicates, rng=session.model.peek().seed, workers=1, progress=progress)
                charts = [widgets.chart(partial(CHARTS[name].draw, result)) for name in charts_for(result)[:2]]
                self.outcome.set(_Shown(result, result.findings, charts, key_table(result), result.notes))
        finally:
            self.progress.set(None)


@solara.component
def ExperimentView(session: Session, form: solara.Reactive[Filled], trial: Trial) -> None:
    widgets.help_text("One run proves little. This makes many, with and without, and sets schedules side by side.")
    with solara.Div(classes=["md-form"]):
        solara.Select("Scenario", [_OWN, *Scenario.shipped()], trial.choice, dense=True)
        widgets.field("Replicates", "Runs with it, and runs without.", trial.replicates.value, trial.replicates.set)
        if trial.progress.value is None:
            solara.Button("Run experiment", lambda: trial.start(session, form.peek()), color="primary")
        else:
            solara.Button("Stop", trial.cancelled.set)
    if trial.choice.value == _OWN:
        Form(form, hidden="schedule")
    widgets.progress_bar(trial.progress.value)
    if trial.outcome.value:
        result, findings, charts, table, notes = trial.outcome.value
        for paragraph in findings:
            solara.Text(paragraph, classes=["md-finding"])
        widgets.pictures(charts)
        with solara.Row(style={"flex-wrap": "wrap"}):
            widgets.report_download(partial(experiment_report, result))
            solara.FileDownload(lambda: result.scenario.to_toml().encode(), "experiment.toml", "Its scenario")
        widgets.table(table)
        for note in notes:
            widgets.help_text(note)

"""Intervening in the live market, and testing the same intervention over many runs."""

import threading
from typing import Any

import solara
from mesa.visualization.utils import force_update

from mesa_dealers._checks import positive, whole
from mesa_dealers.dashboard import widgets
from mesa_dealers.dashboard.panels import AccountsPanel, PricePanel
from mesa_dealers.dashboard.session import Session
from mesa_dealers.experiments.experiment import experiment
from mesa_dealers.plots import fan_chart
from mesa_dealers.scenarios.scenario import Scenario

FORM = {"side": "buy", "target": None, "budget": 500, "urgency": 0.005, "seconds": 300}
_FIELDS = {
    "target": ("Target price", "It goes no further. Empty: no limit."),
    "budget": ("Budget", "Units it may trade."),
    "urgency": ("Urgency", "Price units a second. Empty: it rests at the target."),
    "seconds": ("Duration", "Market seconds."),
}
_OWN = "The government below, in this market"
_MOST_REPLICATES = 2000


def _government(form: dict[str, Any]) -> tuple[dict[str, Any], float]:
    seconds = positive("The duration", form["seconds"], high=1e7)
    return {"kind": "government", **{key: value for key, value in form.items() if key != "seconds"}}, seconds


@solara.component
def GovernmentForm(form: solara.Reactive[dict[str, Any]]) -> None:
    def setter(name: str) -> Any:
        return lambda value: form.set({**form.peek(), name: value})

    with solara.Div(classes=["md-form"]):
        solara.Select("Side", ["buy", "sell"], form.value["side"], setter("side"))
        for name, (label, hint) in _FIELDS.items():
            widgets.field(label, hint, form.value[name], setter(name))


@solara.component
def InterveneView(session: Session, form: solara.Reactive[dict[str, Any]]) -> None:
    def intervene() -> None:
        with session.telling_errors():
            session.intervene(*_government(form.peek()))
            session.model.peek().play()  # the player's thread may be in step()
            force_update()

    GovernmentForm(form)
    with solara.Row():
        solara.Button("Intervene now", intervene, color="primary")
    with solara.Div(classes=["md-grid"]):
        PricePanel(session.model.value)
        AccountsPanel(session.model.value)


class Trial:
    """An experiment that runs beside the page, and outlives a change of tab."""

    def __init__(self) -> None:
        self.choice = solara.Reactive(_OWN)
        self.replicates: solara.Reactive[Any] = solara.Reactive(50)
        self.progress: solara.Reactive[float | None] = solara.Reactive(None)
        self.outcome: solara.Reactive[Any] = solara.Reactive(None, equals=lambda old, new: old is new)
        self.cancelled = threading.Event()

    def start(self, session: Session, form: dict[str, Any]) -> None:
        with session.telling_errors():
            replicates = whole("Replicates", self.replicates.peek(), 2, _MOST_REPLICATES)
            scenario = self._own(session, form) if self.choice.peek() == _OWN else Scenario.load(self.choice.peek())
            self.cancelled.clear()
            self.progress.set(0.0)
            threading.Thread(target=self._run, args=(session, scenario, replicates), daemon=True).start()

    @staticmethod
    def _own(session: Session, form: dict[str, Any]) -> Scenario:
        market, (government, seconds) = session.model.peek(), _government(form)
        return Scenario(
            market={**market.parameters, "initial_price": market.price if market.running else market.initial_price},
            interveners=[{**government, "start": seconds / 5, "stop": 1.2 * seconds}],
            seconds=2 * seconds,
        )

    def _run(self, session: Session, scenario: Scenario, replicates: int) -> None:
        def progress(done: int, total: int) -> None:
            if self.cancelled.is_set():
                raise ValueError("The experiment was stopped.")
            self.progress.set(float(100 * done // total))

        try:
            with session.telling_errors():
                result = experiment(scenario, replicates, rng=session.model.peek().seed, workers=1, progress=progress)
                chart = widgets.picture(
                    lambda figure: fan_chart(result, ax=figure.add_axes((0.14, 0.13, 0.83, 0.84))), 6, 4
                )
                self.outcome.set((result, chart))
        finally:
            self.progress.set(None)


@solara.component
def ExperimentView(session: Session, form: solara.Reactive[dict[str, Any]], trial: Trial) -> None:
    widgets.help_text("Many runs with the intervention, without it, and with an ordinary dealer as a placebo.")
    with solara.Div(classes=["md-form"]):
        solara.Select("Intervention", [_OWN, *Scenario.shipped()], trial.choice)
        widgets.field("Replicates", "Runs of each arm.", trial.replicates.value, trial.replicates.set)
    if trial.choice.value == _OWN:
        GovernmentForm(form)
    with solara.Row():
        if trial.progress.value is None:
            solara.Button("Run experiment", lambda: trial.start(session, form.peek()), color="primary")
        else:
            solara.Button("Stop", trial.cancelled.set)
    if trial.progress.value is not None:
        solara.ProgressLinear(trial.progress.value or True)
    if trial.outcome.value:
        result, chart = trial.outcome.value
        with solara.Div(classes=["md-grid"]):
            with solara.Column(classes=["md-panel"]):
                solara.Image(chart)
            with solara.Column(classes=["md-panel"], gap="2px"):
                for arm in ("control", "placebo"):
                    solara.Text(f"Effect against the {arm}", classes=["md-title"])
                    widgets.table(result.summary(arm)[["effect", "low", "high"]])
        for note in result.notes:
            widgets.help_text(note)

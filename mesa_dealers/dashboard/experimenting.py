"""Testing policies over many runs."""

from functools import partial
from typing import NamedTuple

import pandas as pd
import solara

from mesa_dealers._checks import whole
from mesa_dealers._parameters import Parameter, timespan
from mesa_dealers._units import duration
from mesa_dealers.dashboard import fields, forms, widgets
from mesa_dealers.dashboard.attempts import Job, attempt
from mesa_dealers.dashboard.session import Session
from mesa_dealers.experiments.design import measured_times
from mesa_dealers.experiments.experiment import experiment
from mesa_dealers.experiments.findings import Findings
from mesa_dealers.experiments.report import CHARTS, charts_for, experiment_report, key_table
from mesa_dealers.experiments.result import Experiment
from mesa_dealers.parallel.workers import Progress
from mesa_dealers.policies.kinds import policy_class
from mesa_dealers.scenarios.scenario import Scenario
from mesa_dealers.scenarios.wording import set_up, words_for

OWN = "The policy below"
_REPLICATES = Parameter(partial(whole, low=2, high=2000), "Runs with the policy, and runs without.", default=100)
_LENGTH = Parameter(timespan, "Market time of each run, such as 2h or 20d.")
_MOST_WORK = 10_000_000  # in one run: its trades times its dealers


class _Shown(NamedTuple):
    """Worked out beside the page, which only has to draw it."""

    result: Experiment
    question: str
    answer: list[str]
    warnings: list[str]
    charts: list[widgets.Picture]
    findings: list[str]
    table: pd.DataFrame
    notes: list[str]


class Trial(Job[_Shown]):
    """An experiment: what has been set up, and its run."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.choice = solara.Reactive(OWN)
        self.replicates = solara.Reactive("")
        self.together = solara.Reactive(False)

    @property
    def declared(self) -> fields.Declared:
        return {"replicates": _REPLICATES} | ({"length": _LENGTH} if self.choice.value == OWN else {})

    @property
    def texts(self) -> fields.Texts:
        return {"replicates": self.replicates.value, "length": self.session.length.value}

    def fill(self, name: str, text: str) -> None:
        (self.replicates if name == "replicates" else self.session.length).set(text)

    def scenario(self) -> Scenario:
        """With its seed and its replicates, so that its file alone repeats the experiment."""
        values = fields.read(self.declared, self.texts)
        fields.check_filled(self.declared, values)
        plan = self._own(values["length"]) if self.choice.value == OWN else Scenario.load(self.choice.value)
        seed = self.session.model.value.seed
        return plan.model_copy(update={"seed": seed, "replicates": values.get("replicates", _REPLICATES.default)})

    def _own(self, seconds: float) -> Scenario:
        """In the market on the left, from its first price. News beside a policy comes in all arms."""
        market, parts = self.session.planned().to_dict(), forms.parts(self.session.forms.value)
        tested = parts["interveners"] or parts["events"]
        places = [k for k, form in enumerate(self.session.forms.value, 1) if form.kind != forms.NEWS]
        for place, keys in zip(places or range(1, len(tested) + 1), tested, strict=True):
            if len(tested) > 1 and not self.together.value:
                keys["treatment"] = f"Policy {place}"
            elif not places:
                keys["treatment"] = True
        return Scenario(
            name="from the dashboard",
            seconds=seconds,
            placebo=any(policy_class(each["kind"], each).extra_dealers for each in parts["interveners"]),
            **{key: market[key] for key in ("market", "impact", "money", "price_unit") if key in market},
            **parts,
        )

    def run(self) -> None:
        if scenario := attempt(self.scenario).result:  # or else the page says why not
            self.start(partial(_run, scenario))


def _check_work(scenario: Scenario, progress: Progress) -> None:
    """An experiment hears Stop only between replicates. So each treatment is first tried once, piece by piece."""
    seconds = scenario.seconds or 0.0
    for name in scenario.treatments:
        market = scenario.build(0, name)
        market.warns_on_stop = False
        most = int(float(f"{_MOST_WORK / max(len(market.dealers), 2):.1g}"))
        while market.running and seconds - market.elapsed > market.step_size**2:
            progress(0, 1)
            market.advance(most // 100, seconds=seconds - market.elapsed)
            market.take_trades()
            if market.ticks >= most:
                raise ValueError(
                    f"A run makes {most:,} trades in the first {duration(market.elapsed)} of its {duration(seconds)}, "
                    "which is too many for this page. Shorten it, make the policy smaller, choose a slower market such "
                    "as Three figures, or download the scenario and run it from the command line."
                )
        market.close()


def _run(scenario: Scenario, progress: Progress) -> _Shown:
    _check_work(scenario, progress)
    result = experiment(scenario, workers=1, progress=progress)
    said, leading = Findings(result), [CHARTS[name] for name in charts_for(result)[:2]]
    charts = [(widgets.chart(partial(each.draw, result)), each.caption) for each in leading]
    notes = [*set_up(scenario), *said.method]
    return _Shown(result, said.question, said.answer, said.warnings, charts, said.paragraphs, key_table(result), notes)


def _described(trial: Trial) -> tuple[Scenario, str]:
    scenario = trial.scenario()
    if trial.choice.value != OWN:
        return scenario, scenario.description
    start, length = words_for(scenario).price(scenario.initial_price), duration(measured_times(scenario).end)
    return scenario, f"{forms.sentence(scenario)} Each run lasts {length} from {start}, in the market on the left."


def _download(scenario: Scenario, label: str) -> None:
    solara.FileDownload(lambda: scenario.to_toml().encode(), "experiment.toml", label)


@solara.component
def Runner(trial: Trial) -> None:
    if trial.progress.value is None:
        solara.Button("Run experiment", trial.run, color="primary")
    else:
        solara.Button("Stop", trial.stop)


@solara.component
def Results(trial: Trial, set_up_now: Scenario | None) -> None:
    outcome = trial.outcome.value
    with solara.Column(gap="8px"):
        widgets.progress_bar(trial.progress.value)
        outcome.tell()
        if shown := outcome.result:
            is_stale = shown.result.scenario != set_up_now
            solara.Text("The set-up has changed since these results were made." * is_stale, classes=["md-stale"])
            solara.Text(shown.question, classes=["md-heading"])
            widgets.paragraphs(shown.answer, "md-answer")
            for warning in shown.warnings:
                solara.Warning(fields.in_page_terms(warning).removeprefix("WARNING: "), dense=True)
            widgets.pictures(shown.charts)
            with solara.Row(style={"flex-wrap": "wrap"}):
                widgets.report_download(partial(experiment_report, shown.result))
                _download(shown.result.scenario, "Its scenario")
            solara.Text("Findings", classes=["md-title"])
            widgets.paragraphs(shown.findings)
            widgets.table(shown.table)
            widgets.paragraphs(shown.notes, "md-help")


@solara.component
def ExperimentView(trial: Trial) -> None:
    draft, listed = attempt(partial(_described, trial)), trial.session.forms.value
    with solara.Column(gap="8px"):
        with solara.Div(classes=["md-form"]):
            with solara.Div(classes=["md-field"]):
                solara.Select("Test", [OWN, *Scenario.shipped()], trial.choice, dense=True)
                widgets.help_text("Or a scenario that comes with the package.")
            fields.show(trial.declared, trial.texts, trial.fill)
            if trial.choice.value == OWN and len(listed) > 1:
                with solara.Div(classes=["md-field"]):
                    solara.Checkbox(label="They act together", value=trial.together)
                    widgets.help_text("Otherwise they are compared. News beside a policy comes in all runs.")
        if trial.choice.value == OWN:
            forms.Forms(trial.session.forms)
        with solara.Row(style={"align-items": "center", "flex-wrap": "wrap"}):
            Runner(trial)
            if draft.result:
                _download(draft.result[0], "Download as a scenario")
                widgets.help_text("“mesa-dealers experiment experiment.toml” gives the same numbers.")
        solara.Text(draft.result[1] if draft.result else "", classes=["md-finding"])
        draft.tell()
        Results(trial, draft.result and draft.result[0])

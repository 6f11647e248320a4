"""A form for each kind of policy, made from the parameters that it declares."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import solara

from mesa_dealers._parameters import PERIOD, STRATEGY, Parameter, Values, with_usual_schedule
from mesa_dealers._parameters.declaring import signed
from mesa_dealers._units import duration
from mesa_dealers.dashboard import fields
from mesa_dealers.policies import Policy, Words
from mesa_dealers.policies.kinds import built_in, policy_class
from mesa_dealers.scenarios.events import Happening
from mesa_dealers.scenarios.scenario import Scenario
from mesa_dealers.scenarios.wording import words_for

NEWS = "news"  # an event, where the other kinds are interveners
_OF_NEWS = {
    "size": Parameter(signed, "How far it moves the price, up or down, in price units."),
    "start": PERIOD["start"],
}
_MOST_FORMS = 6


def kinds() -> dict[str, str]:
    """By their titles."""
    listed = sorted({each.kind for each in built_in()}, key=lambda kind: (kind != "government", kind))
    titles = {fields.label(getattr(policy_class(kind, {}), "common_noun", kind)): kind for kind in listed}
    return titles | {fields.label(NEWS): NEWS}


class Form(NamedTuple):
    kind: str
    texts: fields.Texts

    @classmethod
    def filled(cls, kind: str, **values: float | str) -> "Form":
        return cls(kind, {name: fields.text_of(value) for name, value in values.items()})

    @property
    def declared(self) -> fields.Declared:
        """A policy's own parameters. Those that it shares with all dealers are the market's."""
        if self.kind == NEWS:
            return _OF_NEWS
        parameters = policy_class(self.kind, {}).parameters
        return {name: each for name, each in parameters.items() if name not in STRATEGY | PERIOD} | PERIOD

    @property
    def implied(self) -> Values:
        return with_usual_schedule(
            {"kind": self.kind, **{name: "" for name, text in self.texts.items() if text.strip()}}
        )

    def keys(self, now: float) -> Values:
        """Those of an intervener or an event, whose times count from `now`."""
        values = fields.read(self.declared, self.texts)
        fields.check_filled(self.declared, values)
        start = now + values.pop("start", 0.0)
        if self.kind == NEWS:
            return {"kind": "shock", "at": start, **values}
        if values.get("stop") is not None:
            values["stop"] += now
        if isinstance(values.get("schedule"), list):
            values["schedule"] = [[now + time, share] for time, share in values["schedule"]]
        return with_usual_schedule({"kind": self.kind, **values, "start": start})


def parts(forms: Sequence[Form], now: float = 0.0) -> dict[str, list[Values]]:
    """The forms as the interveners and the events of a scenario."""
    return {
        "interveners": [form.keys(now) for form in forms if form.kind != NEWS],
        "events": [form.keys(now) for form in forms if form.kind == NEWS],
    }


class _FromNow(Words):
    @staticmethod
    def time(seconds: float) -> str:
        return f"{duration(seconds)} ahead" if seconds else "this moment"


def sentence(scenario: Scenario, is_live: bool = False) -> str:
    """What its treatments do, and the news that all arms get."""
    words = _FromNow(**vars(words_for(scenario))) if is_live else words_for(scenario)

    def said(policies: Sequence[Policy], title: str = "") -> str:
        text = title + "; ".join(each.describe(words) for each in policies)
        return f"{text[0].upper()}{text[1:]}." if policies else ""

    names = [name for name in scenario.treatments if name not in scenario.doubts]
    news = [Happening(each, scenario.lot) for each in scenario.events if each.size and not each.treatment]
    treatments = [said(scenario.policies(name), f"{name}: " * (len(names) > 1)) for name in names]
    return " ".join(filter(None, [*treatments, said(news)]))


@solara.component
def Forms(forms: solara.Reactive[list[Form]]) -> None:
    def replace(place: int, *new: Form) -> None:
        forms.set([*forms.peek()[:place], *new, *forms.peek()[place + 1 :]])

    def choose(place: int, title: str) -> None:
        if titles[title] != forms.peek()[place].kind:
            replace(place, Form(titles[title], {}))

    def fill(place: int, name: str, text: str) -> None:
        kind, texts = forms.peek()[place]
        replace(place, Form(kind, texts | {name: text}))

    titles, count = kinds(), len(forms.value)
    with solara.Column(gap="8px"):
        for place, form in enumerate(forms.value):
            title = next(title for title, kind in titles.items() if kind == form.kind)
            with solara.Div(classes=["md-panel", "md-form"]).key(f"{place} {form.kind}"):
                with solara.Div(classes=["md-field"]):
                    name = "Policy" if count == 1 else f"Policy {place + 1}"
                    solara.Select(name, list(titles), title, partial(choose, place), dense=True)
                    with solara.Row(gap="0"):
                        if count < _MOST_FORMS:
                            more = partial(lambda at: replace(at, *[forms.peek()[at]] * 2), place)
                            solara.Button("Add another", more, text=True, x_small=True, color="primary")
                        if count > 1:
                            solara.Button("Remove", partial(replace, place), text=True, x_small=True)
                fields.show(form.declared, form.texts, partial(fill, place), form.implied)

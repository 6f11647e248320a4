"""Intervening in the live market."""

from functools import partial

import solara

from mesa_dealers.dashboard import forms, widgets
from mesa_dealers.dashboard.attempts import attempt
from mesa_dealers.dashboard.charts import LivePrice
from mesa_dealers.dashboard.session import Session


@solara.component
def InterveneView(session: Session) -> None:
    def described() -> str:
        return forms.sentence(session.alone(forms.parts(session.forms.value)), is_live=True)

    def intervene() -> None:
        if not attempt(described).error:  # or else the page says so already
            session.tell_of(partial(session.add, partial(forms.parts, session.forms.peek())))
            session.step()

    market, draft = session.model.value, attempt(described)
    forms.Forms(session.forms)
    with solara.Row(style={"align-items": "center"}):
        solara.Button("Intervene now", intervene, color="primary")
        with solara.Column(gap="2px"):
            solara.Text(draft.result or "", classes=["md-finding"])
            draft.tell()
            widgets.help_text("Times count from now." + ("" if session.playing.value else " Press Play to watch."))
    LivePrice(market, 280)

"""The market's controls."""

from typing import Any

import solara

from mesa_dealers._parameters import MARKET
from mesa_dealers.dashboard import widgets
from mesa_dealers.dashboard.session import OWN, PRESETS, Session

_TYPED = {
    "n_dealers": "Dealers",
    "spread": "Spread",
    "noise": "Noise",
    "trend_window": "Trend window",
    "clock_window": "Clock window",
}
_FRAMES = [1, 10, 100, 1000, 10_000]


@solara.component
def Presets(session: Session) -> None:
    with solara.Row(gap="4px", style={"flex-wrap": "wrap", "row-gap": "4px"}):
        for name in PRESETS:
            chosen = name == session.preset.value
            solara.Button(
                name,
                lambda name=name: session.choose(name),
                small=True,
                color="primary" if chosen else None,
                depressed=True,
            )
    about = "The market fitted to your data." if session.preset.value == OWN else PRESETS[session.preset.value][0]
    solara.Text(f"{about} Press ▶ in the side panel to run it.")


@solara.component
def Controls(session: Session) -> None:
    settings = session.settings.value
    trend, opposite = settings["trend"], settings.get("trend_down") is not None

    def set_trend(trend: float, opposite: bool) -> None:
        session.set(trend=trend, trend_down=-trend if opposite else None)

    with solara.Card("While it runs"):
        solara.SliderFloat(f"Trend d = {trend:.3g}", trend, -5, 5, 0.05, lambda value: set_trend(value, opposite))
        widgets.help_text(MARKET["trend"].meaning)
        solara.Checkbox(
            label="Use −d while prices fall", value=opposite, on_value=lambda value: set_trend(trend, value)
        )
        solara.Select(
            "Trades per frame", _FRAMES, settings["ticks_per_step"], lambda value: session.set(ticks_per_step=value)
        )
    with solara.Card("At the next reset"):
        widgets.field(
            "Seed", "The same seed repeats a run. Empty: a new one.", session.seed.value, _setter(session, "seed")
        )
        for name, label in _TYPED.items():
            hint = MARKET[name].meaning + (" Empty: no clock." if MARKET[name].optional else "")
            widgets.field(f"{label} {MARKET[name].symbol}", hint, settings[name], _setter(session, name))


def _setter(session: Session, name: str) -> Any:
    return lambda value: session.set(**{name: value})

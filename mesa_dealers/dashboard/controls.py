"""The presets, the player and the market's parameters."""

from collections.abc import Callable
from typing import Any

import solara
from mesa.visualization.utils import update_counter

from mesa_dealers._units import duration
from mesa_dealers.dashboard import fields, widgets
from mesa_dealers.dashboard.presets import BASE, PRESETS
from mesa_dealers.dashboard.session import Session
from mesa_dealers.scenarios.wording import describe_market

_TYPED = ("n_dealers", "spread", "noise", "trend_window", "clock_window", "lot", "permanence", "half_life")
_FRAMES = [1, 10, 100, 1000, 10_000]


@solara.component_vue("ticker.vue")
def Ticker(playing: bool, frame: int, event_next_frame: Callable[[Any], Any]) -> None:
    pass


@solara.component
def Presets(session: Session) -> None:
    with solara.Row(gap="4px", style={"flex-wrap": "wrap", "row-gap": "4px"}):
        for name in PRESETS:
            colour = "primary" if name == session.preset.value else None
            solara.Button(name, lambda name=name: session.choose(name), small=True, color=colour, depressed=True)


@solara.component
def Caption(session: Session) -> None:
    """Made from the market itself. The preset's own sentence stands only while nothing has been changed."""
    market, (about, keys) = session.model.value, PRESETS.get(session.preset.value, ("", {}))
    session.settings.get()
    is_preset = all(getattr(market, name) == value for name, value in (BASE | keys.get("market", {})).items())
    widgets.help_text(f"{about * (is_preset and not session.plan.events)} {describe_market(session.plan, market)}")


@solara.component
def Player(session: Session) -> None:
    update_counter.get()
    playing, running = session.playing.value, session.model.value.running
    with solara.Row(gap="6px"):
        solara.Button(
            "Pause" if playing else "Play",
            lambda: session.play(not playing),
            color="primary",
            disabled=not running,
            style={"flex": "1"},
        )
        solara.Button("Step", session.step, disabled=playing or not running)
        solara.Button("Reset", session.reset)


@solara.component
def Pacer(session: Session) -> None:
    Ticker(playing=session.playing.value, frame=session.frame.value, event_next_frame=session.next_frame)


@solara.component
def Status(session: Session) -> None:
    update_counter.get()
    market = session.model.value
    clock = f"{market.ticks:,} trades · {duration(market.elapsed)} of market time"
    solara.Text(f"{clock} · price {market.price:,.7g} · seed {market.seed}", classes=["md-title", "md-status"])
    if market.stop_reason:
        solara.Warning(f"{market.stop_reason} Reset, or choose a preset.", dense=True)
    if session.message.value:
        solara.Error(session.message.value, dense=True)


@solara.component
def Controls(session: Session) -> None:
    settings = session.settings.value
    trend, opposite = settings["trend"], settings.get("trend_down") is not None

    def set_trend(trend: float, opposite: bool) -> None:
        session.set(trend=trend, trend_down=-trend if opposite else None)

    def setter(name: str) -> Any:
        return lambda value: session.set(**{name: value})

    solara.Text(f"Trend: {trend:.3g}", classes=["md-title"])
    solara.SliderFloat("", trend, -5, 5, 0.05, lambda value: set_trend(value, opposite))
    widgets.help_text(fields.hint("trend"))
    solara.Checkbox(
        label="Reverse it while prices fall", value=opposite, on_value=lambda value: set_trend(trend, value)
    )
    solara.Select("Trades per frame", _FRAMES, settings["ticks_per_step"], setter("ticks_per_step"), dense=True)
    solara.Text("At the next reset", classes=["md-title"])
    with solara.Div(classes=["md-pairs"]):
        widgets.field("Seed", "The same seed repeats a run. Empty: a new one.", session.seed.value, setter("seed"))
        for name in _TYPED:
            widgets.field(fields.LABELS[name], fields.hint(name), settings[name], setter(name))
    widgets.help_text("Point at a field to see what it means.")

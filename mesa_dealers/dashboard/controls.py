"""The presets, the player and the market's parameters."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import solara
from mesa.visualization.utils import update_counter

from mesa_dealers._parameters import MARKET
from mesa_dealers._units import duration, money
from mesa_dealers.dashboard import fields, forms, widgets
from mesa_dealers.dashboard.charts import usual_interval
from mesa_dealers.dashboard.presets import CURRENCIES, PAPER
from mesa_dealers.dashboard.session import Session
from mesa_dealers.dealers import Government
from mesa_dealers.scenarios.wording import describe_market

_FRAMES = [1, 10, 100, 1000, 10_000]
_DOWNLOADED_TRADES = 1_000_000


@solara.component_vue("ticker.vue")
def Ticker(playing: bool, frame: int, event_next_frame: Callable[[Any], Any]) -> None:
    pass


@solara.component
def Presets(session: Session) -> None:
    for title, names in (("The paper", PAPER), ("A currency", CURRENCIES)):
        with solara.Row(gap="4px", classes=["md-presets"]):
            widgets.help_text(title)
            for name in names:
                colour = "primary" if name == session.preset.value[0] else None
                solara.Button(name, partial(session.choose, name), small=True, color=colour, depressed=True)


@solara.component
def Caption(session: Session) -> None:
    """Made from the market itself. The preset's own sentence stands only while nothing has been changed."""
    market, plan, preset = session.model.value, session.plan, session.preset.value[1]
    about = preset.about if session.is_as_preset else forms.sentence(session.first_plan)
    widgets.help_text(f"{about} {describe_market(plan, market)}")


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
    volume = sum(dealer.volume for dealer in market.dealers if isinstance(dealer, Government))
    spent = f" · the bank has traded {money(volume * market.lot, session.plan.money)}" * bool(volume)
    solara.Text(f"{clock} · price {market.price:,.7g}{spent} · seed {market.seed}", classes=["md-title", "md-status"])
    if market.stop_reason:
        solara.Warning(f"{market.stop_reason} Reset, or choose a preset.", dense=True)
    session.notice.value.tell()


@solara.component
def Trend(session: Session) -> None:
    market = session.model.value
    first = session.plan.market.get("trend", 0.0)
    now = session.trend.value or {"trend": market.trend, "trend_down": market.trend_down}
    trend, opposite = now["trend"], now["trend_down"] is not None
    # Bubbles begin near one over the interval, so a slow market needs a finer slider.
    reach = max(5 * 10.0 ** min(round(math.log10(0.5 / usual_interval(market))), 0), abs(first))

    def set_trend(trend: float, opposite: bool) -> None:
        session.set_trend(trend, -trend if opposite else None)

    def slide(value: float) -> None:
        if abs(value - trend) > 0.51 * reach / 100:  # the slider itself rounds a fitted trend to its steps
            set_trend(value, opposite)

    solara.Text(f"Trend: {trend:.3g}", classes=["md-title"])
    solara.SliderFloat("", trend, -reach, reach, float(f"{reach / 100:.3g}"), slide).key(f"slider {id(market)}")
    widgets.help_text(MARKET["trend"].meaning)
    solara.Checkbox(label="Reverse it while prices fall", value=opposite, on_value=partial(set_trend, trend))


@solara.component
def Controls(session: Session) -> None:
    def trades() -> bytes:
        return session.model.peek().last_trades(_DOWNLOADED_TRADES).to_csv(index=False).encode()

    solara.Select("Trades per frame", _FRAMES, session.ticks_per_step.value, session.set_ticks_per_step, dense=True)
    Trend(session)
    widgets.help_text("A change below starts the market anew.")
    with solara.Column(gap="24px", style={"padding-top": "12px"}):
        fields.show(session.declared, session.texts, session.fill)
    solara.Text("Download this run", classes=["md-title"])
    with solara.Row(gap="4px"):
        solara.FileDownload(trades, "trades.csv", "Trades", icon_name=None, mime_type="text/csv")
        solara.FileDownload(lambda: session.scenario().to_toml().encode(), "scenario.toml", "Scenario", icon_name=None)
    widgets.help_text(
        f"The last {_DOWNLOADED_TRADES:,} trades at most. “mesa-dealers simulate scenario.toml” makes them all."
    )

"""One browser tab's market, and the scenario that would reproduce it."""

import contextlib
import threading
import time
from collections.abc import Iterator
from typing import Any

import solara

from mesa_dealers._parameters import as_seed
from mesa_dealers.market import Market
from mesa_dealers.scenarios.events import Event
from mesa_dealers.scenarios.scenario import Scenario

_FULL = {"trend": 1.25, "clock_window": 150.0}
_BUYER = {"kind": "government", "start": 100.0, "stop": 300.0, "urgency": 0.005}
_STABILIZER = {"kind": "stabilizer", "start": 0.0, "stop": 400.0}
PRESETS: dict[str, tuple[str, dict[str, Any], list[dict[str, Any]]]] = {
    "Model-1": ("Two dealers' quotes wander at random. When a bid meets an ask, they trade.", {}, []),
    "Model-2": ("Dealers speed up when trading is brisk, so trades come in clusters.", {"clock_window": 150.0}, []),
    "Model-3": ("Dealers follow the trend, so large price changes become far likelier.", {"trend": 1.25}, []),
    "Full model": ("Both effects: clustered trades and large price changes, as in real markets.", _FULL, []),
    "Bubble": ("Trend-following so strong that the price runs away.", {"trend": 2.3, "trend_window": 10}, []),
    "Government": ("A government buys from 100 s to 300 s, and lifts the price.", {}, [_BUYER]),
    "Stabiliser": (
        "A contrarian holds back strong trend-followers until 400 s. Then it leaves.",
        {"trend": 4.0, "trend_window": 10},
        [_STABILIZER],
    ),
}
_BASE = {"n_dealers": 2, "spread": 0.01, "noise": 0.01, "trend": 0.0, "trend_window": 1, "clock_window": None}
OWN = "Fitted"
_BREATH, _LONGEST_FRAME = 0.02, 5.0  # seconds


def _live(market_class: type[Market]) -> type[Market]:
    class LiveMarket(market_class):  # type: ignore[valid-type, misc]
        """SolaraViz makes one of these at each reset, and catches no errors there or in a step."""

        running: bool

        def __init__(self, session: "Session", **kwargs: Any) -> None:
            self.lock = threading.RLock()  # the page's thread acts while the player's thread steps
            self.plan, self.steady_since = session.plan_for_reset(), 0
            super().__init__(**self.plan.market, rng=self.plan.seed)
            self.warns_on_stop = False
            self.plan.treat(self)
            self._session = session
            self.play()

        def step(self) -> None:
            self._session.wait_for_page()
            self.play()

        def play(self) -> None:
            with self.lock:
                try:
                    super().step()
                    # Just after a trade two dealers' quotes are equal, which shows nothing. Go on a little.
                    if self.running:
                        self.advance(1, seconds=0.2 * self.elapsed / self.ticks)
                except Exception as error:
                    self.running, self.stop_reason = False, f"{type(error).__name__}: {error}"

    return LiveMarket


class Session:
    def __init__(self, market_class: type[Market]) -> None:
        self.preset = solara.Reactive("Model-1")
        self.settings: solara.Reactive[dict[str, Any]] = solara.Reactive({**_BASE, "ticks_per_step": 100})
        self.seed: solara.Reactive[Any] = solara.Reactive(1)
        self.message = solara.Reactive("")
        self.restarts = solara.Reactive(0)
        self.drawn_at = 0.0  # infinite while a frame is being drawn
        self._last_good = Scenario(market=self.settings.peek(), seed=1)
        self._class = _live(market_class)
        self.model: solara.Reactive[Any] = solara.Reactive(self._class(self))  # type: ignore[arg-type]

    @contextlib.contextmanager
    def telling_errors(self) -> Iterator[None]:
        self.message.set("")
        try:
            yield
        except (ValueError, OSError) as error:
            self.message.set(str(error))

    def wait_for_page(self) -> None:
        """Solara draws on whichever thread is at it. A player that never lets up would keep the one that
        hears clicks drawing for ever, and the page would hang.
        """
        deadline = time.monotonic() + _LONGEST_FRAME
        while time.monotonic() < min(self.drawn_at + _BREATH, deadline):
            time.sleep(0.005)

    def _planned(self) -> Scenario:
        interveners = PRESETS.get(self.preset.peek(), ("", {}, []))[2]
        seed = as_seed(self.seed.peek(), "The seed")
        return Scenario(name="dashboard", market=self.settings.peek(), interveners=interveners, seed=seed)

    def plan_for_reset(self) -> Scenario:
        """What the controls say, or else the last values that made sense."""
        with self.telling_errors():
            self._last_good = self._planned()
        return self._last_good

    def choose(self, preset: str, parameters: dict[str, Any] | None = None) -> None:
        values = PRESETS[preset][1] if parameters is None else parameters
        self.settings.set({**_BASE, "ticks_per_step": self.settings.peek()["ticks_per_step"], **values})
        self.preset.set(preset)
        had_stopped = not self.model.peek().running
        self.model.set(self._class(self))  # type: ignore[arg-type]
        self.restarts.set(self.restarts.peek() + had_stopped)

    def close(self) -> None:
        """The player's thread would otherwise go on trading for a tab that is gone."""
        self.model.peek().running = False

    def set(self, **values: Any) -> None:
        """Change controls. The trend and the trades a frame apply at once, and the others at the next reset."""
        seed = values.pop("seed", self.seed.peek())
        self.seed.set(seed)
        self.settings.set({**self.settings.peek(), **values})
        with self.telling_errors():
            self._planned()
        market = self.model.peek()
        if "ticks_per_step" in values:
            market.ticks_per_step = values["ticks_per_step"]
        if "trend" in values and market.running:
            with market.lock:
                event = Event(kind="change", at=_next_moment(market), **values)
                market.call_at(event.at, event)
                market.plan = market.plan.model_copy(update={"events": [*market.plan.events, event]})
                market.steady_since = market.ticks

    def intervene(self, government: dict[str, Any], seconds: float) -> None:
        market = self.model.peek()
        if not market.running:
            raise ValueError("The market has stopped. Reset it first.")
        Scenario(interveners=[government])  # a bad value must leave the market as it is
        with market.lock:
            start = _next_moment(market)
            plan = Scenario(interveners=[{**government, "start": start, "stop": start + seconds}])
            intervener = plan.interveners[0]
            intervener.join(market, [])
            market.plan = market.plan.model_copy(update={"interveners": [*market.plan.interveners, intervener]})

    def scenario(self) -> Scenario:
        """The run so far, with what was changed on the way."""
        market = self.model.peek()
        return market.plan.model_copy(update={"seconds": max(market.elapsed, market.step_size**2)})


def _next_moment(market: Market) -> float:
    """One time step after the next trade. A replay knows nothing of pauses, and puts events before trades."""
    market.advance(1)
    return market.elapsed + market.step_size**2

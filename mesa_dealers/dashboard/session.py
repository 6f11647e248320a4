"""One browser tab's market, and the scenario that would reproduce it."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import solara
from mesa.visualization.utils import force_update

from mesa_dealers._parameters import as_seed
from mesa_dealers.dashboard.fields import checked_seed, in_page_terms
from mesa_dealers.dashboard.presets import BASE, PRESETS
from mesa_dealers.dashboard.widgets import Typed
from mesa_dealers.market import CircuitBreaker, Market
from mesa_dealers.scenarios.scenario import Scenario

OWN = "Fitted"
_MOST_TRADES = 10_000_000  # about half a gigabyte


class _Bound(CircuitBreaker):
    """Ends the run where a bubble would take the price to nonsense."""

    def halt(self, edge: float) -> None:
        self.market.running = False
        self.market.stop_reason = (
            f"The price ran away toward {edge:.6g}, half of its first value away, so the run ends."
        )


class Session:
    def __init__(self, market_class: type[Market]) -> None:
        self.preset = solara.Reactive("Model-1")
        self.settings: solara.Reactive[dict[str, Typed]] = solara.Reactive({**BASE, "ticks_per_step": 100})
        self.seed: solara.Reactive[Typed] = solara.Reactive(1)
        self.message = solara.Reactive("")
        self.playing = solara.Reactive(False)
        self.frame = solara.Reactive(0)
        self._class = market_class
        self.plan = self._planned()
        self.model: solara.Reactive[Market] = solara.Reactive(self._built(self.plan))

    @contextlib.contextmanager
    def telling_errors(self) -> Iterator[None]:
        self.message.set("")
        try:
            yield
        except (ValueError, OSError) as error:
            self.message.set(in_page_terms(error))

    def _planned(self) -> Scenario:
        keys = PRESETS.get(self.preset.peek(), ("", {}))[1] | {"market": self.settings.peek()}
        return Scenario(name="dashboard", money="$", seed=as_seed(checked_seed(self.seed.peek())), **keys)

    def _built(self, plan: Scenario) -> Market:
        market = self._class(**plan.market, rng=plan.seed)
        market.warns_on_stop, market.playing, market.steady_since = False, False, 0
        plan.treat(market)
        _Bound(market, max(market.price / 2, market.spread), pause=1e9)
        self._trade(market)
        return market

    @staticmethod
    def _trade(market: Market) -> None:
        try:
            market.step()
            if market.running and market.ticks:  # just after a trade two dealers' quotes are equal, which shows nothing
                market.advance(1, seconds=0.2 * market.elapsed / market.ticks)
        except Exception as error:  # a user's own class may raise anything
            market.running, market.stop_reason = False, f"{type(error).__name__}: {error}"
        if market.ticks >= _MOST_TRADES:
            market.running, market.stop_reason = False, f"The page keeps {_MOST_TRADES:,} trades at most."

    def step(self) -> None:
        self._trade(market := self.model.peek())
        self.play(self.playing.peek() and market.running)

    def next_frame(self, _event: None = None) -> None:
        if self.playing.peek():
            self.step()
            self.frame.set(self.frame.peek() + 1)

    def play(self, playing: bool) -> None:
        self.model.peek().playing = playing
        self.playing.set(playing)
        force_update()

    def reset(self) -> None:
        """A value that is refused leaves the market as it is."""
        with self.telling_errors():
            plan, old = self._planned(), self.model.peek()
            market, self.plan = self._built(plan), plan
            self.playing.set(False)
            self.model.set(market)
            old.close()

    def choose(self, preset: str, parameters: Mapping[str, Typed] | None = None) -> None:
        values = PRESETS[preset][1].get("market", {}) if parameters is None else parameters
        self.settings.set({**BASE, "ticks_per_step": self.settings.peek()["ticks_per_step"], **values})
        self.preset.set(preset)
        self.reset()

    def set(self, **values: Typed) -> None:
        """Change controls. The trend and the trades a frame apply at once, and the others at the next reset."""
        self.seed.set(values.pop("seed", self.seed.peek()))
        self.settings.set({**self.settings.peek(), **values})
        market = self.model.peek()
        if "ticks_per_step" in values:
            market.ticks_per_step = values["ticks_per_step"]
        with self.telling_errors():
            if "trend" in values and market.running:
                self.add(lambda now: {"events": [{"kind": "change", "at": now, **values}]})
                market.steady_since = market.ticks
            self._planned()

    def add(self, parts_at: Callable[[float], dict[str, Any]]) -> None:
        """Add the interveners and events that `parts_at(now)` gives to the market, and to its scenario."""
        market = self.model.peek()
        if not market.running:
            raise ValueError("The market has stopped. Reset it first.")
        alone = {"market": self.plan.market}
        Scenario(**alone, **parts_at(1.0)).build(0)  # a bad value must leave the market as it is
        # A replay knows nothing of pauses, and puts events before trades. So they come just after the next trade.
        market.advance(1)
        more = Scenario(**alone, **parts_at(market.elapsed + market.step_size**2))
        more.treat(market)
        for event in more.events:
            market.call_at(event.at, event)
        parts = {key: [*getattr(self.plan, key), *getattr(more, key)] for key in ("interveners", "events")}
        self.plan = self.plan.model_copy(update=parts)

    def scenario(self) -> Scenario:
        """The run so far, with what was changed on the way."""
        market = self.model.peek()
        return self.plan.model_copy(update={"seconds": max(market.elapsed, market.step_size**2)})

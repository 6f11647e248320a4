"""One browser tab's market, and the scenario that would reproduce it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import solara
from mesa.visualization.utils import force_update

from mesa_dealers import theory
from mesa_dealers._checks import whole
from mesa_dealers._meanings import FITTING
from mesa_dealers._parameters import FIGURES, MARKET, Parameter, Values, as_seed
from mesa_dealers._units import DAY
from mesa_dealers.dashboard import fields
from mesa_dealers.dashboard.attempts import Attempt, attempt
from mesa_dealers.dashboard.presets import PRESETS, Preset
from mesa_dealers.market import CircuitBreaker, Market
from mesa_dealers.scenarios.scenario import Scenario

_MOST_TRADES = 10_000_000  # about half a gigabyte
_MONEY = Parameter(lambda name, value: str(value), FITTING["money"], optional=True, if_none="unnamed")
_SEED = Parameter(partial(whole, high=2**63 - 1), "The same seed repeats a run.", optional=True, if_none="a new one")
_DEALERS = replace(MARKET["n_dealers"], check=partial(whole, high=10_000))  # more would freeze the page as they join
_KNOWN = MARKET | FIGURES | {"n_dealers": _DEALERS}
_CHOSEN_LOT = replace(MARKET["lot"], default=None, optional=True, if_none="chosen for you")
_OF_DEALERS = ("n_dealers", "spread", "noise", "trend_window", "clock_window", "lot")
_OF_ANY_MARKET = ("pressure", "permanence", "half_life")


class _Bound(CircuitBreaker):
    """Ends the run where a bubble would take the price to nonsense."""

    def halt(self, edge: float) -> None:
        self.market.running = False
        self.market.stop_reason = (
            f"The price ran away toward {edge:.6g}, half of its first value away, so the run ends."
        )


def _open_to_change(scenario: Scenario) -> Values:
    """The values that say what its market is: the three figures, the two that a fit leaves free, or the dealers'."""
    values: Values = {name: each.default for name, each in MARKET.items()} | scenario.market
    own = {name: values[name] for name in _OF_DEALERS}
    if "volatility" in values:
        own = {name: values[name] for name in FIGURES} | {"lot": scenario.market.get("lot")}
    if scenario.impact:
        in_a_day = theory.price_deviation(DAY, values["spread"], values["noise"], values["n_dealers"])
        own = {"price": values["initial_price"], "volatility": float(f"{100 * in_a_day / values['initial_price']:.3g}")}
    return own | {name: values[name] for name in _OF_ANY_MARKET}


class Session:
    def __init__(self, market_class: type[Market]) -> None:
        name, preset = next(iter(PRESETS.items()))
        self.preset = solara.Reactive((name, preset))
        self.typed: solara.Reactive[fields.Texts] = solara.Reactive({"seed": "1"})  # over the preset's own values
        self.trend: solara.Reactive[Values] = solara.Reactive({})  # likewise, and it may change during a run
        self.ticks_per_step = solara.Reactive(100)
        self.forms = solara.Reactive([preset.form])
        self.length = solara.Reactive(preset.length)
        self.notice: solara.Reactive[Attempt[None]] = solara.Reactive(Attempt())
        self.playing = solara.Reactive(False)
        self.frame = solara.Reactive(0)
        self._class = market_class
        self.plan = self.first_plan = self.planned()  # with and without what is added as it runs
        self.model: solara.Reactive[Market] = solara.Reactive(self._built(self.plan))

    def tell_of(self, work: Callable[[], None]) -> None:
        self.notice.set(attempt(work))

    @property
    def declared(self) -> fields.Declared:
        known = _KNOWN | {"lot": _CHOSEN_LOT} if "volatility" in self._start.market else _KNOWN
        return {name: known[name] for name in _open_to_change(self._start)} | {"money": _MONEY, "seed": _SEED}

    @property
    def texts(self) -> fields.Texts:
        values = _open_to_change(self._start) | {"money": self._start.money}
        return {name: fields.text_of(value) for name, value in values.items()} | self.typed.value

    @property
    def _start(self) -> Scenario:
        return self.preset.value[1].scenario

    @property
    def is_as_preset(self) -> bool:
        return not self.trend.value and self.typed.value.keys() <= {"seed"}

    def planned(self) -> Scenario:
        """The preset with what was changed. Only that is passed on, so that a fit keeps its uncertainty."""
        declared = {name: each for name, each in self.declared.items() if name in self.typed.value}
        filled = fields.read(declared, self.typed.value)
        fields.check_filled(declared, filled)
        values: Values = {name: each.default for name, each in declared.items()} | filled
        keys = {"name": "dashboard", "seed": as_seed(values.pop("seed"))}
        keys |= {"money": values.pop("money", self._start.money) or ""}
        if values.get("lot") is None:
            values.pop("lot", None)
        if "price" in values:  # the preset's targets were for another price
            keys["interveners"] = []
        return self._start.with_values(values).with_values(self.trend.value).model_copy(update=keys)

    def _built(self, plan: Scenario) -> Market:
        market = self._class(**plan.market_parameters() | {"ticks_per_step": self.ticks_per_step.peek()}, rng=plan.seed)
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

        def start_anew() -> None:
            plan, old = self.planned(), self.model.peek()
            market, self.plan, self.first_plan = self._built(plan), plan, plan
            self.playing.set(False)
            self.model.set(market)
            old.close()

        self.tell_of(start_anew)

    def choose(self, name: str, preset: Preset | None = None) -> None:
        preset = preset or PRESETS[name]
        self.typed.set({"seed": self.typed.peek()["seed"]})
        self.trend.set({})
        self.preset.set((name, preset))
        self.forms.set([preset.form])
        self.length.set(preset.length)
        self.reset()

    def fill(self, name: str, text: str) -> None:
        self.typed.set(self.typed.peek() | {name: text})
        self.reset()

    def set_ticks_per_step(self, count: int) -> None:
        self.ticks_per_step.set(count)
        self.model.peek().ticks_per_step = count

    def set_trend(self, trend: float, trend_down: float | None) -> None:
        """Unlike the other parameters, it changes in the market as that runs."""
        values, market = {"trend": trend, "trend_down": trend_down}, self.model.peek()
        self.trend.set(values)
        if market.running:
            self.tell_of(lambda: self.add(lambda now: {"events": [{"kind": "change", "at": now, **values}]}))
            market.steady_since = market.ticks

    def alone(self, parts: Values) -> Scenario:
        """These interveners and events in the live market, without what has been added to it."""
        return Scenario(market=self.plan.market, money=self.plan.money, price_unit=self.plan.price_unit, **parts)

    def add(self, parts_at: Callable[[float], Values]) -> None:
        """Add the interveners and events that `parts_at(now)` gives to the market, and to its scenario."""
        market = self.model.peek()
        if not market.running:
            raise ValueError("The market has stopped. Reset it first.")
        self.alone(parts_at(0.0)).build(0)  # a bad value must leave the market as it is
        # A replay knows nothing of pauses, and puts events before trades. So they come just after the next trade.
        market.advance(1)
        more = self.alone(parts_at(market.elapsed + market.step_size**2))
        more.treat(market)
        for event in more.events:
            market.call_at(event.at, event)
        parts = {key: [*getattr(self.plan, key), *getattr(more, key)] for key in ("interveners", "events")}
        self.plan = self.plan.model_copy(update=parts)

    def scenario(self) -> Scenario:
        """The run so far, with what was changed on the way. Of a fitted impact it has the central values."""
        market, plan = self.model.peek(), self.plan.fixed() if self.plan.draws_market else self.plan
        return plan.model_copy(update={"seconds": max(market.elapsed, market.step_size**2), "description": ""})

"""One replicate of an experiment: a shared history, then each arm's own future."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.experiments.measures import COLUMNS, Watch
from mesa_dealers.experiments.policies import Policy
from mesa_dealers.experiments.summaries import halt_measures, own_measures
from mesa_dealers.market import Market
from mesa_dealers.parallel.workers import derived_seed
from mesa_dealers.scenarios.scenario import Scenario

CRASH_SHARE = 0.05  # of the initial price, unless the scenario gives a crash_size
_SAMPLES_BEFORE, _SAMPLES_DURING, _SAMPLES_AFTER = 40, 100, 60


@dataclass(frozen=True)
class Design:
    """A scenario with its times worked out. Calling it with a replicate's number runs that replicate."""

    scenario: Scenario
    seed: int
    start: float
    stop: float
    end: float
    crash_size: float
    policies: dict[str, Policy]
    summarize: Callable[[Market], Mapping[str, Any]] | None

    @classmethod
    def of(cls, scenario: Scenario, seed: int, summarize: Any = None) -> "Design":
        periods, end = scenario.periods(), scenario.seconds
        if not periods:
            raise ValueError("The scenario has nothing to test. Add an intervener, or an event with treatment = true.")
        for part in scenario.interveners:
            if part.start == part.stop:
                raise ValueError(f"The {part.label} starts and stops at {part.start:g} s. Give it a later stop.")
        if end is None:
            raise ValueError("An experiment compares its arms in market time. Give the scenario seconds.")
        start = min(period[0] for period in periods)
        stop = min(max(end if period[1] is None else period[1] for period in periods), end)
        if start >= end:
            raise ValueError(f"The intervention starts at {start:g} s, but the scenario ends at {end:g} s.")
        policies = {name: Policy.of(scenario, name) for name in scenario.treatments}
        # A move that a government means to make is no crash.
        meant = max(policy.reach for policy in policies.values())
        crash_size = scenario.crash_size or max(CRASH_SHARE * scenario.build(seed).initial_price, 3 * meant)
        # Orders that take a single instant are followed to the end.
        return cls(scenario, seed, start, stop if stop > start else end, end, crash_size, policies, summarize)

    @cached_property
    def times(self) -> Floats:
        """The market seconds at which prices are sampled: on three grids, and at each tranche of an order."""
        before = np.linspace(0, self.start, _SAMPLES_BEFORE + 1)
        during = np.linspace(self.start, self.stop, _SAMPLES_DURING + 1)
        after = np.linspace(self.stop, self.end, _SAMPLES_AFTER + 1)
        moments = [time for policy in self.policies.values() for time in policy.moments if time <= self.end]
        # At the very instant of a shock some arms have traded and others not, which would draw a false spike.
        shocks = [event.at for event in self.scenario.events if event.kind == "shock"]
        grid = np.concatenate([before, during, after])
        grid[np.isin(grid, shocks) & ~np.isin(grid, (0, self.start, self.stop, self.end))] -= 1e-3 * (
            during[1] - during[0]
        )
        return np.unique(np.concatenate([grid, moments]))

    def __call__(self, replicate: int) -> dict[str, Any]:
        market = self.scenario.build(derived_seed(self.seed, replicate), "control")
        market.warns_on_stop = False
        # The arms part one time step early, so that an intervener is there for an event at its start.
        shared = self.start - market.step_size**2
        history = []
        for time in self.times[self.times < self.start]:
            self._go_to(market, min(time, shared))
            history.append(market.price)
        self._go_to(market, shared)
        outcomes = {}
        for number, arm in enumerate(["control", "placebo", *self.policies]):
            if arm not in self.scenario.arms:
                continue
            # Independent futures: the arms of an intervention that does nothing differ by chance alone.
            seed = derived_seed(self.seed, replicate, number)
            watch = self._watch(market.fork(seed), arm, history, self.summarize is not None)
            row = {"replicate": replicate, "arm": arm, **watch.measures()}
            if any(part.is_breaker for part in self.scenario.interveners):
                row |= halt_measures(watch.market, self.start, min(self.end, watch.diverged_at))
            if self.summarize is not None:
                row |= own_measures(self.summarize, watch.market, [*row, *COLUMNS])
            watch.market.close()
            if arm in self.policies and self.policies[arm].defence:
                row["units_needed"] = self._units_needed(market.fork(seed), arm, history, watch)
            outcomes[arm] = {"row": row, "path": watch.path.tolist(), "wandered": watch.wandered.tolist()}
            outcomes[arm]["halted"] = np.flatnonzero(watch.halted).tolist()
        market.close()
        return outcomes

    def _go_to(self, market: Market, time: float) -> None:
        while market.running and time - market.elapsed > market.step_size**2 / 2:
            market.advance(250_000, seconds=time - market.elapsed)
            if self.summarize is None and market.ticks > 100_000:
                market.take_trades()

    def _watch(self, market: Market, arm: str, history: list[float], keep: bool, unlimited: bool = False) -> Watch:
        joined = self.scenario.treat(market, arm)
        policy = self.policies.get(arm) or next(iter(self.policies.values()))
        if unlimited and policy.defence:
            joined[policy.defence.place].budget = None
        watch = Watch(market, joined, policy.defence, (self.start, self.stop), self.crash_size, self.times, history)
        watch.run(keep)
        return watch

    def _units_needed(self, market: Market, arm: str, history: list[float], watch: Watch) -> int:
        """What the target takes without a budget. On the same random numbers, the runs agree until that runs out."""
        defence = self.policies[arm].defence
        assert defence is not None
        if not watch.joined[defence.place].volume < (defence.budget or 0) and defence.budget is not None:
            watch = self._watch(market, arm, history, keep=False, unlimited=True)
        market.close()
        return watch.joined[defence.place].volume

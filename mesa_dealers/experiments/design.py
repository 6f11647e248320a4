"""One replicate of an experiment: a shared history, then each arm's own future."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np

from mesa_dealers._units import duration
from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.experiments.crashes import default_crash_size, large_daily_move
from mesa_dealers.experiments.groups import GroupAccounts
from mesa_dealers.experiments.run import OTHER_COLUMNS, PRICES, TWINS, Frame, Prices, Run
from mesa_dealers.experiments.summaries import Row, Summarize, drawn_columns, own_measures, plain_values, reported
from mesa_dealers.experiments.treatment import Treatment, in_other_arms
from mesa_dealers.market import Market
from mesa_dealers.market.accounts import Account
from mesa_dealers.market.running import go_on, has_own_step, recent_trades, why_stopped
from mesa_dealers.parallel.workers import derived_seed
from mesa_dealers.policies import Tally
from mesa_dealers.scenarios.scenario import Scenario

_SAMPLES_BEFORE, _SAMPLES_DURING, _SAMPLES_AFTER = 40, 100, 60
# The control's future is independent, so that a policy that does nothing differs from it by chance alone.
_FUTURES = {"control": 0, "placebo": 1}
_FUTURE_OF_TREATMENTS = 2  # one for all, so that their order does not matter


class ArmRecord(TypedDict):
    row: Row
    path: list[float]
    wandered: list[float]
    halted: list[int]
    groups: NotRequired[dict[str, Account]]


class Times(NamedTuple):
    start: float
    stop: float
    end: float


def measured_times(scenario: Scenario) -> Times:
    """When its interventions begin and are over, and when its runs end."""
    periods, end = scenario.periods(), scenario.seconds
    if not periods:
        raise ValueError("The scenario has nothing to test. Add an intervener, or an event with treatment = true.")
    for part in scenario.interveners:
        if part.start == part.stop:
            raise ValueError(f"The {part.label} starts and stops at {part.start:g} s. Give it a later stop.")
    if end is None:
        raise ValueError("An experiment compares its arms in market time. Give the scenario seconds.")
    start = min(start for start, _, _ in periods)
    stop = min(max(end if stop is None else stop for _, stop, _ in periods), end)
    if start >= end:
        raise ValueError(f"The intervention starts at {duration(start)}, but the scenario ends at {duration(end)}.")
    if stop == start:  # orders that take a single instant are followed to the end
        stop = end
    return Times(start, stop, end)


@dataclass(frozen=True)
class Design:
    """A scenario with its times worked out. Calling it with a replicate's number runs that replicate."""

    scenario: Scenario
    seed: int
    frame: Frame
    arms: dict[str, Treatment]
    summarize: Summarize | None

    @classmethod
    def of(cls, scenario: Scenario, seed: int, summarize: Summarize | None = None) -> "Design":
        start, stop, end = measured_times(scenario)
        arms = {name: Treatment(name, scenario.policies(name)) for name in scenario.arms}
        treatments = [arms[name] for name in scenario.treatments]
        _check_columns(treatments)
        crash_size = scenario.crash_size or default_crash_size(scenario, treatments, start, end)
        large = (
            large_daily_move(scenario, end) if any("large_days" in each.columns for each in treatments) else math.nan
        )
        times = _sampling_times(scenario, treatments, start, stop, end)
        return cls(scenario, seed, Frame(start, stop, end, crash_size, times, large), arms, summarize)

    @property
    def treatments(self) -> dict[str, Treatment]:
        return {name: arm for name, arm in self.arms.items() if name not in _FUTURES}

    def __call__(self, replicate: int) -> dict[str, ArmRecord]:
        market = self.scenario.build(derived_seed(self.seed, replicate), "control")
        drawn = drawn_columns(self.scenario, market.seed)
        market.warns_on_stop = False
        history = self._shared_history(market)
        records, ticks = {}, 0
        for name, arm in self.arms.items():
            seed = derived_seed(self.seed, replicate, _FUTURES.get(name, _FUTURE_OF_TREATMENTS))
            run = Run(self.frame, partial(market.fork, seed), arm.policies, history)
            run.groups = GroupAccounts(run) if self.scenario.has_groups else None
            row: Row = {
                "replicate": replicate,
                "arm": name,
                **self._measured(run, arm, ticks),
                **drawn,
                **reported(run.market),
            }
            if self.summarize is not None:
                taken = [column for each in self.arms.values() for column in each.columns]
                row |= own_measures(self.summarize, run.market, [*row, *taken])
            halted = np.flatnonzero(run.halted).tolist()
            records[name] = ArmRecord(row=row, path=run.path.tolist(), wandered=run.wandered.tolist(), halted=halted)
            if run.groups:
                policies = {policy.name for each in self.arms.values() for policy in each.policies}
                records[name]["groups"] = run.groups.by_group(policies)
            ticks = run.market.ticks
            run.close()
        market.close()
        return records

    def _shared_history(self, market: Market) -> list[float]:
        """Run to the fork. Returns the prices at the sampling times before it."""
        # The arms part one time step early, so that an intervener is there for an event at its start.
        shared = self.frame.start - market.step_size**2
        times = np.minimum(self.frame.times[self.frame.times < self.frame.start], shared)
        if has_own_step(market):
            first, ticks = market.price, market.ticks
            go_on(market, end=shared)
            trades = recent_trades(market, market.ticks - ticks)
            latest = np.searchsorted(trades.time, times + market.step_size**2 / 2, side="right")
            return np.r_[first, trades.price][latest].tolist()
        history = []
        for time in times.tolist():
            self._go_to(market, time)
            history.append(market.price)
        self._go_to(market, shared)
        return history

    def _go_to(self, market: Market, time: float) -> None:
        while market.running and time - market.elapsed > market.step_size**2 / 2:
            go_on(market, 250_000, time)
            if self.summarize is None and market.ticks > 100_000 and type(market) is Market:
                market.take_trades()

    def _measured(self, run: Run, arm: Treatment, expected: int) -> Row:
        """Make the run. It has its own columns, and those of other treatments that it lacks."""
        prices = Prices(run)
        tallies: dict[Tally, dict[str, str]] = {prices: {name: name for name in PRICES}}  # with each column's measure
        for treatment in (Treatment(arm.name, run.policies), *self.treatments.values()):
            is_own = treatment.policies is run.policies
            for count in treatment.counts():
                columns = {
                    column if is_own else in_other_arms(treatment.name, column): measure.name
                    for column, measure in count.columns.items()
                    if is_own or column not in arm.columns
                }
                # Another treatment's `government.volume` would read as 0 for this one's government.
                if columns and (is_own or not count.prefix or arm.name in _FUTURES):
                    tallies[count.tally(run, count.policies)] = columns
        run.go(list(tallies), keeps_trades=self.summarize is not None, expected=expected)
        row: Row = {}
        for tally, columns in tallies.items():
            values = plain_values(tally.values(), f"{type(tally).__name__}.values()")
            if missing := set(columns.values()) - set(values):
                raise ValueError(f"{type(tally).__name__}.values() leaves out its measure {min(missing)!r}.")
            row |= {column: values[name] for column, name in columns.items()}
        row["start_price"] = run.origin
        row["stop_reason"] = why_stopped(run.market) if run.diverged_at == math.inf else None
        return row | {TWINS[name]: value for name, value in prices.levels(run.wandered).items()}


def _check_columns(treatments: list[Treatment]) -> None:
    for treatment in treatments:
        names = [*PRICES, *OTHER_COLUMNS, *(column for count in treatment.counts() for column in count.columns)]
        name, times = Counter(names).most_common(1)[0]
        if times > 1:
            raise ValueError(f"A policy has a measure {name!r}, which is a column already. Choose another name.")


def _sampling_times(scenario: Scenario, treatments: list[Treatment], start: float, stop: float, end: float) -> Floats:
    """Three grids, the policies' own moments, and the last instant before each of the later policies begins."""
    before = np.linspace(0, start, _SAMPLES_BEFORE + 1)
    during = np.linspace(start, stop, _SAMPLES_DURING + 1)
    after = np.linspace(stop, end, _SAMPLES_AFTER + 1)
    grid = np.concatenate([before, during, after])
    # At the very instant of a shock some arms have traded and others not, which would draw a false spike.
    shocks = [event.at for event in scenario.events if event.kind == "shock"]
    grid[np.isin(grid, shocks) & ~np.isin(grid, (0, start, stop, end))] -= 1e-3 * (during[1] - during[0])
    step = scenario.build(0, "control").step_size ** 2
    moments = [time for each in treatments for time in each.moments]
    moments += [policy.start - step for each in treatments for policy in each.policies]
    return np.unique(np.concatenate([grid, [time for time in moments if start <= time <= end]]))

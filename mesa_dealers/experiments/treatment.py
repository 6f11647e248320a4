"""A treatment: the policies of one arm, and the columns in which they are measured."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.market import Market
from mesa_dealers.policies import Mark, Measure, Policy, Tally, Unit
from mesa_dealers.policies.measures import Accounts
from mesa_dealers.policies.operation import exact_move


class Count(NamedTuple):
    """A tally of some policies, whose columns are its measures' names after the `prefix`."""

    prefix: str
    tally: type[Tally]
    policies: list[Policy]

    @property
    def columns(self) -> dict[str, Measure]:
        return {self.prefix + measure.name: measure for measure in self.tally.measures}


def in_other_arms(treatment: str, column: str) -> str:
    """Two floors mean two things by `held`, so the control has a column for each."""
    return f"{treatment}: {column}"


@dataclass(frozen=True)
class Treatment:
    name: str
    policies: list[Policy]

    def counts(self) -> Iterator[Count]:
        """Each tally is taken for the treatment as a whole, and for each policy too if several share it."""
        tallies: list[type[Tally]] = [Accounts, *(tally for policy in self.policies for tally in policy.tallies)]
        for tally in dict.fromkeys(tallies):
            takers = [policy for policy in self.policies if tally in policy.tallies]
            yield Count("", tally, self.policies if tally is Accounts else takers)
            if len(takers) > 1:
                yield from (Count(f"{policy.name}.", tally, [policy]) for policy in takers)

    @cached_property
    def columns(self) -> dict[str, Measure]:
        return {column: measure for count in self.counts() for column, measure in count.columns.items()}

    def column(self, policy: Policy, measure: str) -> str:
        own = f"{policy.name}.{measure}"
        return own if own in self.columns else measure

    def limits(self, column: str, end: float) -> tuple[float, float]:
        """The least and the most that a column can hold."""
        count = next(count for count in self.counts() if column in count.columns)
        measure = count.columns[column]
        each = [
            policy.limits(end).get(measure.name, measure.limits)
            for policy in count.policies
            if count.tally in policy.tallies
        ]
        if measure.unit in (Unit.UNITS, Unit.MONEY):
            return 0, sum(high for _, high in each)
        return each[0] if len(each) == 1 else measure.limits

    @property
    def start(self) -> float:
        return min(policy.start for policy in self.policies)

    @property
    def done_at(self) -> float:
        return max(policy.done_at for policy in self.policies)

    @property
    def only_moves_price(self) -> bool:
        """Whether it pushes the price one way, and holds no target."""
        return bool(self.sign) and not self.has_target

    @property
    def sign(self) -> int:
        """1 if it sets out to raise the price, −1 to lower it, and 0 if it does both or neither."""
        return sum({policy.sign for policy in self.policies})

    @property
    def moments(self) -> list[float]:
        return [time for policy in self.policies for time in policy.moments() if time < math.inf]

    @property
    def marks(self) -> list[Mark]:
        return [mark for policy in self.policies for mark in policy.marks()]

    @property
    def visits(self) -> list[tuple[float, float]]:
        """The period of each dealer whom it adds to those who quote both sides."""
        return sorted((each.start, each.until) for each in self.policies for _ in range(each.extra_dealers))

    @property
    def has_target(self) -> bool:
        return "units_needed" in self.columns

    def exact_path(self, market: Market, times: Floats) -> Floats | None:
        orders = [due for policy in self.policies if (due := policy.orders()) is not None]
        if len(orders) < len(self.policies):
            return None
        sides = np.repeat([policy.sign for policy in self.policies], [len(due) for due in orders])
        return exact_move(market, times, np.concatenate(orders), sides)


def has_shared_columns(treatments: Collection[Treatment]) -> bool:
    """Whether one set of columns cannot tell its policies apart, or its treatments' targets."""
    several_policies = any(count.prefix for each in treatments for count in each.counts())
    return several_policies or sum(each.has_target for each in treatments) > 1

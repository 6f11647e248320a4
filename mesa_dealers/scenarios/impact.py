"""What a scenario remembers of the real operations that gave it its scale."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag, model_validator
from scipy import special

from mesa_dealers._parameters import MARKET, Values
from mesa_dealers._units import money, read_amount
from mesa_dealers.analysis.estimates import Floats
from mesa_dealers.scenarios.groups import check_keys

_NEAR = 1.5  # times the amount, up or down
_DRAWN = ("depth", "depth_memory", "impact_exponent", "permanence", "half_life")
_CONFIG = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

Amount = Annotated[float, BeforeValidator(read_amount), Field(gt=0)]


class Impact(BaseModel):
    """Each replicate takes one row of `draws` for its market. The `source` had no operation above `largest`."""

    model_config = _CONFIG

    source: str
    largest: Amount
    draws: Annotated[dict[str, Annotated[list[float], Field(min_length=1)]], Field(min_length=1)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_keys(self.draws, _DRAWN)
        if len({len(column) for column in self.draws.values()}) > 1:
            raise ValueError("the lists under draws make a table, so give them the same length.")
        for name, column in self.draws.items():
            for value in (min(column), max(column)):
                MARKET[name].checked(name, value)
        return self

    def row(self, rng: np.random.Generator) -> Values:
        place = rng.random()
        return {name: column[int(place * len(column))] for name, column in self.draws.items()}

    def describe(self, unit: str) -> str:
        return (
            f"The impact is fitted to {self.source}, and those are the medians of its draws. Each replicate draws "
            "its own, as one more operation might have it."
        )

    def caution(self, amount: float, unit: str) -> str | None:
        if amount <= self.largest:
            return None
        return (
            f"The largest operation behind the impact was {money(self.largest, unit)}. These runs reach "
            f"{money(float(f'{amount:.2g}'), unit)}, and so carry its law beyond what has been seen."
        )


class ImpactOfOneAmount(BaseModel):
    """From version 2 of the format, whose impact was in proportion to the amount.

    The lot was set for this `amount`. `errors` are those of one operation's effect after `seconds`, in percent.
    """

    model_config = _CONFIG

    amount: Amount
    exponent: Annotated[float, Field(ge=-1, le=3)]
    seconds: Annotated[list[float], Field(min_length=1)]
    errors: list[Annotated[float, Field(ge=0)]]
    freedom: Annotated[int, Field(ge=1)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.seconds) != len(self.errors) or self.seconds != sorted(self.seconds):
            raise ValueError("give one of errors for each of seconds, in rising order.")
        return self

    def ranges(self, percents: Floats, seconds: Floats, amount: float) -> Floats:
        """Of moves with a row for each of `seconds`, each run being joined with 200 equally likely errors."""
        errors = amount / self.amount * np.interp(seconds, self.seconds, self.errors, left=0)
        steps = special.stdtrit(self.freedom, (np.arange(200) + 0.5) / 200)
        pairs = zip(percents[:, :2000], errors, strict=True)
        return np.array([np.quantile(np.add.outer(row, error * steps), (0.025, 0.975)) for row, error in pairs])

    def describe(self, unit: str) -> str:
        return (
            f"The lot and the fading come from {self.freedom + 2} real operations, and were set for "
            f"{money(self.amount, unit)}. They hold near that amount only."
        )

    def caution(self, amount: float, unit: str) -> str | None:
        """A warning, if an amount is so far from ours that the lot no longer holds."""
        if not amount or abs(math.log(amount / self.amount)) <= math.log(_NEAR):
            return None
        return (
            f"The lot was set for {money(self.amount, unit)}, and {money(amount, unit)} is far from that. This "
            "scenario's impact is in proportion to the amount and real impact is not, so the simulated move is about "
            f"{(amount / self.amount) ** (1 - self.exponent):.2g} times what the real operations suggest. A scenario "
            "from today's fit holds for every amount."
        )


TAGS = _FITTED, _OF_ONE_AMOUNT = "fitted", "of one amount"
AnyImpact = Annotated[
    Annotated[Impact, Tag(_FITTED)] | Annotated[ImpactOfOneAmount, Tag(_OF_ONE_AMOUNT)],
    Discriminator(lambda table: _OF_ONE_AMOUNT if "amount" in getattr(table, "__dict__", table) else _FITTED),
]

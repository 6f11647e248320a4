"""What a scenario remembers of the real operations that gave it its scale."""

import math
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from mesa_dealers._units import money, read_amount

_NEAR = 1.5  # times the amount, up or down


class Impact(BaseModel):
    """The lot was set for this `amount`. `errors` are those of one operation's effect after `seconds`, in percent."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

    amount: Annotated[float, BeforeValidator(read_amount), Field(gt=0)]
    exponent: Annotated[float, Field(ge=-1, le=3)]
    seconds: Annotated[list[float], Field(min_length=1)]
    errors: list[Annotated[float, Field(ge=0)]]
    freedom: Annotated[int, Field(ge=1)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.seconds) != len(self.errors) or self.seconds != sorted(self.seconds):
            raise ValueError("give one of errors for each of seconds, in rising order.")
        return self

    def caution(self, amount: Any, unit: str) -> str | None:
        """A warning, if an amount is so far from ours that the lot no longer holds."""
        if not amount or abs(math.log(amount / self.amount)) <= math.log(_NEAR):
            return None
        return (
            f"The lot was set for {money(self.amount, unit)}, and {money(amount, unit)} is far from that. The model's "
            f"impact is in proportion to the amount and real impact is not, so the simulated move is about "
            f"{(amount / self.amount) ** (1 - self.exponent):.2g} times what the real operations suggest. Make the "
            "scenario again for this amount."
        )

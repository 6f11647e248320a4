"""A scenario from the flags of `experiment` alone."""

import shlex
from typing import TYPE_CHECKING

from mesa_dealers._parameters import Values, with_usual_schedule
from mesa_dealers.cli.options import settings

if TYPE_CHECKING:
    from mesa_dealers import Scenario

_EXAMPLE = '--price 18.5 --volatility 0.8 --impact 1.0 2bn --policy "side=sell amount=5bn"'


def scenario_from_flags(policies: list[str], market: Values, keys: Values, changes: Values) -> "Scenario":
    from mesa_dealers import Scenario

    if not policies:
        raise ValueError(f"Name a scenario, such as floor, or describe one, as in {_EXAMPLE}.")
    if not market:
        raise ValueError(f"Say which market: --like dollar_yen, or three figures as in {_EXAMPLE}.")
    interveners = [_intervener(text) for text in policies]
    plan = Scenario(
        name="from the command line",
        replicates=400,
        placebo=any(each["kind"] == "stabilizer" for each in interveners),
        market=market,
        interveners=interveners,
        **({} if "follow" in keys else {"seconds": "24h"}),
        **keys,
    )
    return plan.with_values(changes)


def _intervener(text: str) -> Values:
    """A government, unless it names another kind."""
    try:
        words = shlex.split(text)
    except ValueError:
        raise ValueError(f"--policy {text!r} has a quotation mark that is not closed.") from None
    return with_usual_schedule({"kind": "government", **settings([word.rstrip(",") for word in words], "--policy")})

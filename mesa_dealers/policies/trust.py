"""What dealers' trust in a target does to the price."""

import math
from typing import TYPE_CHECKING

import numpy as np

from mesa_dealers.analysis.estimates import mean_of
from mesa_dealers.dealers import Government
from mesa_dealers.market import closing
from mesa_dealers.policies.measures import Measure, Tally
from mesa_dealers.policies.words import Unit

if TYPE_CHECKING:
    from mesa_dealers.experiments.outcome import Outcome

ASSUMED = (
    "trust is an assumption: these dealers never doubt the target, so there is no speculative attack. The answer "
    "without trust stands alongside."
)


class Trusted(Tally):
    measures = (
        Measure("announcement", "the move that announcing the target makes, with no trade", Unit.MOVE),
        Measure("drop_when_spent", "the move when its money runs out, in the runs where it does", Unit.MOVE),
        Measure("drop_when_given_up", "the move at its stop, or if it were given up at the end", Unit.MOVE),
    )

    def values(self) -> dict[str, float]:
        run, half_step = self.run, self.run.market.step_size**2 / 2
        moves: dict[str, list[float]] = {measure.name: [] for measure in self.measures}
        for policy in self.policies:
            for each in run.market.announcements:
                if each.government in run.ids([policy]) and each.time <= run.ended_at:
                    is_early = each.time < policy.until - half_step
                    name = "announcement" if each.began else "drop_when_spent" if is_early else "drop_when_given_up"
                    moves[name].append(each.move)
        standing = any(isinstance(each, Government) and each.active for each in run.members(self.policies))
        if standing and run.ended_at == math.inf:
            moves["drop_when_given_up"].append(-closing.trust_premium(run.market))
        return {name: sum(found) if found else math.nan for name, found in moves.items()}


def _moves(outcome: "Outcome", measure: str, sentence: str) -> list[str]:
    values = outcome.values(measure)
    values = values[~np.isnan(values)]
    if not len(values):
        return []
    words = outcome.words
    if np.abs(values).max() < 1e-7 * words.base:
        return [sentence.format("leaves the price where it is")]
    if values.min() < 0 < values.max():
        return [sentence.format(f"moves the price by {words.move(mean_of(np.abs(values)).interval)}, up or down")]
    if len(values) == 1:
        return [sentence.format(f"moved the price by {words.move(values[0])}, in the one such run")]
    return [sentence.format(words.shift(mean_of(values).interval))]


def coming_and_going(outcome: "Outcome") -> list[str]:
    return [
        *_moves(outcome, "announcement", "the announcement alone, with no trade, {}."),
        *_moves(outcome, "drop_when_given_up", "if the promise lasts to the end and is then given up, that {}."),
    ]


def when_spent(outcome: "Outcome", target: str) -> list[str]:
    return _moves(outcome, "drop_when_spent", f"where the money for the {target} runs out, the loss of trust {{}}.")

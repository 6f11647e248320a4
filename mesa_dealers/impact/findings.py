"""What a fit to real operations found, in plain sentences."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mesa_dealers._units import DAY, duration, money, rounded, with_interval
from mesa_dealers.analysis.estimates import Estimate, mean_of
from mesa_dealers.impact.law import Orders
from mesa_dealers.impact.observed import Observed

if TYPE_CHECKING:
    from mesa_dealers.impact.fit import ImpactFit

_WHY = "Banks act when the price runs against them"


def findings(fit: "ImpactFit") -> list[str]:
    if (against := wrong_way(fit)) is not None:
        first = duration(fit.law.first)
        return [
            f"The effect of {fit.source} cannot be told from these prices. Over the first {first.removeprefix('1 ')} "
            f"the price went the other way, by {_said(against, '%')} on average.",
            f"WARNING: {_WHY}, so that move is likely to be what prompted them, and not their effect, which it hides. "
            "Use their exact times with finer prices, or only operations that were fixed in advance. Check too that "
            "each side is that of the currency whose price is given.",
        ]
    lines = [_size(fit), *_leaning(fit)]
    if "size" not in fit.undetermined:
        lines += [f"{_growth(fit)} {_fading(fit)}"]
    if loose := fit.undetermined:
        names = ", ".join(name.replace("_", "-") for name in loose)
        lines += [f"The data cannot determine: {names}. Those figures rest in part on what is assumed."]
    return [*lines, _accuracy(fit)]


def wrong_way(fit: "ImpactFit") -> Estimate | None:
    """How far the price first moved against the bank, if it clearly did and no effect shows through that."""
    moves = fit.fitted.observed.moves[:, 0]
    against = mean_of(-moves[~np.isnan(moves)])
    size = fit.law.size
    return against if against.conf_int()[0] > 0 and size < 2 * fit.fitted.error(lambda law: law.size) else None


def _said(estimate: Estimate, unit: str = "") -> str:
    return with_interval(estimate.value, *estimate.conf_int(), unit)


def _size(fit: "ImpactFit") -> str:
    size = fit.estimates["size"]
    amount, first = money(fit.reference_amount, fit.money), duration(fit.law.first)
    if "size" in fit.undetermined:
        return (
            f"In {fit.source}, no effect stands out from the market's noise. A lone one of {amount} may have moved "
            f"{fit.pair} by as much as {rounded(size.conf_int()[1], size.error)}% after {first}, or not at all."
        )
    one = fit.fitted.prediction(Orders(np.zeros(1), np.array([fit.reference_amount])), fit.law.first)
    low, high = (rounded(end, one.error) for end in one.conf_int())
    return (
        f"In {fit.source}, a lone one of {amount} moved {fit.pair} by {_said(size, '%')} on average after {first}. "
        f"A single one may give {low}% to {high}%."
    )


def _run_up(observed: Observed) -> Estimate:
    """The move against the bank in the week before a campaign."""
    before = observed.run_up[np.diff(observed.campaigns, prepend=-1) > 0]
    return mean_of(-before[~np.isnan(before)])


def _leaning(fit: "ImpactFit") -> list[str]:
    observed = fit.fitted.observed
    run_up, inside = _run_up(observed), int(observed.inside_bar.sum())
    parts = []
    if run_up.conf_int()[0] > 0:
        parts += [f"in the week before a campaign it had gone {_said(run_up, '%')} the other way"]
    if not parts and not inside:
        return []
    text = ": ".join([_WHY, *parts]) + "."
    if inside:
        text += f" The moves of {inside} of them also hold what came earlier in the same day or bar."
    if "lean" in fit.estimates:
        text += f" The fit puts that at {_said(fit.estimates['lean'], '%')}, and corrects for it, though only roughly."
    elif inside:
        text += " The data cannot tell that from the effect, so the figures may understate the effect."
    else:
        text += " If it would have gone on, the figures understate the effect."
    return [f"Caution: {text}"]


def _growth(fit: "ImpactFit") -> str:
    amount = fit.reference_amount
    twice = fit.fitted.estimate(lambda law: float(replace(law, size=1.0).alone(2 * amount)))
    text = f"Twice the amount moves it {_said(twice)} times as far."
    if "memory" not in fit.undetermined:
        twins = Orders(np.array([-DAY, 0.0]), np.array([amount, amount]))
        later = fit.law.effects(twins)[1] / fit.law.size
        text += (
            f" The same amount a day later moves it {later:.0%} as far, and half of an operation is forgotten in "
            f"{_span(fit, 'memory')} of trading."
        )
    return text


def _span(fit: "ImpactFit", name: str) -> str:
    likeliest, shortest, longest = map(duration, fit.summary().loc[name, ["value", "low", "high"]])
    return f"{likeliest} ({shortest} to {longest})"


def _fading(fit: "ImpactFit") -> str:
    last = fit.fitted.observed.horizons[-1]
    if last == fit.law.first:
        return "One horizon does not show how long that lasts."
    left = fit.fitted.estimate(lambda law: 100 * float(law.left(last)))
    low, high = np.clip(left.conf_int(), 0, 100)
    if fit.law.permanence > 0.99:
        return f"No fading shows, though as little as {math.floor(low)}% may be left after {duration(last)}."
    text = f"Of the first move, {with_interval(left.value, low, high, '%')} is left after {duration(last)}."
    if "half_life" not in fit.undetermined:
        text += f" What fades halves in {_span(fit, 'half_life')}."
    return text


def _accuracy(fit: "ImpactFit") -> str:
    accuracy = fit.accuracy
    unit = "campaign" if fit.fitted.observed.has_campaigns else "stretch of operations"
    return (
        f"Predicting each {unit} from the others misses by {accuracy['fit']:.2f} points of percent, against "
        f"{accuracy['same_move']:.2f} for the same move whatever the amount and {accuracy['no_effect']:.2f} for no "
        f"effect. Of those moves, {accuracy['covered']:.0%} lie within their 95% intervals."
    )

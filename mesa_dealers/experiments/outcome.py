"""What came of one policy, as its `findings` see it, and the sentences that many policies share."""

import math
from typing import TYPE_CHECKING

import numpy as np

from mesa_dealers._docstrings import documented
from mesa_dealers._units import Interval, duration, with_interval
from mesa_dealers.analysis import estimates
from mesa_dealers.analysis.estimates import Floats, mean_of
from mesa_dealers.experiments.peaks import peak_time
from mesa_dealers.experiments.treatment import Treatment
from mesa_dealers.market import Market
from mesa_dealers.policies import Policy, Unit
from mesa_dealers.policies.measures import Accounts

if TYPE_CHECKING:
    from mesa_dealers.experiments.result import Experiment

_SHARE_FOR_BUBBLES = 0.05  # of some arm's runs; fewer are a warning, and not the topic
_MEANINGS = {
    "measure": 'The name of a measure, such as "volume".',
    "arm": 'Its own arm if left out, or "control".',
    "subject": 'Who acts in the sentences, such as "the bank".',
    "unit": "The measure's `Unit`.",
    "level": "The share of runs at or below it, such as 0.95.",
    "what": 'The measure in words, such as "the volatility".',
}


def is_about_bubbles(result: "Experiment") -> bool:
    return max(result.diverged.values()) >= _SHARE_FOR_BUBBLES * result.replicates


def widest_spread(market: Market) -> float:
    return max((each.spread for each in market.dealers), default=market.spread)


@documented(methods=_MEANINGS)
class Outcome:
    """What came of one policy, for its `findings`. A measure is its own, even beside other policies.

    Args:
        result: The experiment's result.
        treatment: The treatment that the policy is part of.
        policy: The policy. Without one, measures are the whole treatment's.

    Attributes:
        words: The `Words` that write its numbers.
        end: The market second at which a run ends.
    """

    def __init__(self, result: "Experiment", treatment: Treatment, policy: Policy | None = None) -> None:
        self._result = result
        self._policy = policy
        self.treatment = treatment
        self.end = result.end
        self.large_move = result.large_move
        self.words = result.words((policy or treatment).start, treatment.name)

    @property
    def whole(self) -> "Outcome":
        """The outcome of the whole treatment."""
        return Outcome(self._result, self.treatment)

    @property
    def prices_at_start(self) -> Floats:
        """In each replicate, just before the policy begins."""
        return self._result.prices_before((self._policy or self.treatment).start, self.treatment.name)

    def _column(self, measure: str) -> str:
        return self.treatment.column(self._policy, measure) if self._policy else measure

    def values(self, measure: str, arm: str | None = None) -> Floats:
        """Return the measure in each replicate."""
        return self._result.values(self._column(measure), arm or self.treatment.name, self.treatment.name)

    def mean(self, measure: str, arm: str | None = None) -> Interval:
        """Return the measure's mean, as a `value` with the `low` and the `high` end of its 95% interval."""
        return self._result.mean(self._column(measure), arm or self.treatment.name, self.treatment.name).interval

    def effect(self, measure: str) -> Interval:
        """Return its mean less the control's."""
        return self._result.effect(self._column(measure), treatment=self.treatment.name).interval

    def quantile(self, measure: str, level: float) -> Interval:
        """Return a quantile of a measure that is 0 or more. A run without a value counts as beyond all others."""
        found = estimates.quantile_of(np.nan_to_num(self.values(measure), nan=math.inf), level)
        column = self._column(measure)
        most = self.treatment.limits(column, self.end)[1] if column in self.treatment.columns else math.inf
        return found._replace(
            low=max(found.low, 0.0), high=min(found.high, most) if found.value <= most else found.high
        )

    def one_case(self, measure: str, unit: Unit) -> str:
        """Return a sentence on the range behind a mean, with a space before it, if the market is uncertain."""
        values = self.values(measure)
        low, high = np.nanquantile(values, (0.025, 0.975)).tolist()
        if not self._result.scenario.draws_market or low == high:
            return ""
        return f" One case may give {self.words.between(low, high, unit)}, 19 times in 20."

    def _subject(self, subject: str) -> str:
        """The control shows what all the parts of a treatment do together, and cannot tell them apart."""
        return subject if len(self.treatment.policies) == 1 else "taken together, the treatment"

    def effect_on_price(self, subject: str) -> list[str]:
        """Return sentences on how far it moves the price, and what is left of that at the end."""
        subject, words, start = self._subject(subject), self.whole.words, self.treatment.start
        effects = self._result.effects(self.treatment.name)
        if self._result.diverged[self.treatment.name] >= _SHARE_FOR_BUBBLES * self._result.replicates:
            return self._effect_before_bubbles(subject, mean_of(effects.loc[start:].iloc[0].to_numpy()).interval)
        time = peak_time(effects, self.treatment)
        at_peak, at_end = effects.loc[time].to_numpy(), effects.iloc[-1].to_numpy()
        peak, left = mean_of(at_peak).interval, mean_of(at_end).interval
        when = f"after {duration(time - start)}" if time > start else "straight away"
        later = f"after {duration(self.end - start)}"
        if peak.holds_zero:
            unclear = f"{subject} has an effect on the price that is too small to tell {when}: {words.bound(peak)}."
            # This is a second look at the same runs, so it takes more to be believed.
            return [unclear, f"{later} it {words.shift(left)}."] if mean_of(at_end).p_value < 0.01 else [unclear]
        if time == self.end:
            return [f"{subject} {words.shift(peak)} {later}."]
        sign = math.copysign(1, peak.value)
        is_peak = sign * left.value <= sign * peak.value * (1 + 1e-9)
        first = f"{subject} {words.shift(peak)}{', at its peak' if is_peak else ''} {when}."
        if left.holds_zero:
            return [first, f"{later} what is left is too small to tell: {words.bound(left)}."]
        if sign * left.value < 0:
            return [f"{first} {later.capitalize()} that has reversed, and it {words.shift(left)}."]
        stays = f"{later} what is left is {words.move(left.times(sign))}."
        share = estimates.ratio_of(at_end, at_peak).interval
        market = self._result.scenario.fixed().build(0, "control")
        is_a_bounce = abs(peak.value - left.value) < widest_spread(market)
        if share.low > 0 and share.high < 0.98 and not is_a_bounce:
            stays += f" That is {words.say(share, Unit.CHANCE)} of the peak."
        return [first, stays]

    def _effect_before_bubbles(self, subject: str, at_once: Interval) -> list[str]:
        """Later means are those of bubbles and crashes, and say nothing."""
        if at_once.holds_zero or self.treatment.start < self.treatment.done_at:
            return self.bubbles()
        return [f"{subject} {self.whole.words.shift(at_once)} straight away.", *self.bubbles()]

    def effect_on_last_price(self, subject: str) -> list[str]:
        """Return a sentence on how it moves the last price, unless bubbles or halts make that meaningless."""
        if is_about_bubbles(self._result):  # the mean of bubbles and crashes says nothing
            return []
        if self._result.halted[self.treatment.name].iloc[-1] >= _SHARE_FOR_BUBBLES:  # nor does a stale price
            return []
        subject, words, move = self._subject(subject), self.whole.words, self.effect("final_move")
        if move.holds_zero:
            return [f"{subject} has an effect on the last price that is too small to tell: {words.bound(move)}."]
        return [f"{subject} {words.shift(move)} in the end."]

    def bubbles(self) -> list[str]:
        """Return a sentence on the share of bubbles and crashes, if there are enough to matter."""
        if not is_about_bubbles(self._result):
            return []
        ours, control = (self.words.share_of_runs(self.mean("bubble_or_crash", arm)) for arm in (None, "control"))
        return [f"the market bubbles or crashes in {ours}, against {control} when left alone."]

    def effect_on_calm(self, subject: str) -> list[str]:
        """Return sentences on the chance of a bubble if there are any, the volatility and the rate of trading."""
        result = self._result
        own_period = self.treatment.start, min(max(each.until for each in self.treatment.policies), self.end)
        period = f" from {self.words.time(result.start)} to {self.words.time(result.stop)}"
        period = "" if own_period == (result.start, result.stop) else period
        volatility = (
            f"volatility over spans of {duration((result.stop - result.start) / 100)}"
            if "daily_volatility" in self.treatment.columns
            else "volatility"
        )
        lines = [*self.bubbles(), self.changes(self._subject(subject), "volatility", f"the {volatility}{period}")]
        if not self.change("activity").holds_zero:
            lines.append(self.changes("it", "activity", f"the rate of trading{period}"))
        return [line for line in lines if line]

    def change(self, measure: str) -> Interval:
        """Return its effect as a share of the control's mean. It is NaN if that is 0."""
        pairs = np.array([self.values(measure), self.values(measure, "control")])
        ours, control = pairs[:, ~np.isnan(pairs).any(axis=0)]
        if not control.any():
            return Interval(math.nan, math.nan, math.nan)
        ratio = estimates.ratio_of(ours, control).interval
        return Interval(ratio.value - 1, max(ratio.low, 0) - 1, ratio.high - 1)

    def changes(self, subject: str, measure: str, what: str) -> str:
        """Return that `change` in a sentence, or else nothing."""
        change = self.change(measure)
        if math.isnan(change.value):
            return ""
        if not change.bound:
            return f"{subject} does not change {what}."
        if change.holds_zero and change.bound > 1:
            return f"these runs are too few to tell what happens to {what}."
        if change.holds_zero:
            return (
                f"{subject} has an effect on {what} that is too small to tell: {self.words.bound(change, Unit.CHANCE)}."
            )
        size = with_interval(*change.times(math.copysign(100, change.value)), "%", most=3)
        return f"{subject} {'raises' if change.value > 0 else 'lowers'} {what} by {size}."

    def accounts(self, *more: str, says_volume: bool = True) -> list[str]:
        """Return sentences on what it traded, and on its profit.

        Args:
            more: Sentences to put between the two.
            says_volume: Whether to say what it traded. That is said only beside other policies.
        """
        words, policy = self.words, self._policy
        if policy is None or Accounts not in policy.tallies or not self.mean("volume").value:
            return []
        is_alone = len(self.treatment.policies) == 1
        traded = f"{policy.noun} traded {words.say(self.mean('volume'), Unit.UNITS)}."
        profit = f"on paper {'it' if is_alone else policy.noun} makes {words.profit(self.mean('profit'))}."
        profit += self.one_case("profit", Unit.PROFIT)
        if not math.isnan((unwound := self.mean("unwound_profit")).value):
            profit += f" Closing the position at once would leave {words.profit(unwound)}."
        return [*([traded] if says_volume and not is_alone else []), *more, profit]

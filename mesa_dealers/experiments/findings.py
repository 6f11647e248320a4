"""An experiment's question, answer, findings and warnings. Each policy supplies its own sentences."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from mesa_dealers._units import duration, named, rounded
from mesa_dealers.experiments.cautions import blew_up_first, market_warnings
from mesa_dealers.experiments.outcome import Outcome, is_about_bubbles
from mesa_dealers.experiments.treatment import Treatment, has_shared_columns
from mesa_dealers.policies import Policy
from mesa_dealers.scenarios.draws import drawn_names

if TYPE_CHECKING:
    from mesa_dealers.experiments.result import Experiment

_MOST_QUESTIONS = 3


def _paragraph(sentences: Iterable[str], title: str = "") -> str:
    """Policies that work together say some things twice."""
    first, *rest = dict.fromkeys(sentences)
    return " ".join(text[0].upper() + text[1:] for text in (f"{title}: {first}" if title else first, *rest))


def _quoted(names: Iterable[str]) -> str:
    *first, last = (f"“{name}”" for name in names)
    return f"{', '.join(first)} and {last}" if first else last


class Findings:
    def __init__(self, result: "Experiment") -> None:
        self.result = result
        self.words = result.words()
        self.treatments = list(result.policies.values())
        self._asked_for = [name for name in result.policies if name not in result.scenario.doubts]

    def _outcomes(self, treatment: Treatment) -> list[tuple[Policy, Outcome]]:
        """Of the policies that began, and that the runs can tell apart."""
        if not all(column in self.result.runs for column in treatment.columns):
            return []
        begun = [policy for policy in treatment.policies if policy.start < self.result.end]
        return [(policy, Outcome(self.result, treatment, policy)) for policy in begun]

    def _title(self, treatment: Treatment) -> str:
        return "" if self._asked_for == [treatment.name] == ["treatment"] else treatment.name

    @cached_property
    def _sentences(self) -> dict[str, list[list[str]]]:
        """By treatment and policy. The first of each answers that policy's question."""
        found = {}
        for treatment in self.treatments:
            outcomes = self._outcomes(treatment)
            whole = Outcome(self.result, treatment)
            lists = [[*policy.findings(outcome), *outcome.bubbles()] for policy, outcome in outcomes]
            found[treatment.name] = [each for each in lists if each] or [whole.effect_on_price("it")]
        return found

    def _questions(self, treatment: Treatment) -> list[str]:
        """Two who defend one target ask one question, but two equal sales are not one sale."""
        asked = list(dict.fromkeys(policy.question(self.words) for policy in treatment.policies))
        adds_up = len(asked) < len(treatment.policies) and not treatment.has_target
        return ["What do these policies do together?"] if adds_up or len(asked) > _MOST_QUESTIONS else asked

    @property
    def question(self) -> str:
        asked = {text: None for each in self.treatments for text in self._questions(each)}
        if len(self._asked_for) == 1:
            return " ".join(asked)
        lead = " ".join(asked) if len(asked) == 1 else "What prevents a bubble or a crash?" * self._is_about_bubbles
        return f"{lead} How do {_quoted(self._asked_for)} compare?".strip()

    @property
    def _is_about_bubbles(self) -> bool:
        return is_about_bubbles(self.result)

    @property
    def answer(self) -> list[str]:
        if no_answer := blew_up_first(self.result):
            return [no_answer]
        answers = []
        for each in self.treatments:
            firsts = [*(said[0] for said in self._sentences[each.name]), *Outcome(self.result, each).bubbles()]
            answers.append(_paragraph(self._range_first(each, firsts), self._title(each)))
        return answers

    @property
    def paragraphs(self) -> list[str]:
        """One for the control, one for each treatment, and those that compare."""
        if no_answer := blew_up_first(self.result):
            return [no_answer]
        paragraphs = [self._control()]
        for each in self.treatments:
            said = self._range_first(each, [*itertools.chain(*self._sentences[each.name])])
            paragraphs.append(_paragraph(said, self._title(each)))
            paragraphs += self._ranges(each)
        return [*paragraphs, *self._placebo(), *self._between_treatments()]

    def _control(self) -> str:
        result, words = self.result, self.words
        if self._is_about_bubbles:
            share = words.share_of_runs(result.mean("bubble_or_crash", "control").interval)
            first = f"Left alone, the market bubbles or crashes in {share}."
        else:
            low, high = result.paths["control"].iloc[-1].quantile([0.1, 0.9])
            first = (
                f"Left alone for {duration(result.end - result.start)}, the price moves by {words.span(low, high)} "
                "in 8 runs out of 10."
            )
        outcomes = [pair for each in self.treatments for pair in self._outcomes(each)]
        return _paragraph([first, *sorted(text for policy, outcome in outcomes for text in policy.left_alone(outcome))])

    @property
    def _uncertain(self) -> str:
        scenario = self.result.scenario
        return "the impact" if drawn_names(scenario.market) in ([], ["impact"]) else "the market"

    def _has_range(self, treatment: Treatment) -> bool:
        return self.result.scenario.is_uncertain and treatment.only_moves_price and not self._is_about_bubbles

    def _range_first(self, treatment: Treatment, sentences: list[str]) -> list[str]:
        """A mean over uncertain markets is known far better than any one case, and must not pass for it."""
        result = self.result
        if not self._has_range(treatment):
            return sentences
        ranges, words = result.ranges(treatment.name), self.words
        done = min(treatment.done_at, result.end)
        moves = []
        for time in dict.fromkeys([done, result.end]):
            row = ranges.loc[time:].iloc[0]
            when = f"after {duration(time - result.start)}" if time > result.start else "straight away"
            moves.append(f"{words.span(row['low'], row['high'])} {when}")
        first, *rest = dict.fromkeys(sentences)
        return [
            f"In one real case, 19 times in 20, the price moves by {', and by '.join(moves)}.",
            f"On average, {first}",
            *rest,
        ]

    def _ranges(self, treatment: Treatment) -> list[str]:
        result, words = self.result, self.words
        if not self._has_range(treatment):
            return []
        last = result.ranges(treatment.name).iloc[-1]
        noise, whole = words.span(last["noise_low"], last["noise_high"]), words.span(last["low"], last["high"])
        return [
            f"The range after {duration(result.end - result.start)} is {noise} from the market's noise alone, and "
            f"{whole} with the uncertainty about {self._uncertain} as well. Plan with the second."
        ]

    def _placebo(self) -> list[str]:
        result = self.result
        if not (names := result.placebo_matches):
            return []
        lines = ["Any extra dealer changes a market, so a placebo puts an ordinary dealer there for the same time."]
        measure, what = "volatility", "the volatility"
        if self._is_about_bubbles:
            measure, what = "bubble_or_crash", "that chance"
            share = self.words.share_of_runs(result.mean(measure, "placebo").interval)
            lines.append(f"With it the market bubbles or crashes in {share}.")
        for name in names:
            who = "the treatment" if name == "treatment" else f"“{name}”"
            if result.effect(measure, "placebo", name).p_value < 0.05:
                lines.append(f"{who} differs from it in {what}, so its effect is not just that of one more dealer.")
            else:
                lines.append(f"{who} cannot be told from it in {what}, so its effect may be that of any extra dealer.")
        return [_paragraph(lines)]

    def _between_treatments(self) -> list[str]:
        result, words = self.result, self.words
        names = sorted(each.name for each in self.treatments if each.only_moves_price)
        lines, alike = [], {}
        bases = [result.words(result.policies[name].start, name).base for name in names]
        if bases and max(bases) > 1.005 * min(bases) and words.in_money:
            words = replace(words, lot=1, money="", price_unit=words.price_unit or "price units")
            lines.append("They begin at different prices, so their percentages are not comparable.")
        clear = len(lines)
        for first, second in itertools.combinations(names, 2):
            difference = result.effect("final_move", first, second)
            if difference.p_value < 0.05 / math.comb(len(names), 2):  # or some pair would differ by chance
                higher, lower = (second, first) if difference.value > 0 else (first, second)
                size = words.move(difference.interval.times(math.copysign(1, difference.value)))
                lines.append(f"“{higher}” leaves the price higher than “{lower}” does, by {size}.")
            else:
                alike[_quoted((first, second))] = difference.interval
        if alike:
            who = ", or between ".join(alike) if len(lines) > clear else "these policies"
            bound = words.bound(max(alike.values(), key=lambda each: each.bound))
            lines.append(f"In what is left at the end, the runs show no difference between {who}: it is {bound}.")
        return [" ".join(lines)] if lines else []

    @property
    def method(self) -> list[str]:
        result, words = self.result, self.words
        counts = ", ".join(f"{result.diverged[arm]} {arm}" for arm in result.shown_arms)
        base = f" Percentages are of the price when a policy began, at first {words.price(float(f'{words.base:.5g}'))}."
        base += " Profits are made in the currency of the price, and turned into that of the amounts at that price."
        drawn = (
            f" Chances and reserves allow for the uncertainty about {self._uncertain}." * result.scenario.draws_market
        )
        return [
            f"{result.replicates} replicates, seed {result.seed}. Brackets hold 95% intervals, each on its own. They "
            f"cover the simulation's noise, and not the model's error: a real market may behave otherwise.{drawn}",
            f"The intervention is measured from {words.time(result.start)} to {words.time(result.stop)}."
            + (base if words.in_money else ""),
            f"Runs that diverged, which means that they moved by {self._crash_size} or ran away: {counts}.",
        ]

    @property
    def _crash_size(self) -> str:
        return named(rounded(self.result.crash_size, 0), self.words.price_unit)

    @property
    def warnings(self) -> list[str]:
        result, lines = self.result, []
        for treatment in self.treatments:
            said = [text for policy, outcome in self._outcomes(treatment) for text in policy.warnings(outcome)]
            said += [
                f"{policy.noun} would begin only at {self.words.time(policy.start)}, when the runs are over."
                for policy in treatment.policies
                if policy.start >= result.end
            ]
            lines += [_paragraph(said, self._title(treatment))] if said else []
        if count := sum(result.diverged[arm] for arm in result.shown_arms):
            lines.append(
                f"{count} of {result.replicates * len(result.shown_arms)} runs were ended when the price had moved by "
                f"{self._crash_size}. They stay in every mean with the price held there, so their moves and profits "
                "are understated."
            )
        lines += market_warnings(result)
        for (arm, reason), count in result.runs.groupby(["arm", "stop_reason"]).size().items():
            lines.append(f"{count} {arm} run(s) stopped early and keep their last price. {reason}")
        if result.is_from_earlier_release and has_shared_columns(self.treatments):
            lines.append(
                "An earlier release made these runs. It added up the policies of a treatment, and measured the control "
                "against the first target only. For each policy's own figures, run it again in a new folder."
            )
        return lines

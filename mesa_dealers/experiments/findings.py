"""An experiment's findings as plain sentences, made from its numbers."""

import itertools
import math
from typing import Any

import numpy as np

from mesa_dealers._units import duration, named, rounded, with_interval
from mesa_dealers.analysis import Estimate, estimates
from mesa_dealers.scenarios.wording import Interval, Wording


def _interval(estimate: Estimate) -> Interval:
    return estimate.value, *estimate.conf_int()


def _share(happened: Any) -> str:
    chance, low, high = (100 * each for each in estimates.chance_of(happened))
    return f"{chance:.0f}% of runs ({math.floor(low + 0.5)} to {math.floor(high + 0.5)})"


class Findings:
    def __init__(self, result: Any) -> None:
        self.result, self.words = result, Wording(result.scenario)
        self.diverges = any(result.diverged.values())

    def sentences(self) -> list[str]:
        """A paragraph for the control, one for each treatment, and those that compare."""
        result, lines = self.result, [self._control()]
        for name, policy in result.policies.items():
            parts = (
                self._defence(name) if policy.defence else self._operation(name) if policy.sign else self._other(name)
            )
            if self.diverges:
                parts.insert(0 if not policy.sign else len(parts), self._bubbles(name))
            text = " ".join([*parts, *self._accounts(name)])
            lines.append(
                text
                if list(result.policies) == ["treatment"]
                else f"{name[0].upper()}{name[1:]}: {text[0].lower()}{text[1:]}"
            )
            if result.scenario.impact and policy.sign:
                lines.append(self._ranges(name))
        return [*lines, *self._placebo(), *self._between_treatments()]

    def _control(self) -> str:
        result = self.result
        if self.diverges:
            return (
                f"Left alone, the market bubbles or crashes in {_share(result.values('bubble_or_crash', 'control'))}."
            )
        low, high = np.quantile(result.paths["control"].iloc[-1], (0.1, 0.9))
        ends = (rounded(each, (high - low) / 8) for each in (low, high))
        text = (
            f"Left alone, the price ends between {named(' and '.join(ends), result.scenario.price_unit)} from where it "
            f"stood, in 8 runs out of 10, after {duration(result.scenario.seconds - result.start)}."
        )
        if defence := next(iter(result.policies.values())).defence:
            side = "above" if defence.sign > 0 else "below"
            text += (
                f" It stays {side} {self.words.price(defence.target)} in {_share(result.values('held', 'control'))}."
            )
        return text

    def _bubbles(self, name: str) -> str:
        return f"The market bubbles or crashes in {_share(self.result.values('bubble_or_crash', name))}."

    def _shift(self, move: Interval) -> str:
        """Such as "raises the price by …"."""
        sign = 1 if move[0] >= 0 else -1
        low, high = sorted(sign * each for each in move[1:])
        return f"{'raises' if sign > 0 else 'lowers'} the price by {self.words.move((abs(move[0]), low, high))}"

    def _operation(self, name: str) -> list[str]:
        result, words = self.result, self.words
        table = result.operation(name)
        peak, left, volume, price = (
            tuple(table.loc[row, ["value", "low", "high"]])
            for row in ("peak_move", "final_move", "volume", "average_price")
        )
        if not volume[0]:
            return ["The government never traded."]
        sign, after = result.policies[name].sign, table.loc["peak_time", "value"] - result.start
        does = f"{'Buying' if sign > 0 else 'Selling'} {words.units(volume)}"
        parts = [f"{does} {self._shift(peak)}, at its peak {f'after {duration(after)}' if after else 'straight away'}."]
        later = f"After {duration(result.scenario.seconds - result.start)}"
        if left[1] <= 0 <= left[2]:
            parts.append(f"{later} no effect can be told from zero: {words.move(left)}.")
        else:
            low, high = sorted(sign * each for each in left[1:])
            parts.append(f"{later} what is left is {words.move((sign * left[0], low, high))}.")
        average = with_interval(price[0], price[1], price[2], result.scenario.price_unit)
        return [*parts, f"The average price {'paid' if sign > 0 else 'received'} is {average}."]

    def _ranges(self, name: str) -> str:
        result, words = self.result, self.words
        last, unit = result.ranges(name).iloc[-1], result.scenario.price_unit

        later = duration(result.scenario.seconds - result.start)

        def span(low: float, high: float) -> str:
            prices = [rounded(each, (high - low) / 4) for each in (low, high)]
            shares = [
                rounded(100 * each / words.initial_price, 25 * (high - low) / words.initial_price)
                for each in (low, high)
            ]
            return f"{shares[0]}% to {shares[1]}%" + f" ({named(' to '.join(prices), unit)})" * bool(unit)

        return (
            f"Those are averages. In one real case, the move after {later} may be, 19 times in 20: "
            f"{span(last['noise_low'], last['noise_high'])} from the market's noise alone, and "
            f"{span(last['low'], last['high'])} with the uncertainty about the impact as well. Plan with the second."
        )

    def _defence(self, name: str) -> list[str]:
        result, words, defence = self.result, self.words, self.result.policies[name].defence
        held = result.values("held", name)
        parts = [f"The {defence.name} at {words.price(defence.target)} held in {_share(held)}."]
        if not held.all():
            median = np.nanmedian(result.values("broke_at", name)) - defence.start
            parts.append(f"Where it broke, that was typically after {duration(median)}.")
        units, low, high = result.budget_for(0.95, name)
        takes = words.units((units, low, high))
        if math.isinf(high):
            takes = f"about {words.units((units, units, units))}, though {len(held)} runs are too few to bound that"
        parts.append(f"Holding it 19 times in 20 takes {takes}.")
        return [*parts, f"On average the government spent {words.units(_interval(result.mean('volume', name)))}."]

    def _other(self, name: str) -> list[str]:
        result, parts = self.result, []
        if not self.diverges:
            move = _interval(result.effect("final_move", treatment=name))
            unclear = f"has no effect on the last price that can be told from zero: {self.words.move(move)}"
            parts.append(f"It {unclear if move[1] <= 0 <= move[2] else self._shift(move) + ' in the end'}.")
        for measure, what in (("volatility", "Volatility"), ("activity", "The rate of trading")):
            pairs = np.array([result.values(measure, arm) for arm in (name, "control")])
            ours, control = pairs[:, ~np.isnan(pairs).any(axis=0)]
            if (
                control.any()
                and (ratio := _interval(estimates.ratio_of(ours, control)))
                and not ratio[1] <= 1 <= ratio[2]
            ):
                parts.append(f"{what} is {with_interval(*ratio)} times the control's.")
        if "halts" in result.measures and (halts := result.mean("halts", name)).value:
            share = (
                100 * each / (result.scenario.seconds - result.start)
                for each in _interval(result.mean("time_halted", name))
            )
            halted = with_interval(next(share), next(share), next(share), "%")
            parts.append(
                f"Trading is halted {with_interval(*_interval(halts), 'times')} a run, for {halted} of the time."
            )
        return parts

    def _accounts(self, name: str) -> list[str]:
        result, words = self.result, self.words
        if not result.mean("volume", name).value:
            return []
        paper, unwound = (words.profit(_interval(result.mean(each, name))) for each in ("profit", "unwound_profit"))
        return [f"On paper it makes {paper}. Closing the position at once would leave {unwound}."]

    def _placebo(self) -> list[str]:
        result = self.result
        name, policy = next(iter(result.policies.items()))
        if "placebo" not in result.paths or not policy.adds_dealers:
            return []
        measure = "bubble_or_crash" if self.diverges else "volatility"
        text = "Any extra dealer changes a market, so a placebo puts an ordinary dealer there for the same time."
        if self.diverges:
            text += f" With it the market bubbles or crashes in {_share(result.values(measure, 'placebo'))}."
        who = "The treatment" if name == "treatment" else f"The treatment “{name}”"
        if not result.effect(measure, "placebo", name).p_value < 0.05:
            return [f"{text} {who} cannot be told from it, so its effect may be that of any extra dealer."]
        how = "in that" if self.diverges else "in the volatility that it gives"
        return [f"{text} {who} differs from it {how}, so its effect is not just that of one more dealer."]

    def _between_treatments(self) -> list[str]:
        result, lines = self.result, []
        operations = [name for name, policy in result.policies.items() if policy.sign and not policy.defence]
        alike = []
        for first, second in itertools.combinations(operations, 2):
            difference = result.effect("final_move", first, second)
            if difference.p_value < 0.05 / math.comb(len(operations), 2):  # or some pair would differ by chance
                value, low, high = _interval(difference)
                low, high = sorted((abs(low), abs(high)))
                side, size = "higher" if value > 0 else "lower", self.words.move((abs(value), low, high))
                lines.append(f"“{second}” leaves the price {side} than “{first}” does, by {size}.")
            else:
                alike.append(f"“{first}” and “{second}”")
        if alike:
            who = "these policies" if not lines else ", or between ".join(alike)
            lines.append(f"In what is left at the end, the runs show no difference between {who}.")
            if all(result.policies[name].exact_path for name in operations):
                lines[-1] += (
                    " In this model each unit leaves the same lasting move whenever it is traded, so a schedule "
                    "changes only the way there and the price paid."
                )
        return [" ".join(lines)] if lines else []

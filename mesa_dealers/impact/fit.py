"""`fit_impact`: how far real operations moved the price, and for how long."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mesa_dealers._checks import choice
from mesa_dealers._display import notebook_html
from mesa_dealers._messages import Message, Name
from mesa_dealers._parameters import moment, money
from mesa_dealers._units import duration, read_seconds, rounded, with_interval
from mesa_dealers._units import money as in_words
from mesa_dealers.analysis import Estimate
from mesa_dealers.analysis.estimates import Floats, as_table
from mesa_dealers.impact import event_study
from mesa_dealers.impact.episodes import PREFIX, read_episodes
from mesa_dealers.impact.law import PRIOR_ERRORS, Law, Observed, Values
from mesa_dealers.impact.scaling import rescaled, scaled_scenario
from mesa_dealers.scenarios.scenario import Scenario
from mesa_dealers.storage import files, formats
from mesa_dealers.ticks.time_columns import checked_zone

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mesa_dealers.calibration.market_fit import Calibration

HORIZONS = ("1h", "2h", "4h", "8h", "12h", "24h")
FEWEST_EPISODES, MOST_EPISODES = 4, 500
JAPAN = Path(__file__).with_name("japan.csv")
_NAMES = ("size", "exponent", "permanence", "half_life")


def fit_impact(
    prices: event_study.Source | Sequence[event_study.Source] | None,
    episodes: files.PathLike | pd.DataFrame,
    *,
    horizons: Sequence[float | str] = HORIZONS,
    bar_time: str = "start",
    timezone: str | None = None,
    episodes_timezone: str | None = None,
    day_first: bool | None = None,
    **reader_options: Any,
) -> "ImpactFit":
    """Measure past operations. `prices` are ticks or bars, as a file, a table or a list of them.

    `episodes` is a file or a table for `read_operations`. "japan" names the eleven operations that
    come with the package; their moves come too, so `prices` may then be None.

    Moves are measured at the `horizons`. `bar_time` says whether a bar's time is its "start" or its "end". `timezone`
    is the zone of times that name none, and `episodes_timezone` that of the episodes, if it differs. Keywords such
    as `episodes_scale` and `episodes_side` go to `read_operations` without their prefix, and others to `read_ticks`.
    """
    choice("bar_time", bar_time, ("start", "end"))
    for zone in filter(None, (timezone, episodes_timezone)):
        checked_zone(zone)
    is_japan = isinstance(episodes, str) and episodes == "japan" and not Path(episodes).exists()
    own = {name.removeprefix(PREFIX): reader_options.pop(name) for name in [*reader_options] if name.startswith(PREFIX)}
    shared = {"timezone": episodes_timezone or timezone, "day_first": day_first}
    table = read_episodes(JAPAN if is_japan else episodes, shared | own)
    if not FEWEST_EPISODES <= len(table) <= MOST_EPISODES:
        raise ValueError(
            f"There are {len(table):,} episode(s). A fit takes at least {FEWEST_EPISODES}, since it has to measure "
            f"how they differ, and at most {MOST_EPISODES}."
        )
    notes: list[str] = [] if is_japan else list(table.attrs["notes"])  # how our own table was read is no news
    paths = None
    measured = {read_seconds(name.removeprefix("move_")): name for name in table if name.startswith("move_")}
    if prices is None:
        if not measured or any(isinstance(each, str) for each in measured):
            raise ValueError("Give prices, or else episodes with their moves in percent, in columns such as move_4h.")
        times = np.array(sorted(measured))
        moves = table[[measured[each] for each in times]].to_numpy(float)
        ages = np.broadcast_to(times, moves.shape)
    else:
        times = np.unique([moment(Message("Each of {horizons}"), each) for each in np.array(horizons, object).flat])
        if len(times) < 3 or not times[0]:
            raise ValueError(Message("Give three or more {horizons} above 0, or the fading cannot be told."))
        options = reader_options | {"timezone": timezone, "day_first": day_first}
        series = event_study.read_prices(prices, bar_time, options, notes)
        _check_clocks(series, table, notes)
        moves, ages = event_study.moves_after(series, table, times)
        event_study.check_covered(series, table, moves)
        grid = times[-1] * np.r_[np.linspace(-0.125, 0, 13), np.linspace(0, 1, 97)[1:]]
        onsets = table["time"].to_numpy()
        levels = series.at(onsets[:, None] + grid)[0] - series.at(onsets, onset=True)[0][:, None]
        paths = pd.DataFrame((event_study.signs(table)[:, None] * levels).T, grid, table["label"])
    if closed := int(np.isnan(moves).sum()):
        share = f"{closed} of {moves.size} moves"
        notes.append(f"{share} fall where there are no prices, as at weekends, and were left out.")
    if near := int(np.sum(np.diff(table["time"]) < 3 * times[-1])):
        soon = duration(3 * times[-1])
        notes.append(f"{near} episode(s) follow another within {soon}. Their effects are taken to add up.")
    columns = table["time"].to_numpy(), event_study.signs(table), table["amount"].to_numpy(float)
    observed = Observed(*columns, moves, np.where(np.isnan(moves), times, ages), times)
    return ImpactFit(table[["label", "time", "side", "amount"]], notes, Law.fit(observed), paths)


def _check_clocks(series: event_study.Prices, table: pd.DataFrame, notes: list[str]) -> None:
    if series.dated != table.attrs["dated"]:
        raise ValueError("The prices and the episodes must both have dates, or both count seconds from one moment.")
    if series.zoned != table.attrs["zoned"]:
        which, option = ("episodes", "episodes_timezone") if series.zoned else ("prices", "timezone")
        assumed = f"The {which} name no time zone, and were taken for UTC."
        notes.append(Message("{} If that is wrong, pass {}.", assumed, Name(option)))
    if hours := event_study.misalignment(series, table):
        seen = f"The sharp moves come about {abs(hours)} hour(s) {'after' if hours > 0 else 'before'} the episodes"
        doubt = Message("{}, so the two clocks may differ. Check {timezone}, {episodes_timezone} and {bar_time}.", seen)
        notes.append(Message("WARNING: {}", doubt))
        warnings.warn(doubt, stacklevel=3)


@dataclass(frozen=True)
class ImpactFit:
    """Moves are changes of the log price since an operation began, in percent, in the intended direction."""

    episodes: pd.DataFrame
    notes: list[str]
    law: Law = field(repr=False)
    paths: pd.DataFrame | None = field(repr=False)  # each episode's move by the second, if there were prices

    @property
    def reference_amount(self) -> float:
        """The amount to which `size` refers."""
        return self.law.observed.reference

    @property
    def moves(self) -> pd.DataFrame:
        """Each episode's move at each horizon, in seconds."""
        observed = self.law.observed
        return pd.DataFrame(observed.moves, pd.Index(self.episodes["label"], name="episode"), observed.horizons)

    @cached_property
    def _laws_without(self) -> list[Law]:
        return [Law.fit(self.law.observed, without=k, start=self.law) for k in range(len(self.episodes))]

    @cached_property
    def _errors(self) -> Values:
        """The larger of the likelihood's and the jackknife's, which does not rely on the model of the noise."""
        jackknife = np.var([law.values for law in self._laws_without], axis=0) * (self.law.count - 1)
        return Values(*np.sqrt(np.maximum(np.diag(self.law.covariance), jackknife)).tolist())

    @property
    def estimates(self) -> dict[str, Estimate]:
        """The `size` of the move at the first horizon, its `exponent` in the amount, the share that stays
        (`permanence`), the `half_life` of the rest in seconds, and the `scatter` of the size between episodes.
        """
        values, errors, freedom = self.law.values, self._errors, self.law.freedom
        half_life, scatter = self.law.observed.half_life(values), self.law.noise.scatter
        return {
            "size": Estimate(values.size, errors.size, freedom),
            "exponent": Estimate(values.exponent, errors.exponent, freedom),
            "permanence": Estimate(values.permanence, errors.permanence, freedom),
            "half_life": Estimate(half_life, half_life * errors.log_half_life, freedom),
            "scatter": Estimate(scatter, scatter / math.sqrt(2 * freedom), freedom),
        }

    @property
    def undetermined(self) -> list[str]:
        """The values that the data cannot settle. They then rest largely on what is assumed."""
        values, errors = self.law.values, self._errors
        if errors.size > abs(values.size) / 2:  # without a move there is nothing to grow or to fade
            return list(_NAMES)
        loose = {
            "exponent": errors.exponent > PRIOR_ERRORS.exponent / 2,
            "permanence": errors.permanence > 0.2,
            "half_life": errors.log_half_life > 0.55 or 1 - values.permanence < 2 * errors.permanence,
        }
        return [name for name, is_loose in loose.items() if is_loose]

    def summary(self) -> pd.DataFrame:
        """Each estimate with its error and 95% interval, and whether the data `determined` it."""
        table = as_table(self.estimates)
        table.loc["permanence", ["low", "high"]] = table.loc["permanence", ["low", "high"]].clip(0, 1)
        for name in ("half_life", "scatter"):  # these are positive, so their intervals are in proportion
            value, high = table.loc[name, ["value", "high"]]
            table.loc[name, ["low", "high"]] = value * np.exp(np.array([-1, 1]) * min(high / value - 1, 50))
        return table.assign(determined=[name not in self.undetermined for name in table.index])

    def predict(self, amount: float | str, seconds: float | str) -> Estimate:
        """The move of one new operation. Its interval carries the scatter between episodes, the market's noise and
        the errors of the fit.
        """
        amount, seconds = money("amount", amount), moment("seconds", seconds)
        seen = self.law.observed
        if not seen.amounts.min() <= amount <= seen.amounts.max():
            span = f"{in_words(seen.amounts.min())} to {in_words(seen.amounts.max())}"
            warnings.warn(f"{in_words(amount)} is outside the range of amounts seen, {span}.", stacklevel=2)
        if seconds > seen.horizons[-1]:
            warnings.warn(f"The episodes were followed for only {duration(seen.horizons[-1])}.", stacklevel=2)
        return _prediction(self.law, amount, seconds)

    @cached_property
    def left_out(self) -> pd.DataFrame:
        """Each move beside what the other episodes predict for it, and beside their mean move at that horizon."""
        seen, rows = self.law.observed, []
        for k, law in enumerate(self._laws_without):
            others = pd.DataFrame(np.delete(seen.moves, k, axis=0)).mean()
            overlap = seen.expected(law.values)[k]
            for j in np.flatnonzero(~np.isnan(seen.moves[k])):
                alone = _prediction(law, seen.amounts[k], seen.ages[k, j])
                low, high = np.array(alone.conf_int()) + overlap[j] - alone.value
                row = self.episodes["label"][k], seen.amounts[k], seen.horizons[j], seen.moves[k, j]
                rows.append((*row, overlap[j], low, high, others[j]))
        columns = "episode amount seconds move predicted low high same_move"
        return pd.DataFrame(rows, columns=columns.split())

    @property
    def accuracy(self) -> dict[str, float]:
        """Root mean square errors, in points of percent, of three ways to predict an episode from the others, and
        the share of moves that lie within the fit's intervals.
        """
        table = self.left_out
        guesses = {"fit": table["predicted"], "same_move": table["same_move"], "no_effect": 0}
        errors = {name: math.sqrt(((table["move"] - guess) ** 2).mean()) for name, guess in guesses.items()}
        return errors | {"covered": float(table["move"].between(table["low"], table["high"]).mean())}

    @property
    def findings(self) -> list[str]:
        """What the fit found, in a few plain sentences."""
        accuracy = self.accuracy
        first = self.law.observed.horizons[0]
        size, exponent, stays, half_life = self.summary().loc[list(_NAMES), ["value", "low", "high"]].to_numpy(float)
        amounts = self.law.observed.amounts
        one = self.predict(float(np.clip(self.reference_amount, amounts.min(), amounts.max())), first)
        low, high = (rounded(end, one.error) for end in one.conf_int())
        likeliest, shortest, longest = map(duration, half_life)
        fading = f"Of the first move, {_said(100 * stays, '%')} stays. "
        fading += f"The rest halves in {likeliest} ({shortest} to {longest})."
        if stays[0] > 0.99:
            fading = f"No fading shows, though as little as {stays[1]:.0%} of the first move may stay."
        lines = [
            f"In {len(self.episodes)} operations, one of {in_words(self.reference_amount)} moved the price by "
            f"{_said(size, '%')} on average after {duration(first)}. A single one may give {low}% to {high}%.",
            f"Twice the amount moves it {_said(2**exponent)} times as far. {fading}",
            f"Predicting each episode from the others misses by {accuracy['fit']:.2f} points of percent, against "
            f"{accuracy['same_move']:.2f} for the same move whatever the amount and {accuracy['no_effect']:.2f} for no "
            f"effect. Of those moves, {accuracy['covered']:.0%} lie within their 95% intervals.",
        ]
        if loose := self.undetermined:
            names = ", ".join(name.replace("_", "-") for name in loose)
            lines.insert(2, f"The data cannot determine: {names}. Those figures rest in part on what is assumed.")
        return lines

    def scenario(
        self,
        market: "Calibration | Mapping[str, float | str | None]",
        amount: float | str,
        *,
        side: str = "sell",
        seconds: float | str = "24h",
        price: float | None = None,
        volatility: float | None = None,
    ) -> Scenario:
        """An operation at once in a `market`, which is a result of `calibrate` or a dict of parameters.

        It sets `lot`, `permanence` and `half_life` so that this amount moves the price as the fit predicts. The
        model's impact is in proportion to the amount, so that holds near this amount only. The market is first
        scaled to a `price` and a daily `volatility` in percent, if you give them.
        """
        self.predict(amount, 0)  # for its checks and warnings
        amount, seconds = money("amount", amount), moment("seconds", seconds)
        parameters = rescaled(dict(market.parameters if hasattr(market, "parameters") else market), price, volatility)
        return scaled_scenario(self.law, parameters, amount, side, seconds, volatility)

    def __repr__(self) -> str:
        size = f"{self.law.values.size:.2g}% for {in_words(self.reference_amount)}"
        return f"Impact of {len(self.episodes)} operations: {size}"

    def _repr_html_(self) -> str:
        return notebook_html(self, self.summary(), self.findings)

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Each episode's path beside the fit."""
        from mesa_dealers import plots

        return plots.episodes(self, figure=figure)

    def save(self, folder: files.PathLike) -> Path:
        """Write the report and the numbers. Returns the folder, which is a new one if need be."""
        from mesa_dealers.impact.report import impact_report

        folder = files.new_folder(folder)
        files.write_table(folder / "left_out.csv", self.left_out)
        files.write_json(folder / "impact.json", self.to_dict())
        impact_report(self).save(folder)
        return folder

    def to_dict(self) -> dict[str, Any]:
        """What `impact.json` holds."""
        return {
            **formats.stamp("impact"),
            "findings": self.findings,
            "reference_amount": self.reference_amount,
            "estimates": self.summary().to_dict("index"),
            "accuracy": self.accuracy,
            "horizons": self.law.observed.horizons,
            "episodes": self.episodes.assign(moves=list(self.law.observed.moves)).to_dict("records"),
            "notes": self.notes,
        }


def _prediction(law: Law, amount: float, seconds: float) -> Estimate:
    move = law.observed.move(law.values, amount, seconds)
    return Estimate(float(move), math.sqrt(law.variance(amount, seconds)), law.freedom)


def _said(interval: Floats, unit: str = "") -> str:
    value, low, high = interval
    return with_interval(value, low, high, unit)

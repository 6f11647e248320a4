"""`fit_impact`: how far real operations moved the price, and for how long."""

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mesa_dealers import _parameters, _units
from mesa_dealers._checks import InputTypeError, choice, must_be
from mesa_dealers._display import notebook_html
from mesa_dealers._docstrings import documented
from mesa_dealers._meanings import FITTING, READING, SHARED
from mesa_dealers._messages import Message
from mesa_dealers._parameters import moment
from mesa_dealers._units import DAY, duration
from mesa_dealers.analysis import Estimate
from mesa_dealers.analysis.estimates import as_table
from mesa_dealers.impact import event_study, japan
from mesa_dealers.impact.episodes import PREFIX, read_episodes
from mesa_dealers.impact.estimation import Fitted, fit_law
from mesa_dealers.impact.findings import findings, wrong_way
from mesa_dealers.impact.law import INSTANT, Law, Orders
from mesa_dealers.impact.prices import Source, read_prices
from mesa_dealers.impact.scaling import daily_volatility, rescaled, trend_gain, with_impact
from mesa_dealers.market import Market
from mesa_dealers.scenarios.scenario import Scenario
from mesa_dealers.storage import files, formats
from mesa_dealers.ticks.time_columns import checked_zone

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mesa_dealers.calibration.market_fit import Calibration

FEWEST_EPISODES, MOST_EPISODES = 4, 5000
_IN_PROPORTION = ("half_life", "scatter", "memory")  # these are positive, and so are their intervals
Earlier = Sequence[tuple[float | str, float | str]]


@documented(READING, FITTING)
def fit_impact(
    prices: Source | Sequence[Source] | None,
    episodes: files.PathLike | pd.DataFrame,
    *,
    horizons: event_study.Horizons = None,
    bar_time: str = "start",
    timezone: str | None = None,
    episodes_timezone: str | None = None,
    day_first: bool | None = None,
    pair: str | None = None,
    money: str | None = None,
    **reader_options: Any,
) -> "ImpactFit":
    """Measure how far past operations moved the price, and for how long.

    Args:
        prices: Ticks, bars or daily closes, as a file, a table or a list of them. Japan's operations need none.
        episodes: The operations, as a file or a table for `read_operations`. "japan" names Japan's since June 1995,
            "japan_timed" the eleven whose onsets are known, and "japan_all" those since 1991.
        **reader_options: Those such as `episodes_scale` go to `read_operations` without their prefix, and the others to
            `read_ticks`.

    Returns:
        An `ImpactFit`.

    Example:
        >>> fit = fit_impact(None, "japan_timed")
        >>> round(fit.predict("20bn", "4h").value)  # percent
        2
    """
    choice("bar_time", bar_time, ("start", "end"))
    for zone in filter(None, (timezone, episodes_timezone)):
        checked_zone(zone)
    for name, text in (("pair", pair), ("money", money)):
        if not isinstance(text, str | None):
            raise InputTypeError(must_be(name, "text", text))
    own = {name.removeprefix(PREFIX): reader_options.pop(name) for name in [*reader_options] if name.startswith(PREFIX)}
    own = {"timezone": episodes_timezone or timezone, "day_first": day_first} | own
    is_shipped = isinstance(episodes, str) and episodes.lower() in japan.NAMES and not Path(episodes).is_file()
    shipped = str(episodes).lower() if is_shipped else ""
    notes: list[str] = []
    if prices is None and horizons is not None:
        notes.append(Message("Without prices the moves are those of the table, so {horizons} was not used."))
    series = None
    if prices is not None:
        series = read_prices(prices, bar_time, reader_options | {"timezone": timezone, "day_first": day_first}, notes)
    if shipped and series is None:
        table, study = japan.measured(shipped)
    else:
        table = read_episodes(japan.operations(shipped, series.bar >= DAY) if shipped and series else episodes, own)
        if not FEWEST_EPISODES <= len(table) <= MOST_EPISODES:
            raise ValueError(
                f"There are {len(table):,} episode(s). A fit takes at least {FEWEST_EPISODES}, since it has to measure "
                f"how they differ, and at most {MOST_EPISODES:,}."
            )
        notes = ([] if shipped else table.attrs["notes"]) + notes  # how our own table was read is no news
        study = event_study.from_prices(series, table, horizons, notes) if series else event_study.from_table(table)
    money = money or ("$" if shipped else table.attrs["currency"] or "")
    if not money:
        notes.append(Message("The amounts name no currency. {money} gives the report one."))
    if not pair:
        pair = "dollar-yen" if shipped else f"the price ({series.name})" if series and series.name else "the price"
    source = _source(table, "Japan's" if shipped else "real")
    fitted = fit_law(study.observed)
    last_price = math.exp(series.level[-1] / 100) if series else None
    return ImpactFit(
        table[["label", "time", "side", "amount"]], notes, pair, money, source, fitted, study.paths, last_price
    )


def _source(episodes: pd.DataFrame, whose: str) -> str:
    counted = f"{len(episodes):,} {'of ' * (whose != 'real')}{whose} operations"
    if not episodes.attrs.get("dated", True):
        return counted
    first, last = episodes["label"].iloc[[0, -1]].str[:4]
    return f"{counted} in {first}" if first == last else f"{counted} from {first} to {last}"


@documented(methods=SHARED | FITTING)
@dataclass(frozen=True)
class ImpactFit:
    """The result of `fit_impact`.

    Moves are changes of the log price since an operation began, in percent, in the intended direction.

    Attributes:
        episodes: Each operation's `label`, `time`, `side` and `amount`.
        notes: What was read, guessed and left out.
        pair: The market's name.
        money: The amounts' currency.
        source: Words such as "11 of Japan's operations from 2010 to 2024".
        fitted: The law with its errors, for this class's own use.
        paths: Each operation's move by the second, if there were prices.
        last_price: The last of those prices.
    """

    episodes: pd.DataFrame
    notes: list[str]
    pair: str
    money: str
    source: str
    fitted: Fitted = field(repr=False)
    paths: pd.DataFrame | None = field(repr=False)
    last_price: float | None = None

    @property
    def law(self) -> Law:
        """The central values of `estimates`, as attributes."""
        return self.fitted.law

    @property
    def reference_amount(self) -> float:
        """The amount to which `size` refers."""
        return self.law.reference

    @property
    def moves(self) -> pd.DataFrame:
        """Each episode's move at each horizon, in seconds."""
        observed = self.fitted.observed
        return pd.DataFrame(observed.moves, pd.Index(self.episodes["label"], name="episode"), observed.horizons)

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """The `size` of a lone operation's move at the first horizon, its `exponent` in the amount, the share of its
        peak that stays (`permanence`), the `half_life` of the rest, the `scatter` of the size between operations, and
        the `memory` of earlier ones. Times are in seconds. `lean` is there if the fit corrects for one.
        """
        fitted = self.fitted

        def of(name: str) -> Estimate:
            unknown = fitted.unknowns[name]
            found = fitted.estimate(lambda law: unknown.searched(getattr(law, name)))
            value = unknown.value(found.value)
            return Estimate(value, found.error * (value if unknown.in_proportion else 1), found.freedom)

        doubt = max(fitted.jackknife(lambda other: math.log(other.noise.scatter)), (2 * fitted.freedom) ** -0.5)
        scatter = Estimate(fitted.noise.scatter, fitted.noise.scatter * doubt, fitted.freedom)
        estimates = {name: of(name) for name in ("size", "exponent", "permanence", "half_life")}
        estimates |= {"scatter": scatter, "memory": of("memory")}
        return estimates | ({"lean": of("lean")} if "lean" in fitted.unknowns else {})

    @property
    def undetermined(self) -> list[str]:
        """The values that the data cannot settle. They then rest largely on what is assumed."""
        found = self.estimates
        permanence, half_life = found["permanence"], found["half_life"]
        loose = {
            "size": found["size"].error > found["size"].value / 2,
            "exponent": found["exponent"].error > 0.12,
            "permanence": permanence.error > 0.2,
            "half_life": half_life.error > 0.55 * half_life.value or 1 - permanence.value < 2 * permanence.error,
            "memory": found["memory"].error > 0.7 * found["memory"].value,
        }
        # Without a move there is nothing to grow or to fade.
        return [name for name, is_loose in loose.items() if is_loose or loose["size"]]

    def summary(self) -> pd.DataFrame:
        """Return each estimate with its error and 95% interval, and whether the data `determined` it."""
        table = as_table(self.estimates)
        for name, highest in (("size", math.inf), ("exponent", 1), ("permanence", 1)):
            table.loc[name, ["low", "high"]] = table.loc[name, ["low", "high"]].clip(0, highest)
        for name in _IN_PROPORTION:
            value, high = table.loc[name, ["value", "high"]]
            table.loc[name, ["low", "high"]] = value * np.exp(np.array([-1, 1]) * min(high / value - 1, 50))
        return table.assign(determined=[name not in self.undetermined for name in table.index])

    def predict(self, amount: float | str, seconds: float | str, after: Earlier = ()) -> Estimate:
        """Predict the move of one new operation.

        Args:
            amount: Its size in money, such as "20bn".
            seconds: The time since it began: seconds, or as in "4h".
            after: Earlier operations on the same side, each as the trading time since it and its amount, such as
                `[("2d", "39.5bn")]`. They have deepened the book, and what fades of their moves counts against it.

        Returns:
            The move in percent. Its interval carries the scatter between operations, the market's noise and the errors
            of the fit.
        """
        amount, seconds = _parameters.money("amount", amount), moment("seconds", seconds)
        orders = _orders(amount, after)
        seen = self.fitted.observed
        if not seen.amounts.min() <= amount <= seen.amounts.max():
            given, least, most = (
                _units.money(each, self.money) for each in (amount, *np.quantile(seen.amounts, [0, 1]))
            )
            warnings.warn(f"{given} is outside the range of amounts seen, {least} to {most}.", stacklevel=2)
        if seconds > seen.horizons[-1]:
            warnings.warn(f"The episodes were followed for only {duration(seen.horizons[-1])}.", stacklevel=2)
        if seconds < seen.horizons[0] and seen.inside_bar.all():
            warnings.warn(f"These prices show nothing shorter than {duration(seen.horizons[0])}.", stacklevel=2)
        if wrong_way(self):
            warnings.warn("The price ran against these operations, which hides their effect.", stacklevel=2)
        return self.fitted.prediction(orders, seconds)

    @cached_property
    def left_out(self) -> pd.DataFrame:
        """Each move beside what the other campaigns predict for it, and beside their mean move at that horizon."""
        seen = self.fitted.observed
        predicted, reach, same = np.empty((3, *seen.moves.shape))
        for fold, other in enumerate(self.fitted.without_each_fold):
            own = seen.folds == fold
            predicted[own] = seen.expected(other.law)[own]
            reach[own] = other.reach * other.spread(seen.orders, seen.orders.times[own, None], seen.ages[own])
            same[own] = pd.DataFrame(seen.moves[~own]).mean()
        known = ~np.isnan(seen.moves)
        rows, columns = np.nonzero(known)
        return pd.DataFrame(
            {
                "episode": self.episodes["label"].to_numpy()[rows],
                "amount": seen.amounts[rows],
                "seconds": seen.horizons[columns],
                "move": seen.moves[known],
                "predicted": predicted[known],
                "low": (predicted - reach)[known],
                "high": (predicted + reach)[known],
                "same_move": same[known],
            }
        )

    @property
    def accuracy(self) -> dict[str, float]:
        """Root mean square errors, in points of percent, of three ways to predict a campaign from the others, and
        the share of moves that lie within the fit's intervals. Moves over several days are not counted, since in a
        campaign they repeat the single days.
        """
        table = self.left_out[self.left_out["seconds"] <= max(DAY, self.law.first)]
        guesses = {"fit": table["predicted"], "same_move": table["same_move"], "no_effect": 0}
        errors = {name: math.sqrt(((table["move"] - guess) ** 2).mean()) for name, guess in guesses.items()}
        return errors | {"covered": float(table["move"].between(table["low"], table["high"]).mean())}

    @property
    def findings(self) -> list[str]:
        """What the fit found, in a few plain sentences."""
        return findings(self)

    def scenario(
        self,
        market: "Calibration | Mapping[str, float | str | None] | Scenario | str",
        amount: float | str,
        *,
        side: str = "sell",
        seconds: float | str = "24h",
        price: float | None = None,
        volatility: float | None = None,
    ) -> Scenario:
        """Return a scenario of one operation at once, in a market with the fitted impact.

        The market is the same whatever the amount and the side. Each replicate draws its own impact, as one more
        operation might have it.

        Args:
            market: A result of `calibrate`, a dict of a market's parameters, or a scenario.
            amount: The operation's size in money, such as "20bn".
            seconds: The length of a run: seconds, or as in "24h".
        """
        choice("side", side, ("buy", "sell"))
        if wrong_way(self) or self.law.size < self.fitted.error(lambda law: law.size):
            raise ValueError(
                "These operations did not clearly move the price their way, so they give no scale. Check their sides."
            )
        self.predict(amount, self.law.first)  # for its checks and warnings
        amount, seconds = _parameters.money("amount", amount), moment("seconds", seconds)
        if isinstance(market, Scenario | str):
            base = Scenario.load(market)
            if base.dealers:
                raise ValueError(
                    f"{base.name} has groups of dealers. Name a scenario of equal ones, as calibrate writes."
                )
            market = base.market_parameters()
        parameters = rescaled(dict(market.parameters if hasattr(market, "parameters") else market), price, volatility)
        own, real = volatility or daily_volatility(parameters), self.fitted.noise.walk
        if volatility is None and not real / 2 < own < 2 * real:
            text = (
                "This market moves by {:.2g}% a day, and the prices around the operations by about {:.2g}%. The ranges "
                "of an experiment will be far off, unless you give that {volatility}."
            )
            warnings.warn(Message(text, own, real), stacklevel=2)
        parameters, draws = with_impact(parameters, self.fitted)
        what = f"{side.capitalize()}ing {_units.money(amount, self.money)} at once"
        description = f"{what}, with the impact of {self.source}."
        if abs((gain := trend_gain(Market(**parameters, rng=0))) - 1) > 0.1:
            description += f" With these dealers' trend, a gradual order moves the price {gain:.2g} times as far."
        return Scenario(
            name="operation",
            description=description,
            seconds=seconds,
            replicates=400,
            placebo=False,
            money=self.money,
            market=parameters,
            impact={"source": self.source, "largest": self.episodes["amount"].max(), "draws": draws},
            interveners=[{"kind": "government", "side": side, "amount": amount, "schedule": "at_once"}],
        )

    def __repr__(self) -> str:
        size = f"{self.law.size:.2g}% for {_units.money(self.reference_amount, self.money)}"
        if wrong_way(self):
            size = "hidden, since the price ran against them"
        elif self.law.size < self.fitted.error(lambda law: law.size):
            size = "too small to tell"
        return f"Impact of {len(self.episodes)} operations: {size}"

    def _repr_html_(self) -> str:
        return notebook_html(self, self.summary(), self.findings)

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Return a figure with each episode's path beside the fit."""
        from mesa_dealers import plots

        return plots.episodes(self, figure=figure)

    def save(self, folder: files.PathLike) -> Path:
        """Return the folder into which it has written the report and the numbers."""
        from mesa_dealers.impact.report import impact_report

        folder = files.new_folder(folder)
        files.write_table(folder / "left_out.csv", self.left_out)
        files.write_json(folder / "impact.json", self.to_dict())
        impact_report(self).save(folder)
        return folder

    def to_dict(self) -> dict[str, Any]:
        """Return what `impact.json` holds."""
        return {
            **formats.stamp("impact"),
            "findings": self.findings,
            "pair": self.pair,
            "money": self.money,
            "reference_amount": self.reference_amount,
            "estimates": self.summary().to_dict("index"),
            "law": asdict(self.law),
            "accuracy": self.accuracy,
            "horizons": self.fitted.observed.horizons,
            "episodes": self.episodes.assign(moves=list(self.fitted.observed.moves)).to_dict("records"),
            "notes": self.notes,
        }


def _orders(amount: float, after: Earlier) -> Orders:
    """The earlier operations, and then the new one at time 0."""
    try:
        pairs = [(ago, earlier) for ago, earlier in (each if not isinstance(each, str) else () for each in after)]
    except (TypeError, ValueError):
        wanted = 'a list of times ago and amounts, such as [("2d", "5bn")]'
        raise InputTypeError(must_be("after", wanted, after)) from None
    a_time, an_amount = Message("A time in {after}"), Message("An amount in {after}")
    for ago, _ in pairs:
        if isinstance(ago, str) and re.fullmatch(r"[\d.\s]+m\s*", ago):
            raise ValueError(
                Message('{} of {!r} could be minutes or months. Write "3min", or days as in "65d".', a_time, ago)
            )
    rows = sorted((-max(moment(a_time, ago), INSTANT), _parameters.money(an_amount, earlier)) for ago, earlier in pairs)
    return Orders(*np.transpose([*rows, (0.0, amount)]))

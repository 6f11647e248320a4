"""A scenario: a market, its dealers, interveners and events, in TOML or in Python."""

import inspect
import warnings
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from mesa_dealers._checks import choice, suggestion
from mesa_dealers._display import named_values, notebook_html
from mesa_dealers._docstrings import documented
from mesa_dealers._messages import message_of
from mesa_dealers._parameters import MARKET, MAX_TICKS, STRATEGY, Seed, Values, as_seed, units_of
from mesa_dealers._parameters.declaring import distance
from mesa_dealers._units import duration
from mesa_dealers.market import Market
from mesa_dealers.market.crediting import Member, credit
from mesa_dealers.policies.daily import Days
from mesa_dealers.policies.policy import Policy
from mesa_dealers.policies.visit import Visit
from mesa_dealers.scenarios import draws, files, markets
from mesa_dealers.scenarios.errors import plain_errors
from mesa_dealers.scenarios.events import Event, Happening
from mesa_dealers.scenarios.follow import Follow, with_history
from mesa_dealers.scenarios.groups import Group, Intervention, Span, check_keys
from mesa_dealers.scenarios.impact import AnyImpact, Impact, ImpactOfOneAmount
from mesa_dealers.scenarios.varying import varied_keys
from mesa_dealers.scenarios.wording import set_up
from mesa_dealers.storage.files import PathLike, write_bytes
from mesa_dealers.storage.formats import VERSIONS

SCENARIO_FORMAT = VERSIONS["scenario"]
MAX_REPLICATES = 1_000_000
_TAKEN_NAMES = ("control", "placebo", "effect", "low", "high", "p_value", "pairs")  # the columns of a summary
_MEANINGS = {
    "rng": "The seed of a run.",
    "arm": '"control", "placebo" or a treatment\'s name. "treatment" stands for the first.',
    "market": "A market of this scenario's control.",
}


def _builtin(value: Any) -> Any:
    """NumPy's numbers and tuples as the types that a file would hold."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, dict):
        return {key: _builtin(item) for key, item in value.items()}
    return [_builtin(item) for item in value] if isinstance(value, list | tuple) else value


@documented(methods=_MEANINGS)
class Scenario(BaseModel):
    """A market with its dealers, interveners and events. The keywords are the keys of a scenario file.

    Args:
        version: The format's version.
        name: What reports call it.
        description: A sentence for the report.
        seconds: The length of a run: market seconds, or as in "24h".
        ticks: Its length in trades instead, for a simulation or a sweep.
        seed: The seed to use where none is given.
        replicates: Runs of each arm in an experiment (default: 100).
        crash_size: The move, in price units, that ends a run as a bubble or a crash (default: far beyond ordinary
            wandering).
        large_move: The daily move that counts as large, such as "2%" (default: about twice the daily volatility).
        placebo: Whether to run an arm with ordinary dealers in the place of the interveners (default: yes, unless
            the policies last for days and add no dealer).
        money: What amounts are in, such as "$".
        price_unit: What prices are in, such as "yen".
        market: The keywords of `Market`; or the `price`, `volatility` and `impact` of `market_from`; or `like`, which
            names a shipped market. `coarse` is the factor of `coarser`, and `kind` your own class.
        impact: A fitted impact, as `fit_impact` writes it.
        follow: Real prices to follow: a Series, or a dict with `file`, `from`, `to` and options of `read_ticks`.
        dealers: A dict for each group, with its `name`, `count`, `kind` and parameters.
        interveners: A dict for each, with its `kind`, `treatment` and parameters. The kinds are "government", "rule",
            "band", "stabilizer", "circuit_breaker" and your own classes.
        events: A dict for each, with its time `at` and its `kind`: "change", "shock", "join", "leave" or "daily_cycle".

    Example:
        >>> sale = {"kind": "government", "side": "sell", "budget": 100, "schedule": "at_once"}
        >>> market = Scenario(seconds="1h", interveners=[sale]).build(rng=1)
        >>> market.run(seconds=1)
        >>> market.dealers[-1].inventory
        -100
    """

    model_config = ConfigDict(strict=True, allow_inf_nan=False, frozen=True)

    version: int = SCENARIO_FORMAT
    name: str = "scenario"
    description: str = ""
    seconds: Span | None = None
    ticks: Annotated[int, Field(ge=0, le=MAX_TICKS)] | None = None
    seed: Annotated[int, Field(ge=0)] | None = None
    replicates: Annotated[int, Field(ge=2, le=MAX_REPLICATES)] = 100
    crash_size: Annotated[float, Field(gt=0)] | None = None
    large_move: Annotated[float | str, BeforeValidator(partial(distance, "large_move"))] | None = None
    placebo: bool = True
    money: str = ""
    price_unit: str = ""
    market: dict[str, Any] = {}
    impact: AnyImpact | None = None
    follow: Follow | None = None
    dealers: list[Group] = []
    interveners: list[Intervention] = []
    events: list[Event] = []

    def __init__(self, **keys: Any) -> None:
        with plain_errors():
            super().__init__(**_builtin(keys))
        if not isinstance(self.impact, ImpactOfOneAmount):
            return
        for name in self.treatments:
            orders = [part.parameters for part in self.parts_of(name)[0] if part.parameters.get("schedule")]
            amount = sum(self.lot * (units_of(each, self.lot) or 0) for each in orders)
            if caution := self.impact.caution(amount, self.money):
                warnings.warn(caution, stacklevel=2)

    @model_validator(mode="before")
    @classmethod
    def _check_top(cls, keys: Any) -> Any:
        version = keys.get("version", SCENARIO_FORMAT)
        if type(version) is not int or version < 1:
            raise ValueError(f"version must be a whole number, not {version!r}. Write version = {SCENARIO_FORMAT}.")
        if version > SCENARIO_FORMAT:
            raise ValueError(
                f"version is {version}, but this release reads up to {SCENARIO_FORMAT}. Upgrade mesa_dealers."
            )
        has_impact_table = isinstance(keys.get("impact"), dict | BaseModel | None)
        for key in keys:
            if key in (*markets.KNOWN, "like") and not (key == "impact" and has_impact_table):
                raise ValueError(f"{key} belongs under [market].")
        check_keys(keys, cls.model_fields)
        if keys.get("follow") is not None and isinstance(keys.get("market", {}), dict):
            keys = with_history(keys)
        names_a_market = isinstance(keys.get("market"), dict) and "like" in keys["market"]
        return markets.with_shipped_market(keys) if names_a_market else keys

    @field_validator("market")
    @classmethod
    def _check_market(cls, values: dict[str, Any]) -> dict[str, Any]:
        own = markets.keywords(values).names
        if misplaced := [key for key in values if key in cls.model_fields and key not in ("impact", *own)]:
            raise ValueError(f"{misplaced[0]} belongs at the top of the file, above [market].")
        return markets.checked_market(values)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.seconds is not None and self.ticks is not None:
            raise ValueError("give seconds or ticks, not both.")
        if self.impact and "volatility" in self.market:
            raise ValueError("the impact is given twice. Keep the figures under [market], or the table [impact].")
        if self.follow and (self.seconds or 0) > self.follow.seconds * (1 + 1e-9):
            raise ValueError(
                f"the history is too short: it has {duration(self.follow.seconds)} of trading, and the scenario lasts "
                f"{duration(self.seconds or 0)}. Leave out seconds, or give more prices."
            )
        if self.market.get("coarse", 1) > 1:
            self._check_coarse()
        for name in self.treatments:
            if not name.strip() or name in _TAKEN_NAMES:
                raise ValueError(f"a treatment cannot be called {name!r}. Give it another name.")
        for number, part in enumerate(self.interveners, 1):
            try:
                part.check(self.lot)
            except ValueError as error:
                raise ValueError(message_of(error).at(f"interveners[{number}]")) from None
        joiners = [event for event in self.events if event.kind == "join"]
        names = [part.name for part in (*self.dealers, *joiners) if part.name] + [i.label for i in self.interveners]
        for number, event in enumerate(self.events, 1):
            if event.group is not None and event.group not in names:
                hint = suggestion(event.group, names) if names else "Give the group a name."
                raise ValueError(f"events[{number}]: no dealers are named {event.group!r}. {hint}")
            if event.changes_group:
                self._check_change(event, f"events[{number}]")
        return self

    def _check_change(self, event: Event, place: str) -> None:
        groups = [*self.dealers, *(each.joiners for each in self.events if each.kind == "join")]
        try:
            for group in [each for each in groups if each.name == event.group] or [Group()]:
                event.check_change(group.keywords)
        except ValueError as error:
            raise ValueError(message_of(error).at(place)) from None

    def _check_coarse(self) -> None:
        if self.has_own_market:
            raise ValueError(
                "coarse changes the lot and the clock, and your own market would not follow. Leave it out."
            )
        for part in (*self.dealers, *self.interveners, *self.events):
            in_trades = part.parameters.keys() & {*STRATEGY, "budget", "strength", "max_position"}
            if in_trades or getattr(part, "kind", "") == "stabilizer":
                raise ValueError(
                    f"coarse changes the lot and the clock, and {min(in_trades, default='a stabiliser')} would not "
                    "follow. Give amounts in money and strategies under [market], or leave out coarse."
                )

    @classmethod
    def shipped(cls) -> list[str]:
        """Return the names of the scenarios that come with the package."""
        return files.shipped()

    @classmethod
    def load(cls, source: "PathLike | Scenario") -> "Scenario":
        """Return the scenario of this `source`: a TOML file, a shipped scenario's name, or a scenario."""
        if isinstance(source, Scenario):
            return source
        keys = files.read(source)
        try:
            return cls(**keys)
        except (ValueError, TypeError) as error:
            raise ValueError(message_of(error).at(Path(source).name)) from None

    def to_dict(self) -> dict[str, Any]:
        """Return the keys that were given, for `Scenario(**keys)`."""
        return {"version": self.version, **self.model_dump(exclude_unset=True)}

    def __repr__(self) -> str:
        return f"Scenario {self.name!r}: {len(self.interveners)} intervener(s), {len(self.events)} event(s)"

    def _repr_html_(self) -> str:
        return notebook_html(self, named_values(self.market), filter(None, [self.description, *set_up(self)]))

    def to_toml(self) -> str:
        """Return the text of its file."""
        return files.to_toml(self.to_dict())

    def save(self, path: PathLike) -> None:
        """Write it as a TOML file at this `path`."""
        write_bytes(Path(path), self.to_toml().encode())

    def length(self, default_ticks: int) -> tuple[int | None, float | None]:
        """Return the ticks and the seconds of a run, one of them None. If it has neither, that is `default_ticks`."""
        return (default_ticks, None) if self.ticks is None and self.seconds is None else (self.ticks, self.seconds)

    def with_values(self, values: dict[str, Any]) -> "Scenario":
        """Return a copy with other values.

        Args:
            values: By the name of a parameter, of a part's as in "shock.size" or "chartists.count", or of a number
                in a draw as in "chartists.trend.mean".
        """
        return Scenario(**varied_keys(self, _builtin(values)))

    @property
    def lot(self) -> float:
        """The money in one unit of its market."""
        return self.setting("lot")

    @property
    def initial_price(self) -> float:
        """Its market's price before the first trade."""
        return self.setting("initial_price")

    def setting(self, name: str) -> float:
        """Return its typical market's parameter of this `name`. A user's class is made and asked for it."""
        if self.has_own_market:
            return getattr(markets.new_market(self.market, self.market_parameters(), 0, self._groups_quote), name)
        defaults: Values = {name: MARKET[name].default}
        return (defaults | self.market_parameters())[name]

    @property
    def has_own_market(self) -> bool:
        """Whether its market is of a user's class."""
        return self.market.get("kind", Market) is not Market

    @property
    def group_names(self) -> list[str]:
        """Of the named groups that are in every arm."""
        joiners = [each.joiners for each in self.events if each.kind == "join" and each.name and not each.treatment]
        return list(dict.fromkeys(group.name for group in (*self.dealers, *joiners) if group.name))

    @property
    def has_groups(self) -> bool:
        """Whether results have accounts by group."""
        return bool(self.dealers or self.group_names or self.has_own_market)

    @property
    def _groups_quote(self) -> bool:
        """Whether they take the place of the market's own dealers. Customers alone make no market."""
        return any(group.quotes for group in self.dealers)

    @property
    def draws_market(self) -> bool:
        """Whether each replicate has a market of its own."""
        return isinstance(self.impact, Impact) or bool(draws.drawn_names(self.market))

    @property
    def is_uncertain(self) -> bool:
        """Whether one case may differ from the mean by more than the market's noise."""
        return self.draws_market or self.impact is not None

    def drawn(self, rng: Seed) -> dict[str, float]:
        """Return the numbers that the market of `build(rng)` draws."""
        if not self.draws_market:
            return {}
        generator = np.random.default_rng(np.random.SeedSequence(as_seed(rng), spawn_key=(0,)))
        row = self.impact.row(generator) if isinstance(self.impact, Impact) else {}
        values = draws.drawn(self.market | row, markets.keywords(self.market).known, generator)
        return {name: values[name] for name in (*draws.drawn_names(self.market), *row)}

    def market_parameters(self, rng: Seed = None) -> Values:
        """Return the keywords of its `Market`. Drawn numbers are those of `build(rng)`, or without `rng` medians."""
        values = markets.medians(self.market) | ({} if rng is None else self.drawn(rng))
        n_dealers = int(values.get("n_dealers", 0)) + sum(group.quoting for group in self.dealers)
        return markets.parameters_of(values, self.market, n_dealers)

    def fixed(self, rng: Seed = None) -> "Scenario":
        """Return a copy whose market has those parameters in every run. Without `rng`, dealers have medians too."""
        dealers = [group.typical() for group in self.dealers] if rng is None else self.dealers
        market = self.market_parameters(rng) | ({"kind": self.market["kind"]} if self.has_own_market else {})
        return self.model_copy(update={"market": market, "impact": None, "dealers": dealers})

    @property
    def treatments(self) -> list[str]:
        """The treatments' names. If the scenario names none, it has one, called "treatment". Then come its `doubts`."""
        return [*self._named_treatments, *self.doubts]

    @property
    def doubts(self) -> dict[str, str]:
        """The twins, without it, of the treatments that rest on an assumption such as trust. Each maps to its own."""
        found = {}
        for name in self._named_treatments:
            assumed = {part.assumption for part in self.interveners if part.treatment in (None, name)} - {""}
            if assumed:
                found[("" if name == "treatment" else f"{name}, ") + f"without {' or '.join(sorted(assumed))}"] = name
        return found

    @property
    def _named_treatments(self) -> list[str]:
        marks = [part.treatment for part in self.interveners] + [event.treatment for event in self.events]
        named = [mark for mark in marks if isinstance(mark, str)]
        return list(dict.fromkeys(named)) or ["treatment"]

    @property
    def arms(self) -> list[str]:
        """What an experiment compares. Over months a placebo costs much, so it must be asked for or be of use."""
        policies = self.policies(None)
        is_slow_and_idle = any(Days in each.tallies for each in policies) and not any(
            each.extra_dealers for each in policies
        )
        has_placebo = self.placebo if "placebo" in self.model_fields_set else not is_slow_and_idle
        return ["control", *["placebo"] * has_placebo, *self.treatments]

    def parts_of(self, arm: str | None) -> tuple[list[Intervention], list[Event]]:
        """Return the interveners and the events of one treatment, or with None of all."""
        arm = self.treatments[0] if arm == "treatment" and arm not in self.treatments else arm
        if arm is not None and choice("arm", arm, ["control", "placebo", *self.treatments]) not in self.treatments:
            return [], []
        if arm in self.doubts:
            interveners, events = self.parts_of(self.doubts[arm])
            return [part.doubted() for part in interveners], events
        return (
            [part for part in self.interveners if arm is None or part.treatment in (None, arm)],
            [event for event in self.events if event.treatment and (arm is None or event.treatment in (True, arm))],
        )

    def policies(self, arm: str | None = "treatment") -> list[Policy]:
        """Return the parts of one arm, or with None of all treatments, each under a name of its own."""
        if arm == "placebo":
            return self._placebo()
        interveners, events = self.parts_of(arm)
        scratch_market = partial(self.build, 0, "control")
        policies = [each for part in interveners for each in part.policy(self.lot, scratch_market).parts()]
        policies += [Happening(event, self.lot) for event in events]
        counts, seen = Counter(each.name for each in policies), Counter[str]()
        for policy in policies:
            seen[policy.name] += 1
            if counts[policy.name] > 1:
                policy.name += f" {seen[policy.name]}"
        return policies

    def _placebo(self) -> list[Policy]:
        """An ordinary dealer for each that a treatment adds. If none adds any, one for each intervener."""
        treatments = [self.policies(name) for name in sorted(self.treatments)]
        added = ([each.period for each in policies for _ in range(each.extra_dealers)] for policies in treatments)
        count = len(self.parts_of(min(self.treatments))[0]) or 1
        periods = next(filter(None, added), [each.period for each in treatments[0][:count]])
        groups = [] if self.market.get("n_dealers") else [group for group in self.dealers if group.quoting]
        like = groups[0].typical() if groups else Group()
        visits = [Visit("placebo", start, stop, like.parameters, self.lot) for start, stop in periods]
        for visit in visits:
            visit.agent = like.kind_class
            visit.tallies = ()  # they are counted together
        return [*visits]

    def periods(self, arm: str | None = None) -> list[tuple[float, float | None, str]]:
        """Return the start, the stop and the name of each part of a treatment, or of all."""
        return [] if arm == "placebo" else [(*each.period, each.group_name) for each in self.policies(arm)]

    def build(self, rng: Seed = None, arm: str = "treatment") -> Market:
        """Return the `Market` at time 0, for one arm. Without `rng` it takes the scenario's seed, or draws one."""
        seed = as_seed(self.seed if rng is None else rng)
        market = markets.new_market(self.market, self.market_parameters(seed), seed, self._groups_quote)
        if self.follow:
            market.follow(self.follow.history)
        for group in self.dealers:
            group.join(market)
        for number, event in enumerate(each for each in self.events if not each.treatment):
            market.call_at(event.at, partial(event, seed=[seed, 1, number]))
        self.treat(market, arm)
        return market

    def treat(self, market: Market, arm: str = "treatment") -> list[Member]:
        """Turn a control market, or its fork, into that arm.

        Returns:
            A list that its interveners enter on joining.
        """
        members: list[Member] = []
        for policy in self.policies(arm):
            credit(members, policy.join, market)
        return members


# Pydantic's types would fill the first screen of `help(Scenario)`.
Scenario.__signature__ = inspect.Signature(
    [each.replace(annotation=each.empty) for each in inspect.signature(Scenario).parameters.values()]
)

"""Who gains from whom: the accounts of each group of dealers in a run, and their means over runs."""

import math
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mesa_dealers._checks import InputTypeError
from mesa_dealers.analysis.estimates import Floats, mean_of
from mesa_dealers.dealers import Dealer
from mesa_dealers.market import Market
from mesa_dealers.market.accounts import Account, dealers_so_far, group_of, own_accounts, remember, summed
from mesa_dealers.market.crediting import Member
from mesa_dealers.market.running import Trades

if TYPE_CHECKING:
    from mesa_dealers.experiments.run import Run

FIGURES = Account._fields


def groups_in(market: Market, joined: Mapping[str, Sequence[Member]], policies: Collection[str]) -> dict[int, str]:
    """Each dealer's group. Those that a policy has `joined` go by its name, which no other group may then have."""
    ours = {each: name for name, members in joined.items() for each in members if isinstance(each, Dealer)}
    remember(market, ours)

    def name_of(dealer: Dealer) -> str:
        return ours.get(dealer) or group_of(dealer) + " (in every arm)" * (group_of(dealer) in policies)

    return {key: name_of(dealer) for key, dealer in dealers_so_far(market).items()}


class GroupAccounts:
    """From the market's beginning to the end of a run. They follow its trades, as a run may end before its market."""

    def __init__(self, run: "Run") -> None:
        self._run = run
        self._opening = own_accounts(run.market)
        self._opening_price, self._ticks = run.market.price, run.market.ticks
        self._sums = np.zeros((3, 0))  # volume, inventory and cash by id, with prices measured from the opening one

    def add_arrays(self, trades: Trades) -> None:
        size = max(self._sums.shape[1], int(trades.buyer.max()) + 1, int(trades.seller.max()) + 1)
        move = trades.price - self._opening_price
        bought, sold = (np.bincount(ids, minlength=size) for ids in (trades.buyer, trades.seller))
        paid, received = (np.bincount(ids, move, size) for ids in (trades.buyer, trades.seller))
        sums = np.array([bought + sold, bought - sold, received - paid])
        sums[:, : self._sums.shape[1]] += self._sums
        self._sums, self._ticks = sums, self._ticks + len(move)

    def by_group(self, policies: Collection[str]) -> dict[str, Account]:
        run, market = self._run, self._run.market
        groups = groups_in(market, {each.name: run.members([each]) for each in run.policies}, policies)
        move, sums = run.origin + float(run.path[-1]) - self._opening_price, self._sums.T.tolist()
        accounts = {}
        for key in groups:
            before = self._opening.get(key, Account(1))
            volume, inventory, cash = sums[key] if key < len(sums) else (0, 0, 0)
            gain = (cash + (before.inventory + inventory) * move) * market.lot
            accounts[key] = before.plus(Account(0, int(volume), int(inventory), gain))
        return summed(accounts, groups, self._ticks)


def as_columns(accounts: Mapping[str, Account]) -> dict[str, float]:
    return {f"{group}.{name}": value for group, each in accounts.items() for name, value in each._asdict().items()}


def groups_of_columns(table: pd.DataFrame) -> list[str]:
    names = [name.removesuffix(".inventory") for name in map(str, table.columns) if name.endswith(".inventory")]
    return [name for name in names if all(f"{name}.{figure}" in table for figure in FIGURES)]


def fill_absent_groups(table: pd.DataFrame) -> None:
    """A group that a run did not have traded nothing in it. A run that has no accounts at all stays empty."""
    columns = [f"{group}.{figure}" for group in groups_of_columns(table) for figure in FIGURES]
    has_accounts = table[[name for name in columns if name.endswith(".inventory")]].notna().any(axis=1)
    for name in columns:
        table[name] = table[name].mask(has_accounts & table[name].isna(), 0)


def _mean_columns(name: str, values: Floats) -> dict[str, float]:
    value, low, high = mean_of(values).interval if len(values) else [math.nan] * 3
    return {name: value, f"{name}_low": low, f"{name}_high": high}


def _group_means(runs: Mapping[str, Floats]) -> dict[str, float]:
    """Of one group, from its `FIGURES` in each run."""
    sizes = {name: float(runs[name].mean()) for name in ("dealers", "volume")}
    return sizes | _mean_columns("inventory", runs["inventory"]) | _mean_columns("profit", runs["profit"])


def means_by_arm(group_runs: pd.DataFrame) -> pd.DataFrame:
    """Each group's means in each arm, and their differences from the control's."""
    runs = {
        place: {name: table[name].to_numpy(float) for name in FIGURES}
        for place, table in group_runs.groupby(["arm", "group"], sort=False)
    }
    rows = {}
    for (arm, group), own in runs.items():
        rows[arm, group] = _group_means(own)
        for name in ("inventory", "profit") if arm != "control" else ():
            rows[arm, group] |= _mean_columns(f"{name}_effect", own[name] - runs["control", group][name])
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["arm", "group"]))


def by_group(source: Market | pd.DataFrame) -> pd.DataFrame:
    """Show who has gained from whom, in one market or over a sweep.

    A dealer's group is its `group_name`, or else the name of its class. Profits are on paper, at the last price, and
    add up to zero, as inventories do. An experiment has this table as its `by_group()`.

    Args:
        source: A market, or the table of a sweep whose scenario has groups of dealers.

    Returns:
        A row for each group, with its number of `dealers`, its `volume` and `inventory` in units, and its `profit` in
        the currency of the price. For a sweep there is a row for each point of the grid and group, with means over
        the replicates, and 95% intervals in `inventory_low`, `inventory_high`, `profit_low` and `profit_high`.
    """
    if isinstance(source, Market):
        accounts = summed(own_accounts(source), groups_in(source, {}, ()), source.ticks)
        return pd.DataFrame(accounts.values(), pd.Index(accounts, name="group"), FIGURES)
    if not (isinstance(source, pd.DataFrame) and "replicate" in source):
        raise InputTypeError("by_group takes a market, or the table of a sweep. An experiment has its own by_group().")
    if not (groups := groups_of_columns(source)):
        raise ValueError("The table has no accounts by group. Sweep a scenario with [[dealers]], and no summarize.")
    grid = list(source.columns[: source.columns.get_loc("replicate")])
    runs = source[source[f"{groups[0]}.inventory"].notna()]
    if left_out := len(source) - len(runs):
        warnings.warn(
            f"{left_out} of {len(source)} runs have no accounts, and are left out, which may bias these means. See the "
            "table's error column.",
            stacklevel=2,
        )
    labels = [runs[name].astype(str) for name in grid] or np.zeros(len(runs))  # a value may be None, or a list
    rows = [
        {name: point[name].iloc[0] for name in grid}
        | {"group": group}
        | _group_means({name: point[f"{group}.{name}"].to_numpy(float) for name in FIGURES})
        for _, point in runs.groupby(labels, sort=False, dropna=False)
        for group in groups
    ]
    return pd.DataFrame(rows).set_index([*grid, "group"])

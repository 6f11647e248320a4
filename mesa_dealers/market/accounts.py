"""Inventory and profit by group of dealers."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from mesa_dealers.dealers import Dealer

if TYPE_CHECKING:
    from mesa_dealers.market import Market

DEPARTED = "departed"  # dealers who have left, and whose group is no longer known


class Account(NamedTuple):
    dealers: int = 0
    volume: int = 0
    inventory: int = 0
    profit: float = 0.0

    def plus(self, other: "Account") -> "Account":
        return Account(*(ours + theirs for ours, theirs in zip(self, other, strict=True)))  # type: ignore[arg-type]


def remember(market: "Market", dealers: Iterable[Dealer]) -> dict[int, Dealer]:
    """Keep these dealers' accounts with their groups, even after they leave. Returns all that are kept, by id."""
    kept: dict[int, Dealer] = market.__dict__.setdefault("_remembered", {})
    kept.update((dealer.unique_id, dealer) for dealer in dealers)
    return kept


def dealers_so_far(market: "Market") -> dict[int, Dealer]:
    return dict(sorted(remember(market, market._roster.dealers).items()))


def group_of(dealer: Dealer) -> str:
    return dealer.group_name or type(dealer).__name__


def own_accounts(market: "Market") -> dict[int, Account]:
    return {key: Account(1, each.volume, each.inventory, each.profit) for key, each in dealers_so_far(market).items()}


def summed(accounts: Mapping[int, Account], groups: Mapping[int, str], ticks: int) -> dict[str, Account]:
    """By group. Each of the `ticks` has two parties, so what these dealers leave over belongs to some who are gone."""
    sums: dict[str, Account] = {}
    total = Account()
    for key, group in groups.items():
        account = accounts.get(key, Account())
        sums[group], total = sums.get(group, Account()).plus(account), total.plus(account)
    if volume := 2 * ticks - total.volume:
        sums[DEPARTED] = sums.get(DEPARTED, Account()).plus(Account(0, volume, -total.inventory, -total.profit))
    return sums

"""From a scenario's `kind`, or from an agent in a market, to its policy."""

import functools
import importlib
import pkgutil
from collections.abc import Iterator, Mapping
from typing import Any

from mesa_dealers import policies
from mesa_dealers._checks import suggestion
from mesa_dealers.dealers import Dealer, Intervener
from mesa_dealers.market import Market
from mesa_dealers.market.crediting import Member
from mesa_dealers.policies.policy import AgentPolicy, Mark, Policy
from mesa_dealers.policies.visit import Visit

Kind = str | type[Policy] | type[Member]


def _descendants(base: type[Policy]) -> Iterator[type[Policy]]:
    for each in base.__subclasses__():
        yield from _descendants(each)
        yield each


@functools.cache
def built_in() -> list[type[Policy]]:
    """The policies of this package that have a `kind`, each before any that it or its agent derives from."""
    for module in pkgutil.iter_modules(policies.__path__):
        importlib.import_module(f"{policies.__name__}.{module.name}")
    found = [each for each in _descendants(Policy) if each.kind and each.__module__.startswith(policies.__name__)]
    return sorted(found, key=lambda each: -len(getattr(each, "agent", object).__mro__))


def policy_class(kind: Kind, values: Mapping[str, Any]) -> type[Policy]:
    if isinstance(kind, type) and issubclass(kind, Policy):
        return kind
    for each in built_in():
        by_agent = issubclass(each, AgentPolicy) and isinstance(kind, type) and issubclass(kind, each.agent)
        if (by_agent or each.kind == str(kind).lower()) and (not issubclass(each, AgentPolicy) or each.suits(values)):
            return each
    if isinstance(kind, type) and issubclass(kind, Dealer):
        return Visit
    raise ValueError(f"unknown kind {kind!r}. {suggestion(str(kind), sorted({each.kind for each in built_in()}))}")


def policy_of(member: Member, name: str, lot: float) -> Policy:
    """The policy that an intervener or a breaker carries out, by the parameters that it has now."""
    own = getattr(member, "_USERS", ())
    values = {key: getattr(member, key) for key in member.parameter_names() if key not in own}
    start, stop = values.pop("start"), values.pop("stop")
    if values.get("amount") is not None:
        del values["budget"]
    return policy_class(type(member), values)(name, start, stop, values, lot)


def marks_in(market: Market, most: int) -> list[Mark]:
    """The marks so far of a market's last interveners, who need not come from a scenario."""
    members = [each for each in market.dealers if isinstance(each, Intervener) and each.start <= market.elapsed]
    policies = [policy_of(each, type(each).__name__.lower(), market.lot) for each in members[-most:]]
    return [mark for policy in policies for mark in policy.marks() if mark.start <= market.elapsed]

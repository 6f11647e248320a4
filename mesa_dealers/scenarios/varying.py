"""Changing a scenario by names such as "budget", "shock.size" and "chartists.trend.mean"."""

from typing import TYPE_CHECKING, Any

from mesa_dealers._checks import suggestion
from mesa_dealers._parameters import Values
from mesa_dealers.scenarios import draws, markets
from mesa_dealers.scenarios.groups import Intervention

if TYPE_CHECKING:
    from mesa_dealers.scenarios.scenario import Scenario


def varied_keys(scenario: "Scenario", values: Values) -> Values:
    """Its keys, with each of these values written into the parts that its name means."""
    keys = scenario.to_dict()
    keys.setdefault("market", {})
    in_market: Values = {}
    sections = {"dealers": scenario.dealers, "interveners": scenario.interveners, "events": scenario.events}
    parts: dict[str, list[dict[str, Any]]] = {"market": [in_market]}
    for section, listed in sections.items():
        for part, written in zip(listed, keys.get(section, []), strict=True):  # type: ignore[call-overload]
            labels = {getattr(part, "label", None), None if isinstance(part, Intervention) else part.name or part.kind}
            for name in {*labels, getattr(part, "treatment", None)}:
                if isinstance(name, str):
                    parts.setdefault(name, []).append(written)
    for path, value in values.items():
        owner, _, key = path.rpartition(".")
        argument = None
        if owner and owner not in parts and key in draws.ARGUMENTS:
            argument, (owner, _, key) = key, owner.rpartition(".")
        if owner and owner not in parts:
            raise ValueError(f"{path}: the scenario has no part named {owner!r}. {suggestion(owner, parts)}")
        owners = parts[owner or "market"]
        if not owner and key not in (*markets.KNOWN, *markets.keywords(scenario.market).names):
            takers = zip(scenario.interveners, keys.get("interveners", []), strict=True)
            groups = zip(scenario.dealers, keys.get("dealers", []), strict=True)
            owners = (
                [written for part, written in takers if key in part.known_keys]
                or [written for group, written in groups if key in group.keywords.names]
                or owners
            )
            owners = [keys] if key in ("seconds", "crash_size", "large_move", "placebo") else owners
        for written in owners:
            if any(written is each for each in keys.get("interveners", [])):  # two ways to say one thing
                written.pop({"amount": "budget", "budget": "amount"}.get(key, ""), None)
            before = (keys["market"] | written if written is in_market else written).get(key)
            written[key] = draws.with_argument(key, before, argument, value) if argument else value
    markets.change_market(keys, in_market)
    if scenario.description and values.keys() - {"crash_size", "placebo"}:  # it may name what has changed
        keys["description"] = f"A variant of “{scenario.name}”."
    return keys

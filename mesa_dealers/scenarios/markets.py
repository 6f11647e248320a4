"""A scenario's `[market]`: parameters, three figures in their place, or a shipped market by its name."""

import tomllib
import warnings
from functools import partial
from importlib import resources

from mesa_dealers._checks import choice, whole
from mesa_dealers._parameters import FIGURES, MARKET, Parameter, Values, check_together
from mesa_dealers.market.coarse import MOST_COARSE, coarser
from mesa_dealers.market.figures import impact_figures, market_from, noise_for
from mesa_dealers.scenarios import draws
from mesa_dealers.scenarios.groups import check_keys, checked_values

KNOWN = MARKET | FIGURES | {"coarse": Parameter(partial(whole, low=1, high=MOST_COARSE), "See `coarser`.", typed=int)}
_SHIPPED = resources.files("mesa_dealers") / "scenarios" / "shipped" / "markets"
_NEVER_DRAWN = ("lot", "step_size", "log_price", "ticks_per_step", "engine", "coarse")  # all runs are counted in these
_FROM_FIGURES = ("initial_price", "spread", "noise", "depth")
_SHAPING = ("impact_exponent", "depth_memory", "lot")  # `market_from` keeps its figures whatever these are
_FITTED = ("n_dealers", "spread", "lot", "depth", "impact_exponent")


def _with_figures_apart(values: Values) -> Values:
    return values | impact_figures(values["impact"]) if isinstance(values.get("impact"), list | tuple) else values


def checked_market(values: Values) -> Values:
    values = _with_figures_apart(values)
    check_keys(values, [*KNOWN, "like"])
    for name in draws.drawn_names(values):
        if name in _NEVER_DRAWN:
            raise ValueError(f"{name} is the same in all runs. To draw the impact, draw spread, depth or impact.")
    values = checked_values(values, KNOWN, may_draw=True)
    if values.keys() & FIGURES.keys():
        if values.keys() & FIGURES.keys() != FIGURES.keys():
            raise ValueError(
                'give all three figures, as in price = 18.5, volatility = 0.8 and impact = [1.0, "2bn"]. '
                "For the price's level alone, give initial_price."
            )
        if clash := [name for name in _FROM_FIGURES if name in values]:
            raise ValueError(f"{clash[0]} follows from price, volatility and impact. Give either, and not both.")
    check_together(parameters_of(draws.medians(values, KNOWN), values, n_dealers=2))
    return values


def parameters_of(values: Values, written: Values, n_dealers: int) -> Values:
    """The keywords of a `Market`, from `values` that were drawn as `written`. Figures are met by `n_dealers`."""
    if "coarse" in values:
        fine = {name: value for name, value in values.items() if name != "coarse"}
        return coarser(parameters_of(fine, written, n_dealers), values["coarse"])
    if "volatility" not in values:
        return values

    def made(figures: Values) -> Values:
        impact = figures["impact"], figures["impact_amount"]
        shape = {name: figures[name] for name in _SHAPING if name in figures}
        return market_from(figures["price"], figures["volatility"], impact, n_dealers=max(n_dealers, 2), **shape)

    usual = made(draws.medians(written, KNOWN))
    parameters = made(values | {"lot": usual["lot"]}) | {"step_size": usual["step_size"]}
    del parameters["n_dealers"]
    return parameters | {name: value for name, value in values.items() if name not in FIGURES}


def with_shipped_market(keys: Values) -> Values:
    """A scenario's keys, with what its `like` stands for written out."""
    own = dict(keys["market"])
    names = [item.name.removesuffix(".toml") for item in _SHIPPED.iterdir()]
    name = choice("like", str(own.pop("like")).replace("-", "_"), names)
    shipped = tomllib.loads((_SHIPPED / f"{name}.toml").read_text("utf-8"))
    shipped = {key: shipped[key] for key in ("money", "price_unit", "market", "impact")}
    change_market(shipped, own)
    return shipped | {key: value for key, value in keys.items() if key != "market"}


def _noise_for(volatility: float, market: Values) -> float:
    """The noise leaves the impact as it is."""
    if any(market.get(name) for name in ("trend", "trend_down", "trend_noise", "clock_window", "spread_noise")):
        raise ValueError("with these dealers' strategies, volatility cannot be set here. Give it to the fit instead.")
    volatility = FIGURES["volatility"].checked("volatility", volatility)
    return noise_for(market.get("initial_price", 100), volatility, market.get("n_dealers", 2))


def change_market(keys: Values, changes: Values) -> None:
    """Change the market in a scenario's keys. A fitted impact goes along as far as it still holds."""
    market, changes = keys["market"], _with_figures_apart(dict(changes))
    rows = (keys.get("impact") or {}).get("draws")
    level = changes.get("price", changes.get("initial_price"))
    if rows and "impact" in changes:
        raise ValueError("this market has a fitted impact. For another, give the three figures in its place.")
    if rows and level is not None:  # percentages stay as they were fitted
        level = FIGURES["price"].checked("price", level)
        changes.pop("price", None)
        changes["initial_price"] = level
        factor = level / market.get("initial_price", MARKET["initial_price"].default)
        for name in ("spread", "noise"):
            market[name] = factor * draws.medians(market, KNOWN).get(name, MARKET[name].default)
    if rows and "volatility" in changes:
        volatility = changes.pop("volatility")
        changes["noise"] = _noise_for(volatility, market | changes)
    if "price" in market and "initial_price" in changes:
        changes["price"] = changes.pop("initial_price")
    changed = [name for name, value in changes.items() if name in _FITTED and value != market.get(name)]
    if rows and changed:
        del keys["impact"]
        doubt = f"With another {changed[0]} the impact is no longer the fitted one, and its uncertainty is left out."
        warnings.warn(doubt, stacklevel=3)
    elif rows:
        keys["impact"]["draws"] = {name: column for name, column in rows.items() if name not in changes}
    market.update(changes)

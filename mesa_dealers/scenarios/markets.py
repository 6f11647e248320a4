"""A scenario's `[market]`: its class and parameters, three figures in their place, or a shipped market by its name."""

import tomllib
import warnings
from functools import partial
from importlib import resources

from mesa_dealers._checks import choice, whole
from mesa_dealers._parameters import FIGURES, MARKET, Parameter, Values
from mesa_dealers.market import Market
from mesa_dealers.market.coarse import MOST_COARSE, coarser
from mesa_dealers.market.figures import impact_figures, market_from, noise_for
from mesa_dealers.scenarios import draws
from mesa_dealers.scenarios.classes import Keywords, keywords_of, named_class
from mesa_dealers.scenarios.groups import checked_values

KNOWN = MARKET | FIGURES | {"coarse": Parameter(partial(whole, low=1, high=MOST_COARSE), "See `coarser`.", typed=int)}
_SHIPPED = resources.files("mesa_dealers") / "scenarios" / "shipped" / "markets"
_NEVER_DRAWN = ("lot", "step_size", "log_price", "ticks_per_step", "engine", "coarse")  # all runs are counted in these
_FROM_FIGURES = ("initial_price", "spread", "noise", "depth")
_SHAPING = ("impact_exponent", "depth_memory", "lot")  # `market_from` keeps its figures whatever these are
_PASS_ON = "Let its __init__ take **parameters, and call super().__init__(**parameters)."
_FITTED = ("n_dealers", "spread", "lot", "depth", "impact_exponent")


def _with_figures_apart(values: Values) -> Values:
    return values | impact_figures(values["impact"]) if isinstance(values.get("impact"), list | tuple) else values


def market_class(values: Values) -> type[Market]:
    kind = named_class(values.get("kind", Market))
    if not (isinstance(kind, type) and issubclass(kind, Market)):
        raise ValueError(f'kind must be a subclass of Market, or a path such as "markets.Watched", not {kind!r}.')
    return kind


def keywords(values: Values) -> Keywords:
    kind = market_class(values)
    return Keywords(KNOWN, [*KNOWN]) if kind is Market else keywords_of(kind, KNOWN, takes_market=False)


def new_market(values: Values, parameters: Values, seed: int, has_groups: bool) -> Market:
    """Of the class that `values` names. Beside groups it has no dealers of its own, unless it is told to."""
    kind, own = market_class(values), keywords(values).own
    parameters = parameters | {"seed" if "seed" in own and "rng" not in own else "rng": seed}
    defaults: Values = {"n_dealers": 0} if has_groups else {}
    try:
        try:
            market = kind(**defaults | parameters)
        except TypeError as error:
            if "'n_dealers'" not in str(error):
                raise
            market = kind(**parameters)  # the class sets their number itself
    except TypeError as error:
        if isinstance(error, ValueError) or not any(f"argument {name!r}" in str(error) for name in parameters):
            raise
        raise ValueError(f"{error}. {kind.__name__} has to pass on what the scenario gives it. {_PASS_ON}") from None
    if getattr(market, "seed", None) != seed:
        raise ValueError(f"{kind.__name__} drops the seed that it is given, so no run could be repeated. {_PASS_ON}")
    return market


def checked_market(values: Values) -> Values:
    takes = keywords(values)
    if clash := [name for name in values if name in takes.own and name in KNOWN.keys() - MARKET.keys()]:
        raise ValueError(f"{clash[0]} has a meaning of its own in a scenario. Rename that argument of your market.")
    values = _with_figures_apart(values) | ({"kind": market_class(values)} if "kind" in values else {})
    takes.check(values, ["kind", "like", "rng", "seed"] if "kind" in values else ["kind", "like"])
    for name in draws.drawn_names(values):
        if name in _NEVER_DRAWN:
            raise ValueError(f"{name} is the same in all runs. To draw the impact, draw spread, depth or impact.")
    values = checked_values(values, takes.known, may_draw=True)
    if values.keys() & FIGURES.keys():
        if values.keys() & FIGURES.keys() != FIGURES.keys():
            raise ValueError(
                'give all three figures, as in price = 18.5, volatility = 0.8 and impact = [1.0, "2bn"]. '
                "For the price's level alone, give initial_price."
            )
        if clash := [name for name in _FROM_FIGURES if name in values]:
            raise ValueError(f"{clash[0]} follows from price, volatility and impact. Give either, and not both.")
    draws.check_ours_together(parameters_of(medians(values), values, n_dealers=2), takes.known)
    return values


def medians(values: Values) -> Values:
    """Without its class, and with each law's median in its place."""
    return {name: value for name, value in draws.medians(values, keywords(values).known).items() if name != "kind"}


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

    usual = made(medians(written))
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
            market[name] = factor * medians(market).get(name, MARKET[name].default)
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

"""Matplotlib figures. Each function takes an optional `ax` (or `figure`, if it has several panels) and returns it."""

from mesa_dealers._docstrings import documented
from mesa_dealers._meanings import SHARED
from mesa_dealers.plots.experiments import crash_chart, effect_chart, fan_chart, holding_chart, range_chart, value_chart
from mesa_dealers.plots.facts import (
    autocorrelation,
    change_distribution,
    density,
    diffusion,
    facts_overview,
    hill,
    interval_distribution,
    normalized_intervals,
    potential,
    rolling_b,
    spectrum,
    time_of_day,
)
from mesa_dealers.plots.impact import episodes, left_out
from mesa_dealers.plots.results import calibration, scorecard, sweep_result
from mesa_dealers.plots.series import accounts, dense_and_sparse, depth, intervals, prices, quotes, transaction_bars

__all__ = [
    "accounts",
    "autocorrelation",
    "calibration",
    "change_distribution",
    "crash_chart",
    "dense_and_sparse",
    "density",
    "depth",
    "diffusion",
    "effect_chart",
    "episodes",
    "facts_overview",
    "fan_chart",
    "hill",
    "holding_chart",
    "interval_distribution",
    "intervals",
    "left_out",
    "normalized_intervals",
    "potential",
    "prices",
    "quotes",
    "range_chart",
    "rolling_b",
    "scorecard",
    "spectrum",
    "sweep_result",
    "time_of_day",
    "transaction_bars",
    "value_chart",
]

_MEANINGS = {
    **SHARED,
    "fit": "A result of `fit_impact`.",
    "facts": "A result of `stylized_facts`. The two distributions also take several, in a dict by label.",
    "trades": "A table with `time` in seconds and `price`, such as `market.trades`.",
    "dealers": "Dealers, such as `market.dealers`.",
    "price": "The last price.",
    "theory": "A function that gives theory's curve at an array of points.",
    "theory_label": "Its name in the legend.",
}
_MADE_BY = {"potential": "puck", "rolling_b": "puck", "calibration": "calibrate", "scorecard": "scorecard"}
for _name in __all__:
    _own = {"result": f"A result of `{_MADE_BY.get(_name, 'experiment')}`."}
    documented(_MEANINGS, _own, returns="The axes or the figure that it drew on.")(globals()[_name])

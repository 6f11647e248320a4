"""The stochastic dealer model of Yamada, Takayasu, Ito and Takayasu, as a Mesa plugin."""

import importlib
from typing import TYPE_CHECKING, Any

from mesa_dealers._version import __version__

if TYPE_CHECKING:
    from mesa_dealers import analysis, plots, theory
    from mesa_dealers.calibration.market_fit import calibrate
    from mesa_dealers.dealers import Dealer, Government, Stabilizer
    from mesa_dealers.experiments.experiment import experiment
    from mesa_dealers.experiments.sweeps import sweep
    from mesa_dealers.impact.fit import fit_impact
    from mesa_dealers.market import CircuitBreaker, Market, MarketStopped
    from mesa_dealers.scenarios.scenario import Scenario
    from mesa_dealers.ticks import TickWarning, load_run, read_ticks

# Names load on first use, so that `mesa-dealers --help` does not wait for Numba.
_HOMES = {
    "Dealer": "dealers",
    "Government": "dealers",
    "Stabilizer": "dealers",
    "CircuitBreaker": "market",
    "Market": "market",
    "MarketStopped": "market",
    "TickWarning": "ticks",
    "load_run": "ticks",
    "read_ticks": "ticks",
    "Scenario": "scenarios.scenario",
    "calibrate": "calibration.market_fit",
    "fit_impact": "impact.fit",
    "experiment": "experiments.experiment",
    "sweep": "experiments.sweeps",
}
__all__ = [
    "CircuitBreaker",
    "Dealer",
    "Government",
    "Market",
    "MarketStopped",
    "Scenario",
    "Stabilizer",
    "TickWarning",
    "__version__",
    "analysis",
    "calibrate",
    "experiment",
    "fit_impact",
    "load_run",
    "plots",
    "read_ticks",
    "sweep",
    "theory",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _HOMES:
            return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
        if name in __all__:
            return importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__

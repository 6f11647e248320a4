"""The stochastic dealer model of Yamada, Takayasu, Ito and Takayasu, as a Mesa plugin."""

import importlib
from typing import TYPE_CHECKING, Any

from mesa_dealers._version import __version__ as __version__

if TYPE_CHECKING:
    from mesa_dealers import analysis as analysis
    from mesa_dealers import plots as plots
    from mesa_dealers import policies as policies
    from mesa_dealers import theory as theory
    from mesa_dealers.calibration.market_fit import calibrate as calibrate
    from mesa_dealers.dealers import Customer as Customer
    from mesa_dealers.dealers import Dealer as Dealer
    from mesa_dealers.dealers import Government as Government
    from mesa_dealers.dealers import Rule as Rule
    from mesa_dealers.dealers import Stabilizer as Stabilizer
    from mesa_dealers.dealers import compiled as compiled
    from mesa_dealers.experiments.experiment import experiment as experiment
    from mesa_dealers.experiments.outcome import Outcome as Outcome
    from mesa_dealers.experiments.sweeps import sweep as sweep
    from mesa_dealers.impact.fit import fit_impact as fit_impact
    from mesa_dealers.market import CircuitBreaker as CircuitBreaker
    from mesa_dealers.market import Market as Market
    from mesa_dealers.market import MarketStopped as MarketStopped
    from mesa_dealers.market.coarse import coarser as coarser
    from mesa_dealers.market.figures import market_from as market_from
    from mesa_dealers.scenarios.scenario import Scenario as Scenario
    from mesa_dealers.ticks import TickWarning as TickWarning
    from mesa_dealers.ticks import load_run as load_run
    from mesa_dealers.ticks import read_operations as read_operations
    from mesa_dealers.ticks import read_ticks as read_ticks

# Names load on first use, so that `mesa-dealers --help` does not wait for Numba.
_HOMES = {
    "Customer": "dealers",
    "Dealer": "dealers",
    "compiled": "dealers",
    "Government": "dealers",
    "Rule": "dealers",
    "Stabilizer": "dealers",
    "CircuitBreaker": "market",
    "Market": "market",
    "MarketStopped": "market",
    "coarser": "market.coarse",
    "market_from": "market.figures",
    "TickWarning": "ticks",
    "load_run": "ticks",
    "read_operations": "ticks",
    "read_ticks": "ticks",
    "Scenario": "scenarios.scenario",
    "calibrate": "calibration.market_fit",
    "fit_impact": "impact.fit",
    "experiment": "experiments.experiment",
    "Outcome": "experiments.outcome",
    "sweep": "experiments.sweeps",
}
_MODULES = ("analysis", "plots", "policies", "theory")

if not TYPE_CHECKING:
    __all__ = sorted(["__version__", *_MODULES, *_HOMES])

    def __getattr__(name: str) -> Any:
        if name in _HOMES:
            return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
        if name in _MODULES:
            return importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__

"""Reading tables of prices and of operations. Import from `mesa_dealers`."""

from mesa_dealers.storage.runs import load_run
from mesa_dealers.ticks.operations import read_operations
from mesa_dealers.ticks.plausibility import TickWarning
from mesa_dealers.ticks.reader import read_ticks

__all__ = ["TickWarning", "load_run", "read_operations", "read_ticks"]

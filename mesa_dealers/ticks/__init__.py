"""Reading and writing tick files. Import from `mesa_dealers`."""

from mesa_dealers.storage.runs import load_run
from mesa_dealers.ticks.plausibility import TickWarning
from mesa_dealers.ticks.reader import read_ticks

__all__ = ["TickWarning", "load_run", "read_ticks"]

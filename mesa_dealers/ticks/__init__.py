"""Reading and writing tick files. Import from `mesa_dealers`."""

from mesa_dealers.ticks.reader import read_ticks
from mesa_dealers.ticks.runs import load_run

__all__ = ["load_run", "read_ticks"]

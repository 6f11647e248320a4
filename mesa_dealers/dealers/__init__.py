"""The agents. Import them from `mesa_dealers`."""

from mesa_dealers.dealers.dealer import Dealer
from mesa_dealers.dealers.interveners import Government, Stabilizer

__all__ = ["Dealer", "Government", "Stabilizer"]

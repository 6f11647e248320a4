"""The agents. Import them from `mesa_dealers`."""

from mesa_dealers.dealers.dealer import Dealer
from mesa_dealers.dealers.interveners import Government, Intervener, Stabilizer

__all__ = ["Dealer", "Government", "Intervener", "Stabilizer"]

"""The agents. Import them from `mesa_dealers`."""

from mesa_dealers.dealers.dealer import Dealer
from mesa_dealers.dealers.government import Government
from mesa_dealers.dealers.interveners import Intervener, Stabilizer, ordinary_dealers

__all__ = ["Dealer", "Government", "Intervener", "Stabilizer", "ordinary_dealers"]

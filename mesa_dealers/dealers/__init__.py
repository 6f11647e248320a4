"""The agents. Import them from `mesa_dealers`."""

from mesa_dealers.dealers.dealer import Dealer
from mesa_dealers.dealers.government import Government
from mesa_dealers.dealers.interveners import Intervener, Stabilizer, ordinary_dealers
from mesa_dealers.dealers.rule import Rule

__all__ = ["Dealer", "Government", "Intervener", "Rule", "Stabilizer", "ordinary_dealers"]

"""The agents. Import them from `mesa_dealers`."""

from mesa_dealers.dealers.dealer import Customer, Dealer
from mesa_dealers.dealers.government import Government
from mesa_dealers.dealers.hooks import compiled
from mesa_dealers.dealers.interveners import Intervener, Stabilizer, ordinary_dealers
from mesa_dealers.dealers.rule import Rule

__all__ = ["Customer", "Dealer", "Government", "Intervener", "Rule", "Stabilizer", "compiled", "ordinary_dealers"]

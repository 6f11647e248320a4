"""Measurements of any table of times and prices, simulated or real."""

from mesa_dealers.analysis.estimates import Estimate
from mesa_dealers.analysis.facts import StylizedFacts, stylized_facts
from mesa_dealers.analysis.potential import Puck, optimal_moving_average, puck
from mesa_dealers.analysis.scoring import Scorecard, scorecard
from mesa_dealers.analysis.tails import Tail, tail_exponent

__all__ = [
    "Estimate",
    "Puck",
    "Scorecard",
    "StylizedFacts",
    "Tail",
    "optimal_moving_average",
    "puck",
    "scorecard",
    "stylized_facts",
    "tail_exponent",
]

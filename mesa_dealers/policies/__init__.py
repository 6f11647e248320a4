"""Policies, each of which describes itself. A module here that defines one with a `kind` adds it to scenarios."""

from mesa_dealers._checks import number, positive, whole
from mesa_dealers._parameters import Parameter, money, timespan
from mesa_dealers.policies.measures import Measure, Tally
from mesa_dealers.policies.policy import Mark, Policy
from mesa_dealers.policies.words import Unit, Words

__all__ = [
    "Mark",
    "Measure",
    "Parameter",
    "Policy",
    "Tally",
    "Unit",
    "Words",
    "money",
    "number",
    "positive",
    "timespan",
    "whole",
]

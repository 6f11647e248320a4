"""Treatments against a control, sweeps, and accounts by group."""

from mesa_dealers.experiments.groups import by_group

__all__ = ["by_group"]

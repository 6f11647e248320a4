"""Scenarios, and the shipped ones. Import from `mesa_dealers`."""

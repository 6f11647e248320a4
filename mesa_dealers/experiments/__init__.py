"""Treatments against a control, and sweeps. Import from `mesa_dealers`."""

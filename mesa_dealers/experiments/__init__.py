"""Scenarios, experiments, sweeps, calibration and the paper. Import from `mesa_dealers`."""

"""Fitting the market to ticks. Import from `mesa_dealers`."""

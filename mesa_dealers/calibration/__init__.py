"""Fitting the market to ticks, and its impact to real operations. Import from `mesa_dealers`."""

"""Fitting the market's impact to real operations. Import from `mesa_dealers`."""

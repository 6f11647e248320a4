"""Programs: users' forecasts, compiled so that the market loop can call them."""

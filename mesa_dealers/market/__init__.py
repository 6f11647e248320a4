"""The Mesa model. Import it from `mesa_dealers`."""

from mesa_dealers.market.breaker import CircuitBreaker
from mesa_dealers.market.market import Market
from mesa_dealers.market.stopping import MarketStopped

__all__ = ["CircuitBreaker", "Market", "MarketStopped"]

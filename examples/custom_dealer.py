"""A dealer who believes in a fair price, among trend-followers."""

from mesa_dealers import Dealer, Market, compiled


class Fundamentalist(Dealer):
    value: float = 100.0

    @compiled
    def forecast(self) -> float:
        return 0.1 * (self.value - self.model.price)


market = Market(n_dealers=2, trend=1.0, rng=1)
Fundamentalist(market)
market.run(20_000)

print(f"The price stayed between {market.trades.price.min():.2f} and {market.trades.price.max():.2f}.")
for dealer in market.dealers:
    print(f"{dealer}: inventory {dealer.inventory}, profit {dealer.profit:.2f}")

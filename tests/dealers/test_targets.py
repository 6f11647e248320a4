"""No trade lies past a target that stands and has money, by a recount from the trades."""

import numpy as np
import pytest

from mesa_dealers import CircuitBreaker, Dealer, Government, Market, Stabilizer

SIDES = pytest.mark.parametrize(("side", "sign"), [("buy", 1), ("sell", -1)])


def trades_past(market, government):
    """Those after its start and up to its last unit."""
    trades = market.trades
    own = (trades.buyer == government.unique_id) | (trades.seller == government.unique_id)
    standing = (trades.time > government.start) & (own.cumsum() - own < (government.budget or np.inf))
    sign = 1 if government.side == "buy" else -1
    return trades[standing & (sign * (government.target - trades.price) > 1e-9)]


def still():
    market = Market(noise=0, rng=1)
    market.call_at(1e6, id)
    return market


@SIDES
@pytest.mark.parametrize("engine", ["auto", "leap", "reference"])
@pytest.mark.parametrize("dealers", [2, 5, 48])
@pytest.mark.parametrize("beside", ["nothing", "a breaker", "an order", "other interveners"])
def test_no_trade_passes_a_target(side, sign, engine, dealers, beside):
    draw = np.random.default_rng(dealers)
    market = Market(0, step_size=0.2, engine=engine, log_price=dealers == 5, spread_noise=0.2 * (dealers == 5), rng=1)
    for spread in draw.uniform(0.004, 0.02, dealers):
        Dealer(market, spread=spread)
    targets = [
        Government(market, side=side, target=100 - sign * 0.02, budget=20 * dealers),
        Government(market, side=side, target=100 - sign * 0.03),
    ]
    if beside == "a breaker":
        CircuitBreaker(market, width=0.021, pause=20)
    elif beside == "an order":
        Government(market, side=side, schedule="even", budget=30, start=10, stop=310)
    elif beside == "other interveners":
        Stabilizer(market)
        Government(market, side="sell" if sign > 0 else "buy", urgency=0.002)
        targets.append(Government(market, side="sell" if sign > 0 else "buy", target=100 + sign * 0.01))
    for time in range(10, 600, 10):
        market.call_at(time, lambda market: market.shock(-sign * 0.02))
    market.run(seconds=600)
    assert targets[0].volume == targets[0].budget and targets[1].volume > 0
    for government in targets:
        assert trades_past(market, government).empty


@SIDES
def test_two_dealers_trade_at_the_target_and_meet_halfway(side, sign):
    market = still()
    government = Government(market, side=side, target=100 - sign * 0.1)
    first, second = market.dealers[:2]
    first.mid, second.mid = 100 - sign * 0.09, 100 - sign * 0.15
    market.run(1)
    assert (market.price, government.volume) == (pytest.approx(government.target), 0)
    assert [first.mid, second.mid] == pytest.approx([100 - sign * 0.12] * 2)


@SIDES
def test_a_target_that_starts_in_a_halt_stands_unless_it_is_beyond_the_market(side, sign):
    for start, price in ((5, 100 - sign * 0.15), (15, 100 - sign * 0.195)):
        market = still()
        CircuitBreaker(market, width=0.5, pause=20).halt(100)
        Government(market, side=side, target=100 - sign * 0.15, start=start)
        market.call_at(10, lambda market: slide_unseen(market, -sign * 0.2))
        market.run(1)
        assert (market.elapsed, market.price) == pytest.approx((20, price))


def slide_unseen(market, size):
    """As the dealers' own noise would, of which no target is told."""
    market._exchange.state.frame += size
    market._exchange.state.changed = True


def test_a_target_still_stands_when_it_is_given_more_money():
    market = still()
    government = Government(market, target=99.9, budget=5)
    market.run(seconds=1)
    market.shock(-0.2)
    government.budget = 500
    market.run(seconds=1)
    assert government.volume > 30 and trades_past(market, government).empty

"""Any dealer can take quotes."""

import math
import pickle

import numpy as np
import pytest

from mesa_dealers import CircuitBreaker, Customer, Dealer, Government, Market, Stabilizer, theory

BOOK = {"depth": 40, "depth_memory": 500, "permanence": 0.5, "half_life": 60}


@pytest.mark.parametrize("more", [{}, BOOK, {"log_price": True}])
@pytest.mark.parametrize("dealers", [2, 5, 60])
@pytest.mark.parametrize("side", ["buy", "sell"])
def test_a_customers_order_is_a_governments(side, dealers, more):
    tables = []
    for make in (Customer, lambda market: Government(market, side=side, schedule="on_call")):
        market = Market(dealers, **more, rng=1)
        taker = make(market)
        market.run(50)
        getattr(taker, side)(100)
        assert taker.inventory == (100 if side == "buy" else -100)
        tables.append(market.trades.price.to_numpy())
        market.run(seconds=60)
        tables[-1] = np.append(tables[-1], np.mean([each.mid for each in market.dealers[:-1]]))
        if not more.get("log_price"):
            tables[-1][-1] -= market.wandered
    np.testing.assert_allclose(tables[0][:150], tables[1][:150], atol=1e-9)
    assert tables[0][-1] == pytest.approx(tables[1][-1], abs=0.2 if more.get("log_price") else 1e-6)


def test_an_ordinary_dealer_pays_each_ask_and_moves_with_the_others():
    market = Market(3, rng=1)
    market.run(20)
    fund, *others = market.dealers
    asks = np.sort([each.ask + 0.005 * k for each in others for k in range(40)])[:40]
    before = fund.inventory, fund.cash, fund.mid, np.mean([each.mid for each in others])
    fund.buy(40)
    trades = market.trades[20:]
    np.testing.assert_allclose(trades.price, asks)
    assert set(trades.buyer) == {1} and set(trades.seller) == {2, 3} and not trades.interval.any()
    assert (fund.inventory - before[0], fund.cash - before[1]) == (40, pytest.approx(-asks.sum()))
    impact = 40 * theory.unit_impact(0.01, 2)
    assert fund.mid - before[2] == pytest.approx(impact) == np.mean([each.mid for each in others]) - before[3]
    market.run(200)
    assert market.trades.interval[60] > 0 and 1 in set(market.trades.seller[60:])


class Fund(Dealer):
    """Closes its position whenever that reaches 5 units."""

    def step(self):
        super().step()
        if abs(self.inventory) >= 5:
            (self.sell if self.inventory > 0 else self.buy)(abs(self.inventory))


def test_an_order_from_a_step_is_given_once_and_may_be_cut_anywhere():
    whole, cut = markets = [Market(2, rng=1) for _ in range(2)]
    for market in markets:
        Fund(market)
    whole.run(600)
    held = ((whole.trades.buyer == 3).astype(int) - (whole.trades.seller == 3)).cumsum().abs().to_numpy()
    peaks = np.flatnonzero(held[:-5] == 5)
    assert held.max() == 5 and len(peaks) > 3 and not held[peaks + 5].any()
    for _ in range(200):
        cut.run(3)
        cut = pickle.loads(pickle.dumps(cut))
    assert cut.trades.equals(whole.trades)


def test_orders_of_one_instant_take_turns():
    market = Market(2, rng=1)
    first, second = market.dealers
    market.call_at(0.001, lambda market: (first.buy(3), second.buy(2), first.sell(1)))
    market.run(6)
    assert market.trades.buyer.tolist() == [1, 1, 1, 2, 2, 2] and set(market.trades.time) == {0.001}


def test_a_seller_meets_a_floor_at_the_floor():
    market = Market(2, rng=1)
    bank, exporter = Government(market, target=99.98), Customer(market)
    market.run(seconds=0.001)
    exporter.sell(50)
    assert market.trades.price.min() == pytest.approx(99.98) and 40 <= bank.inventory <= 44
    assert (exporter.inventory, exporter.bid, exporter.ask) == (-50, None, None)


def test_what_cannot_be_filled_is_dropped():
    market = Market(1, rng=1)
    market.dealers[0].buy(3)
    assert market.ticks == 0 and market.running
    Dealer(market)
    CircuitBreaker(market, width=0.0525, pause=1)
    importer = Customer(market)
    market.run(seconds=0.0001)
    importer.buy(100)
    assert market.halted and importer.inventory == market.ticks == 20
    market.run(100)
    assert importer.inventory == 20


def test_interveners_keep_their_limits():
    market = Market(rng=1)
    stabilizer, bank = Stabilizer(market, max_position=4), Government(market, schedule="on_call", budget=6)
    bank.buy(10)
    stabilizer.buy(10)
    assert (stabilizer.inventory, bank.inventory) == (4, 6)
    with pytest.raises(ValueError, match="that side only"):
        bank.sell(1)
    with pytest.raises(ValueError, match="whole number"):
        stabilizer.sell(1.5)


def test_a_waiting_customer_changes_nothing_and_costs_no_python():
    class Importer(Customer):
        calls = 0

        def step(self):
            self.calls += 1
            self.wake_when(above=math.inf)

    market, alone = Market(clock_window=150, rng=1), Market(clock_window=150, rng=1)
    importer = Importer(market)
    market.run(1000), alone.run(1000)
    assert market.trades.equals(alone.trades) and importer.calls == 1

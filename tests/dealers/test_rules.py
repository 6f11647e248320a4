"""`Rule` and `wake_when`."""

import copy

import numpy as np
import pandas as pd
import pytest
from helpers import assert_near, mean
from scipy import stats

from mesa_dealers import Dealer, Government, Market, Rule, market_from

DAY = 86_400
PESO = market_from(18.5, 0.8, (1.0, "2bn")) | {"log_price": True}


def own_trades(market, dealer):
    trades = market.trades
    trades = trades.assign(side=(trades.buyer == dealer.unique_id).astype(int) - (trades.seller == dealer.unique_id))
    return trades[trades.side != 0]


def test_one_side_acts_on_the_share_of_days_that_theory_gives():
    market = Market(**PESO, rng=1)
    rule = Rule(market, move="1%", order=market.lot)
    market.run(seconds=3000 * DAY)
    acted = np.isin(np.arange(3000), own_trades(market, rule).time // DAY)
    assert_near(mean(acted), 2 * stats.norm.sf(np.log(1.01) / 0.008), sharper_than=0.2)
    assert rule.volume == acted.sum()
    assert not market._exchange.state.in_python


@pytest.mark.parametrize(("side", "days", "move"), [("sell", 1, "0.5%"), ("buy", 5, 0.1), ("both", 3, "0.4%")])
def test_its_orders_are_those_that_the_trades_call_for(side, days, move):
    market = Market(**PESO, rng=2)
    rule = Rule(market, side=side, move=move, order="100m", days=days, start="10h", stop=(40 * DAY + 36_000))
    market.run(seconds=45 * DAY)
    trades, own = market.trades, own_trades(market, rule)
    others, fixings, expected = trades.drop(own.index), [], []
    for begin in 36_000 + DAY * np.arange(40):
        fixings.append(trades.price[trades.time < begin].iloc[-1])
        reference = np.mean(fixings[-days:])
        today = others[others.time.between(begin, begin + DAY)]
        distance = move if days == 5 else float(move[:-1]) / 100 * reference
        for sign in {"sell": [-1], "buy": [1], "both": [-1, 1]}[side]:
            expected += [(time, sign) for time in today.time[sign * (reference - today.price) > distance][:1]]
    orders = own.groupby(["time", "side"]).size()
    assert list(orders.index) == sorted(expected) and len(expected) > 10
    assert (orders == 1e8 / market.lot).all()


def test_it_ends_with_its_budget_and_copies_go_on_alike():
    market = Market(**PESO, rng=1)
    rule = Rule(market, side="both", move="0.3%", order="200m", amount="900m")
    twin = copy.deepcopy(market)
    market.run(seconds=30 * DAY)
    assert list(own_trades(market, rule).groupby("time").size() * market.lot) == [2e8] * 4 + [1e8]
    while twin.ticks < market.ticks:
        twin.run(min(37, market.ticks - twin.ticks))
    pd.testing.assert_frame_equal(market.trades, twin.trades)
    rule.amount = "2bn"
    market.run(seconds=30 * DAY)
    assert rule.volume * market.lot == 2e9


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"order": None}, "needs an order"),
        ({"order": "1k"}, "from one lot"),
        ({"move": 0}, "above 0"),
        ({"move": "-1%"}, "move must be"),
        ({"move": "one percent"}, "a percentage such as"),
        ({"move": "100%", "side": "buy"}, "could never buy"),
        ({"budget": 0}, "could never act"),
        ({"amount": "1k"}, "under one lot"),
        ({"target": 19}, "target"),
    ],
)
def test_a_rule_that_cannot_act_is_refused(keys, says):
    market = Market(**PESO)
    with pytest.raises(ValueError, match=says):
        Rule(market, **{"order": "200m"} | keys)
    assert len(market.dealers) == 2


class Watcher(Government):
    def step(self):
        self.seen.append(self.model.ticks)
        self.wake_when(below=self.model.price - 0.05, above=self.model.price + 0.05)


@pytest.mark.parametrize("n_dealers", [2, 3, 40])
def test_a_dealer_is_stepped_at_the_first_trade_outside_and_at_no_other(n_dealers):
    market = Market(n_dealers, noise=0.05, rng=1)
    watcher = Watcher(market, schedule="on_call")
    watcher.seen = []
    market.run(1000 * n_dealers + 200 * n_dealers**2)
    expected, centre = [0], 100
    for tick, price in enumerate(market.trades.price[:-1], 1):
        if not centre - 0.05 <= price <= centre + 0.05:
            expected.append(tick)
            centre = price
    assert watcher.seen == expected and len(expected) > 3


def test_waking_by_time_cancelling_and_leaving():
    market = Market(rng=1)
    watcher = Watcher(market, schedule="on_call")
    watcher.seen = []
    watcher.wake_at(1)
    market.run(seconds=2)
    assert len(watcher.seen) == 2
    watcher.wake_when()
    market.run(2)
    assert len(watcher.seen) == 3
    watcher.remove()
    market.run(2000)
    assert len(watcher.seen) == 3
    with pytest.raises(ValueError, match="less than above"):
        Dealer(market).wake_when(below=101, above=99)

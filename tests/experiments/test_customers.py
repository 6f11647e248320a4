"""Dealers who take quotes are part of the market, and not of the policy."""

import numpy as np
import pytest

from mesa_dealers import Customer, Dealer, Scenario, experiment, market_from
from mesa_dealers.scenarios.wording import set_up


class Buying:
    """Buys 3 units every 10 seconds."""

    due = 0.0

    def step(self):
        super().step()
        if self.model.elapsed >= self.due:
            self.due = self.model.elapsed + 10
            self.buy(3)
        self.wake_at(self.due)


class Importer(Buying, Customer):
    pass


class Speculator(Buying, Dealer):
    pass


SELLER = {"kind": "government", "side": "sell", "budget": 30, "schedule": "even", "start": 12, "stop": 32}


@pytest.mark.parametrize("kind", [Importer, Speculator])
def test_their_orders_are_not_the_policys(kind):
    kept = []
    plan = Scenario(seconds=55, market={"n_dealers": 2}, dealers=[{"kind": kind}], interveners=[SELLER], placebo=False)
    result = experiment(plan, 3, rng=1, workers=1, summarize=lambda market: kept.append(market.trades) or {})
    for trades, run in zip(kept, result.runs.itertuples(), strict=True):
        assert (trades.buyer == 3).sum() >= 18
        sold = trades.price[trades.seller == 4]
        assert run.volume == len(sold) == (30 if run.arm == "treatment" else 0)
        assert run.arm == "control" or run.average_price == pytest.approx(sold.mean())
    assert result.effect_path().theory.isna().all()  # no formula knows what such a dealer does


def test_a_customer_does_not_count_towards_three_figures():
    figures = {"price": 18.5, "volatility": 0.8, "impact": [1.0, "2bn"]}
    plan = Scenario(market=figures, dealers=[{"kind": Importer, "count": 5}, {"count": 3}])
    made, expected = plan.build(1), market_from(18.5, 0.8, (1.0, "2bn"), n_dealers=3)
    assert (made.noise, made.spread, made.depth) == pytest.approx(
        [expected[key] for key in ("noise", "spread", "depth")]
    )


@pytest.mark.parametrize(
    "treatment",
    [
        {"interveners": [{"kind": Importer, "start": 5}]},
        {"events": [{"kind": "join", "dealer": Importer, "at": 5, "treatment": True}]},
    ],
)
def test_a_customer_as_the_treatment_is_no_further_dealer(treatment):
    result = experiment(Scenario(seconds=50, **treatment), 60, rng=1, workers=1)
    effect = result.effect("final_move")
    assert abs(effect.value - 15 * 0.0025) < 4.5 * effect.error < 0.005
    assert result.shown_arms == ["control", "treatment"]
    assert "customer" in " ".join(set_up(result.scenario))


def test_the_placebo_and_those_who_leave_are_ordinary_dealers():
    groups = [{"kind": Importer}, {"count": 3}, {"kind": Importer}]
    leaving = {"kind": "leave", "at": 1, "count": 1}
    plan = Scenario(seconds=5, dealers=groups, interveners=[{"kind": "stabilizer"}], events=[leaving])
    market = plan.build(1, "placebo")
    market.run(seconds=2)
    assert np.array_equal([each.unique_id for each in market.dealers], [1, 2, 3, 5, 6])
    assert type(market.dealers[-1]) is Dealer


def test_customers_alone_leave_the_market_its_dealers():
    figures = {"price": 18.5, "volatility": 0.8, "impact": [1.0, "2bn"]}
    market = Scenario(market=figures, dealers=[{"kind": Importer}]).build(1)
    assert [type(each) for each in market.dealers] == [Dealer, Dealer, Importer]


def test_a_market_that_never_trades_is_warned_of():
    plan = Scenario(seconds=40, market={"n_dealers": 0}, dealers=[{"kind": Importer}], interveners=[SELLER])
    assert "No control run traded" in " ".join(experiment(plan, 2, rng=1, workers=1).warnings)
    assert not experiment(plan.with_values({"n_dealers": 2}), 2, rng=1, workers=1).warnings

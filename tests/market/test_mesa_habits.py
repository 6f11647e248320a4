"""What a Mesa user does to any model."""

import copy

import mesa
import pytest
from helpers import trades

from mesa_dealers import Dealer, Government, Market, MarketStopped, Scenario


class Once(Dealer):
    failed = False

    def step(self):
        super().step()
        if self.model.ticks == 3 and not self.failed:
            self.failed = True
            raise KeyError("mine")


@pytest.mark.parametrize("way", ["run_for", "run_until", "run"])
def test_it_goes_on_after_an_exception(way):
    market = Market(1, rng=1)
    Once(market)
    if not hasattr(market, way):
        way = "run"
    with pytest.raises(KeyError):
        getattr(market, way)(10)
    market.step()
    market.run(16)
    assert market.trades.equals(trades(20))


def test_reset_rng_reaches_the_trades():
    market = Market(rng=1)
    market.reset_rng(5)
    market.run(50)
    assert market.trades.equals(trades(50, rng=5))
    twin = market.fork(9)
    first = twin.rng.random(), twin.random.random(), copy.deepcopy(twin)
    twin.reset_rng()
    assert (twin.rng.random(), twin.random.random(), twin.seed) == (*first[:2], 9)


def test_a_batch_row_is_one_moment():
    class Twice(Market):
        def step(self):
            super().step()
            self.run(2)

    rows = mesa.batch_run(Twice, {"rng": 1}, max_steps=4, data_collection_period=1, display_progress=False)
    assert [row["ticks"] for row in rows] == [3 * row["Step"] for row in rows]
    assert len(rows) == 10


@pytest.mark.parametrize("own", [False, True])
def test_a_reporter_that_raises_spoils_one_cell(own):
    market = Market(rng=1)
    if own:
        market.datacollector = mesa.DataCollector({"ticks": "ticks"})
    market.add_reporters(model={"x": lambda m: 1 / (m.ticks - 2)}, agent={"volume": "volume"})
    market.step()
    with pytest.raises(ZeroDivisionError):
        market.step()
    market.step()
    table = market.datacollector.get_model_vars_dataframe().set_index("ticks")
    assert table.x.fillna(0)[[1, 2, 3]].tolist() == [-1, 0, 1]
    assert market.datacollector.get_agent_vars_dataframe().volume.iloc[-1] == 3


def test_a_misspelt_reporter_is_named():
    with pytest.warns(UserWarning, match="Did you mean 'profit'"):
        Market().add_reporters(agent={"profit": "proft"})
    market = Market()
    with pytest.raises(AttributeError, match="Did you mean 'elapsed'"):
        market.add_reporters(model={"good": "price", "bad": "elapsd"})
    assert "good" not in market.datacollector.model_vars


def test_a_market_runs_without_a_collector_and_after_losing_its_agents():
    market = Market(rng=1)
    market.datacollector = None
    market.remove_all_agents()
    Dealer.create_agents(market, 3)
    market.deregister_agent(market.dealers[0])
    market.run(30)
    assert set(market.trades.buyer) == {4, 5}


def test_advice_fits_its_case():
    market = Market(rng=1)
    with pytest.raises(AttributeError, match="Set mid and spread"):
        market.dealers[0].bid = 99
    Government(market, urgency=1e12)
    with pytest.warns(MarketStopped, match="urgency"):
        market.run(10)
    assert "trend" not in market.stop_reason


def test_only_mesas_own_scenario_is_passed_over():
    for ours in ("floor", Scenario.load("floor"), {"trend": 1}):
        with pytest.raises(ValueError, match=r"Scenario\.build"):
            Market(scenario=ours)
    mesas = type("Scenario", (), {"__module__": "mesa.experimental.scenarios.scenario"})
    for passed in (None, type("Users", (mesas,), {})()):
        assert Market(scenario=passed).parameters == Market().parameters

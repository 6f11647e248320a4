import copy
import gc
import pickle
import weakref

import mesa
import numpy as np
import pandas as pd
import pytest
from helpers import assert_near, mean, trades
from hypothesis import given, settings
from hypothesis import strategies as st

from mesa_dealers import CircuitBreaker, Dealer, Government, Market, MarketStopped, Stabilizer


class Restless(Dealer):
    def step(self):
        super().step()
        self.drift += self.random.gauss(0, 0.001)
        self.wake_at(self.model.elapsed + 0.3)


def push(market):
    market.shock(0.02)


def busy(market):
    Government(market, target=100.01, urgency=0.01, start=3, stop=40, budget=30)
    Stabilizer(market, start=20, max_position=5)
    market.call_at(11, push)
    market.set_daily_cycle([1, 2, 3], day=20)


CASES = {
    "Model-1": ({}, id),
    "full": ({"trend": 1.25, "clock_window": 150, "trend_window": 4, "trend_noise": 0.3}, id),
    "conditions": ({"pace_noise": 1.0, "spread_noise": 0.5}, id),
    "fading": ({"permanence": 0.3, "half_life": 9}, lambda m: Government(m, schedule="even", budget=40, stop=70)),
    "halts": ({"trend": 1.0}, lambda market: CircuitBreaker(market, width=0.03, pause=3)),
    "reference": ({"engine": "reference", "step_size": 0.05}, id),
    "crowd": ({"n_dealers": 30, "trend": 0.5}, id),
    "plain crowd": ({"n_dealers": 70}, id),
    "large crowd": (
        {"n_dealers": 400, "trend": 50.0, "permanence": 0.5, "half_life": 0.1},
        lambda m: Government(m, schedule="even", budget=50, stop=0.2),
    ),
    "floor in and out of reach": ({"trend": 1.0}, lambda market: Government(market, target=99.9)),
    "long leaps": ({"n_dealers": 3, "noise": 0.0003}, id),
    "interveners": ({"trend": 0.5}, busy),
    "Python": ({}, Restless),
}


@pytest.fixture(params=CASES)
def make(request):
    def make():
        parameters, prepare = CASES[request.param]
        market = Market(**parameters, rng=7)
        prepare(market)
        return market

    return make


def test_how_a_run_is_cut_does_not_matter(make):
    whole, stepped, halves, timed = (make() for _ in range(4))
    whole.run(300)
    for _ in range(300):
        stepped.step()
    halves.run(101)
    halves.run(199)
    for _ in range(173):
        timed.run(seconds=whole.elapsed / 180)
    timed.run(300 - timed.ticks)
    streamed = pd.concat(make().stream(300, chunk=70))
    for table in (stepped.trades, halves.trades, timed.trades, streamed):
        pd.testing.assert_frame_equal(table, whole.trades, check_exact=True)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda market: pickle.loads(pickle.dumps(market))])
def test_a_copy_continues_identically(make, clone):
    market = make()
    market.run(20)
    market.run(seconds=0.123)
    twin = clone(market)
    for each in (market, twin):
        each.run(100)
        Dealer(each)
        each.step()
        each.run(100)
    assert twin.trades.equals(market.trades)
    assert twin.datacollector.get_agent_vars_dataframe().equals(market.datacollector.get_agent_vars_dataframe())


def test_a_fork_shares_the_past_only():
    market = Market(rng=1)
    market.run(10)
    twin = market.fork(2)
    market.run(10)
    twin.run(10)
    assert twin.trades[:10].equals(market.trades[:10])
    assert twin.elapsed != market.elapsed


def test_taking_trades_keeps_what_dealers_remember():
    parameters = {"trend": 1.0, "trend_window": 50, "clock_window": 150}
    market = Market(**parameters, rng=1)
    assert pd.concat(market.stream(700_000, chunk=150_000)).equals(trades(700_000, **parameters))
    assert market.trades.empty
    assert len(market._exchange.steps) < 400_000


def test_editing_the_table_leaves_the_ledger_alone():
    market = Market(rng=1)
    market.run(5)
    table = market.trades
    table.loc[:, "price"] = 0.0
    table.iloc[0, 3] = 9.0
    assert market.trades.equals(trades(5))
    assert market.last_trades(2).equals(market.trades.tail(2))


def test_running_for_seconds_loses_no_time_to_rounding():
    market = Market(step_size=0.1, rng=1)
    for _ in range(1000):
        market.run(seconds=0.014)
    assert market.elapsed == pytest.approx(14)
    assert market.trades.time.max() <= market.elapsed


@pytest.mark.parametrize("log_price", [False, True])
def test_recent_arrays_are_the_end_of_the_table(log_price):
    market = Market(log_price=log_price, rng=1)
    assert len(market.recent_changes(5)) == 0
    market.run(8)
    for count in (0, 3, 20):
        for name, read in (
            ("price", market.recent_prices),
            ("change", market.recent_changes),
            ("interval", market.recent_intervals),
        ):
            assert read(count).tolist() == market.last_trades(count)[name].tolist()
            read(count)[:] = 0
    assert market.trades.equals(trades(8, log_price=log_price))


def test_seeds():
    expected = trades(5, rng=3)
    for seed in (np.int64(3), "3", 3.0):
        assert trades(5, rng=seed).equals(expected)
    unseeded = Market()
    unseeded.run(5)
    assert unseeded.trades.equals(trades(5, rng=unseeded.seed))
    assert Market(seed=3).random.random() == Market(rng=3).random.random()


def test_the_collector_has_a_row_for_each_step_or_run():
    market = Market(ticks_per_step=10, rng=1)
    market.step()
    market.add_reporters(model={"doubled": lambda market: 2 * market.price}, agent={"profit": "profit"})
    market.run(1000)
    model = market.datacollector.get_model_vars_dataframe()
    assert model.ticks.tolist() == [0, 10, 1010]
    assert model.iloc[-1][["doubled", "interval"]].tolist() == [2 * market.price, market.trades.interval.iloc[-1]]
    agents = market.datacollector.get_agent_vars_dataframe()
    assert len(agents) == 6
    assert agents.loc[(2, 1)].tolist() == [getattr(market.dealers[0], name) for name in agents.columns]


def test_the_collectors_shortcut_records_what_mesa_would():
    quick, plain = Market(rng=1), Market(rng=1)
    plain.datacollector = mesa.DataCollector(quick.datacollector.model_reporters, quick.datacollector.agent_reporters)
    plain.datacollector.collect(plain)
    for market in (quick, plain):
        market.step()
        market.run(5)
    for name in vars(plain.datacollector).keys() - {"_validated"}:
        assert repr(getattr(quick.datacollector, name)) == repr(getattr(plain.datacollector, name)), name


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mesa_dealers.MarketStopped")
def test_batch_run_in_one_process_and_in_two():
    grid = {"trend": [0.0, 8.0], "rng": [1, 2], "ticks_per_step": 10}
    one, two = (
        pd.DataFrame(mesa.batch_run(Market, grid, number_processes=count, max_steps=20, display_progress=False))
        .sort_values(["RunId", "AgentID"])
        .reset_index(drop=True)
        for count in (1, 2)
    )
    assert one.equals(two)
    assert one.price.nunique() == 4
    row = one.query("trend == 0 and rng == 2").iloc[-1]
    assert row.price == trades(int(row.ticks), rng=2).price.iloc[-1]
    assert (one.query("trend == 8").ticks < 100).all()


def test_batch_run_keeps_the_seeds_of_a_subclass_that_names_seed():
    class Mine(Market):
        def __init__(self, limit=1.0, seed=None, **parameters):
            super().__init__(seed=seed, **parameters)

    rows = mesa.batch_run(Mine, {"rng": [5]}, max_steps=3, display_progress=False)
    assert rows[0]["price"] == trades(rows[0]["ticks"], rng=5).price.iloc[-1]


def test_a_subclass_step_is_called_by_run():
    class Counting(Market):
        calls = 0

        def step(self):
            self.calls += 1
            super().step()

    market = Counting(ticks_per_step=4, rng=1)
    market.run(10)
    assert (market.calls, market.ticks) == (3, 10)


def test_a_subclass_step_that_never_trades_does_not_hang():
    class Idle(Market):
        def step(self):
            pass

    with pytest.raises(RuntimeError, match=r"super\(\).step"):
        Idle().run(10)


def test_a_dropped_market_is_freed():
    reference = weakref.ref(Market())
    gc.collect()
    assert reference() is None


def test_other_agents_may_live_in_a_market():
    market = Market(rng=1)
    mesa.Agent(market)
    market.run(5)
    assert market.trades.equals(trades(5))


def test_a_shock_moves_the_next_price():
    market = Market(rng=1)
    market.call_at(5, lambda market: market.shock(-1))
    market.run(40)
    jump = market.trades.change.idxmin()
    assert market.trades.change[jump] == pytest.approx(-1, abs=0.05)
    assert market.trades.time[jump - 1] < 5 <= market.trades.time[jump]


def test_the_daily_cycle_sets_the_pace():
    market = Market(step_size=0.001, rng=1)
    market.set_daily_cycle([1, 3], day=2000)
    market.run(seconds=20_000)
    table = market.trades
    assert_near(mean(table.interval[table.time % 2000 < 1000]), 1.0, sharper_than=0.1)
    assert_near(mean(table.interval[table.time % 2000 >= 1000]), 1 / 3, sharper_than=0.1)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("spread", -1),
        ("spread", 0),
        ("noise", float("nan")),
        ("trend", float("inf")),
        ("trend", "1"),
        ("trend", True),
        ("trend", [1, 2]),
        ("n_dealers", 2.5),
        ("n_dealers", 10**9),
        ("trend_window", 0),
        ("trend_window", 10**9),
        ("clock_min", 60),
        ("log_price", "yes"),
        ("engine", "fast"),
        ("rng", -1),
        ("rng", "abc"),
    ],
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        Market(**{name: value})


def test_misspelt_names_get_a_suggestion():
    with pytest.raises(TypeError, match="Did you mean 'spread'"):
        Market(sprad=1)
    with pytest.raises(TypeError, match="Did you mean 'trend'"):
        Market().agents.set("trned", 1)


@pytest.mark.parametrize(
    "length", [{}, {"ticks": -1}, {"ticks": 1, "seconds": 1}, {"ticks": 10**10}, {"seconds": 1e20}, {"seconds": 1e10}]
)
def test_a_bad_length_is_refused_at_once(length):
    with pytest.raises(ValueError, match=r"ticks|seconds"):
        Market().run(**length)


def test_the_direct_engine_refuses_other_markets():
    with pytest.raises(ValueError, match="two equal dealers"):
        Market(3, engine="direct").step()


def buyers(market):
    Government(market)
    Government(market, urgency=1)


def locked(market):
    Government(market, target=101)
    Government(market, target=99, side="sell")


class Fleeing(Dealer):
    def forecast(self):
        return 1.0


@pytest.mark.parametrize(
    ("parameters", "prepare", "words"),
    [
        ({"n_dealers": 0}, id, "nobody"),
        ({"n_dealers": 1}, id, "two dealers"),
        ({"n_dealers": 1}, Market.set_daily_cycle, "two dealers"),
        ({"n_dealers": 0}, Restless, "two dealers"),
        ({"noise": 0}, id, "noise"),
        ({"noise": 0, "engine": "reference"}, id, "noise"),
        ({"n_dealers": 0}, buyers, "only buyers"),
        ({"n_dealers": 0}, locked, "floor"),
        ({"n_dealers": 0}, lambda market: (Fleeing(market), Government(market, target=90)), "however long"),
    ],
)
def test_a_market_that_cannot_go_on_says_why(parameters, prepare, words):
    market = Market(**parameters, rng=1)
    prepare(market)
    with pytest.warns(MarketStopped, match=words):
        market.run(2_000_000)
    assert not market.running
    assert words in market.stop_reason


def test_it_goes_on_once_mended():
    market = Market(1, rng=1)
    with pytest.warns(MarketStopped):
        market.step()
    Dealer(market)
    market.run(3)
    assert (market.ticks, market.running, market.stop_reason) == (3, True, None)


@pytest.mark.parametrize("parameters", [{}, {"n_dealers": 3}, {"log_price": True}, {"clock_window": 150}])
def test_a_runaway_bubble_stops_with_one_warning(parameters):
    market = Market(trend=9, **parameters, rng=1)
    with pytest.warns(MarketStopped) as caught:
        market.run(100_000)
        market.step()
    assert len(caught) == 1
    assert not market.running
    assert "bubble" in market.stop_reason
    assert len(market.trades) == market.ticks > 0
    assert np.isfinite(market.trades.to_numpy()).all()


STRATEGIES = st.fixed_dictionaries(
    {"spread": st.floats(0.002, 0.03), "noise": st.floats(0.003, 0.03), "trend": st.floats(-0.3, 0.3)},
    optional={"clock_window": st.floats(1, 50), "trend_window": st.integers(1, 20)},
)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    strategies=st.lists(STRATEGIES, min_size=2, max_size=6),
    government=st.fixed_dictionaries(
        {"budget": st.integers(0, 40)}, optional={"target": st.floats(99.9, 100.1), "urgency": st.floats(0, 0.1)}
    ),
    engine=st.sampled_from(["auto", "reference"]),
    step_size=st.floats(0.03, 0.5),
    seed=st.integers(0, 2**32),
)
@pytest.mark.filterwarnings("ignore::mesa_dealers.MarketStopped")
def test_invariants(strategies, government, engine, step_size, seed):
    market = Market(0, engine=engine, step_size=step_size, rng=seed)
    dealers = [Dealer(market, **strategy) for strategy in strategies]
    dealers += [Government(market, **government), Stabilizer(market, start=2, max_position=4)]
    for turn in range(12):
        market.run(seconds=1.7)
        if not market.running:
            break
        bids, asks = ([q for d in market.dealers if (q := getattr(d, side)) is not None] for side in ("bid", "ask"))
        assert max(bids) < min(asks)
        if turn == 6:
            dealers.append(Dealer(market))
            dealers[0].remove()
    table = market.trades
    assert sum(dealer.inventory for dealer in dealers) == 0
    assert sum(dealer.cash for dealer in dealers) == pytest.approx(0, abs=1e-9 * (1 + table.price.abs().sum()))
    assert table.time.is_monotonic_increasing
    assert (table.buyer != table.seller).all()
    for dealer in dealers:
        assert dealer.inventory == (table.buyer == dealer.unique_id).sum() - (table.seller == dealer.unique_id).sum()

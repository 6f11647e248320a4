import numpy as np
import pytest
from helpers import assert_near, assert_same_mean, mean

from mesa_dealers import (
    CircuitBreaker,
    Dealer,
    Government,
    Market,
    MarketStopped,
    Scenario,
    experiment,
    plots,
    sweep,
    theory,
)
from mesa_dealers.analysis.estimates import mean_of
from mesa_dealers.plots.style import panel

ENGINES = pytest.mark.parametrize("engine", ["auto", "leap", "reference"])


@ENGINES
@pytest.mark.parametrize("log_price", [False, True])
def test_a_shock_is_let_through_a_width_at_a_time(engine, log_price):
    market = Market(engine=engine, trend=1.0, log_price=log_price, rng=1)
    breaker = CircuitBreaker(market, width=0.5, pause=5)
    market.call_at(3, lambda market: market.shock(-1.75))
    market.run(seconds=10)
    assert market.halted and market.dealers[0].drift == market.dealers[0].average_change() == 0
    market.run(1)
    halts = breaker.halts
    np.testing.assert_allclose([halts.edge, halts.stop - halts.start], [[99.5, 99, 98.5], [5, 5, 5]])
    assert not market.trades.time.between(halts.start[0], halts.stop[2], inclusive="left").any()
    assert 98 < market.price < 98.5


@ENGINES
def test_in_model_1_it_only_delays_the_price(engine):
    moves = []
    for seed in range(300):
        market = Market(engine=engine, step_size=0.015, rng=seed)
        CircuitBreaker(market, width=0.02, pause=4)
        market.run(seconds=30)
        moves.append(np.mean([dealer.mid for dealer in market.dealers]) - 100)
    assert_near(mean_of(np.square(moves)), theory.price_deviation(30) ** 2, sharper_than=0.5)


@pytest.mark.parametrize("dealers", [2, 4])
def test_the_engines_agree(dealers):
    tables = []
    for seed, engine in enumerate(("reference", "auto")):
        market = Market(dealers, trend=1.5, trend_window=3, step_size=0.015, engine=engine, rng=seed)
        CircuitBreaker(market, width=0.1 / dealers, pause=1)
        market.run(20_000)
        tables.append(market.trades.assign(reopens=market.trades.time.isin(market.halts.stop)))
    assert tables[0].reopens.sum() > 100
    for measure in ("interval", "abs(change)", "reopens"):
        assert_same_mean(*(table.eval(measure) for table in tables))


def test_its_period_and_an_order_that_it_holds_up():
    market = Market(noise=0, rng=1)
    market.call_at(1e6, id)
    CircuitBreaker(market, width=0.012, pause=10, start=5, stop=30)
    daily = CircuitBreaker(market, width=5, pause="24h")
    Government(market, schedule="at_once", budget=20, start=5)
    market.run(seconds=60)
    assert market.halts[["start", "stop"]].to_numpy().tolist() == [[5, 15], [15, 25], [25, 30]]
    assert market.trades.time.tolist() == [5] * 4 + [15] * 4 + [25] * 6 + [30] * 6
    assert market.trades.price.tolist() == pytest.approx(np.repeat(100 + 0.005 * np.arange(1, 11), 2))
    market.shock(-9)
    Government(market, schedule="at_once", budget=1)
    market.run(seconds=1)
    daily.remove()
    assert (daily.halts.to_numpy().tolist(), market.halted) == ([[60, 61, 95]], False)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"width": 0.005}, "under the spread"),
        ({"pause": float("inf")}, "never reopen"),
        ({"pause": 0}, "above 0"),
        ({"pause": 1e-9}, "one time step"),
        ({"start": 5, "stop": 1}, "before start"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(ValueError, match=words):
        CircuitBreaker(Market(), **{"width": 1, "pause": 1} | arguments)


def test_a_market_that_cannot_reopen_stops():
    market = Market(rng=1)
    CircuitBreaker(market, width=0.01, pause=1)
    market.shock(1e6)
    with pytest.warns(MarketStopped, match="does not reopen"):
        market.run(1)


def test_halts_with_trades_between_them_never_stop_the_market(monkeypatch):
    monkeypatch.setattr("mesa_dealers.market.breaker._MOST_HALTS_IN_A_ROW", 20)
    market = Market(rng=1)
    CircuitBreaker(market, width=0.02, pause=0.1)
    market.run(3000)
    assert (market.ticks, market.stop_reason) == (3000, None)
    assert len(market.halts) > 100


@ENGINES
def test_nobody_drifts_during_a_halt(engine):
    class Climber(Dealer):
        def step(self):
            self.drift, self.amplitude = 0.001, 0.0

    market = Market(noise=0, engine=engine, rng=1)
    climber = Climber(market)
    CircuitBreaker(market, width=0.5, pause=100)
    market.shock(0.75)
    market.run(seconds=60)  # it would gain 0.06, but its bid meets an ask after 0.01, and that trade is refused
    assert market.halted
    assert climber.mid == pytest.approx(100.76, abs=1e-4)


def test_halts_are_measured_in_experiments_and_sweeps():
    breaker = {"kind": "circuit_breaker", "width": 1, "pause": "20s", "start": 5}
    plan = Scenario(seconds=60, interveners=[breaker], events=[{"kind": "shock", "at": 10, "size": 2.5}])
    result = experiment(plan, 3, rng=1, workers=1)
    assert result.summary().loc[["halts", "time_halted"], ["control", "treatment"]].to_numpy().ravel() == pytest.approx(
        [0, 2, 0, 40]
    )
    assert (result.halted.treatment.loc[15.0:49.0] == 1).all()
    assert "halted 2 times a run, for 72.7% of the time" in result.findings[1]
    table = sweep({"width": [1, 2, 3]}, scenario=plan, rng=1, workers=1)
    assert table.time_halted.tolist() == pytest.approx([40, 20, 0])


@pytest.mark.parametrize("dealers", [2, 400])
def test_the_book_has_kanazawas_profile(dealers):
    market, distances = Market(dealers, step_size=0.002, rng=1), []
    for _ in range(12_000 if dealers == 2 else 200):
        market.advance(seconds=0.5 if dealers == 2 else 0.2)
        mids = np.array([dealer.mid for dealer in market.dealers])
        distances.append(np.abs(mids - mids.mean()))
    distances = np.array(distances[5:])
    assert_near(mean(distances.mean(axis=1)), 0.01 / 6, sharper_than=0.05)
    grid = np.linspace(0, 0.0025, 101)
    assert_near(mean((distances < 0.0025).mean(axis=1)), 2 * np.trapezoid(theory.mid_density(grid), grid))


def test_the_depth_chart_counts_the_quotes():
    market = Market(1000, rng=1)
    Government(market, target=90)
    market.run(2000)
    ax = plots.depth(market.dealers, market.price, ax=panel())
    prices, counts = ax.lines[0].get_data()
    assert counts[500] == sum(dealer.bid >= prices[500] for dealer in market.dealers) or prices[500] == prices[501]
    assert (counts[-1], ax.lines[1].get_ydata()[-1]) == (1001, 1000)
    assert np.ptp(ax.get_xlim()) < 0.05

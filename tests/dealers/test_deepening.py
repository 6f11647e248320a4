"""The book that deepens, against a recount from the trades and against theory."""

import copy
import pickle

import numpy as np
import pytest
from helpers import assert_near

from mesa_dealers import Dealer, Government, Market, Scenario, Stabilizer, sweep, theory
from mesa_dealers.analysis.estimates import mean_of

ENGINES = pytest.mark.parametrize("engine", ["auto", "leap", "reference"])
BOOK = {"lot": "1m", "depth": "10m", "depth_memory": 4, "impact_exponent": 0.4}
WAYS = {
    "wandering": [{}],
    "target": [{"target": 100.05}],
    "urgency": [{"urgency": 0.05}],
    "urgency and target": [{"urgency": 0.05, "target": 99.97, "side": "sell"}],
    "at once": [{"schedule": "at_once", "side": "sell"}],
    "even": [{"schedule": "even"}],
    "tranches": [{"schedule": [(1, 0.5), (6, 0.5)]}],
    "both sides": [{"schedule": "even"}, {"schedule": [(1, 0.3), (4, 0.7)], "side": "sell"}],
}


def centre(market):
    """The dealers' mean level, less their random moves."""
    dealers = [dealer for dealer in market.dealers if type(dealer) is Dealer]
    mids = np.array([dealer.mid for dealer in dealers])
    levels = 100 * np.log(mids / 100) if market.log_price else mids - 100
    return np.average(levels, weights=[1 / dealer.spread for dealer in dealers]) - market.wandered


def governments_units(market):
    """Their times and sides. A trade between two governments is none."""
    ids, trades = [each.unique_id for each in market.dealers if isinstance(each, Government)], market.trades
    sides = trades.buyer.isin(ids).astype(int) - trades.seller.isin(ids)
    return trades.time[sides != 0].to_numpy(), sides[sides != 0].to_numpy()


def recount(market):
    """The rule as the manual writes it, a unit at a time, in units of λ."""

    def curve(x):
        return np.sign(x) * 10 / 0.4 * ((1 + abs(x) / 10) ** 0.4 - 1)

    bought = last = move = 0.0
    for time, side in zip(*governments_units(market), strict=True):
        bought *= 0.5 ** ((time - last) / 4)
        left = market.permanence + (1 - market.permanence) * 0.5 ** ((market.elapsed - time) / 3)
        move += (curve(bought + side) - curve(bought)) * left
        bought, last = bought + side, time
    return move


@ENGINES
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("dealers", "more"), [(2, {}), (3, {"permanence": 0.3, "log_price": True}), (40, {})])
def test_each_unit_moves_the_dealers_by_the_rule(engine, way, dealers, more):
    market = Market(dealers, **BOOK, **more, half_life=3, engine=engine, rng=2)
    for arguments in WAYS[way]:
        Government(market, amount="80m", start=1, stop=9, **arguments)
    for time in np.arange(1.5, 9, 0.5) if way == "wandering" else ():  # or it may wander out of reach
        market.call_at(time, lambda market: setattr(market.dealers[-1], "mid", market.price + 0.01))
    unit = 0.01 / (2 * dealers)
    for _ in range(4):
        market.run(seconds=2.6)
        assert centre(market) == pytest.approx(unit * recount(market), abs=unit * (0.01 if more else 1e-6))
    times, sides = governments_units(market)
    book = {"depth": 10, "depth_memory": 4, "impact_exponent": 0.4, "sides": sides}
    exact = theory.impact_path(market.elapsed, times, 0.01, dealers, market.permanence, 3, **book)
    assert exact == pytest.approx(unit * recount(market))
    assert len(times) > 10


def test_take_walks_up_the_curve_and_back_down_it():
    market = Market(noise=0, depth=6, rng=1)
    government = Government(market, schedule="on_call")
    government.take(48)
    assert centre(market) == pytest.approx(0.0025 * 12 * (9**0.5 - 1))
    government.side = "sell"
    government.take(48 + 18)
    assert centre(market) == pytest.approx(-0.0025 * 12 * (4**0.5 - 1))


def test_the_book_may_be_changed_during_a_run():
    market = Market(rng=1)
    government = Government(market, schedule="on_call")
    government.take(36)
    market.run(seconds=50)
    market.depth, market.depth_memory = 6, 10  # nothing was forgotten until now
    market.run(seconds=10)
    government.take(30)
    market.impact_exponent = 1
    government.take(5)
    assert centre(market) == pytest.approx(0.0025 * (36 + 12 * (9**0.5 - 4**0.5) + 5))


@ENGINES
@pytest.mark.parametrize("spreads", [[0.01] * 2, [0.005, 0.01, 0.02]])
def test_the_units_that_meet_a_shock(engine, spreads):
    market = Market(0, noise=1e-9, depth=50, engine=engine, rng=1)
    for spread in spreads:
        Dealer(market, spread=spread)
    government = Government(market, target=99.9)
    market.shock(-0.4)
    market.run(seconds=1)
    # A dealer's ask, and not its mid, comes to rest at the floor.
    least, most = (theory.floor_units(shock, spreads, depth=50) for shock in (0.3 - max(spreads) / 2, 0.3))
    assert 1.5 * theory.floor_units(0.3, spreads) < least <= government.volume <= most


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["auto", "leap"])
def test_a_floors_cost_and_chance(engine):
    volumes = []
    for seed in range(400):
        market = Market(depth=20, step_size=0.015, engine=engine, rng=seed)
        government = Government(market, target=99.95)
        market.run(seconds=1200)
        volumes.append(government.volume)
    assert_near(mean_of(np.array(volumes, float)), theory.floor_cost(0.05, 1200, depth=20), sharper_than=0.4)
    assert_near(mean_of(np.array(volumes) <= 100), float(theory.floor_chance(100, 0.05, 1200, depth=20)))


def test_only_governments_deepen_it():
    markets = Market(trend=1, rng=1), Market(trend=1, **BOOK, rng=1)
    for market in markets:
        Stabilizer(market)
        market.run(500)
    assert markets[0].trades.equals(markets[1].trades)


def test_it_survives_a_copy_a_cut_and_a_file(tmp_path):
    buyer = {"kind": "government", "schedule": "even", "amount": "200m", "stop": 20}
    plan = Scenario(market=BOOK, interveners=[buyer], seconds=30)
    plan.save(tmp_path / "plan.toml")
    whole, cut = plan.build(1), Scenario.load(tmp_path / "plan.toml").build(1)
    whole.run(seconds=30)
    cut.run(seconds=7.77)
    for twin in (copy.deepcopy(cut), pickle.loads(pickle.dumps(cut)), cut):
        twin.run(seconds=22.23)
        assert twin.trades.equals(whole.trades)
    assert Market(**whole.parameters).depth == 1e7


def test_it_can_be_swept():
    plan = Scenario(market={"lot": "1m"}, interveners=[{"kind": "government", "schedule": "at_once", "budget": 48}])
    table = sweep({"depth": [None, "6m"]}, scenario=plan, seconds=1, summarize=lambda m: {"move": centre(m)}, workers=1)
    assert table.move.tolist() == pytest.approx([0.12, 0.06])


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"lot": "1m", "depth": 40}, "counts money, not lots"),
        ({"depth": 0}, "depth must be above 0"),
        ({"depth_memory": "long"}, "90min"),
        ({"impact_exponent": 0}, "at least 0.01"),
        ({"impact_exponent": 2}, "at most 1"),
    ],
)
def test_bad_input(parameters, words):
    with pytest.raises(ValueError, match=words):
        Market(**parameters)

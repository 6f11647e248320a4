"""The engines against exact theory and against the reference engine."""

import numpy as np
import pytest
from helpers import assert_near, assert_same_mean, mean, trades
from scipy import stats

from mesa_dealers import Dealer, Government, Market, MarketStopped, Stabilizer, analysis, theory
from mesa_dealers.analysis import estimates
from mesa_dealers.engine.randomness import GAMMA


@pytest.mark.parametrize("initial_price", [1.0, 100.0])
@pytest.mark.parametrize(("engine", "ticks"), [("direct", 1_000_000), ("leap", 150_000), ("reference", 25_000)])
def test_model_1_has_the_exact_moments_at_any_price_level(engine, ticks, initial_price):
    table = trades(ticks, engine=engine, initial_price=initial_price)
    assert_near(mean(table.interval), theory.mean_interval(), sharper_than=0.04)  # a wall of 51 moves adds 4%
    assert_near(mean(table.interval**2), theory.interval_moment(2))
    assert_near(mean(table.change.abs()), theory.mean_abs_change())
    assert_near(mean(table.change**2), theory.change_variance())


@pytest.mark.parametrize("engine", ["direct", "leap", "reference"])
def test_the_price_level_changes_nothing(engine):
    low, high = (trades(300, engine=engine, initial_price=price, trend=1.0) for price in (1.0, 1e6))
    assert low.drop(columns="price").equals(high.drop(columns="price"))


@pytest.mark.parametrize("parameters", [{"engine": "direct"}, {"engine": "leap"}, {"engine": "leap", "noise": 1e-4}])
def test_intervals_have_the_exact_distribution(parameters):
    interval = trades(10_000, **parameters).interval
    assert stats.kstest(interval, lambda x: theory.interval_cdf(x, noise=parameters.get("noise", 0.01))).pvalue > 1e-3


@pytest.mark.parametrize("noises", [[0.01] * 3, [0.01] * 10, [0.01] * 100, [0.004, 0.01], [0.002, 0.005, 0.01, 0.02]])
def test_mean_interval_of_any_dealers(noises):
    market = Market(0, step_size=0.002, rng=2)
    for noise in noises:
        Dealer(market, noise=noise)
    market.run(20_000)
    assert_near(mean(market.trades.interval[2000:]), theory.mean_interval(0.01, noises), sharper_than=0.04)


def unequal(market):
    Dealer(market, spread=0.013, noise=0.017, trend=0.8, trend_window=3)
    Dealer(market, spread=0.007, noise=0.006, trend=-0.5, trend_down=0.5, trend_noise=0.5)


def clocks(market):
    Dealer(market, clock_window=2, clock_min=0.1, clock_max=0.5)


def interrupt(market):
    market.shock(0.002 if market.price < 100 else -0.002)
    market.call_at(market.elapsed + 0.31, interrupt)


MARKETS = {
    "unequal dealers": ({"step_size": 0.03}, unequal),
    "a clock": ({"clock_window": 3, "clock_min": 0.2, "clock_max": 0.6, "trend": 1.0}, lambda market: None),
    "one clock among three": ({"step_size": 0.03}, clocks),
    "conditions": ({"n_dealers": 3, "step_size": 0.02, "pace_noise": 0.6, "spread_noise": 0.3, "spread_memory": 3}, id),
    "a coarse step": ({"step_size": 0.13, "trend": 0.5}, lambda market: None),
    "a crowd with a clock and a stabiliser": (
        {"n_dealers": 60, "step_size": 0.03, "clock_window": 1, "clock_min": 0.005, "clock_max": 0.012, "trend": 20.0},
        Stabilizer,
    ),
    "a schedule that fades": (
        {"permanence": 0.2, "half_life": 9, "trend": 0.5},
        lambda market: Government(market, schedule="even", budget=9000, stop=9000),
    ),
    "a crowd": ({"n_dealers": 40, "step_size": 0.03}, lambda market: None),
    "events between trades": ({"step_size": 0.0156}, interrupt),
    "an urgent government": ({"step_size": 0.03}, lambda market: Government(market, urgency=0.01)),
    "a wandering government": ({"step_size": 0.03, "trend": -0.3}, lambda market: Government(market, urgency=None)),
    "a stabiliser": ({"step_size": 0.03, "trend": 1.0}, lambda market: Stabilizer(market, max_position=3)),
}


@pytest.mark.parametrize("name", MARKETS)
def test_fast_engines_agree_with_the_reference(name):
    parameters, prepare = MARKETS[name]
    tables = []
    for seed, engine in enumerate(("reference", "auto")):
        market = Market(**parameters, engine=engine, rng=seed)
        prepare(market)
        market.run(20_000)
        tables.append(market.trades)
    for measure in ("interval", "interval**2", "change", "abs(change)", "buyer == 1", "interval == 0"):
        assert_same_mean(*(table.eval(measure) for table in tables))


def wyrand(counter):
    product = counter * (counter ^ 0xE7037ED1A0B428DB)
    return (product >> 64 ^ product) % 2**64


@pytest.mark.parametrize("seed", range(25))
def test_strides_find_the_very_step_that_their_coin_tosses_cross_at(seed):
    """Replays the engine's own bits one step at a time, so that a bound which is too tight cannot hide."""
    rng = np.random.default_rng(seed)
    market = Market(0, engine="leap", rng=seed)
    dealers = [
        Dealer(market, spread=rng.uniform(0.004, 0.008), noise=rng.uniform(0.01, 0.03), trend=rng.uniform(-3, 3))
        for _ in range(rng.integers(2, 12))
    ]
    market.run(20)
    for _ in range(10):
        market.run(seconds=0)
        counter, mids = market._exchange.state.counter, np.array([dealer.mid for dealer in dealers])
        jumps, slides, halves = np.array([(d.amplitude * 0.01, d.drift * 1e-4, d.spread / 2) for d in dealers]).T
        steps = 0
        while (mids - halves).max() < (mids + halves).min():
            stride, (word, bit) = steps // 256, divmod(steps % 256, 64)
            places = [4 * (stride * len(dealers) + k) + word + 1 for k in range(len(dealers))]
            coins = [wyrand((counter + place * int(GAMMA)) % 2**64) >> bit & 1 for place in places]
            mids += jumps * (2 * np.array(coins) - 1) + slides
            steps += 1
        market.run(1)
        assert market.interval == pytest.approx(steps * 1e-4)
        assert market.price == pytest.approx(((mids - halves).max() + (mids + halves).min()) / 2, abs=1e-10)


@pytest.mark.parametrize(("step_size", "wall"), [(0.01, 50), (0.0099, 51), (0.13, 4), (0.6, 1)])
def test_the_wall_is_a_whole_number_of_moves(step_size, wall):
    assert_near(mean(trades(300_000, step_size=step_size).interval), 2 * wall**2 * step_size**2, sharper_than=0.02)


def test_model_2_feels_the_discrete_step():
    coarse, fine = (trades(3_000_000, clock_window=150, step_size=size).interval for size in (0.01, 0.0002))
    assert_near(mean(coarse), 11.0, sharper_than=0.08)
    assert_near(mean(fine), 9.8, sharper_than=0.08)
    assert estimates.lag_one(coarse.to_numpy()).value == pytest.approx(0.49, abs=0.015)


def test_the_clock_is_a_change_of_time():
    full, model_3 = (trades(1_000_000, rng=k, trend=1.0, clock_window=window) for k, window in enumerate((150, None)))
    # Rounding the wall up lengthens the clocked intervals by under 1%.
    assert full.change.abs().mean() == pytest.approx(model_3.change.abs().mean(), rel=0.015)
    assert full.interval.equals(trades(1_000_000, rng=0, clock_window=150).interval)


@pytest.mark.parametrize("engine", ["auto", "leap", "reference"])
def test_a_bubble_costs_no_precision(engine):
    calm = trades(3000, engine=engine)
    with pytest.warns(MarketStopped):
        bubble = trades(3000, engine=engine, trend=2.6, trend_window=10)
    assert bubble.change.abs().max() > 1e5
    assert bubble.interval.equals(calm.interval[: len(bubble)])


@pytest.mark.parametrize("engine", ["leap", "reference"])
def test_ties_favour_no_dealer(engine):
    table = trades(60_000, n_dealers=5, step_size=0.5, engine=engine)
    for side in (table.buyer, table.seller):
        assert stats.chisquare(side.value_counts()).pvalue > 1e-3
    assert (table.interval == 0).any()


def test_the_asymmetric_trend_drives_the_price_up():
    fit = analysis.puck(trades(300_000, trend=1.0, trend_down=-1.0, trend_window=10))
    assert_near(fit.above, -1, sharper_than=0.1)
    assert_near(fit.below, 1, sharper_than=0.2)


def test_log_price_acts_on_the_logarithm_and_stays_positive():
    plain, logged = (trades(100_000, initial_price=0.1, log_price=flag, trend=1.0) for flag in (False, True))
    assert plain.price.min() < 0 < logged.price.min()
    np.testing.assert_allclose(0.1 * np.log(logged.price / 0.1), plain.price - 0.1, atol=1e-9)
    np.testing.assert_allclose(logged.change[1:], np.diff(logged.price))


def test_trend_noise_fattens_the_tail_without_autocorrelation():
    noise = 0.8
    change = trades(1_000_000, trend_noise=noise).change.to_numpy()
    assert_near(estimates.lag_one(change), 0)
    assert_near(mean(change**2), theory.change_variance() / (1 - noise**2 * theory.interval_moment(2)), 0.05)


def test_trend_noise_persists():
    def same_sign_twice(persistence):
        change = trades(1_000_000, trend_noise=0.6, trend_persistence=persistence).change.to_numpy()
        return mean(np.sign(change[2:] * change[:-2]))

    assert_near(same_sign_twice(0.0), 0)
    assert same_sign_twice(0.8).conf_int(0.9999)[0] > 0


def test_an_uneven_pace_is_a_change_of_time():
    table = trades(1_000_000, pace_noise=0.7, trend=0.5, step_size=0.0005)
    assert_near(mean(table.interval), 0.5, sharper_than=0.01)
    first, second = (stats.norm.expect(lambda z, k=k: np.exp(k * 0.7 * min(z, 2))) for k in (1, 2))
    assert_near(mean(table.interval**2), theory.interval_moment(2) * second / first**2, sharper_than=0.03)
    assert_near(estimates.lag_one(table.interval.to_numpy()), 0)
    assert_near(mean(table.change**2), theory.change_variance(0.5), sharper_than=0.03)


def test_stormy_spells_scale_price_changes_and_leave_intervals_alone():
    table = trades(1_000_000, spread_noise=0.4, spread_memory=20)
    assert table.interval.equals(trades(1_000_000).interval)
    sizes = table.change.abs().to_numpy() / theory.mean_abs_change()
    assert_near(mean(sizes), 1, sharper_than=0.02)
    assert_near(mean(sizes[20:] * sizes[:-20]), np.exp(0.4**2 / np.e), sharper_than=0.04)


def test_a_large_order_does_not_widen_the_spreads():
    market = Market(3, spread_noise=0.5, spread_memory=5, rng=1)
    Government(market, schedule="at_once", budget=300_000)
    market.run(seconds=1)
    assert market.price - 100 == pytest.approx(300_000 * 0.01 / 6, rel=0.02)
    assert market.dealers[0].ask - market.dealers[0].bid < 0.01 * np.exp(4.5 * 0.5)


def crowd_of(seed):
    """Unequal dealers, whose drifts differ, with a floor close by."""
    rng = np.random.default_rng(seed)
    market = Market(0, rng=seed)
    for _ in range(rng.choice([40, 150, 700])):
        Dealer(market, spread=rng.uniform(0.006, 0.01), noise=rng.uniform(0.01, 0.03), trend=rng.uniform(-30, 30))
    Government(market, target=99.999)
    return market


@pytest.mark.parametrize("seed", range(12))
def test_a_crowd_trades_at_the_very_step_that_its_coin_tosses_cross_at(seed):
    market = crowd_of(seed)
    market.run(300)
    dealers, words = market.dealers[:-1], 4 * -(-len(market.dealers) // 16)
    for _ in range(10):
        market.run(seconds=0)
        assert market._exchange.state.crowded
        market.shock(0)  # starts a new span, at the counter as it is now
        counter, mids = market._exchange.state.counter, np.array([dealer.mid for dealer in dealers])
        jumps, slides, halves = np.array([(d.amplitude * 0.01, d.drift * 1e-4, d.spread / 2) for d in dealers]).T
        steps = 0
        while (bid := max((mids - halves).max(), 99.999)) < (ask := (mids + halves).min()):
            span, bit = divmod(steps, 16)
            drawn = [wyrand((counter + (span * words + k + 1) * int(GAMMA)) % 2**64) for k in range(words)]
            coins = np.array(drawn, np.uint64).view(np.uint16)[: len(dealers)] >> bit & 1
            mids += jumps * (2.0 * coins - 1) + slides
            steps += 1
        before = market.elapsed
        market.run(1)
        assert market.elapsed - before == pytest.approx(steps * 1e-4)
        assert market.price == pytest.approx(bid if bid == 99.999 else (bid + ask) / 2, abs=1e-10)


@pytest.mark.parametrize("dealers", [100, 3000])
def test_a_crowds_mean_mid_is_moved_by_its_coins_and_a_government_alone(dealers):
    market = Market(dealers, rng=1)
    Government(market, schedule="even", budget=500, stop=0.1)
    market.run(seconds=0.2)
    market.dealers[-1].remove()
    market.run(30_000)
    centre = np.mean([dealer.mid for dealer in market.dealers])
    assert centre - 100 - market.wandered == pytest.approx(500 * theory.unit_impact(0.01, dealers), abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [0.03, 0.12, 0.13, 0.6])
def test_two_dealers_who_have_not_traded_stand_where_the_rule_puts_them(seconds):
    gaps = []
    for engine in ("reference", "direct"):
        market, found = Market(engine=engine, rng=len(engine)), []
        first, second = market.dealers
        for _ in range(12_000):
            ticks = market.ticks
            market.advance(1, seconds=seconds)
            if market.ticks == ticks:
                found.append(first.mid - second.mid)
                market.shock(0)  # so that it goes on from here
                market.advance(1)
        gaps.append(np.square(found))
    assert_same_mean(*gaps)


def test_a_floor_out_of_reach_leaves_the_direct_engine_on():
    market = Market(rng=1)
    Government(market, target=90)
    market.run(1000)
    assert market.trades.equals(trades(1000))


@pytest.mark.slow
@pytest.mark.parametrize(("side", "pressure", "cut"), [("buy", -100, None), ("sell", 300, None), ("buy", -60, 0.2)])
def test_a_pair_near_a_firm_quote_meets_it_as_the_exact_steps_do(side, pressure, cut):
    """From half a spread away, until the first trade. `cut` ends the jump early, and lets it go on from there."""
    samples = []
    for seed, engine in enumerate(("leap", "auto")):
        market, rows = Market(pressure=pressure, engine=engine, rng=seed), []
        bank = Government(market, side=side, target=100.0)
        for _ in range(10_000):
            for dealer in market.dealers[:2]:
                dealer.mid = 100.005 if side == "buy" else 99.995
            began, volume = market.elapsed, bank.volume
            ticks = market.ticks
            market.advance(1, seconds=cut)
            if market.ticks == ticks:
                market.shock(0)
                market.advance(1)
            rows.append((market.elapsed - began, bank.volume - volume, market.price - 100))
        samples.append(np.array(rows).T)
    for exact, direct in zip(*samples, strict=True):
        assert_same_mean(exact, direct)
        assert_same_mean(exact**2, direct**2)


def test_a_floor_takes_all_that_a_pressure_pushes_into_it_and_cutting_changes_nothing():
    whole, cut = markets = [Market(pressure=-100, rng=1) for _ in range(2)]
    banks = [Government(market, target=100.0) for market in markets]
    whole.run(seconds=200_000)
    centre = np.mean([dealer.mid for dealer in whole.dealers[:2]])
    pushed = 100 * 200_000 / 86_400
    assert banks[0].volume * 0.0025 == pytest.approx(centre - 100 + pushed - whole.wandered, abs=1e-6)
    assert abs(whole.wandered) < 4 * 0.01 * np.sqrt(200_000 / 2)
    assert whole.trades.price.min() == pytest.approx(100, abs=1e-9)
    for _ in range(3000):
        cut.advance(seconds=0.37)
    assert cut.trades.equals(whole.trades[: cut.ticks])

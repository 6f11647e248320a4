"""The measures of experiments and sweeps, on paper or from the table of trades."""

import math
import re

import numpy as np
import pytest
from helpers import trades
from scipy import stats

from mesa_dealers import Scenario, analysis, experiment, sweep
from mesa_dealers.analysis import estimates
from mesa_dealers.policies import Unit, Words

# One dealer who stands still, and a bid that rises by 0.002 a second from 0.005 under the last price. They trade
# at 15, 20 and 25 s, each time 0.005 higher. At 27 s news moves both quotes by −0.013, so the trade at 30 s is at
# +0.007.
BY_HAND = Scenario(
    seconds=50,
    market={"n_dealers": 1, "noise": 0.0},
    interveners=[{"kind": "government", "start": 10, "stop": 35, "urgency": 0.002}],
    events=[{"kind": "shock", "at": 27, "size": -0.013}],
)
PRICES = np.array([0.005, 0.01, 0.015, 0.007])


def test_an_experiments_measures_on_paper():
    runs = experiment(BY_HAND, 2, rng=1, workers=1).runs
    row = runs[runs.arm == "treatment"].iloc[0]
    assert row.price_during == pytest.approx(PRICES @ [20, 20, 20, 21] / 100)  # samples a quarter second apart
    assert row.price_after == pytest.approx(0.007)
    assert row.volatility == pytest.approx(math.sqrt((3 * 0.005**2 + 0.008**2) / 25))
    assert row.drawdown == pytest.approx(0.008)
    assert (row.activity, row.volume, row.bubble_or_crash) == (4 / 25, 4, False)
    assert row.profit == pytest.approx(4 * 0.007 - PRICES.sum())


def test_a_run_that_diverges_is_measured_up_to_then():
    runs = experiment(Scenario(**BY_HAND.to_dict(), crash_size=0.009), 2, rng=1, workers=1).runs
    row = runs[runs.arm == "treatment"].iloc[0]
    assert (row.bubble_or_crash, row.volume, row.activity) == (True, 2, 2 / 10)
    assert (row.price_after, row.volatility) == pytest.approx((0.009, math.sqrt((0.005**2 + 0.004**2) / 10)))


@pytest.fixture(scope="module")
def noisy():
    buyer = {"kind": "government", "start": 5, "stop": 205, "urgency": 0.001}
    market = {"trend": 0.8, "trend_window": 10}
    return experiment(Scenario(seconds=220, crash_size=0.3, market=market, interveners=[buyer]), 40, rng=1, workers=1)


@pytest.mark.parametrize("against", ["control", "placebo"])
def test_an_effect_is_a_paired_t_test(noisy, against):
    ours, theirs = (noisy.runs.drawdown[noisy.runs.arm == arm].to_numpy() for arm in ("treatment", against))
    test, row = stats.ttest_rel(ours, theirs), noisy.summary(against).loc["drawdown"]
    assert row[["treatment", against, "effect"]].tolist() == pytest.approx(
        [ours.mean(), theirs.mean(), (ours - theirs).mean()]
    )
    assert row[["low", "high", "p_value", "pairs"]].tolist() == pytest.approx(
        [*test.confidence_interval(), test.pvalue, 40]
    )


def test_a_difference_of_chances_has_agresti_and_mins_error(noisy):
    ours, theirs = (noisy.runs.bubble_or_crash[noisy.runs.arm == arm].to_numpy() for arm in ("treatment", "control"))
    b, c = (ours & ~theirs).sum() + 0.5, (theirs & ~ours).sum() + 0.5
    assert b > 1
    effect = noisy.effect("bubble_or_crash")
    assert (effect.value, effect.error) == pytest.approx(((b - c) / 40, math.sqrt(b + c - (b - c) ** 2 / 42) / 42))
    assert noisy.diverged["treatment"] == ours.sum()


def test_an_experiments_b_is_theorys(noisy):
    b = noisy.runs.b[noisy.runs.arm == "control"].dropna()
    assert b.mean() == pytest.approx(-0.8, abs=4.5 * b.sem() + 0.05)  # a slope from 400 trades is biased toward 0


def test_a_sweeps_row_is_its_runs_trades():
    row = sweep({"trend": [0.6]}, ticks=300_000, rng=1, workers=1).iloc[0]  # more than one chunk
    table = trades(300_000, rng=row.seed, trend=0.6)
    prices = np.r_[100, table.price]
    assert (row.ticks, row.elapsed, row.final_price) == (300_000, table.time.iloc[-1], prices[-1])
    assert row.mean_interval == pytest.approx(table.interval.mean())
    assert (row.mean_abs_change, row.rms_change) == pytest.approx(
        (table.change.abs().mean(), (table.change**2).mean() ** 0.5)
    )
    assert row.drawdown == pytest.approx((np.maximum.accumulate(prices) - prices).max())
    assert row.b == pytest.approx(analysis.puck(table, 10).b)
    for name, value in (
        analysis.stylized_facts(table).summary()["value"].drop(["mean_interval", "mean_abs_change"]).items()
    ):
        assert row[name] == pytest.approx(value)


def test_a_sweeps_volume_and_profit_on_paper():
    row = sweep({}, scenario=BY_HAND, rng=1, workers=1).iloc[0]
    assert (row.volume, row.profit) == pytest.approx((4, 4 * 0.007 - PRICES.sum()))


def test_a_seller_mirrors_the_buyer():
    runs = experiment(BY_HAND.with_values({"side": "sell", "shock.size": 0.013}), 2, rng=1, workers=1).runs
    row = runs[runs.arm == "treatment"].iloc[0]
    assert (row.volume, row.profit, row.drawdown) == pytest.approx((4, 4 * 0.007 - PRICES.sum(), 0.015))


def test_an_operation_in_money_on_paper():
    """Two dealers who stand still sell four units at 100.005, 100.005, 100.01 and 100.01."""
    buyer = {"kind": "government", "amount": "4m", "schedule": [["10s", 0.5], ["20s", 0.5]]}
    plan = Scenario(seconds=40, money="$", market={"noise": 0.0, "lot": "1m"}, interveners=[buyer])
    result = experiment(plan, 2, rng=1, workers=1)
    # Their bids end at 100.005, so they would buy the four back at 100.005, 100.005, 100 and 100.
    expected = [0.01, 20, 0.01, 4, 4e6, 100.0075, 1e6 * (4 * 100.01 - 400.03), 1e6 * (400.01 - 400.03)]
    assert result.operation().value.tolist() == pytest.approx(expected)
    assert "Buying $4 million raises the price by 0.01%, at its peak after 20 s" in result.findings[1]
    assert "a profit of $100. Closing the position at once would leave a loss of $200." in result.findings[1]


@pytest.mark.parametrize(("budget", "held"), [(10, False), (100, True), (None, True)])
def test_a_floor_on_paper(budget, held):
    """News of −0.2 takes the asks 0.095 under the floor, which is 20 units from each of two dealers."""
    floor = {"kind": "government", "target": 99.9, "budget": budget, "start": 5}
    plan = Scenario(
        seconds=120, market={"noise": 0.002}, interveners=[floor], events=[{"kind": "shock", "at": 5, "size": -0.2}]
    )
    runs = experiment(plan, 20, rng=1, workers=1).runs.query("arm == 'treatment'")
    assert runs.held.tolist() == [held] * 20
    assert runs.units_needed.min() >= 30 and runs.units_needed.median() == pytest.approx(44, abs=8)
    assert runs.average_price.tolist() == pytest.approx([99.9] * 20)
    assert runs.broke_at.isna().all() if held else runs.broke_at.between(5, 120).all()
    assert (runs.volume == np.minimum(runs.units_needed, budget or 1e9)).all()


def test_intervals_of_shares_quantiles_and_ratios():
    assert estimates.chance_of(np.arange(200) < 58).interval == pytest.approx((0.29, 0.2315, 0.3564), abs=1e-4)
    # Of 200 values, the 95% quantile lies between ranks 184 and 197 with a chance of 0.967.
    assert estimates.quantile_of(np.arange(1.0, 201), 0.95) == (190, 184, 197)
    assert estimates.quantile_of(np.arange(1.0, 21), 0.95)[2] == math.inf
    ratio = estimates.ratio_of(np.array([1.0, 5, 6]), np.array([1.0, 2, 3]))
    assert (ratio.value, ratio.error) == pytest.approx((2, 1 / math.sqrt(3) / 2))


def test_taking_out_noise_is_a_regression_on_the_others():
    noise, extra = np.random.default_rng(1).standard_normal((2, 12))
    values = 3 + 2 * noise + extra
    slopes = [stats.linregress(np.delete(noise, k), np.delete(values, k)).slope for k in range(12)]
    assert estimates.without_noise(values, noise) == pytest.approx(values - slopes * noise)


def experiment_of(*interveners, replicates=2, summarize=None, **keys):
    plan = Scenario(placebo=False, interveners=[{"kind": "government", **each} for each in interveners], **keys)
    return experiment(plan, replicates, rng=1, workers=1, summarize=summarize)


def test_a_drawdown_spans_the_pieces_of_a_long_run():
    def recount(market):
        prices = np.r_[100, market.trades.price]
        return {"fall": np.max(np.maximum.accumulate(prices) - prices)}

    result = experiment_of({"budget": 0}, seconds=100_000, replicates=4, summarize=recount)
    assert result.runs.drawdown.to_numpy() == pytest.approx(result.runs.fall.to_numpy())


def test_a_mean_price_weighs_time_and_not_samples():
    early = [[1 + k / 1000, 1 / 40] for k in range(40)]
    late = {"budget": 400, "schedule": "at_once", "start": 50.5, "stop": 100}
    result = experiment_of({"budget": 40, "schedule": early}, late, seconds=100, market={"noise": 0.0})
    assert result.mean("price_during").value == pytest.approx(0.1 + 1 / 2, abs=0.02)


def test_sentences_say_which_way_and_how_far():
    small, large = ({"treatment": f"buy {n}", "budget": n, "schedule": "at_once"} for n in (100, 300))
    result = experiment_of(small, large, seconds=200, replicates=50)
    assert "“buy 300” leaves the price higher than “buy 100” does, by 0.5" in result.findings[-1]
    ends = re.search(r"moves by (\S+) to (\S+) in 8", result.findings[0].replace("−", "-")).groups()
    assert list(map(float, ends)) == pytest.approx(np.quantile(result.paths["control"].iloc[-1], [0.1, 0.9]), abs=0.006)

    louder = {"kind": "change", "at": 0, "noise": 0.02, "treatment": True}
    findings = experiment_of(events=[louder], seconds=2000, replicates=20).findings[1]
    assert float(re.search(r"raises the volatility by ([\d.]+)%", findings)[1]) == pytest.approx(100, abs=15)


def test_a_target_breaks_so_long_after_its_own_start():
    news = [{"kind": "shock", "at": 130, "size": -0.5}]
    result = experiment_of(
        {"target": 99.9, "budget": 2, "start": 100}, events=news, seconds=200, market={"noise": 0.002}
    )
    first = np.median(result.values("broke_at", "treatment"))
    assert first >= 130 and f"typically after {first - 100:.3g} s" in result.findings[1]


def test_values_in_the_readers_units():
    words = Words(base=150, lot=1e6, money="$", price_unit="yen", seconds=86_400, rough=False)
    assert words.say(3e9, Unit.PROFIT) == "$20 million"
    assert words.say(1.5 / math.sqrt(86_400), Unit.VOLATILITY) == "1% a day"

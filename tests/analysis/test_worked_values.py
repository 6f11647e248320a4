"""Each reported number against plain arithmetic or SciPy."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from mesa_dealers import analysis
from mesa_dealers.analysis import Estimate, estimates

_rng = np.random.default_rng(5)
WAITS, CHANGES = _rng.gamma(2, 1.5, 3200), _rng.standard_t(4, 3200) / 100
TICKS = pd.DataFrame({"time": np.r_[0, WAITS.cumsum()], "price": 50 + np.r_[0, CHANGES.cumsum()]})


@pytest.fixture(scope="module")
def facts():
    return analysis.stylized_facts(TICKS, clock_window=20)


def test_a_mean_of_independent_values_is_students():
    values = np.array([1.0, 4, 2, 8, 5])
    found, scipys = estimates.mean_of(values), stats.ttest_1samp(values, 0)
    assert (found.value, found.error) == pytest.approx((4, math.sqrt(7.5 / 5)))
    assert found.conf_int(0.9) == pytest.approx(tuple(scipys.confidence_interval(0.9)))
    assert found.p_value == pytest.approx(scipys.pvalue)
    assert (Estimate(0, 0).p_value, Estimate(1, 0).p_value) == (1, 0)


def test_the_error_of_a_mean_is_that_of_its_32_blocks(facts):
    blocks = WAITS.reshape(32, 100).mean(axis=1)
    row = facts.summary().loc["mean_interval"]
    assert row.tolist() == pytest.approx(
        [WAITS.mean(), stats.sem(blocks), *stats.ttest_1samp(blocks, 0).confidence_interval()]
    )


def test_the_error_of_a_ratio_is_the_jackknifes(facts):
    without = [stats.variation(np.delete(WAITS.reshape(32, 100), k, axis=0).ravel()) for k in range(32)]
    found = facts.estimates["interval_variation"]
    assert (found.value, found.error) == pytest.approx((stats.variation(WAITS), math.sqrt(31 * np.var(without))))
    assert estimates.variance(WAITS).value == pytest.approx(WAITS.var())


def test_sizes_and_correlations(facts):
    value = facts.summary()["value"]
    assert value.mean_abs_change == pytest.approx(np.abs(CHANGES).mean())
    series = {"interval": WAITS, "change": CHANGES, "size": np.abs(CHANGES)}
    names = {
        "interval": "interval_autocorrelation",
        "change": "change_autocorrelation",
        "size": "volatility_clustering",
    }
    for column, values in series.items():
        sums = signal.correlate(values - values.mean(), values - values.mean())[len(values) - 1 :]
        assert facts.autocorrelation[column].tolist() == pytest.approx(sums[facts.autocorrelation.index] / sums[0])
        assert value[names[column]] == pytest.approx(sums[1] / sums[0])


@pytest.mark.parametrize("place", [0, 1, 1600, 3198])
def test_a_leap_or_a_long_wait_gives_no_correlation_beyond_one(place):
    waits, changes = WAITS.copy(), CHANGES.copy()
    waits[place : place + 2], changes[place : place + 2] = (1500, 500), (-24, 9)
    ticks = pd.DataFrame({"time": np.r_[0, waits.cumsum()], "price": 50 + np.r_[0, changes.cumsum()]})
    table = analysis.stylized_facts(ticks).summary()
    value = table["value"]
    names = ["interval_autocorrelation", "change_autocorrelation", "volatility_clustering"]
    assert table.loc[names, ["low", "high"]].abs().max(axis=None) <= 1
    assert table.drop(names).low.min() == 0
    for name, values in zip(names, (waits, changes, np.abs(changes)), strict=True):
        centred = values - values.mean()
        assert value[name] == pytest.approx(centred[1:] @ centred[:-1] / (centred @ centred))
        assert 0.25 < abs(value[name]) < 0.35  # the two alone give 0.3, or 0.33


def test_distributions_diffusion_and_normalised_intervals(facts):
    for curve, values in ((facts.interval_distribution, WAITS), (facts.change_distribution, np.abs(CHANGES))):
        assert curve.tolist() == pytest.approx([np.mean(values >= x * (1 - 1e-9)) for x in curve.index])
    prices = TICKS.price.to_numpy()[1:]
    assert facts.diffusion[3] == pytest.approx(math.sqrt(np.mean((prices[3:] - prices[:-3]) ** 2)))
    ends = WAITS.cumsum()
    expected = [WAITS[n + 1] / WAITS[: n + 1][ends[: n + 1] > ends[n] - 20].mean() for n in range(200)]
    assert facts.normalized_intervals[:200].tolist() == pytest.approx(expected)


def test_a_poisson_process_has_a_spectrum_of_one():
    time = np.random.default_rng(1).exponential(3, 200_000).cumsum()
    spectrum = analysis.stylized_facts({"time": time, "price": np.sin(time)}).spectrum
    assert spectrum.iloc[-8:].tolist() == pytest.approx([1] * 8, abs=0.08)
    assert spectrum.index.max() == pytest.approx(1 / 12, rel=0.2)  # counts over two mean intervals


def test_hills_estimate_is_the_pareto_fit_above_the_cut():
    sizes = np.abs(CHANGES)
    tail = analysis.tail_exponent(CHANGES, 0.05)
    top = np.sort(sizes)[-161:]
    assert (tail.count, tail.fraction, tail.threshold) == pytest.approx((160, 0.05, (top[0] + top[1]) / 2))
    assert tail.value == pytest.approx(stats.pareto.fit(top[1:], floc=0, fscale=tail.threshold)[0])
    assert tail.error >= tail.value / math.sqrt(160)
    assert analysis.tail_exponent(CHANGES).count == round(3200**0.6)


def test_pucks_b_is_a_regression_with_hc3_errors():
    prices = TICKS.price.to_numpy()
    x = (prices - pd.Series(prices).rolling(4).mean().to_numpy())[3:-1] / 3  # the paper's (P − P_{M+1})/M
    y = np.diff(prices)[3:]
    slope = np.linalg.lstsq(x[:, None], y)[0][0]
    error = math.sqrt(np.sum((x * (y - slope * x) / (1 - x**2 / (x @ x))) ** 2)) / (x @ x)
    fit = analysis.puck(TICKS, 3)
    assert (fit.b, fit.error, fit.trend) == pytest.approx((-slope, error, slope / 2 / WAITS.mean()))
    assert fit.summary().error.implied_trend == pytest.approx(error / 2 / WAITS.mean())
    assert fit.above.value == pytest.approx(-(x * y)[x >= 0].sum() / (x * x)[x >= 0].sum())
    assert fit.rolling(100).iloc[-1] == pytest.approx(-(x[-100:] @ y[-100:]) / (x[-100:] @ x[-100:]))

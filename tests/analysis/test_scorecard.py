import numpy as np
import pytest
from helpers import trades
from scipy import stats

from mesa_dealers import analysis


@pytest.fixture(scope="module")
def stormy():
    return trades(20_001, pace_noise=0.8, spread_noise=0.6, clock_window=150, trend=-0.5, step_size=0.001)


def by_definition(intervals, changes):
    def held(values):
        return np.clip(values, *np.quantile(abs(values), 0.995) * np.array([-1, 1]))

    def correlation(values, lags):
        x = values - values.mean()
        return np.mean([np.dot(x[lag:], x[:-lag]) for lag in lags]) / np.dot(x, x)

    top = np.sort(abs(changes))[-(len(changes) // 50) - 1 :]
    moves = np.convolve(changes[1:], np.ones(100), "valid")
    far = range(10, 101)
    return [
        stats.pareto.fit(top[1:], floc=0, fscale=top[0])[0],
        correlation(held(changes), [1]),
        *(correlation(abs(held(changes)), lags) for lags in ([1], far)),
        abs(moves).mean() / abs(changes).mean() / 10,
        stats.variation(held(intervals)),
        *(correlation(held(intervals), lags) for lags in ([1], far)),
    ]


def test_the_facts_follow_their_definitions(stormy):
    table = analysis.scorecard(stormy, trades(5000), max_gap=1e9).summary()
    moved = stormy[(stormy.change.abs() > 1e-12) | (stormy.index == 0)]
    intervals, changes = np.diff(moved.time), np.diff(moved.price)
    assert table.data.tolist() == pytest.approx(by_definition(intervals, changes), abs=1e-6)
    odd = np.arange(len(changes)) * 20 // len(changes) % 2 == 1
    halves = (np.array(by_definition(intervals[rows], changes[rows])) for rows in (odd, ~odd))
    assert table.blocks_differ.tolist() == pytest.approx(abs(np.subtract(*halves)), abs=1e-6)


def test_misses_are_marked_and_named(stormy):
    stormy.attrs["source"] = "mine.csv"
    card = analysis.scorecard(stormy, trades(50_000, trend=-0.5))
    assert card.marked().verdict[["change_lag_1", "size_memory", "interval_memory"]].tolist() == [
        "met",
        "MISSED",
        "MISSED",
    ]
    assert f"{card.score} of 8 facts of mine.csv" in card.verdict
    assert "rhythm of trading" in card.verdict.partition("cannot be trusted")[2]
    assert analysis.scorecard(stormy, stormy).score == 8


@pytest.mark.parametrize("count", [2000, 30_000])
def test_the_tails_interval_covers_students_exponent(count):
    samples = np.random.default_rng(count).standard_t(3, (300, count))
    bounds = np.array([analysis.tail_exponent(sample).conf_int() for sample in samples])
    assert 0.91 < np.mean((bounds[:, 0] < 3) & (bounds[:, 1] > 3)) < 0.995  # 95% ± 1.3%

import numpy as np
import pytest
from helpers import trades

from mesa_dealers import Market, calibrate, theory


@pytest.mark.slow
@pytest.mark.parametrize(
    "truth",
    [
        {"spread": 0.03, "noise": 0.02, "trend": 0.0},
        {"spread": 0.01, "noise": 0.01, "trend": 1.25},
        {"spread": 0.02, "noise": 0.02, "trend": -0.8, "trend_window": 5},
        {"spread": 0.01, "noise": 0.01, "trend": 1.25, "clock_window": 150},
    ],
)
def test_it_recovers_a_simulated_market(truth):
    found = calibrate(trades(200_000, **truth)).parameters
    assert [found["spread"], found["noise"]] == pytest.approx([truth["spread"], truth["noise"]], rel=0.05)
    assert found["trend"] == pytest.approx(truth["trend"], abs=0.1)
    assert found["trend_window"] == pytest.approx(truth.get("trend_window", 1), abs=1)
    assert (found["clock_window"] or 0) == pytest.approx(truth.get("clock_window", 0), rel=0.1)
    assert not {"trend_noise", "pace_noise", "spread_noise"} & found.keys()


@pytest.mark.slow
def test_it_finds_trend_noise_and_matches_the_held_out_blocks():
    result = calibrate(trades(100_000, trend_noise=1.2))
    assert result.parameters["trend_noise"] > 0.5
    table = result.comparison
    assert table.fitted.tail_exponent == pytest.approx(table.data.tail_exponent, abs=0.5)
    assert table["Model-1"].tail_exponent > table.data.tail_exponent + 1
    assert Market(**result.parameters).trend_noise == result.parameters["trend_noise"]


@pytest.mark.slow
def test_with_a_clock_it_says_that_noise_cannot_be_told():
    table = trades(30_000, noise=0.02, trend=2.0, clock_window=150)
    result = calibrate(table, noise=0.02)
    assert result.parameters["trend"] == pytest.approx(2.0, abs=4.5 * result.errors["trend"] + 0.1)
    assert any("neither noise nor trend" in note for note in result.notes)


@pytest.mark.slow
def test_the_judged_fit_has_not_seen_the_blocks_that_judge_it():
    table = trades(4001)
    other = table.assign(time=(table.interval * np.where((table.index - 1) // 200 % 2, 1.1, 1)).cumsum())
    first, second = (calibrate(each, drop_unchanged=False) for each in (table, other))
    assert first.scorecard.model.tolist() == pytest.approx(second.scorecard.model.tolist(), abs=1e-3)
    assert first.facts["fitted"].intervals.mean() == pytest.approx(second.facts["fitted"].intervals.mean())
    assert second.facts["data"].intervals.mean() == pytest.approx(1.1 * first.facts["data"].intervals.mean())
    assert second.parameters["noise"] < 0.99 * first.parameters["noise"]  # the last fit uses them all


@pytest.mark.slow
def test_it_recovers_an_uneven_pace_and_stormy_spells():
    truth, steps = {"pace_noise": 0.9, "spread_noise": 0.4, "spread_memory": 40}, []
    result = calibrate(
        trades(60_000, **truth, step_size=0.001), progress=lambda done, total: steps.append(done / total)
    )
    for name, value in truth.items():
        assert result.parameters[name] == pytest.approx(value, abs=4.5 * result.errors[name])
        assert result.errors[name] < 0.15 * value
    assert result.parameters["clock_window"] is None
    assert (result.scorecard.score, steps[-1]) == (8, 1)
    assert result.parameters["spread"] == pytest.approx(0.01, rel=0.05)


@pytest.mark.slow
def test_a_fitted_market_does_not_run_away_though_the_data_nearly_did():
    found = calibrate(trades(3000, trend=2.0)).parameters
    pace = theory.mean_interval(found["spread"], found["noise"]) / 0.5
    noise = found.get("trend_noise", 0) * pace
    assert np.isfinite(theory.change_variance(found["trend"] * pace, found["trend_window"], trend_noise=noise))
    assert len(trades(1_000_000, **found)) == 1_000_000


@pytest.mark.slow
def test_evenly_spaced_times_get_no_clock():
    assert calibrate(trades(2000).assign(time=range(2000))).parameters["clock_window"] is None


def test_too_few_ticks():
    with pytest.raises(ValueError, match="at least 500"):
        calibrate(trades(300))


@pytest.mark.slow
def test_dollar_yen_out_of_sample(real_ticks):
    result = calibrate(real_ticks / "usdjpy_2012_one_day.csv")
    table, card = result.comparison, result.scorecard.summary()
    assert table.fitted.change_autocorrelation == pytest.approx(table.data.change_autocorrelation, abs=0.1)
    assert table.fitted.interval_variation == pytest.approx(table.data.interval_variation, rel=0.25)
    assert ((card.model - card.data).abs() <= card.tolerance + card.blocks_differ).all()
    assert "usdjpy_2012_one_day.csv" in result.scorecard.verdict

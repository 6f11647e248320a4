import pytest
from helpers import trades

from mesa_dealers import Market, calibrate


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
    assert "trend_noise" not in found


def test_it_finds_trend_noise_and_matches_the_second_half():
    result = calibrate(trades(100_000, trend_noise=1.2))
    assert result.parameters["trend_noise"] > 0.5
    table = result.comparison
    assert table.fitted.tail_exponent == pytest.approx(table.data.tail_exponent, abs=0.5)
    assert table["Model-1"].tail_exponent > table.data.tail_exponent + 1
    assert Market(**result.parameters).trend_noise == result.parameters["trend_noise"]


def test_with_a_clock_it_says_that_noise_cannot_be_told():
    table = trades(30_000, noise=0.02, trend=2.0, clock_window=150)
    result = calibrate(table, noise=0.02)
    assert result.parameters["trend"] == pytest.approx(2.0, abs=4.5 * result.errors["trend"] + 0.1)
    assert any("neither noise nor trend" in note for note in result.notes)


def test_only_the_first_half_is_fitted():
    table = trades(4000)
    other = table.copy()
    other.loc[2100:, "time"] = table.time[2100:] * 1.1
    assert calibrate(table).parameters == calibrate(other).parameters


def test_evenly_spaced_times_get_no_clock():
    assert calibrate(trades(2000).assign(time=range(2000))).parameters["clock_window"] is None


def test_too_few_ticks():
    with pytest.raises(ValueError, match="at least 500"):
        calibrate(trades(300))


def test_dollar_yen_out_of_sample(real_ticks):
    table = calibrate(real_ticks / "usdjpy_2012_one_day.csv").comparison
    assert table.fitted.tail_exponent == pytest.approx(table.data.tail_exponent, abs=0.5)
    assert table.fitted.change_autocorrelation == pytest.approx(table.data.change_autocorrelation, abs=0.1)
    assert table.fitted.interval_variation == pytest.approx(table.data.interval_variation, rel=0.25)

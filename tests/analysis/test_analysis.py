import numpy as np
import pandas as pd
import pytest
from helpers import assert_near, trades
from matplotlib import pyplot

from mesa_dealers import analysis, plots, theory
from mesa_dealers.plots.style import literal, panel, png, thinned


@pytest.fixture(scope="module")
def model_1():
    return analysis.stylized_facts(trades(300_000))


def from_puck(b, count=60_000, window=10, below=None, seed=1):
    """Prices straight from the PUCK equation."""
    prices = [0.0] * (window + 1)
    for noise in np.random.default_rng(seed).standard_normal(count):
        x = prices[-1] - sum(prices[-window - 1 :]) / (window + 1)
        prices.append(prices[-1] - (b if below is None or x >= 0 else below) * x / window + noise)
    return np.array(prices)


def test_model_1s_facts_are_the_exact_ones(model_1):
    assert_near(model_1.estimates["mean_interval"], 0.5, sharper_than=0.02)
    assert_near(model_1.estimates["interval_variation"], (2 / 3) ** 0.5, sharper_than=0.02)
    assert model_1.autocorrelation.abs().max().max() < 4.5 / 300_000**0.5
    assert model_1.diffusion[100] == pytest.approx(0.005 * 10, rel=0.05)
    assert model_1.spectrum.iloc[10:20].mean() == pytest.approx(2 / 3, rel=0.1)  # a renewal process's Fano factor
    curve = model_1.interval_distribution[:2.0]
    np.testing.assert_allclose(curve, theory.interval_survival(curve.index), atol=0.005)
    assert model_1.tail.steepens


def test_normalised_intervals_undo_the_clock():
    facts = analysis.stylized_facts(
        trades(100_000, clock_window=150, clock_min=1e-3, clock_max=1e9)[:3000], max_gap=1e12
    )
    normalized = facts.normalized_intervals
    assert normalized.mean() == pytest.approx(1, abs=0.08)
    assert normalized.std() == pytest.approx((2 / 3) ** 0.5, abs=0.1)


def test_the_tail_estimate_depends_on_the_cut():
    change = trades(3_000_000, trend=1.25).change
    wide, narrow = (analysis.tail_exponent(change, fraction) for fraction in (0.05, 0.001))
    assert wide.value == pytest.approx(2.6, abs=0.06)
    assert_near(narrow, 3.012, sharper_than=0.15)
    assert narrow.error > 1.1 * narrow.value / narrow.count**0.5  # large changes come in runs
    assert not analysis.tail_exponent(change).steepens


def test_the_tail_fit_agrees_with_the_powerlaw_package():
    import powerlaw

    sizes = trades(100_000, trend=1.25).change.abs().to_numpy()
    tail = analysis.tail_exponent(sizes, 0.01)
    other = powerlaw.Fit(sizes, xmin=tail.threshold, parameter_ranges={"alpha": [1, 10]}, verbose=False)
    assert tail.value == pytest.approx(other.power_law.alpha - 1, rel=2e-3)


def test_the_tails_interval_covers_the_truth_for_dependent_sizes():
    covered = 0
    for seed in range(100):
        low, high = analysis.tail_exponent(
            np.repeat(np.random.default_rng(seed).pareto(3, 4000) + 1, 5), 0.1
        ).conf_int()
        covered += low < 3 < high
    assert covered >= 87  # an interval that ignored the repeats would cover 62


@pytest.mark.parametrize(("b", "label"), [(1.0, "stable"), (-1.0, "unstable")])
def test_puck_recovers_b(b, label):
    fit = analysis.puck(from_puck(b), window=10)
    assert_near(fit.estimate, b)
    assert fit.error < 0.03
    assert fit.label == label
    assert fit.trend == pytest.approx(-b, abs=0.1)
    table = fit.potential()
    np.testing.assert_allclose(table["U"], b * table.index**2 / 20, atol=0.2)  # 4.5 standard errors at the ends


def test_a_random_walk_is_called_flat_nineteen_times_in_twenty():
    walks = np.random.default_rng(1).standard_normal((1000, 2000)).cumsum(axis=1)
    assert np.mean([analysis.puck(walk).label == "flat" for walk in walks]) == pytest.approx(0.95, abs=0.03)


def test_puck_on_each_side_and_over_time():
    lopsided = analysis.puck(from_puck(-1.0, below=1.0))
    assert_near(lopsided.above, -1, sharper_than=0.2)
    assert_near(lopsided.below, 1, sharper_than=0.3)
    first = from_puck(1.0, 10_000)
    rolling = analysis.puck(np.concatenate([first, first[-1] + from_puck(-1.0, 10_000)])).rolling(5000)
    assert rolling[10_000] == pytest.approx(1, abs=0.4)
    assert rolling[20_000] == pytest.approx(-1, abs=0.3)


def test_the_optimal_moving_average_takes_out_noise():
    rng = np.random.default_rng(1)
    walk = rng.standard_normal(50_000).cumsum()
    noisy = walk + 2 * rng.standard_normal(len(walk))
    assert analysis.puck(noisy).b > 1
    assert abs(analysis.puck(noisy, smooth=True).b) < 0.15
    assert np.std(analysis.optimal_moving_average(noisy) - walk[21:]) < 1.8


def test_cleaning_rules_and_counts():
    time = np.arange(1000.0)
    time[500:] += 200_000
    time[11] = time[10]
    price = np.random.default_rng(1).standard_normal(1000).cumsum()
    price[500:] += 1000
    price[21] = price[20]
    facts = analysis.stylized_facts({"time": time, "price": price}, drop_unchanged=True)
    assert [facts.counts[key] for key in ("repeated_times", "unchanged_prices", "gaps", "used")] == [1, 1, 1, 997]
    assert facts.intervals.max() == 2
    assert np.abs(facts.changes).max() < 10


def test_time_of_day_from_timestamps():
    times = pd.date_range("2024-01-01 06:00", "2024-01-01 12:00", freq="3s", tz="Asia/Tokyo")
    rate = analysis.stylized_facts(pd.Series(np.sin(np.arange(len(times))), times)).time_of_day
    np.testing.assert_allclose(rate[6.0:11.75], 300, atol=1)
    assert rate[:5.75].isna().all()


WAVE = np.sin(np.arange(500.0))


@pytest.mark.parametrize(
    ("price", "words"),
    [(WAVE[:20], "Too few"), (np.ones(500), "constant"), (np.where(np.arange(500) == 7, np.nan, WAVE), "NaN.*row 7")],
)
@pytest.mark.parametrize("measure", [analysis.stylized_facts, analysis.puck])
def test_hopeless_data_gets_a_message(measure, price, words):
    with pytest.raises(ValueError, match=words):
        measure(pd.DataFrame({"time": np.arange(len(price)), "price": price}))


def test_unsorted_times_are_refused():
    with pytest.raises(ValueError, match="Sort"):
        analysis.stylized_facts({"time": -np.arange(500), "price": WAVE})


def test_two_valued_changes_have_no_tail():
    price = np.random.default_rng(1).choice([-0.01, 0.01], 5000).cumsum() + 100
    assert np.isnan(analysis.stylized_facts({"time": np.arange(5000), "price": price}).summary().value.tail_exponent)


def test_a_single_jump_has_no_tail():
    with pytest.raises(ValueError, match="Too few distinct sizes"):
        analysis.tail_exponent(np.arange(500) == 250)


def test_figures_use_the_axes_given_and_label_them(model_1):
    for draw in (plots.interval_distribution, plots.change_distribution, plots.spectrum, plots.time_of_day):
        ax = panel()
        assert draw(model_1, ax=ax) is ax
        assert "(" in ax.get_xlabel()
    assert len(model_1.plot().axes) == 8
    pyplot.close("all")


def test_thinning_keeps_the_extremes():
    y = np.random.default_rng(1).standard_normal(1_000_003)
    thin = thinned(np.arange(len(y)), y)[1]
    assert len(thin) < 2100
    assert (thin.min(), thin.max(), thin[-1]) == (y.min(), y.max(), y[-1])


def test_users_text_is_not_read_as_mathematics(model_1):
    ax = plots.interval_distribution({r"_$\nonsense$": model_1}, ax=panel())
    assert png(ax).startswith(b"\x89PNG")
    assert ax.get_legend().get_texts()[0].get_text() == literal(r"_$\nonsense$")

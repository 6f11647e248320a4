import math

import numpy as np
import pytest
from scipy import integrate

from mesa_dealers import theory

CATALAN = 0.915965594177219


def test_the_papers_table():
    spread, noise = 0.03, 0.02
    assert theory.mean_interval(spread, noise) == pytest.approx(spread**2 / (2 * noise**2))
    assert theory.interval_variance(spread, noise) == pytest.approx(spread**4 / (6 * noise**4))
    assert theory.mean_abs_change(spread) == pytest.approx(4 * CATALAN * spread / math.pi**2)
    assert theory.abs_change_variance(spread) == pytest.approx((1 / 4 - 16 * CATALAN**2 / math.pi**4) * spread**2)


@pytest.mark.parametrize("order", [0, 0.5, 1, 2, 3.7])
def test_moments_are_the_integrals_of_the_densities(order):
    interval = integrate.quad(lambda x: x**order * theory.interval_density(x), 0, 30, points=[0.1, 1])[0]
    change = integrate.quad(lambda x: x**order * theory.change_density(x), 0, 0.3, epsabs=0)[0]
    assert theory.interval_moment(order) == pytest.approx(interval, rel=1e-6)
    assert theory.change_moment(order) == pytest.approx(change, rel=1e-6)


def test_whole_moments_follow_the_euler_numbers():
    assert [theory.euler_number(k) for k in range(5)] == [1, 1, 5, 61, 1385]
    assert theory.interval_moment(3) == pytest.approx(math.factorial(3) * 61 / math.factorial(6))


@pytest.mark.parametrize("x", [0.05, 0.5, 3.0])
def test_survival_functions_are_integrals_too(x):
    assert theory.interval_cdf(x) == pytest.approx(integrate.quad(theory.interval_density, 0, x)[0])
    assert theory.interval_survival(x) + theory.interval_cdf(x) == pytest.approx(1)
    assert theory.change_survival(x / 100) == pytest.approx(integrate.quad(theory.change_density, x / 100, 0.3)[0])


def test_the_walk_density_holds_the_walks_that_have_not_traded():
    x, y = np.linspace(-0.05, 0.05, 401), np.linspace(0, 0.02, 401)
    density = theory.walk_density(x[:, None], y[None, :], 0.4)
    assert np.trapezoid(np.trapezoid(density, y), x) == pytest.approx(theory.interval_survival(0.4), rel=1e-4)


def test_tail_exponents_and_bubble_thresholds():
    assert theory.trend_for_tail_exponent(3) == pytest.approx((120 / 61) ** (1 / 3))
    assert theory.tail_exponent(-((120 / 61) ** (1 / 3))) == pytest.approx(3)
    assert (theory.tail_exponent(0), theory.tail_exponent(3)) == (math.inf, 0)
    assert theory.mean_growth_threshold() == pytest.approx(2)
    assert theory.bubble_threshold() == pytest.approx(2.69, abs=0.005)


@pytest.mark.parametrize(
    ("trend", "window", "paper", "exact"), [(1, 1, 2, 2.268), (-1, 1, 0.667, 0.756), (1.5, 10, 4, 4.44)]
)
def test_diffusion(trend, window, paper, exact):
    assert theory.paper_diffusion_ratio(trend) == pytest.approx(paper, abs=1e-3)
    assert theory.diffusion_ratio(trend, window) == pytest.approx(exact, abs=1e-3)


def test_diffusion_is_infinite_before_the_papers_threshold():
    assert theory.diffusion_ratio(1.6) == math.inf > theory.paper_diffusion_ratio(1.6)


def test_puck_and_the_clock_invert():
    assert theory.trend_from_puck(theory.puck_coefficient(0.7, 0.02, 0.03), 0.02, 0.03) == pytest.approx(0.7)
    assert theory.mean_interval(0.02, theory.clock_noise(7, 0.02, 5), 5) == pytest.approx(7)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="spread"):
        theory.mean_interval(spread=-1)


def test_impact_on_paper():
    assert (theory.unit_impact(0.02, 5), theory.unit_impact([0.01, 0.03])) == pytest.approx((0.002, 0.00375))
    path = theory.impact_path([-1, 0, 10, 20], [0, 10], permanence=0.6, half_life=10)
    assert path == pytest.approx(0.0025 * np.array([0, 1, 0.8 + 1, 0.7 + 0.8]))
    assert theory.floor_units(-1) == pytest.approx(400)


def test_a_floors_cost_is_the_area_above_its_chance():
    assert theory.price_deviation(200, noise=0.02, n_dealers=8) == pytest.approx(0.1)
    assert theory.floor_chance(40, 0.096, 200) == pytest.approx(0.95, abs=1e-4)  # 1.96 σ away
    for gap in (0.07, -0.02):
        area = integrate.quad(lambda budget, gap=gap: 1 - theory.floor_chance(budget, gap, 200), 0, 500)[0]
        assert theory.floor_cost(gap, 200) == pytest.approx(area, rel=1e-5)


def test_the_book_that_deepens_by_hand():
    book = {"depth": 8, "impact_exponent": 1 / 3}  # F(X) = 24·(∛(1 + X/8) − 1)
    assert theory.effective_units([56, -208, 0], **book) == pytest.approx([24, -48, 0])
    assert theory.units_for_effect([24, -48, 0], **book) == pytest.approx([56, -208, 0])
    assert theory.effective_units(3, depth=1e18) == pytest.approx(3)
    assert theory.floor_units(0.3, depth=50) == pytest.approx(192)
    assert theory.floor_chance(56, 0.05, 600, **book) == pytest.approx(theory.floor_chance(24, 0.05, 600))
    # 112 units, of which half are forgotten when 152 more come.
    path = theory.impact_path([0, 9], [9] * 152 + [0] * 112, depth_memory=9, **book) / 0.0025
    assert path == pytest.approx([24 * (15 ** (1 / 3) - 1), 24 * (15 ** (1 / 3) - 1) + 24])
    assert theory.impact_path(1, [], **book) == 0


def test_a_floors_cost_in_a_book_that_deepens():
    """With δ = ½, F⁻¹(y) = y + y²/4X₀. At the price, y is half-normal with σ/λ = 40."""
    assert theory.floor_cost(0, 200, depth=20) == pytest.approx(40 * math.sqrt(2 / math.pi) + 40**2 / 80)


@pytest.mark.parametrize("bad", [{"depth": 0}, {"depth_memory": -1}, {"sides": [1, 2]}, {"sides": [1, 1, 1]}])
def test_a_bad_book_is_refused(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        theory.impact_path(1, [0, 1], **bad)

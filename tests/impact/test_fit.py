"""The fit finds a law that is known, and says how sure it is."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, assert_near
from made_up import CASES, DAY, HOUR, QUIET, World, coverage, long_campaigns, weekly_operations

from mesa_dealers import fit_impact
from mesa_dealers.cli import main

BARS, EPISODES = weekly_operations(count=36)


@pytest.fixture(scope="module")
def fit():
    return fit_impact(BARS, EPISODES, pair="euro-koruna", money="€")


def true_move(amount, seconds):
    return QUIET.book(amount) * QUIET.left(seconds)


def test_known_values_are_recovered(fit):
    for name in ("exponent", "permanence", "half_life"):
        assert_near(fit.estimates[name], getattr(QUIET, name), sharper_than=0.3)
    assert_near(fit.estimates["size"], true_move(fit.reference_amount, HOUR), sharper_than=0.1)
    assert_near(fit.estimates["memory"], QUIET.memory)
    assert_near(fit.estimates["scatter"], QUIET.scatter * true_move(fit.reference_amount, HOUR))
    assert set(fit.undetermined) <= {"memory"}
    assert fit.predict("30bn", "5h").value == pytest.approx(true_move(3e10, 5 * HOUR), rel=0.05)


def test_a_prediction_allows_for_earlier_operations(fit):
    law = fit.law
    world = World(HOUR, 1.0, law.exponent, law.depth, law.memory, law.permanence, law.half_life, 0, 0)
    level = world.history(np.random.default_rng(0), np.array([0, 45, 48]), np.array([3e10, 1e10, 5e9]))
    scale = law.size / world.book(law.reference) / world.left(HOUR)
    predicted = fit.predict("5bn", "4h", after=[("3h", 1e10), ("2d", "30bn")])
    assert predicted.value == pytest.approx(scale * (level[52] - level[48]))
    assert predicted.value < fit.predict("5bn", "4h").value / 2


@pytest.mark.parametrize(
    ("after", "words"),
    [(("2d", "5bn"), "list of times ago"), ([("-2d", 1e9)], "A time in"), ([("2d", 0)], "An amount")],
)
def test_bad_earlier_operations(fit, after, words):
    with pytest.raises(ValueError, match=words):
        fit.predict("5bn", "1h", after)


@pytest.mark.slow
def test_the_findings_state_the_fits_figures_with_its_market_and_currency(fit, tmp_path):
    text = " ".join(fit.findings)
    size, twice, left = (
        float(re.search(pattern, text)[1])
        for pattern in (r"€20 billion moved euro-koruna by ([\d.]+)%", r"moves it ([\d.]+) \(", r"move, ([\d.]+)%")
    )
    assert size == pytest.approx(true_move(2e10, HOUR), rel=0.05)
    assert twice == pytest.approx(QUIET.book(4e10) / QUIET.book(2e10), rel=0.03)
    assert left == pytest.approx(100 * QUIET.left(DAY) / QUIET.left(HOUR), abs=3)
    assert "moved euro-koruna" in (fit.save(tmp_path / "a") / "report.html").read_text(encoding="utf-8")
    with pytest.warns(UserWarning, match="€1 trillion is outside the range"):
        fit.predict("1tn", "1h")


@pytest.mark.slow
def test_daily_closes_settle_the_memory_of_campaigns():
    rng = np.random.default_rng(0)
    _, places, amounts = long_campaigns(rng)
    world = World(DAY, scatter=0.05, volatility=0.03)
    fit = fit_impact(*world.data(rng, places, amounts))
    assert_near(fit.estimates["memory"], 5 * DAY, sharper_than=0.9)
    assert_near(fit.estimates["exponent"], 0.5, sharper_than=0.4)
    amount, kept = fit.reference_amount, 0.5 ** (1 / 5)
    share = (world.book(amount * (1 + kept)) - world.book(amount * kept)) / world.book(amount)
    assert float(re.search(r"a day later moves it (\d+)%", " ".join(fit.findings))[1]) == pytest.approx(
        100 * share, abs=5
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*outside the range")
@pytest.mark.parametrize("case", CASES)
def test_intervals_cover_new_operations(case):
    shares = pd.DataFrame([coverage(case, seed) for seed in range(6)]).mean()
    assert shares.between(0.88, 0.995).all(), shares


@pytest.mark.slow
def test_an_error_is_the_jackknifes_where_one_episode_sways_the_fit():
    amounts = np.array([8, 9, 10, 11, 12, 13, 14, 2]) * 1e9
    strengths = np.array([1.02, 0.97, 1.01, 0.99, 1.03, 0.98, 1.0, 2.0])
    noise = np.random.default_rng(1).normal(0, 0.02, (3, 8)).cumsum(axis=0)
    table = pd.DataFrame({"time": pd.date_range("2020", periods=8, freq="600D"), "side": "buy", "amount": amounts})
    for hours, walked in zip((1, 4, 24), noise, strict=True):
        table[f"move_{hours}h"] = strengths * true_move(amounts, hours * HOUR) + walked
    without = np.array([fit_impact(None, table.drop(k)).law.exponent for k in range(8)])
    jackknife = np.sqrt(7 / 8 * np.sum((without - without.mean()) ** 2))
    assert fit_impact(None, table).estimates["exponent"].error == pytest.approx(jackknife, rel=0.05)


@pytest.mark.slow
def test_a_campaigns_own_moves_do_not_sway_what_is_predicted_for_it():
    rng = np.random.default_rng(0)
    days = (60 * np.arange(5)[:, None] + np.arange(3)).ravel()
    table = pd.DataFrame({"date": pd.bdate_range("2020", periods=300)[days], "side": "buy", "amount": 1e9})
    table["move_1d"] = np.tile([1.0, 0.5, 0.4], 5) + rng.normal(0, 0.1, 15)
    plain, swayed = (fit_impact(None, table.assign(move_1d=table.move_1d + extra * (days < 60))) for extra in (0, 1))
    shifts = swayed.left_out.predicted - plain.left_out.predicted
    assert shifts[:3].abs().max() < 0.05 < shifts[3:].abs().mean() / 2
    assert swayed.left_out.same_move[0] == pytest.approx(table.move_1d[3:].mean())
    found = swayed.left_out
    assert swayed.accuracy == pytest.approx(
        {
            "fit": np.sqrt(np.mean((found.move - found.predicted) ** 2)),
            "same_move": np.sqrt(np.mean((found.move - found.same_move) ** 2)),
            "no_effect": np.sqrt(np.mean(swayed.moves**2)),
            "covered": np.mean((found.low <= found.move) & (found.move <= found.high)),
        }
    )


@pytest.mark.slow
def test_it_says_what_the_data_cannot_determine():
    rng, places = np.random.default_rng(0), 24 * 90 * np.arange(1, 9) + 9
    alike = fit_impact(*World(HOUR, scatter=0.1).data(rng, places, np.full(8, 2e10)))
    assert {"exponent", "memory"} <= set(alike.undetermined) and "size" not in alike.undetermined
    assert "cannot determine: exponent" in " ".join(alike.findings)
    nothing = fit_impact(*World(HOUR, at_a_billion=0).data(rng, places, np.full(8, 2e10)))
    assert "no effect stands out" in nothing.findings[0]


def leaning_bank(at_a_billion):
    """It buys on days on which the price would have fallen by over 1%."""
    rng = np.random.default_rng(0)
    steps = rng.normal(0, 0.5, 6000)
    days = np.flatnonzero(steps[10:-10] < -1) + 10
    amounts = rng.lognormal(np.log(4e9), 1, len(days))
    steps[days] += at_a_billion * np.sqrt(amounts / 1e9)
    closes = pd.Series(100 * np.exp(steps.cumsum() / 100), pd.bdate_range("2000", periods=len(steps)))
    return fit_impact(closes, pd.DataFrame({"date": closes.index[days], "side": "buy", "amount": amounts}))


@pytest.mark.slow
def test_leaning_against_the_wind_is_corrected_where_amounts_differ():
    fit = leaning_bank(0.4)
    assert fit.moves[DAY].mean() < 0
    assert_near(fit.estimates["lean"], 0.5 * 2.373, sharper_than=0.9)  # the mean of a normal beyond 2σ
    assert_near(fit.estimates["size"], 0.4 * np.sqrt(fit.reference_amount / 1e9), sharper_than=0.9)
    assert "corrects for it" in fit.findings[1]


def test_a_price_that_runs_against_the_bank_is_not_taken_for_its_effect():
    fit = leaning_bank(0.0)
    assert "cannot be told from these prices" in fit.findings[0] and fit.findings[1].startswith("WARNING")
    with pytest.warns(UserWarning, match="ran against"):
        assert fit.predict("4bn", "1d").value >= 0
    with pytest.raises(ValueError, match="give no scale"):
        fit.scenario({}, "4bn")


@pytest.mark.slow
def test_the_command_keeps_the_keys_of_every_stored_version(in_tmp, capsys):
    with pytest.raises(SystemExit) as stopped:
        main("impact --episodes japan_timed --amount 30bn --after 2h=10bn --out i --json".split())  # noqa: SIM905
    record = json.loads(capsys.readouterr().out)
    assert (stopped.value.code, len(record["episodes"]), len(record["predicted"])) == (0, 11, 6)
    expected = fit_impact(None, "japan_timed").predict("30bn", "1h", [("2h", "10bn")])
    assert record["predicted"][0]["move"] == pytest.approx(expected.value)
    for path in (ROOT / "tests/stored").glob("impact_v*/impact.json"):
        stored = json.loads(path.read_bytes())
        for part in (lambda each: each, lambda each: each["estimates"], lambda each: each["episodes"][0]):
            assert part(stored).keys() <= part(record).keys()

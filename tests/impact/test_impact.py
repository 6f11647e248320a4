"""Made-up operations, whose law is known."""

import io
import json
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, assert_near, outside_data

from mesa_dealers import Scenario, experiment, fit_impact
from mesa_dealers.cli import main

HOUR = 3600
TRUTH = {"exponent": 0.7, "permanence": 0.4, "half_life": 3 * HOUR}


def true_move(amount, seconds):
    return 2 * (amount / 2e10) ** 0.7 * (0.4 + 0.6 * 0.5 ** (seconds / (3 * HOUR)))


def made_up(seed=1, count=24, scatter=0.1, noise=0.01):
    """Bars of 15 minutes without weekends. Every third operation comes five hours after the one before."""
    rng = np.random.default_rng(seed)
    times = pd.date_range("2020-01-06", periods=(count + 1) * 96 * 7, freq="15min", tz="UTC")
    places = np.arange(count) * 96 * 7 + rng.integers(8, 96 * 4, count)
    places[2::3] = places[1::3][: len(places[2::3])] + 20
    amounts, signs = np.exp(rng.uniform(np.log(5e9), np.log(8e10), count)).round(-8), rng.choice([1, -1], count)
    level = (noise * rng.standard_normal(len(times))).cumsum()
    for place, amount, sign in zip(places, amounts, signs, strict=True):
        ages = 900 * np.arange(1, len(times) - place)
        level[place + 1 :] += (
            sign * true_move(amount, ages) * (1 + scatter * rng.standard_normal() / true_move(amount, HOUR))
        )
    price = 100 * np.exp(level / 100)
    ends = np.array([price[:-1], price[1:]])
    bars = pd.DataFrame(
        {"time": times[:-1], "open": ends[0], "high": ends.max(0), "low": ends.min(0), "close": ends[1]}
    )
    episodes = pd.DataFrame({"time": times[places], "side": np.where(signs > 0, "buy", "sell"), "amount": amounts})
    return bars[bars.time.dt.day_of_week < 5], episodes


BARS, EPISODES = made_up()


@pytest.fixture(scope="module")
def fit():
    return fit_impact(BARS, EPISODES)


def test_known_values_are_recovered(fit):
    for name, value in (TRUTH | {"size": true_move(fit.reference_amount, HOUR)}).items():
        assert_near(fit.estimates[name], value, sharper_than=0.25)
    assert_near(fit.estimates["scatter"], 0.1)
    assert fit.undetermined == []
    assert fit.predict("30bn", "5h").value == pytest.approx(true_move(3e10, 5 * HOUR), rel=0.05)


def test_a_move_is_the_log_change_from_the_onsets_open(fit):
    first, opens = EPISODES.iloc[0], BARS.set_index("time").open
    move = 100 * np.log(opens[first.time + pd.Timedelta("4h")] / opens[first.time])
    assert fit.moves.iloc[0][4 * HOUR] == pytest.approx(move if first.side == "buy" else -move)


def test_a_tick_at_the_onset_is_part_of_the_move():
    rng = np.random.default_rng(2)
    onsets = 1.6e9 + 10 * 24 * HOUR * np.arange(1, 5)
    time = np.sort(np.r_[onsets, (onsets[:, None] + rng.uniform(-HOUR, 25 * HOUR, (4, 600))).ravel()])
    jumps = np.array([1.0, 2.0, 1.5, 3.0])
    ticks = pd.DataFrame({"price": 100 * np.exp((time[:, None] >= onsets) @ jumps / 100)})
    ticks["time"] = pd.to_datetime(time, unit="s", utc=True)
    episodes = pd.DataFrame({"time": pd.to_datetime(onsets, unit="s", utc=True), "side": "buy", "amount": jumps * 1e9})
    np.testing.assert_allclose(fit_impact(ticks, episodes).moves, np.tile(jumps, (6, 1)).T)


def test_an_error_is_the_jackknifes_where_one_episode_sways_the_fit():
    amounts = np.array([8, 9, 10, 11, 12, 13, 14, 80]) * 1e9
    strengths = np.array([1.02, 0.97, 1.01, 0.99, 1.03, 0.98, 1.0, 2.0])
    noise = np.random.default_rng(1).normal(0, 0.02, (3, 8)).cumsum(axis=0)
    table = pd.DataFrame({"time": pd.date_range("2020", periods=8, freq="60D"), "side": "buy", "amount": amounts})
    for hours, walked in zip((1, 4, 24), noise, strict=True):
        table[f"move_{hours}h"] = strengths * true_move(amounts, hours * HOUR) + walked
    without = np.array([fit_impact(None, table.drop(k)).estimates["exponent"].value for k in range(8)])
    jackknife = np.sqrt(7 / 8 * np.sum((without - without.mean()) ** 2))
    assert fit_impact(None, table).estimates["exponent"].error == pytest.approx(jackknife, rel=0.02)


def test_intervals_cover_new_operations():
    rng, inside = np.random.default_rng(0), []
    for seed in range(25):
        found = fit_impact(*made_up(seed, 9, scatter=0.5, noise=0.04))
        for seconds in (HOUR, 8 * HOUR):
            amount = float(found.episodes.amount.median())
            low, high = found.predict(amount, seconds).conf_int()
            strength = 1 + 0.5 * rng.standard_normal(200) / true_move(amount, HOUR)
            new = true_move(amount, seconds) * strength + 0.04 * (seconds / 900) ** 0.5 * rng.standard_normal(200)
            inside.append(np.mean((low < new) & (new < high)))
    assert 0.91 < np.mean(inside) < 0.99


def test_left_out_moves_come_from_fits_without_them(fit):
    table, first = fit.left_out, EPISODES.iloc[0]
    alone = fit_impact(BARS, EPISODES[1:])
    with warnings.catch_warnings(action="ignore"):
        expected = alone.predict(first.amount, HOUR)
    assert table.loc[0, ["predicted", "low", "high"]].tolist() == pytest.approx(
        [expected.value, *expected.conf_int()], abs=0.01
    )
    assert table.same_move[0] == pytest.approx(alone.moves[HOUR].mean())
    assert fit.accuracy["no_effect"] == pytest.approx(np.sqrt(np.nanmean(fit.moves**2)))
    assert fit.accuracy["fit"] == pytest.approx(np.sqrt(np.mean((table.move - table.predicted) ** 2)))
    assert fit.accuracy["covered"] == np.mean((table.low <= table.move) & (table.move <= table.high)) > 0.85


def test_it_says_what_the_data_cannot_determine():
    bars, episodes = made_up(count=6)
    assert "exponent" in fit_impact(bars, episodes.assign(amount=2e10)).undetermined
    assert (
        len(
            fit_impact(
                bars,
                episodes.assign(
                    time=episodes.time.dt.normalize()
                    + pd.Timedelta(days=7, minutes=1)
                    + pd.to_timedelta(np.arange(6), "min")
                ),
            ).undetermined
        )
        == 4
    )


def test_the_same_data_in_other_forms(fit, tmp_path):
    tokyo = EPISODES.time.dt.tz_convert("Asia/Tokyo")
    typed = pd.DataFrame(
        {
            "Date": tokyo.dt.date,
            "Time": tokyo.dt.strftime("%H:%M"),
            "Side": EPISODES.side.str.title(),
            "Amount ($bn)": [f"${each / 1e9:g}bn" if k % 2 else each / 1e9 for k, each in enumerate(EPISODES.amount)],
        }
    )
    typed[::-1].to_excel(tmp_path / "typed.xlsx", index=False)
    at_ends = BARS.assign(time=(BARS.time + pd.Timedelta("15min")).dt.tz_convert("Etc/GMT+5").dt.tz_localize(None))
    for k in range(2):
        at_ends[k * 5000 : 5000 + k * 10**6].to_csv(tmp_path / f"{k}.csv", index=False)
    zones = {"timezone": "Etc/GMT+5", "episodes_timezone": "Asia/Tokyo"}
    other = fit_impact([tmp_path / "1.csv", tmp_path / "0.csv"], tmp_path / "typed.xlsx", bar_time="end", **zones)
    np.testing.assert_allclose(other.moves, fit.moves, atol=1e-9)
    np.testing.assert_allclose(other.episodes.amount, EPISODES.amount)
    np.testing.assert_allclose(fit_impact(BARS[["time", "close"]], EPISODES).moves[:3], fit.moves[:3], atol=1e-9)


def test_weekends_are_left_out_and_clocks_that_differ_are_noticed():
    friday = pd.DataFrame({"time": [pd.Timestamp("2020-01-10 19:00", tz="UTC")], "side": "buy", "amount": 1e9})
    assert (
        fit_impact(BARS, pd.concat([EPISODES[:6], friday])).moves.iloc[1].notna().tolist() == [True] * 3 + [False] * 3
    )
    with pytest.warns(UserWarning, match=r"about 2 hour.*after"):
        fit_impact(BARS, EPISODES.assign(time=EPISODES.time - pd.Timedelta("2h")))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2031-01-01T00:00Z,buy,1bn", "no prices around.*2031-01-01"),
        ("2020-01-08T00:00Z,swap,1bn", "Line 6.*not buy or sell.*episodes_side"),
        ("2020-01-08T00:00Z,buy,-5", "Line 6.*above 0"),
        ("2020-01-08 00:00,buy,5", "Line 6.*all with a zone"),
    ],
)
def test_a_bad_episode_is_named(row, words):
    with pytest.raises(ValueError, match=words):
        fit_impact(BARS, io.StringIO(EPISODES[:4].to_csv(index=False) + row))


def test_too_few_episodes_and_amounts_out_of_range(fit):
    with pytest.raises(ValueError, match=r"3 episode.*at least 4"):
        fit_impact(BARS, EPISODES[:3])
    with pytest.warns(UserWarning, match="outside the range"):
        fit.predict("1tn", "1h")


@pytest.mark.parametrize(
    "market",
    [
        {},
        {"trend": 1.2, "trend_window": 10},
        {"trend": -0.9, "spread_noise": 0.4, "pace_noise": 1.0, "clock_window": 150},
    ],
)
@pytest.mark.parametrize("side", ["buy", "sell"])
def test_a_scaled_market_moves_as_the_fit_predicts(fit, market, side):
    slow = {"noise": 0.002, "step_size": 0.02} | market | {"trend": market.get("trend", 0) / 25}
    plan = fit.scenario(slow, "20bn", side=side, seconds="12h", price=150, volatility=0.5)
    path = experiment(plan, 40, rng=1, workers=1).effect_path()
    for hours in (1, 4, 12):
        move = 100 * abs(np.log1p(np.interp(hours * HOUR, path.index, path.effect) / 150))
        assert move == pytest.approx(fit.predict("20bn", hours * HOUR).value, rel=0.1)


def test_the_wider_range_is_the_fits_and_a_far_amount_is_warned_of():
    japan = fit_impact(None, "japan")
    assert not any("Skipped" in note for note in japan.notes)
    result = experiment("yen_selling", 300, rng=1, workers=1)
    last, predicted = -100 / 157 * result.ranges().iloc[-1], japan.predict("20bn", "24h")
    # A day's volatility is 0.44%. The move of 1.7% varies too, with the mean spread over its 1,636 trades.
    spells = 1636 / 665
    spread_variation = 0.248 * np.sqrt(2 * (spells - 1 + np.exp(-spells))) / spells
    noise = np.hypot(0.44, 1.7 * spread_variation)
    assert (last.noise_low - last.noise_high) / 3.92 == pytest.approx(noise, rel=0.15)
    assert [last.high, last.low] == pytest.approx(predicted.conf_int(), abs=0.3)
    assert -100 / 157 * result.effect("final_move").value == pytest.approx(predicted.value, rel=0.1)
    assert "yen) from the market's noise alone" in result.findings[-1]
    with pytest.warns(UserWarning, match=r"set for \$20 billion, and \$80 billion is far"):
        Scenario.load("yen_selling").with_values({"amount": "80bn"})


def test_the_command(in_tmp, capsys):
    with pytest.raises(SystemExit) as stopped:
        main("impact --episodes japan --amount 30bn --market yen_selling --out i --json".split())  # noqa: SIM905
    record = json.loads(capsys.readouterr().out)
    assert (stopped.value.code, len(record["episodes"]), len(record["predicted"])) == (0, 11, 6)
    assert Scenario.load("i/scenario.toml").impact.amount == 3e10
    assert json.loads((ROOT / "tests/stored/impact_v1/impact.json").read_bytes()).keys() <= record.keys()


def test_japans_operations():
    folder = outside_data("MESA_DEALERS_BARS")
    found = fit_impact(sorted(folder.glob("usdjpy_*.csv")), folder / "episodes.csv")
    np.testing.assert_allclose(found.moves, fit_impact(None, "japan").moves, atol=1e-3)
    assert found.accuracy["fit"] < 0.85 and found.accuracy["covered"] > 0.9

"""From prices and a table of operations to moves."""

import io

import numpy as np
import pandas as pd
import pytest
from made_up import DAY, HOUR, weekly_operations

from mesa_dealers import fit_impact

BARS, EPISODES = weekly_operations(count=9)
DATES = pd.bdate_range("2021-01-04", periods=120).drop(pd.Timestamp("2021-02-15"))
CLOSES = pd.Series(20 * np.exp(np.random.default_rng(1).normal(0, 0.005, len(DATES)).cumsum()), DATES, name="close")
DAYS = pd.DataFrame(
    {"date": ["2021-01-15", "2021-02-15", "2021-03-17", "2021-04-19"], "side": ["buy", "sell"] * 2, "amount": 1e9}
)


@pytest.fixture(scope="module")
def fit():
    return fit_impact(BARS, EPISODES)


def percent(prices, start, end):
    return 100 * np.log(prices[end] / prices[start])


def test_a_move_is_the_log_change_from_the_onsets_open(fit):
    first = EPISODES.iloc[0]
    move = percent(BARS.set_index("time").open, first.time, first.time + pd.Timedelta("4h"))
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


@pytest.mark.parametrize("prices", [CLOSES, CLOSES.to_frame(), CLOSES.rename_axis("date").rename("MXN").reset_index()])
def test_a_days_move_runs_from_the_close_before_and_a_holiday_counts_toward_the_next(prices):
    fit = fit_impact(prices, DAYS)
    assert fit.moves.columns.tolist() == [DAY, 2 * DAY, 3 * DAY, 5 * DAY]
    friday, holiday = fit.moves.iloc[0], fit.moves.iloc[1]
    assert friday[DAY] == pytest.approx(percent(CLOSES, "2021-01-14", "2021-01-15"))
    assert friday[2 * DAY] == pytest.approx(percent(CLOSES, "2021-01-14", "2021-01-18"))
    assert holiday[DAY] == pytest.approx(-percent(CLOSES, "2021-02-12", "2021-02-16"))
    assert any(note.startswith("1 episode(s) fall on a day without a price") for note in fit.notes)


@pytest.mark.parametrize(("rule", "label"), [("W-FRI", "right"), ("W-MON", "left")])
def test_a_weeks_close_may_be_dated_by_its_friday_or_its_monday(rule, label):
    weeks = CLOSES.resample(rule, label=label, closed=label).last()
    moves = fit_impact(weeks, DAYS).moves
    assert moves.loc["2021-01-15", 7 * DAY] == pytest.approx(percent(CLOSES, "2021-01-08", "2021-01-15"))
    assert moves.loc["2021-04-19", 7 * DAY] == pytest.approx(-percent(CLOSES, "2021-04-16", "2021-04-23"))


@pytest.mark.slow
def test_dates_alone_take_each_days_last_price_from_finer_bars():
    dates = EPISODES.assign(time=EPISODES.time.dt.date)
    closes = BARS.set_index("time").close.resample("1D").last().dropna().tz_localize(None)
    whole_days = closes[:-1]  # the bars end early on their last day
    np.testing.assert_allclose(fit_impact(BARS, dates).moves, fit_impact(whole_days, dates).moves)


def test_a_horizon_shorter_than_a_bar_is_never_reported():
    coarse = BARS.set_index("time").close.resample("4h").ohlc().dropna()
    assert fit_impact(coarse, EPISODES).moves.columns.tolist() == [4 * HOUR, 8 * HOUR, 12 * HOUR, DAY]
    daily = fit_impact(CLOSES, DAYS, horizons=["1h", "1d", "2d"])
    assert daily.moves.columns.tolist() == [DAY, 2 * DAY]
    assert any("cannot show shorter horizons" in note for note in daily.notes)
    with pytest.warns(UserWarning, match="nothing shorter than 24 hours"):
        daily.predict("1bn", "1h")
    with pytest.raises(ValueError, match="24 hours apart show none of these horizons"):
        fit_impact(CLOSES, DAYS, horizons=["1h", "4h"])


@pytest.mark.slow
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
        at_ends[k * 2000 : 2000 + k * 10**6].to_csv(tmp_path / f"{k}.csv", index=False)
    zones = {"timezone": "Etc/GMT+5", "episodes_timezone": "Asia/Tokyo"}
    other = fit_impact([tmp_path / "1.csv", tmp_path / "0.csv"], tmp_path / "typed.xlsx", bar_time="end", **zones)
    np.testing.assert_allclose(other.moves, fit.moves, atol=1e-9)
    np.testing.assert_allclose(other.episodes.amount, EPISODES.amount)
    np.testing.assert_allclose(fit_impact(BARS[["time", "close"]], EPISODES).moves[:3], fit.moves[:3], atol=1e-9)


def test_weekends_are_left_out_and_clocks_that_differ_are_noticed():
    friday = pd.DataFrame({"time": [pd.Timestamp("2020-01-10 19:00", tz="UTC")], "side": "buy", "amount": 1e9})
    moves = fit_impact(BARS, pd.concat([EPISODES[:6], friday])).moves
    assert moves.loc["2020-01-10 19:00"].notna().tolist() == [True] * 3 + [False] * 3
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


def test_too_few_episodes():
    with pytest.raises(ValueError, match=r"3 episode.*at least 4"):
        fit_impact(BARS, EPISODES[:3])

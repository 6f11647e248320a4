"""Daily prices and bars. All numbers are made up."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import outside_data

from mesa_dealers import read_ticks

pytestmark = pytest.mark.filterwarnings("error::mesa_dealers.TickWarning")
DAYS = pd.bdate_range("2022-03-01", periods=40)
CLOSES = np.round(14_250 + np.random.default_rng(3).normal(0, 40, 40).cumsum(), 1)
SERIES = pd.Series(CLOSES, DAYS.rename("date"), name="IDR")
TEXT = SERIES.to_csv(lineterminator="\n")
LINES = TEXT.splitlines(keepends=True)


def read(source, **options):
    return read_ticks(io.BytesIO(source.encode()) if isinstance(source, str) else source, **options)


def as_bars(closes):
    bars = pd.DataFrame({"close": closes, "open": closes.shift().bfill()})
    return bars.assign(high=bars.max(axis=1) + 3, low=bars.min(axis=1) - 3)


def assert_daily(bars, rows=slice(None)):
    assert (bars.attrs["kind"], bars.attrs["bar_seconds"], bars.attrs["dates_only"]) == ("bars", 86_400, True)
    assert bars.timestamp.dt.tz_localize(None).tolist() == DAYS[rows].tolist()
    np.testing.assert_allclose(bars.price, CLOSES[rows])


@pytest.mark.parametrize(
    "source",
    [
        TEXT,
        SERIES,
        SERIES.rename(None).rename_axis(None),
        SERIES.tz_localize("America/New_York"),
        SERIES.set_axis(DAYS.date),
        SERIES.set_axis(DAYS.strftime("%Y-%m-%d")),
        SERIES.to_period("D"),
        SERIES.reset_index(),
        as_bars(SERIES),
        TEXT.replace("IDR", "Exchange rate"),
        SERIES.set_axis(pd.Index((DAYS - pd.Timestamp("1899-12-30")).days, name="Date")).to_csv(),
        SERIES.to_csv(sep=";", decimal=",", date_format="%d/%m/%Y"),
        "Series:,IDR\nUnit:,rupiah\n\n" + TEXT + "\nSource: a bank, 2022\nAverage,14250\n",
        "Part\n" + "".join(LINES[:20]) + "\ufeffPart\n" + LINES[0] + "".join(LINES[15:]),
        TEXT + TEXT,
        TEXT.replace("\n", "\n,(rupiah)\n", 1),
        TEXT.replace("\n", "\nLast update,2022-05-01 15:00\n", 1) + '"Highest: 14,300","Lowest: 14,100"',
        SERIES.map(lambda price: f"Rp {price:,.2f}".translate(str.maketrans(",.", ".,"))).to_csv(),
        SERIES.asfreq("D").ffill(),
    ],
    ids=range(19),
)
def test_daily_closes_are_bars_in_any_form(source):
    assert_daily(read(source))


@pytest.mark.parametrize("mark", [".", "ND", "#N/A", "N/E", "-", "..", "", "Bank holiday", "feriado", "*"])
def test_holidays_are_left_out_with_a_note(mark):
    holidays = np.isin(np.arange(40), [0, 17, 39])
    bars = read(SERIES.mask(holidays).to_csv(na_rep=mark))
    assert_daily(bars, ~holidays)
    assert "Left out 3 row(s) with no price, first at line 2." in bars.attrs["notes"]


@pytest.mark.parametrize(
    "header",
    [
        "Fecha,Último,Apertura,Máximo,Mínimo,Vol.,% var.",
        "Data,Último,Abertura,Máxima,Mínima,Vol.,Var%",
        "Tanggal,Terakhir,Pembukaan,Tertinggi,Terendah,Vol.,Perubahan%",
        "Datum,Zuletzt,Eröffn.,Hoch,Tief,Vol.,+/- %",
        "Tarih,Şimdi,Açılış,Yüksek,Düşük,Hac.,Fark %",
        "Дата,Цена,Откр.,Макс.,Мин.,Объём,Изм. %",
        "Date,Dernier,Ouv., Plus Haut,Plus Bas,Vol.,Variation %",
    ],
)
@pytest.mark.parametrize("decimals", [0, 1])
def test_exports_whose_close_comes_first(header, decimals):
    source = as_bars(SERIES).round(decimals)
    cells = source.map(lambda price: f"{price:,.{decimals}f}".translate(str.maketrans(",.", ".,")))
    rows = cells.assign(volume="1,25K", change="-0,25%")[::-1].to_csv(header=False, date_format="%d.%m.%Y", quoting=1)
    bars = read(f"{header}\n{rows}")
    np.testing.assert_allclose(bars[["price", "open"]], source[["close", "open"]])
    assert bars.timestamp.tolist() == DAYS.tolist()


def test_a_mistyped_price_is_no_holiday():
    with pytest.raises(ValueError, match=r"Line 42: '14,2x'.*not a price"):
        read(TEXT + '2022-05-02,"14,2x"\n')


def test_whole_prices_with_points_between_their_thousands():
    def written(prices):
        cells = pd.Series(prices, DAYS.rename("Tanggal"), name="Kurs").map("{:,.0f}".format).str.replace(",", ".")
        return cells.to_csv(sep=";")

    with pytest.raises(ValueError, match=r"Line 2: The point in 14\.\d+ could mark decimals or thousands"):
        read(written(CLOSES))
    np.testing.assert_allclose(read(written(CLOSES), decimal=",").price, CLOSES.round())
    past_a_thousand = np.arange(980, 1020)
    np.testing.assert_allclose(read(written(past_a_thousand)).price, past_a_thousand)


def test_daily_prices_saved_with_their_offsets():
    bars = read(SERIES.tz_localize("America/New_York").to_csv())
    assert (bars.attrs["kind"], bars.attrs["bar_seconds"]) == ("bars", 86_400)
    assert bars.timestamp.tolist() == DAYS.tz_localize("America/New_York").tolist()


@pytest.mark.parametrize("closes", [np.r_[1:5, 4, 6:41], np.r_[1:4, [4] * 30, 5:12]], ids=["once", "pegged"])
def test_a_price_that_stands_still_on_a_saturday_is_kept(closes):
    assert read(pd.Series(100.0 + closes, pd.date_range("2022-03-01", periods=40))).price.tolist() == [*(100 + closes)]


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("DEXJPUS", None),
        ("eurchf_daily", None),
        ("usdhkd_daily", None),
        ("mexico_prices", "mxn_usd_spot"),
        ("mexico_prices", "mxn_fwd_1m"),
    ],
)
def test_published_daily_prices(name, column):
    path = outside_data("MESA_DEALERS_RECORDS") / f"{name}.csv"
    table = pd.read_csv(path, index_col=0, parse_dates=True, na_values="#N/A N/A")
    right = table[column or table.columns[0]].dropna()
    bars = read_ticks(path, price_column=column)
    assert (bars.timestamp.tolist(), bars.attrs["bar_seconds"]) == (right.index.tolist(), 86_400)
    np.testing.assert_allclose(bars.price, right)


def test_a_date_with_two_prices_is_refused_and_ticks_keep_their_twins():
    text = TEXT + f"{DAYS[-1].date()},14001\n"
    with pytest.raises(ValueError, match=r"Line 42.*another price.*skip_bad_rows"):
        read(text)
    assert_daily(read(text, skip_bad_rows=True))
    trades = read("time,price\n" + "".join(f"2022-03-01 10:00:{k // 2:02},{5 + k // 4}\n" for k in range(40)))
    assert (len(trades), trades.attrs["kind"], trades.attrs["bar_seconds"]) == (40, "trades", None)


def test_the_length_of_weekly_and_hourly_bars():
    assert read(SERIES[::5]).attrs["bar_seconds"] == 7 * 86_400
    hourly = read(pd.Series(CLOSES, pd.date_range("2022-03-01", periods=40, freq="h"), name="Close"))
    assert (hourly.attrs["kind"], hourly.attrs["bar_seconds"], hourly.attrs["dates_only"]) == ("bars", 3600, False)


@pytest.mark.parametrize("volume", [None, 0, 7])
@pytest.mark.parametrize("step", ["h", "D"])
def test_flat_bars_that_pad_weekends_are_closed_hours(step, volume):
    times = pd.date_range("2022-03-01", "2022-03-22", freq=step)
    closed = times.day_of_week >= 5
    flat = closed.copy()
    flat[30:33] |= step == "h"  # three quiet hours on a Wednesday are real
    closes = pd.Series(100 + np.random.default_rng(1).normal(0, 0.1, len(times)).cumsum(), times).mask(flat).ffill()
    bars = as_bars(closes).mask(pd.Series(flat, times), closes, axis=0)
    found = read(bars if volume is None else bars.assign(volume=np.where(flat, 0, volume)))
    assert found.timestamp.tolist() == times[~closed].tolist()
    assert f"{closed.sum()} row(s) with flat bars" in " ".join(found.attrs["notes"])


def test_old_closes_without_a_range_or_a_volume_are_kept():
    early = pd.Series(np.arange(40) < 20, DAYS)
    assert_daily(read(as_bars(SERIES).mask(early, SERIES, axis=0).assign(volume=np.where(early, 0, 9))))


@pytest.mark.parametrize(
    "layout", ["{id},{price},0.5,9.1,{time},True,True", "{id},{price},0.5,{first},{last},{time},False,True"]
)
@pytest.mark.parametrize("switch", [0, 10, 20, 40])
def test_binance_trades_without_a_header_whose_epoch_changes_its_unit(layout, switch):
    rng = np.random.default_rng(5)
    ms = 1_735_689_000_000 + rng.integers(1, 900, 40).cumsum()
    ids = 4_350_000_000 + rng.integers(1, 4, 40).cumsum()
    rows = [
        layout.format(
            id=3_300_000_000 + k,
            price=CLOSES[k],
            first=ids[k],
            last=ids[k] + 1,
            time=ms[k] * (1000 if k >= switch else 1),
        )
        for k in range(40)
    ]
    ticks = read("\n".join(rows))
    np.testing.assert_allclose(ticks[["time", "price"]], np.c_[(ms - ms[0]) / 1000, CLOSES])
    assert ticks.timestamp[0] == pd.Timestamp(ms[0], unit="ms", tz="UTC")


def test_minute_bars_whose_clock_is_hhmm():
    times = pd.to_datetime(["2022-03-01 09:30", "2022-03-02 09:30"]).repeat(20) + pd.to_timedelta(
        [*range(20)] * 2, "min"
    )
    bars = read(pd.DataFrame({"date": times.strftime("%Y%m%d"), "time": times.strftime("%H%M"), "close": CLOSES}))
    assert (bars.timestamp.tolist(), bars.attrs["bar_seconds"]) == (times.tolist(), 60)

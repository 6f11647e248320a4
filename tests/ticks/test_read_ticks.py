"""All numbers here are made up; only the layouts are the vendors'."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from mesa_dealers import read_ticks

_rng = np.random.default_rng(1)
OFFSETS = np.concatenate([[0], _rng.integers(1, 9000, 59).cumsum()]) / 1000
BIDS = np.round(1234.5 + _rng.integers(-3, 4, 60).cumsum() / 100, 2)
TIMES = pd.Timestamp("2021-03-25 23:58:10.25") + pd.to_timedelta(np.rint(OFFSETS * 1000), "ms")


def text(header, row, step=1):
    rows = [row(k, time, bid - 0.01, bid + 0.01, bid) for k, (time, bid) in enumerate(zip(TIMES, BIDS, strict=True))]
    return "\n".join([header] * bool(header) + rows[::step]) + "\n"


def ms(time, pattern):
    return time.strftime(pattern)[:-3]


def read(content, **options):
    return read_ticks(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def assert_right(ticks):
    np.testing.assert_allclose(ticks.time, OFFSETS, atol=1e-6)
    np.testing.assert_allclose(ticks.price, BIDS, rtol=1e-12)


CLEAN = text("time,price", lambda k, t, b, a, p: f"{t.isoformat(timespec='milliseconds')},{p}")
LAYOUTS = {
    "TrueFX": text("", lambda k, t, b, a, p: f"XAU/USD,{ms(t, '%Y%m%d %H:%M:%S.%f')},{b:.2f},{a:.2f}"),
    "HistData": text("", lambda k, t, b, a, p: f"{ms(t, '%Y%m%d %H%M%S%f')},{b:.6f},{a:.6f},0"),
    "Gain Capital": text("", lambda k, t, b, a, p: f"{400_000_000 + k * k},XAU/USD,{t},{b:.2f},{a:.2f},D"),
    "Dukascopy": text(
        "Time,Ask,Bid,AskVolume,BidVolume",
        lambda k, t, b, a, p: f"{ms(t, '%d.%m.%Y %H:%M:%S.%f')},{a:.2f},{b:.2f},1.5,2",
    ),
    "Tardis": text(
        "exchange,symbol,timestamp,local_timestamp,id,side,price,amount",
        lambda k, t, b, a, p: f"x,Y,{t.value // 1000},{t.value // 1000 + k},{k},buy,{p},0.5",
    ),
    "MetaTrader": text(
        "<DATE>\t<TIME>\t<BID>\t<ASK>\t<LAST>\t<VOLUME>\t<FLAGS>",
        lambda k, t, b, a, p: f"{t:%Y.%m.%d}\t{ms(t, '%H:%M:%S.%f')}\t{b:.2f}\t{a:.2f}\t\t\t6",
    ),
    "newest first": text("timestamp,price,amount", lambda k, t, b, a, p: f"{t},{p},1", step=-1),
    "German": text(
        "Datum;Uhrzeit;Kurs",
        lambda k, t, b, a, p: f"{t:%d.%m.%Y;%H:%M:%S,%f};" + f"{p:_.2f}".replace(".", ",").replace("_", "."),
    ),
    "American": text(
        '"When","Last Price"', lambda k, t, b, a, p: f'"{t.month}/{t.day}/{t:%Y %I:%M:%S.%f %p}","${p:,.2f}"'
    ),
    "month names": text("DATE|CLOSE", lambda k, t, b, a, p: f"{t:%d-%b-%y %H:%M:%S.%f}|{p}"),
    "offsets": text(
        "t,px",
        lambda k, t, b, a, p: (
            f"{t.tz_localize('UTC').tz_convert(['UTC', 'Asia/Kolkata', 'EST'][k % 3]).isoformat()},{p}"
        ),
    ),
    "index column": text(",time,price", lambda k, t, b, a, p: f"{k},{t.value / 1e9:.3f},{p}"),
    "nanoseconds": text("", lambda k, t, b, a, p: f"{k},{t.value},{p},{k % 7 + 1}"),
    "milliseconds": text("", lambda k, t, b, a, p: f"{t.value // 10**6}   {p}"),
    "clock only": text("time,price", lambda k, t, b, a, p: f"{t:%H:%M:%S.%f},{p}"),
    "packed clock": text("<DATE>,<TIME>,<LAST>", lambda k, t, b, a, p: f"{t:%Y%m%d},{int(ms(t, '%H%M%S%f'))},{p}"),
    "unknown names": text("wann,wieviel,menge", lambda k, t, b, a, p: f" {t} , {p} , {k % 5 * 100 + 1}"),
    "title": "Gold, March 2021\nExported 26 March\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,\n  \n"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.replace("price", "Prix (€)").encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "Parquet": pd.DataFrame({"Price": BIDS}, TIMES.tz_localize("Asia/Tokyo")).to_parquet(),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_read_without_options(name):
    assert_right(read(LAYOUTS[name]))


def zipped(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name.replace("_", "."), content)
    return buffer.getvalue()


def test_archives():
    assert_right(read(zipped(ticks_csv=CLEAN, status_txt="all well")))
    with pytest.raises(ValueError, match="holds 2 files"):
        read(zipped(a_csv=CLEAN, b_csv=CLEAN))
    for packed in (zipped(a_csv=CLEAN * 2000), gzip.compress(CLEAN.encode() * 2000)):
        with pytest.raises(ValueError, match="limit of 1 MB"):
            read(packed, max_bytes=2**20)


def test_it_says_what_it_used():
    about = read(LAYOUTS["Dukascopy"]).attrs
    assert (about["kind"], about["columns"]) == ("quotes", {"time": "Time", "bid": "Bid", "ask": "Ask"})
    assert "local_timestamp" in read(LAYOUTS["Tardis"]).attrs["notes"][0]


def test_a_rising_price_is_not_taken_for_the_time():
    ticks = read("Date,Open,Close\n2024-01-02,1.0,1.5\n2024-01-03,1.1,1.6\n")
    assert ticks.attrs["columns"] == {"time": "Date", "price": "Close"}


def test_a_row_of_units_is_not_taken_for_the_header():
    assert read("time,price,amount\ns,$,-\n0,1.5,3\n2,1.6,4\n").attrs["columns"]["price"] == "price"


def test_metatrader_rows_may_carry_one_side():
    rows = ["\t1.2\t\t\t4", "1.0\t\t\t\t2", "\t1.4\t0\t\t4", "1.2\t\t\t\t2"]
    header = "<DATE>\t<TIME>\t<BID>\t<ASK>\t<LAST>\t<VOLUME>\t<FLAGS>\n"
    ticks = read(header + "".join(f"2024.01.01\t00:00:0{k}.036\t{row}\n" for k, row in enumerate(rows)))
    np.testing.assert_allclose(ticks[["time", "price"]], [[0, 1.1], [1, 1.2], [2, 1.3]])
    assert "first 1 had none" in ticks.attrs["notes"][0]


def test_lobster_messages_give_their_executions():
    ticks = read(
        "34200.1,1,7,10,1000000,1\n34200.5,4,7,5,1000100,1\n34201.5,3,8,5,990000,-1\n34202.5,5,0,9,1000250,-1\n"
    )
    assert ticks[["time", "price"]].to_numpy().tolist() == [[0, 100.01], [2, 100.025]]


TWO_DAYS = "time,price\n01/02/2024 23:59:59,1.5\n02/02/2024 00:00:01,1.6\n"
TWO_TIMES = "open_time,close_time,price\n1600000000,1600000007,1.5\n1600000002,1600000060,1.6\n"
CLOCKS_CHANGE = "time,price\n2024-03-10 01:59:59,1.5\n2024-03-10 03:00:01,1.6\n"


@pytest.mark.parametrize(
    ("content", "option"),
    [
        (TWO_DAYS, {"day_first": True}),
        (TWO_TIMES, {"time_column": "open_time"}),
        ("time,a,b,c\n0,1.5,1.51,1.52\n2,1.501,1.511,1.521\n", {"price_column": 2}),
        ('time,price\n0,"1,500"\n2,"1,600"\n', {"decimal": ","}),
        ("time,price\n45000.5,1.5\n45000.500023148148,1.6\n", {"time_unit": "days"}),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_option_that_settles_it(content, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        read(content)
    ticks = read(content, **option)
    assert (ticks.time[1], ticks.price[0]) == (2, 1.5)


def test_options_for_what_cannot_be_guessed():
    assert read(CLOCKS_CHANGE, timezone="America/New_York").time[1] == 2
    ticks = read(
        "n,when,p\n1,2024/061 10h00,15\n2,2024/061 10h02,16\n",
        time_column="when",
        time_format="%Y/%j %Hh%M",
        price_scale=0.1,
    )
    assert ticks[["time", "price"]].to_numpy().tolist() == [[0, 1.5], [120, 1.6]]


@pytest.mark.parametrize(
    "row", ["2021-03-25T23:59:00,oops", "2021-02-30T23:59:00,1", "2021-03-25T23:59:00,0", "1,2,3", "Total"]
)
@pytest.mark.parametrize("line", [4, 30])
def test_a_bad_row_is_reported_by_its_line(row, line):
    lines = ["Title", "", *CLEAN.splitlines()]
    lines.insert(line - 1, row)
    with pytest.raises(ValueError, match=rf"Line {line}\b.*skip_bad_rows"):
        read("\n".join(lines))
    ticks = read("\n".join(lines), skip_bad_rows=True)
    assert_right(ticks)
    assert f"line {line}" in " ".join(ticks.attrs["notes"])


def test_rows_out_of_order_are_sorted_and_reported():
    lines = CLEAN.splitlines()
    lines[5], lines[6] = lines[6], lines[5]
    ticks = read("\n".join(lines))
    assert_right(ticks)
    assert "line 7" in ticks.attrs["notes"][0]


@pytest.mark.parametrize(
    "content", [b"", b"time,price\n", b"just some words\n", bytes(range(256)) * 9, b"PAR1junk", b"\x1f\x8bjunk"]
)
def test_what_is_no_tick_file_gets_a_message(content):
    with pytest.raises(ValueError, match=r"^file: [A-Z]"):
        read(content)


@pytest.mark.parametrize(
    ("name", "count", "seconds", "first", "last"),
    [
        ("truefx_usdjpy_2013", 1000, 2113.199, 86.6915, 86.845),
        ("histdata_eurusd_2020", 9500, 21652.060, 1.12146, 1.12131),
        ("usdjpy_2012_one_day", 22087, 86397.807, 76.717, 77.12),
        ("gaincapital_eurusd_2007", 29319, 332991.0, 1.32345, 1.30085),
        ("dukascopy_cadjpy", 49999, 77322.752, 80.9195, 81.226),
        ("tardis_binance_btcusdt_2020", 9999, 7545.617, 9682, 9666.84),
        ("btcusd_2021_newest_first", 20000, 28955.503, 49821.4, 49727.7),
        ("lobster_aapl_2012_message", 3842, 1966.093, 585.74, 585.56),
    ],
)
def test_real_files(real_ticks, name, count, seconds, first, last):
    ticks = read_ticks(real_ticks / f"{name}.csv")
    assert len(ticks) == count
    assert ticks.time.iloc[-1] == pytest.approx(seconds, abs=1e-3)
    assert ticks.price.iloc[[0, -1]].tolist() == pytest.approx([first, last])

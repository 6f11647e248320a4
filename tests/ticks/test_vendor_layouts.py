"""Kinds of file that could be misread. All numbers are made up."""

import io
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import trades

from mesa_dealers import TickWarning, read_ticks

LAYOUTS = Path(__file__).parent / "layouts"
EXPECTED = json.loads((LAYOUTS / "expected.json").read_bytes())
_rng = np.random.default_rng(2)
SECONDS = np.r_[0, _rng.integers(200, 5000, 79).cumsum()] / 1000
PRICES = np.round(52 + _rng.integers(-2, 3, 80).cumsum() / 100, 2)
TABLE = pd.DataFrame(
    {"time": pd.Timestamp("2024-03-14 10:00") + pd.to_timedelta(np.rint(SECONDS * 1000), "ms"), "price": PRICES}
)
pytestmark = pytest.mark.filterwarnings("error::mesa_dealers.TickWarning")


def read(content, header=True, **options):
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False, header=header)
    return read_ticks(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def assert_right(ticks, rows=slice(None)):
    np.testing.assert_allclose(ticks.time, SECONDS[rows] - SECONDS[rows][0], atol=1e-6)
    np.testing.assert_allclose(ticks.price, PRICES[rows])


@pytest.mark.parametrize("name", EXPECTED)
def test_sample_files(name):
    expected = EXPECTED[name]
    if "refuse" in expected or name.startswith("hhmmss"):
        with pytest.raises(ValueError, match=expected.get("refuse", "time_unit")):
            read_ticks(LAYOUTS / name)
    else:
        ticks = read_ticks(LAYOUTS / name)
        found = len(ticks), ticks.time.iloc[-1], ticks.price.iloc[0], ticks.price.iloc[-1]
        assert found == pytest.approx([expected[key] for key in ("rows", "seconds", "first", "last")])


@pytest.mark.parametrize(
    ("name", "options", "rows", "seconds"),
    [
        ("hhmmss_without_date.csv", {"time_unit": "hhmmss"}, 40, 195),
        ("lean_trades_ms_since_midnight.csv", {"time_unit": "ms"}, 40, 73.646),
        ("lean_quotes_one_side_per_row.csv", {"time_unit": "ms", "bid_column": 2, "ask_column": 4}, 39, 70.403),
        ("zero_price_trades.csv", {"skip_bad_rows": True}, 38, 73.646),
    ],
)
def test_the_option_that_a_refusal_names_mends_it(name, options, rows, seconds):
    ticks = read_ticks(LAYOUTS / name, **options)
    assert (len(ticks), ticks.time.iloc[-1]) == pytest.approx((rows, seconds))


def mixed(column, labels, offsets):
    turn = np.arange(80) % len(labels)
    return TABLE.assign(price=(PRICES + np.array(offsets)[turn]).round(2), **{column: np.array(labels)[turn]})


@pytest.mark.parametrize(
    ("column", "labels", "offsets"),
    [
        ("Ticker", ["AAA", "BBB"], [0, 0.01]),
        ("InstrumentID", [7, 9], [0, 0]),
        ("whatever", ["x", "y"], [0, 30]),
        ("Type", ["BID", "ASK"], [0, 0.1]),
        ("tickType", [4, 1, 2], [0, -0.05, 0.05]),
    ],
)
def test_a_mixed_file_is_refused_until_rows_are_chosen(column, labels, offsets):
    table = mixed(column, labels, offsets)
    with pytest.raises(ValueError, match=rf"'{column}' shows.*{labels[0]}.*{labels[1]}.*where="):
        read(table)
    assert_right(read(table, where={column.lower(): labels[0]}), slice(None, None, len(labels)))
    with pytest.raises(ValueError, match=f"no row has 'zz'.*{labels[1]}"):
        read(table, where={column: "zz"})


@pytest.mark.parametrize(
    ("column", "labels"),
    [("action", ["T", "A", "C"]), ("x", ["Trade", "Quote", "Quote"]), ("ev", ["LAST", "BEST_BID", "ASK"])],
)
def test_plainly_labelled_trades_are_taken(column, labels):
    ticks = read(mixed(column, labels, [0, -0.3, 0.3]))
    assert_right(ticks, slice(None, None, 3))
    assert "Took the trades" in ticks.attrs["notes"][0]


@pytest.mark.parametrize(
    "extra",
    [
        {"side": ["bid", "ask"]},
        {"type": ["buy", "sell"]},
        {"type": [0, 1]},
        {"exchange": ["N", "T", "A", "Q", "P"]},
        {"time_ms": [913, 12, 407, 33]},
        {"latency_ms": [3, 4]},
        {"ts_other": [0]},
        {"is_bid": [0, 1], "is_ask": [1, 0]},
        {"conditions": ["12,370", "1,500"]},
        {"expiry_time": ["2024-06-01 00:00:00"]},
        {"note": ["two\nlines", ""]},
    ],
)
def test_a_column_that_is_not_used_changes_nothing(extra):
    assert_right(read(TABLE.assign(**{name: np.resize(values, 80) for name, values in extra.items()})))


def test_a_column_of_milliseconds_continues_the_time():
    whole = TABLE.time.dt.floor("s")
    table = TABLE.assign(
        time=whole.astype("datetime64[s]").astype(int), msec=(TABLE.time - whole).dt.microseconds // 1000
    )
    assert_right(read(table))
    assert_right(read(table[::-1]))


def test_a_count_of_seconds_from_zero_stays_one():
    assert read(TABLE.assign(time=np.arange(80) * 3600)).time.iloc[-1] == 79 * 3600


@pytest.mark.parametrize("blank", ["", "NaN", "nan", "null", " #N/A"])
def test_nan_is_an_empty_cell(blank):
    gaps = TABLE.assign(price=np.where(np.arange(80) % 2, blank, PRICES))
    assert_right(read(gaps), slice(None, None, 2))
    quotes = read(gaps.rename(columns={"price": "bid"}).assign(ask=PRICES))
    np.testing.assert_allclose(quotes.bid, np.repeat(PRICES[::2], 2))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (TABLE.assign(price=7.5), "never moves"),
        (TABLE.assign(time=TABLE.time[0]), "same time"),
        (mixed("x", [1, 2], [0, 0.4]).drop(columns="x"), "to and fro"),
        (TABLE.assign(price=PRICES + 900 * (_rng.random(80) < 0.2)), "to and fro"),
    ],
)
def test_an_implausible_result_is_warned_of(table, words):
    with pytest.warns(TickWarning, match=words):
        assert words in read(table).attrs["notes"][-1]


@pytest.mark.parametrize("trend", [-1.2, 0, 1.2])
def test_our_own_trades_raise_no_doubt(trend):
    table = trades(3000, trend=trend, initial_price=0.01)
    with warnings.catch_warnings(action="error"):
        assert read(table).price.tolist() == table.price.tolist()


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False, startrow=2)
    return buffer.getvalue()


def test_workbooks():
    content = workbook(short=TABLE[:9], ticks=TABLE)
    assert_right(read(content))
    assert "'short'" in read(content).attrs["notes"][0]
    assert_right(read(content, sheet="short"), slice(9))
    with pytest.raises(ValueError, match="workbook cannot be read"):
        read(b"\xd0\xcf\x11\xe0" + bytes(600))


@pytest.mark.parametrize(
    "content",
    [
        *(TABLE.to_json(orient=orient, date_format="iso") for orient in ("records", "columns", "split")),
        TABLE.to_json(orient="records", lines=True, date_format="iso"),
        '{"ok": true, "errors": [], "result": {"list": ' + TABLE.to_json(orient="records", date_format="iso") + "}}",
    ],
)
def test_json(content):
    assert_right(read(content))


@pytest.mark.parametrize("names", [["Open", "High", "Low", "Close"], list("ohlc"), None])
def test_bars_give_their_close(names):
    columns = [PRICES - 0.01, PRICES + 0.02, PRICES - 0.03, PRICES]
    table = TABLE[["time"]].assign(
        **dict(zip(names or "wxyz", np.round(columns, 2), strict=True)), volume=_rng.integers(1, 900, 80)
    )
    ticks = read(table, header=bool(names))
    assert_right(ticks)
    assert (ticks.attrs["kind"], ticks.open[0]) == ("bars", pytest.approx(PRICES[0] - 0.01))
    assert "not ticks" in ticks.attrs["notes"][-1]


def test_bids_alone_are_not_called_trades():
    assert read(TABLE.rename(columns={"price": "Bid"})).attrs["kind"] == "bids"
    assert read(mixed("Type", ["ASK", "BID"], [0, 0]), where={"Type": "ASK"}).attrs["kind"] == "asks"

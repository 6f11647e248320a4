"""Tables of operations as banks and spreadsheets have them. All numbers are made up."""

import datetime
import io

import pandas as pd
import pytest
from helpers import outside_data

from mesa_dealers import read_operations

DATES = ["2021-03-15", "2021-05-18", "2021-11-23"]
TIMES = ["2021-03-15 14:20", "2021-05-18 08:05", "2021-11-23 10:00"]
SIDES = ["sell", "buy", "sell"]
AMOUNTS = [1.25e9, 6.4e8, 1.2e10]


def read(text, **options):
    return read_operations(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


def table(sep=",", **changes):
    """A plain table with other columns in place of some. A heading that is no name comes first in its list."""
    columns = {"time": ["time", *TIMES], "side": ["side", *SIDES], "amount": ["amount", "1.25bn", "640m", "12bn"]}
    columns |= {role: cells and cells.split("|") for role, cells in changes.items()}
    rows = zip(*filter(None, columns.values()), strict=True)
    return "".join(sep.join(f'"{cell}"' if sep in cell else cell for cell in row) + "\n" for row in rows)


def assert_right(operations, times=TIMES, sides=SIDES, amounts=AMOUNTS):
    assert list(operations) == ["time", "side", "amount"]
    assert operations.time.dt.tz_localize(None).tolist() == list(map(pd.Timestamp, times))
    assert operations.side.tolist() == sides
    assert operations.amount.tolist() == amounts
    assert operations.attrs["dates_only"] == (len(times[0]) == 10)


@pytest.mark.parametrize("sep", [",", ";", "\t"])
@pytest.mark.parametrize(
    ("cells", "currency"),
    [
        ("Amount ($m)|1250|640|12000", "USD"),
        ("US$M|1,250.0|640|12,000", "USD"),
        ("EURbn|1.25|.64|12", "EUR"),
        ("amount_usd_m|1,250|640|12,000", "USD"),
        ("Size (A$ million)|1 250|640|12 000", "AUD"),
        ("Volume, CHF '000|1'250'000|640'000|12'000'000", "CHF"),
        ("Amount (x1,000)|1,250,000|640,000|12,000,000", None),
        ("Amount (10^6 USD)|1250|640|12000", "USD"),
        ("Amount (¥100 million)|12.5|6.4|120", "JPY"),
        ("yen_100m|12.5|6.4|120", "JPY"),
        ("Hundreds of millions of dollars|12.5|6.4|120", "USD"),
        ("金額（億円）|12.5|6.4|120", "JPY"),
        ("金額(百万米ドル)|1250|640|12000", "USD"),
        ("金額|12億5,000万円|６億4000万円|120億円", "JPY"),
        ("Monto (miles de millones de dólares)|1,25|0,64|12", "USD"),
        ("Monto (mdd)|1,250|640|12,000", "USD"),
        ("Valor (US$ milhões)|1.250|640|12.000", "USD"),
        ("Betrag|1,25 Mrd. €|640 Mio. €|12 Mrd. €", "EUR"),
        ("Jumlah (Rp miliar)|1,25|0,64|12", "IDR"),
        ("Amount (₹ crore)|125|64|1200", "INR"),
        ("Сумма, млн руб.|1250|640|12000", "RUB"),
        ("amount (bn)|USD 1.25|640 million dollars|12*", "USD"),
        ("amount|US$1.25 billion¹|$640mn [2]|12bn USD (a)", "USD"),
        ("amount|1.25E+09|640000000|1.2e10", None),
        ("amount|1.250.000.000|640.000.000|12.000.000.000", None),
        ("amount|-1.25bn|640m|(12bn)", None),
        ("amount|~1.25bn (est.)|about 640m p|12bn 1/", None),
        ("amount|1,25,00,00,000|64,00,00,000|12,00,00,00,000", None),
        ("Amount (USD 000,000)|1250|640|12000", "USD"),
        ("Amount ($m) (b)|1250 (1)|640 r|12000", "USD"),
        ("Amount, millions (m)|1250|640|12000", None),
        ("Betrag (TEUR)|1250000|640000|12000000", "EUR"),
        ("Bedrag (miljoen euro)|1250|640|12000", "EUR"),
        ("Valor|US$ 1,25 bi|US$ 640 mi|US$ 12 bilhões", "USD"),
    ],
)
def test_scales_and_separators(cells, currency, sep):
    operations = read(table(sep, amount=cells))
    assert_right(operations)
    assert operations.attrs["currency"] == currency


PLAIN = table(amount="amount|1250|640|12000")


@pytest.mark.parametrize(
    "text",
    [
        table(amount="amount|1.25|640|12", unit="unit|USD bn|USD million|USD billions"),
        table(amount="amount|1250|640|12000", unit="in|mn|mn|mn", currency="ccy|USD|USD|USD"),
        "Interventions, 2021\nPeriod:,2021-01-01,2021-12-31\n(Millions of US dollars)\n\n" + PLAIN,
        table(amount="amount|1.250bn|640m|12bn"),
        table(amount="amount|1.250|640|12", unit="|bn|m|bn"),
        table(amount="OBS_VALUE|1250|640|12000", unit="UNIT_MULT|6|6|6"),
        table(amount="amount ($m)|1250|640|12000", entry="entry|CR|CR|CR"),
        table(side="Purchases ($m)||640|", amount="Sales|1250||12000"),
        table(side="Purchase||640|", amount="Sale|1250||12000", net="Net (US$ million)|-1250|640|-12000"),
        table(amount="amount|1250000000|640000000|12000000000") + "Signed by A. bin Ali\n",
        table(amount="amount|1250000000|640000000|12000000000", more="reserves|4|5|6") + "Reserves are in billions.\n",
        PLAIN.replace("\n", "\n,,($m)\n", 1),
        PLAIN.replace("\n", "\nhh:mm,,USD million\n", 1),
        PLAIN + "\nNote: in millions of dollars. Up to 2.5 billion was offered.\n(b) Revised.\n",
        "A limit of 100 million a day applied\n" + table(amount="amount|1250000000|640000000|12000000000"),
    ],
)
def test_a_scale_beside_the_column(text):
    assert_right(read(text))


@pytest.mark.parametrize(
    "changes",
    [
        {"side": "Operation|Sell USD|Buy USD|USD sale"},
        {"side": "B/S|S|B|S"},
        {"side": "sign|-1|1|-1"},
        {"side": "Instrumento|Venda à Vista|Compra a Termo|Venda com Recompra"},
        {"side": "Currencies|yen bought, dollars sold|Buy USD/JPY|Buy JPY against USD"},
        {"side": "売買通貨|米ドル売り・日本円買い|米ドル買い・日本円売り|米ドル売り・日本円買い"},
        {"side": "Currency bought|JPY|USD|JPY", "sold": "Currency sold|USD|JPY|USD"},
        {"side": "Döviz Alımı (milyon USD)||640|", "amount": "Döviz Satımı (milyon USD)|1250||12000"},
        {"side": None, "amount": "Sales - purchases ($m)|1250|-640|12000"},
        {"side": None, "amount": "Net purchases, $m (- = sales)|-1250|640|-12000"},
        {"side": None, "amount": "amount|−1.25bn|+640m|-$12bn"},
        {"side": None, "amount": "Net sales ($m)|1250|-640|12000"},
        {"side": None, "amount": "Purchases (-) / sales (+), $m|1250|-640|12000"},
        {"side": None, "amount": "$m (+ = purchase)|(1,250)|640|(12,000)"},
        {"side": "Purchases ($m)|–|640|0", "amount": "Sales ($m)|1250||12000", "net": "Net|-1250|640|-12000"},
        {"side": "Compras (millones)||640|", "amount": "Ventas (millones)|-1250||-12000"},
        {"side": None, "amount": "amount|-1.25bn|640m|-12bn", "note": "note||after a sale of bonds|"},
    ],
)
def test_sides(changes):
    assert_right(read(table(**changes)))


@pytest.mark.parametrize(
    ("remark", "sale"),
    [
        ("Negative values are purchases.", 1),
        ("A minus sign denotes a purchase of dollars.", 1),
        ("Positive (negative) values indicate sales (purchases).", 1),
        ("Nota: signo positivo indica venta de divisas.", 1),
        ("Net sales of foreign exchange", 1),
        ("Sales are negative and purchases positive.", -1),
        ("Includes spot plus forward sales.", -1),
        ("Includes spot + forward sales.", -1),
    ],
)
def test_a_remark_says_what_the_signs_mean(remark, sale):
    text = table(side=None, amount=f"amount ($m)|{1250 * sale}|{-640 * sale}|{12000 * sale}")
    assert_right(read(text + remark))
    assert_right(read(f"{remark}\n{text}"))


def test_a_day_with_a_purchase_and_a_sale_gives_two_operations():
    operations = read("date,bought,sold\n2021-05-18,5,0\n2021-03-15,3,4\n")
    assert sorted(zip(operations.time.dt.month, operations.side, operations.amount, strict=True)) == [
        (3, "buy", 3),
        (3, "sell", 4),
        (5, "buy", 5),
    ]


@pytest.mark.parametrize(
    "clocks",
    [
        "1420|805|1000",
        "14.20|8.05|10.00",
        "14,2|8,05|10",
        "14h20|08h05|10h",
        "2:20 p.m.|8:05 AM|10:00 am",
        "1420|8:05|10.00",
        "2.20pm|8.05am|10 a.m.",
        "14.20 Uhr|8 h 05|1000hrs",
        "14時20分|8時05分|10時00分",
        "14:20-14:50|08:05-09:00|10:00 to 10:05",
        "142000|080500|100000",
        "0.597222222|0.336805556|0.416666667",
    ],
)
@pytest.mark.parametrize("dates", ["|".join(DATES), "44270|44334|44523"])
def test_clocks_beside_dates(dates, clocks):
    assert_right(read(table(time=f"Date|{dates}", clock=f"Time|{clocks}")))


@pytest.mark.parametrize("heading", ["Trade time", "Local time", "Start", "Hour", "HHMM"])
def test_headings_of_clocks(heading):
    text = table(time="Date|" + "|".join(DATES), clock=f"{heading}|1420|805|1000", rate="Rate at 17:00|1.5|1.6|1.7")
    assert_right(read(text + "Source: Financial Times, New York\nLast updated,2022-01-14\n"))


@pytest.mark.parametrize(
    ("cells", "times"),
    [
        ("2021-03-15 14:20-14:30|2021-05-18 08:05-09:00|2021-11-23 10:00-11:00", TIMES),
        ("2021-03-15 09:20-05:00|2021-05-18 04:05-04:00|2021-11-23 05:00-05:00", TIMES),
        ("2021-03-15*|2021-05-18 (a)|2021-11-23¹", DATES),
        ("44270.5972222222|44334.3368055556|44523.4166666667", TIMES),
        ("15.03.2021 14.20|18.05.2021 8.05|23.11.2021 10.00 Uhr", TIMES),
        ("2021-03-15 1420|2021-05-18 08h05|2021-11-23 10am", TIMES),
        ("44270|44334|44523", DATES),
        ("20210315|20210518|20211123", DATES),
        ("3/15/21|5/18/21*|11/23/21", DATES),
        ("Monday, 15th March 2021|May 18, 2021|23-Nov-21", DATES),
        ("15 de março de 2021|18 Mei 2021|23 nov. 2021", DATES),
        ("2021年3月15日|2021年5月18日|2021年11月23日", DATES),
        ("2021-03-15 00:00:00|2021-05-18 00:00:00|2021-11-23", DATES),
    ],
)
def test_times(cells, times):
    assert_right(read(table(time=f"date|{cells}")), times)


def test_the_date_of_the_deal_goes_before_all_others():
    others = {"time": "Published|2021-04-30 19:00|2021-06-30 19:00|2021-12-30 19:00"}
    others["german"] = "Valuta|17.03.2021|20.05.2021|25.11.2021"
    others["value"] = "Fecha de liquidación|2021-03-17|2021-05-20|2021-11-25"
    assert_right(read(table(**others, dealt="Date|" + "|".join(DATES))), DATES)


BANK = """Foreign exchange operations,,,,,,
Year,Month,Day,Operation,Offered ($m),Accepted ($m),Rate
2021,Mar,15,Sale,2000,"1,250",18.1
,,16,Sale,2000,0,18.2
,,,Total for the quarter,4000,"1,250",
Second quarter
,May,17,,,no intervention,18.3
,,18,Purchase,700,640,18.4
,Nov,23,Sale,15000,"12,000",18.5
Total,"13,890"
1) Provisional, and not audited, so far
"""


def test_totals_footnotes_and_idle_days_are_skipped_with_notes():
    operations = read(BANK)
    assert_right(operations, DATES)
    notes = " ".join(operations.attrs["notes"])
    assert "2 row(s) with nothing done, first at line 4" in notes and "1 row(s) with a total, first at line 5" in notes
    assert operations.attrs["summary"] == (
        "Read 3 operation(s) from 2021-03-15 to 2021-11-23: 1 purchase(s) and 2 sale(s). The smallest is 640 million "
        "USD, the largest 12 billion USD, and the total 13.9 billion USD. Columns: time in 'Year + Month + Day', side "
        "in 'Operation', amount in 'Accepted ($m)'."
    )


def test_a_total_is_known_by_its_sum():
    rows = ["2021-03-15,-1250", "January - March 2021,-1250", "2021-05-18,640", "Q2 2021,640", "Q3 2021,0"]
    rows += ["2021-11-23,-12000", "2021,-12610", ",-12610", "Average,-4203"]
    text = "\n".join(["Date,Net purchases ($m)", *rows[:-1], "Source: a bank,", rows[-1]])
    assert_right(read(text), DATES)
    with pytest.raises(ValueError, match=r"Line 5: 'Q2 2021'.*not a time"):
        read(text.replace("Q2 2021,640", "Q2 2021,650"))
    with pytest.raises(ValueError, match=r"Line 3: 'mid-April'.*not a time"):
        read(text.replace("January - March 2021", "mid-April"))


def test_a_missing_amount_is_not_called_a_day_with_nothing_done():
    operations = read(table(amount="amount|1.25bn|n/a|12bn"))
    assert_right(operations, TIMES[::2], SIDES[::2], AMOUNTS[::2])
    assert "Skipped 1 row(s) with no amount, first at line 3." in operations.attrs["notes"]


def test_the_sheet_of_operations_is_the_one_with_dates(tmp_path):
    frame = pd.read_csv(io.StringIO(table()))
    for name, other in (("notes", pd.DataFrame({"Notes": ["A long note"] * 9})), ("years", frame[:1])):
        with pd.ExcelWriter(tmp_path / f"{name}.xlsx") as book:
            other.to_excel(book, sheet_name="Other", index=False)
            frame.to_excel(book, sheet_name="2021", index=False)
    assert_right(read_operations(tmp_path / "notes.xlsx"))
    with pytest.raises(ValueError, match=r"'Other', '2021'.*sheet"):
        read_operations(tmp_path / "years.xlsx")
    assert_right(read_operations(tmp_path / "years.xlsx", sheet="2021"))


def test_a_series_gives_its_name_for_a_heading():
    assert_right(read_operations(pd.Series([1.25, -0.64, 12], pd.to_datetime(DATES), name="Net sales, $bn")), DATES)


def test_mexicos_table_as_published():
    path = outside_data("MESA_DEALERS_RECORDS") / "mexico_operations.csv"
    sold = pd.read_csv(path, parse_dates=["date"]).query("amount > 0").sort_values("date", kind="stable")
    days = sold.date.dt.strftime("%Y-%m-%d").tolist()
    assert_right(read_operations(path, scale="million"), days, ["sell"] * len(sold), (sold.amount * 1e6).tolist())


@pytest.mark.parametrize(
    ("heading", "page"),
    [("金額(億円)", "cp932"), ("金额(亿美元)", "gbk"), ("Сумма, 100 млн", "cp1251"), ("Valor (100 milhões)", "cp1252")],
)
def test_a_scale_in_an_old_code_page(heading, page):
    assert_right(read(table(amount=f"{heading}|12.5|6.4|120").encode(page)))


TWICE = table() + table().splitlines()[-1]
NEW_YORK = {"timezone": "America/New_York"}


@pytest.mark.parametrize(
    ("text", "words", "options"),
    [
        (table(amount="amount|1.25bn|640|12bn"), "Line 3.*names no scale.*scale=", {"scale": "million"}),
        (table(amount="amount|1.25|640|12", unit="unit|bn||bn"), "Line 3.*names no scale", None),
        (table(amount="amount|125|64|1200", unit="unit|lots|lots|lots"), "Line 2.*not a unit", {"scale": 1e7}),
        (table(amount="amount (bio)|1.25|0.64|12"), "Line 2.*two ways", {"scale": "bn"}),
        (table(amount="amount (miljoonaa)|1250|640|12000"), "Line 2.*unknown", {"scale": "million"}),
        (table(amount="amount (b)|1250|640|12000"), "Line 2.*two ways", {"scale": "million"}),
        (table(amount="amount|1.25 bio|640 mio|12 bio"), "Line 2.*two ways", {"scale": "bn"}),
        (table(amount="amount ($m)|1250000000|640000000|9e9"), "Line 2.*too large", None),
        (table(side="Yen sold ($m)||640|", amount="Yen bought ($m)|1250||12000"), "side_c", {"side_currency": "USD"}),
        (
            table(side="side|buy|sell|buy", amount="$bn|1.25|.64|12", currency="Currency|JPY|JPY|JPY"),
            "side_currency",
            {"side_currency": "USD"},
        ),
        (table(time="time (Tokyo)|" + "|".join(TIMES)), "heading.*zone.*timezone", {"timezone": "Asia/Tokyo"}),
        (table(time="time_et|" + "|".join(TIMES)), "heading.*zone.*timezone", NEW_YORK),
        (table(time="time (UTC+5:30)|" + "|".join(TIMES)), "heading.*zone.*timezone", {"timezone": "Asia/Kolkata"}),
        (table() + "All times are EST.", "remark.*zone.*timezone", NEW_YORK),
        (table(amount="amount (bn)|1250000000|640000000|12000000000"), "Line 2.*too large", {"scale": "1"}),
        (table(";", amount="Mio.|1.250|640.000|12.000"), "Line 2.*decimals or thousands.*decimal=", None),
        (table(amount="amount|$1.25bn|€640m|$12bn"), "Line 3.*one currency", None),
        (table(amount="amount ($bn)|1.25|EUR 0.64|12"), "Line 3.*one currency", None),
        (table(amount="amount|1.25bn|640 lots|12bn"), "Line 3.*not an amount", None),
        (table(amount="amount|1.25bn|600-700m|12bn"), "Line 3.*not an amount", None),
        (table(amount="amount|1.25bn|<640m|12bn"), "Line 3.*not an amount", None),
        (table(amount="amount|1.25bn|640m|-12bn"), "Line 4.*another sign", None),
        (table(amount="amount (m)|1;250|2;640|12;000").replace(";", ","), "Line 2 has more fields", None),
        (table(pair="pair|USD/JPY|EUR/JPY|USD/JPY"), "more than one currency, as at line 3.*where=", None),
        (table(amount="USD bn|1.25|.64|12", yen="JPY bn|1|2|3"), "amount_column", {"amount_column": "USD bn"}),
        (table(side="USD bought||640|", amount="JPY sold|1||2"), "not in one currency", None),
        (table(side="side|Buy JPY|Buy USD|Sell USD"), "side_currency='USD'", {"side_currency": "usd"}),
        (table(side="side|buy yen|sell yen|buy yen", amount="$bn|1.25|.64|12"), "side_c", {"side_currency": "USD"}),
        (table(side="kind|swap|purchase|swap"), "Line 2.*not buy or sell.*where.*side", {"side": "sell"}),
        (table(side=None), "bought or sold.*side='sell'", None),
        (table(side=None, amount="Sales|-1|-2|-3"), "bought or sold", None),
        (table().replace(" 10:00", ""), "Line 4.*no time of day.*time_of_day", {"time_of_day": "10:00"}),
        (table(time="date|" + "|".join(DATES), clock="time|1420|805|"), "Line 4.*no time", {"time_of_day": "10:00"}),
        (table(time="date|" + "|".join(DATES), clock="time|14.25|8.5|10"), "9:30 or 9:50", None),
        (table(time="date|" + "|".join(DATES), clock="time|1420|875|1000"), "Line 3.*not a time", None),
        (table().replace(TIMES[1], "mid-May"), "Line 3.*not a time", None),
        (table().replace(TIMES[2], ""), "Line 4.*not a time", None),
        (table(time="time|44270|44334|44523"), "time_unit='days'", None),
        (table(time=f"time|{TIMES[0]} EDT|{TIMES[1]} ET|{TIMES[2]} EST"), "Line 2.*zone.*timezone", NEW_YORK),
        (table(time="time (ET)|" + "|".join(TIMES)), "heading.*zone.*timezone", NEW_YORK),
        (table(zone="zone|JST|JST|CET"), "Line 4.*second zone", None),
        (table(end="end|2021-03-19 10:00|2021-05-19 10:00|2021-11-29 10:00"), "time_column", {"time_column": 1}),
        (TWICE, "Line 5.*stands twice.*repeats", {"repeats": "drop"}),
        (table() + "soon,buy,3bn\n", "Line 5.*skip_bad_rows", {"skip_bad_rows": True}),
        (table(amount="amount|0|0|0"), "No operation is left", None),
        ("Nothing here.", "No rows with a time and an amount", None),
    ],
)
def test_what_is_ambiguous_is_refused_and_an_option_settles_it(text, words, options):
    with pytest.raises(ValueError, match=words):
        read(text)
    if options:
        assert_right(read(text, **options))


def test_options_for_the_side_the_scale_and_the_rows():
    text = table(side=None, amount="amount|1250|640|12000", kind="kind|spot|forward|spot")
    assert "names no scale" in " ".join(read(text, side="sell").attrs["notes"])
    spot = read(text, side="sell", scale="million", where={"kind": "spot"})
    assert_right(spot, TIMES[::2], SIDES[::2], AMOUNTS[::2])
    assert read(TWICE, repeats="keep").amount.tolist() == [*AMOUNTS, 1.2e10]
    assert_right(read(table(side="a||640|", amount="b|1250||12000"), buy_column="a", sell_column=3, scale=1e6))
    with pytest.raises(ValueError, match="gives every row its side"):
        read(table(), side="buy")


@pytest.mark.parametrize(
    "options",
    [
        {"scale": "lots"},
        {"scale": -1},
        {"side": "up"},
        {"side_currency": "x"},
        {"time_of_day": "noon"},
        {"repeats": True},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))} must be"):
        read(table(), **options)


@pytest.mark.parametrize(
    ("text", "options", "first"),
    [
        (table(time="time (GMT)|" + "|".join(TIMES)), {"timezone": "Asia/Tokyo"}, "2021-03-15 14:20Z"),
        (table(time="time|" + "+09:00|".join(TIMES) + "+09:00"), {}, "2021-03-15 05:20Z"),
        (table(zone="tz" + "|Asia/Tokyo" * 3), {}, "2021-03-15 05:20Z"),
        (table(time="time (UTC+9)|" + "|".join(TIMES)), {}, "2021-03-15 05:20Z"),
        (table(), NEW_YORK, "2021-03-15 18:20Z"),
    ],
)
def test_zones(text, options, first):
    assert read(text, **options).time[0] == pd.Timestamp(first)


def test_data_frames_and_workbooks(tmp_path):
    frame = pd.DataFrame(
        {"Side": SIDES, "Fecha valor": "2022-01-14", "Amount (bn)": [1.25, 0.64, 12]}, pd.to_datetime(TIMES)
    )
    assert_right(read_operations(frame[::-1]))
    frame.insert(0, "Time", [datetime.time(14, 20), datetime.time(8, 5), datetime.time(10)])
    frame.set_axis(frame.index.date).to_excel(tmp_path / "book.xlsx", startrow=2, startcol=1, index_label="Date")
    assert_right(read_operations(tmp_path / "book.xlsx"))
    in_tokyo = read(table(time="date|" + "|".join(DATES)), timezone="Asia/Tokyo")
    assert_right(read_operations(in_tokyo), DATES)
    simulated = read_operations(pd.DataFrame({"time": [7200, 0, 90_000.5], "side": SIDES, "amount": [1.125, 2, 3]}))
    assert simulated.to_numpy().tolist() == [[0, "buy", 2], [7200, "sell", 1.125], [90_000.5, "sell", 3]]

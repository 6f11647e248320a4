"""The words of tables of prices and of operations. To teach the readers a word, add it here, without its accents."""

import functools
import re
import unicodedata

from mesa_dealers._units import _SCALES as TYPED_SCALES


def fold(text: str) -> str:
    """Without accents, and with wide letters and digits made plain."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)))


def _set(text: str) -> frozenset[str]:
    return frozenset(fold(text).split())


# Words in the headings of prices, which are in order of preference.
_CLOSES = (
    "close closing cierre fechamento ultimo terakhir penutupan cloture dernier schluss schlusskurs zuletzt chiusura "
    "laatste ostatnio zamkniecie simdi kapanıs 終値 收盘 종가"
)
PRICES = f"price preis prix precio preco prezzo harga цена kurs mid midprice last {_CLOSES} rate px p".split()
BIDS, ASKS = _set("bid bids geld geldkurs"), _set("ask asks offer ofr brief briefkurs")
OPENS = _set(
    "open o opening apertura abertura pembukaan ouverture ouv eroffnung eroffn otwarcie açılış откр 始値 开盘 시가"
)
HIGHS = _set("high h max maximo maxima massimo tertinggi haut hoch hoog yüksek макс 高値 最高 고가")
LOWS = _set("low l min minimo minima tief terendah bas laag düşük мин 安値 最低 저가")
CLOSES = _set(f"{_CLOSES} c last")
BARS = OPENS, HIGHS, LOWS, CLOSES | {"price", "цена"}
VOLUMES = _set("volume vol volumen tickvol")
COUNTS = VOLUMES | _set("size siz sz qty quantity amount id count ct flag flags index sequence seq")
INSTRUMENTS = _set("symbol symbols sym ticker instrument pair ric isin cusip product security contract stock asset")
KINDS = _set("type typ action event kind")

# Words in the headings of times.
DATES = _set("date datum fecha data tanggal tarih day dia дата 日付 日期")
CLOCKS = _set("time zeit uhrzeit hora horario heure ora jam waktu saat clock время 時刻 时间")
TIMES = _set("time timestamp datetime date ts t epoch unix seconds datum fecha tanggal") | CLOCKS
DELAYS = _set("latency delay delta lag duration")
NOT_PRICES = COUNTS | TIMES | DELAYS | _set("change spread interval return exchange condition conditions type")
RECEIVED = _set("local received receive recv arrival loaded inserted ingested")
DEALT = _set("trade traded deal transaction operation intervention auction execution operacion operacao concertacion")
NOT_DEALT = _set(  # a date on which something else happened
    "value settlement settle settled delivery maturity expiry publication published release released announcement "
    "announced disclosure disclosed reported updated valor valuta valeur liquidacion liquidacao vencimiento vencimento "
    "publicacion publicacao divulgacao anuncio comunicado comunicacao reglement setelmen"
)
STARTS = _set("start begin from inicio")
HOURS = STARTS | _set("hour hours hhmm")  # which name the clock of an operation, though not that of a tick
ZONES = _set("zone timezone tz zona fuso")
DATE_PARTS = _set("year ano jahr annee tahun 年"), _set("month mes monat mois bulan 月"), _set("day dia tag jour 日")
FRACTIONS = {  # nanoseconds in the unit of a column that continues the time
    10**6: _set("ms msec msecs milli millis millisec millisecs millisecond milliseconds"),
    10**3: _set("us usec micro micros microsec microsecond microseconds"),
    1: _set("ns nsec nano nanos nanosec nanosecond nanoseconds"),
}
_MONTHS = (
    "jan ene gen, feb fev fév, mar mär mrz, apr abr avr, may mai mei mag, jun juin giu, jul juil lug, "
    "aug ago agu agt aou aoû, sep set, oct out okt ott, nov, dec dic dez des déc"
)
MONTHS = {name: number for number, names in enumerate(_MONTHS.split(","), 1) for name in names.split()}

# Words in the headings of operations.
AMOUNTS = _set(
    "amount amounts amt size volume notional quantity sum value net intervention interventions monto importe volumen "
    "valor montante montant betrag importo jumlah nilai tutar объем сумма 金額 金额 금액"
)
NETS = _set("net netas neto netto nets liquidas")
DONE = _set("accepted allotted allocated awarded executed actual asignado adjudicado aceito")
NOT_AMOUNTS = _set(
    "offered offer announced planned demand demanded bids received maximum max limit cumulative cum ytd stock reserves "
    "outstanding balance rate price move change id number count share percent ofertado ofrecido convocado demandado "
    "acumulado taxa tasa precio preco cambio kurs"
)
SIDE_NAMES = _set("side direction action operation sign sentido lado operacion operacao richtung sens")
CURRENCY_NAMES = _set("currency currencies ccy pair moneda moeda divisa devise wahrung valuta")
UNIT_NAMES = _set("unit units scale multiplier unidad unidades unidade einheit unite satuan 単位")

# Words in cells.
TRADE_ROWS = _set("trade trades traded last lastprice execution executed match print aggtrade t")
BOOK_ROWS = _set("bid ask bids asks offer quote quotes add cancel delete modify open done change received order")
BOOK_LETTERS = _set("a c m q")
SIDES = _set("buy sell b s bid ask a n true false buyer seller")
BUYS = _set(
    "buy buys bought buying purchase purchases purchased compra compras comprado kauf kaufe ankauf achat achats "
    "acquisto acquisti aankoop kupno nakup köp kjop beli pembelian alım alımı alış покупка 買 买 매수"
)
SELLS = _set(
    "sell sells sold selling sale sales venta ventas venda vendas vendido verkauf verkaufe vente ventes vendita jual "
    "vendite verkoop sprzedaż prodej salg penjualan satım satımı satış satışı продажа 売 卖 매도"
)
TOTALS = _set("total totals subtotal totale totales sum suma soma summe gesamt jumlah toplam итого всего 計 计 합계")
SUMMARIES = TOTALS | _set("average mean median highest number count promedio media")
SOURCES = _set("source sources fuente fonte quelle sumber")
REMARKS = SUMMARIES | SOURCES | _set("note notes nota notas")
UPDATES = _set("update updated retrieved downloaded")
NOTHING = _set("no none nil intervention interventions operation operations desierta")
ABOVE_ZERO = _set("positive positivo positivos positif positifs positiv")
BELOW_ZERO = _set("negative negativo negativos negatif negatifs negativ")
FILLERS = _set("of de d in en em us about approx approximately around ca")  # which may stand in an amount or a unit
BLANKS = {
    "",
    "NaN",
    "nan",
    "NAN",
    "-nan",
    "NA",
    "N/A",
    "n/a",
    "#N/A",
    "#N/A N/A",
    "<NA>",
    "NaT",
    "null",
    "NULL",
    "None",
}
BLANKS |= {".", "..", "...", "-", "--", "–", "—", "ND", "N/D", "n/d", "n.d.", "n.a.", "N/E", "s/d", "#N/D", "#NV"}

# Scales. Those who write a continental word may well write 4.500 for four and a half thousand.
_CONTINENTAL = {
    1e3: "miles milhares tausend tsd mille milliers migliaia duizend tys tis ribu bin nghìn тыс teur tusd tchf",
    1e6: "millon millones mdd mdp mi milhao milhoes millionen mio milione milioni "
    "miljoen miljoner millioner millió milion juta milyon triệu млн",
    1e9: "bi bilhao bilhoes milliard milliards milliarde milliarden milliarder mrd mld md mds "
    "miliardo miliardi miljard miljarder miliar milyar млрд",
    1e12: "billon billones billionen trilhao trilhoes triliun трлн",
}
_OTHER_SCALES = {
    1e1: "ten tens 十",
    1e2: "hundred hundreds 百",
    1e3: "thousands ths 千 천",
    1e4: "万 萬 만",
    1e5: "lakh lakhs",
    1e6: "mln mlns mill mns 백만",
    1e7: "crore crores cr",
    1e8: "億 亿 억",
    1e9: "bil blns bns",
    1e12: "tln 兆 조",
}
SCALES = {
    word: size for table in (TYPED_SCALES, _CONTINENTAL, _OTHER_SCALES) for size in table for word in _set(table[size])
}
DOUBTFUL_SCALES = _set("mil bio bill")  # a thousand or a million, and a billion or a trillion, by the country
_LIKE_A_SCALE = re.compile(r"(mi|bi|tri)l+[ijy][oau]|.*illion|(ми|би|три)лли")
CONTINENTAL = _set(" ".join(_CONTINENTAL.values())) | _set("fecha data datum tanggal tarih дата monto valor betrag")

# Currencies. Of a pair, the market quotes the price of the one that comes first here.
_CODES = (
    "EUR GBP AUD NZD USD CAD CHF ARS BRL CLP CNH CNY COP CRC CZK DKK EGP GEL GTQ HKD HUF IDR ILS INR ISK JPY KES KRW "
    "KZT MXN MYR NGN NOK PEN PHP PKR PLN RON RUB SEK SGD THB TRY TWD UAH UYU VND ZAR"
)
CODES = _CODES.split()
_CURRENCY_NAMES = {
    "USD": "$ tusd dollar dollars dolar dolares dollari doları mdd долл ドル 美元 달러",
    "EUR": "€ teur euro euros ユーロ 欧元",
    "GBP": "£ pound pounds sterling",
    "JPY": "¥ yen 円 日元",
    "CHF": "tchf franc francs franken",
    "BRL": "reais",
    "CNY": "yuan renminbi rmb",
    "IDR": "rupiah rp",
    "INR": "₹ rupee rupees",
    "KRW": "₩ won",
    "RUB": "₽ rouble roubles ruble rubles руб",
    "pesos": "peso pesos mdp",
}
CURRENCIES = {code.lower(): code for code in CODES}
CURRENCIES |= {word: code for code, names in _CURRENCY_NAMES.items() for word in _set(names)}
_DOLLARS = {
    "USD": r"u\.?s\.?",
    "AUD": "a|australian",
    "BRL": "r",
    "CAD": "c|canadian",
    "HKD": "hk|hong kong",
    "NZD": "nz|new zealand",
    "SGD": "s|singapore",
    "TWD": "nt|taiwan",
}
_NAMED_DOLLAR = re.compile(
    r"(?<![a-z])(?:" + "|".join(f"(?P<{code}>{names})" for code, names in _DOLLARS.items()) + r")(?:\$|[ -]dollars?)"
)

LISTED = {*SCALES, *CURRENCIES, *PRICES, *AMOUNTS, *UNIT_NAMES}.union(*BARS, *DATE_PARTS, DATES, CLOCKS, BUYS, SELLS)
UNSPACED = sorted((word for word in LISTED | TOTALS if word > "\u2e80"), key=len, reverse=True)  # of East Asia
_TOKEN = re.compile("|".join(UNSPACED) + r"|[a-zıа-я]+|[$€£¥₹₩₽]|\d+(?:[.,]\d+)*")
_CODE = "|".join(CODES).lower()
_GLUED = re.compile(
    r"(best)?(bid|ask|offer|last|trade)(price|px|volume|vol|size|qty|open|high|low|close)?"
    r"|(unix|local|update|exchange|event|trade|value|settlement)(time|timestamp|date|milli[a-z]*|type)"
    r"|(instrument|security|product|symbol|tick|msg)(id|code|name|type)"
    rf"|({_CODE})({_CODE}|k|m|mn|mm|bn)|(k|m|mn|bn)({_CODE})"
)


def tokens(text: str) -> list[str]:
    """The words, numbers and currency signs of a text, in order, however they are joined: best_bid, BestBid, USDbn."""
    text = re.sub(r"([a-z])([A-Z])", r"\1 \2", fold(text)).lower()
    found: list[str] = []
    for token in _TOKEN.findall(_NAMED_DOLLAR.sub(lambda dollar: f" {dollar.lastgroup} ".lower(), text)):
        glued = _GLUED.fullmatch(token)
        found += filter(None, glued.groups()) if glued else [token]
    return found


def is_doubtful_scale(word: str) -> bool:
    """A word for millions in a language that is not listed must not pass for no scale at all."""
    return word in DOUBTFUL_SCALES or (word not in SCALES and bool(_LIKE_A_SCALE.match(word)))


def may_be_price(called: frozenset[str]) -> bool:
    """An exchange and a change are no prices, but an exchange rate is one, in French too."""
    is_rate = called >= {"exchange", "rate"} or called >= {"taux", "change"}
    return not called & (NOT_PRICES - {"exchange", "change"} if is_rate else NOT_PRICES)


def standard_time(zone: str) -> str:
    """One name for a zone's summer and winter: ET for EDT and EST, and CET for CEST."""
    return re.sub(r"^([ECMP])[SD]T$|^([CEW]E|AE|NZ)[SD]T$", r"\1\2T", zone.upper().replace("GMT", "UTC"))


@functools.lru_cache(4096)
def words(name: str) -> frozenset[str]:
    return frozenset(filter(str.isalpha, tokens(name)) if name.strip("0123456789.,-:/ ") else ())

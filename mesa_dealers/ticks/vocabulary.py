"""What vendors call their columns and their kinds of row. To teach the reader a name, add it here."""

import re


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Words in column names. Prices are in order of preference.
PRICES = "price preis prix precio prezzo kurs mid midprice last close rate px p".split()  # noqa: SIM905
BIDS, ASKS = _set("bid bids geld geldkurs"), _set("ask asks offer ofr brief briefkurs")
BARS = _set("open o"), _set("high h"), _set("low l"), _set("close c last price")
TIMES = _set("time timestamp datetime date ts t epoch unix seconds zeit datum")
COUNTS = _set("volume vol size siz sz qty quantity amount id count ct flag flags index sequence seq")
DELAYS = _set("latency delay delta lag duration")
NOT_PRICES = COUNTS | TIMES | DELAYS | _set("change spread interval return exchange condition conditions type")
RECEIVED = _set("local received receive recv arrival loaded inserted ingested")
FRACTIONS = {  # nanoseconds in the unit of a column that continues the time
    10**6: _set("ms msec msecs milli millis millisec millisecs millisecond milliseconds"),
    10**3: _set("us usec micro micros microsec microsecond microseconds"),
    1: _set("ns nsec nano nanos nanosec nanosecond nanoseconds"),
}
INSTRUMENTS = _set("symbol symbols sym ticker instrument pair ric isin cusip product security contract stock asset")
KINDS = _set("type typ action event kind")

# Words in cells.
TRADE_ROWS = _set("trade trades traded last lastprice execution executed match print aggtrade t")
BOOK_ROWS = _set("bid ask bids asks offer quote quotes add cancel delete modify open done change received order")
BOOK_LETTERS = _set("a c m q")
SIDES = _set("buy sell b s bid ask a n true false buyer seller")

_GLUED = (
    r"(best)?(bid|ask|offer|last|trade)(price|px|volume|vol|size|qty|open|high|low|close)?"
    r"|(unix|local|update|exchange|event|trade)(time|timestamp|milli[a-z]*|type)"
    r"|(instrument|security|product|symbol|tick|msg)(id|code|name|type)"
)


def words(name: str) -> set[str]:
    """The words of a name, however they are joined: best_bid, BestBid or bestbid."""
    found = set()
    for word in re.findall(r"[a-z]+", re.sub(r"([a-z])([A-Z])", r"\1 \2", name).lower()):
        glued = re.fullmatch(_GLUED, word)
        found |= set(filter(None, glued.groups())) if glued else {word}
    return found

"""Whether an operation bought or sold, and which currency that refers to. A side is 1 for buying and -1 for selling."""

import re
from collections.abc import Iterable

import numpy as np

from mesa_dealers._messages import Message, Option, refusal
from mesa_dealers.ticks import vocabulary
from mesa_dealers.ticks.amounts import unit_of, written
from mesa_dealers.ticks.tables import Table
from mesa_dealers.ticks.vocabulary import BUYS, CODES, CURRENCIES, SELLS, SIDE_NAMES, fold, tokens, words

Sides = dict[str, int]  # by the currency, which is "" if none is named
_SIDE_WORDS = BUYS | SELLS
_SHORT = dict.fromkeys(("b", "p", "c", "1", "+1", "1.0"), 1) | dict.fromkeys(("s", "v", "-1", "-1.0", "−1"), -1)
_SIGN_WORD = (
    rf"\b(?:{'|'.join(sorted(vocabulary.ABOVE_ZERO | vocabulary.BELOW_ZERO))}|(?:plus|minus)(?= sign| ?[=)]))\b"
)
_SIGN = rf"{_SIGN_WORD}|[-+−–](?=['\"]? ?(?:[)=:]|sign|indicat|denot|mean))|(?<![\w)] )(?<![\w)])[-+−–](?= ?[a-z])"
_SIGN_OR_STOP = re.compile(rf"(?i)(\( ?(?:{_SIGN}) ?\)|{_SIGN})|[;,/()]|\. ")


def sides_of(text: str, short: bool = False) -> Sides:
    """What "Sell USD", "yen-buying" or "dollars sold, yen bought" says. With `short`, also "B" or "-1"."""
    if short and text.lower() in _SHORT:
        return {"": _SHORT[text.lower()]}
    if words(text).isdisjoint(_SIDE_WORDS):
        return {}
    found = tokens(text)
    sides = [1 if token in BUYS else -1 for token in found if token in _SIDE_WORDS]
    currencies = list(dict.fromkeys(CURRENCIES[token] for token in found if token in CURRENCIES))
    if len(currencies) == 2 and sides in ([1], [-1], [1, -1], [-1, 1]):
        return {currencies[0]: sides[0], currencies[1]: -sides[0]}
    return {"".join(currencies): sides[0]} if len(set(sides)) == 1 and len(currencies) < 2 else {}


def heading_sides(heading: str) -> Sides:
    """The side of the amounts above 0 under "Net sales", or by a key to their signs."""
    before_unit = re.split(r"[(\[,]| (?:in|minus|less|menos|[-−–]) ", heading)[0]
    without_unit = " ".join(word for word in tokens(heading) if word not in CURRENCIES)
    return _keyed_sides(heading) or sides_of(before_unit) or sides_of(without_unit)


def _keyed_sides(text: str) -> Sides:
    """The side of amounts above 0 by "purchases (+) / sales (-)", "+ = sale" or "Negative values are purchases"."""
    parts = _SIGN_OR_STOP.split(fold(text))
    signs = [k for k in range(1, len(parts), 2) if parts[k]]
    named = [k for k in range(0, len(parts), 2) if sides_of(parts[k])]
    if not signs or not named:
        return {}
    sign = parts[signs[0]].strip("( )").lower()
    before, after = [k for k in named if k < signs[0]], [k for k in named if k > signs[0]]
    if len(signs) == len(named):
        meant = named[0]
    elif before and (not after or parts[signs[0]].startswith("(")):
        meant = before[-1]
    else:
        meant = after[0]
    way = 1 if sign in ("+", "plus") or sign in vocabulary.ABOVE_ZERO else -1
    return {currency: side * way for currency, side in sides_of(parts[meant]).items()}


def join_currencies(table: Table) -> None:
    """A column of the currencies bought and one of those sold become one of sides."""
    named = [k for k, name in enumerate(table.names) if words(name) & (BUYS | SELLS)]
    found = [k for k in named if any(cells := table.cells(k)) and {*map(str.lower, cells)} <= {"", *CURRENCIES}]
    if len(found) == 2:
        verbs = ["buy" if words(table.names[k]) & BUYS else "sell" for k in found]
        rows = zip(*map(table.cells, found), strict=True)
        table.put(found[0], [f"{verbs[0]} {one}, {verbs[1]} {two}" if one and two else "" for one, two in rows])
        table.put(found[1], [""] * len(table.columns[0]))
        table.names[found[0]] = " + ".join(table.names[k] for k in found)


def of_column(table: Table, column: int, side: int) -> Sides:
    """What a column of purchases or of sales says. "Yen bought" is not a purchase of dollars."""
    stated = heading_sides(table.heading(column))
    return stated if next(iter(stated.values()), 0) == side else {"": side}


def side_column(table: Table, free: list[int], amount_column: int) -> int | None:
    """The column in which most rows name a side. One that names few counts only if the amounts say nothing."""
    said = {}
    shares = {}
    for k in free:
        called = words(table.names[k])
        is_named = bool(called & (SIDE_NAMES | BUYS)) or called == {"b", "s"}
        said[k] = tuple(next(iter(sides_of(cell, is_named).values()), 0) for cell in table.cells(k))
        shares[k] = np.count_nonzero(said[k]) / len(said[k]) + (table.names[k].lower() in ("side", "direction"))
    signed = any(cell and cell.sign < 0 for cell in map(written, table.cells(amount_column)))
    least = 0.5 if signed or heading_sides(table.heading(amount_column)) else 0
    best = [k for k in free if shares[k] == max(shares.values()) > least]
    if len({said[k] for k in best}) > 1:
        names = [table.names[k] for k in best]
        offers = [Option("side_column", name, f"The side is in {name}") for name in names]
        raise refusal(f"The side could be {', '.join(map(repr, names))}.", "Name it with {side_column}.", *offers)
    return best[0] if best else None


def by_word(table: Table, column: int, given: int | None) -> list[Sides]:
    """The `given` side is for the rows that name none."""
    said = [sides_of(cell, short=True) for cell in table.cells(column)]
    if given and all(said) and any(given not in sides.values() for sides in said):
        cause = f"{table.names[column]!r} gives every row its side."
        raise refusal(cause, "Leave out {side}. To turn the sides round, pass {side_currency}.")
    currencies = unit_of(table.names[column]).currencies
    of_heading = min(currencies) if len(currencies) == 1 else ""
    return [{currency or of_heading: side for currency, side in sides.items()} or {"": given or 0} for sides in said]


def in_currency_beside(table: Table, units: list[int], said: list[Sides], of_amounts: frozenset[str]) -> list[Sides]:
    """A column called currency that is not about the amounts says what was bought or sold."""
    plain = [k for k in units if words(table.names[k]) and words(table.names[k]) <= vocabulary.CURRENCY_NAMES]
    named = {currency for k in plain for cell in set(table.cells(k)) for currency in unit_of(cell).currencies}
    if len(named) != 1 or named <= of_amounts:
        return said
    return [{currency or min(named): side for currency, side in sides.items()} for sides in said]


def checked(table: Table, column: int, said: list[Sides], signs: list[int]) -> list[Sides]:
    """Beside a side, an amount's sign must add nothing: all on one side have the same."""
    seen: dict[str, int] = {}
    for row, (sides, sign) in enumerate(zip(said, signs, strict=True)):
        if sign and seen.setdefault(str(sides), sign) != sign:
            fault = "has another sign than the amounts before it on the same side"
            raise ValueError(f"{table.quote(row, [column])} {fault}. Give each an amount above 0.")
    return said


def by_sign(table: Table, column: int, signs: list[int], given: int | None, notes: list[str]) -> list[Sides]:
    """Amounts above 0 are purchases, unless the `given` side, the heading or a remark says otherwise."""
    name, heading = table.names[column], table.heading(column)
    keys = [*filter(None, map(_keyed_sides, [heading, *table.remarks]))]
    titles = [text for text in table.remarks if words(text) & vocabulary.NETS]  # such as "Net sales of dollars"
    found = [*keys, *map(heading_sides, [heading, *titles])]
    stated = {"": given} if given else next(filter(None, found), None)
    is_net = keys or titles or words(heading) & vocabulary.NETS
    unsigned = min(signs) >= 0 and stated is None
    doubled = max(signs) <= 0 and stated and not (given or is_net)  # "Sales", all below 0
    if unsigned or doubled:
        cause = f"It is not clear whether the amounts in {name!r} were bought or sold."
        choices = [Option("side", side, f"Above 0 is to {side}") for side in ("sell", "buy")]
        raise refusal(cause, "Pass {} or 'buy' for amounts above 0, or name {side_column}.", *choices)
    stated = stated or {"": 1}
    if not given:
        way = "purchases" if next(iter(stated.values())) > 0 else "sales"
        notes.append(Message("Took amounts above 0 in {!r} for {}; {side} changes that.", name, way))
    return [{currency: side * sign for currency, side in stated.items()} for sign in signs]


def base_currency(rows: list[Sides], of_amounts: Iterable[str], given: str | None, place: str) -> str:
    """The currency that all sides are to refer to. Unless it is `given`, no side is turned round on a guess."""
    named = {currency for sides in rows for currency in sides if currency}
    if not named:
        return given or ""
    if len(named | {given} - {None}) > 2:
        cause = f"{place} names the currencies {', '.join(sorted(named))}, which are not one pair"
        raise refusal(cause + (f" with {given}." if given else "."), "Choose rows with {where}.")
    if given:
        return given
    order = [*CODES, *CURRENCIES.values()]
    pair = sorted(named if len(named) > 1 else named.union(of_amounts), key=order.index)
    if all(pair[0] in sides or "" in sides for sides in rows):
        return pair[0]
    cause = f"{place} gives sides in {' and '.join(sorted(named))}, but the price may be that of {pair[0]}."
    choices = [Option("side_currency", currency, f"Sides in {currency}") for currency in pair]
    raise refusal(cause, "Name the currency whose price is measured, as in {}.", *choices)


def side_in(base: str, sides: Sides) -> int:
    return sides.get(base) or sides.get("") or -next(iter(sides.values()))

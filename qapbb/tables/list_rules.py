"""How a list of from, to and amount is told from a chart, in a file or a DataFrame."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from qapbb.tables.names import TOTALS, listed, look_of

# Of each end: the words that say so anywhere in a title, and those that do as its first.
_FROM = "from|von|desde|origin|source", "src|start|sender|tail|quelle|de|origen|origine|da|van"
_TO = "to|nach|hasta|destination|target", "dst|dest|end|sink|receiver|head|ziel|vers|destino|naar"
_EITHER = "amount|value|weight"
_FLOW = "flows?|trips|count|quantity|qty|volume|moves|loads|pallets|menge|anzahl|rating"
_LENGTH = "length|distance|metres|meters|m|km|ft|feet"
_SERIAL = "no|nr|id|number|date|year|week"

FACILITY = "facility|facilities|department|dept|machine|station|person|team|task|guest|item|who"
LOCATION = "locations?|places?|rooms?|bays?|desks?|seat|sites?|slots?|nodes?|tables?|halls?|where"
_DENIAL = r"not|never|forbid\w*|exclu\w+|banned|except|avoid\w*|prohibit\w*|disallow\w*|nicht"

_ORDER = (
    "orders?|orderid|invoice(?:no)?|baskets?|transactions?|tickets?|receipts?|picklist"
    "|auftrags?(?:nr|nummer)?|bestellung|commande|pedido"
)
_ITEM = (
    "items?|itemid|skus?|products?|productid|articles?|materials?|parts?|stock(?:code)?"
    "|artikel(?:nr|nummer)?|produkt|produit|producto"
)
_DETAIL = (
    "date|time|line|position|pos|qty|quantity|price|value|total|weight|status|type|group|category"
    "|count|datum|menge"
)


def denials(cells: Sequence[str]) -> list[str]:
    """Those that would turn a table's meaning round."""
    return [cells[k] for k in headed(cells, _DENIAL, slice(None))]


def order_columns(header: Sequence[Any]) -> tuple[list[int], list[int]]:
    """Those that are headed like an order, and those like an item."""
    details = headed(header, _DETAIL, slice(None))
    orders, items = (
        [k for k in headed(header, words, slice(None)) if k not in details]
        for words in (_ORDER, _ITEM)
    )
    plain = [k for k in items if k not in orders]  # "order_item_id" may only count the lines
    return [k for k in orders if k not in items], plain or items


def end_columns(header: Sequence[Any]) -> tuple[int, int] | None:
    """The columns that are headed like "from" and "to"."""
    first, second = (
        headed(header, "|".join(words), slice(None), alone=True)
        or headed(header, words[0], slice(None))
        or headed(header, words[1], slice(1))
        for words in (_FROM, _TO)
    )
    return (first[0], second[0]) if len(first) == len(second) == 1 and first != second else None


def heads_a_matrix(header: Sequence[Any], ends: tuple[int, int], diagonal: Sequence[bool]) -> bool:
    """For a square of numbers under names such as "start" and "end". `diagonal` marks zeros."""
    literal = [str(header[k]).casefold() for k in ends] == ["from", "to"]
    return not literal and (ends[1] != ends[0] + 1 or all(diagonal))


def amount_columns(header: Sequence[Any], lengths: bool = False) -> list[int]:
    plain = headed(header, "amount", slice(1), alone=True)
    return plain or headed(header, f"{_EITHER}|{_LENGTH if lengths else _FLOW}", slice(1))


def serial_columns(header: Sequence[Any]) -> list[int]:
    """Such as "Order no", whose numbers count nothing. "Number" and "Trips a week" do."""
    return headed(header, "shift|operator|driver", slice(1), alone=True) + [
        k
        for k in headed(header, _SERIAL, slice(-1, None))
        if _words(header[k]) != ["number"]
        and not (re.fullmatch(_FLOW, _words(header[k])[0]) and "(" in str(header[k]))
        and (len(_words(header[k])) == 1 or _words(header[k])[-1] not in ("year", "week"))
    ]


def _words(title: Any) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(title))
    return re.findall(r"[^\W_]+", spaced.casefold())


def headed(header: Sequence[Any], words: str, part: slice, alone: bool = False) -> list[int]:
    return [
        k
        for k, title in enumerate(map(_words, header))
        if any(re.fullmatch(words, word) for word in title[part]) and (len(title) == 1 or not alone)
    ]


def could_be_three_pairs(rows: Sequence[Sequence[float]]) -> bool:
    """For three rows of three numbers. A chart of flows seldom has any on its diagonal."""
    ends = [(row[0], row[1]) for row in rows]
    whole = all(end == int(end) and end >= 0 for pair in ends for end in pair)
    linked = len({end for pair in ends for end in pair}) <= 4
    distinct = len(set(ends)) == 3 and all(first != second for first, second in ends)
    return whole and linked and distinct and rows[2][2] != 0 and (rows[0][0], rows[1][1]) != (0, 0)


def total_rows(ends: list[Any], amounts: list[Any]) -> list[int]:
    """The rows that sum up the others: those with a total's name, or a first or last one whose
    names occur nowhere else. `ends` has two names a row."""
    total, named = sum(amounts), {name for name in set(ends) if str(name).casefold() in TOTALS}
    rows = sorted({k // 2 for k, name in enumerate(ends) if name in named}) if named else []
    own = sum(amounts[k] for k in rows)
    if rows and any(own == copies * (total - own) for copies in (1, 2, 3)):
        return rows
    for k in (0, len(amounts) - 1) if len(amounts) > 3 else ():
        pair = ends[2 * k : 2 * k + 2]
        if 2 * amounts[k] == total and all(ends.count(name) == pair.count(name) for name in pair):
            return [k] * (not any(str(name).isdecimal() for name in pair))
    return []


def doubts_about(names: list[str]) -> list[str]:
    """No header fixes a list's names, so a slip of the pen would make a new facility."""
    notes, looks = [], Counter(map(look_of, names))
    words = [name for name in names if not name.isdecimal()]
    if len(words) == 1 and len(names) > 3:
        notes.append(f"{words[0]!r} is taken as a name, though all others are numbers")
    if totals := [name for name in words if name.casefold() in TOTALS]:
        notes.append(f"{listed(totals)} is taken as a name; delete its rows if it is a total")
    if alike := [name for name in names if looks[look_of(name)] > 1]:
        notes.append(f"{listed(alike)} differ only in case or spelling, and are kept apart")
    return notes

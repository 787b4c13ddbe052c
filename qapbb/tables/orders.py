"""Order lines. Two items have a flow of 1, counted once, for each order that holds both.

order,item,quantity
1,Bolt,40
1,Nut,40
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from qapbb.tables.cells import CellRow, has_value
from qapbb.tables.chosen_columns import chosen_columns
from qapbb.tables.list_columns import Columns
from qapbb.tables.list_names import standard_names
from qapbb.tables.list_rules import order_columns
from qapbb.tables.names import listed, sounds_like_total
from qapbb.tables.pair_list import rows_of_pairs
from qapbb.tables.sheet import Sheet, Table

_SAMPLE = 200


def read_orders(sheet: Sheet, choice: str | Sequence[str] | None) -> Table:
    from scipy.sparse import csr_array, triu

    columns = _columns(sheet) if choice is None else chosen_columns(sheet, choice, {})
    start, order, item, amount, header, _ = columns
    if amount is not None:
        sheet.fail(None, "orders have no amounts; give the flow columns as ORDER,ITEM")
    rows, others = rows_of_pairs(sheet, columns)
    for row in others:
        if row.cells[item].strip() and not any(map(sounds_like_total, row.cells)):
            sheet.fail(row, "the order is missing; repeat it in each row")
    items, orders = ([row.cells[k] for row in rows] for k in (item, order))
    name_of = standard_names(sheet, items)
    names = {name: k for k, name in enumerate(dict.fromkeys(name_of.values()))}
    numbers = {key: k for k, key in enumerate(dict.fromkeys(orders))}
    places = [numbers[key] for key in orders], [names[name_of[text]] for text in items]
    holds = csr_array((np.ones(len(rows), np.int64), places)).sign()
    above = [row for row in sheet.rows[:start] if row is not header]
    sheet.leave_out(above + [row for row in others if not any(map(has_value, row.cells))])
    titles = enumerate(header.cells if header else [])
    sheet.leave_out_columns(title for k, title in titles if k not in (order, item))
    kind = f"{len(numbers):,} orders with {len(rows):,} lines among {len(names):,} items"
    if len(rows) > 1 and holds.nnz == len(numbers):
        sheet.fail(None, "no order holds two items; give each item of an order a row of its own")
    if choice is None and header and len(header.filled) > 2 and _count_lines(orders, items):
        cause = f"{header.cells[item]!r} seems to count the lines"
        sheet.fail(header, f"{cause}; give --flow-columns ORDER,ITEM")
    return Table(kind, triu(holds.T @ holds, 1).toarray(), list(names))


def _count_lines(orders: list[str], items: list[str]) -> bool:
    """As 1, 2, 3 or 10, 20, 30 do, within each order or through them all."""
    seen, within = Counter[str](), []
    for order in orders[:_SAMPLE]:
        seen[order] += 1
        within.append(seen[order])
    counts = within, range(1, len(within) + 1)
    return any(
        items[:_SAMPLE] == [str(step * k) for k in own] for own in counts for step in (1, 10)
    )


def _columns(sheet: Sheet) -> Columns:
    full = [(k, row) for k, row in enumerate(sheet.rows[:_SAMPLE]) if len(row.filled) > 1]
    for k, row in full[:12]:
        if all(found := order_columns(row.cells)) and found[0] != found[1]:
            order, item = (_only(sheet, row, own, sheet.rows[k + 1 :]) for own in found)
            return Columns(k + 1, order, item, None, row)
    if not full or any(row.filled != full[0][1].filled or len(row.filled) > 2 for _, row in full):
        cause = "which columns hold the orders and the items? Head them so, or give --flow-columns"
        sheet.fail(None, cause)
    (first, top), (orders, items) = full[0], order_columns(full[0][1].cells)
    if orders == top.filled[1:] or items == top.filled[:1]:
        return Columns(first + 1, top.filled[1], top.filled[0], None, top)
    if not (orders or items):
        sheet.notes.append("the first column is taken for the orders; if not, give --flow-columns")
    return chosen_columns(sheet, list(map(sheet.letter, top.filled)), {})


def _only(sheet: Sheet, header: CellRow, columns: list[int], rows: list[CellRow]) -> int:
    """An item's number and its name are no rivals."""
    if len(columns) > 1:
        together = {tuple(map(row.cell, columns)) for row in rows if row.cell(columns[0])}
        if any(len(set(own)) < len(together) for own in zip(*together)):
            titles = listed([header.cells[k] for k in columns])
            sheet.fail(header, f"{titles} could each be meant; give --flow-columns ORDER,ITEM")
    return columns[0]

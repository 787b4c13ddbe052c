"""Routings: each row is a route, perhaps with a name and an amount. Each step is a flow.

Product,Pallets,Step 1,Step 2,Step 3     or     Shafts,Saw-Lathe-Pack,40
Shafts,40,Saw,Lathe,Pack
"""

import re
from itertools import pairwise
from typing import NamedTuple

from qapbb.tables.cells import CellRow, has_value, is_number
from qapbb.tables.list_names import standard_names
from qapbb.tables.list_rules import headed
from qapbb.tables.numbers import Number
from qapbb.tables.pair_list import grouped, summed
from qapbb.tables.route_columns import (
    RANK,
    STATION,
    amount_column,
    cell_columns,
    filled_columns,
    header_and_rows,
    joined_column,
    ranked_columns,
    routes_in,
    step_columns,
    steps_in,
    upright,
)
from qapbb.tables.sheet import Sheet, Table


class _Route(NamedTuple):
    row: CellRow
    steps: list[str]
    amount: str


def read_routes(sheet: Sheet) -> Table:
    header, rows = header_and_rows(upright(sheet))
    if (
        header
        and not step_columns(header)
        and not any(map(has_value, rows[0].cells if rows else ""))
    ):
        sheet.notes.append(f"line {header.line} is taken as a heading; if it is a route, add one")
    routes, used = _routes(sheet, header, rows)
    number, ends, amounts = sheet.number_reader(r.amount for r in routes), [], list[Number]()
    for row, steps, amount in routes:
        if not amount:
            sheet.fail(row, "this route has no amount")
        ends += [end for pair in pairwise(steps) for end in pair]
        amounts += [number(amount, row) or 0] * (len(steps) - 1)
    if not ends:
        sheet.fail(None, "no route has two steps; put them in cells, or as Cut-Bend-Ship")
    names = standard_names(sheet, [step for route in routes for step in route.steps])
    pairs, titles = grouped(names, ends, amounts), header.cells if header else []
    lines = {row.line for row in [*rows, header or rows[0]]}
    sheet.leave_out([row for row in sheet.rows if row.line not in lines], pairs.names)
    sheet.leave_out_columns(title for k, title in enumerate(titles) if k not in used)
    kind = f"{len(routes):,} routes with {len(amounts):,} moves among {len(pairs.names):,} names"
    return Table(kind, summed(pairs), pairs.names)


def _routes(
    sheet: Sheet, header: CellRow | None, rows: list[CellRow]
) -> tuple[list[_Route], list[int]]:
    """And the columns that they use."""
    if not rows:
        sheet.fail(None, "there is no route")
    columns, titles = filled_columns(rows), header.cells if header else []
    stepped = step_columns(header) if header else []
    numeric = [k for k, own in enumerate(columns) if 2 * sum(map(is_number, own)) > len(own)]
    worded = [k for k, own in enumerate(columns) if own and k not in numeric]
    if header and not stepped and (ranked := ranked_columns(header, rows, numeric)):
        amount = amount_column(sheet, titles, [k for k in numeric if k not in ranked], columns)
        return _with_amounts(rows, [_in_order(header, row, ranked) for row in rows], amount, ranked)
    ranks = [k for k in headed(titles, RANK, slice(None)) if k in numeric]
    stations = [k for k in stepped if k not in ranks and k in numeric + worded]
    if (
        len(ranks) == 1
        and len(machines := set(headed(titles, STATION, slice(None))) & {*stations}) == 1
    ):
        stations = list(machines)
    if len(stepped) == 1 and any(
        len(re.findall(r"\d+", cell)) > 2 for own in columns[stepped[0] :][:1] for cell in own
    ):
        numeric, worded = [k for k in numeric if k not in stepped], sorted({*worded, *stepped})
    if header and len(ranks) == len(stations) == 1:
        return _from_operations(sheet, header, rows, ranks[0], stations[0], numeric)
    if joined := joined_column(columns, worded, stepped):
        amount = amount_column(sheet, titles, numeric, columns)
        # Without quotation marks, a comma in a name has cut the route's cell in two.
        rest = [k for k in worded if k > joined[0] and not any(titles[k : k + 1])]
        rest *= any(steps_in(cell, joined[1])[1:] for k in rest for cell in columns[k])
        if rest:
            sheet.notes.append("the words after a route's cell are read as the rest of that route")
        rows = sheet.filled_down(rows, [joined[0]])
        texts = [", ".join(filter(None, map(row.cell, [joined[0], *rest]))) for row in rows]
        return _with_amounts(rows, routes_in(sheet, texts, joined[1]), amount, [joined[0]])
    if not header and not worded:
        sheet.notes.append("every number is read as a step; head the columns if one is an amount")
        return [_Route(row, row.texts, "1") for row in rows], []
    if not header and all(has_value(row.texts[-1]) for row in rows):  # it moves with the row's end
        amounts, rows = (
            [row.texts[-1] for row in rows],
            [r.changed({r.filled[-1]: ""}) for r in rows],
        )
        own = cell_columns(sheet, None, filled_columns(rows))
        return [_Route(row, _cells(row, own), x) for row, x in zip(rows, amounts)], own
    own = cell_columns(sheet, header, columns)
    amount = amount_column(sheet, titles, [k for k in numeric if k not in own], columns)
    rows = sheet.filled_down(rows, own) if own else rows
    return _with_amounts(rows, [_cells(row, own) for row in rows], amount, own)


def _cells(row: CellRow, columns: list[int]) -> list[str]:
    """A short route may be filled up with dashes, n/a, or zeros after its words."""
    steps = [row.cell(k) for k in columns if row.cell(k).strip("-\u2013\u2014>\u2192 ")]
    fillers = ("n/a", "none", *"0" * (not any(map(has_value, steps[:1]))))
    return [step for step in steps if step.casefold() not in fillers]


def _with_amounts(
    rows: list[CellRow], steps: list[list[str]], amount: int | None, used: list[int]
) -> tuple[list[_Route], list[int]]:
    routes = [
        _Route(r, own, "1" if amount is None else r.cell(amount)) for r, own in zip(rows, steps)
    ]
    return [route for route in routes if route.steps], used + [amount or 0] * (amount is not None)


def _in_order(header: CellRow, row: CellRow, columns: list[int]) -> list[str]:
    ranks = {int(row.cell(k)): header.cells[k] for k in columns if row.cell(k).isdecimal()}
    return [ranks[rank] for rank in sorted(ranks) if rank]


def _from_operations(
    sheet: Sheet, header: CellRow, rows: list[CellRow], rank: int, station: int, numeric: list[int]
) -> tuple[list[_Route], list[int]]:
    """A row for each step, with its product and its number, as planning systems export them."""
    product = next((k for k in header.filled if k not in (rank, station)), None)
    if product is None or product > max(rank, station):
        sheet.fail(
            header, "the rows look like single steps, but no column before them has a product"
        )
    amount = amount_column(
        sheet,
        header.cells,
        [k for k in numeric if k not in (rank, station, product)],
        filled_columns(rows),
    )
    number, groups, name = (
        sheet.number_reader(r.cell(rank) for r in rows),
        dict[str, list[CellRow]](),
        "",
    )
    for row in sheet.filled_down(rows, [product]):
        groups.setdefault(name := row.cell(product) or name, []).append(row)
    routes = []
    for own in groups.values():
        own.sort(key=lambda row: number(row.cell(rank), row) or 0)
        amounts = {"1"} if amount is None else {row.cell(amount) for row in own} - {""}
        if len(amounts) > 1 or len({row.cell(rank) for row in own}) < len(own):
            sheet.fail(own[0], "this product has two amounts, or two steps with one number")
        routes.append(_Route(own[0], [row.cell(station) for row in own], max(amounts, default="")))
    return routes, [product, rank, station, product if amount is None else amount]

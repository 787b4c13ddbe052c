"""A number for pairs of a facility and a location: as a chart, or as a list. X forbids a pair.

,B1,B2,B3          or     facility,location,cost
Paint,5,X,100             Paint,B3,100
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Mask, Matrix
from qapbb.tables.cells import MARKED, CellRow, has_value, is_number
from qapbb.tables.list_rules import FACILITY, LOCATION, headed
from qapbb.tables.names import as_shown, listed, nearest, positions, sounds_like_total
from qapbb.tables.numbers import Number, as_array
from qapbb.tables.sheet import Sheet
from qapbb.tables.side_lines import describes_a_line, is_serial
from qapbb.tables.table_layout import find_table

Names = Sequence[str] | None
_CROSSES = "x", "\u00d7", "\u2717", "\u2718"


class Entry(NamedTuple):
    facility: int
    location: int
    text: str
    row: CellRow


class Entries(NamedTuple):
    entries: list[Entry]
    names: tuple[Names, Names]  # which it supplies where the other tables have none
    is_list: bool


def read_linear(
    sheet: Sheet, shape: tuple[int, int], names: tuple[Names, Names]
) -> tuple[Matrix, Mask, tuple[Names, Names]]:
    """The costs, the pairs that are crossed out, and the names."""
    entries, names, is_list = find_entries(sheet, shape, names)
    number, crossed = sheet.number_reader(entry.text for entry in entries), np.zeros(shape, bool)
    sums: dict[tuple[int, int], Number] = {}
    for i, j, text, row in entries:
        if is_list and not text:
            sheet.fail(row, "this pair has no cost")
        if text.casefold() in _CROSSES:
            crossed[i, j] = True
        else:
            sums[i, j] = sums.get((i, j), 0) + (number(text, row) or 0)
    if len(sums) + crossed.sum() < len(entries):
        sheet.notes.append("some pairs are listed twice, and their costs are added")
    if not is_list:
        for side, own in enumerate(names):
            given = {entry[side] for entry in entries}
            if lacking := [name for k, name in enumerate(own or ()) if k not in given]:
                sheet.notes.append(f"it does not name {listed(lacking)}, whose costs are zero")
    values = as_array([0, *sums.values()], (len(sums) + 1,))
    costs = np.zeros(shape, values.dtype)
    costs[tuple(np.array(list(sums), int).reshape(-1, 2).T)] = values[1:]
    return costs, crossed, names


def find_entries(sheet: Sheet, shape: tuple[int, int], names: tuple[Names, Names]) -> Entries:
    """By name, where the table shows some. Else it has all rows and all columns, in order."""
    rows = [row for row in sheet.rows if any(row.cells)]
    known = [own or [str(k + 1) for k in range(count)] for own, count in zip(names, shape)]
    is_full = len(rows) == shape[0] and all(len(row.filled) <= shape[1] for row in rows)
    if not (
        is_full and all(is_number(c) or c.casefold() in _CROSSES for r in rows for c in r.texts)
    ):
        if entries := _from_list(sheet, rows, known):
            return Entries(entries, names, True)
        side = [row.cells[0] for row in rows if len(row.cells) == shape[1] + 1]
        is_named = len(side) == len(rows) and None not in positions(known[0], side)
        if is_named and not any(map(has_value, side)):  # and has no header
            rows.insert(0, CellRow(0, ["", *known[1]]))
        for turned in (False, True) if all(names) else (False,) * _numbers_the_top(rows, known):
            if entries := _from_chart(sheet, rows, known[:: 1 - 2 * turned]):
                own = [Entry(j, i, text, row) for i, j, text, row in entries] if turned else entries
                return Entries(own, names, False)
    return _in_order(sheet, shape, names)


def _numbers_the_top(rows: list[CellRow], known: list[Sequence[str]]) -> bool:
    """Whether it has the facilities' names down its side, under some locations' numbers."""
    top, *body = [row for row in rows if len(row.filled) > 1] or [CellRow(0, [])]
    side = [row.cells[0] for row in body]
    is_named = None not in positions(known[0], side) and not any(map(has_value, side))
    is_corner = positions(known[0], top.cells[:1]) == [None] and not has_value(top.cells[0])
    return (
        is_named
        and is_corner
        and None not in positions(known[1], list(filter(None, top.cells[1:])))
    )


def _place(sheet: Sheet, row: CellRow, cell: str, found: int | None, known: Sequence[str]) -> int:
    if found is None:
        sheet.fail(row, f"the other tables do not name {cell!r}{nearest(cell, known)}")
    return found


def _from_list(sheet: Sheet, rows: list[CellRow], known: list[Sequence[str]]) -> list[Entry]:
    full = [row for row in rows if len(row.filled) > 2 or not sounds_like_total(row.texts[0])]
    full = [row for row in full if len(row.filled) > 1]
    width = max((len(row.cells) for row in full), default=0)
    if not full or width > 20:
        return []
    full = sheet.filled_down(full, range(width))
    found = [
        [positions(side, [row.cells[k] for row in full]) for k in range(width)] for side in known
    ]
    titles = [""] * width if any(map(has_value, full[0].cells)) else full[0].cells
    titled = [headed(titles, words, slice(None)) for words in (FACILITY, LOCATION)]
    pairs = [(a, b) for a in range(width) for b in range(width) if a != b]
    hits = [[None not in pair for pair in zip(found[0][a], found[1][b])] for a, b in pairs]
    own, (a, b) = max(
        zip(hits, pairs),
        key=lambda option: (sum(option[0]), sum(map(list.__contains__, titled, option[1]))),
    )
    valued = [any(map(has_value, row.cells[1:])) and len(row.filled) > 2 for row in full]
    start = next((k for k in range(len(own)) if own[k] or valued[k]), len(own))
    if 2 * sum(own) < len(full) - (start > 0) or start > 2 or start == len(own):
        return []
    others = [k for k in range(width) if k not in (a, b) and any(r.cells[k] for r in full[start:])]
    others = [k for k in others if not is_serial(titles[k])]
    values = [
        k for k in others if is_number(full[start].cells[k]) or len(full[start].cells[k]) == 1
    ]
    across = max((len(set(positions(known[1], r.texts)) - {None}) for r in full[:start]), default=0)
    if across > 1:
        return []
    # The numbers of a chart may pass for locations.
    if all(map(has_value, known[1])) and b not in titled[1]:
        are_all_numbers = all(map(has_value, known[0]))
        if width == len(known[1]) + 1 or values[1:] or (are_all_numbers and not start):
            return []
    if len(values) > 1:
        shown = listed([full[0].cells[k] if start else f"column {sheet.letter(k)}" for k in values])
        sheet.fail(
            None, f"{shown} could each be meant; give a range with one, or delete the others"
        )
    lines = {row.line for row in full[max(start - 1, 0) :]}
    sheet.leave_out([row for row in rows if row.line not in lines], [*known[0], *known[1]])
    value = next(iter(values or others), None)
    return [
        Entry(
            _place(sheet, row, row.cells[a], i, known[0]),
            _place(sheet, row, row.cells[b], j, known[1]),
            "" if value is None else row.cells[value],
            row,
        )
        for row, i, j in list(zip(full, found[0][a], found[1][b]))[start:]
    ]


def _from_chart(sheet: Sheet, rows: list[CellRow], known: list[Sequence[str]]) -> list[Entry]:
    heads = [positions(known[1], row.cells) for row in rows[:12]]
    top = max(range(len(heads)), key=lambda k: len(set(heads[k]) - {None}))
    if not (across := [k for k, j in enumerate(heads[top]) if j is not None]):
        return []
    header, body = rows[top], rows[top + 1 :]
    body = sheet.filled_down(sheet.filled_across(body), across)
    sides = [positions(known[0], [row.cell(k) for row in body]) for k in range(len(header.cells))]
    side = max(range(len(sides)), key=lambda k: len(set(sides[k]) - {None}))
    if not set(sides[side]) - {None} or side in across:
        return []
    columns = {}
    for k in range(max(len(row.cells) for row in rows[top:])):
        title, numbers = header.cell(k), [row for row in body if _says_something(row.cell(k))]
        if k in across and k != side:
            columns[k] = heads[top][k] or 0
        elif k > min(side, across[0]) and k != side and numbers and not _is_beside(title):
            _place(sheet, header, title, None, known[1])
    named = [(row, i) for row, i in zip(body, sides[side]) if i is not None]
    for row, i in zip(body, sides[side]):
        if (
            i is None
            and any(map(_says_something, map(row.cell, columns)))
            and not _is_beside(row.cell(side))
        ):
            _place(sheet, row, row.cell(side), None, known[0])
    if len({i for _, i in named}) < len(named) or len(set(columns.values())) < len(columns):
        sheet.fail(header, "a row or a column appears twice")
    sheet.leave_out(rows[:top] + [row for row, i in zip(body, sides[side]) if i is None])
    sheet.leave_out_columns(t for k, t in enumerate(header.cells) if k not in columns and k != side)
    return [Entry(i, j, row.cell(k), row) for row, i in named for k, j in columns.items()]


def _is_beside(title: str) -> bool:
    is_total = sounds_like_total(title) and title.casefold() != "all"
    return is_total or describes_a_line(title) or is_serial(title)


def _says_something(cell: str) -> bool:
    return has_value(cell) or cell.casefold() in _CROSSES


def _in_order(sheet: Sheet, shape: tuple[int, int], names: tuple[Names, Names]) -> Entries:
    marked = [
        CellRow(r.line, [MARKED + c if c.casefold() in _CROSSES else c for c in r.cells])
        for r in sheet.rows
    ]
    layout = find_table(marked, sheet.name, shape)
    if (width := len(layout.rows[0].cells)) != shape[1]:
        sheet.fail(None, f"it has {width} columns for {shape[1]} locations")
    orders, supplied = [], list[Names]()
    for own, wanted, count in zip((layout.row_names, layout.column_names), names, shape):
        found = positions(wanted, own) if own and wanted else [*range(count)]
        cells = own or [""] * count
        orders.append(
            [_place(sheet, layout.rows[0], c, k, wanted or ()) for c, k in zip(cells, found)]
        )
        shown = as_shown(cells)
        supplied.append(wanted or (own and [shown.get(name, name) for name in own]))
    used = {row.line for row in layout.rows} | {layout.header_line}
    sheet.leave_out([row for row in sheet.rows if row.line not in used])
    entries = [
        Entry(i, j, cell.lstrip(MARKED), row)
        for i, row in zip(orders[0], layout.rows)
        for j, cell in zip(orders[1], row.cells)
    ]
    return Entries(entries, (supplied[0], supplied[1]), False)

"""A from-to chart: a row and a column for each name.

,Saw,Mill,Pack
Saw,X,7,4
Mill,2,X,
Pack,5,,X
"""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np

from qapbb.errors import InputError
from qapbb.tables.cells import MARKED, CellRow, has_value, is_number
from qapbb.tables.chart_rules import (
    NO_VALUE,
    BlankDistanceError,
    Chart,
    complete_distances,
    is_one_sided,
    squared,
)
from qapbb.tables.named_chart import tidied
from qapbb.tables.names import as_shown, nearest, positions, sounds_like_total
from qapbb.tables.numbers import as_array
from qapbb.tables.sheet import Sheet, Table
from qapbb.tables.table_layout import Layout, find_table


def read_chart(
    sheet: Sheet, distances: bool, kind: str = "a from-to chart", doors: Collection[str] = ()
) -> Table:
    """`doors` are the names that a chart of distances may have on one side only."""
    rows = _marked(_without_spaces(_without_count(sheet.rows)))
    layout = find_table(tidied(sheet, rows), sheet.name, None)
    chart = chart_of(sheet, layout)
    try:
        chart = squared(chart, sheet.notes.append, distances, doors)
        matrix = complete_distances(chart, sheet.notes.append) if distances else chart.values
    except BlankDistanceError as error:
        own = positions(layout.row_names or [], (chart.rows or [])[error.row :][:1])
        sheet.fail(layout.rows[own[0] or 0 if own else error.row], error)
    except InputError as error:
        sheet.fail(layout.rows[0], error)
    if not distances and is_one_sided(matrix):
        sheet.notes.append("it has flows on one side of its diagonal only; each counts once")
    if _has_sources_across(sheet.rows, layout):
        sheet.notes.append("as its headings say, the columns are from and the rows are to")
        matrix = matrix.T
    shown = as_shown([*(layout.row_names or ()), *(layout.column_names or ())])
    names = chart.names and [shown.get(name, name) for name in chart.names]
    both = set(layout.row_names or ()) & set(layout.column_names or ())
    return Table(f"{kind}, {len(matrix)} by {len(matrix)}", matrix, names, is_certain=len(both) > 1)


def chart_of(sheet: Sheet, layout: Layout) -> Chart:
    """The layout's numbers. A mark such as X counts as blank on the diagonal alone."""
    named = layout.row_names and layout.column_names
    diagonal = range(len(layout.rows))
    own = positions(layout.column_names or [], layout.row_names or []) if named else diagonal
    number = sheet.number_reader(cell for row in layout.rows for cell in row.cells)
    for row, itself, name in zip(layout.rows, own, layout.row_names or []):
        marks = sum(cell.startswith(MARKED) for cell in row.cells)
        if itself is None and marks == 1 and not sounds_like_total(name):
            sheet.fail(
                row, f"no column is named {name!r}{nearest(name, layout.column_names or [])}"
            )
    values = [
        [
            None if k == itself and cell.startswith(MARKED) else number(cell.lstrip(MARKED), row)
            for k, cell in enumerate(row.cells)
        ]
        for row, itself in zip(layout.rows, own)
    ]
    shape, flat = (len(values), len(values[0])), [value for row in values for value in row]
    blank = np.array([value is None for value in flat]).reshape(shape)
    used = {row.line for row in layout.rows} | {layout.header_line}
    names = [*(layout.row_names or ()), *(layout.column_names or ())]
    sheet.leave_out([row for row in sheet.rows if row.line not in used], names)
    matrix = as_array([value or 0 for value in flat], shape)
    return Chart(matrix, blank, layout.row_names, layout.column_names)


def _has_sources_across(rows: list[CellRow], layout: Layout) -> bool:
    above = [row for row in rows[:12] if row.line < (layout.header_line or 0)]
    is_from = any(
        row.filled[0] and row.texts[0].casefold() == "from" for row in above if row.filled
    )
    return is_from and any(row.cell(0).casefold() == "to" for row in rows[len(above) :])


def _without_count(rows: list[CellRow]) -> list[CellRow]:
    """A line before the table may give its size, once or twice."""
    if rows and (said := re.fullmatch(r"n ?= ?(\d+)", " ".join(rows[0].texts), re.I)):
        rows = [CellRow(rows[0].line, [said[1]]), *rows[1:]]
    filled = [row for row in rows if any(map(has_value, row.cells))]
    if len(filled) < 3 or not set(size := filled[0].texts) <= {size[0]} or not size[0].isdecimal():
        return rows
    width = min(len(row.cells) for row in filled[1:])
    fits = len(size) < min(3, width) and len(size[0]) < 9 and int(size[0]) in (width, width - 1)
    alone = len(filled[0].cells) < width or len(filled) > width
    return [row for row in rows if row is not filled[0]] if fits and alone and width > 2 else rows


def _without_spaces(rows: list[CellRow]) -> list[CellRow]:
    """A lone space is an empty cell, unless it names one row and one column: the space bar."""
    spaces = [(line, k) for line, cells in rows for k, cell in enumerate(cells) if cell == " "]
    if len(spaces) == 2 and spaces[0][0] < spaces[1][0] and spaces[0][1] > spaces[1][1]:
        header, row = (cells for line, cells in rows if line in dict(spaces))
        if not any(row[: spaces[1][1]]) and not all(map(is_number, filter(str.strip, header))):
            return rows
    return (
        [CellRow(line, [cell.strip() for cell in cells]) for line, cells in rows]
        if spaces
        else rows
    )


def _marked(rows: list[CellRow]) -> list[CellRow]:
    """With each cell that says "no value" made to pass for a number, unless it is a name."""
    marks = {cell for row in rows for cell in set(row.cells) if NO_VALUE.fullmatch(cell)} - {"-"}
    if not marks:
        return rows
    top = next((k for k, row in enumerate(rows) if any(map(is_number, row.cells))), 0)
    words = (set(filter(None, row.cells)) - marks for row in rows)
    header = next((k for k, found in zip(range(top), words) if len(found) > 1), max(top - 1, -1))
    leads = [(row.filled[0], row.cells[row.filled[0]]) for row in rows[header + 1 :] if row.filled]
    named = Counter(k for k, cell in leads if cell not in marks and not is_number(cell))
    name_column = next((k for k, count in named.most_common(1) if 2 * count >= len(leads)), None)
    side = [row.cell(0) for row in rows[1:] if any(row.cells)]
    if (
        len(set(side)) == len(side) > 1
        and rows[0].cells[1:] == side
        and not any(map(is_number, side))
    ):
        header = name_column = 0
    body = [
        CellRow(
            line,
            [MARKED + c if c in marks and k != name_column else c for k, c in enumerate(cells)],
        )
        for line, cells in rows[header + 1 :]
    ]
    return rows[: header + 1] + body

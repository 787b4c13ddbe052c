"""How many facilities each location holds: names and numbers, perhaps among other columns.

Hall,3
Dock,1
"""

from collections.abc import Sequence

from qapbb.tables.cells import CellRow, has_value
from qapbb.tables.list_rules import LOCATION, headed, serial_columns
from qapbb.tables.names import listed, nearest, positions, sounds_like_total
from qapbb.tables.numbers import is_whole
from qapbb.tables.sheet import Sheet

_TITLE = "capacity|capacities|seats|holds|kapazit\u00e4t|pl\u00e4tze"


def read_capacities(sheet: Sheet, names: Sequence[str], needed: Sequence[int]) -> list[int]:
    """Of the `needed` among the locations. A bare row or column of numbers has them in order."""
    rows = [row for row in sheet.rows if any(row.cells)]
    cells = [(cell, row) for row in rows for cell in row.texts]
    is_line = len(rows) == 1 or len(cells) == len(rows)
    if is_line and len(cells) == len(names) + 1 and not has_value(cells[0][0]):
        cells = cells[1:]
    if is_line and len(cells) == len(names) and all(has_value(cell) for cell, _ in cells):
        given = dict(enumerate(cells))
    else:
        given = _by_name(sheet, rows, names)
    if lacking := [names[j] for j in needed if j not in given or not given[j][0]]:
        sheet.fail(None, f"it has no capacity for {listed(lacking)}; 0 closes a location")
    number, capacities = sheet.number_reader(cell for cell, _ in given.values()), []
    for cell, row in (given[j] for j in needed):
        if not is_whole(room := number(cell, row) or 0) or room < 0:
            sheet.fail(row, f"a capacity must be a whole number from 0 on, not {cell!r}")
        capacities.append(int(room))
    return capacities


def _by_name(
    sheet: Sheet, rows: list[CellRow], names: Sequence[str]
) -> dict[int, tuple[str, CellRow]]:
    def count(cells: list[str]) -> int:
        return len(set(positions(names, cells)) - {None})

    width = max(len(row.cells) for row in rows)
    columns = [[row.cell(k) for row in rows] for k in range(width)]
    if len(rows) > 1 and max(count(row.cells) for row in rows[:12]) > max(2, *map(count, columns)):
        rows, columns = [CellRow(0, cells) for cells in columns], [row.cells for row in rows]
    rows = sheet.filled_down(rows, range(width := len(columns)))
    headings = [row.cells for row in rows[:12] if len(row.filled) > 1]
    titled = next(filter(None, (headed(row, _TITLE, slice(None)) for row in headings)), [])
    placed = [k for row in headings[:2] for k in headed(row, LOCATION, slice(None))]
    own = max(range(width), key=lambda k: (k not in titled, count(columns[k]), k in placed))
    found = positions(names, [row.cells[own] for row in rows])
    if not (body := [row for row, j in zip(rows, found) if j is not None]):
        sheet.fail(None, "it names no location; a row reads like: Hall, 3")
    start = found.index(next(j for j in found if j is not None))
    titles = rows[start - 1].cells if start else [""] * width
    numeric = [k for k in range(width) if k != own and any(has_value(r.cells[k]) for r in body)]
    numeric = [k for k in numeric if k not in serial_columns(titles)] or numeric
    if len(values := [k for k in titled if k in numeric] or numeric) != 1:
        sheet.fail(None, "which column holds the capacities? Head it capacity")
    given: dict[int, tuple[str, CellRow]] = {}
    for row, j in zip(rows, found):
        name = row.cells[own]
        if j is None and name and has_value(row.cells[values[0]]) and not sounds_like_total(name):
            sheet.fail(row, f"no location is named {name!r}{nearest(name, names)}")
        if j in given:
            sheet.fail(row, f"{name!r} appears twice")
        if j is not None:
            given[j] = row.cells[values[0]], row
    sheet.leave_out([row for row, j in zip(rows, found) if j is None and row.cells != titles])
    sheet.leave_out_columns(title for k, title in enumerate(titles) if k not in (own, *values))
    return given

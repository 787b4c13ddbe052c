"""A layout by name, as `--table` writes it and `--initial` and `check` read it.

facility,location
Saw,Hall
Mill,Dock
"""

import os

import numpy as np

from qapbb.arrays import Ints
from qapbb.files.reading import Source
from qapbb.files.writing import write_bytes
from qapbb.formats.csv_output import write_csv
from qapbb.model.clashes import shown_names
from qapbb.model.instance import Instance
from qapbb.tables.cells import CellRow, cleaned, storable
from qapbb.tables.chart_rules import listed, nearest, positions
from qapbb.tables.sheet import Sheet

ENDINGS = ".csv", ".xlsx"
_HEADINGS = "facility", "location"


def write_assignment(path: Source, instance: Instance, permutation: Ints, bom: bool) -> None:
    facilities, locations = shown_names(instance)
    rows = [(facility, locations[j]) for facility, j in zip(facilities, permutation)]
    if os.fspath(path).lower().endswith(".xlsx"):
        from qapbb.tables.workbook import workbook_bytes

        write_bytes(path, workbook_bytes("layout", [_HEADINGS, *rows]))
    else:
        write_csv(path, _HEADINGS, [dict(zip(_HEADINGS, row)) for row in rows], bom)


def read_assignment(sheet: Sheet, instance: Instance) -> Ints:
    names = [list(map(cleaned, side)) for side in shown_names(instance)]
    rows = [row for row in sheet.rows if any(row.cells)]
    width = max((len(row.cells) for row in rows), default=0)
    # For each side and each column, what its cells name.
    found = [[_named(side, rows, k) for k in range(width)] for side in names]
    start, (own, other) = _columns(sheet, rows, found)
    permutation = np.full(instance.n, -1)
    for row, i, j in list(zip(rows, found[0][own], found[1][other]))[start:]:
        cells = [row.cells[k] if k < len(row.cells) else "" for k in (own, other)]
        if (i is None and not (cells[0] and cells[1])) or (
            i is None and j is None and row is rows[0]
        ):
            continue  # a title, a note, or a location that stays empty
        for index, cell, side, known in zip((i, j), cells, _HEADINGS, names):
            if index is None:
                sheet.fail(row, f"no {side} is named {cell!r}{nearest(cell, known)}")
        if permutation[i] >= 0 or j in permutation:
            sheet.fail(row, f"{cells[int(permutation[i] < 0)]!r} appears twice")
        permutation[i] = j
    if lacking := [name for name, j in zip(names[0], permutation) if j < 0]:
        sheet.fail(None, f"there is no location for {listed(lacking)}")
    return permutation


def _named(names: list[str], rows: list[CellRow], k: int) -> list[int | None]:
    """An apostrophe may have been put before a name to keep it from being a formula."""
    cells, known = [row.cells[k] if k < len(row.cells) else "" for row in rows], set(names)
    stored = {storable(name): name for name in names}
    cells = [cell if cell in known else cell.removeprefix("'") for cell in cells]
    return positions(names, [cell if cell in known else stored.get(cell, cell) for cell in cells])


def _columns(
    sheet: Sheet, rows: list[CellRow], found: list[list[list[int | None]]]
) -> tuple[int, tuple[int, int]]:
    """The first row, and the columns of the facilities and of the locations."""
    for k, row in enumerate(rows[:12]):
        titles = [cell.casefold() for cell in row.cells]
        if all(heading in titles for heading in _HEADINGS):
            return k + 1, (titles.index(_HEADINGS[0]), titles.index(_HEADINGS[1]))
    counts = [[len(set(column) - {None}) for column in side] for side in found]
    options = [(i, j) for i in range(len(counts[0])) for j in range(len(counts[0])) if i != j]
    scores = [counts[0][i] + counts[1][j] for i, j in options]
    if not scores or scores.count(max(scores)) > 1:
        sheet.fail(None, "which column is which? Head them facility and location")
    own, other = options[scores.index(max(scores))]
    return next(k for k, i in enumerate([*found[0][own], 0]) if i is not None), (own, other)

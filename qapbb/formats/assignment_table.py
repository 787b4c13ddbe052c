"""A layout by name, as `--table` writes it and `--initial` and `check` read it.

facility,location
Saw,Hall
Mill,Dock
"""

import os
from collections import Counter
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Ints
from qapbb.files.reading import Source
from qapbb.files.writing import write_bytes
from qapbb.formats.csv_output import write_csv
from qapbb.model.clashes import shown_names
from qapbb.model.idle import is_idle
from qapbb.model.instance import Instance, room_of
from qapbb.model.moving import move_rows, ordered_moves
from qapbb.tables.cells import CellRow, cleaned, has_value, storable
from qapbb.tables.names import (
    TOTALS,
    Aliased,
    as_shown,
    listed,
    nearest,
    positions,
    sounds_like_total,
)
from qapbb.tables.roster import VACANT
from qapbb.tables.sheet import Sheet
from qapbb.tables.side_lines import is_serial
from qapbb.wording import MOVE_HEADINGS

ENDINGS = ".csv", ".xlsx"
_HEADINGS = "facility", "location"


def write_assignment(
    path: Source, instance: Instance, permutation: Ints, bom: bool, today: Ints | None = None
) -> None:
    """With `today`, a workbook also lists the moves."""
    facilities, locations = shown_names(instance)
    rows = [(facility, locations[j]) for facility, j in zip(facilities, permutation)]
    if os.fspath(path).lower().endswith(".xlsx"):
        from qapbb.tables.books.xlsx import workbook_bytes

        sheets: dict[str, list] = {"layout": [_HEADINGS, *rows]}
        if today is not None:
            moves = ordered_moves(today, permutation, room_of(instance))
            sheets["moves"] = [MOVE_HEADINGS, *move_rows(moves, facilities, locations)]
        write_bytes(path, workbook_bytes(sheets))
    else:
        write_csv(path, _HEADINGS, [dict(zip(_HEADINGS, row)) for row in rows], bom)


class Seating(NamedTuple):
    permutation: Ints
    idle: dict[str, int]  # the names that the instance lacks, and their locations


def read_assignment(sheet: Sheet, instance: Instance) -> Seating:
    """A place may be vacant, and a name may be of someone without flows."""
    given = instance.facility_names, instance.location_names
    names = [
        [
            name if isinstance(name, Aliased) else cleaned(text)
            for name, text in zip(own or side, side)
        ]
        for own, side in zip(given, shown_names(instance))
    ]
    rows = [row for row in sheet.rows if any(row.cells)]
    width = max((len(row.cells) for row in rows), default=1)
    rows = sheet.filled_down(rows, range(width))
    # For each side and each column, what its cells name.
    found = [[_named(side, rows, k) for k in range(width)] for side in names]
    start, (own, other) = _columns(sheet, rows, found)
    placed, idle, strangers = dict[int, int](), dict[str, int](), list[tuple[CellRow, str]]()
    shown, taken = as_shown(row.cells[own] for row in rows), Counter[int]()
    for row, i, j in list(zip(rows, found[0][own], found[1][other]))[start:]:
        name, place = row.cells[own], row.cells[other]
        if i is None and (
            not (name and place) or VACANT.fullmatch(name) or name.casefold() in TOTALS
        ):
            continue  # a title, a note, or a location that stays empty
        if (
            i is None
            and j is None
            and (row is rows[0] or VACANT.fullmatch(place) or sounds_like_total(name))
        ):
            continue
        if j is None:
            sheet.fail(row, f"no location is named {place!r}{nearest(place, names[1])}")
        if i in placed or name in idle:
            sheet.fail(row, f"{name!r} appears twice")
        if j in taken and instance.capacity is None:
            sheet.fail(row, f"{place!r} appears twice; if it holds several, give --capacity")
        taken[j] += 1
        if i is None:
            idle[shown.get(name, name)] = j
            strangers.append((row, name))
        else:
            placed[i] = j
    busy = ~is_idle(instance)
    missing = [i for i in range(instance.n) if i not in placed]
    for row, name in strangers if missing else ():
        if hint := nearest(name, [names[0][i] for i in missing]):
            sheet.fail(row, f"no facility is named {name!r}{hint}")
    spare = [j for j, room in enumerate(room_of(instance)) for _ in range(room - taken[j])]
    if lacking := [names[0][i] for i in missing if busy[i] or len(spare) < len(missing)]:
        sheet.fail(None, f"there is no location for {listed(lacking)}")
    if missing:
        sheet.notes.append(
            f"it lacks {listed([names[0][i] for i in missing])}, which have no flows"
        )
    if idle:
        sheet.notes.append(f"the flows do not name {listed(list(idle))}, taken to have none")
    placed |= dict(zip(missing, spare))
    return Seating(np.array([placed[i] for i in range(instance.n)], np.int64), idle)


def _named(names: list[str], rows: list[CellRow], k: int) -> list[int | None]:
    """An apostrophe may have been put before a name to keep it from being a formula."""
    cells, known = [row.cells[k] if k < len(row.cells) else "" for row in rows], set(names)
    stored = {storable(name): name for name in names}
    cells = [cell[1:] if cell[:1] == "'" and cell not in known else cell for cell in cells]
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
    columns = [k for k in range(len(counts[0])) if not (rows and is_serial(rows[0].cell(k)))]
    columns = (
        columns
        if len(columns) > 1 and all(any(own[k] for k in columns) for own in counts)
        else list(range(len(counts[0])))
    )
    options = [(i, j) for i in columns for j in columns if i != j]
    scores = [counts[0][i] + counts[1][j] for i, j in options]
    if not scores or scores.count(max(scores)) > 1:
        sheet.fail(None, "which column is which? Head them facility and location")
    own, other = options[scores.index(max(scores))]
    rivals = [
        k
        for k in columns
        if k not in (own, other) and counts[1][k] > max(1, 0.6 * counts[1][other])
    ]
    if any(not has_value(row.cells[k]) for k in rivals for row in rows[-1:]):
        sheet.fail(None, "two columns hold locations; head the right ones facility and location")
    placed = (
        k for k, pair in enumerate(zip(found[0][own], found[1][other])) if pair != (None, None)
    )
    return next(placed, 0), (own, other)

"""Locations as points: a name, x, y and perhaps z. Under those headings, in any order.

room,x,y
Dock,0,0
Hall,12.5,4
"""

import re
from collections import Counter

import numpy as np

from qapbb.arrays import Floats
from qapbb.errors import InputError
from qapbb.tables.cells import CellRow, is_number, is_rule
from qapbb.tables.chart_rules import TOTALS, listed
from qapbb.tables.matrices import largest_size, size_limit
from qapbb.tables.sheet import Sheet, Table, whole_multiples

METRICS = ("manhattan", "euclidean")
_AXIS = re.compile(r"(?:^|[\W_])([xyz])(?:$|[\W_]|coord|pos)", re.IGNORECASE)
_PLAIN_AXIS = re.compile(r"[xyz](?:\s*[(\[].*|[\s_-]*(?:coord|pos).*)?", re.IGNORECASE)
_HEIGHT = re.compile(r"height|elevation|altitude|h\u00f6he", re.IGNORECASE)


def distances_of(points: Floats, metric: str) -> Floats:
    if metric not in METRICS:
        raise InputError(f"metric must be {' or '.join(METRICS)}, not {metric!r}")
    power = 1 + METRICS.index(metric)
    return sum(np.abs(axis[:, None] - axis) ** power for axis in points.T) ** (1 / power)  # type: ignore[return-value]


def read_coordinates(sheet: Sheet, metric: str) -> Table:
    rows = [row for row in sheet.rows if sum(map(is_number, row.cells)) > 1 and not is_rule(row)]
    if not rows:
        sheet.fail(None, "expected the columns name, x and y, but no row has two numbers")
    above = [row for row in sheet.rows if row.line < rows[0].line and _is_heading(row)]
    header = next((row for row in above if len(_axes(row)) > 1), above[-1] if above else None)
    name, axes = _columns(sheet, header, rows)
    for row in sheet.rows:
        row.cells.extend([""] * (max(name or 0, *axes) + 1 - len(row.cells)))
    rows = [row for row in sheet.rows if _is_location(row, header, rows, name, axes)]
    for row in rows:
        if not all(is_number(row.cells[k]) for k in axes):
            sheet.fail(row, "a coordinate is missing or no number")
        if header and any(map(is_number, row.cells[len(header.cells) :])):
            sheet.fail(row, "more cells than the header has; is a comma in a name or a number?")
    if len(rows) > largest_size():
        sheet.fail(None, f"{len(rows):,} locations are past the limit of {size_limit()}")
    names = None if name is None else [row.cells[name] for row in rows]
    for row, count in zip(rows, map(Counter(names).get, names or [])):
        if count != 1 or not row.cells[name or 0]:
            sheet.fail(row, f"the name {row.cells[name or 0]!r} is empty, or appears twice")
    number = sheet.number_reader(row.cells[k] for row in rows for k in axes)
    points, factor = whole_multiples([number(r.cells[k], r) or 0 for r in rows for k in axes])
    points = points.reshape(len(rows), -1)
    if _ends_in_total(sheet, rows[-1], points, names):
        rows, points, names = rows[:-1], points[:-1], names and names[:-1]
    _, place, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    if shared := [str(row.line) for row, k in zip(rows, place.ravel()) if counts[k] > 1]:
        sheet.notes.append(f"lines {', '.join(shared[:6])} share their coordinates; is z missing?")
    used = {row.line for row in [*rows, header or rows[0]]}
    sheet.leave_out([row for row in sheet.rows if row.line not in used])
    titles = enumerate(header.cells if header else [])
    sheet.left_out += [
        f"the column {title!r}" for k, title in titles if title and k not in (name, *axes)
    ]
    kind = f"{len(rows):,} points in {len(axes)} dimensions, with {metric} distances"
    return Table(kind, distances_of(points, metric) / factor, names, points / factor)


def _is_heading(row: CellRow) -> bool:
    return len(row.filled) > 1 and not is_rule(row) and not any(map(is_number, row.cells))


def _is_location(
    row: CellRow, header: CellRow | None, complete: list[CellRow], name: int | None, axes: list[int]
) -> bool:
    """One whose numbers are missing must not pass for a title, a note or a row of units."""
    if not any(map(str.strip, row.cells)) or (header and row.line <= header.line):
        return False
    if row.line >= complete[0].line:
        return row.line <= complete[-1].line or len(row.filled) > 1
    if is_rule(row):
        return name is None and header is None
    named = name is not None and bool(row.cells[name]) and row.cells[name][0] not in "-(["
    return any(is_number(row.cells[k]) for k in axes) or (named and header is not None)


def _ends_in_total(sheet: Sheet, last: CellRow, points: Floats, names: list[str] | None) -> bool:
    """Unlike a chart's, these sums can agree by chance, as in the corners of a square."""
    if len(points) < 3 or not np.allclose(points[-1], points[:-1].sum(0), 1e-3):
        return False
    if names and names[-1].casefold() in TOTALS:
        return True
    if np.count_nonzero(points[:-1], axis=0).max() > 2 and points[-1].any():
        sheet.fail(
            last, "this row is the sum of the others; delete it, or move it up if it is a place"
        )
    return False


def has_axes(sheet: Sheet) -> bool:
    """Whether a header has x and y, and no row is named so, as it would be in a chart."""
    rows = [row for row in sheet.rows[:50] if len(row.filled) > 1]
    if not rows or len(rows[0].filled) > 5 or len(_axes(rows[0])) < 2:
        return False
    names = {row.cells[row.filled[0]] for row in rows[1:]}
    return not names & set(rows[0].cells) and not all(map(is_number, names))


def _axes(header: CellRow) -> list[int]:
    return [columns[0] for columns in _axis_columns(header)]


def _axis_columns(header: CellRow) -> list[list[int]]:
    """For each axis that has any, those that are headed by it alone, or else with other words."""
    found = [
        (k, m[1].lower()) for k, title in enumerate(header.cells) if (m := _AXIS.search(title))
    ]
    by_axis = [[k for k, letter in found if letter == axis] for axis in "xyz"]
    plain = [[k for k in own if _PLAIN_AXIS.fullmatch(header.cells[k])] for own in by_axis]
    rivals = [own if plain[0] and plain[1] else every for own, every in zip(plain, by_axis)]
    return [columns for columns in rivals if columns]


def _columns(
    sheet: Sheet, header: CellRow | None, rows: list[CellRow]
) -> tuple[int | None, list[int]]:
    """The column of names, and those of the axes."""
    filled, titles = rows[0].filled, header.cells if header else []
    if header and len(_axes(header)) > 1:  # the first row's name may be missing
        filled = sorted({k for row in rows for k in row.filled if k < len(rows[0].cells)})
    if any(re.match("lat|lon|lng", title, re.IGNORECASE) for title in titles):
        sheet.fail(header, "degrees of latitude and longitude are no lengths; give x and y")
    if header and len(axes := _axes(header)) > 1:
        if len(rivals := max(_axis_columns(header), key=len)) > 1:
            shown = listed([titles[k] for k in rivals])
            sheet.fail(header, f"{shown} could each be a coordinate; head the right ones x and y")
        others = [k for k in filled if k not in axes]
        worded = [k for k in others if not is_number(rows[0].cells[k])]
        if floors := [
            t for t in titles if len(axes) < 3 and re.match("floor|level|storey", t, re.I)
        ]:
            sheet.fail(header, f"how far apart is one {floors[0]!r} from the next? Give it as z")
        distinct = [
            k
            for k in worded + others
            if len({tuple(r.cells[k : k + 1]) for r in rows}) == len(rows)
        ]
        first = [k for k in others if k < min(axes)]
        best = [k for k in distinct if k in first] or distinct[: bool(worded)] or worded or first
        return next(iter(best), None), axes
    if len(filled) == 2:
        return None, filled
    axes = [k for k in filled[1:] if is_number(rows[0].cells[k])]
    if len(axes) == 2 or (
        len(axes) == 3 and (not header or _HEIGHT.match([*titles, *[""] * axes[2]][axes[2]]))
    ):
        return filled[0], axes
    sheet.fail(header or rows[0], "which columns are the coordinates? Head them x, y and perhaps z")

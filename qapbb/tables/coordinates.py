"""Locations as points: a name, x, y and perhaps z. Under those headings, in any order.

room,x,y
Dock,0,0
Hall,12.5,4
"""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from qapbb.arrays import Floats
from qapbb.errors import InputError
from qapbb.tables.cells import CellRow, is_number, is_rule
from qapbb.tables.matrices import largest_size, size_limit
from qapbb.tables.names import TOTALS, as_shown, listed, sounds_like_total
from qapbb.tables.numbers import Number
from qapbb.tables.sheet import Sheet, Table, lines_text, whole_multiples
from qapbb.tables.units import conversions, is_length, row_factors, unit_in

METRICS = ("manhattan", "euclidean")
_AXIS = re.compile(r"(?:^|[\W_])([xyz])(?:$|[\W_]|coord|pos)", re.IGNORECASE)
_PLAIN_AXIS = re.compile(r"[xyz](?:\s*[(\[].*|[\s_-]*(?:coord|pos).*)?", re.IGNORECASE)
_FLOOR = re.compile(
    r"(?:floor|level|storey|[e\u00e9]tage|geschoss|ebene|piano)(?! ?(?:area|space))", re.I
)
_HEIGHT = re.compile(r"height|elevation|altitude|h\u00f6he", re.IGNORECASE)


def distances_of(points: Floats, metric: str) -> Floats:
    if metric not in METRICS:
        raise InputError(f"metric must be {' or '.join(METRICS)}, not {metric!r}")
    power = 1 + METRICS.index(metric)
    return sum(np.abs(axis[:, None] - axis) ** power for axis in points.T) ** (1 / power)  # type: ignore[return-value]


def read_coordinates(sheet: Sheet, metric: str | None) -> Table:
    """Without a `metric` they are for drawing only, and a floor's number will do for z."""
    rows = [row for row in sheet.rows if sum(map(is_number, row.cells)) > 1 and not is_rule(row)]
    if not rows:
        sheet.fail(None, "expected the columns name, x and y, but no row has two numbers")
    if sheet.rows[0].texts == [str(len(rows))]:
        sheet.rows = sheet.rows[1:]
        sheet.left_out.append("the count on the first line")
    above = [row for row in sheet.rows if row.line < rows[0].line and _is_heading(row)]
    header = next((row for row in above if len(_axes(row)) > 1), above[-1] if above else None)
    name, axes = _columns(sheet, header, rows)
    titles = header.cells if header else []
    floors = [k for k, title in enumerate(titles) if _FLOOR.match(title) and k not in (name, *axes)]
    storeys = floors[:1]
    floors = [k for k in floors if len(axes) < 3 and len({row.cell(k) for row in rows}) > 1]
    if metric and (
        sure := [titles[k] for k in floors if re.match("floor|level|storey", titles[k], re.I)]
    ):
        sheet.fail(header, f"how far apart is one {sure[0]!r} from the next? Give it as z")
    if metric and floors:
        sheet.notes.append(f"{titles[floors[0]]!r} is left out; to count the floors, give z")
    every = sheet.filled_down(sheet.rows, [*axes, *floors])
    every = [row.padded((name or 0) + 1) for row in every]
    units = _units(header, every, rows[0], axes)
    rows = [row for row in every if _is_location(row, header, rows, name, axes)]
    for row in rows:
        if not all(is_number(row.cells[k]) for k in axes):
            sheet.fail(row, "a coordinate is missing or no number")
        if header and any(map(is_number, row.cells[len(header.cells) :])):
            sheet.fail(row, "more cells than the header has; is a comma in a name or a number?")
    if len(rows) > largest_size():
        sheet.fail(None, f"{len(rows):,} locations are past the limit of {size_limit()}")
    names = None if name is None else _names(sheet, rows, name)
    number = sheet.number_reader(row.cells[k] for row in rows for k in axes)
    if (
        len(units) > 2
        and len({row.cells[axes[2]] for row in rows}) == 1
        and not is_length(units[2])
    ):
        units[2] = units[0]
    factors: Sequence[Number] = conversions(sheet, units) if len(set(units)) > 1 else (1, 1, 1)
    sheet.unit = sheet.unit or units[0]
    by_row: Sequence[Number] = row_factors(sheet, titles, rows) or [1] * len(rows)
    lengths = [
        (number(row.cells[k], row) or 0) * factor * own
        for row, own in zip(rows, by_row)
        for k, factor in zip(axes, factors)
    ]
    points, factor = whole_multiples(lengths)
    points = points.reshape(len(rows), -1)
    if _ends_in_total(sheet, rows[-1], points, names):
        rows, points, names = rows[:-1], points[:-1], names and names[:-1]
    if floors and not metric:
        levels = {
            level: k
            for k, level in enumerate(sorted({row.cells[floors[0]] for row in rows}, key=_rank))
        }
        points, axes = (
            np.c_[points, [factor * levels[r.cells[floors[0]]] for r in rows]],
            [*axes, floors[0]],
        )
    unused = [k for k, title in enumerate(titles) if title and k not in (name, *axes)]
    _note_shared_places(sheet, rows, points, {k: titles[k] for k in unused})
    used = {row.line for row in [*rows, header or rows[0]]}
    sheet.leave_out([row for row in sheet.rows if row.line not in used])
    sheet.leave_out_columns(titles[k] for k in unused)
    kind = f"{len(rows):,} points in {len(axes)} dimensions, "
    kind += f"with {metric} distances" if metric else "for drawing"
    distances = distances_of(points, metric) / factor if metric else np.zeros((0, 0))
    points = points / factor
    return Table(
        kind, distances, names, points, floors=_floors(sheet, rows, points, titles, storeys)
    )


def _floors(
    sheet: Sheet, rows: list[CellRow], points: Floats, titles: list[str], columns: list[int]
) -> list[str] | None:
    """From the column of floors, or else by the height."""
    if points.shape[1] < 3:
        return None
    heights = [f"z = {z:.10g} {sheet.unit}".strip() for z in points[:, 2].tolist()]
    cells = [row.cell(k) for k in columns for row in rows]
    names = dict(zip(heights, cells))
    if not all(names.values()) or [names.get(height) for height in heights] != cells:
        return heights
    return [f"{titles[columns[0]]} {cell}" if is_number(cell) else cell for cell in cells]


def _names(sheet: Sheet, rows: list[CellRow], column: int) -> list[str]:
    shown = as_shown(cells := [row.cells[column] for row in rows])
    counts = Counter(cells)
    for row, cell in zip(rows, cells):
        if counts[cell] != 1 or not cell:
            sheet.fail(row, f"the name {cell!r} is empty, or appears twice")
    return [shown.get(cell, cell) for cell in cells]


def _units(
    header: CellRow | None, rows: list[CellRow], first: CellRow, axes: list[int]
) -> list[str]:
    """In the headings, or in a row under them. An axis without one has that of the others."""
    under = [row for row in rows if header and header.line < row.line < first.line][:1]
    units = [unit_in(header.cell(k)) if header else "" for k in axes]
    units = [
        own or "".join(row.cell(k).strip("([-])") for row in under) for own, k in zip(units, axes)
    ]
    return [unit or max(units) for unit in units] if any(map(is_length, units)) else [""]


def _rank(floor: str) -> tuple[float, str]:
    """A floor without a number, such as "Ground", comes before the first."""
    digits = re.search(r"-?\d{1,9}", floor)
    return int(digits[0]) if digits else -0.5, floor


def _note_shared_places(
    sheet: Sheet, rows: list[CellRow], points: Floats, unused: dict[int, str]
) -> None:
    _, place, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    if shared := [(row, k) for row, k in zip(rows, place.ravel()) if counts[k] > 1]:
        parting = [
            title
            for column, title in unused.items()
            if len({(k, row.cell(column)) for row, k in shared}) > len({k for _, k in shared})
        ]
        advice = (
            f"{listed(parting)} is left out; if it is a height, head it z"
            if parting
            else "is z missing?"
        )
        lines = lines_text([row for row, _ in shared])
        sheet.notes.append(f"{lines} share their places with other points; {advice}")


def _is_heading(row: CellRow) -> bool:
    return len(row.filled) > 1 and not is_rule(row) and not any(map(is_number, row.cells))


def _is_location(
    row: CellRow, header: CellRow | None, complete: list[CellRow], name: int | None, axes: list[int]
) -> bool:
    """One whose numbers are missing must not pass for a title, a note or a row of units."""
    if not any(map(str.strip, row.cells)) or (header and row.line <= header.line):
        return False
    if sounds_like_total(row.texts[0]) and not any(row.cells[k] for k in axes):
        return False
    if row.line >= complete[0].line:
        return row.line <= complete[-1].line or len(row.filled) > 1
    if is_rule(row):
        return name is None and header is None
    named = name is not None and bool(row.cells[name]) and row.cells[name][0] not in "-(["
    return any(is_number(row.cells[k]) for k in axes) or (named and header is not None)


def _ends_in_total(sheet: Sheet, last: CellRow, points: Floats, names: list[str] | None) -> bool:
    """Unlike a chart's, these sums can agree by chance, as in the corners of a square."""
    if names and len(names) > 2 and names[-1].casefold() in ("average", "mean"):
        return bool(np.allclose(points[-1], points[:-1].mean(0), 0.01))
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
        distinct = [
            k
            for k in worded + others
            if len({tuple(r.cells[k : k + 1]) for r in rows}) == len(rows)
        ]
        first = [k for k in others if k < min(axes)]
        best = [k for k in distinct if k in first] or distinct[: bool(worded)] or worded or first
        return next(iter(best), None), axes
    if len(filled) == 2 and not (header and _axes(header)):
        return None, filled
    axes = [k for k in filled[1:] if is_number(rows[0].cells[k])]
    if len(axes) == 2 or (
        len(axes) == 3 and (not header or _HEIGHT.match([*titles, *[""] * axes[2]][axes[2]]))
    ):
        return filled[0], axes
    sheet.fail(header or rows[0], "which columns are the coordinates? Head them x, y and perhaps z")

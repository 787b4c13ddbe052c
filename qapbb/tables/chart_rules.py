"""The rules for from-to charts that files and DataFrames share: names, totals and blank cells."""

import difflib
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qapbb.arrays import Floats, Mask, Matrix
from qapbb.errors import InputError
from qapbb.tables.names import TOTALS, listed, positions, sounds_like_total
from qapbb.tables.side_lines import main_lines

NO_VALUE = re.compile(
    r"x{1,3}|#?n[/.]?a\.?|null|none|\+?inf(?:inity)?|(?-i:M)|big.?m|[\u00d7\u221e*/\\.]|-+",
    re.I,
)
Note = Callable[[str], None]


@dataclass
class Chart:
    values: Matrix  # zero where `blank`
    blank: Mask
    rows: list[Any] | None = None  # their names
    columns: list[Any] | None = None

    @property
    def names(self) -> list[Any] | None:
        return self.rows or self.columns

    def take(self, rows: Sequence[int], columns: Sequence[int]) -> "Chart":
        cells = np.ix_(rows, columns)
        row_names = self.rows and [self.rows[k] for k in rows]
        column_names = self.columns and [self.columns[k] for k in columns]
        return Chart(self.values[cells], self.blank[cells], row_names, column_names)


def squared(chart: Chart, note: Note, complete: bool, doors: Collection[Any] = ()) -> Chart:
    """Without its totals, and with one row and one column for each name, in one order.

    A source may lack its column and a sink its row. If it has to be `complete`, only `doors` may,
    or one way in and one way out.
    """
    chart = without_totals(main_lines(chart, note), note)
    height, width = chart.values.shape
    if not (chart.rows and chart.columns):
        if height != width:
            raise InputError(f"the table has {height} rows, but it has {width} columns")
        return chart
    found = positions(chart.columns, chart.rows)
    sources = [name for name, k in zip(chart.rows, found) if k is None]
    sinks = sorted(set(range(width)) - set(found))
    for name in (*sources, *(chart.columns[k] for k in sinks)):
        _is_total(name, 0, True)
    strays = [*sources, *(chart.columns[k] for k in sinks)]
    through = len(sources) == len(sinks) == 1 and chart.values[found.index(None), sinks[0]] > 0
    through = through and not any(str(name).isdecimal() for name in strays)  # 0 to 4 and 1 to 5
    complete_here = complete and not (height > 2 and (through or set(strays) <= set(doors)))
    _check_strays(sources, strays[len(sources) :], height, complete_here)
    for names, lack, role in (
        (sources, "column", "sends"), ([chart.columns[k] for k in sinks], "row", "receives"),
    ):  # fmt: skip
        if names:
            meaning = "its distances hold both ways" if complete else f"it only {role}"
            note(f"{listed(names)}: no {lack} of that name, so {meaning}")
    margins = (0, len(sinks)), (0, 1)
    values, blank = (
        np.pad(chart.values, margins),
        np.pad(chart.blank, margins, constant_values=True),
    )
    order = [width if k is None else k for k in found] + sinks
    names = chart.rows + [chart.columns[k] for k in sinks]
    values, blank = values[:, order], blank[:, order]
    if complete and strays:
        lacking = np.equal(order, width) | (np.arange(len(names)) >= height)[:, None]
        values, blank = np.where(lacking, values.T, values), np.where(lacking, blank.T, blank)
    return Chart(values, blank, names, names)


def _check_strays(sources: list[Any], sinks: list[Any], height: int, complete: bool) -> None:
    for source in sources:
        for sink in sinks:
            one, other = str(source).casefold(), str(sink).casefold()
            numbered = re.findall(r"\d+|\b\w$", one) != re.findall(r"\d+|\b\w$", other)
            typo = not numbered and difflib.SequenceMatcher(None, one, other).ratio() >= 0.8
            if typo or complete or 2 * len(sources) > height + 1 or len(sources) == height:
                raise InputError(f"no column is named {source!r}, but one is named {sink!r}")
    if complete and (sources or sinks):
        raise InputError(f"no {'column' if sources else 'row'} is named {(sources or sinks)[0]!r}")


def without_totals(chart: Chart, note: Note) -> Chart:
    """A line is known as a total by its numbers, and a first or last one as a mean too."""
    trimmed = _without_outer_totals(_with_sums_last(chart), note)
    return chart if trimmed.values.shape == chart.values.shape else trimmed


def _with_sums_last(chart: Chart) -> Chart:
    """Sorting by name moves a total into the middle. Without names that cannot be told."""
    if not (chart.rows and chart.columns) or min(chart.values.shape) < 3:
        return chart
    values, orders = chart.values.astype(float), []
    for lines in (values.T, values):
        sums = np.isclose(2 * lines, lines.sum(1, keepdims=True), 1e-3, 0).all(0)
        telling = sums.sum() == 1 and (np.count_nonzero(lines, axis=1) > 2).sum() > 1
        orders.append(np.argsort(sums & telling, kind="stable").tolist())
    return chart.take(*orders)


def _without_outer_totals(chart: Chart, note: Note) -> Chart:
    unchanged: set[int] = set()  # the ends that have been looked at since the last change
    for end in (-1, 0, -1):
        if end in unchanged:
            break
        unchanged.add(end)
        height, width = chart.values.shape
        if min(height, width) < 2 or max(height, width) < 3:
            break
        rows, columns = list(range(height)), list(range(width))
        drop_row, drop_column = _totals_at(chart, end, note)
        for drop, lines, names, side in (
            (drop_row, rows, chart.rows, "row"), (drop_column, columns, chart.columns, "column"),
        ):  # fmt: skip
            if drop:
                name = repr(names[end]) if names else "that is " + ("last" if end else "first")
                note(f"the {side} {name} sums up the others, and is left out")
                del lines[end]
        if drop_row or drop_column:
            chart, unchanged = chart.take(rows, columns), set()
    return chart


def _totals_at(chart: Chart, end: int, note: Note) -> tuple[bool, bool]:
    values = chart.values.astype(float)
    values = values if end else values[::-1, ::-1]
    corner, body = values[-1, -1], values[:-1, :-1]
    row, column = _fit(body.T, values[-1, :-1]), _fit(body, values[:-1, -1])
    if chart.rows and chart.columns:
        own_row, own_column = chart.rows[end], chart.columns[end]
        lone_row = positions(chart.columns, [own_row]) == [None]
        lone_column = positions(chart.rows, [own_column]) == [None]
        if lone_row and lone_column and row == column == 1:
            return True, True
        if lone_row or lone_column:
            row = _fit(values[:-1].T, values[-1]) if lone_row else 0.0
            column = _fit(values[:, :-1], values[:, -1]) if lone_column else 0.0
            return _is_total(own_row, row, lone_row), _is_total(own_column, column, lone_column)
    elif len(values) != values.shape[1]:  # one line too many
        tall = values if len(values) < values.shape[1] else values.T
        fits = len(tall) + 1 == tall.shape[1] and _fit(tall[:, :-1], tall[:, -1]) == 1
        return fits and tall is not values, fits and tall is values
    name = chart.names[end] if chart.names else None
    if str(name).casefold() in TOTALS and end:
        return (_is_total(name, column, True),) * 2
    grand = corner != 0 and bool(np.isclose(corner, body.sum() * np.array([1, 2]), 1e-3).any())
    telling = len(body) > 2 and np.count_nonzero(body, axis=1).max() > 1
    if row == column == 1 and (grand or (telling and chart.blank[end, end] and name is not None)):
        return True, True
    if telling and name is not None and min(row, column) >= 0.6:
        if grand or corner > body.max():
            return (_is_total(name, 0.6, True),) * 2
        if row == column == 1:
            note(f"{name!r} looks like a total, but is kept; if it is one, clear its corner cell")
    return False, False


def _is_total(name: Any, fit: float, suspect: bool) -> bool:
    if suspect and fit < 1 and (fit >= 0.6 or sounds_like_total(name)):
        raise InputError(
            f"{name!r} is not the sum of the others throughout; delete the totals, or rename them "
            "if they are a facility or location"
        )
    return fit == 1


def _fit(parts: Floats, totals: Floats) -> float:
    """The share of the lines, of those that are not all zero, whose total is their sum or mean."""
    sums, used = parts.sum(1), parts.any(1) | (totals != 0)
    if used.sum() < 2 and not (np.count_nonzero(parts, axis=1) > 1).any():
        return float(used.any() and bool(np.allclose(sums, totals)))
    exact = np.isclose(totals, sums, 1e-3)[used].mean()
    mean = len(parts) > 2 and np.isclose(totals, sums / parts.shape[1], 1e-2, 0.006)[used].all()
    # A few lines of single terms agree by chance, so they say nothing unless all do.
    return 1.0 if mean else float(exact) if exact == 1 or used.sum() > 3 else 0.0


def complete_distances(chart: Chart, note: Note) -> Matrix:
    """A table that is blank on one side of its diagonal is mirrored."""
    values, size = chart.values, len(chart.values)
    below = np.tri(size, k=-1, dtype=bool)
    mirrored = chart.blank[below].all() or chart.blank.T[below].all()
    lacking = chart.blank & (chart.blank.T | (not mirrored)) & (below | below.T)
    if lacking.any():
        row, column = np.argwhere(lacking)[0].tolist()
        raise BlankDistanceError(row, column)
    if mirrored and size > 1:
        note("it is filled in on one side of its diagonal; distances hold both ways")
        return np.where(chart.blank, values.T, values)
    if is_one_sided(values):
        note("it is zero on one side of its diagonal; leave that empty to mirror it")
    return values


class BlankDistanceError(InputError):
    def __init__(self, row: int, column: int) -> None:
        super().__init__(
            f"the distance in column {column + 1} is empty; fill in the whole table, or just one "
            "side of its diagonal"
        )
        self.row = row


def is_one_sided(values: Matrix) -> bool:
    return bool(np.tril(values, -1).any()) != bool(np.triu(values, 1).any())

"""Finds the table in a sheet: past titles and padding, with or without names on two sides."""

from dataclasses import dataclass
from typing import NoReturn

from qapbb.errors import InputError
from qapbb.tables.cells import MARKED, CellRow, is_number, is_rule
from qapbb.tables.numbers import shorten


@dataclass
class Layout:
    rows: list[CellRow]  # the numbers alone, all rows of one length
    row_names: list[str] | None
    column_names: list[str] | None
    header_line: int = 0


def name_key(name: str) -> str:
    return name.casefold()


def find_table(rows: list[CellRow], name: str, shape: tuple[int, int] | None) -> Layout:
    """`shape` is that of a table of linear costs. Without it the table is square."""
    return _Finder(name, shape).find(rows)


def _is_data(row: CellRow) -> bool:
    """Mostly numbers, after a name perhaps."""
    cells = [row.cells[k] for k in row.filled]
    cells = cells if cells and is_number(cells[0]) else cells[1:]
    return 2 * sum(map(is_number, cells)) > len(cells)


def _is_words(row: CellRow) -> bool:
    return bool(row.filled) and not any(map(is_number, row.cells))


def _is_named(row: CellRow) -> bool:
    return bool(row.filled) and not is_number(row.cells[row.filled[0]])


def _column(rows: list[CellRow], k: int) -> list[str]:
    return [row.cell(k) for row in rows]


def _heads_with_numbers(rows: list[CellRow]) -> bool:
    """Whether distinct whole numbers stand above a square that has nothing on its diagonal."""
    top, *body = [row for row in rows if _is_data(row)] or [CellRow(0, [])]
    names = [top.cells[k] for k in top.filled]
    if not (len(set(names)) == len(names) == len(body) > 1 and all(map(str.isdecimal, names))):
        return False
    diagonal = [row.cell(k) for row, k in zip(body, top.filled)]
    counts = names in ([str(k + first) for k in range(len(names))] for first in (0, 1))
    return counts or not any(cell.strip("0.,-") and cell[0] != MARKED for cell in diagonal)


class _Finder:
    def __init__(self, name: str, shape: tuple[int, int] | None) -> None:
        self.name, self.shape = name, shape

    def fail(self, row: CellRow, cause: str) -> NoReturn:
        raise InputError(f"{self.name}, line {row.line}: {cause}")

    def find(self, rows: list[CellRow]) -> Layout:
        if not rows:
            raise InputError(f"{self.name}: the file holds no table")
        first = next((k for k, row in enumerate(rows) if _is_data(row)), len(rows))
        right = max((row.filled[-1] for row in rows[first:] if _is_data(row)), default=1)
        headers = [
            k for k in range(first) if len(rows[k].filled) > 1 and rows[k].filled[-1] >= right - 1
        ]
        if headers and rows[-1] is not rows[headers[0]]:
            return self._under_header(rows[headers[-1]], rows[headers[-1] + 1 :])
        if first == len(rows) and any(row.filled for row in rows):
            self.fail(rows[0], "expected a table of numbers, but there are only words")
        if first < len(rows) and self._numbers_are_names(rows[first], rows[first + 1 :]):
            return self._under_header(rows[first], rows[first + 1 :], named=True)
        if not self.shape and _heads_with_numbers(rows[first:]):
            top, *body = (row for row in rows[first:] if _is_data(row))
            names = [top.cells[k] for k in top.filled]
            return Layout(self._cut(body, top.filled[0], len(names)), None, names, top.line)
        return self._without_header(rows, first if first < len(rows) else 0)

    def _numbers_are_names(self, top: CellRow, below: list[CellRow]) -> bool:
        """Whether a first row of numbers, such as room numbers, is a header."""
        below = [row for row in below if row.filled]
        if not below:
            return False
        left = min(row.filled[0] for row in below)
        below = [row for row in below if is_number(row.cells[row.filled[0]]) or _is_data(row)]
        corner, across = top.cell(left), [cell for cell in top.cells[left + 1 :] if cell]
        down = _column(below, left)
        if is_number(corner) or len(set(across)) < len(across) or top.filled[0] < left:
            return False
        if self.shape:
            return (len(down), len(across)) == self.shape and all(down)
        if sorted(across) != sorted(down):  # a source may lack its column, and a sink its row
            numbers = [cell for cell in down if cell.isdecimal()]
            shared = 2 * len(set(across) & set(numbers)) >= max(len(across), len(down))
            counting = all(
                side == sorted(set(side), key=lambda c: (len(c), c)) for side in (across, numbers)
            )
            own_cells = [
                row.cell(top.cells.index(name)) for row, name in zip(below, down) if name in across
            ]
            hollow = not any(cell.strip("0.,-") and cell[0] != MARKED for cell in own_cells)
            return shared and (
                bool(corner) or (counting and hollow and any(_column(below[:1], left + 1)))
            )
        diagonal = [row.cell(left + 1 + k) for k, row in enumerate(below)]
        if corner or any(diagonal):
            return True
        # A symmetric table with an empty diagonal also repeats its first row as its first column.
        if all(map(str.isdecimal, across)) and across == sorted(across, key=int):
            self.fail(
                top,
                "these could be names or numbers; put a word in the top left cell if they are "
                "names, or a 0 if not",
            )
        return False

    def _under_header(self, header: CellRow, below: list[CellRow], named: bool = False) -> Layout:
        if below and is_rule(below[0]) and all(_is_named(row) for row in below[1:3]):
            below = below[1:]
        filled = [row for row in below if row.filled]
        left = min((row.filled[0] for row in filled), default=0)
        named |= any(_is_data(row) and not is_number(row.cells[row.filled[0]]) for row in filled)
        named |= bool(filled) and not any(map(_is_data, filled))
        # Row names that are numbers show as a column under an empty or surplus header cell.
        count = self.shape[1] if self.shape else sum(map(_is_data, filled))
        numbered = all(row.filled[0] == left for row in filled if _is_data(row))
        named |= numbered and (header.filled[0] == left + 1 or header.filled[-1] - left == count)
        start = left + 1 if named else header.filled[0]
        names = header.cells[start : header.filled[-1] + 1]
        widest = max((len(row.cells) for row in filled), default=0)
        if (
            named
            and header.filled[0] == left
            and len(header.cells) == widest - 1
            and len(names) == (self.shape[1] if self.shape else len(filled)) - 1
        ):
            names = header.cells[left : header.filled[-1] + 1]  # no corner cell, as R writes it
        self._check_names(names, [header] * len(names), "column")
        height = self.shape[0] if self.shape else len(names)
        if named and not self.shape:  # the rows need not be as many as the columns
            known = set(map(name_key, names))
            filled = [
                r for r in filled if not _is_words(r) or name_key(r.cells[r.filled[0]]) in known
            ]
            height = len(filled) or height
        body = self._fit(filled if named else below, height, header)
        row_names = _column(body, left) if named else None
        if row_names:
            self._check_names(row_names, body, "row")
        return Layout(self._cut(body, start, len(names)), row_names, names, header.line)

    def _without_header(self, rows: list[CellRow], first: int) -> Layout:
        data = [row for row in rows if _is_data(row)] or rows
        left = min((row.filled[0] for row in data if row.filled), default=0)
        named = any(row.filled and not is_number(row.cells[row.filled[0]]) for row in data)
        start, top = (left + 1 if named else 0), data[0]
        width = max(len(row.cells) for row in data) - start
        used = (
            max((row.filled[-1] + 1 for row in data if row.filled), default=start + width) - start
        )
        if named:
            rows = [row for row in rows if row.filled]
            first = rows.index(top)
            # A name without numbers is a title, unless the table needs it to be complete.
            alike = sum(len(row.cells) == len(top.cells) for row in rows)
            needed = self.shape[0] if self.shape else width if alike >= width else used
            lacking = needed - len(rows[first:])
            rows = rows[max(first - max(lacking, 0), 0) :]
        else:
            rows = rows[max((k + 1 for k in range(first) if rows[k].filled), default=0) :]
            if self._is_padded_block(data, left, used):
                rows, start, width, used = data, left, used - left, used - left
        height, width = self.shape or (min(max(len(rows), used), width),) * 2
        body = self._fit(rows, height, top)
        row_names = _column(body, left) if named else None
        if row_names:
            self._check_names(row_names, body, "row")
        return Layout(self._cut(body, start, width), row_names, None)

    def _is_padded_block(self, data: list[CellRow], left: int, right: int) -> bool:
        """Whether empty rows and columns are margins, rather than facilities without flow."""
        if any(row.filled != list(range(left, right)) for row in data):
            return False
        if self.shape:
            return (len(data), right - left) == self.shape
        square = len(data) == right - left
        return square and not any(row.cells[left + k].strip("0.,-") for k, row in enumerate(data))

    def _fit(self, rows: list[CellRow], height: int, top: CellRow) -> list[CellRow]:
        """`height` rows: notes below go, and empty rows if it is clear which ones are padding."""
        rows = list(rows)
        while len(rows) > height and (_is_words(rows[-1]) or not rows[-1].filled):
            if sum(bool(row.filled) and not _is_words(row) for row in rows) == height:
                rows = [row for row in rows if row.filled and not _is_words(row)]
            elif not rows[0].filled:
                self.fail(
                    rows[0], "is this empty row part of the table? Fill it with 0, or delete it"
                )
            else:
                rows.pop()
        if len(rows) > height == sum(bool(row.filled) for row in rows):
            rows = [row for row in rows if row.filled]
        if len(rows) != height:
            where = rows[min(height, len(rows) - 1)] if rows else top
            expected = (
                f"there are {height} facilities" if self.shape else f"it has {height} columns"
            )
            self.fail(where, f"the table has {len(rows)} rows, but {expected}")
        return rows

    def _cut(self, rows: list[CellRow], start: int, width: int) -> list[CellRow]:
        lengths = [max(len(row.cells) - start, 0) for row in rows]
        triangle = not self.shape and lengths in [list(range(k, k + width)) for k in (0, 1)]
        for row, length in zip(rows, lengths):
            outside = [k for k in row.filled if k >= start + width or (k < start - 1)]
            if outside:
                self.fail(
                    row,
                    f"{shorten(row.cells[outside[0]])} lies outside the table's {width} columns",
                )
            if length < width and not triangle:
                self.fail(row, f"{length} cells, where the table has {width} columns")
        return [CellRow(row.line, (row.cells[start:] + [""] * width)[:width]) for row in rows]

    def _check_names(self, names: list[str], rows: list[CellRow], side: str) -> None:
        seen = set()
        for name, row in zip(names, rows):
            if not name:
                self.fail(row, f"a {side} has no name")
            if name in seen:
                self.fail(row, f"two {side}s are named {shorten(name)}")
            seen.add(name)

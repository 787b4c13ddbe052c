"""The cells of one table, and the account that a reading gives of them."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, NoReturn

import numpy as np

from qapbb.arrays import Floats, Matrix
from qapbb.errors import InputError
from qapbb.tables.areas import Area, letters
from qapbb.tables.cells import CellRow, cell_number, counts_up, decimal_mark, has_value, is_number
from qapbb.tables.names import sounds_like_total
from qapbb.tables.numbers import Number
from qapbb.tables.side_lines import describes_a_line

NumberReader = Callable[[str, CellRow], Number | None]
_DITTOS = {*'"\u201c\u201d\u201e\u2033\u3003', '""', "''", '-"-', "ditto", "dito", "do.", "idem"}


class UnexplainedError(InputError):
    """A reading would leave out cells that hold data."""


@dataclass
class Sheet:
    name: str  # to which a range may be added, unless it is `ranged`
    rows: list[CellRow]
    separator: str = ","
    legacy: bool = False  # whether its text is not Unicode
    ranged: bool = False  # whether the user has said where the table lies
    columns: Sequence[int] = range(2**31)  # where each of a row's cells stands in the file
    merged: Sequence[Area] = ()
    has_hidden: bool = False  # so its totals may count other cells than are read
    unit: str = ""  # of its numbers, or the heading above them
    notes: list[str] = field(default_factory=list)  # on readings that the user should check
    left_out: list[str] = field(default_factory=list)

    def fork(self, rows: list[CellRow] | None = None) -> "Sheet":
        """For a reading that may fail, or lose to another."""
        own = self.rows if rows is None else rows
        return replace(self, rows=own, notes=self.notes.copy(), left_out=self.left_out.copy())

    def letter(self, k: int) -> str:
        return letters(self.columns[k])

    def area(self, rows: list[CellRow]) -> Area:
        """Around their filled cells."""
        ends = [(row.line, row.filled) for row in rows if any(row.cells)]
        left, right = min(own[0] for _, own in ends), max(own[-1] for _, own in ends)
        return Area(ends[0][0], ends[-1][0], self.columns[left], self.columns[right])

    def fail(self, row: CellRow | None, cause: object, kind: type = InputError) -> NoReturn:
        raise kind(
            f"{self.name}{f', line {row.line}' if row and row.line else ''}: {cause}"
        ) from None

    def number_reader(self, cells: Iterable[str]) -> NumberReader:
        """For these cells, which together show the decimal mark. An empty one gives None."""
        mark, known = decimal_mark(set(cells)), dict[str, Number | None]()

        def number(cell: str, row: CellRow) -> Number | None:
            if cell not in known:
                try:
                    known[cell] = cell_number(cell, mark, self.separator)
                except InputError as error:
                    self.fail(row, error)
            return known[cell]

        return number

    def filled_down(self, rows: list[CellRow], columns: Sequence[int]) -> list[CellRow]:
        """With what a ditto mark or a merged cell stands for, in these columns."""
        width = max(columns) + 1
        rows = [row if len(row.cells) >= width else row.padded(width) for row in rows]
        for k in columns:
            areas = (area for area in self.merged if area.left == self.columns[k])
            covered = {line: a.top for a in areas for line in range(a.top + 1, a.bottom + 1)}
            cells = {row.cells[k] for row in rows}
            dittos = {cell for cell in cells if cell.casefold() in _DITTOS}
            are_keys = len(cells) > 20 or any(map(str.islower, cells))
            if are_keys and all(len(cell) < 2 for cell in cells):
                dittos = set()
            last = CellRow(0, [])
            for at, row in enumerate(rows if dittos or covered else ()):
                inside = not row.cells[k] and last.line >= covered.get(row.line, row.line)
                if last.line and (inside or row.cells[k] in dittos):
                    rows[at] = row.changed({k: last.cells[k]}) if any(row.cells) else row
                elif row.cells[k]:
                    last = row
        return rows

    def filled_across(self, rows: list[CellRow]) -> list[CellRow]:
        """With a merged cell's text in each of its columns."""
        spans = [area for area in self.merged if area.right > area.left]
        by_line = {row.line: row for row in rows}
        for area in (own for own in spans if own.top in by_line and own.left in self.columns):
            row, first = by_line[area.top], self.columns.index(area.left)
            covered = range(first + 1, first + 1 + min(area.right - area.left, 10_000))
            if is_number(text := row.cell(first)) or len(text) == 1:
                by_line[area.top] = row.changed(dict.fromkeys(covered, text))
        return list(by_line.values()) if spans else rows

    def leave_out(self, rows: list[CellRow], names: Collection[str] = ()) -> None:
        """Titles, remarks and totals. Anything else shows that the reading is wrong."""
        known = {name for name in names if not has_value(name)}
        data = [row for row in rows if _holds_data(row, known, row is self.rows[0])]
        # One name with two numbers may be a label, but several such rows are a table.
        likely = [row for row in rows if row.texts and _holds_data(row, {row.texts[0]}, True)]
        if data := data or likely * (len(likely) > 1):
            cause = f"{lines_text(data)} would be left out, though there are data"
            self.fail(None, cause, UnexplainedError)
        if rows := [row for row in rows if any(row.cells)]:
            self.left_out.append(lines_text(rows))

    def leave_out_columns(self, titles: Iterable[str]) -> None:
        self.left_out += [f"the column {title!r}" for title in titles if title.strip()]


class Table(NamedTuple):
    """What a sheet turned out to hold."""

    kind: str  # with its size, for the user
    matrix: Matrix
    names: list[str] | None
    points: Floats | None = None  # of the locations, where they are known
    is_certain: bool = False  # whether it shows its kind, as a chart does by repeating its names
    floors: list[str] | None = None  # the name of each point's


def _holds_data(row: CellRow, names: set[str], is_first: bool) -> bool:
    texts = row.texts
    numbers = list(filter(has_value, texts))
    if not numbers or any(sounds_like_total(text) or describes_a_line(text) for text in texts[:2]):
        return False
    if len(numbers) > 2 and counts_up(numbers) and int(numbers[0].rstrip(".")) < 2:
        return False
    named, words = (
        sum(text in names for text in texts),
        sum(any(map(str.isalpha, t)) for t in texts),
    )
    if len(texts) < 3:  # a label with its value, or a table's size
        return len(numbers) == 2 and not is_first
    return named + len(numbers) > 2 and len(numbers) > words - named


def lines_text(rows: Sequence[CellRow]) -> str:
    lines = [str(row.line) for row in rows[:5]]
    more = f" and {len(rows) - 5:,} more" * (len(rows) > 5)
    return f"line{'s' * (len(rows) > 1)} {', '.join(lines)}{more}"


def whole_multiples(numbers: list[Number]) -> tuple[Floats, float]:
    """The numbers times a power of ten that makes them whole, so that their sums stay short."""
    places = max((-x.as_tuple().exponent for x in numbers if not isinstance(x, int)), default=0)  # type: ignore[operator]
    factor = 10**places if 0 < places <= 9 else 1
    return np.array([x * factor for x in numbers], np.float64), float(factor)

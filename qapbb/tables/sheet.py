"""A table's source, a CSV file or a workbook's sheet, as rows of cells."""

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

import numpy as np

from qapbb.arrays import Floats, Matrix
from qapbb.errors import InputError
from qapbb.files.reading import Source, decode_lines, is_legacy_text, label, read_bytes
from qapbb.tables.cells import CellRow, cell_number, decimal_mark, split_cells
from qapbb.tables.numbers import Number

_WITH_SHEET = re.compile(r"(.*\.xls[xm]):(.+)", re.IGNORECASE | re.DOTALL)
NumberReader = Callable[[str, CellRow], Number | None]


@dataclass
class Sheet:
    name: str
    rows: list[CellRow]
    separator: str = ","
    legacy: bool = False  # whether its text is not Unicode
    notes: list[str] = field(default_factory=list)  # on readings that the user should check
    left_out: list[str] = field(default_factory=list)

    def fail(self, row: CellRow | None, cause: object) -> NoReturn:
        raise InputError(f"{self.name}{f', line {row.line}' if row else ''}: {cause}") from None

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

    def leave_out(self, rows: list[CellRow]) -> None:
        if lines := [str(row.line) for row in rows if any(row.cells)]:
            shown = ", ".join(lines[:5]) + (f" and {len(lines) - 5} more" * (len(lines) > 5))
            self.left_out.append(f"line{'s' * (len(lines) > 1)} {shown}")


class Table(NamedTuple):
    """What a sheet turned out to hold."""

    kind: str  # with its size, for the user
    matrix: Matrix
    names: list[str] | None
    points: Floats | None = None  # of the locations, where they are known


def file_of(source: Source) -> tuple[Source, str | None]:
    """The path and the sheet of BOOK.xlsx:SHEET."""
    if isinstance(source, str | os.PathLike) and not os.path.exists(source):
        match = _WITH_SHEET.fullmatch(os.fspath(source))
        return (match[1], match[2]) if match else (source, None)
    return source, None


def read_sheet(source: Source) -> Sheet:
    path, title = file_of(source)
    return parse_sheet(read_bytes(path), label(path), title)


def parse_sheet(data: bytes, name: str, title: str | None = None) -> Sheet:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or encrypted workbook; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04") or title is not None:
        from qapbb.tables.workbook import sheet_rows

        rows, title = sheet_rows(data, name, title)
        return Sheet(f"{name}:{title}", rows)
    return Sheet(name, *split_cells(decode_lines(data, name), name), is_legacy_text(data))


def whole_multiples(numbers: list[Number]) -> tuple[Floats, float]:
    """The numbers times a power of ten that makes them whole, so that their sums stay short."""
    places = max((-x.as_tuple().exponent for x in numbers if not isinstance(x, int)), default=0)  # type: ignore[operator]
    factor = 10**places if 0 < places <= 9 else 1
    return np.array([x * factor for x in numbers], np.float64), float(factor)

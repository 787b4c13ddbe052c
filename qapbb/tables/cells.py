"""Rows of cells, and their numbers as any country's spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from qapbb.errors import InputError
from qapbb.tables.numbers import Number, parse_number, shorten

_DASHES = ("-", "\u2013", "\u2014")  # how accounting formats show a zero
_DATE = r"\d{1,4}\.\d\d?\.\d{1,4}$"
_NUMERIC = re.compile(rf"(?!{_DATE})[-+\u2212]?(?=[.,]?\d)[\d.,'\u2019\s]+(?:[eE][-+]?\d+)?")
_PLAIN_DECIMAL = re.compile(r"\d{1,20}\.\d{1,20}", re.ASCII)
_SPACED = re.compile(r"[-+\u2212]?\d{1,3}(?:['\u2019\s]\d{3})+(?:[.,]\d+)?")
_EITHER_WAY = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[-+\u2212]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{other}]\d+)?")
    for mark, other in (".,", ",.")
}
MARKED = "\0"  # before a word that stands in for a number


class CellRow(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[int]:
        return [k for k, cell in enumerate(self.cells) if cell]

    @property
    def texts(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def cell(self, k: int) -> str:
        return self.cells[k] if k < len(self.cells) else ""

    def padded(self, width: int) -> "CellRow":
        lacking = width - len(self.cells)
        return CellRow(self.line, self.cells + [""] * lacking) if lacking > 0 else self

    def changed(self, cells: dict[int, str]) -> "CellRow":
        """Readings share their rows, so none is changed in place."""
        own = self.padded(max(cells, default=0) + 1).cells
        return CellRow(self.line, [cells.get(k, cell) for k, cell in enumerate(own)])


def cleaned(cell: str) -> str:
    return cell if cell == " " else " ".join(unicodedata.normalize("NFC", cell).split())


def storable(name: str) -> str:
    """Without the characters that XML cannot hold."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", name)


def spelled(number: float) -> str:
    """As a cell, to a spreadsheet's 15 digits, and so that it cannot pass for thousands."""
    text = str(int(number)) if number.is_integer() and abs(number) < 2**60 else f"{number:.15g}"
    return text + "0" if _EITHER_WAY.fullmatch(text) else text


def is_number(cell: str) -> bool:
    """Whether the cell is meant as a number, in whatever convention."""
    return cell in _DASHES or cell[:1] == MARKED or bool(_NUMERIC.fullmatch(cell))


def has_value(cell: str) -> bool:
    """A number, and not a dash or a mark in its place."""
    return bool(_NUMERIC.fullmatch(cell))


def counts_up(cells: list[str]) -> bool:
    """As the numbers of rows do: 1, 2, 3 or 1., 2., 3."""
    numbers = [cell.rstrip(".)") for cell in cells]
    if len(numbers) < 2 or not all(cell.isdecimal() and len(cell) < 19 for cell in numbers):
        return False
    return all(int(cell) == int(numbers[0]) + k for k, cell in enumerate(numbers))


def is_rule(row: CellRow) -> bool:
    """Only dashes, as under a header: a ruled line, or the units of columns that have none."""
    return bool(row.filled) and not "".join(row.cells).strip("".join(_DASHES) + "=: ")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The table's decimal mark, or None if no cell gives it away."""
    marks = set()
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if last < 0 or (cell[last] in marks and cell.index(cell[last]) == last):
            continue
        if _NUMERIC.fullmatch(cell) and not _EITHER_WAY.fullmatch(cell):
            repeated = cell.count(cell[last]) > 1  # so it parts thousands
            marks.add({".": ",", ",": "."}[cell[last]] if repeated else cell[last])
    return marks.pop() if len(marks) == 1 else None


def cell_number(cell: str, mark: str | None, separator: str) -> Number | None:
    """None for an empty cell."""
    if cell.isascii() and cell.isdigit() and len(cell) < 19:
        return int(cell)
    if mark == "." and _PLAIN_DECIMAL.fullmatch(cell):
        return Decimal(cell)
    if not cell.strip() or cell in _DASHES:
        return None
    text = re.sub(r"['\u2019\s]", "", cell) if _SPACED.fullmatch(cell) else cell
    # A point is the decimal mark unless the file is of the kind that decimal commas bring.
    if mark is None and _EITHER_WAY.fullmatch(text) and ("," in text or separator == ";"):
        raise InputError(
            f"{shorten(cell)} could be a decimal or a thousand; save the table without thousands "
            "separators, and with other than three decimals"
        )
    for thousands, grouped in _GROUPED.items():
        if mark not in (None, thousands) and grouped.fullmatch(text):
            text = text.replace(thousands, "")
    number = parse_number(text.replace(",", "."))
    if number is None:
        raise InputError(f"{shorten(cell)} is not a number")
    return number

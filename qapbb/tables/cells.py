"""A CSV file as rows of cells, and their numbers as any country's spreadsheets write them."""

import csv
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from qapbb.errors import InputError
from qapbb.tables.matrices import largest_size, size_limit
from qapbb.tables.numbers import Number, parse_number, shorten

_DASHES = ("-", "\u2013", "\u2014")  # how accounting formats show a zero
_NUMERIC = re.compile(r"[-+\u2212]?(?=[.,]?\d)[\d.,'\u2019\s]+(?:[eE][-+]?\d+)?")
_PLAIN_DECIMAL = re.compile(r"\d{1,20}\.\d{1,20}", re.ASCII)
_SPACED = re.compile(r"[-+\u2212]?\d{1,3}(?:['\u2019\s]\d{3})+(?:[.,]\d+)?")
_EITHER_WAY = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[-+\u2212]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{other}]\d+)?")
    for mark, other in (".,", ",.")
}
_COMMENT = re.compile(r"\s*#(?![^,;\t]*[,;\t]\s*[^\s,;])")
_MARGIN = 100  # columns for notes
MARKED = "\0"  # before a word that stands in for a number


class CellRow(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[int]:
        return [k for k, cell in enumerate(self.cells) if cell]

    def cell(self, k: int) -> str:
        return self.cells[k] if k < len(self.cells) else ""


def split_cells(lines: list[str], name: str) -> tuple[list[CellRow], str]:
    """The rows that have any character, and the separator."""
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0].strip(" "), re.IGNORECASE)
    lines = ["" if "#" in line and _COMMENT.match(line) else line for line in lines]
    if declared:
        lines[0] = ""
    separator = declared[1] if declared else _separator(lines)
    if separator == " ":
        lines = [line.strip() for line in lines]
    else:  # a cell of one space may be a name, which the reader would skip
        mark = re.escape(separator)
        space, hint = re.compile(rf"(?<![^{mark}]) (?![^{mark}])"), f" {separator}"
        lines = [
            space.sub('" "', line)
            if (hint in line or line[-1:] == " ") and '"' not in line
            else line
            for line in lines
        ]
    _check_quotes(lines, separator, name)
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows, clean, widest = list[CellRow](), cache(cleaned), largest_size() + _MARGIN
    try:
        for cells in reader:
            if len(cells) > 1 or any(map(str.strip, cells)):
                rows.append(CellRow(reader.line_num, list(map(clean, cells))))
            if len(cells) > widest and sum(map(bool, cells)) > widest:
                raise InputError(
                    f"{name}, line {reader.line_num}: columns past the limit of {size_limit()}"
                )
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}: {error}") from None
    return rows, separator


def _check_quotes(lines: list[str], separator: str, name: str) -> None:
    """A quote that is never closed, or a ditto mark, would swallow the rows after it."""
    mark, opened = re.escape(separator), 0
    whole = re.compile(rf'''(?:^|(?<={mark})) *"(?:[^"]|"")*+"''')
    start = re.compile(rf"""(?:^|{mark}) *"(?P<ditto> *{mark})?""")
    for number, line in enumerate(lines, 1):
        if '"' in line:
            match = start.search(whole.sub("", '"' * bool(opened) + line))
            continues = opened and not whole.match('"' + line)
            opened = opened if continues else number * bool(match)
            if match and match["ditto"] and not continues:
                break
    if opened:
        raise InputError(f"{name}, line {opened}: a quotation mark is not closed")


def cleaned(cell: str) -> str:
    return cell if cell == " " else " ".join(unicodedata.normalize("NFC", cell).split())


def storable(name: str) -> str:
    """Without the characters that XML cannot hold."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", name)


def spelled(number: float) -> str:
    """As a cell, to a spreadsheet's 15 digits, and so that it cannot pass for thousands."""
    text = str(int(number)) if number.is_integer() and abs(number) < 2**60 else f"{number:.15g}"
    return text + "0" if _EITHER_WAY.fullmatch(text) else text


def _separator(lines: list[str]) -> str:
    """Commas come last, since a file with another separator may use them for decimals."""
    sample = [re.sub(r'"[^"]*"', "", line) for line in lines[:200] if line.strip()]
    counts = {mark: sum(mark in line for line in sample) for mark in "\t;|,"}
    most = max(counts.values())
    return next(mark for mark, count in counts.items() if count > 0.6 * most) if most else " "


def is_number(cell: str) -> bool:
    """Whether the cell is meant as a number, in whatever convention."""
    return cell in _DASHES or cell[:1] == MARKED or bool(_NUMERIC.fullmatch(cell))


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

"""Whether a sheet is a list of pairs, and which columns hold from, to and the amount."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from qapbb.tables.cells import CellRow, is_number
from qapbb.tables.chart_rules import listed
from qapbb.tables.list_rules import (
    amount_columns,
    could_be_three_pairs,
    end_columns,
    heads_a_matrix,
    serial_columns,
)
from qapbb.tables.relationship_chart import Scale, rating
from qapbb.tables.sheet import Sheet

_SAMPLE = 200  # rows that decide what a column holds
_LIST_OR_MATRIX = (
    "this could be a list or a matrix; head its columns from, to and amount if it is a list, or "
    "else give its rows names"
)


class Columns(NamedTuple):
    start: int  # the first row of pairs
    source: int
    target: int
    amount: int | None
    header: CellRow | None

    @property
    def shown_amount(self) -> str:
        """For the summary, wherever another column could have been meant."""
        if self.amount is None:
            return " of 1 each"
        chosen = self.header and len(self.header.filled) > 3
        return f" from {self.header.cell(self.amount)!r}" if self.header and chosen else ""


def find_columns(sheet: Sheet, scale: Scale, certain: bool = False) -> Columns | None:
    """None if the sheet is no list. If it is `certain` to be one, its shape is not questioned.

    Without a `scale`, its amounts are lengths.
    """
    rows = sheet.rows[:_SAMPLE]
    full = [(k, row) for k, row in enumerate(rows) if len(row.filled) > 1]
    if not full:
        return None
    for k, row in full[:12]:
        below = [other for at, other in full if at > k]
        ends = end_columns(row.cells)
        # In a chart the header's names come again in a column.
        if ends and not certain and _is_square_of_numbers(row, below, ends):
            return None
        if ends and below and not _repeats_header(row, below):
            return Columns(k + 1, *ends, _amount(sheet, row, below, ends, scale), row)
    usual = Counter(tuple(row.filled) for _, row in full).most_common(1)[0][0]
    alike = [(k, row) for k, row in full if set(usual[:3]) <= set(row.filled)]
    (first, top), body, ends = alike[0], [row for _, row in alike], (usual[0], usual[1])
    words = [_share(body[1:] or body, k, is_number) < 0.5 for k in usual]
    if len(usual) > 2 and _repeats_header(top, body[1:]):
        return None
    numeric = not any(words) and len(usual) == 3 and _are_numbered_pairs(sheet, body, usual, full)
    if not (certain or numeric or (words[0] and words[1] and len(body) > 1)):
        return None
    _check_ends(sheet, body, usual, scale)
    amount = _amount(sheet, None, body[1:] or body, ends, scale)
    if amount is None:  # only a name that comes again shows that the first row is no header
        later = {
            row.cells[k] for row in sheet.rows[first + 1 :] for k in ends if k < len(row.cells)
        }
        titled = not later & {top.cells[k] for k in ends} and not is_number(top.cells[ends[0]])
    else:
        titled = not _is_amount(top.cells[amount], scale)
    if titled and amount in serial_columns(top.cells):
        amount = None
    return Columns(first + titled, *ends, amount, top if titled else None)


def _is_square_of_numbers(header: CellRow, below: list[CellRow], ends: tuple[int, int]) -> bool:
    cells = [cell for row in below for cell in row.cells if cell]
    if len(below) != len(header.filled) or not all(map(is_number, cells)):
        return False
    zeros = [not row.cell(k).strip("0.,-") for row, k in zip(below, header.filled)]
    return heads_a_matrix(header.cells, ends, zeros)


def _check_ends(sheet: Sheet, body: list[CellRow], filled: tuple[int, ...], scale: Scale) -> None:
    """The first two columns are taken for from and to. A third of names leaves that in doubt."""
    names = [{row.cell(k) for row in body[1:]} - {""} for k in filled]
    worded = [own for own in names[2:] if not any(_is_amount(cell, scale) for cell in own)]
    if len(body) > 2 and any(worded) and not names[0] & names[1]:
        sheet.fail(body[0], "which two columns hold the pairs? Head them from and to")


def _repeats_header(header: CellRow, below: list[CellRow]) -> bool:
    titles = {cell.casefold() for cell in header.cells if cell and not is_number(cell)}
    for k in range(len(header.cells)):
        down = [row.cells[k].casefold() for row in below if k < len(row.cells)]
        if len(titles & set(down)) > 1 and len(set(down)) == len(down):
            return all(
                _share(below, other, is_number, "") >= 0.5
                for other in header.filled[2:-1] or [k + 1]
            )
    return False


def _share(rows: list[CellRow], k: int, test: Callable[[str], bool], *also: str) -> float:
    cells = [row.cell(k) for row in rows]
    return sum(cell in also or test(cell) for cell in cells) / len(cells)


def _are_numbered_pairs(
    sheet: Sheet, body: list[CellRow], columns: tuple[int, ...], full: list[tuple[int, CellRow]]
) -> bool:
    """For three columns of numbers, which three rows would make a matrix."""
    cells = [[row.cells[k] for k in columns] for row in body]
    titled = not any(map(is_number, cells[0]))
    cells = cells[titled:]
    if not all(cell.isdecimal() for row in cells for cell in row[:2]) or len(full) > len(body) + 2:
        return False
    if len(cells) == 3 and len(full) <= 4 and all(row[2].isdecimal() for row in cells):
        if could_be_three_pairs([list(map(int, row)) for row in cells]) and _is_plain(body):
            sheet.fail(body[0], _LIST_OR_MATRIX)
    elif len(cells) == 4 and not titled:  # or a matrix under its columns' numbers
        return any(cells[k + 1][k].strip("0.,") for k in range(3))
    elif titled and len(cells) < 3:
        cause = f"the table has {len(cells)} rows, but it has 3 columns"
        sheet.fail(body[0], f"{cause}; if it is a list, head them from, to and amount")
    return len(cells) > 3


def _is_plain(body: list[CellRow]) -> bool:
    return all(len(row.filled) == 3 for row in body)


def _is_amount(cell: str, scale: Scale) -> bool:
    return is_number(cell) or rating(cell, scale) is not None


def _amount(
    sheet: Sheet, header: CellRow | None, body: list[CellRow], ends: tuple[int, int], scale: Scale
) -> int | None:
    titles = header.cells if header else []
    taken = *ends, *serial_columns(titles)
    others = [k for k in range(max(len(row.cells) for row in body)) if k not in taken]
    headed = [k for k in amount_columns(titles, lengths=not scale) if k in others]
    found = [k for k in others if _share(body, k, lambda cell: _is_amount(cell, scale)) > 0.3]
    if len(found) > 1 or (header and found and found[0] < min(ends)):  # a running number is none
        found = [k for k in found if k > min(ends) or k in headed or not _counts(body, k)]
    found = headed if len(found) != 1 and len(headed) == 1 else found
    if len(found) > 1:
        shown = [titles[k] if k < len(titles) else f"column {k + 1}" for k in found]
        sheet.fail(
            header or body[0], f"{listed(shown)} could each be the amounts; head one 'amount'"
        )
    unread = [
        k
        for k in others
        if _share(body, k, lambda cell: cell[:1].isdigit() or cell[1:2].isdigit()) > 0.5
    ]
    return next(iter(found or [k for k in unread if k > max(ends)]), None)


def _counts(body: list[CellRow], k: int) -> bool:
    cells = [row.cells[k] for row in body if row.cells[k].isdecimal()]
    return bool(cells) and cells == [str(int(cells[0]) + step) for step in range(len(cells))]

"""Whether a sheet is a list of pairs, and which columns hold from, to and the amount."""

from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from qapbb.tables.cells import CellRow, counts_up, has_value, is_number
from qapbb.tables.list_rules import (
    amount_columns,
    could_be_three_pairs,
    end_columns,
    heads_a_matrix,
    serial_columns,
)
from qapbb.tables.names import listed
from qapbb.tables.relationship_chart import Scale, rating
from qapbb.tables.sheet import Sheet, UnexplainedError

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
    is_chosen: bool = False  # by the user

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
            if continues_header(below, ends, scale):
                row, k = _two_rows(row, below[0]), rows.index(below.pop(0))
            return Columns(k + 1, *ends, amount_column(sheet, row, below, ends, scale), row)
    usual = Counter(tuple(row.filled) for _, row in full).most_common(1)[0][0]
    alike = [(k, row) for k, row in full if set(usual[:3]) <= set(row.filled)]
    (first, top), body = alike[0], [row for _, row in alike]
    words = [_share(body[1:] or body, k, is_number) < 0.5 for k in usual]
    if len(usual) > 2 and _repeats_header(top, body[1:]):
        return None
    if words[:3] == [False, True, True] and counts_up([row.cells[usual[0]] for row in body[1:]]):
        usual, words = usual[1:], words[1:]
    numeric = not any(words) and len(usual) == 3 and _are_numbered_pairs(sheet, body, usual, full)
    if not (certain or numeric or (words[0] and words[1] and len(body) > 1)):
        return None
    _check_ends(sheet, body, usual, scale)
    ends = usual[0], usual[1]
    amount = amount_column(sheet, None, body[1:] or body, ends, scale)
    titled = is_header_row(sheet, first, ends, amount, scale)
    if titled and amount in serial_columns(top.cells):
        amount = None
    if not titled and _gives_the_size(top, sheet.rows[first + 1 :]):
        sheet.notes.append(f"line {top.line} gives the size of the list, and is no flow")
        return Columns(first + 1, *ends, amount, CellRow(top.line, []))
    return Columns(first + titled, *ends, amount, top if titled else None)


def is_header_row(
    sheet: Sheet, first: int, ends: tuple[int, int], amount: int | None, scale: Scale
) -> bool:
    top = sheet.rows[first]
    if amount is not None and not is_amount(top.cell(amount), scale):
        return True
    if amount is not None and not end_columns(top.cells):
        return False
    # Only a name that comes again shows that the first row is no header.
    later = {row.cell(k) for row in sheet.rows[first + 1 :] for k in ends}
    return not later & {top.cell(k) for k in ends} and not is_number(top.cell(ends[0]))


def continues_header(below: list[CellRow], ends: tuple[int, int], scale: Scale) -> bool:
    """Whether the first has words where the next has numbers, and no name of a later row."""
    if len(below) < 2 or {below[0].cell(k) for k in ends} & {
        r.cell(k) for r in below[1:] for k in ends
    } - {""}:
        return False
    own = [below[0].cell(k) for k in below[1].filled if has_value(below[1].cells[k])]
    return any(own) and not any(is_amount(cell, scale) for cell in below[0].texts)


def _two_rows(upper: CellRow, lower: CellRow) -> CellRow:
    """An upper heading also spans the columns to its right that have only a lower one."""
    cells, last = [], ""
    for k in range(max(len(upper.cells), len(lower.cells))):
        last = upper.cell(k) or last * bool(lower.cell(k))
        cells.append(f"{last} {lower.cell(k)}".strip())
    return CellRow(lower.line, cells)


def _gives_the_size(top: CellRow, below: list[CellRow]) -> bool:
    """Rows, columns and entries, as in Matrix Market."""
    size, count = top.texts, sum(any(row.cells) for row in below)
    if len(size) != 3 or size[0] != size[1] or size[2] != str(count) or not size[0].isdecimal():
        return False
    return all(c.isdecimal() and int(c) <= int(size[0]) for row in below for c in row.texts[:2])


def _is_square_of_numbers(header: CellRow, below: list[CellRow], ends: tuple[int, int]) -> bool:
    cells = [cell for row in below for cell in row.cells if cell]
    if len(below) != len(header.filled) or not all(map(is_number, cells)):
        return False
    zeros = [not row.cell(k).strip("0.,-") for row, k in zip(below, header.filled)]
    return heads_a_matrix(header.cells, ends, zeros)


def _check_ends(sheet: Sheet, body: list[CellRow], filled: tuple[int, ...], scale: Scale) -> None:
    """The first two columns are taken for from and to. A third of names leaves that in doubt."""
    names = [{row.cell(k) for row in body[1:]} - {""} for k in filled]
    worded = [own for own in names[2:] if not any(is_amount(cell, scale) for cell in own)]
    if len(body) > 2 and any(worded) and not names[0] & names[1]:
        sheet.fail(
            body[0],
            "which two columns hold the pairs? Head them from and to"
            + ", or give --flow-columns" * bool(scale),
        )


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
    tops = [row.line for row in body[titled::3]]
    if (
        len(cells) > 5
        and all(b > a + 3 for a, b in pairwise(tops))
        and all(row[k % 3] == "0" for k, row in enumerate(cells))
    ):
        sheet.fail(body[3], "a second matrix begins here", UnexplainedError)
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


def is_amount(cell: str, scale: Scale) -> bool:
    return is_number(cell) or rating(cell, scale) is not None


def amount_column(
    sheet: Sheet, header: CellRow | None, body: list[CellRow], ends: tuple[int, int], scale: Scale
) -> int | None:
    titles = header.cells if header else []
    taken = *ends, *serial_columns(titles)
    others = [k for k in range(max(len(row.cells) for row in body)) if k not in taken]
    headed = [k for k in amount_columns(titles, lengths=not scale) if k in others]
    found = [k for k in others if _share(body, k, lambda cell: is_amount(cell, scale)) > 0.3]
    if len(found) > 1 or (header and found and found[0] < min(ends)):  # a running number is none
        found = [k for k in found if k > min(ends) or k in headed or not _counts(body, k)]
    numeric, found = found, headed if len(found) != 1 and len(headed) == 1 else found
    if len(found) > 1:
        shown = [_title(sheet, titles, k) for k in found]
        how = f", or give {_flags(sheet, ends, found)}" * bool(scale)
        sheet.fail(
            header or body[0], f"{listed(shown)} could each be the amounts; head one 'amount'{how}"
        )
    if rivals := [k for k in numeric if k not in found]:
        how = f"; if that is meant, give {_flags(sheet, ends, rivals)}" * bool(scale)
        shown = [_title(sheet, titles, k) for k in (*found, *rivals)]
        sheet.notes.append(f"the amounts are in {shown[0]!r}, and not in {listed(shown[1:])}{how}")
    unread = [
        k
        for k in others
        if _share(body, k, lambda cell: cell[:1].isdigit() or cell[1:2].isdigit()) > 0.5
    ]
    return next(iter(found or [k for k in unread if k > max(ends)]), None)


def _title(sheet: Sheet, titles: list[str], k: int) -> str:
    return titles[k] if any(titles[k : k + 1]) else f"column {sheet.letter(k)}"


def _flags(sheet: Sheet, ends: tuple[int, int], amounts: list[int]) -> str:
    options = (",".join(map(sheet.letter, (*ends, k))) for k in amounts[:4])
    return " or ".join(f"--flow-columns {option}" for option in options)


def _counts(body: list[CellRow], k: int) -> bool:
    cells = [row.cells[k] for row in body if row.cell(k).isdecimal()]
    return bool(cells) and cells == [str(int(cells[0]) + step) for step in range(len(cells))]

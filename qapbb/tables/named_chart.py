"""Tidies a chart whose names stand both across and down: one header, and the names first.

No,Department,1,2,3     becomes     ,Saw,Mill,Pack
1,Saw,,7,4                          Saw,,7,4
...
"""

import re

from qapbb.tables.cells import CellRow, counts_up, has_value, is_number
from qapbb.tables.names import PIVOT_BLANK, sounds_like_total
from qapbb.tables.sheet import Sheet
from qapbb.tables.side_lines import is_serial

_TITLE_ROWS = 12
_FIRST = "0", "1", "1."
_NUMBERED = re.compile(r"\(?(\d+)[.):]?\s*[-\u2013]?\s*([^\W\d].*)")


def tidied(sheet: Sheet, rows: list[CellRow]) -> list[CellRow]:
    """The rows as they are, if it is no such chart. Remarks beside and below it are dropped."""
    top = next((k for k, row in enumerate(rows) if any(map(is_number, row.cells))), 0)
    for start, first in enumerate(rows[:_TITLE_ROWS]):
        below = rows[start + 1 :]
        if _is_words(first) and (start <= top or _is_named_below(first, below)):
            readings = [(first, below)]
            if below and _is_words(below[0]):
                readings += [(below[0], below[1:]), (_joined(first, below[0]), below[1:])]
            options = [(*reading, *_name_column(*reading)) for reading in readings]
            header, body, column, matches = max(options, key=lambda option: option[3])
            if matches > 1:
                return _cut(sheet, header, body, column)
        elif not (below and _is_words(below[0])) and (named := _with_names(first, below)):
            return _cut(sheet, *named)
    return rows


def repeats_its_names(rows: list[CellRow]) -> bool:
    """Whether it is surely meant as a chart: three titles come again down a column, once each."""
    for k, row in enumerate(rows[:_TITLE_ROWS]):
        column, matches = _name_column(row, rows[k + 1 :]) if _is_words(row) else (0, 0)
        down = [own.cell(column) for own in rows[k + 1 :] if own.cell(column)]
        if matches > 2 and len(set(down)) == len(down):
            return True
    return False


def _is_words(row: CellRow) -> bool:
    return any(row.cells) and not any(map(is_number, row.cells))


def _is_named_below(header: CellRow, below: list[CellRow]) -> bool:
    """Whether most of its titles come again, as they must under a title with a number."""
    cells = {cell for row in below for cell in row.cells}
    found = sum(title in cells for title in header.texts)
    return 2 * found > len(header.texts) > 2


def _joined(upper: CellRow, lower: CellRow) -> CellRow:
    """For names that run over two rows."""
    width = max(len(upper.cells), len(lower.cells))
    return CellRow(lower.line, [f"{upper.cell(k)} {lower.cell(k)}".strip() for k in range(width)])


def _name_column(header: CellRow, below: list[CellRow]) -> tuple[int, int]:
    """The column that repeats most of the header's titles, and how many."""
    across = {title.casefold() for title in header.texts}
    counts = [
        len(across.intersection(row.cell(k).casefold() for row in below))
        for k in range(len(header.cells))
    ]
    return counts.index(max(counts)), max(counts)


def _with_names(header: CellRow, below: list[CellRow]) -> tuple[CellRow, list[CellRow], int] | None:
    """Where the header has only the rows' numbers, which stand beside or before their names."""
    numbers = [cell for cell in header.cells if cell.isdecimal()]
    if len(set(numbers)) < max(len(numbers), 2):
        return None
    first = header.cells.index(numbers[0])
    for k in range(first):
        words = [row for row in below if row.cell(k) and not is_number(row.cell(k))]
        options = [
            {row.cell(own).rstrip(".)"): row.cell(k) for row in words} for own in range(first)
        ]
        if len(matches := [m for row in words if (m := _NUMBERED.fullmatch(row.cell(k)))]) > 1:
            options.append({match[1]: match[0] for match in matches})
        for name_of in options:
            names = [name_of.get(number) for number in numbers]
            if None not in names and len(set(names)) == len(names):
                cells = [name_of.get(c, c) if c in numbers else c for c in header.cells]
                return CellRow(header.line, cells), below, k
    return None


def _cut(sheet: Sheet, header: CellRow, below: list[CellRow], names: int) -> list[CellRow]:
    across = {title.casefold() for title in header.texts}
    down = {row.cell(names).casefold() for row in below}
    first = min(k for k in header.filled if header.cells[k].casefold() in down)
    body = [row for row in below if not _is_extra(sheet, row.cell(names), row.cells, across)]
    kept = [
        k
        for k, title in enumerate(header.cells)
        if k != names
        and not _is_extra(sheet, title, [row.cell(k) for row in body], down)
        and not (k < first and _numbers_the_rows(title, [row.cell(k) for row in body]))
    ]
    body = [
        r for r in body if r.cell(names) or not counts_up([r.cell(k) for k in kept if r.cell(k)])
    ]
    sheet.leave_out_columns(t for k, t in enumerate(header.cells) if k != names and k not in kept)
    # Cells that are missing or surplus stay so, for the checks that follow.
    width = len(header.cells)
    rows = [
        CellRow(
            row.line,
            [row.cells[k] for k in (names, *kept) if k < len(row.cells)] + row.cells[width:],
        )
        for row in (header, *body)
    ]
    if len(body) > 2 and not rows[-1].cell(0):
        rows[-1] = rows[-1].changed({0: "Total"})
    if len(kept) > 2 and not header.cells[kept[-1]]:
        rows[0] = rows[0].changed({len(kept): "Total"})
    return rows


def _numbers_the_rows(title: str, cells: list[str]) -> bool:
    own = [cell for cell in cells if cell]
    return counts_up(own) and (not title or is_serial(title) or (own[0] in _FIRST and len(own) > 4))


def _is_extra(sheet: Sheet, name: str, cells: list[str], partners: set[str]) -> bool:
    if PIVOT_BLANK.fullmatch(name):
        if any(has_value(cell) and cell.strip("0.,") for cell in cells):
            sheet.fail(None, f"there are numbers for {name!r}; name those rows in the pivot's data")
        return True
    if sheet.has_hidden and sounds_like_total(name):
        return True
    if name and name.casefold() in partners:
        return False
    return (any(cells) or not name) and not any(map(is_number, cells))

"""A relationship chart (Muther, 1961): letters for how much two activities should be close.

,Saw,Mill,Pack
Saw,-,A,X
Mill,A,-,I
Pack,X,I,-
"""

import re
from collections.abc import Mapping
from typing import Any

from qapbb.errors import InputError
from qapbb.tables.cells import CellRow, has_value, is_number, is_rule, spelled
from qapbb.tables.chart import read_chart
from qapbb.tables.list_rules import end_columns
from qapbb.tables.names import positions
from qapbb.tables.numbers import parse_number
from qapbb.tables.sheet import Sheet, Table

Scale = dict[str, str]  # from a letter to its number, as a cell
Diagonal = list[tuple[CellRow, int | None]]  # each row, and the column of its own name

_DEFAULT = "A=4,E=3,I=2,O=1,U=0,X=-1"
_RATING = re.compile(r"([^\W\d_]{1,2})(?:[\s/(-]*\d[\d,\s]*\)?)?")  # a reason's number may follow


def parse_scale(scale: str | Mapping[str, Any] | None) -> Scale:
    if isinstance(scale, Mapping):
        scale = ",".join(f"{letter}={value}" for letter, value in scale.items())
    if not isinstance(scale, str | None):
        raise InputError(f"rel_scale must be text such as {_DEFAULT}, or a dict")
    result = {}
    for entry in (scale or _DEFAULT).split(","):
        letter, _, text = (part.strip() for part in entry.partition("="))
        if (
            not letter.isalpha()
            or (value := parse_number(text)) is None
            or letter.upper() in result
        ):
            raise InputError(f"{entry!r} is no entry of a scale such as {_DEFAULT}")
        result[letter.upper()] = str(value) if isinstance(value, int) else spelled(float(value))
    return result


def rating(cell: str, scale: Scale) -> str | None:
    match = _RATING.fullmatch(cell)
    return scale.get((match[1] if match else cell).upper())


def read_relationship_chart(sheet: Sheet, scale: Scale) -> Table | None:
    """None unless the cells under a header of names, and beside the same names, are letters."""
    rows = [row for row in sheet.rows[:3000] if any(row.cells)]
    for top, header in enumerate(rows[:12]):
        if (ends := end_columns(header.cells)) and ends[1] == ends[0] + 1 and ends[0] < 2:
            return None
        diagonal, columns = _square_under(header, rows[top + 1 :])
        cells = [(row, k) for row, own in diagonal for k in row.filled if k != own and k in columns]
        names = {cell for row in rows[top:] for cell in row.texts[:1]} | set(header.cells)
        names = {name for name in names if not name.isalpha()}  # M7 is then no M for reason 7
        cells = [
            (row, k) for row, k in cells if is_number(row.cells[k]) or row.cells[k] not in names
        ]
        letters = [(row, k) for row, k in cells if _RATING.fullmatch(row.cells[k])]
        numbers = [r for r, k in cells if is_number(r.cells[k]) and r.cells[k][-1].isdigit()]
        shown = {row.cells[k].upper() for row, k in letters}
        is_list = any(map(has_value, header.cells)) and not all(map(has_value, header.texts[1:]))
        if len(letters) > max(len(numbers), len(cells) // 4) and shown - {"X", "M"} and not is_list:
            if numbers:
                sheet.fail(numbers[0], "a number in a chart of letters")
            return _read(sheet, scale, letters, diagonal)
    return None


def _square_under(header: CellRow, below: list[CellRow]) -> tuple[Diagonal, set[int]]:
    """The chart's rows and its columns, or nothing if this is no chart's header."""
    titles = {cell.casefold() for cell in header.cells if cell}
    below = [row for row in below if len(row.filled) > 1 or titles & _words(row.cells)]
    if len(below) > len(titles) + 12:
        return [], set()
    sides = [[row.cell(k) for row in below] for k in range(len(header.cells))]
    side = max(range(len(sides)), key=lambda k: len(titles & _words(sides[k])))
    body = [row for row in below if row.cell(side)]
    own = positions(header.cells, [row.cell(side) for row in body])
    found = [k for k in own if k is not None]
    by_chance = has_value(header.cell(side)) or (
        side > header.filled[0] and any(has_value(header.cells[k]) for k in found)
    )  # numbers in a row may well come again in a column
    if len(set(found)) >= max(2, len(found), len(header.filled) - 2) and not by_chance:
        strays = {k for k in header.filled if k != side and len(found) < len(header.filled) - 1}
        rated = {k for k in strays if any(map(_RATING.fullmatch, sides[k]))}
        return list(zip(body, own)), set(found) | rated
    body = [row for row in below if not is_rule(row)]
    diagonal: Diagonal = list(zip(body, header.filled))  # for rows without names
    hollow = all(row.cell(k or 0).upper() in "-X0" for row, k in diagonal)
    is_worded = not any(map(has_value, header.cells))
    if (
        len(body) == len(header.filled) > 2
        and hollow
        and is_worded
        and not end_columns(header.cells)
    ):
        return diagonal, set(header.filled)
    return [], set()


def _words(cells: list[str]) -> set[str]:
    return set(map(str.casefold, cells))


def _read(
    sheet: Sheet, scale: Scale, letters: list[tuple[CellRow, int]], diagonal: Diagonal
) -> Table:
    changes = {
        row.line: {} if own is None or own >= len(row.cells) else {own: "0"}
        for row, own in diagonal
    }
    for row, k in letters:
        if (value := rating(row.cells[k], scale)) is None:
            sheet.fail(row, f"{row.cells[k]!r} is not on the scale; give one with --rel-scale")
        changes[row.line][k] = value
    sheet.rows = [row.changed(changes.get(row.line, {})) for row in sheet.rows]
    shown = ",".join(f"{letter}={value}" for letter, value in scale.items())
    return read_chart(sheet, False, f"a relationship chart with {shown}")

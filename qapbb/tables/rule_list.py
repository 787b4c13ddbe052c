"""Rules on two facilities, one in each row. The columns may come in any order.

Paint,apart,Canteen,20
Ana,near,Ben,0
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from qapbb.tables.cells import CellRow, has_value
from qapbb.tables.list_rules import denials, headed, serial_columns
from qapbb.tables.names import listed, nearest, positions
from qapbb.tables.numbers import plain
from qapbb.tables.sheet import Sheet
from qapbb.tables.units import is_length

_KINDS = "apart", "near"
_DIGIT = re.compile(r"\d").search
_LENGTH = "distance|dist|abstand|metres|meters|length|min|max|minimum|maximum|limit"
_EXAMPLE = "a row reads like: Paint, apart, Canteen, 20"


class StatedRule(NamedTuple):
    kind: str
    first: int
    second: int
    distance: int | float


def read_rules(sheet: Sheet, names: Sequence[str]) -> list[StatedRule]:
    rows = [row for row in sheet.rows if any(row.cells)]
    width = max(len(row.cells) for row in rows)
    rows = sheet.filled_down(rows, range(width))
    counts = [sum(row.cells[k].casefold() in _KINDS for row in rows) for k in range(width)]
    kind = counts.index(max(counts))
    found = [positions(names, [row.cells[k] for row in rows]) for k in range(width)]

    def is_meant(at: int) -> bool:
        known = sum(column[at] is not None for column in found)
        return rows[at].cells[kind].casefold() in _KINDS or known > (len(rows[at].filled) < 2)

    body = list(filter(is_meant, range(len(rows))))
    if not body and len(rows) < 3 and not _DIGIT("".join(rows[-1].cells)):
        sheet.notes.append("it holds no rule")
        return []
    if not max(counts):
        sheet.fail(None, f"no column says apart or near; {_EXAMPLE}")
    header = next((row for row in reversed(rows[: body[0]]) if len(row.filled) > 2), None)
    for at, row in ((at, row) for at, row in enumerate(rows) if at not in body):
        text, is_below = " ".join(row.cells), at > body[0] and len(row.filled) > 2
        is_garbled = _DIGIT(text) and headed([text], "|".join(_KINDS), slice(None))
        if (is_below or is_garbled) and (header is None or row.cells != header.cells or is_garbled):
            sheet.fail(row, f"this is no rule; {_EXAMPLE}")
    sheet.leave_out([row for at, row in enumerate(rows) if at not in body and row is not header])
    titles = header.cells if header else [""] * width
    hits = [sum(column[at] is not None for at in body) for column in found]
    ends, length = _columns(sheet, [rows[at] for at in body], titles, hits, kind)
    number, rules = sheet.number_reader(rows[at].cells[length] for at in body), []
    for at in body:
        row, (i, k) = rows[at], (found[column][at] for column in ends)
        if row.cells[kind].casefold() not in _KINDS:
            sheet.fail(row, f"a rule is apart or near, not {row.cells[kind]!r}")
        if i is None or k is None:
            sheet.fail(row, no_facility(row.cells[ends[i is not None]], names))
        if i == k:
            sheet.fail(row, f"it names {names[i]!r} twice; a rule is about two facilities")
        if (distance := number(row.cells[length], row)) is None:
            sheet.fail(row, "this rule has no distance")
        rules.append(StatedRule(row.cells[kind].casefold(), i, k, plain(distance)))
    return rules


def no_facility(name: str, names: Sequence[str]) -> str:
    hint = nearest(name, names, 0.7) or "; if it has no flows, list it in --facilities"
    return f"no facility is named {name!r}{hint}" if name else "a facility is missing"


def _columns(
    sheet: Sheet, rows: list[CellRow], titles: list[str], hits: list[int], kind: int
) -> tuple[list[int], int]:
    """Those of the two facilities, and that of the distance."""
    used = [k for k in range(len(titles)) if k != kind and any(row.cells[k] for row in rows)]
    lengths = [k for k in headed(titles, _LENGTH, slice(None)) if k in used]
    serials = [k for k in serial_columns(titles) if len(used) > 3] + [
        k for k in used if titles[k] == "#"
    ]
    rest = [k for k in used if k not in lengths and k not in serials]
    worded = {k for k in rest if not all(has_value(row.cells[k]) for row in rows if row.cells[k])}
    ends = sorted(sorted(rest, key=lambda k: (-hits[k], k not in worded))[:2])
    rest = [k for k in rest if k not in ends]
    lengths = lengths or [k for k in rest if any(_DIGIT(row.cells[k][:2]) for row in rows)]
    if len(ends) < 2 or not lengths:
        sheet.fail(rows[0], f"a rule needs two facilities and a distance; {_EXAMPLE}")
    if lengths[1:]:
        shown = listed([titles[k] or f"column {sheet.letter(k)}" for k in lengths])
        sheet.fail(None, f"{shown} could each be the distance; head one of them distance")
    for k in (k for k in rest if k != lengths[0] and 2 * hits[k] >= len(rows) and k in worded):
        sheet.fail(None, f"column {sheet.letter(k)} names a third facility; a rule is about two")
    for k in (k for k in rest if k != lengths[0]):
        _check_aside(sheet, titles[k], list({row.cells[k] for row in rows} - {""}))
    is_tied = not worded and hits[lengths[0]] == len(rows) and any(titles)
    if is_tied and not headed(titles, _LENGTH, slice(None)):
        sheet.fail(None, "which column is the distance? Head it so")
    sheet.leave_out_columns(
        titles[k] or sheet.letter(k) for k in used if k not in (*ends, *lengths)
    )
    return ends, lengths[0]


def _check_aside(sheet: Sheet, title: str, cells: list[str]) -> None:
    """A column that is left out must not change what a rule says."""
    for word in denials([cell for cell in cells if " " not in cell]):
        sheet.fail(None, f"a rule is apart or near, and cannot say {word!r}")
    if any(map(is_length, cells)):
        cause = "rules have the unit of the locations' distances"
        sheet.fail(None, f"{cause}; give them in that, without the column {title or cells[0]!r}")

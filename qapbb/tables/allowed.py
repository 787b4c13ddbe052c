"""Where facilities may stand: a list, or a chart of yes and no. Those not named go anywhere.

Paint,B1,B2          or     ,B1,B2,B3
Saw,B3                      Paint,1,1,0
"""

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from qapbb.arrays import Mask
from qapbb.tables.cells import CellRow
from qapbb.tables.list_rules import FACILITY, LOCATION, denials, headed
from qapbb.tables.names import listed, nearest, positions
from qapbb.tables.pair_table import find_entries
from qapbb.tables.rule_list import no_facility
from qapbb.tables.sheet import Sheet
from qapbb.tables.side_lines import is_serial

_YES = {"1", "1.0", "yes", "y", "true", "ok", "ja", "oui", "\u2713", "\u2714"}
_NO = {
    "0",
    "0.0",
    "no",
    "n",
    "false",
    "nein",
    "non",
    "-",
    "\u2013",
    "\u2717",
    "\u2718",
}
_CROSSES = {"x", "\u00d7"}
_ANYWHERE = re.compile(r"any(?:where)?|all|\*", re.I)
_CHOICE = f"{LOCATION}|options?|alternatives?|choices?|allowed|permitted"


def read_allowed(sheet: Sheet, names: tuple[Sequence[str], Sequence[str]]) -> Mask:
    rows = [_parted(row, names[0]) for row in sheet.rows if any(row.cells)]
    cells = list({cell for row in rows for cell in row.texts})
    found = zip(cells, positions(names[0], cells), positions(names[1], cells))
    unknown = {cell for cell, i, j in found if i is None and j is None}
    marks = {cell.casefold() for cell in unknown}
    above = list(takewhile(lambda row: row.texts[0] in unknown or not row.cells[0], rows[:12]))
    titles = [cell for row in above for cell in row.texts if cell in unknown]
    for word in denials([*titles, *sorted(cell for cell in unknown if " " not in cell)]):
        sheet.fail(None, f"it says {word!r}, but this table lists where facilities may stand")
    flags = headed(above[-1].cells, "allowed|permitted|ok", slice(1), alone=True) if above else []
    is_flagged = any(
        len(row.filled) > 2 and {own.cell(k).casefold() for own in rows[len(above) :]} <= _YES | _NO
        for row in above[-1:]
        for k in flags
    )
    body = {cell.casefold() for row in rows[1:] for cell in row.texts[1:]}
    is_chart = any(_heads_a_chart(row, names) for row in rows[:12])
    if is_chart or is_flagged or marks & body & (_YES | _NO | _CROSSES):
        return _from_marks(sheet, names)
    return _from_list(sheet, rows, names)


def _parted(row: CellRow, facilities: Sequence[str]) -> CellRow:
    """The mark between the locations may have been taken for that between the columns."""
    name, *rest = re.split(r" ?[,;:] ?", row.cells[0], maxsplit=1)
    whole, own = positions(facilities, [row.cells[0], name])
    is_joined = whole is None and own is not None
    return CellRow(row.line, [name, *rest, *row.cells[1:]]) if is_joined else row


def _heads_a_chart(row: CellRow, names: tuple[Sequence[str], Sequence[str]]) -> bool:
    """Several names of one side, after a corner."""
    return not any(positions(side, row.cells[:1])[0] is not None for side in names) and any(
        None not in positions(side, row.texts[bool(row.cells[0]) :])
        and len(row.texts[bool(row.cells[0]) :]) > 1
        and positions(other, row.texts[:1]) == [None]
        for side, other in (names, names[::-1])
    )


def _from_marks(sheet: Sheet, names: tuple[Sequence[str], Sequence[str]]) -> Mask:
    """An empty cell means the opposite of the only kind of mark."""
    shape = len(names[0]), len(names[1])
    words = {cell.casefold() for row in sheet.rows for cell in row.cells}
    spelled = {word: str(int(word in _YES)) for word in (_YES | _NO) & words}
    spelled = {word: mark for word, mark in spelled.items() if not _is_a_name(word, names)}
    own = sheet.fork(
        [CellRow(r.line, [spelled.get(c.casefold(), c) for c in r.cells]) for r in sheet.rows]
    )
    entries, _, is_list = find_entries(own, shape, names)
    sheet.notes, sheet.left_out = own.notes, own.left_out
    marks = {entry.text.casefold() for entry in entries} - {""}
    for entry in (e for e in entries if e.text.casefold() not in {"", *_YES, *_NO, *_CROSSES}):
        sheet.fail(entry.row, f"{entry.text!r} is neither yes nor no; write 1 or 0")
    if marks & _CROSSES and marks - _CROSSES:
        sheet.fail(None, "beside other marks, X could mean yes or no; write 1 and 0 alone")
    if marks & _CROSSES:
        sheet.notes.append("an X is read as allowed; where it forbids, give the table as --linear")
    said = np.full(shape, -1)
    for i, j, text, row in entries:
        if not text and marks & _YES and marks & _NO:
            sheet.fail(row, f"it says neither yes nor no for {names[0][i]!r} at {names[1][j]!r}")
        said[i, j] = text.casefold() not in _NO if text else -1
    named, has_yes = (said >= 0).sum(1) > 0, (said == 1).sum(1) > 0
    blank = sorted({entry.facility for entry in entries} - set(named.nonzero()[0]))
    if blank and has_yes.any():
        shown = listed([names[0][i] for i in blank])
        sheet.notes.append(f"nothing is marked for {shown}, which may stand anywhere")
    unmentioned = ~has_yes if is_list or not has_yes.any() else ~named
    return np.where(said < 0, unmentioned[:, None], said == 1)


def _is_a_name(word: str, names: tuple[Sequence[str], Sequence[str]]) -> bool:
    return any(positions(side, [word]) != [None] for side in names)


def _from_list(
    sheet: Sheet, rows: list[CellRow], names: tuple[Sequence[str], Sequence[str]]
) -> Mask:
    facilities, locations = names
    width = max(len(row.cells) for row in rows)
    rows = sheet.filled_down(rows, range(width))
    found = [positions(facilities, [row.cells[k] for row in rows]) for k in range(width)]
    own, unnumbered = _facility_column(rows, found)
    places = [[_places(cell, locations) for cell in row.cells] for row in rows]
    columns = [
        k for k in unnumbered if k != own and any({*row[k].values()} - {None} for row in places)
    ]
    if not columns:
        sheet.fail(None, "it names no location; a row reads like: Paint, B1, B2")
    named = [any({*row[k].values()} - {None} for k in columns) for row in places]
    start = next(at for at in range(len(rows)) if named[at] or found[own][at] is not None)
    is_headed = start > 0 and len(rows[start - 1].filled) > 1
    if is_headed:
        _check_alike(sheet, [rows[start - 1].cells[k] for k in columns])
    extra = [k for k in range(width) if k not in (own, *columns) and any(r.cells[k] for r in rows)]
    sheet.leave_out_columns(rows[start - 1].cells[k] for k in extra if is_headed)
    columns += [k for k in extra if not (is_headed and rows[start - 1].cells[k])]
    allowed, remarks = np.zeros((len(facilities), len(locations)), bool), rows[: start - is_headed]
    for row, i, cells, has_place in list(zip(rows, found[own], places, named))[start:]:
        if i is None and len(row.filled) < 2 and not has_place:
            remarks.append(row)
            continue
        if i is None:
            sheet.fail(row, no_facility(row.cells[own], facilities))
        if not any(row.cells[k] for k in columns):
            sheet.notes.append(f"no location is given for {facilities[i]!r}, so any will do")
        for word, j in (pair for k in columns for pair in cells[k].items()):
            if j is None and not _ANYWHERE.fullmatch(word):
                sheet.fail(row, f"no location is named {word!r}{nearest(word, locations)}")
            allowed[i, slice(None) if j is None else j] = True
    sheet.leave_out(remarks)
    return allowed | (allowed.sum(1) == 0)[:, None]


def _facility_column(rows: list[CellRow], found: list[list[int | None]]) -> tuple[int, list[int]]:
    """And all but those that count the rows. Among numbered names, only headings can tell."""
    nameless = (row for row, *known in zip(rows[:12], *found) if set(known) == {None})
    titles = next((row.cells for row in nameless if len(row.filled) > 1), [""] * len(found))
    own, other = (headed(titles, words, slice(None)) for words in (FACILITY, LOCATION))
    columns = [k for k, title in enumerate(titles) if not is_serial(title) or k in own + other]
    columns = columns if columns[1:] else list(range(len(titles)))
    return min(columns, key=lambda k: (found[k].count(None), k not in own, k in other)), columns


def _check_alike(sheet: Sheet, titles: list[str]) -> None:
    """Columns such as Today or Priority may hold locations' names too."""
    titles = list(filter(None, titles))
    stems = {re.sub(r"[\d\W]", "", title).casefold() for title in titles}
    if len(stems) > 1 and len(headed(titles, _CHOICE + r"\d*", slice(1))) < len(titles):
        cause = f"{listed(titles)} could each hold allowed locations"
        sheet.fail(None, f"{cause}; give those that do one heading, and delete the others")


def _places(cell: str, locations: Sequence[str]) -> dict[str, int | None]:
    """One cell may name several."""
    splits = [[cell], re.split(r" ?(?:[,;|/]| or ) ?", cell), re.split(r"[,;| ]+", cell)]
    words = [list(filter(None, split)) for split in splits]
    for own in words:
        if None not in (found := positions(locations, own)):
            return dict(zip(own, found))
    return dict(zip(words[1], positions(locations, words[1])))

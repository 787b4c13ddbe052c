"""A list of names, as `--facilities` and `--locations` give it: a column, perhaps among others."""

import re
from collections.abc import Sequence
from itertools import pairwise

from qapbb.tables.cells import CellRow, has_value
from qapbb.tables.names import TOTALS, as_shown, listed, nearest, positions, sounds_like_total
from qapbb.tables.sheet import Sheet

_TITLE = (
    "names?|facility|facilities|locations?|stations?|departments?|dept|machines?|persons?|people"
    "|employees?|staff|teams?|guests?|tasks?|items?|sku|products?|rooms?|bays?|desks?|seats?|places?"
    "|sites?|slots?|nodes?|keys?|letters?|id|no|nr|code|abteilung|mitarbeiter|raum|platz|standort"
    "|equipment|workstations?|units?|areas?"
)
VACANT = re.compile(
    r"[(<\[]?(?:vacant|empty|free|unused|unassigned|unoccupied|spare|available|none|n/?a|frei|leer|libre"
    r"|[-\u2013\u2014]+)[)>\]]?",
    re.IGNORECASE,
)


def is_title(cell: str) -> bool:
    """As "Desk no" is, and "Break room" is not."""
    return all(re.fullmatch(_TITLE, word, re.I) for word in re.findall(r"[^\W_]+", cell) or "?")


def read_roster(sheet: Sheet, known: Sequence[str], only_known: bool) -> list[str]:
    """The column that has most of the `known` names. It may have others, unless `only_known`."""
    rows = [row for row in sheet.rows if any(row.cells)]
    if sheet.separator == " " and len(rows) > 1:  # names may hold spaces
        whole = [CellRow(row.line, [" ".join(row.cells)]) for row in rows]
        rows = max(whole, rows, key=lambda own: _best_column(own, known)[1])
    if sheet.separator == "," and 2 * sum(len(row.cells) > 1 for row in rows) < len(rows):
        rows = [CellRow(row.line, [", ".join(row.cells)]) if row.cells[1:] else row for row in rows]
    across = [CellRow(rows[0].line, [text]) for text in rows[0].texts]
    if len(rows) == 1 or _best_column(across, known)[1] > _best_column(rows, known)[1] + 1:
        rows = across
    column, _ = _best_column(rows, known)
    rows = [row for row in rows if row.cell(column)]
    found = positions(known, [row.cells[column] for row in rows])
    first = next((k for k, place in enumerate(found) if place is not None), len(rows))
    start = _start(rows[: first + 1 if known else 4], column, known, only_known) if first else 0
    shown, names = as_shown(row.cells[column] for row in rows), dict[str, None]()
    for row, place in list(zip(rows, found))[start:]:
        cell = row.cells[column]
        is_total = cell.casefold() in TOTALS or (
            sounds_like_total(cell) and row is rows[-1] and row.texts[1:]
        )
        if place is None and (is_total or VACANT.fullmatch(cell) or cell[:3] == "```"):
            continue
        if place is None and only_known:
            sheet.fail(row, f"no location is named {cell!r}{nearest(cell, known)}")
        names[shown.get(cell, cell) if place is None else known[place]] = None
    if not names:
        sheet.fail(None, "the list holds no name")
    if start == 1 and only_known and not is_title(rows[0].cells[column]) and not rows[0].texts[1:]:
        sheet.notes.append(f"{rows[0].cells[column]!r} is no location, and is taken as a heading")
    sheet.left_out += [f"the heading {listed([row.cells[column] for row in rows[:start]])}"] * (
        start > 0
    )
    return list(names)


def _best_column(rows: list[CellRow], known: Sequence[str]) -> tuple[int, int]:
    """And how many of the known names it has. Without any, the first of words."""
    columns = [[row.cell(k) for row in rows] for k in range(max(len(row.cells) for row in rows))]
    counts = [len(set(positions(known, cells)) - {None}) for cells in columns]
    words = [
        2 * sum(bool(cell) and not has_value(cell) for cell in own) > len(own) for own in columns
    ]
    best = max(range(len(columns)), key=lambda k: (counts[k], words[k], any(columns[k])))
    return best, counts[best]


def _start(rows: list[CellRow], column: int, known: Sequence[str], only_known: bool) -> int:
    """Past the titles and the heading. No row is known, but perhaps the last."""
    start, is_headed = 0, False
    for k, (row, below) in enumerate(pairwise(rows[:13])):
        cell, words = row.cells[column], len(row.texts) > 1 and not any(map(has_value, row.cells))
        is_titled = k < 3 and is_title(cell) and not (is_headed and " " in cell)
        is_apart = k < 2 and below.line > row.line + 1 and not is_headed
        is_foreign = only_known and not nearest(cell, known, 0.75) and k == 0
        if (
            (heads := is_titled or (words and any(map(has_value, below.cells))))
            or is_apart
            or is_foreign
        ):
            start, is_headed = k + 1, is_headed or heads
    return start

"""A list of names, as `--facilities` and `--locations` give it: a column, perhaps among others."""

import re
from collections.abc import Sequence

from qapbb.tables.cells import CellRow, has_value
from qapbb.tables.names import as_shown, listed, nearest, positions, sounds_like_total
from qapbb.tables.sheet import Sheet

_TITLE = (
    "names?|facility|facilities|locations?|stations?|departments?|dept|machines?|persons?|people"
    "|employees?|staff|teams?|guests?|tasks?|items?|sku|products?|rooms?|bays?|desks?|seats?|places?"
    "|sites?|slots?|nodes?|keys?|letters?|id|no|nr|code|abteilung|mitarbeiter|raum|platz|standort"
)
VACANT = re.compile(
    r"[(<\[]?(?:vacant|empty|free|unused|unassigned|spare|available|none|n/?a|frei|leer|libre"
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
    across = [CellRow(rows[0].line, [text]) for text in rows[0].texts]
    if len(rows) == 1 or _best_column(across, known)[1] > _best_column(rows, known)[1] + 1:
        rows = across
    column, _ = _best_column(rows, known)
    rows = [row for row in rows if row.cell(column)]
    found = positions(known, [row.cells[column] for row in rows])
    first = next((k for k, place in enumerate(found) if place is not None), len(rows))
    start = _start(rows[: first + 1], column, known, only_known) if first else 0
    shown, names = as_shown(row.cells[column] for row in rows), dict[str, None]()
    for row, place in list(zip(rows, found))[start:]:
        cell = row.cells[column]
        if place is None and (
            sounds_like_total(cell) or VACANT.fullmatch(cell) or cell[:3] == "```"
        ):
            continue
        if place is None and only_known:
            sheet.fail(row, f"no location is named {cell!r}{nearest(cell, known)}")
        names[shown.get(cell, cell) if place is None else known[place]] = None
    if not names:
        sheet.fail(None, "the list holds no name")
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
    for k, row in reversed(list(enumerate(rows[:-1][:12]))):
        cell, below = row.cells[column], rows[k + 1]
        over_numbers = not any(map(has_value, row.cells)) and any(map(has_value, below.cells))
        is_apart = k < 2 and below.line > row.line + 1
        is_foreign = only_known and not nearest(cell, known, 0.75) and k == 0
        if over_numbers or is_apart or is_foreign or (k < 3 and is_title(cell)):
            return k + 1
    return 0

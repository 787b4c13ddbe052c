"""The columns of a list, as `--flow-columns` names them."""

import csv
from collections.abc import Sequence

from qapbb.errors import InputError
from qapbb.tables.cells import cleaned, has_value
from qapbb.tables.list_columns import Columns, continues_header, is_amount, is_header_row
from qapbb.tables.names import nearest, positions
from qapbb.tables.relationship_chart import Scale
from qapbb.tables.sheet import Sheet

_SAMPLE = 200


def chosen_columns(sheet: Sheet, choice: str | Sequence[str], scale: Scale) -> Columns:
    """By their headings, or else by their letters."""
    wanted = (
        next(csv.reader([choice], skipinitialspace=True)) if isinstance(choice, str) else choice
    )
    if not isinstance(wanted, Sequence) or len(wanted) not in (2, 3):
        raise InputError(f"the flow columns must be FROM,TO or FROM,TO,AMOUNT, not {choice!r}")
    wanted, rows = [cleaned(str(word)) for word in wanted], sheet.rows[:_SAMPLE]
    width = max(len(row.cells) for row in rows)
    by_letter = {sheet.letter(k): k for k in range(width)}
    # A row of data may hold a name such as A too.
    heads = [row for row in rows[:12] if len(row.filled) > 1 and not any(map(has_value, row.cells))]
    best = max(
        rows[:12],
        key=lambda row: (sum(k is not None for k in positions(row.cells, wanted)), row in heads),
    )
    titled = positions(best.cells, wanted)
    if all(word.upper() in by_letter for word in wanted) and (None in titled or best not in heads):
        titled = [None] * len(wanted)
    found = []
    for word, k in zip(wanted, titled):
        if k is not None and best.cells.count(best.cells[k]) > 1:
            sheet.fail(best, f"two columns are headed {word!r}; give the letter of one")
        if k is None and (k := by_letter.get(word.upper())) is None:
            titles = [title for row in heads[:3] for title in row.texts]
            sheet.fail(None, f"no column has the heading or letter {word!r}{nearest(word, titles)}")
        if by_letter.get(word.upper(), k) != k:
            sheet.notes.append(f"{word!r} is taken as a heading, and not as a column's letter")
        found.append(k)
    if len(set(found)) < len(found):
        sheet.fail(None, "the flow columns name one column twice")
    ends, amount = (found[0], found[1]), found[2] if len(found) > 2 else None
    full = [k for k, row in enumerate(rows) if all(map(row.cell, found))] or [0]
    if any(k is not None for k in titled):
        first = rows.index(best)
    elif amount is None:
        first = full[0]
    else:
        first = next((k for k in full if is_amount(rows[k].cell(amount), scale)), full[0])
        first = max((k for k in full if k < first), default=first)
    is_header = any(k is not None for k in titled) or is_header_row(
        sheet, first, ends, amount, scale
    )
    start = first + is_header
    start += is_header and continues_header(rows[start:], ends, scale)
    return Columns(start, *ends, amount, rows[first] if is_header else None, True)

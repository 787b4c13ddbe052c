"""Reads a sheet so that all of it is explained, or says which range would select each table."""

from collections.abc import Callable
from functools import reduce

from qapbb.errors import InputError
from qapbb.tables.cells import CellRow, is_number
from qapbb.tables.list_rules import end_columns
from qapbb.tables.parts import blocks_of, form_of, heading_of, is_remarks, parts_of, without_titles
from qapbb.tables.sheet import Sheet, Table, UnexplainedError

_SAMPLE = 2000
_CONTINUED = "its heading is repeated, and all rows are read as one table"

Reader = Callable[[Sheet], Table]
Reading = tuple[Sheet, Table]  # with the notes that it has made


class RivalsError(InputError):
    """The sheet has several tables that could be meant."""


def attempt(read: Reader, sheet: Sheet) -> Reading | InputError:
    try:
        return (own := sheet.fork()), read(own)
    except InputError as error:
        return error


def settled(outcome: Reading | InputError) -> Reading:
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


def read_whole(read: Reader, sheet: Sheet) -> Reading:
    if sheet.ranged:
        return settled(attempt(read, sheet))
    parts = parts_of(sheet)
    tables = [part for part in parts if not is_remarks(part)] if parts[1:] else parts
    largest = max((_size(part) for part in tables), default=0) if parts[1:] else 0
    tables = [p for p in parts if any(p is table for table in tables) or _size(p) > largest]
    remarks = [f"the remarks in {p.area(p.rows)}" for p in parts if all(p is not t for t in tables)]
    for part in tables:
        part.left_out += remarks
    tables = reduce(_continued, tables[1:], tables[:1])
    if len(tables) == 1:
        return _with_advice(read, tables[0])
    outcomes = [attempt(read, part) for part in tables]
    fitting = [outcome for outcome in outcomes if not isinstance(outcome, InputError)]
    if not fitting:
        return _with_advice(read, tables[0] if tables and all(map(form_of, tables)) else sheet)
    others = [part for part, outcome in zip(tables, outcomes) if isinstance(outcome, InputError)]
    own, _ = fitting[0]
    if len(fitting) == 1 and all(_is_another_kind(part, own) for part in others):
        areas = " and ".join(str(part.area(without_titles(part))) for part in others)
        own.notes.append(f"the table in {areas} is of another kind, and is left out")
        return fitting[0]
    options = [_option(*reading) for reading in fitting]
    options += [f"{_range(part)}, which cannot be read as it is" for part in others]
    are_alike = len(set(map(form_of, tables))) == 1
    if are_alike and not others and not isinstance(attempt(read, sheet), InputError):
        options.append(f"{sheet.name}:{sheet.area(without_titles(sheet))} for all, added up")
    cause = f"there are {len(tables)} tables; give the range of one: {'; '.join(options)}"
    sheet.fail(None, cause, RivalsError)


def _with_advice(read: Reader, sheet: Sheet) -> Reading:
    """Blocks without headings show as tables only once the whole has failed."""
    if not isinstance(outcome := attempt(read, sheet), InputError):
        return outcome
    blocks = [block for block in blocks_of(sheet) if _size(block) > 3 and not is_remarks(block)]
    outcomes = [attempt(read, block) for block in blocks] if 1 < len(blocks) < 6 else []
    fitting = [own for own in outcomes if not isinstance(own, InputError)]
    are_tables = len(fitting) == len(blocks) or all(map(form_of, blocks))
    if fitting and (are_tables or isinstance(outcome, UnexplainedError)):
        options = "; ".join(_option(*reading) for reading in fitting)
        raise RivalsError(f"{outcome}. For one block alone, give its range: {options}")
    raise outcome


def _size(part: Sheet) -> int:
    return sum(len(row.cells) - row.cells.count("") for row in part.rows)


def _range(part: Sheet) -> str:
    return f"{part.name}:{part.area(without_titles(part))}"


def _option(part: Sheet, table: Table) -> str:
    return f"{_range(part)} for {table.kind}"


def _is_another_kind(part: Sheet, read: Sheet) -> bool:
    """A chart or a list that cannot be read may be the one that is meant, with a slip in it."""
    forms, beside = (form_of(part), form_of(read)), part.columns[0] != read.columns[0]
    return forms[0] != forms[1] and (beside if forms[0] is None else "points" in forms)


def _continued(tables: list[Sheet], part: Sheet) -> list[Sheet]:
    """It goes on with the last if it repeats the heading, as a printout does, and not the rows."""
    last, first, again = tables[-1], heading_of(tables[-1]), heading_of(part)
    if not (first and again and first.texts == again.texts and last.columns[0] == part.columns[0]):
        return [*tables, part]
    ends, body = end_columns(first.cells), [row for row in part.rows if row.line > again.line]

    def key(row: CellRow) -> tuple[str, ...]:
        words = [text for text in row.texts if not is_number(text)]
        return tuple(map(row.cell, ends) if ends else words[:2] or row.texts[:2])

    above, below = (
        [key(r) for r in own[:_SAMPLE] if len(r.filled) > 1] for own in (last.rows, body)
    )
    is_log = len(set(above)) < 0.9 * len(above) and len(without_titles(part)) == len(part.rows)
    if 2 * len(set(above) & set(below)) > len(set(below)) and not is_log:
        return [*tables, part]
    last.rows += body
    if _CONTINUED not in last.notes:
        last.notes.append(_CONTINUED)
    return tables

"""Weighs the readings of a table of flows or distances: a chart, a list, or letters."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import chain

from qapbb.errors import InputError
from qapbb.tables.cells import CellRow, is_number
from qapbb.tables.chart import read_chart
from qapbb.tables.chart_rules import NO_VALUE
from qapbb.tables.chosen_columns import chosen_columns
from qapbb.tables.coordinates import has_axes
from qapbb.tables.list_columns import Columns, find_columns
from qapbb.tables.list_rules import end_columns, order_columns
from qapbb.tables.named_chart import repeats_its_names
from qapbb.tables.pair_list import read_distance_list, read_flow_list
from qapbb.tables.relationship_chart import Scale, read_relationship_chart
from qapbb.tables.route_columns import looks_like_routes
from qapbb.tables.sheet import Sheet, Table, UnexplainedError
from qapbb.tables.weighing import Reader, Reading, RivalsError, attempt, read_whole, settled
from qapbb.wording import shell_word

_SAMPLE = 200
_MARGIN = 40  # rows of titles and remarks around a chart


def read_flows(
    sheet: Sheet, scale: Scale, columns: str | Sequence[str] | None, empty: Collection[str]
) -> Reading:
    read = partial(_read_flows, scale=scale, columns=columns)
    try:
        reading = read_whole(read, sheet := _emptied(sheet, empty))
    except RivalsError:
        raise
    except InputError as error:
        raise _advice(sheet, read, error) or error from None
    if empty and "-" in (reading[1].names or ()):
        sheet.fail(None, "a word that --empty gives is also a name")
    return reading


def read_distances(sheet: Sheet, doors: Collection[str]) -> Reading:
    def read(part: Sheet) -> Table:
        if has_axes(part):
            part.fail(None, "these are coordinates; give them as --coordinates")
        as_chart = partial(read_chart, distances=True, kind="a distance chart", doors=doors)
        return _list_or_chart(part, {}, read_distance_list, as_chart)

    return read_whole(read, sheet)


def _read_flows(sheet: Sheet, scale: Scale, columns: str | Sequence[str] | None) -> Table:
    if columns is not None:
        return read_flow_list(sheet, chosen_columns(sheet, columns, scale), scale)
    if table := read_relationship_chart(sheet, scale):
        return table
    _split_keys(sheet)
    as_list, as_chart = partial(_as_list, scale=scale), partial(read_chart, distances=False)
    return _list_or_chart(sheet, scale, as_list, as_chart)


def _list_or_chart(
    sheet: Sheet, scale: Scale, as_list: Callable[[Sheet, Columns], Table], as_chart: Reader
) -> Table:
    """A chart that repeats its names goes first, then a list, then any other chart."""

    def read_list(own: Sheet) -> Table:
        if not (columns := find_columns(own, scale)):
            raise _NoListError
        return as_list(own, columns)

    outcome = attempt(read_list, sheet)
    if isinstance(outcome, _NoListError):
        return as_chart(sheet)
    if len(sheet.rows) < _MARGIN + 2 * max(len(row.cells) for row in sheet.rows[:_SAMPLE]):
        chart = attempt(as_chart, sheet)
        if isinstance(chart, InputError):
            outcome = chart if repeats_its_names(sheet.rows) else outcome
        elif chart[1].is_certain or isinstance(outcome, UnexplainedError):
            outcome = chart
    own, table = settled(outcome)
    sheet.notes, sheet.left_out, sheet.unit = own.notes, own.left_out, own.unit
    return table


class _NoListError(InputError):
    pass


def _as_list(sheet: Sheet, columns: Columns, scale: Scale) -> Table:
    """Where no heading says from and to, two columns of words may well be something else."""
    titles = columns.header.cells if columns.header else []
    if not end_columns(titles):
        rows = sheet.rows[columns.start :][:_SAMPLE]
        sources, targets = ({row.cell(k) for row in rows} - {""} for k in columns[1:3])
        is_two_sided = not sources & targets
        if (is_two_sided and _heads_orders(titles)) or looks_like_routes(sheet, is_two_sided):
            sheet.fail(None, "its first two columns do not look like pairs", UnexplainedError)
        if is_two_sided and len(rows) > 2:
            sheet.notes.append("no name is in both of its first columns; are they from and to?")
    return read_flow_list(sheet, columns, scale)


def _heads_orders(titles: list[str]) -> bool:
    orders, items = order_columns(titles)
    return bool(orders and items and items[:2] != [0, 1] and not end_columns(titles))


def _split_keys(sheet: Sheet) -> None:
    """Counts of letter pairs have both letters in one cell: "th", 35."""
    rows = [row for row in sheet.rows if len(row.cells) > 1 and any(row.cells)]
    if len(rows) < 2 or any(len(row.texts) != 2 for row in rows):
        return
    body = rows[not is_number(rows[0].texts[1]) :]
    keys = [row.texts[0] for row in body]
    if {len(key) for key in keys} != {2} or all(map(is_number, keys)):
        return
    if all(is_number(row.texts[1]) for row in body) and len(set("".join(keys))) < 2 * len(keys):
        header = CellRow(0, ["from", "to", "amount"])
        sheet.rows = [header, *(CellRow(r.line, [*r.texts[0], r.texts[1]]) for r in body)]
        sheet.notes.append("each key of two letters is read as a flow from one to the other")


def _emptied(sheet: Sheet, words: Collection[str]) -> Sheet:
    if not words:
        return sheet
    wanted = {word.strip().casefold() for word in words} - {""}
    cells = set(chain.from_iterable(row.cells for row in sheet.rows))
    dash = {cell: "-" for cell in cells if cell.casefold() in wanted}
    return sheet.fork([CellRow(r.line, [dash.get(c, c) for c in r.cells]) for r in sheet.rows])


def _advice(sheet: Sheet, read: Reader, error: InputError) -> InputError | None:
    """The flag that would explain a sheet which no reading does."""
    rows = sheet.rows[:_SAMPLE]
    is_headed = any(end_columns(row.cells) for row in rows[:12])
    if not is_headed and any(_heads_orders(row.cells) for row in rows[:12]):
        return InputError(f"{sheet.name}: these look like order lines; give them as --orders")
    words = Counter(cell for row in rows for cell in row.texts if not is_number(cell))
    named = [word for word in words if f"{word!r} is not a" in str(error)]
    for word in named or [word for word, count in words.most_common(1) if count > 1]:
        outcome = attempt(lambda own: read_whole(read, own)[1], _emptied(sheet, [word]))
        is_read = not isinstance(outcome, InputError) and "-" not in (outcome[1].names or ())
        if is_read or ((named or NO_VALUE.fullmatch(word)) and isinstance(outcome, RivalsError)):
            line = next(row.line for row in rows if word in row.cells)
            cause = error if named else f"{sheet.name}, line {line}: {word!r} is not a number"
            return InputError(f"{cause}; if it means no flow, give --empty {shell_word(word)}")
    is_chart = repeats_its_names(rows)
    if not (is_headed or is_chart) and looks_like_routes(sheet, True):
        return InputError(f"{error}. If its rows are routes, give it as --routes")
    return None

"""Finds the separate tables on one sheet: side by side, or each under a heading of its own."""

from bisect import bisect_left
from dataclasses import replace
from itertools import chain, groupby, pairwise

from qapbb.tables.cells import CellRow, has_value, is_number
from qapbb.tables.chart_rules import NO_VALUE
from qapbb.tables.coordinates import has_axes
from qapbb.tables.list_rules import end_columns
from qapbb.tables.sheet import Sheet

_TITLE_ROWS = 12
_SAMPLE = 200
_ARROWS = {"->", "-->", "=>", ">", "\u2192"}


def parts_of(sheet: Sheet) -> list[Sheet]:
    strips = [_stacked(strip) for strip in _side_by_side(sheet)]
    return [
        part for own in strips for one in own for part in (_side_by_side(one) if own[1:] else own)
    ]


def blocks_of(sheet: Sheet) -> list[Sheet]:
    """Between empty lines and empty columns, whatever they hold."""
    rows = [row for row in sheet.rows if any(row.cells)]
    cuts = [k for k in range(1, len(rows)) if rows[k].line > rows[k - 1].line + 1]
    bands = [sheet.fork(rows[i:j]) for i, j in pairwise([0, *cuts[:20], len(rows)])]
    return [_columns(band, run) for band in bands for run in _column_runs(band)]


def heading_of(part: Sheet) -> CellRow | None:
    rows = [row for row in part.rows[:_SAMPLE] if len(row.filled) > 1][:_TITLE_ROWS]
    named = (row for row in rows if end_columns(row.cells))
    return next(named, None) or next((a for a, b in pairwise(rows) if _heads(a, b)), None)


def without_titles(part: Sheet) -> list[CellRow]:
    first = next((k for k, row in enumerate(part.rows) if len(row.filled) > 1), 0)
    return part.rows[first:]


def form_of(part: Sheet) -> str | None:
    """What its heading alone says that it is."""
    if (heading := heading_of(part)) and end_columns(heading.cells):
        return "list"
    rows = [row for row in part.rows[:_SAMPLE] if any(row.cells)]
    for k, row in enumerate(rows[:4]):
        across = {text.casefold() for text in row.texts}
        for column in range(3 * (not has_value(row.texts[0]))):
            side = [own.cells[column].casefold() for own in rows[k + 1 :] if own.cell(column)]
            shared = across.intersection(side)
            if (
                len(shared) > 1 + any(map(has_value, shared))
                and len(set(side)) == len(side) < 2 * len(shared) + 3
            ):
                return "chart"
    return "points" if heading and len(heading.filled) > 2 and has_axes(part) else None


def is_remarks(part: Sheet) -> bool:
    """Words alone, or labels with a value each."""
    rows = part.rows[:_SAMPLE]
    narrow = all(sum(map(has_value, row.cells)) < 2 and len(row.filled) < 3 for row in rows)
    return not form_of(part) and (narrow or not any(has_value(c) for r in rows for c in r.cells))


def _heads(row: CellRow, below: CellRow) -> bool:
    """Whether it has words over the numbers of the next row."""
    numbers = [k for k in below.filled if has_value(below.cells[k])]
    if len(row.filled) < 2 or not numbers or any(map(is_number, row.cells)):
        return False
    if not _ARROWS.isdisjoint(row.cells):  # a route that has been parted at its spaces
        return False
    over = [row.cell(k) for k in numbers[numbers[0] < 2 and len(numbers) > 1 :]]
    return all(over) and not all(map(NO_VALUE.fullmatch, row.texts[1:]))


def _stacked(sheet: Sheet) -> list[Sheet]:
    rows = [row for row in sheet.rows if any(row.cells)]
    numbers = set(filter(is_number, set(chain.from_iterable(row.cells for row in rows))))
    plain = [numbers.isdisjoint(row.cells) for row in rows]
    starts, seen, last_data = [0], set[str](), -1
    for k, (row, below) in enumerate(pairwise(rows) if plain.count(False) > 2 else ()):
        if not plain[k]:
            last_data = k if len(row.cells) - row.cells.count("") > 1 else last_data
        elif last_data >= max(starts[-1], 1) and (
            end_columns(row.cells) if plain[k + 1] else _heads(row, below)
        ):
            seen.update(*(own.cells for own in rows[starts[-1] : k] if own.cells != row.cells))
            apart = last_data < k - 1 or row.line > rows[k - 1].line + 1
            if apart or seen.isdisjoint(row.texts):
                starts.append(_start_of_titles(rows, last_data + 1, k))
    starts = starts if starts[1:] else [0, *_repeats(rows)]
    lines = [0, *(rows[k].line for k in starts[1:]), 2**62]
    if len(lines) == 2:
        return [sheet]
    bounds = [bisect_left(sheet.rows, line, key=lambda row: row.line) for line in lines]
    return [sheet.fork(_trimmed(sheet.rows[i:j])) for i, j in pairwise(bounds)]


def _repeats(rows: list[CellRow]) -> list[int]:
    """Where the rows above come again after a gap, with other numbers and without a heading."""
    gaps = [k for k in range(3, len(rows)) if rows[k].line > rows[k - 1].line + 1][:_TITLE_ROWS]
    for gap in gaps:
        above, below = (
            [tuple(row.texts[:2]) for row in own[: 10 * _SAMPLE] if len(row.filled) == 3]
            for own in (rows[:gap], rows[gap:])
        )
        again = len(set(above) & set(below))
        if again > 2 and again > 0.7 * max(len(above), len(below)):
            return [gap]
    return []


def _start_of_titles(rows: list[CellRow], first: int, heading: int) -> int:
    """Words before a gap belong to the table above."""
    gaps = [k for k in range(first, heading + 1) if rows[k].line > rows[k - 1].line + 1]
    return gaps[0] if gaps else first


def _trimmed(rows: list[CellRow]) -> list[CellRow]:
    used = [k for k, row in enumerate(rows) if any(row.cells)]
    return rows[used[0] : used[-1] + 1]


def _column_runs(sheet: Sheet) -> list[range]:
    width = max((len(row.cells) for row in sheet.rows), default=0)
    used = [any(k < len(row.cells) and row.cells[k] for row in sheet.rows) for k in range(width)]
    runs = (list(run) for is_used, run in groupby(range(width), used.__getitem__) if is_used)
    return [range(run[0], run[-1] + 1) for run in runs]


def _columns(sheet: Sheet, run: range) -> Sheet:
    rows = [CellRow(row.line, row.cells[run.start : run.stop]) for row in sheet.rows]
    return replace(sheet.fork(_trimmed(rows)), columns=sheet.columns[run.start : run.stop])


def _side_by_side(sheet: Sheet) -> list[Sheet]:
    runs = _column_runs(sheet)
    if not 1 < len(runs) < 20:
        return [sheet]
    kept = runs[:1]
    for run in runs[1:]:
        if _are_apart(_columns(sheet, kept[-1]), _columns(sheet, run)):
            kept.append(run)
        else:
            kept[-1] = range(kept[-1].start, run.stop)
    return [_columns(sheet, run) for run in kept] if kept[1:] else [sheet]


def _are_apart(left: Sheet, right: Sheet) -> bool:
    """An empty column may also run through one table."""
    if form_of(left) and form_of(right):
        return True
    rows = [[row for row in side.rows if len(row.filled) > 1] for side in (left, right)]
    labels = [{row.cells[0] for row in own[:_SAMPLE]} - {""} for own in rows]
    if not (rows[0] and labels[1]) or 2 * sum(map(is_number, labels[1])) > len(labels[1]):
        return False
    lines = [{row.line for row in own} for own in rows]
    in_step = len(lines[0] & lines[1]) >= 0.8 * max(map(len, lines)) - 1
    is_legend = len(labels[0] & labels[1]) > 1 and len(labels[1]) == len(rows[1])
    return not in_step or (is_legend and form_of(left) is not None)

"""A list of pairs. Repeats are summed, and without amounts each row counts as 1.

from,to,trips
Saw,Mill,7
Mill,Pack,9
Saw,Mill,2
"""

from bisect import bisect
from dataclasses import replace
from itertools import accumulate
from math import isclose
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qapbb.arrays import Ints, Matrix
from qapbb.tables.cells import CellRow, counts_up, has_value, is_number, is_rule
from qapbb.tables.list_columns import Columns
from qapbb.tables.list_names import standard_names
from qapbb.tables.list_rules import end_columns, total_rows
from qapbb.tables.names import PIVOT_BLANK, listed, sounds_like_total
from qapbb.tables.numbers import Number, as_array
from qapbb.tables.relationship_chart import Scale, rating
from qapbb.tables.sheet import NumberReader, Sheet, Table, UnexplainedError, lines_text
from qapbb.tables.side_lines import describes_a_line
from qapbb.tables.units import row_factors, unit_columns


class Pairs(NamedTuple):
    """Each pair once, with the amounts of its rows side by side."""

    names: list[str]
    sources: Ints
    targets: Ints
    amounts: NDArray[Any]  # exact numbers, one a row
    starts: Ints  # of each pair's amounts

    def each(self, combine: np.ufunc) -> list[Number]:
        return list(combine.reduceat(self.amounts, self.starts))


def read_pairs(sheet: Sheet, columns: Columns, scale: Scale) -> Pairs:
    """A column at a time, since a log may have a million rows. Without a `scale`, of lengths."""
    start, source, target, amount, header, _ = columns
    rows, others = rows_of_pairs(sheet, columns)
    sheet.unit = sheet.unit or (header.cell(amount) if header and amount is not None else "")
    texts = ["1"] * len(rows) if amount is None else [row.cells[amount] for row in rows]
    first_rows = dict(zip(reversed(texts), reversed(rows)))
    letters = {t: value for t in first_rows if t[:1].isalpha() and (value := rating(t, scale))}
    number, values = sheet.number_reader(first_rows.keys() - letters.keys()), {}
    for text, row in sorted(first_rows.items(), key=lambda entry: entry[1].line):
        if not text.strip() or (not scale and is_rule(CellRow(0, [text]))):  # a dash is no length
            sheet.fail(row, f"the pair {row.cells[source]!r}, {row.cells[target]!r} has no amount")
        values[text] = number(letters.get(text, text), row) or 0
    amounts = _in_one_unit(sheet, columns, rows, list(map(values.__getitem__, texts)), not scale)
    ends = [row.cells[k] for row in rows for k in (source, target)]
    if totals := total_rows(ends, amounts):
        sheet.notes.append(f"the totals in {lines_text([rows[k] for k in totals])} are left out")
    for k in reversed(totals):
        del ends[2 * k : 2 * k + 2], amounts[k], rows[k]
    remarks = _without_sums(sheet, columns, others, rows, amounts, number)
    pairs = grouped(standard_names(sheet, ends), ends, amounts)
    above = [row for row in sheet.rows[:start] if not header or row.line != header.line]
    sheet.leave_out(above + remarks, pairs.names)
    _account_for_columns(sheet, columns, rows, set(ends))
    _note_doubtful_rows(sheet, columns, rows, ends)
    return pairs


def rows_of_pairs(sheet: Sheet, columns: Columns) -> tuple[list[CellRow], list[CellRow]]:
    """Those with two names, and the others: units, notes, totals, and the header again."""
    start, source, target, amount, header, _ = columns
    width, rows = max(source, target, amount or 0) + 1, sheet.rows[start:]
    widest = max(len(header.cells) if header else 0, *(len(r.cells) for r in rows[:1]), width)
    rows = sheet.filled_down(rows, (source, target))
    if amount is not None:  # a merged amount could be that of each row, or of them all
        rows = replace(sheet, merged=()).filled_down(rows, [amount])
    rows = _under_their_groups(sheet, rows, source, target)
    space = all(any(row.cells[k] == " " for row in rows) for k in (source, target))
    blank = {"", " " * (not space)}
    blank |= set(
        filter(PIVOT_BLANK.fullmatch, {row.cells[k] for row in rows for k in (source, target)})
    )
    titles = [row.cells[:width] for row in sheet.rows[max(start - 2, 0) : start] if header]
    pairs, others = [], [row for row in rows[:1] if is_rule(row)]
    for row in rows[len(others) :]:
        cells = row.cells
        if cells[:width] in titles:
            continue
        if cells[source] in blank or cells[target] in blank:
            others.append(row)
        elif len(cells) > widest and any(map(is_number, cells[widest:])):
            sheet.fail(row, "more cells than the first row has; is a comma in a name or a number?")
        else:
            pairs.append(row)
    return pairs, others


def _under_their_groups(
    sheet: Sheet, rows: list[CellRow], source: int, target: int
) -> list[CellRow]:
    """As in a pivot table, where each name stands once, at the top of its rows."""
    members = [row for row in rows if not row.cells[source] and row.cells[target]]
    members = [row for row in members if not sounds_like_total(row.cells[target])]
    if not members:
        return rows
    heads = [row.cells[source] for row in rows if row.cells[source]]
    heads = [name for name in heads if not sounds_like_total(name)]
    is_pivot = any(sounds_like_total(row.cells[source]) for row in rows[-20:])
    if len(set(heads)) < len(heads) or len(members) + is_pivot < 2:
        return rows
    sheet.notes.append(f"the empty cells in {lines_text(members)} are read as the name above them")
    filled, last, lines = [], "", {row.line for row in members}
    for row in rows:
        last = row.cells[source] or last
        fits = row.line in lines and not sounds_like_total(last)
        filled.append(row.changed({source: last}) if fits else row)
    return filled


def _in_one_unit(
    sheet: Sheet, columns: Columns, rows: list[CellRow], amounts: list[Number], lengths: bool
) -> list[Number]:
    titles = columns.header.cells if columns.header else []
    titles = ["" if k in columns[1:4] else title for k, title in enumerate(titles)]
    if lengths and (factors := row_factors(sheet, titles, rows)):
        return [amount * factor for amount, factor in zip(amounts, factors)]
    for k in () if lengths else unit_columns(titles):
        if len({row.cell(k) for row in rows}) > 1:
            sheet.notes.append(f"the amounts are added as they are, whatever their {titles[k]!r}")
    return amounts


def _note_doubtful_rows(
    sheet: Sheet, columns: Columns, rows: list[CellRow], ends: list[str]
) -> None:
    header = columns.header
    if header and header.cells and columns.amount is None and not end_columns(header.cells):
        sheet.notes.append(f"line {header.line} is taken as a heading; if it is a pair, add one")
    tail = range(len(rows) - 1, max(len(rows) - 200, 1), -1)
    gap = next((k for k in tail if rows[k].line > rows[k - 1].line + 1), 0)
    if gap and set(ends[2 * gap :]).isdisjoint(ends[: 2 * gap]):
        sheet.notes.append(
            f"{lines_text(rows[gap:])}, after a gap, share no name with the rest; if they are no "
            f"pairs, give the range {sheet.area([*filter(None, [header]), *rows[:gap]])}"
        )


def _without_sums(
    sheet: Sheet, columns: Columns, others: list[CellRow], pairs: list[CellRow],
    amounts: list[Number], number: NumberReader,
) -> list[CellRow]:  # fmt: skip
    """A row that lacks a name may be a note, a total or a subtotal, but must not hide an amount."""
    texts = ["" if columns.amount is None else row.cells[columns.amount] for row in others]
    stated = {r.line: x for r, t in zip(others, texts) if is_number(t) and (x := number(t, r))}
    lines, sums = [row.line for row in pairs], [0, *accumulate(amounts)] if stated else [0]
    marks = [0, *(bisect(lines, line) for line in stated), len(lines)]
    for row, before, here, after in zip(
        [r for r in others if r.line in stated], marks, marks[1:], marks[2:]
    ):
        is_labelled = any(map(sounds_like_total, row.cells))
        if any(map(describes_a_line, row.texts[:1])) and not row.cells[columns.target]:
            continue
        named = row.cells[columns.target].strip()  # so it is a pair that lacks its source
        runs = [(0, len(lines))] * (here in (0, len(lines)))
        own = [(i, j) for i, j in ((before, here), (here, after)) if is_labelled or j > i + 1]
        runs += own * (is_labelled or not named)
        if any(isclose(stated[row.line], sums[j] - sums[i], rel_tol=1e-3) for i, j in runs):
            continue
        if not (is_labelled and sheet.has_hidden):
            sheet.fail(
                row, "a name is missing; repeat it in each row, and delete totals that are off"
            )
    for row in others if columns.amount is None else ():
        if len(row.filled) == 1 and row.line != sheet.rows[-1].line:
            sheet.fail(row, "a name is missing")
    if stated:
        sheet.left_out.append(
            f"the totals in {lines_text([r for r in others if r.line in stated])}"
        )
    return [row for row in others if row.line not in stated]


def _account_for_columns(
    sheet: Sheet, columns: Columns, rows: list[CellRow], names: set[str]
) -> None:
    """A heading explains a column. One without may hold remarks, but neither names nor numbers."""
    titles = columns.header.cells if columns.header else []
    is_headed = columns.is_chosen or end_columns(titles)
    for k in range(max(len(row.cells) for row in rows)):
        if k in columns[1:4] or not (cells := [row.cell(k) for row in rows if row.cell(k)]):
            continue
        title, distinct = any(titles[k : k + 1]) and titles[k], set(cells)
        named = {cell for cell in distinct & names if not is_number(cell)}
        numbers = not title and any(map(has_value, distinct)) and not counts_up(cells)
        follows = (
            columns.amount is not None and k > columns.amount and any(titles[columns.amount :][:1])
        )
        is_remark = follows and (title or 2 * len(cells) < len(rows))
        if not (is_headed or is_remark) and (2 * len(named) >= len(distinct) or numbers):
            cause = f"as a list of pairs, it would leave out the data in column {sheet.letter(k)}"
            sheet.fail(None, cause, UnexplainedError)
        if 2 * len(named) > len(distinct) or (numbers and not columns.is_chosen):
            sheet.notes.append(f"column {sheet.letter(k)} has names or numbers that are not used")
        sheet.left_out.append(f"the column {title!r}" if title else f"column {sheet.letter(k)}")


def grouped(name_of: dict[str, str], ends: list[str], amounts: list[Number]) -> Pairs:
    """`ends` has two spellings for each amount."""
    names = {name: k for k, name in enumerate(dict.fromkeys(name_of.values()))}
    position = {text: names[name] for text, name in name_of.items()}
    places = np.fromiter(map(position.__getitem__, ends), np.int64)
    keys = places[::2] * len(names) + places[1::2]
    order = np.argsort(keys, kind="stable")
    pairs, starts = np.unique(keys[order], return_index=True)
    exact = np.fromiter(amounts, object)[order]
    return Pairs(list(names), pairs // len(names), pairs % len(names), exact, starts)


def summed(pairs: Pairs) -> Matrix:
    return _matrix(pairs, pairs.each(np.add), False)


def _matrix(pairs: Pairs, numbers: list[Number], mirrored: bool) -> Matrix:
    values = as_array(numbers, (len(numbers),))
    matrix = np.zeros((len(pairs.names),) * 2, values.dtype)
    if mirrored:
        matrix[pairs.targets, pairs.sources] = values
    matrix[pairs.sources, pairs.targets] = values
    return matrix


def read_flow_list(sheet: Sheet, columns: Columns, scale: Scale) -> Table:
    pairs = read_pairs(sheet, columns, scale)
    count, distinct = len(pairs.amounts), len(pairs.starts)
    repeats = f", {count - distinct:,} of them repeats that are summed" * (count > distinct)
    kind = (
        f"a list of {count:,} flows{columns.shown_amount} among {len(pairs.names):,} names{repeats}"
    )
    return Table(kind, summed(pairs), pairs.names)


def read_distance_list(sheet: Sheet, columns: Columns) -> Table:
    """A pair that is listed one way holds both ways."""
    pairs = read_pairs(sheet, columns, {})
    names, least = pairs.names, pairs.each(np.minimum)
    for i, k, low, high in zip(pairs.sources, pairs.targets, least, pairs.each(np.maximum)):
        if low != high:
            sheet.fail(None, f"there are two distances from {names[i]!r} to {names[k]!r}")
    lacking = np.argwhere(np.tril(_matrix(pairs, [1] * len(least), True) == 0, -1))
    if len(lacking) or columns.amount is None:
        ends = " between " + listed([names[k] for k in lacking[0]]) if len(lacking) else "s"
        sheet.fail(None, f"the list lacks the distance{ends}; for shortest paths, use --links")
    count = len(pairs.amounts)
    kind = f"a list of {count:,} distances{columns.shown_amount} among {len(names):,} names"
    return Table(kind, _matrix(pairs, least, True), names)

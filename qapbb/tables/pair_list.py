"""A list of pairs. Repeats are summed, and without amounts each row counts as 1.

from,to,trips
Saw,Mill,7
Mill,Pack,9
Saw,Mill,2
"""

from math import isclose
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qapbb.arrays import Ints, Matrix
from qapbb.tables.cells import CellRow, is_number, is_rule
from qapbb.tables.chart_rules import listed
from qapbb.tables.list_columns import Columns
from qapbb.tables.list_names import standard_names
from qapbb.tables.list_rules import total_rows
from qapbb.tables.numbers import Number, as_array
from qapbb.tables.relationship_chart import Scale, rating
from qapbb.tables.sheet import NumberReader, Sheet, Table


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
    """A column at a time, since a log may have a million rows."""
    start, source, target, amount, header = columns
    rows, others = _rows_of_pairs(sheet, columns)
    texts = ["1"] * len(rows) if amount is None else [row.cells[amount] for row in rows]
    first_rows = dict(zip(reversed(texts), reversed(rows)))
    letters = {t: value for t in first_rows if t[:1].isalpha() and (value := rating(t, scale))}
    number, values = sheet.number_reader(first_rows.keys() - letters.keys()), {}
    for text, row in sorted(first_rows.items(), key=lambda entry: entry[1].line):
        if not text.strip() or (not scale and is_rule(CellRow(0, [text]))):  # a dash is no length
            sheet.fail(row, f"the pair {row.cells[source]!r}, {row.cells[target]!r} has no amount")
        values[text] = number(letters.get(text, text), row) or 0
    amounts = list(map(values.__getitem__, texts))
    ends = [row.cells[k] for row in rows for k in (source, target)]
    if totals := total_rows(ends, amounts):
        lines = ", ".join(str(rows[k].line) for k in totals[:5]) + ", ..." * (len(totals) > 5)
        sheet.notes.append(f"the totals in line {lines} are left out")
    for k in reversed(totals):
        del ends[2 * k : 2 * k + 2], amounts[k]
    _check_others(sheet, columns, others, rows, sum(amounts), number)
    sheet.leave_out([row for row in sheet.rows[:start] if row is not header] + others)
    titles = header.cells if header else []
    unused = [title for k, title in enumerate(titles) if title and k not in columns[1:4]]
    sheet.left_out += [f"the column {title!r}" for title in unused]
    return _grouped(sheet, ends, amounts)


def _rows_of_pairs(sheet: Sheet, columns: Columns) -> tuple[list[CellRow], list[CellRow]]:
    """Those with two names, and the others: units, notes, totals, and the header again."""
    start, source, target, amount, header = columns
    width, rows = max(source, target, amount or 0) + 1, sheet.rows[start:]
    for row in rows:
        if len(row.cells) < width:
            row.cells.extend([""] * (width - len(row.cells)))
    space = all(any(row.cells[k] == " " for row in rows) for k in (source, target))
    blank, title = ("",) if space else ("", " "), header and header.cells[:width]
    widest = max(len(header.cells) if header else 0, *(len(r.cells) for r in rows[:1]), width)
    pairs, others = [], [row for row in rows[:1] if is_rule(row)]
    for row in rows[len(others) :]:
        cells = row.cells
        if cells[source] in blank or cells[target] in blank or cells[:width] == title:
            others.append(row)
        elif len(cells) > widest and any(map(is_number, cells[widest:])):
            sheet.fail(row, "more cells than the first row has; is a comma in a name or a number?")
        else:
            pairs.append(row)
    return pairs, others


def _check_others(
    sheet: Sheet, columns: Columns, rows: list[CellRow], pairs: list[CellRow], total: Number,
    number: NumberReader,
) -> None:  # fmt: skip
    """A row that lacks a name may be a note or the total, but must not hide an amount."""
    for row in rows:
        text = "" if columns.amount is None else row.cells[columns.amount]
        amount = number(text, row) if is_number(text) else None
        inside = bool(pairs) and pairs[0].line < row.line < pairs[-1].line
        if amount and (inside or not isclose(amount, total, rel_tol=1e-3)):
            sheet.fail(row, "a name is missing; repeat it in each row, and delete subtotals")
        if columns.amount is None and len(row.filled) == 1 and row is not sheet.rows[-1]:
            sheet.fail(row, "a name is missing")


def _grouped(sheet: Sheet, ends: list[str], amounts: list[Number]) -> Pairs:
    name_of = standard_names(sheet, dict.fromkeys(ends))
    names = {name: k for k, name in enumerate(dict.fromkeys(name_of.values()))}
    position = {text: names[name] for text, name in name_of.items()}
    places = np.fromiter(map(position.__getitem__, ends), np.int64)
    keys = places[::2] * len(names) + places[1::2]
    order = np.argsort(keys, kind="stable")
    pairs, starts = np.unique(keys[order], return_index=True)
    exact = np.fromiter(amounts, object)[order]
    return Pairs(list(names), pairs // len(names), pairs % len(names), exact, starts)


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
    return Table(kind, _matrix(pairs, pairs.each(np.add), False), pairs.names)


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

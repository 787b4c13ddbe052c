"""DataFrames, by the same rules as a spreadsheet's tables. pandas itself is never imported."""

import math
import re
import warnings
from decimal import Decimal
from functools import cache
from numbers import Integral, Number, Real
from typing import Any

import numpy as np

from qapbb.arrays import Matrix
from qapbb.errors import InputError, TableWarning
from qapbb.tables.cells import CellRow, cleaned, is_number, spelled
from qapbb.tables.chart_rules import NO_VALUE, Chart, complete_distances, squared
from qapbb.tables.list_columns import amount_column
from qapbb.tables.list_names import standard_names
from qapbb.tables.list_rules import (
    could_be_three_pairs,
    end_columns,
    heads_a_matrix,
    serial_columns,
    total_rows,
)
from qapbb.tables.matrices import as_matrix, check_size
from qapbb.tables.names import positions
from qapbb.tables.pair_list import grouped, summed
from qapbb.tables.sheet import Sheet


def is_frame(data: Any) -> bool:
    return hasattr(data, "columns") and hasattr(data, "index")


def chart_of(frame: Any, name: str) -> Chart:
    """An axis that only counts from 0 has no names."""
    for length in frame.shape:
        check_size(length, name)
    blank = frame.isna().to_numpy(bool)
    values = frame.astype(object).where(~blank, 0).to_numpy() if blank.any() else frame.to_numpy()
    return Chart(as_matrix(values, name), blank, _labels(frame.index), _labels(frame.columns))


def square_frame(frame: Any, name: str) -> tuple[Matrix, list[Any] | None]:
    """`name` is "A" for flows, and "B" for distances."""

    def warn(text: str) -> None:
        warnings.warn(f"{name}: {text}", TableWarning, stacklevel=6)

    if ends := _list_ends(frame, name):
        matrix, labels = _read_list(frame, ends, sheet := Sheet(name, []))
        for text in sheet.notes:
            warn(text)
        return matrix, labels
    chart = chart_of(_without_marks(frame), name)
    if (chart.rows is None) != (chart.columns is None):
        _name_the_counted_axis(chart, frame, warn)
    try:
        for names in filter(None, (chart.rows, chart.columns)):
            if len(set(names)) < len(names):
                raise InputError("a label appears twice")
        if not (chart.rows and chart.columns) and abs(len(frame) - len(frame.columns)) > 1:
            raise InputError(f"it must be square, but is {len(frame)} by {len(frame.columns)}")
        chart = squared(chart, warn, complete=name == "B")
        blanks = name == "B" and chart.blank.any()
        values = complete_distances(chart, warn) if blanks else chart.values
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return np.ascontiguousarray(values), chart.names


def _list_ends(frame: Any, name: str) -> tuple[int, int] | None:
    """Unlike a file, a frame says which of its cells are labels, and which are numbers."""
    header = frame.columns.tolist()
    if not len(frame) or set(header) & set(frame.index[:1000].tolist()) & set(map(str, header)):
        return None
    square = len(frame) == len(header) and all(kind.kind in "iuf" for kind in frame.dtypes)
    if (ends := end_columns(header)) and square:
        zeros = np.diagonal(frame.fillna(0).to_numpy()) == 0
        return None if heads_a_matrix(header, ends, zeros.tolist()) else ends
    if ends or len(header) != 3:
        return ends
    first, titled = frame.iloc[0].tolist()[:2], isinstance(header[0], str)
    if (
        titled
        and square
        and frame.index.tolist() == [0, 1, 2]
        and could_be_three_pairs(frame.fillna(0).to_numpy().tolist())
    ):
        raise InputError(
            f'{name} could be a list or a matrix; name its columns "from", "to" and "amount" if it '
            f"is a list, or else pass {name}.to_numpy()"
        )
    worded = all(isinstance(cell, str) and not is_number(cell.strip()) for cell in first)
    worded |= len(frame) != 3 and not any(isinstance(cell, Number) for cell in first)
    return (0, 1) if worded or (titled and len(frame) > 4) else None


def _read_list(frame: Any, ends: tuple[int, int], sheet: Sheet) -> tuple[Matrix, list[Any]]:
    if sheet.name == "B":
        raise InputError("B is a list of pairs; pivot it, or pass shortest paths as a matrix")
    header, sample = CellRow(0, list(map(str, frame.columns))), frame.iloc[:200].to_numpy(object)
    kinds = [CellRow(0, ["1" if isinstance(x, Number) else "a" for x in row]) for row in sample]
    amount = amount_column(sheet, header, kinds, ends, {})
    if amount is None and len(header.cells) > 2 + len(serial_columns(header.cells)):
        sheet.fail(None, "it is a list, but which column holds the amounts is not clear")
    if frame.iloc[:, [*ends, ends[0] if amount is None else amount]].isna().to_numpy().any():
        sheet.fail(None, "it is a list with an empty cell")
    amounts = [1] * len(frame) if amount is None else frame.iloc[:, amount].tolist()
    if not all(isinstance(x, Real | Decimal) and math.isfinite(x) for x in amounts):
        sheet.fail(None, f"the column {header.cell(amount or 0)!r} holds other things than amounts")
    # As decimals, so that 0.1 and 0.2 add up to 0.3.
    exact = [int(x) if isinstance(x, Integral) else Decimal(repr(float(x))) for x in amounts]
    labels = [end for pair in zip(*(frame.iloc[:, k].tolist() for k in ends)) for end in pair]
    texts = list(map(cache(_text), labels))  # one column may hold as text what the other counts
    label_of = dict(zip(reversed(texts), reversed(labels)))
    for k in reversed(total_rows(texts, exact)):
        sheet.notes.append(f"the totals in the row {frame.index[k]!r} are left out")
        del texts[2 * k : 2 * k + 2], exact[k]
    pairs = grouped(standard_names(sheet, texts, typed=True), texts, exact)
    return summed(pairs), [label_of[text] for text in pairs.names]


def frame_rows(frame: Any) -> list[CellRow]:
    """As a sheet would hold it. An index is a first column, unless it only counts."""

    def text(cell: Any) -> str:
        return spelled(cell) if isinstance(cell, float) else cleaned(str(cell))

    rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    header, index = _labels(frame.columns), frame.index.tolist()
    counts = frame.index.name is None and all(isinstance(label, int) for label in index)
    if not counts or (header and len(set(map(str, header)) & set(map(str, index))) > 1):
        levels = [list(label) if frame.index.nlevels > 1 else [label] for label in index]
        rows = [[*own, *row] for own, row in zip(levels, rows)]
        corner = ["name" if name is None else name for name in frame.index.names]
        header = [*corner, *frame.columns.tolist()]
    return [
        CellRow(k, list(map(text, row))) for k, row in enumerate([header] * bool(header) + rows, 1)
    ]


def _text(cell: Any) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def _without_marks(frame: Any) -> Any:
    """An X on the diagonal is a blank, and has made `read_csv` keep its column as text."""
    if frame.shape[0] != frame.shape[1]:
        return frame
    if all(kind.kind != "O" for kind in frame.dtypes) and not frame.isin([np.inf]).any(axis=None):
        return frame
    cells, found = frame.to_numpy(object, copy=True), False
    own = positions(frame.columns.tolist(), frame.index.tolist())
    for i, k in enumerate(range(len(own)) if None in own else own):
        if isinstance(cells[i, k], str | float) and NO_VALUE.fullmatch(str(cells[i, k]).strip()):
            cells[i, k], found = None, True
    for place, cell in np.ndenumerate(cells) if found else ():
        if isinstance(cell, str) and re.fullmatch(r"\s*-?\d+(\.\d+)?\s*", cell):
            cells[place] = float(cell) if "." in cell else int(cell)
    return type(frame)(cells, frame.index, frame.columns) if found else frame


def _labels(index: Any) -> list[Any] | None:
    labels = index.tolist()
    counts = type(index).__name__ == "RangeIndex" and labels == list(range(len(labels)))
    return None if counts else labels


def _name_the_counted_axis(chart: Chart, frame: Any, warn: Any) -> None:
    """0, 1, 2 are names too where the other axis has some of them, as after a pivot."""
    index, other = (frame.columns, chart.rows) if chart.rows else (frame.index, chart.columns)
    counted = index.tolist()
    found = positions(other or [], counted)
    if found == counted and len(counted) == len(other or []):
        return
    if 2 * sum(k is not None for k in found) < len(counted):
        return
    if index.name is None and None in found and len(counted) == len(other or []):
        by_position = not chart.values.diagonal().any()
        reading = "by position" if by_position else "as labels"
        warn(f"one axis counts from 0 and the other does not; they are matched {reading}")
        if by_position:
            return
    if all(str(label).isdecimal() for label in other or []):
        other = [int(label) for label in other or []]
    chart.rows, chart.columns = (other, counted) if chart.rows else (counted, other)

"""DataFrames, by the same rules as a spreadsheet's tables. pandas itself is never imported."""

import re
import warnings
from typing import Any

import numpy as np

from qapbb.arrays import Matrix
from qapbb.errors import InputError
from qapbb.tables.cells import CellRow
from qapbb.tables.chart_rules import NO_VALUE, Chart, complete_distances, positions, squared
from qapbb.tables.list_columns import find_columns
from qapbb.tables.matrices import as_matrix, check_size
from qapbb.tables.pair_list import read_flow_list
from qapbb.tables.sheet import Sheet

_NO_SCALE = {"": ""}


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
        warnings.warn(f"{name}: {text}", stacklevel=6)

    if _may_be_list(frame) and (
        columns := find_columns(sheet := _sheet_of(frame, name), _NO_SCALE)
    ):
        if name == "B":
            raise InputError("B is a list of pairs; pivot it, or pass shortest paths as a matrix")
        table = read_flow_list(sheet, columns, _NO_SCALE)
        for text in sheet.notes:
            warn(text)
        ends = frame.iloc[:, [columns.source, columns.target]].to_numpy(object).ravel()
        labels = {_text(label): label for label in reversed(dict.fromkeys(ends))}
        return table.matrix, [labels.get(text, text) for text in table.names or ()]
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


def _may_be_list(frame: Any) -> bool:
    """Unlike a file, a frame says which of its cells are labels."""
    header, numeric = frame.columns.tolist(), all(kind.kind in "biuf" for kind in frame.dtypes)
    if set(map(str, header)) & set(frame.index[:1000].tolist()):
        return False
    titled = all(isinstance(title, str) for title in header)
    return not numeric or (titled and (_labels(frame.index) is None or len(frame) != len(header)))


def _sheet_of(frame: Any, name: str) -> Sheet:
    header = [] if _labels(frame.columns) is None else [frame.columns.tolist()]
    rows = header + frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return Sheet(name, [CellRow(k + 1, list(map(_text, row))) for k, row in enumerate(rows)])


def _text(cell: Any) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def _without_marks(frame: Any) -> Any:
    """An X on the diagonal is a blank, and has made `read_csv` keep its column as text."""
    if frame.shape[0] != frame.shape[1] or all(kind.kind != "O" for kind in frame.dtypes):
        return frame
    cells, found = frame.to_numpy(object, copy=True), False
    own = positions(frame.columns.tolist(), frame.index.tolist())
    for i, k in enumerate(range(len(own)) if None in own else own):
        if isinstance(cells[i, k], str) and NO_VALUE.fullmatch(cells[i, k].strip()):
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

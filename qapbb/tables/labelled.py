"""Matrices that come with names or in another library's form: graphs, DataFrames, sparse arrays.

They are recognised by what they can do, so that none of those libraries need be imported.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qapbb.arrays import Ints, Matrix
from qapbb.errors import InputError
from qapbb.tables.frames import chart_of, is_frame, square_frame
from qapbb.tables.matrices import as_matrix, check_size, from_objects
from qapbb.tables.names import positions

Names = tuple[Any, ...] | None


class Labelled(NamedTuple):
    matrix: Matrix
    rows: Names = None
    columns: Names = None

    def ordered(self, rows: Names, columns: Names, name: str) -> Matrix:
        """The matrix with its rows and columns in the given orders, where both sides have names."""
        matrix = self.matrix
        for axis, own, wanted in ((0, self.rows, rows), (1, self.columns, columns)):
            if own is not None and wanted is not None:
                matrix = matrix.take(_positions(own, wanted, name, ("rows", "columns")[axis]), axis)
        return matrix


def labelled(data: Any, name: str) -> Labelled:
    if hasattr(data, "is_directed") and hasattr(data, "edges"):
        return _from_graph(data, name)
    for length in getattr(data, "shape", ()):
        check_size(length, name)
    if is_frame(data):
        chart = chart_of(data, name)
        rows, columns = (tuple(side) if side else None for side in (chart.rows, chart.columns))
        return Labelled(chart.values, rows, columns)
    if hasattr(data, "tocoo") and data.ndim == 2:
        # Repeated entries add up, which must not happen in a type as narrow as uint8.
        entries = data.tocoo(copy=True)
        places, owner = np.unique(entries.row * np.int64(data.shape[1]) + entries.col, False, True)
        sums = np.zeros(len(places), object)
        np.add.at(sums, owner, entries.data.astype(object))
        data = _filled(entries.shape, places, sums, name)
    return Labelled(as_matrix(data, name))


def _filled(shape: tuple[int, int], places: Ints, values: Matrix, name: str) -> Matrix:
    """A dense matrix, without a Python object for each of its zeros."""
    entries = from_objects(values, name)
    matrix = np.zeros(shape, entries.dtype)
    matrix.flat[places] = entries
    return matrix


def square(data: Any, name: str) -> tuple[Matrix, Names]:
    """A square matrix whose columns are in the order of its rows, and their names."""
    if is_frame(data):
        matrix, names = square_frame(data, name)
        return matrix, tuple(names) if names else None
    table = labelled(data, name)
    if table.matrix.shape[0] != table.matrix.shape[1]:
        raise InputError(
            f"{name} must be square, but is {' by '.join(map(str, table.matrix.shape))}"
        )
    return table.matrix, table.rows


def _positions(own: Sequence[Any], wanted: Sequence[Any], name: str, side: str) -> list[int]:
    found = positions(own, wanted)
    if None in found:
        raise InputError(f"the {side} of {name} lack the label {wanted[found.index(None)]!r}")
    if len(set(found)) != len(own):
        raise InputError(f"the {side} of {name} have a label too many, or one twice")
    return [k for k in found if k is not None]


def _from_graph(graph: Any, name: str) -> Labelled:
    """The weighted adjacency matrix. An edge without a weight has weight 1."""
    check_size(len(graph), name)
    nodes = tuple(graph)
    position, sums = {node: k for k, node in enumerate(nodes)}, dict[int, Any]()
    for source, target, weight in graph.edges(data="weight", default=1):
        i, k = position[source], position[target]
        try:
            weight = weight.item() if isinstance(weight, np.generic) else weight
            sums[i * len(nodes) + k] = total = sums.get(i * len(nodes) + k, 0) + weight
        except TypeError:
            raise InputError(f"the edge {source, target} of {name} has weight {weight!r}") from None
        if not graph.is_directed():
            sums[k * len(nodes) + i] = total
    places, values = np.array(list(sums), np.int64), np.array(list(sums.values()), object)
    matrix = _filled((len(nodes), len(nodes)), places, values, name)
    return Labelled(as_matrix(matrix, name), nodes, nodes)

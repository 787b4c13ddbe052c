"""Matrix Market files, as the cells of a list or of a chart."""

import io
from typing import Any

import numpy as np
from scipy.io import mminfo, mmread

from qapbb.errors import InputError
from qapbb.tables.cells import CellRow
from qapbb.tables.matrices import check_size


def market_matrix(lines: list[str], name: str) -> Any:
    """An array, or a sparse matrix. A symmetric file stands for both directions."""
    data = "\n".join([*lines, ""]).encode()
    try:
        height, width, entries, _, field, _ = mminfo(io.BytesIO(data))
        check_size(max(height, width), name)
        if field == "complex" or entries > 2 * len(data):
            raise ValueError(
                "it holds complex numbers" if field == "complex" else "it is cut short"
            )
        return mmread(io.BytesIO(data))
    except InputError:
        raise
    except (ValueError, OverflowError, RuntimeError) as error:
        raise InputError(f"{name}: cannot read this Matrix Market file: {error}") from None


def market_rows(lines: list[str], name: str) -> list[CellRow]:
    """Its indices become the names."""
    height, width = (matrix := market_matrix(lines, name)).shape
    if isinstance(matrix, np.ndarray):
        cells = [list(map(repr, row)) for row in matrix.tolist()]
    else:
        unused = np.setdiff1d(np.arange(height * (height == width)), [matrix.row, matrix.col])
        ends = (np.concatenate([side, unused]) + 1 for side in (matrix.row, matrix.col))
        amounts = matrix.data.tolist() + [0] * len(unused)
        columns = (list(map(repr, column)) for column in (*(e.tolist() for e in ends), amounts))
        cells = [["from", "to", "amount"], *map(list, zip(*columns))]
    return [CellRow(line, row) for line, row in enumerate(cells, 1)]

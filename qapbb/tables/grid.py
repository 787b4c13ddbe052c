"""Locations as a grid of unit cells. 2x3 gives:

A1 A2 A3
B1 B2 B3
"""

import re
from typing import Any

import numpy as np

from qapbb.errors import InputError
from qapbb.tables.areas import letters
from qapbb.tables.coordinates import distances_of
from qapbb.tables.matrices import largest_size, size_limit
from qapbb.tables.sheet import Table


def make_grid(shape: Any, metric: str) -> Table:
    """`shape` is text such as "4x5", or the two numbers."""
    text = "x".join(map(str, shape)) if isinstance(shape, tuple | list) else str(shape)
    match = re.fullmatch(r"\s*([1-9]\d{0,8})\s*[x\u00d7*]\s*([1-9]\d{0,8})\s*", text, re.IGNORECASE)
    if match is None:
        raise InputError(f"the grid must be ROWSxCOLUMNS, such as 4x5, not {shape!r}")
    rows, columns = int(match[1]), int(match[2])
    if rows * columns > largest_size():
        raise InputError(f"a grid of {rows * columns:,} cells is past the limit of {size_limit()}")
    cells = [divmod(k, columns) for k in range(rows * columns)]
    names = [f"{letters(row)}{column + 1}" for row, column in cells]
    points = np.array([(column, -row) for row, column in cells], float)
    kind = f"{rows} rows of {columns} cells, with {metric} distances"
    return Table(kind, distances_of(points, metric), names, points)

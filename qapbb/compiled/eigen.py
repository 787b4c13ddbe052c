"""Eigenpairs of a small symmetric matrix. At 13 rows LAPACK spends most of its time on calls.

Householder's reduction and the QL method with Wilkinson's shift, as in Golub and Van Loan, 8.3.
"""

import numpy as np

from qapbb.arrays import Floats
from qapbb.compiled.jit import kernel

_MOST_SWEEPS = 30  # for one eigenvalue


@kernel
def small_eigenpairs(
    matrix: Floats, size: int, values: Floats, vectors: Floats, scratch: Floats
) -> None:
    """Ascending, with a vector in each row. For a norm near 1; the caller checks the result.

    It overwrites `matrix`, and `scratch` has three rows.
    """
    beside = scratch[0]
    _tridiagonalise(matrix, size, beside, vectors, scratch[1], scratch[2])
    for i in range(size):
        values[i] = matrix[i, i]
    for first in range(size):
        for _ in range(_MOST_SWEEPS):
            last = first
            while last < size - 1 and abs(beside[last]) > 1e-15:
                last += 1
            if last == first:
                break
            _sweep(values, beside, vectors, size, first, last)
    for i in range(size):
        least = i
        for k in range(i + 1, size):
            least = k if values[k] < values[least] else least
        values[i], values[least] = values[least], values[i]
        for k in range(size):
            vectors[i, k], vectors[least, k] = vectors[least, k], vectors[i, k]


@kernel
def _tridiagonalise(
    matrix: Floats, size: int, beside: Floats, basis: Floats, mirror: Floats, image: Floats
) -> None:
    """Leaves the diagonal in `matrix`, and the entry that joins i and i + 1 in `beside[i]`."""
    count = np.uint32(size)
    for i in range(count):
        for k in range(count):
            basis[i, k] = i == k
    for last in range(size - 1, 0, -1):
        inner, square = np.uint32(last), 0.0
        for k in range(inner):
            mirror[k] = matrix[last, k]
            square += mirror[k] * mirror[k]
        beside[last - 1] = length = -np.copysign(np.sqrt(square), mirror[last - 1])
        if square < 1e-200:
            continue
        factor = 1 / (square - length * mirror[last - 1])
        mirror[last - 1] -= length
        _combine_rows(matrix, mirror, inner, inner, factor, image)
        along = 0.0
        for k in range(inner):
            along += mirror[k] * image[k]
        for k in range(inner):
            image[k] -= along * factor / 2 * mirror[k]
        for i in range(inner):
            own, other = mirror[i], image[i]
            for k in range(inner):
                matrix[i, k] -= own * image[k] + other * mirror[k]
        _combine_rows(basis, mirror, inner, count, factor, image)
        for i in range(inner):
            own = mirror[i]
            for k in range(count):
                basis[i, k] -= own * image[k]


@kernel
def _combine_rows(
    matrix: Floats, weights: Floats, rows: np.uint32, columns: np.uint32, factor: float, out: Floats
) -> None:
    for k in range(columns):
        total = 0.0
        for i in range(rows):
            total += weights[i] * matrix[i, k]
        out[k] = factor * total


@kernel
def _sweep(
    values: Floats, beside: Floats, vectors: Floats, size: int, first: int, last: int
) -> None:
    """Chases the bulge of one implicit shift from `last` up to `first`."""
    half = (values[first + 1] - values[first]) / 2
    root = np.copysign(np.sqrt(half * half + beside[first] ** 2), half)
    pivot = values[last] - values[first] + beside[first] ** 2 / (half + root)
    sine, cosine, moved = 1.0, 1.0, 0.0
    for i in range(last - 1, first - 1, -1):
        bulge, kept = sine * beside[i], cosine * beside[i]
        beside[i + 1] = length = np.sqrt(bulge * bulge + pivot * pivot + 1e-300)
        sine, cosine = bulge / length, pivot / length
        lower = values[i + 1] - moved
        turned = (values[i] - lower) * sine + 2 * cosine * kept
        moved = sine * turned
        values[i + 1], pivot = lower + moved, cosine * turned - kept
        upper_row, lower_row = vectors[i], vectors[i + 1]
        for k in range(np.uint32(size)):
            x, y = upper_row[k], lower_row[k]
            upper_row[k], lower_row[k] = cosine * x - sine * y, sine * x + cosine * y
    values[first] -= moved
    beside[first], beside[last] = pivot, 0.0

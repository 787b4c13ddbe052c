"""The objective step: a number that divides every difference of two objective values."""

import math

import numpy as np

from qapbb.arrays import Matrix


def objective_step(a: Matrix, b: Matrix, c: Matrix) -> int:
    """For square integer matrices, with the diagonals of `a` and `b` already moved into `c`."""
    if len(a) < 2:
        return 1
    # With one matrix symmetric, the two directions of a pair share a factor and count as one term.
    if (b == b.T).all():
        a = a + a.T
    elif (a == a.T).all():
        b = b + b.T
    quadratic = _spacing(a) * _spacing(b)
    # Constants on a row or column of C cost every permutation the same.
    linear = int(np.gcd.reduce((c - c[:1]) - (c[:, :1] - c[0, 0]), axis=None))
    return math.gcd(quadratic, linear) or 1


def _spacing(matrix: Matrix) -> int:
    """Off the diagonal, the matrix is a constant plus multiples of this."""
    entries = matrix[~np.eye(len(matrix), dtype=bool)]
    return int(np.gcd.reduce(entries - entries[0]))

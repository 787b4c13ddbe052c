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
    linear = _gcd((c - c[:1]) - (c[:, :1] - c[0, 0])) if quadratic != 1 and c.any() else 0
    return math.gcd(quadratic, linear) or 1


def _spacing(matrix: Matrix) -> int:
    """Off the diagonal, the matrix is a constant plus multiples of this."""
    entries = matrix[~np.eye(len(matrix), dtype=bool)]
    return _gcd(entries - entries[0])


def _gcd(numbers: Matrix) -> int:
    """The first few usually settle it, and a test of the others is faster than Euclid's method."""
    numbers = numbers.ravel()
    divisor = int(np.gcd.reduce(numbers[:1000]))
    if divisor == 1 or len(numbers) <= 1000 or (divisor and not (numbers % divisor).any()):
        return divisor
    return int(np.gcd.reduce(numbers))

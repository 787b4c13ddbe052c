"""The objective step: a number that divides every difference of two objective values."""

import math
from fractions import Fraction

import numpy as np

from qapbb.arrays import EPSILON, Floats, Matrix

_MOST_PARTS, _MOST_UNITS = 5040, 1e5  # in the least entry, and of those in the largest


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


def common_unit(entries: Floats) -> float:
    """A number of which they are all small multiples, up to the rounding of each; or else 0."""
    sizes = np.unique(abs(entries[entries != 0]))
    if not len(sizes) or sizes[-1] > _MOST_UNITS * sizes[0]:
        return 0.0
    parts = 1
    for ratio in sizes[:: len(sizes) // 50 + 1] / sizes[0]:
        parts = math.lcm(parts, Fraction(ratio).limit_denominator(_MOST_PARTS).denominator)
        if parts > _MOST_PARTS:
            return 0.0
    unit = float(sizes[0] / parts)
    return unit * bool((abs(np.rint(sizes / unit) * unit - sizes) <= 4 * EPSILON * sizes).all())


def objective_grain(a: Floats, b: Floats, c: Floats) -> float:
    """The step of fractions such as thirds, which holds only up to rounding. 0 if none is found.

    `a` and `b` have a matrix for each term.
    """
    linear_unit = [common_unit(c)] if c.any() else []
    if not all(linear_unit):
        return 0.0
    units = [(common_unit(x), common_unit(y)) for x, y in zip(a, b)]
    products = [x * y for x, y in units] + linear_unit
    if not (all(products) and (unit := common_unit(np.array(products)))):
        return 0.0
    linear = np.rint(c / unit).astype(np.int64)
    steps = (
        objective_step(
            np.rint(x / x_unit).astype(np.int64) * round(x_unit * y_unit / unit),
            np.rint(y / y_unit).astype(np.int64), linear,
        )
        for x, y, (x_unit, y_unit) in zip(a, b, units)
    )  # fmt: skip
    return unit * math.gcd(*steps)

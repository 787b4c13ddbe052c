"""An instance's numbers as integers: as they are, times a power of ten, or times a power of two."""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Ints, Matrix
from qapbb.tables.matrices import INTEGER_CEILING, objective_reach

_MOST_DIGITS = 15  # up to here a float stands for one decimal only
_MOST_PLACES = 22  # up to here a power of ten is a float
_SHORT = 9


class Whole(NamedTuple):
    """A times `a_factor`, B times `b_factor` and C times both, in int64 or Python's integers.

    `a` and `b` have a matrix for each term.
    """

    a: Matrix
    b: Matrix
    c: Matrix
    a_factor: int = 1
    b_factor: int = 1

    @property
    def factor(self) -> int:
        """Costs are this many times the instance's."""
        return self.a_factor * self.b_factor

    def cost(self, p: Ints) -> int:
        return int(
            np.vdot(self.a, self.b.take(p, 1).take(p, 2)) + self.c[np.arange(len(p)), p].sum()
        )


def as_objective(cost: int, factor: int) -> int | float:
    """Of data that are held as floats: a float too, unless that would round a whole number."""
    rounds = factor == 1 and abs(cost) <= INTEGER_CEILING and float(cost) != cost
    return cost if rounds else cost / factor


def short_decimals(a: Floats, b: Floats, c: Floats, shared: bool) -> Whole | None:
    """The data as the decimals that they print as, or None if those are not short.

    Long decimals are rounded irrationals. Their step lies below what bounds resolve, so that every
    tie would have to be listed, and all for digits that mean nothing.
    """
    spelled = []
    for matrix in (a, b, c):
        if (found := _digits_and_places(matrix)) is None:
            return None
        spelled.append(found)
    a_places, b_places, c_places = (int(places.max(initial=0)) for _, places in spelled)
    a_places = max(a_places, c_places - b_places)
    places = a_places + b_places
    if places > _SHORT and least_term(a, b, c) * 10.0**places >= 10**_SHORT:
        return None
    shifts = a_places, b_places, places
    largest = [abs(m).max(initial=0) * 10.0**k for m, k in zip((a, b, c), shifts)]
    fits = (
        max(objective_reach(a, b, c, shared) * 10.0**places, *largest, 10.0**places)
        <= INTEGER_CEILING
    )
    flows, distances, linear = (
        digits.astype(np.int64) * 10 ** (shift - own)
        if fits
        else _integers(digits) * 10 ** (shift - own).astype(object)
        for (digits, own), shift in zip(spelled, shifts)
    )
    return Whole(flows, distances, linear, 10**a_places, 10**b_places)


def exact_sum(first: Matrix, second: Matrix) -> Matrix:
    """So that 0.1 and 0.2 add up to 0.3, and stay short decimals."""
    if first.dtype.kind == second.dtype.kind == "i":
        return first + second
    total, both = np.add(first, second, dtype=float), (first != 0) & (second != 0)
    if spelled := _digits_and_places(np.array([first[both], second[both]], float)):
        for places in np.unique(each := spelled[1].max(0, initial=0)).tolist():
            cells = tuple(side[each == places] for side in both.nonzero())
            short = abs(total[cells]) * 10.0**places < 10**_MOST_DIGITS
            total[cells] = np.where(short, total[cells].round(places), total[cells])
    return total


def binary_fractions(a: Floats, b: Floats, c: Floats) -> Whole:
    """Any floats, exactly, in Python's integers."""
    parts = [np.frexp(matrix) for matrix in (a, b, c)]
    a_bits, b_bits, c_bits = (53 - int(exponents.min(initial=0)) for _, exponents in parts)
    a_bits = max(a_bits, c_bits - b_bits)
    a, b, c = (
        (fractions * 2.0**53).astype(np.int64).astype(object) << (powers + bits - 53).astype(object)
        for (fractions, powers), bits in zip(parts, (a_bits, b_bits, a_bits + b_bits))
    )
    return Whole(a, b, c, 2**a_bits, 2**b_bits)


def _digits_and_places(matrix: Floats) -> tuple[Floats, Ints] | None:
    """Whole numbers d and k with each entry equal to the float nearest to d / 10^k."""
    if matrix.size > 10_000 and _digits_and_places(matrix.ravel()[:10_000]) is None:
        return None  # a sample spares many rounds over all of a large matrix
    digits, places = matrix.flatten(), np.zeros(matrix.size, np.int64)
    left = (digits != np.rint(digits)).nonzero()[0]
    for count in range(1, _MOST_PLACES + 1):
        if not len(left):
            break
        entries = digits[left]
        scaled = np.rint(entries * 10.0**count)
        if abs(scaled).max() >= 10**_MOST_DIGITS:
            return None
        found = scaled / 10.0**count == entries
        digits[left[found]], places[left[found]], left = scaled[found], count, left[~found]
    return None if len(left) else (digits.reshape(matrix.shape), places.reshape(matrix.shape))


def least_term(a: Floats, b: Floats, c: Floats) -> float:
    return _least_entry(a) * _least_entry(b) or _least_entry(c)


def _least_entry(matrix: Floats) -> float:
    return float(abs(matrix[matrix != 0]).min()) if matrix.any() else 0.0


_integers = np.frompyfunc(int, 1, 1)

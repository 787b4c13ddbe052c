"""A free submatrix's eigenpairs on the complement of the vector of ones, for compiled code."""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.compiled.blas import diagonalise, multiply, multiply_right_transposed
from qapbb.compiled.eigen import small_eigenpairs
from qapbb.compiled.jit import kernel

_EPSILON = 2.0**-52
_LARGEST_WITHOUT_LAPACK = 32


class Spectra(NamedTuple):
    """Decompositions of principal submatrices, each in a slot. A search meets them often."""

    matrix: Floats
    keys: Ints  # the set of indices in each slot, as bits
    values: Floats  # ascending
    vectors: Floats  # one a row
    sums: Floats  # of the submatrix's rows
    norms: Floats  # its Frobenius norm
    defects: Floats  # how far the eigenpairs are from exact, relative to the norm
    scratch: Floats
    lines: Floats  # scratch too


def spectra(matrix: Floats, slots: int) -> Spectra:
    size = len(matrix)
    values, sums = np.empty((2, slots, size))
    return Spectra(
        np.ascontiguousarray(matrix), np.zeros(slots, np.int64), values,
        np.empty((slots, size, size)), sums, np.empty(slots), np.empty(slots),
        np.empty((2, size, size)), np.zeros((3, size)),
    )  # fmt: skip


@kernel
def find_spectrum(store: Spectra, members: Ints, size: int) -> int:
    """The slot for the first `size` of `members`, which ascend. One slot means no reuse."""
    slot, key = 0, 0
    if len(store.keys) > 1:
        for i in range(size):
            key |= 1 << members[i]
        slot = key % len(store.keys)
        if store.keys[slot] == key:
            return slot
    store.keys[slot] = key
    _decompose(store, slot, members, size)
    return slot


@kernel
def _decompose(store: Spectra, slot: int, members: Ints, size: int) -> None:
    centred, product = store.scratch[0], store.scratch[1]
    vectors, values, sums = store.vectors[slot], store.values[slot], store.sums[slot]
    total, squares = 0.0, 0.0
    for i in range(size):
        row_sum = 0.0
        for k in range(size):
            centred[i, k] = entry = store.matrix[members[i], members[k]]
            row_sum += entry
            squares += entry * entry
        sums[i] = row_sum
        total += row_sum
    norm = np.sqrt(squares)
    unit = norm if norm > 0 else 1.0
    for i in range(size):
        for k in range(size):
            # The added constant sends the vector of ones to the top of the spectrum, at 2.
            entry = centred[i, k] - (sums[i] + sums[k]) / size + total / size**2
            product[i, k] = vectors[i, k] = centred[i, k] = entry / unit + 2 / size
    defect = 0.0
    if size <= _LARGEST_WITHOUT_LAPACK:
        small_eigenpairs(product, size, values, vectors, store.lines)
    elif not diagonalise(vectors, values, size):
        defect = np.inf
    for k in range(size):
        vectors[size - 1, k] = size**-0.5
    multiply(vectors, centred, product, size, size, size)
    multiply_right_transposed(vectors, vectors, centred, size, size, size)
    for i in range(size):
        for k in range(size):
            defect += (product[i, k] - values[i] * vectors[i, k]) ** 2
            defect += (centred[i, k] - (i == k)) ** 2
        values[i] *= unit
    store.norms[slot] = unit
    store.defects[slot] = np.sqrt(defect) + (size + 2) ** 2 * _EPSILON

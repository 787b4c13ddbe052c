"""The lifted space of a subproblem: one index for each allowed pair, facility by facility.

A *line* is a facility (0 to m - 1) or a location (m to 2m - 1), and Phi is the 0-1 matrix that says
which two lines each pair lies on. Every permutation y has Phi'y = 1, so it lies on the *face* where
the entries of Phi'y agree. The cost matrix L = kron(a, b) + diag(c) is never stored.
"""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Ints, Mask
from qapbb.compiled.jit import kernel

_LANES = 16


class Lifting(NamedTuple):
    """Arrays are padded with zeros to a whole number of vector registers."""

    pairs: int  # how many
    facility: Ints  # the first line of each pair
    location: Ints  # its second line
    factors: Floats  # row p of L is factors[facility[p]] * factors[location[p]] ...
    linear: Floats  # ... plus this on the diagonal
    starts: Ints  # of each facility's pairs
    # A pair's sigma for a region is its side plus that region's centre. Sides sum to zero over the
    # locations, which keeps the cuts' matrices almost within the face.
    sides: Floats
    sides_by_region: Floats  # the transpose
    centres: Floats
    coupling: Floats  # the cuts' Lambda for each region


def padded(count: int) -> int:
    order = -(-count // _LANES) * _LANES
    return order + _LANES if order % 256 == 0 else order  # such strides collide in the cache


def lifting(
    a: Floats, b: Floats, c: Floats, allowed: Mask, regions: Mask, scale: float, dtype: type
) -> Lifting:
    """For the costs divided by `scale`."""
    size, (rows, columns) = len(a), allowed.nonzero()
    count, order = len(rows), padded(len(rows))
    facility, location = np.full((2, order), -1, np.int32)
    facility[:count], location[:count] = rows, size + columns
    factors: Floats = np.zeros((2 * size, order), dtype)
    linear: Floats = np.zeros(order, dtype)
    b_unit = np.abs(b).max() or 1.0  # each factor by itself must fit the range of float32
    factors[:size, :count] = a.take(rows, 1) * (b_unit / scale * b.any())
    factors[size:, :count] = b.take(columns, 1) / b_unit
    linear[:count] = c[allowed] / scale
    centres = 2 * regions.mean(1) - 1
    sides: Floats = np.zeros((len(regions), order), dtype)
    sides[:, :count] = 2 * regions.take(columns, 1) - 1 - centres[:, None]
    return Lifting(
        count, facility, location, factors, linear, rows.searchsorted(np.arange(size + 1)),
        sides.T.copy(), sides, centres.astype(dtype), np.zeros((len(regions), size, size), dtype),
    )  # fmt: skip


def face_kernel(allowed: Mask) -> Floats:
    """K such that Phi K Phi' projects on the complement of the face."""
    size = len(allowed)
    gram = np.diag(np.concatenate([allowed.sum(1), allowed.sum(0)]).astype(float))
    gram[:size, size:], gram[size:, :size] = allowed, allowed.T
    gram -= gram.mean(0)
    gram -= gram.mean(1)[:, None]
    values, vectors = np.linalg.eigh(gram)
    kept = values > 1e-7
    return ((vectors[:, kept] / values[kept]) @ vectors[:, kept].T).astype(np.float32)


@kernel
def line_sums(space: Lifting, matrix: Floats, sums: Floats) -> None:
    """sums = Phi' matrix."""
    for line in range(len(sums)):
        for k in range(sums.shape[1]):
            sums[line, k] = 0
    for p in range(space.pairs):
        row, first, second = matrix[p], sums[space.facility[p]], sums[space.location[p]]
        for k in range(len(row)):
            first[k] += row[k]
            second[k] += row[k]

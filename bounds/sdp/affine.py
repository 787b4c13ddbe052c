"""Arrays that are affine in a program's variables, and constraints on them.

A node's model has a shape of its own, and cvxpy takes longer to lay it out than SCS to solve it.
This is the part of cvxpy's language that the relaxations need, and a test compares the two.
"""

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from qapbb.arrays import Floats, Ints

ONE = -1  # the variable that stands for the constant


class Constraint(NamedTuple):
    cone: Literal["zero", "nonnegative", "second order", "semidefinite"]
    member: "Affine"  # of second-order cones, each row is one


class Affine:
    """A sum of terms, each a coefficient times a variable, in one entry of the flattened array."""

    __array_ufunc__ = None  # so that NumPy leaves its operators to this class

    def __init__(
        self, shape: tuple[int, ...], entries: Ints, variables: Ints, coefficients: Floats
    ) -> None:
        self.shape, self.size = shape, math.prod(shape)
        self.entries, self.variables, self.coefficients = entries, variables, coefficients

    def at(self, point: Floats) -> Floats:
        terms = self.coefficients * np.append(point, 1.0)[self.variables]
        return np.bincount(self.entries, terms, self.size).astype(float).reshape(self.shape)

    def _mapped(self, shape: tuple[int, ...], targets: Ints, sources: Ints, by: Any) -> "Affine":
        """Each target entry gains its source entry, times its factor."""
        order, held = (
            self.entries.argsort(kind="stable"),
            np.bincount(self.entries, None, self.size),
        )
        counts = held[sources]
        shifts = held.cumsum()[sources] - counts.cumsum()
        terms = order[np.arange(counts.sum()) + shifts.repeat(counts)]
        factors = np.broadcast_to(by, counts.shape).repeat(counts)
        return Affine(
            shape, targets.repeat(counts), self.variables[terms], self.coefficients[terms] * factors
        )

    def _moved(self, shape: tuple[int, ...], places: Ints) -> "Affine":
        return Affine(shape, places.ravel()[self.entries], self.variables, self.coefficients)

    def __getitem__(self, key: Any) -> "Affine":
        picked = _numbered(self.shape)[key]
        return self._mapped(picked.shape, np.arange(picked.size), picked.ravel(), 1.0)

    def reshape(self, *shape: int) -> "Affine":
        return self._moved(shape, np.arange(self.size))

    @property
    def T(self) -> "Affine":
        return self._moved(self.shape[::-1], _numbered(self.shape[::-1]).T)

    def sum(self, axis: int | None = None) -> "Affine":
        shape = np.zeros(self.shape).sum(axis, keepdims=True).shape
        kept = () if axis is None else shape[:axis] + shape[axis + 1 :]
        return self._moved(kept, np.broadcast_to(_numbered(shape), self.shape))

    def __add__(self, other: Any) -> "Affine":
        if not isinstance(other, Affine):
            other = constant(np.broadcast_to(other, self.shape))
        assert other.shape == self.shape
        return _joined(self.shape, [self, other])

    def __mul__(self, factors: Any) -> "Affine":
        """Entry by entry."""
        own = np.broadcast_to(factors, self.shape).ravel()[self.entries]
        return Affine(self.shape, self.entries, self.variables, self.coefficients * own)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> "Affine":
        return self + other * -1.0

    def __rsub__(self, other: Any) -> "Affine":
        return self * -1.0 + other

    def __rmatmul__(self, matrix: Any) -> "Affine":
        if sparse.issparse(matrix):
            rows = np.arange(matrix.shape[0]).repeat(np.diff((matrix := matrix.tocsr()).indptr))
            columns, values = matrix.indices, matrix.data
        else:
            rows, columns = (flat := np.atleast_2d(matrix)).nonzero()
            values = flat[rows, columns]
        assert matrix.shape[-1] == self.shape[0]
        width = self.size // self.shape[0]
        targets, sources = (
            k[:, None] * np.int64(width) + np.arange(width) for k in (rows, columns)
        )
        shape = matrix.shape[:-1] + self.shape[1:]
        return self._mapped(shape, targets.ravel(), sources.ravel(), values.repeat(width))

    def __matmul__(self, matrix: Floats) -> "Affine":
        return self.T.__rmatmul__(matrix.T).T

    def equals(self, other: Any) -> Constraint:
        return Constraint("zero", self - other)

    def __ge__(self, other: Any) -> Constraint:
        return Constraint("nonnegative", self - other)

    def __le__(self, other: Any) -> Constraint:
        return Constraint("nonnegative", other - self)


def variables(first: int, count: int) -> Affine:
    return Affine((count,), np.arange(count), first + np.arange(count), np.ones(count))


def constant(values: Floats) -> Affine:
    (entries,) = (flat := values.ravel().astype(float)).nonzero()
    return Affine(values.shape, entries, np.full(len(entries), ONE), flat[entries])


def diagonal(vector: Affine) -> Affine:
    return vector._moved(vector.shape * 2, _numbered(vector.shape * 2).diagonal())


def block_matrix(grid: list[list[Any]]) -> Affine:
    tops = np.cumsum([0] + [row[0].shape[0] for row in grid]).tolist()
    lefts = np.cumsum([0] + [block.shape[1] for block in grid[0]]).tolist()
    places, parts = _numbered(shape := (tops[-1], lefts[-1])), []
    for row, top, bottom in zip(grid, tops, tops[1:]):
        for block, left, right in zip(row, lefts, lefts[1:]):
            block = block if isinstance(block, Affine) else constant(block)
            assert block.shape == (bottom - top, right - left)
            parts.append(block._moved(shape, places[top:bottom, left:right]))
    return _joined(shape, parts)


def norms_at_most(rows: Affine, lengths: Affine) -> Constraint:
    return Constraint("second order", block_matrix([[lengths.reshape(lengths.size, 1), rows]]))


def semidefinite(matrix: Affine) -> Constraint:
    """It must be symmetric."""
    return Constraint("semidefinite", matrix)


def as_rows(parts: list[Affine], count: int) -> tuple[sparse.csc_array, Floats]:
    """The coefficients of `count` variables, and the constants, of all their entries in turn."""
    column = block_matrix([[part.reshape(part.size, 1)] for part in parts])
    own = column.variables != ONE
    places = column.entries[own].astype(np.int32), column.variables[own].astype(np.int32)
    matrix = sparse.csc_array((column.coefficients[own], places), (column.size, count))
    matrix.eliminate_zeros()
    return matrix, column.at(np.zeros(count)).ravel()


def _numbered(shape: tuple[int, ...]) -> Ints:
    return np.arange(math.prod(shape)).reshape(shape)


def _joined(shape: tuple[int, ...], parts: list[Affine]) -> Affine:
    terms = zip(*((part.entries, part.variables, part.coefficients) for part in parts))
    return Affine(shape, *map(np.concatenate, terms))

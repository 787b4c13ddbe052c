"""The kinds of variable in a relaxation.

Each stands for a known function of the permutation matrix X. `at` evaluates that function.
`least` bounds a linear form in it from below by <L, X> + k, for every permutation; this is how a
solver's dual residual is paid for (section 7.2.5).
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from qapbb.arrays import Floats, Ints, Mask
from qapbb.bounds.linear.glb import least_products
from qapbb.bounds.spectral.eigenvalue import least_trace


class Meaning(Protocol):
    def at(self, x: Floats) -> Floats: ...

    def least(self, form: Floats) -> tuple[Floats, float]: ...


@dataclass
class Entries:
    """The allowed entries of X."""

    allowed: Mask

    def at(self, x: Floats) -> Floats:
        return x[self.allowed]

    def least(self, form: Floats) -> tuple[Floats, float]:
        linear = np.zeros(self.allowed.shape)
        linear[self.allowed] = form
        return linear, 0.0


@dataclass
class Image:
    """X v."""

    vector: Floats

    def at(self, x: Floats) -> Floats:
        return x @ self.vector

    def least(self, form: Floats) -> tuple[Floats, float]:
        return np.outer(form, self.vector), 0.0


@dataclass
class Congruence:
    """The entries of X M X' above the diagonal."""

    matrix: Floats

    def at(self, x: Floats) -> Floats:
        return (x @ self.matrix @ x.T)[np.triu_indices(len(x), 1)]

    def least(self, form: Floats) -> tuple[Floats, float]:
        half = np.zeros_like(self.matrix)
        half[np.triu_indices(len(half), 1)] = form / 2
        half += half.T
        by_rows, by_eigenvalues = least_products(half, self.matrix), least_trace(half, self.matrix)
        if by_rows.mean(1).sum() > by_eigenvalues:
            return by_rows, 0.0
        return np.zeros_like(half), by_eigenvalues


@dataclass
class RowCosts:
    """X o (a X b), the M of Xia and Yuan's linearisation (6.5)."""

    a: Floats
    b: Floats

    def at(self, x: Floats) -> Floats:
        return (x * (self.a @ x @ self.b)).ravel()

    def least(self, form: Floats) -> tuple[Floats, float]:
        form = form.reshape(self.a.shape)
        lowest, highest = least_products(self.a, self.b), -least_products(-self.a, self.b)
        return np.minimum(form * lowest, form * highest), 0.0


@dataclass
class Products:
    """X[i, j] X[k, l], for each listed index pair into the flattened X."""

    size: int
    first: Ints
    second: Ints

    def at(self, x: Floats) -> Floats:
        return x.ravel()[self.first] * x.ravel()[self.second]

    def least(self, form: Floats) -> tuple[Floats, float]:
        size = self.size
        # An unlisted product is zero on permutations, so it may have any coefficient.
        lifted = np.full((size * size,) * 2, np.abs(form).max(initial=0))
        lifted[self.first, self.second] = lifted[self.second, self.first] = form / 2
        np.fill_diagonal(lifted, 0)
        inner = lifted.reshape(-1, size, size)
        by_row = inner.min(2)
        by_column = (inner - by_row[:, :, None]).min(1)
        return (by_row.sum(1) + by_column.sum(1)).reshape(size, size), 0.0

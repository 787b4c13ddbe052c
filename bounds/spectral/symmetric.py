"""What the bounds for symmetric matrices share: the skew term, and checked eigenvalues."""

import numpy as np

from qapbb.arrays import EPSILON, Floats
from qapbb.bounds.linear.glb import least_products
from qapbb.presolve.subproblem import Subproblem


def symmetric_parts(sub: Subproblem) -> tuple[Floats, Floats, Floats]:
    """Symmetric a and b, and c, of a QAP that is nowhere dearer than `sub`, up to its slack.

    The objective is the symmetric parts' term plus the skew parts' term, and GLB bounds the latter.
    """
    if not sub.asymmetric:
        return sub.a, sub.b, sub.c
    a, b = (sub.a + sub.a.T) / 2, (sub.b + sub.b.T) / 2
    return a, b, sub.c + least_products(sub.a - a, sub.b - b)


def checked_eigenpairs(matrix: Floats) -> tuple[Floats, Floats, float]:
    """Ascending values, vectors, and the Frobenius distance to a matrix with just these values."""
    size = len(matrix)
    values, vectors = np.linalg.eigh(matrix)
    residual = np.linalg.norm(matrix - (vectors * values) @ vectors.T)
    # The nearest orthogonal matrix is within `skewness` of the vectors.
    skewness = np.linalg.norm(vectors.T @ vectors - np.eye(size)) + size**2 * EPSILON
    if not skewness < 1e-6:
        raise FloatingPointError("the eigenvectors are not orthonormal")
    return values, vectors, float(residual + 4 * skewness * np.linalg.norm(values))


def complement_of_ones(size: int) -> Floats:
    """Orthonormal columns that span the vectors whose entries sum to zero."""
    if size < 2:
        return np.zeros((size, 0))
    mirror = np.full(size, size**-0.5)
    mirror[-1] += 1  # the Householder reflection that swaps the last axis and the mean
    return np.eye(size)[:, :-1] - np.outer(mirror, mirror[:-1]) / mirror[-1]


def linear_remainder(a: Floats, b: Floats) -> tuple[Floats, float]:
    """(L, k) with <a, X b X'> = <P a P, X P b P X'> + <L, X> + k on permutation matrices."""
    size, flows, distances = len(a), a.sum(1), b.sum(1)
    return 2 / size * np.outer(flows, distances), -float(flows.sum() * distances.sum()) / size**2


def product_rounding(a: Floats, b: Floats) -> float:
    """Covers a few matrix products and sums on the way from a and b to <a, X b X'>."""
    return float(64 * (len(a) + 2) ** 2 * EPSILON * np.linalg.norm(a) * np.linalg.norm(b))

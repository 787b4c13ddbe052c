"""The part of a symmetric matrix that no reformulation can move into the linear costs."""

import numpy as np

from qapbb.arrays import Floats


def frobenius_diagonal(matrix: Floats) -> Floats:
    """The diagonal that leaves the least Frobenius norm after centring: Lange (4.12)."""
    size = len(matrix)
    if size < 3:
        return np.zeros(size)
    sums = matrix.sum(1)
    return 2 / (size - 2) * sums - sums.sum() / ((size - 1) * (size - 2))


def centre(matrix: Floats) -> Floats:
    """P M P, where P projects on the complement of the vector of ones."""
    matrix = matrix - matrix.mean(0)
    return matrix - matrix.mean(1)[:, None]


def core(matrix: Floats) -> Floats:
    """A zero-diagonal matrix less its closest sum matrix: Lange (4.19a, b)."""
    return centre(matrix + np.diag(frobenius_diagonal(matrix)))


def core_norm(matrix: Floats) -> float:
    """The size of what is truly quadratic. The skew part counts in full."""
    symmetric = (matrix + matrix.T) / 2
    return float(np.linalg.norm(core(symmetric) + (matrix - symmetric)))

"""Two bounds on a whole instance that are sharp where the relaxations are flat.

If both matrices are semidefinite, or both are distances, the cost is a constant plus squares. A
relaxation makes every square zero until most facilities are placed.
"""

import math

import numpy as np

from qapbb.arrays import Floats, Mask
from qapbb.bounds.spectral.eigenvalue import least_trace
from qapbb.bounds.spectral.symmetric import product_rounding

_MOST_CUTS = 3  # times the size


def floor_of(a: Floats, b: Floats) -> float:
    """No <a, X b X'> is less. The matrices have the diagonals that the user gave them."""
    if not ((a == a.T).all() and (b == b.T).all()):
        return -math.inf
    return max(least_trace(a, b), _by_cuts(a, b))


def _by_cuts(a: Floats, b: Floats) -> float:
    """Distances along lines, rings, grids and trees are sums of cuts (Deza and Laurent, 1997).

    What two cuts cost depends only on how many members of one lie in the other: a whole number.
    """
    size, sides = len(a), []
    for matrix in a, b:
        cuts = _cuts(abs(matrix))
        if matrix.diagonal().any() or not 0 < len(cuts) <= _MOST_CUTS * size:
            return -math.inf
        parted = (cuts[:, :, None] != cuts[:, None]).reshape(len(cuts), -1).astype(float)
        weights = np.linalg.lstsq(parted @ parted.T, parted @ matrix.ravel())[0]
        summed, largest = ((w @ parted).reshape(size, size) for w in (weights, abs(weights)))
        sides.append((cuts.sum(1), weights, np.linalg.norm(matrix - summed), largest))
    (s, a_weights, a_error, a_largest), (u, b_weights, b_error, b_largest) = sides
    s, weights = s[:, None], np.outer(a_weights, b_weights)
    low, high, turning = (s + u - size).clip(0), np.minimum(s, u), (2 * s + 2 * u - size) // 4
    shared = np.array([low, high, turning.clip(low, high), (turning + 1).clip(low, high)])
    parted_by_both = 2 * (shared * (size - s - u + shared) + (s - shared) * (u - shared))
    error = a_error * np.linalg.norm(b) + b_error * (np.linalg.norm(a) + a_error)
    error += product_rounding(a_largest, b_largest)
    return float((weights * parted_by_both).min(0).sum() - error)


def _cuts(distances: Floats) -> Mask:
    """For each two points with none between them, those that are nearer to the first."""
    size, tolerance = len(distances), 1e-9 * distances.max()
    between = (distances[:, :, None] + distances <= distances[:, None] + tolerance).sum(1)
    first, second = ((between <= 2) & ~np.eye(size, dtype=bool)).nonzero()
    if len(first) > 4 * _MOST_CUTS * size:
        return np.zeros((0, size), bool)
    nearer = distances[first] + tolerance < distances[second]
    return np.unique(nearer ^ nearer[:, :1], axis=0)

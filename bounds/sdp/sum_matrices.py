"""Sum matrices v e' + e w' that lie below a symmetric matrix off the diagonal (section 6.1.3)."""

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment, linprog

from qapbb.arrays import Floats


def lower_sum_matrices(matrix: Floats, skewed: bool) -> list[tuple[Floats, Floats]]:
    """(v, v) of (6.31) and, if `skewed`, (v, w) of (6.32). Valid whatever the solvers return."""
    size, unit = len(matrix), np.abs(matrix).max() or 1.0
    costs = np.where(np.eye(size, dtype=bool), np.inf, matrix / unit)
    symmetric = _symmetric(costs)
    result = [(symmetric * unit,) * 2]
    if skewed and (w := _skewed(costs, symmetric)) is not None:
        result.append(((costs - w).min(1) * unit, w * unit))
    return result


def _symmetric(costs: Floats) -> Floats:
    """(6.31) is the dual of an assignment problem; the mean of its two sides is symmetric."""
    partner = linear_sum_assignment(costs)[1]
    moves = costs[:, partner] - costs[np.arange(len(costs)), partner]
    for k in range(len(costs)):
        moves = np.minimum(moves, moves[:, k, None] + moves[k])
    # Midway between the extreme duals, as the thesis's interior-point solver would end up.
    v = (moves.mean(1) - moves.mean(0)) / 2
    w = (costs - v[:, None]).min(0)
    return (v + w) / 2


def _skewed(costs: Floats, symmetric: Floats) -> Floats | None:
    size = len(costs)
    rows, columns = np.isfinite(costs).nonzero()
    identity = sparse.eye_array(size, format="csr")
    answer = linprog(
        np.concatenate([symmetric, np.zeros(size)]),
        A_ub=sparse.hstack([identity[rows], identity[columns]]),
        b_ub=costs[rows, columns] + 1e-9,
        A_eq=np.kron(np.eye(2), np.ones(size)),
        b_eq=np.full(2, symmetric.sum()),
        bounds=(None, None),
    )
    return answer.x[size:] if answer.success else None

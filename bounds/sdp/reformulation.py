"""Choices for the diagonal d that is added to a matrix before it is centred (section 4.1.1).

Every d gives an equivalent QAP, so these problems need no verified solution.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from qapbb.arrays import Floats
from qapbb.bounds.sdp.conic import ScsSolver, from_cvxpy
from qapbb.bounds.spectral.symmetric import complement_of_ones
from qapbb.presolve.centring import core, frobenius_diagonal

Weights = tuple[float, float]  # of the positive and the negative semidefinite part
_ITERATIONS = 3000


def spectral_weights(other: Floats, exponent: float) -> Weights:
    """(4.17): each part is weighted by the eigenvalues of the other matrix that it will meet."""
    values = np.linalg.eigvalsh(other)
    values /= np.abs(values).max() or 1.0
    negative, positive = (
        float(np.linalg.norm(side.clip(0), exponent)) + 1e-9 for side in (-values, values)
    )
    return 2 * negative / (negative + positive), 2 * positive / (negative + positive)


def choose_diagonal(method: str, b: Floats, weights: Weights, seconds: float) -> Floats:
    if method == "frobenius":
        return frobenius_diagonal(b)
    shift = _shift(b, weights)
    if method == "shift":
        return shift
    import cvxpy as cp  # which takes a second, and which a node does without

    def trace(plus: Any, minus: Any) -> Any:  # (4.13)
        return cp.trace(weights[0] * plus + weights[1] * minus)

    def mixed(plus: Any, minus: Any) -> Any:  # (4.18)
        return trace(plus, minus) + cp.norm(weights[0] * plus + weights[1] * minus, "fro")

    if method == "one-sided":  # (5.1), which empties the part that is the smaller anyway
        values = _projected_values(b + np.diag(shift))
        sign = 1 if values[-1] > -values[0] else -1
        found = _minimise(sign * b, lambda plus, _: cp.trace(plus), seconds, one_sided=True)
        return shift if found is None else sign * found
    found = _minimise(b, trace if method == "trace" else mixed, seconds)
    return shift if found is None else found


def weighted_diagonal(a: Floats, b: Floats, seconds: float) -> Floats:
    """(6.18), for the matrix whose eigenvectors make the eigenvalue cuts."""
    import cvxpy as cp

    first, second = spectral_weights(b, 2)
    found = _minimise(a, lambda plus, minus: cp.norm(first * plus + second * minus, "fro"), seconds)
    return np.zeros(len(a)) if found is None else found


def prefers_swap(a: Floats, b: Floats) -> bool:
    """The orientation rule (4.25): lift the matrix whose quadratic part is the more even."""

    def unevenness(matrix: Floats) -> float:
        entries = core(matrix)
        return float(np.linalg.norm(entries) / (np.abs(entries).sum() or 1.0))

    return unevenness(a) < unevenness(b)


def _projected_values(matrix: Floats) -> Floats:
    basis = complement_of_ones(len(matrix))
    return np.linalg.eigvalsh(basis.T @ matrix @ basis)


def _shift(b: Floats, weights: Weights) -> Floats:
    """(4.15): the best multiple of the identity is a weighted median of the eigenvalues."""
    values = _projected_values(b)
    shifted = values[None, :] - values[:, None]
    costs = np.where(shifted > 0, weights[0] * shifted, -weights[1] * shifted).sum(1)
    return np.full(len(b), -values[costs.argmin()])


def _minimise(
    matrix: Floats, cost: Callable[[Any, Any], Any], seconds: float, one_sided: bool = False
) -> Floats | None:
    """The d of the cheapest splitting. By Lemma 4.6 a free sum matrix does the centring."""
    import cvxpy as cp

    size, unit = len(matrix), float(np.linalg.norm(core(matrix))) / len(matrix) ** 0.5
    if not unit > 1e-9 * np.abs(matrix).max():
        return frobenius_diagonal(matrix)
    diagonal, sums = cp.Variable(size), cp.Variable((size, 1))
    spread = sums @ np.ones((1, size))
    whole = core(matrix) / unit + cp.diag(diagonal) + spread + spread.T
    minus = np.zeros((size, size)) if one_sided else cp.Variable((size, size), PSD=True)
    problem = cp.Problem(cp.Minimize(cost(whole + minus, minus)), [whole + minus >> 0])
    program, columns = from_cvxpy(problem, diagonal)
    found = ScsSolver(program, 1e-7).advance(_ITERATIONS, seconds).x[columns]
    return frobenius_diagonal(matrix) + unit * found if np.isfinite(found).all() else None

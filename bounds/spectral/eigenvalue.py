"""The eigenvalue bound (Finke, Burkard and Rendl, 1987) and the projected one (Hadley, Rendl and
Wolkowicz, 1992)."""

import numpy as np

from qapbb.arrays import Floats
from qapbb.bounds.interface import Bound, Request, from_lap
from qapbb.bounds.spectral.symmetric import (
    checked_eigenpairs,
    complement_of_ones,
    linear_remainder,
    product_rounding,
    symmetric_parts,
)
from qapbb.lap.integer import integer_lap
from qapbb.presolve.centring import centre, frobenius_diagonal
from qapbb.presolve.subproblem import Subproblem


def evb(sub: Subproblem, _request: Request) -> Bound:
    """Lange (6.11) after the reformulation (4.19a, b) of both matrices."""
    a, b, c = symmetric_parts(sub)
    a_shift, b_shift = frobenius_diagonal(a), frobenius_diagonal(b)
    a, b = a + np.diag(a_shift), b + np.diag(b_shift)
    return _bound(sub, a, b, c - np.outer(a_shift, b_shift), centre(a), centre(b))


def pb(sub: Subproblem, _request: Request) -> Bound:
    """Lange (6.11) on the complement of the vector of ones, which permutations leave in place."""
    a, b, c = symmetric_parts(sub)
    basis = complement_of_ones(sub.size)
    return _bound(sub, a, b, c, basis.T @ a @ basis, basis.T @ b @ basis)


def expected_work(_name: str, size: int, _pairs: int) -> float:
    return 250 + 0.4 * size**2 + 0.002 * size**3


def memory_need(_name: str, size: int, _pairs: int) -> float:
    return 200 * size**2


def least_trace(a: Floats, b: Floats) -> float:
    """A valid lower bound on <a, Q b Q'> over orthogonal Q: (6.11)."""
    (flows, _, a_error), (distances, _, b_error) = checked_eigenpairs(a), checked_eigenpairs(b)
    error = a_error * np.linalg.norm(b) + b_error * (np.linalg.norm(a) + a_error)
    return float(flows @ distances[::-1] - error - product_rounding(a, b))


def _bound(
    sub: Subproblem, a: Floats, b: Floats, c: Floats, a_core: Floats, b_core: Floats
) -> Bound:
    linear, constant = linear_remainder(a, b)
    assignment = integer_lap(c + linear, sub.allowed)
    constant += least_trace(a_core, b_core)
    work = expected_work("", sub.size, 0)
    return from_lap(sub, assignment, constant, product_rounding(a, b) + sub.slack, work)

"""Locations of which only the order matters.

That is so if they have an order in which each triangle of b is a sum matrix: for j before l,
b[j, l] = u[j] + v[l], and b[l, j] likewise. Corridors, one-way loops, rankings and the leaves of a
star are of this kind. What a facility costs at a place then depends only on the set before it.
"""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import EPSILON, Floats, Ints
from qapbb.presolve.subproblem import Subproblem


class Ordered(NamedTuple):
    """Facility i at place k costs base[k, i], plus weights[k] times the sum of flows[z, :, i] over
    the facilities z before it."""

    locations: Ints  # of the places
    base: Floats  # infinite for a forbidden pair
    weights: Floats
    flows: Floats
    error: float  # of a permutation's cost, summed in that way
    transposed: bool  # whether it is the subproblem's facilities that have the order


def ordered(sub: Subproblem, hasty: bool = False) -> Ordered | None:
    for transposed, own in enumerate((sub, sub.transposed())):
        if (order := find_order(own.b, hasty)) is not None:
            return _along(own, order, bool(transposed))
    return None


def find_order(matrix: Floats, hasty: bool = False) -> Ints | None:
    """An order in which the triangles are sum matrices, up to rounding.

    Each beginning may take cubic time, so a `hasty` search tries only the likely ends.
    """
    size, tolerance = len(matrix), 4 * EPSILON * np.abs(matrix).max(initial=0)
    both = np.array([matrix, matrix.T])
    ends = {int(abs(sums).argmax()) for sums in (matrix.sum(1), matrix.sum(1) - matrix.sum(0))}
    for first in sorted(ends) if hasty else range(size):
        order, rest = [first], np.delete(np.arange(size), first)
        while len(rest) > 2:
            # The next one differs from the first by a constant, towards all that are left.
            gaps, apart = (both[:, rest] - both[:, [first]])[:, :, rest], rest[:, None] != rest
            spread = gaps.max(2, where=apart, initial=-np.inf)
            spread -= gaps.min(2, where=apart, initial=np.inf)
            if spread.max(0).min() > tolerance:
                break
            order.append(rest[chosen := spread.max(0).argmin()])
            rest = np.delete(rest, chosen)
        else:
            return np.array([*order, *rest])
    return None


def _along(sub: Subproblem, order: Ints, transposed: bool) -> Ordered:
    a, b = sub.a, sub.b[order][:, order]
    (u, v), (back_u, back_v) = _sum_terms(b), _sum_terms(b.T)
    fitted = np.triu(u[:, None] + v, 1) + np.triu(back_u[:, None] + back_v, 1).T
    base = np.where(sub.allowed, sub.c, np.inf)[:, order].T
    base = base + np.outer(u, a.sum(1)) + np.outer(back_u, a.sum(0))
    terms = 6 * np.abs(a).sum() * np.abs([u, v, back_u, back_v]).max()
    terms += np.abs(sub.c).max(1, where=sub.allowed, initial=0).sum()
    error = np.abs(a).sum() * np.abs(b - fitted).max() + (sub.size + 8) * EPSILON * terms
    weights, flows = np.column_stack([v - back_u, back_v - u]), np.stack([a, a.T], 1)
    return Ordered(order, base.copy(), weights, flows.copy(), float(error), transposed)


def _sum_terms(matrix: Floats) -> tuple[Floats, Floats]:
    """u and v of the upper triangle."""
    u, v = matrix[:, -1] - matrix[0, -1], matrix[0].copy()
    u[-1] = 0
    return u, v

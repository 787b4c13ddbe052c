"""The Gilmore-Lawler bound, Lange (6.1)."""

from dataclasses import replace
from itertools import starmap
from typing import NamedTuple

import numpy as np

from qapbb.arrays import EPSILON, Floats, Ints, Mask
from qapbb.bounds.interface import Bound, Request, from_lap
from qapbb.compiled.blas import multiply_right_transposed
from qapbb.compiled.jit import kernel
from qapbb.lap.augmenting import Lap
from qapbb.lap.integer import integer_lap
from qapbb.presolve.subproblem import Subproblem

_LARGEST_EXACT = 1024  # beyond it the assignment problem may take minutes, and is only bounded


def glb(sub: Subproblem, _request: Request) -> Bound:
    costs = sub.c + sum(starmap(least_products, sub.terms))
    lap = (integer_lap if sub.size <= _LARGEST_EXACT else _reduction)(costs, sub.allowed)
    return from_lap(sub, lap, 0.0, 0.0, expected_work("GLB", sub.size, 0))


def at_a_glance(sub: Subproblem) -> float:
    """A weaker bound in quadratic time: every flow on the best distance that its location has."""
    return from_lap(
        sub, _reduction(on_best_distances(sub)[0], sub.allowed), 0.0, sub.slack, 0.0
    ).value


def on_best_distances(sub: Subproblem) -> tuple[Floats, Floats, Floats]:
    """Each pair's cost then, and each term's least and greatest distance from each location."""
    a, b, apart = sub.flows, sub.distances, ~np.eye(sub.size, dtype=bool)
    nearest, farthest = (
        b.min(2, where=apart, initial=b.max()),
        b.max(2, where=apart, initial=b.min()),
    )
    costs = a.sum(2, where=a > 0).T @ nearest + a.sum(2, where=a < 0).T @ farthest + sub.c
    return costs, nearest, farthest


def first_term(sub: Subproblem) -> Subproblem:
    """A relaxation with one term, in which GLB's products stand for the others."""
    if len(sub.flows) == 1:
        return sub
    c = sub.c + sum(starmap(least_products, sub.terms[1:]))
    return replace(sub, flows=sub.flows[:1], distances=sub.distances[:1], c=c, slack=2 * sub.slack)


def _reduction(costs: Floats, allowed: Mask) -> Lap:
    """The rows' least costs, and then the columns' least of what is left. It overwrites `costs`."""
    costs[~allowed] = np.inf
    if np.isinf(by_row := costs.min(1)).any():
        return Lap(np.inf, np.full((1, 1), np.inf), None)
    costs -= by_row[:, None]
    rest = costs.min(0).sum()
    value = by_row.sum() - (len(costs) + 2) * EPSILON * np.abs(by_row).sum()
    value += rest * (1 - (len(costs) + 2) * EPSILON)
    return Lap(float(value), np.full((1, 1), value), None)


def expected_work(_name: str, size: int, _pairs: int) -> float:
    return 100 + 0.2 * size**2 + (0.0005 if size <= _LARGEST_EXACT else 3e-5) * size**3


def memory_need(_name: str, size: int, _pairs: int) -> float:
    return (150 if size <= _LARGEST_EXACT else 40) * size**2


def least_products(a: Floats, b: Floats) -> Floats:
    """L with <a, X b X'> >= <L, X> for every permutation matrix X: (6.1b)."""
    size = len(a)
    off_diagonal = ~np.eye(size, dtype=bool)
    flows, distances = (np.sort(m[off_diagonal].reshape(size, size - 1)) for m in (a, -b))
    return np.outer(a.diagonal(), b.diagonal()) - flows @ distances.T


class SortedRows(NamedTuple):
    """A matrix's rows without the diagonal, sorted once, for a search to filter.

    The terms lie side by side, so that one product sums them all.
    """

    values: Floats
    owners: Ints  # the column that each value came from
    free: Mask
    filtered: Floats


def sorted_rows(stack: Floats, descending: bool) -> SortedRows:
    terms, size, _ = stack.shape
    keys = np.where(np.eye(size, dtype=bool), np.inf, -stack if descending else stack)
    owners = keys.argsort(2, kind="stable")[:, :, :-1]
    values, owners = (np.hstack(list(m)) for m in (np.take_along_axis(stack, owners, 2), owners))
    return SortedRows(values, owners, np.ones(size, bool), np.zeros((size, terms * size)))


@kernel
def free_least_products(
    flows: SortedRows, distances: SortedRows, rows: Ints, columns: Ints, size: int, out: Floats
) -> None:
    """`least_products` of the first `size` of `rows` and `columns`."""
    _filter(flows, rows, size)
    _filter(distances, columns, size)
    inner = (size - 1) * (flows.filtered.shape[1] // len(flows.filtered))
    multiply_right_transposed(flows.filtered, distances.filtered, out, size, inner, size)


@kernel
def _filter(matrix: SortedRows, members: Ints, size: int) -> None:
    values, owners, free, filtered = matrix
    for k in range(len(free)):
        free[k] = np.False_
    for i in range(size):
        free[members[i]] = np.True_
    for i in range(size):
        row, kept = members[i], np.uint64(0)
        for k in range(values.shape[1]):
            # Writing first and advancing only if free avoids a branch that cannot be predicted.
            filtered[i, kept] = values[row, k]
            kept += np.uint64(free[np.uint64(owners[row, k])])

"""Dynamic programming over subsets (Karp and Held, 1967), where only the order matters.

That is so if the locations have an order in which each triangle of b is a sum matrix: for j before
l, b[j, l] = u[j] + v[l], and b[l, j] likewise. Corridors, one-way loops, rankings and the leaves of
a star are of this kind. What a facility costs at a place then depends only on the set before it.
"""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import EPSILON, Floats, Ints
from qapbb.bounds.interface import Bound, from_lap
from qapbb.compiled.jit import kernel
from qapbb.control import Control
from qapbb.lap.augmenting import Lap
from qapbb.presolve.subproblem import Subproblem

MAX_SIZE = 24
_CHUNK = 2**20  # subsets between two looks at the stop flag


class _Tables(NamedTuple):
    """A facility at place k costs base[k], plus weights[k] times its flows from and to the set
    before it. Those are the sum of a row of `low` and one of `high`, for the set's two halves."""

    base: Floats
    weights: Floats
    low: Floats
    high: Floats


def ordering_work(size: int) -> float:
    return 300 + size * 2.0**size / 700


def ordering_memory(size: int) -> float:
    return 9.0 * 2**size


def find_order(matrix: Floats) -> Ints | None:
    """An order in which the triangles are sum matrices, up to rounding."""
    size, tolerance = len(matrix), 4 * EPSILON * np.abs(matrix).max(initial=0)
    both = np.array([matrix, matrix.T])
    for first in range(size):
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


def solve_by_order(sub: Subproblem, control: Control) -> Bound | None:
    """The optimum up to rounding. None if neither matrix has such an order, or if stopped."""
    if (order := find_order(sub.b)) is not None:
        return _solve(sub, order, control)
    if (order := find_order(sub.a)) is not None:
        bound = _solve(sub.transposed(), order, control)
        return bound and bound.transposed()
    return None


def _solve(sub: Subproblem, order: Ints, control: Control) -> Bound | None:
    size, a, b, half = sub.size, sub.a, sub.b[order][:, order], sub.size // 2
    (u, v), (back_u, back_v) = _sum_terms(b), _sum_terms(b.T)
    fitted = np.triu(u[:, None] + v, 1) + np.triu(back_u[:, None] + back_v, 1).T
    base = np.where(sub.allowed, sub.c, np.inf)[:, order].T
    base = base + np.outer(u, a.sum(1)) + np.outer(back_u, a.sum(0))
    flows = np.stack([a, a.T], 1)
    weights = np.column_stack([v - back_u, back_v - u])
    tables = _Tables(base.copy(), weights, _subset_sums(flows[:half]), _subset_sums(flows[half:]))
    least, last = np.zeros(2**size), np.zeros(2**size, np.int8)
    for start in range(1, 2**size, _CHUNK):
        if control.stopped:
            return None
        fill_subsets(tables, half, least, last, start, min(start + _CHUNK, 2**size))

    value, members, permutation = float(least[-1]), 2**size - 1, np.zeros(size, np.int64)
    for location in order[::-1] if value < np.inf else ():
        permutation[facility := int(last[members])] = location
        members -= 1 << facility
    terms = 6 * np.abs(a).sum() * np.abs([u, v, back_u, back_v]).max()
    terms += np.abs(sub.c).max(1, where=sub.allowed, initial=0).sum()
    error = np.abs(a).sum() * np.abs(b - fitted).max() + (size + 8) * EPSILON * terms
    forced = np.where(sub.allowed, value, np.inf)
    found = Lap(value, forced, permutation if value < np.inf else None)
    return from_lap(sub, found, 0.0, float(error), ordering_work(size))


def _sum_terms(matrix: Floats) -> tuple[Floats, Floats]:
    """u and v of the upper triangle."""
    u, v = matrix[:, -1] - matrix[0, -1], matrix[0].copy()
    u[-1] = 0
    return u, v


def _subset_sums(rows: Floats) -> Floats:
    sums = np.zeros((1, *rows.shape[1:]))
    for row in rows:
        sums = np.concatenate([sums, sums + row])
    return sums


@kernel
def fill_subsets(
    tables: _Tables, half: int, least: Floats, last: Ints, start: int, end: int
) -> None:
    """For each set, the least cost of its members on the first places, and which of them is last.

    A facility has no flow to itself, so the set may stand for the others in it.
    """
    for members in range(start, end):
        place = _count_bits(members) - 1
        low, high = tables.low[members & ((1 << half) - 1)], tables.high[members >> half]
        base, inward, outward = (
            tables.base[place],
            tables.weights[place, 0],
            tables.weights[place, 1],
        )
        best, chosen, left = np.inf, 0, members
        while left:
            bit = left & -left
            i, left = np.uint64(_count_bits(bit - 1)), left ^ bit
            cost = base[i] + inward * (low[0, i] + high[0, i]) + outward * (low[1, i] + high[1, i])
            cost += least[np.uint64(members ^ bit)]
            chosen, best = int(i) if cost < best else chosen, min(cost, best)
        least[members], last[members] = best, chosen


@kernel
def _count_bits(bits: int) -> int:
    """LLVM knows this loop, and makes one instruction of it."""
    count = 0
    while bits:
        bits &= bits - 1
        count += 1
    return count

"""Dynamic programming over subsets (Karp and Held, 1967), where only the order matters."""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.bounds.interface import Bound, from_lap
from qapbb.compiled.jit import kernel
from qapbb.control import Control
from qapbb.lap.augmenting import Lap
from qapbb.presolve.order import Ordered, ordered
from qapbb.presolve.subproblem import Subproblem

MAX_SIZE = 24
_CHUNK = 2**20  # subsets between two looks at the stop flag


class _Tables(NamedTuple):
    """As in `Ordered`. The flows of a set are the sum of a row of `low` and one of `high`, for its
    two halves."""

    base: Floats
    weights: Floats
    low: Floats
    high: Floats


def ordering_work(size: int) -> float:
    return 300 + size * 2.0**size / 700


def ordering_memory(size: int) -> float:
    return 9.0 * 2**size


def solve_by_order(sub: Subproblem, control: Control) -> Bound | None:
    """The optimum up to rounding. None if neither matrix has such an order, or if stopped."""
    if (order := ordered(sub)) is None:
        return None
    bound = _solve(sub.transposed() if order.transposed else sub, order, control)
    return bound.transposed() if bound and order.transposed else bound


def _solve(sub: Subproblem, order: Ordered, control: Control) -> Bound | None:
    size, half = sub.size, sub.size // 2
    sums = _subset_sums(order.flows[:half]), _subset_sums(order.flows[half:])
    tables = _Tables(order.base, order.weights, *sums)
    least, last = np.zeros(2**size), np.zeros(2**size, np.int8)
    for start in range(1, 2**size, _CHUNK):
        if control.stopped:
            return None
        fill_subsets(tables, half, least, last, start, min(start + _CHUNK, 2**size))

    value, members, permutation = float(least[-1]), 2**size - 1, np.zeros(size, np.int64)
    for location in order.locations[::-1] if value < np.inf else ():
        permutation[facility := int(last[members])] = location
        members -= 1 << facility
    forced = np.where(sub.allowed, value, np.inf)
    found = Lap(value, forced, permutation if value < np.inf else None)
    return from_lap(sub, found, 0.0, order.error, ordering_work(size))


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

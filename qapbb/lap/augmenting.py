"""Linear assignment for compiled code: a valid bound, and the bound with each pair forced.

An infinite cost forbids a pair.
"""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Ints, Mask
from qapbb.compiled.jit import kernel

_EPSILON = 2.0**-52


class Workspace(NamedTuple):
    """Scratch space for problems up to one size. `column_of` holds the last solution."""

    u: Floats
    v: Floats
    distance: Floats
    paths: Floats
    column_of: Ints
    row_of: Ints
    came_from: Ints
    queue: Ints


def workspace(size: int) -> Workspace:
    u, v, distance = np.zeros((3, size))
    column_of, row_of, came_from, queue = np.zeros((4, size), np.int64)
    return Workspace(u, v, distance, np.zeros((size, size)), column_of, row_of, came_from, queue)


class Lap(NamedTuple):
    value: float  # no permutation costs less; infinite if there is none
    forced: Floats  # the same, for the permutations that use each pair
    permutation: Ints | None


def solve_lap(cost: Floats) -> Lap:
    if np.isnan(cost).any() or np.isneginf(cost).any():
        raise FloatingPointError("the assignment costs are not finite")
    size, space = len(cost), workspace(len(cost))
    cost, forced = np.ascontiguousarray(cost, np.float64), np.full((size, size), np.inf)
    value = lap_bound(cost, size, np.inf, space)
    if value == np.inf:
        return Lap(value, forced, None)
    forced_bounds(cost, size, value, space, forced)
    return Lap(value, forced, space.column_of)


def any_permutation(allowed: Mask) -> Ints | None:
    if allowed.diagonal().all():
        return np.arange(len(allowed))
    from scipy.sparse import csgraph, csr_array

    matching = csgraph.maximum_bipartite_matching(csr_array(allowed), "column")
    return None if matching.min() < 0 else matching.astype(np.int64)


@kernel
def lap_bound(cost: Floats, size: int, enough: float, space: Workspace) -> float:
    """A lower bound on the optimum, by shortest augmenting paths (Jonker and Volgenant, 1987).

    It is the optimum up to rounding, and the solution is complete, unless it exceeds `enough`.
    """
    u, v, column_of, row_of = space.u, space.v, space.column_of, space.row_of
    for j in range(size):
        v[j], row_of[j] = np.inf, -1
    for i in range(size):
        for j in range(size):
            v[j] = min(v[j], cost[i, j])
    total = 0.0
    for j in range(size):
        total += v[j]
    if total == np.inf:
        return np.inf
    for i in range(size):
        least, nearest = np.inf, 0
        for j in range(size):
            reduced = cost[i, j] - v[j]
            if reduced < least:
                least, nearest = reduced, j
        u[i], column_of[i] = least, -1
        total += least
        if row_of[nearest] < 0:
            column_of[i], row_of[nearest] = nearest, i
    for i in range(size):
        if total == np.inf:
            return np.inf
        if total > enough:
            value = _dual_value(cost, size, u, v)
            if value > enough:
                return value
        if column_of[i] < 0:
            total += _augment(cost, size, i, space)
    return np.inf if total == np.inf else _dual_value(cost, size, u, v)


@kernel
def shifted_lap_bound(
    cost: Floats, size: int, shift: float, threshold: float, space: Workspace
) -> float:
    """`shift` plus `lap_bound`. The solution is complete unless this exceeds `threshold`."""
    value = lap_bound(cost, size, threshold - shift, space)
    bound = shift + value
    if bound <= threshold and not is_complete(space, size):  # the sum has rounded back
        return shift + lap_bound(cost, size, np.inf, space)
    return bound


@kernel
def is_complete(space: Workspace, size: int) -> bool:
    missing = 0
    for j in range(size):
        missing += space.row_of[j] < 0
    return missing == 0


@kernel
def _augment(cost: Floats, size: int, start: int, space: Workspace) -> float:
    """Match the row `start` by Dijkstra's method and return the growth of the dual value."""
    u, v, distance, _, column_of, row_of, came_from, queue = space
    for j in range(size):
        queue[j], distance[j] = j, np.inf
    waiting, row, reached, column = size, start, 0.0, 0
    while row >= 0:
        base, reached, position = reached - u[row], np.inf, 0
        for k in range(waiting):
            j = queue[k]
            length, known = base + cost[row, j] - v[j], distance[j]
            came_from[j] = row if length < known else came_from[j]
            distance[j] = length = min(length, known)
            position = k if length < reached else position
            reached = min(reached, length)
        if reached == np.inf:
            return np.inf
        waiting -= 1
        column = queue[position]
        queue[position], queue[waiting] = queue[waiting], column
        row = row_of[column]
    u[start] += reached
    for k in range(waiting + 1, size):
        j = queue[k]
        v[j] -= reached - distance[j]
        u[row_of[j]] += reached - distance[j]
    while column >= 0:
        row = came_from[column]
        row_of[column] = row
        column, column_of[row] = column_of[row], column
    return reached


@kernel
def _dual_value(cost: Floats, size: int, u: Floats, v: Floats) -> float:
    """Make u feasible for v, whatever rounding did to it, and allow for this sum's rounding."""
    total, magnitude = 0.0, 0.0
    for i in range(size):
        least = np.inf
        for j in range(size):
            least = min(least, cost[i, j] - v[j])
        u[i] = least
        total += least + v[i]
        magnitude += abs(least) + abs(v[i])
    return total - (2 * size + 4) * _EPSILON * magnitude


@kernel
def forced_bounds(cost: Floats, size: int, value: float, space: Workspace, forced: Floats) -> None:
    """After a complete `lap_bound`: the optimum with each pair forced into the solution."""
    paths, column_of = space.paths, space.column_of
    for i in range(size):
        for k in range(size):
            j = column_of[k]
            paths[i, k] = forced[i, j] = max(cost[i, j] - space.v[j] - space.u[i], 0.0)
        paths[i, i] = 0.0
    shortest_paths(paths, size)
    shrink = 1 - (2 * size + 8) * _EPSILON  # for the rounding of sums of nonnegative terms
    for i in range(size):
        for k in range(size):
            # Row i takes the column of row k, and a chain of moves from k refills that of i.
            j = column_of[k]
            forced[i, j] = value + shrink * (forced[i, j] + paths[k, i])


@kernel
def shortest_paths(lengths: Floats, size: int) -> None:
    """Floyd and Warshall's method, in place."""
    for k in range(size):
        for i in range(size):
            to_k = lengths[i, k]
            if i != k and to_k < np.inf:
                for j in range(size):
                    lengths[i, j] = min(lengths[i, j], to_k + lengths[k, j])

"""The dual side of the relaxation: the bound that any multipliers G and T prove.

Every permutation y has y'GG'y >= 0 and y'Phi T y = (1'T) y. So its cost y'Ly is at least y'Qy less
a linear term, where Q = L - GG' + Phi T + T'Phi', and a Gilmore-Lawler bound on Q bounds that.
How G and T were found is of no concern here, which lets the iteration be sloppy.
"""

import numpy as np

from qapbb.arrays import EPSILON, Floats, Mask
from qapbb.bounds.dnn.lifting import Lifting, lifting
from qapbb.bounds.interface import Bound, from_assignment
from qapbb.compiled.blas import subtract_gram
from qapbb.compiled.jit import allocating_kernel, kernel
from qapbb.compiled.transpose import add_transpose
from qapbb.model.assignment import best_assignment
from qapbb.model.problem import Subproblem

ESTIMATE_PASSES = 4
CERTIFICATE_PASSES = 8


def certified_bound(sub: Subproblem, allowed: Mask, scale: float, g: Floats, t: Floats) -> Bound:
    """The bound from G and T, rebuilt from the data in float64 with an allowance for rounding."""
    space = lifting(sub.a, sub.b, sub.c, allowed, scale, np.float64)
    size, order, rank = sub.size, len(space.linear), g.shape[1]
    g, t = np.ascontiguousarray(g, np.float64), t.astype(np.float64)
    largest = float(
        np.einsum("pk,pk->p", g, g).max()
        + np.abs(space.factors[:size]).max()
        + 4 * np.abs(t).max()
        + np.abs(space.linear).max()
    )
    if not np.isfinite(largest):
        raise FloatingPointError("the multipliers are not finite")
    matrix, costs, cap = np.empty((order, order)), np.empty((size, size)), 4 * largest
    slack_matrix(space, g, rank, t, matrix)
    magnitude = pair_costs(space, matrix, t, cap, CERTIFICATE_PASSES, costs)
    # A permutation sums size^2 entries, each the result of rank + 8 operations, and size pair
    # costs, each a sum of 4 size multipliers.
    error = EPSILON * size**2 * (rank + 16 * size + 16) * (largest + magnitude)
    return from_assignment(sub, best_assignment(costs * scale), 0.0, error * scale, 0.0)


@kernel
def slack_matrix(space: Lifting, g: Floats, rank: int, t: Floats, out: Floats) -> None:
    """out = Q, made symmetric, from the first `rank` columns of G."""
    for p in range(len(out)):
        row = out[p]
        if p < space.pairs:
            i, j = space.facility[p], space.location[p]
            first, second, flow, distance = t[i], t[j], space.factors[i], space.factors[j]
            for q in range(len(row)):
                row[q] = first[q] + second[q] + np.float32(0.5) * flow[q] * distance[q]
        else:
            for q in range(len(row)):
                row[q] = 0
    subtract_gram(g, out, space.pairs, rank)
    add_transpose(out)
    for p in range(space.pairs):  # adding the transpose doubled the diagonal of GG'
        own = space.linear[p] + t[space.facility[p], p] + t[space.location[p], p]
        out[p, p] = out[p, p] / 2 + own


@allocating_kernel
def pair_costs(
    space: Lifting, matrix: Floats, t: Floats, cap: float, passes: int, costs: Floats
) -> float:
    """Fill `costs` so that <costs, X> <= y'Ly. Returns the largest inner dual, for rounding.

    Each pair has an inner assignment problem on its row of Q. Dual ascent on all of them at once
    vectorises, and comes close to their optima at a tenth of the cost. `cap` stands for infinity.
    """
    size, order = len(costs), len(matrix)
    duals = np.zeros((2 * size, order), matrix.dtype)
    runner_up = np.empty((2 * size, order), matrix.dtype)
    for number in range(passes):
        _reduce_lines(space, matrix, duals, runner_up, cap, number % 2 * size, number + 1 < passes)
    totals, magnitude = np.zeros(order), 0.0
    for line in range(2 * size):
        for p in range(order):
            totals[p] += duals[line, p] - 2.0 * t[line, p]
            magnitude = max(magnitude, abs(duals[line, p]))
    for i in range(size):
        for j in range(size):
            costs[i, j] = np.inf
    for p in range(space.pairs):
        costs[space.facility[p], space.location[p] - size] = totals[p] + matrix[p, p]
    return magnitude


@kernel
def _reduce_lines(
    space: Lifting, matrix: Floats, duals: Floats, runner_up: Floats, cap: float, start: int,
    overshoot: bool,
) -> None:  # fmt: skip
    """Set the duals of the lines from `start` to their least reduced cost, which is feasible.

    With `overshoot`, go halfway to the second least. That loses nothing once the other side has
    answered, and escapes the points where plain row and column reduction sticks.
    """
    facility, location = space.facility, space.location
    size, order = len(duals) // 2, len(matrix)
    for line in range(start, start + size):
        for p in range(order):
            duals[line, p] = runner_up[line, p] = cap
    ceiling = duals[start, 0]  # the cap in the matrix's precision
    for q in range(space.pairs):
        i, j = facility[q], location[q]
        line, other = (i, j) if start == 0 else (j, i)
        row, least, second, known = matrix[q], duals[line], runner_up[line], duals[other]
        for p in range(order):
            entry = row[p] - known[p]
            entry = ceiling if (facility[p] == i) | (location[p] == j) else entry
            lowest = least[p]
            larger = entry if entry > lowest else lowest
            second[p] = larger if larger < second[p] else second[p]
            least[p] = entry if entry < lowest else lowest
    if overshoot:
        for line in range(start, start + size):
            for p in range(order):
                duals[line, p] += np.float32(0.5) * (runner_up[line, p] - duals[line, p])
    for p in range(space.pairs):  # a pair's own lines are no part of its inner problem
        duals[facility[p], p] = duals[location[p], p] = 0

"""Linear assignment at tree nodes: OR-Tools, in exact integers."""

import math

import numpy as np
from ortools.graph.python.linear_sum_assignment import SimpleLinearSumAssignment

from qapbb.arrays import Floats, Mask
from qapbb.compiled.jit import is_ready
from qapbb.lap.augmenting import Lap, shortest_paths, solve_lap


def integer_lap(cost: Floats, allowed: Mask) -> Lap:
    """The best assignment for the costs rounded down onto a binary grid: a valid bound."""
    size = len(cost)
    if not (allowed.any(0).all() and allowed.any(1).all()):
        return Lap(math.inf, np.full(cost.shape, np.inf), None)
    cost = np.where(allowed, cost, 0.0)
    unit = _grid_unit(cost)
    grid = np.where(allowed, np.floor(cost / unit), np.inf)
    rows, columns = allowed.nonzero()
    solver = SimpleLinearSumAssignment()
    solver.add_arcs_with_cost(
        rows.astype(np.int32), columns.astype(np.int32), grid[allowed].astype(np.int64)
    )
    if solver.solve() != solver.OPTIMAL:
        # Its "infeasible" and "overflow" are inferred from prices; only a proof may prune.
        return solve_lap(np.where(allowed, cost, np.inf))
    permutation = np.array([solver.right_mate(row) for row in range(size)])
    # OR-Tools gives no duals. Shortest chains of moves give the forced bounds without them.
    by_owner = grid.take(permutation, 1)
    moves = by_owner - by_owner.diagonal()
    chains = moves.copy()
    if is_ready(shortest_paths):
        shortest_paths(chains, size)
    else:  # the first bound of a run must not wait for a compilation
        for k in range(size):
            np.minimum(chains, chains[:, k, None] + chains[k], out=chains)
    value = float(by_owner.trace())
    forced = np.empty_like(grid)
    forced[:, permutation] = (value + moves + chains.T) * unit
    return Lap(value * unit, forced, permutation)


def _grid_unit(cost: Floats) -> float:
    """A power of two that keeps sums exact in float64 and OR-Tools' prices within int64."""
    bits = len(cost).bit_length()
    finest = 2.0 ** (math.frexp(np.abs(cost).max())[1] - min(50 - bits, 58 - 2 * bits))
    if finest <= 0.25 and not (cost % 0.25).any():
        return 0.25  # the usual case; small integers need fewer rounds of cost scaling
    return max(finest, 1e-300)

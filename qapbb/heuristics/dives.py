"""Finds solutions in the LP over pairs of edges, by committing to its surest pairs in turn.

A swap of two nodes tears their edges, so local search seldom moves a whole branch of a sparse
graph. The LP does.
"""

import numpy as np

from qapbb.arrays import Floats, Ints, Mask
from qapbb.bounds.linear.edge_pairs import adjacency, graphs_of
from qapbb.bounds.linear.fori import Solver, Start
from qapbb.control import Control
from qapbb.heuristics.tabu import nearest_permutation
from qapbb.presolve.subproblem import Subproblem

_ITERATIONS = 50  # between two commitments
_GROWTH = 0.15  # the k-th commits to k times this many pairs
_LEAST_X, _SURE_X = 0.003, 0.8  # pairs with less are left out, and those with more taken at once
# Over the mean saving of a meeting: the noise that breaks ties, and the reward of a commitment.
_NOISE, _REWARD = 0.02, 1.0
_SEEDS = 2  # of a region


def dive(
    sub: Subproblem, x: Floats, start: Start, rng: np.random.Generator, control: Control
) -> tuple[Ints | None, float]:
    """From a call's result. Returns a permutation, and the work."""
    if (nearest := nearest_permutation(x, sub.allowed)) is None:
        return None, 0.0
    allowed = sub.allowed & (x > _LEAST_X)
    allowed[np.arange(sub.size), nearest] = True
    solver = Solver(sub, graphs_of(sub, start.usual), allowed, start._replace(weight=1.0))
    iteration, (row, column) = solver.iteration, solver.program[:2]
    first, second = (one.sum(1) + 0.1 for one in adjacency(sub, start.usual))
    appeal = np.minimum(first[row], second[column]) * rng.uniform(1, 1.3, len(row))
    costs, values = iteration.costs[: len(row)], iteration.primal.image[: len(row)]
    costs += _NOISE * rng.random(len(row))
    (rows_left, columns_left), rounds = np.ones((2, sub.size), bool), 0
    while not control.stopped and (own := values * rows_left[row] * columns_left[column]).max() > 0:
        best = (-own * appeal).argsort()[: max(1, int(_GROWTH * rounds))]
        for p in [*best.tolist(), *(own > _SURE_X).nonzero()[0].tolist()]:
            if own[p] and rows_left[row[p]] and columns_left[column[p]]:
                costs[p] -= _REWARD
                rows_left[row[p]] = columns_left[column[p]] = False
        iteration.restart()
        iteration.run(_ITERATIONS)
        rounds += 1
    work = solver.setup_work + rounds * (100 + _ITERATIONS * iteration.work)
    return nearest_permutation(solver.x(), sub.allowed), work


def region(first: Mask, second: Mask, size: int, rng: np.random.Generator) -> Mask:
    """About so many nodes, around some at which two adjacency matrices differ."""
    inside, linked = np.zeros(len(first), bool), first | second
    differing = (first != second).any(1) + 1e-3
    inside[rng.choice(len(first), _SEEDS, p=differing / differing.sum())] = True
    while inside.sum() < size:
        border = (linked[inside].any(0) & ~inside).nonzero()[0]
        chosen = border if len(border) else (~inside).nonzero()[0]
        inside[rng.choice(chosen, (len(border) + 2) // 2)] = True
    return inside

"""The heuristics in NumPy and SciPy alone, for while their kernels are not to be had."""

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.control import Control
from qapbb.heuristics.tabu import TabuSearch

_LARGEST_EXACT = 1500  # beyond it, one assignment problem would overrun a short limit


def plain_lap(costs: Floats, control: Control) -> Ints:
    if len(costs) <= _LARGEST_EXACT:
        from scipy.optimize import linear_sum_assignment

        return linear_sum_assignment(costs)[1]
    prices, chosen = -costs.mean(0), np.zeros(len(costs), np.int64)
    for row in costs.std(1).argsort()[::-1]:  # those with most at stake choose first
        chosen[row] = (costs[row] + prices).argmin()
        prices[chosen[row]] = np.inf
    return chosen


def plain_walk(
    tabu: TabuSearch, start: Ints, steps: int, rng: np.random.Generator, control: Control
) -> Ints:
    """The best permutation on a walk of swaps, with none that moves a facility just moved."""
    size, p = tabu.size, tabu.inward(start)
    a, b, placed = (m[:, :size] for m in (tabu.costs.a, tabu.costs.b, tabu.slope_at(p)))
    flows, distances = a + a.T, (b + b.T)[p][:, p]
    best, level, least, resting = p.copy(), 0.0, 0.0, np.zeros(size)
    for step in range(steps):
        if control.stopped:
            break
        moves = placed[:, p]
        moves -= moves.diagonal()[:, None].copy()
        changes = moves + moves.T + flows * distances
        barred = np.logical_or.outer(resting > step, resting > step) & (changes >= least - level)
        np.fill_diagonal(changes, 0)
        changes[barred | (changes == 0)] = np.inf  # as between twins
        r, s = divmod(int(changes.argmin()), size)
        if changes[r, s] == np.inf:
            continue
        level, (u, v) = level + changes[r, s], p[[r, s]]
        placed += np.outer(a[:, r] - a[:, s], b[:, v] - b[:, u])
        placed += np.outer(a[r] - a[s], b[v] - b[u])
        p[[r, s]], resting[[r, s]] = (v, u), step + 2 + rng.random(2) * min(size / 5, 8)
        distances[[r, s]] = distances[[s, r]]
        distances[:, [r, s]] = distances[:, [s, r]]
        if level < least:
            best, least = p.copy(), level
    return tabu.outward(best)

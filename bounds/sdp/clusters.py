"""Eigenvalue clustering for ESC (section 5.1.1)."""

import numpy as np

from qapbb.arrays import Floats


def cluster_centres(values: Floats, radius: float) -> Floats:
    """The centre for each of the ascending values, by k-medians with the least k that meets (5.12).

    On a line the clusters are intervals, so dynamic programming finds the best ones.
    """
    count = len(values)
    if radius == 0:
        return values
    centres = np.zeros((count, count + 1))
    costs = np.full((count, count + 1), np.inf)  # of the cluster values[start:end]
    for start in range(count):
        for end in range(start + 1, count + 1):
            centres[start, end] = values[(start + end - 1) // 2]
            costs[start, end] = np.abs(values[start:end] - centres[start, end]).sum()
    best, last_starts = np.r_[0.0, np.full(count, np.inf)], []
    while True:
        totals = best[:count, None] + costs
        best = totals.min(0)
        last_starts.append(totals.argmin(0))
        result, end = np.empty(count), count
        for starts in reversed(last_starts):
            result[starts[end] : end], end = centres[starts[end], end], starts[end]
        if np.abs(result - values).max() <= radius:
            return result

"""FAQ (Vogelstein and others, 2015): Frank and Wolfe's method on the relaxed permutation matrices.

SciPy's takes no linear costs or forbidden pairs, cannot be stopped, and needs four products in
float64 for a step where one in float32 will do.
"""

from collections.abc import Callable

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.control import Control
from qapbb.heuristics.tabu import TabuSearch
from qapbb.lap.auction import near_lap

_STEPS = 30
_STILL = 0.02  # a step that moves X by less than this, for each row, is the last


def faq(
    tabu: TabuSearch, control: Control, offer: Callable[[Ints], object],
    assign: Callable[[Floats, Control], Ints] = near_lap,
) -> Ints | None:  # fmt: skip
    """From the barycentre. It offers each corner that it heads for, and returns X rounded."""
    size, costs = tabu.size, tabu.costs
    a, b, c = (matrix[:, :size] for matrix in (costs.a, costs.b, costs.c))
    x, rows = np.full((size, size), 1 / size, np.float32), np.arange(size)
    slope: Floats = np.outer(a.sum(1), b.mean(1)) + np.outer(a.sum(0), b.mean(0)) + c
    for _ in range(_STEPS):
        corner = assign(slope, control)
        offer(tabu.outward(corner))
        if control.stopped:
            return None
        towards = tabu.slope_at(corner)[:, :size]
        towards -= slope
        # Along the way to the corner, the cost changes by `fall` t + `curve` t^2.
        fall, curve = (m[rows, corner].sum(dtype=float) - _inner(m, x) for m in (slope, towards))
        step = min(max(-fall / curve, 0.0), 1.0) if curve > 0 else float(fall + curve / 2 < 0)
        distance = step * np.sqrt(max(size - 2 * x[rows, corner].sum() + _inner(x, x), 0) / size)
        towards *= step
        slope += towards
        x *= 1 - step
        x[rows, corner] += step
        if distance < _STILL:
            break
    return tabu.outward(assign(np.negative(x, out=x), control))


def _inner(first: Floats, second: Floats) -> float:
    return float(np.einsum("ij,ij->i", first, second).sum(dtype=float))

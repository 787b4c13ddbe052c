"""A larger step than the objective has, for a relaxation of it.

All savings may be multiples of 3, say, and only the costs of unlikely pairs spoil that. Rounded
down until they fit, they give an objective with the step 3, and its bound may be rounded up.
"""

import math
from typing import NamedTuple

import numpy as np

from qapbb.arrays import EPSILON, Floats
from qapbb.bounds.linear.edge_pairs import Graphs
from qapbb.lap.augmenting import lap_bound, workspace
from qapbb.presolve.subproblem import Subproblem

_LARGEST = 2.0**36  # floats add such whole numbers exactly


class Coarse(NamedTuple):
    c: Floats  # at most the subproblem's
    step: int
    origin: float  # with this c, each permutation costs the origin plus a multiple of the step
    error: float

    def below(self, threshold: float) -> float:
        """A bound above this reaches the first multiple past the threshold."""
        steps = math.floor((threshold - self.origin + 2 * self.error) / self.step)
        return self.origin + steps * self.step + self.error

    def lifted(self, bounds: Floats, threshold: float) -> Floats:
        """Only past the threshold, since ties would leave the tree no order."""
        below = self.below(threshold)
        return np.where(bounds > below, bounds.clip(below + self.step - 3 * self.error), bounds)


def potentials(sub: Subproblem) -> Floats:
    """By the whole problem's indices. They add up to c on each pair of a cheapest assignment."""
    found, space = np.zeros((2, len(sub.placement))), workspace(sub.size)
    if lap_bound(np.where(sub.allowed, sub.c, np.inf), sub.size, np.inf, space) < np.inf:
        found[0, sub.rows], found[1, sub.columns] = np.rint(space.u), np.rint(space.v)
    return found


def coarse(sub: Subproblem, graphs: Graphs, lines: Floats) -> Coarse | None:
    """None unless the data are whole numbers. Any whole `lines` are valid as potentials."""
    u, v, c = lines[0, sub.rows], lines[1, sub.columns], np.where(sub.allowed, sub.c, 0)
    sizes = [abs(one).max(initial=0) for one in (graphs.flows, graphs.distances, c, u, v)]
    if max(sizes[0] * sizes[1] * len(graphs.flows), *sizes) > _LARGEST:
        return None
    if any((one != np.rint(one)).any() for one in (graphs.flows, graphs.distances, c)):
        return None
    units = [np.gcd.reduce(one.astype(np.int64), 1) for one in (graphs.flows, graphs.distances)]
    step, parts = (
        int(np.gcd.reduce(units[0] * units[1])),
        (sub.constant, graphs.constant, u.sum() + v.sum()),
    )
    error = sub.slack + graphs.error + 16 * EPSILON * sum(map(abs, parts)) + 1e-4
    if step < 2 or error > 1e-3:
        return None
    return Coarse(c - (c - u[:, None] - v) % step, step, float(sum(parts)), float(error))

"""The symmetries of a subproblem: relabellings of its facilities alone, or of its locations alone,
that change no cost and keep its fixed and forbidden pairs."""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats
from qapbb.branching.automorphisms import Group, automorphisms
from qapbb.model.problem import Problem, Subproblem


class Symmetry(NamedTuple):
    rows: Group
    columns: Group

    def strongest(self, forced: Floats) -> Floats:
        """Pairs in one orbit have the same best solution, so each gets the best of their bounds."""
        for group in self:
            if group.generators:
                best = np.full_like(forced, -np.inf)
                np.maximum.at(best, group.orbit, forced)
                forced = best[group.orbit]
            forced = forced.T
        return forced


def no_symmetry(size: int) -> Symmetry:
    return Symmetry(Group(np.arange(size), []), Group(np.arange(size), []))


def find_symmetry(problem: Problem, sub: Subproblem) -> Symmetry:
    if not problem.faithful:
        return no_symmetry(sub.size)
    # The signatures are made of the data themselves. Sums such as sub.c could agree by rounding.
    placed = (sub.placement >= 0).nonzero()[0]
    taken = sub.placement[placed]
    flows = np.hstack([problem.a[sub.rows].take(placed, 1), problem.a[placed].take(sub.rows, 1).T])
    distances = np.hstack(
        [problem.b[sub.columns].take(taken, 1), problem.b[taken].take(sub.columns, 1).T]
    )
    felt = flows.any(0) & distances.any(0)  # a distance that carries no flow tells nothing apart
    linear = np.where(sub.allowed, problem.c[sub.rows].take(sub.columns, 1), np.inf)
    return Symmetry(
        automorphisms(sub.a * sub.b.any(), np.hstack([linear, flows[:, felt]])),
        automorphisms(sub.b * sub.a.any(), np.hstack([linear.T, distances[:, felt]])),
    )

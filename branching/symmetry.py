"""The symmetries of a subproblem: relabellings of its facilities alone, or of its locations alone,
that change no cost and keep its fixed and forbidden pairs."""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Ints, Mask
from qapbb.branching.automorphisms import Group, automorphisms
from qapbb.model.reduce import free_and_fixed
from qapbb.presolve.problem import Problem


class Symmetry(NamedTuple):
    rows: Group
    columns: Group

    @classmethod
    def none(cls, size: int) -> "Symmetry":
        return cls(Group(np.arange(size), []), Group(np.arange(size), []))

    def transposed(self) -> "Symmetry":
        return Symmetry(self.columns, self.rows)

    @property
    def is_beyond_twins(self) -> bool:
        """Whether some of it moves more than two lines at once."""
        moves = (g != np.arange(len(g)) for group in self for g in group.generators)
        return any(moved.sum() > 2 for moved in moves)

    def strongest(self, forced: Floats) -> Floats:
        """Pairs in one orbit have the same best solution, so each gets the best of their bounds."""
        for group in self:
            if group.generators:
                best = np.full_like(forced, -np.inf)
                np.maximum.at(best, group.orbit, forced)
                forced = best[group.orbit]
            forced = forced.T
        return forced


def whole_symmetry(problem: Problem, placement: Ints, allowed: Mask) -> Symmetry:
    """Only those of the node that are also the whole problem's, which map solutions to copies."""
    (a, b, c), (rows, columns, placed, taken) = (
        problem.codes,
        free_and_fixed(placement, problem.size),
    )
    linear, groups = np.where(problem.allowed, c, np.inf), []
    for matrix, costs, pairs, free, fixed in (
        (a, linear, allowed, rows, placed), (b, linear.T, allowed.T, columns, taken),
    ):  # fmt: skip
        sides = [costs[free], pairs[free], matrix[free][:, fixed], matrix[fixed][:, free].T]
        groups.append(automorphisms(matrix[free][:, free], np.hstack(sides)))
    return Symmetry(*groups)


def find_symmetry(problem: Problem, placement: Ints, allowed: Mask) -> Symmetry:
    """Of the node with these pairs fixed and allowed, in the indices of its subproblem."""
    # The signatures are made of the data themselves. Sums such as sub.c could agree by rounding.
    a, b, c = problem.codes
    rows, columns, placed, taken = free_and_fixed(placement, problem.size)
    flows = np.hstack([a[rows].take(placed, 1), a[placed].take(rows, 1).T])
    distances = np.hstack([b[columns].take(taken, 1), b[taken].take(columns, 1).T])
    felt = flows.any(0) & distances.any(0)  # a distance that carries no flow tells nothing apart
    linear = np.where(allowed, c, np.inf)[rows].take(columns, 1)
    a, b = a[rows].take(rows, 1), b[columns].take(columns, 1)
    return Symmetry(
        automorphisms(a * b.any(), np.hstack([linear, flows[:, felt]])),
        automorphisms(b * a.any(), np.hstack([linear.T, distances[:, felt]])),
    )

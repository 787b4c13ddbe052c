"""The whole question on its locations, with no seats, for the searches that work on plans."""

from typing import NamedTuple

import numpy as np

from qapbb.arrays import EPSILON, Floats, Ints, Mask
from qapbb.model.rules import NO_CONFLICTS, Conflicts
from qapbb.presolve.problem import Problem, per_problem


class Direct(NamedTuple):
    """In floats, on the scale of values."""

    a: Floats  # a matrix for each term, with a zero diagonal
    b: Floats
    c: Floats
    allowed: Mask
    room: Ints
    conflicts: Conflicts
    home: Ints  # today's plan, if moves are limited
    most_moves: int

    def slope_at(self, plan: Ints) -> Floats:
        """What each facility would cost at each location, with all others where they are."""
        return self.c + sum(a @ b[:, plan].T + a.T @ b[plan] for a, b in zip(self.a, self.b))

    def level(self, plan: Ints, slope: Floats) -> float:
        return float((slope + self.c)[np.arange(len(plan)), plan].sum() / 2)

    @property
    def slack(self) -> float:
        """For a level that is summed from a `slope_at` and the changes of at most n moves."""
        terms, count, _ = self.a.shape
        farthest = np.abs(self.b).max((1, 2), initial=0)
        reach = 2 * np.abs(self.a).sum((1, 2)) @ farthest + np.abs(self.c).max(1, initial=0).sum()
        return float(16 * (10 * count * terms + 8) * EPSILON * reach) + 1e-300


@per_problem
def direct(problem: Problem) -> Direct:
    a, b, c = (matrix.astype(np.float64) for matrix in problem.numbers)
    count, moves = len(c), problem.moves
    c += a.diagonal(0, 1, 2).T @ b.diagonal(0, 1, 2)
    a[:, np.arange(count), np.arange(count)] = 0
    return Direct(
        problem.sign * a, b, problem.sign * c, problem.pairs.copy(), problem.room,
        problem.rules or NO_CONFLICTS, moves.today.copy() if moves else np.full(count, -1),
        moves.most if moves else count,
    )  # fmt: skip

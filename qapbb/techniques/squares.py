"""Ends the search at a solution that meets a floor under a sum of squares."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from qapbb.arrays import EPSILON
from qapbb.bounds.spectral.floors import floor_of
from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Technique
from qapbb.nodes.visit import Visit
from qapbb.presolve.problem import Problem, per_problem
from qapbb.presolve.scale import float_below

_LARGEST = 100


@dataclass(frozen=True)
class Squares(Technique):
    # Among long fractions, countless solutions lie a hair above the floor. After this much work
    # they get all the tolerance that is promised, and until then that of so many slacks.
    patience: float = 1.5e6
    slacks: float = 8

    def applies(self, problem: Problem, plan: Plan) -> bool:
        return not plan.named and problem.size <= _LARGEST

    def floor(self, problem: Problem) -> float:
        value = _floor(problem)
        return float_below(Fraction(value) - problem.offset) if value > -math.inf else value

    def enter(self, visit: Visit) -> None:
        problem, limit = visit.problem, visit.incumbent.limit
        slacks = math.inf if visit.policy.known.work > self.patience else self.slacks
        if limit < math.inf and _floor(problem) > problem.ceiling(limit, slacks * problem.slack):
            with visit.ledger.counting(self.name) as tally:
                visit.close()
                tally.pruned = 1


@per_problem
def _floor(problem: Problem) -> float:
    """A value, not a level."""
    a, b, c = (matrix.astype(float) for matrix in problem.numbers)
    if len(a) > 1 or a.shape != b.shape or problem.instance.capacity is not None:
        return -math.inf
    linear = (problem.sign * c).min(1)
    with np.errstate(all="ignore"):
        try:
            floor = floor_of(problem.sign * a[0], b[0]) + linear.sum()
        except (FloatingPointError, np.linalg.LinAlgError):
            return -math.inf
    floor -= (len(c) + 2) * EPSILON * (abs(floor) + abs(linear).sum())
    return float(floor) if math.isfinite(floor) else -math.inf

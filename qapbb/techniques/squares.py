"""Ends the search at a solution that meets a floor under a sum of squares."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from qapbb.arrays import EPSILON
from qapbb.bounds.spectral.floors import floor_of
from qapbb.heuristics.population import Population
from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Technique
from qapbb.nodes.visit import Visit
from qapbb.presolve.problem import Problem, per_problem
from qapbb.presolve.scale import float_below
from qapbb.search.improving import improve

_LARGEST = 100


@dataclass(frozen=True)
class Squares(Technique):
    # Among long fractions, countless solutions lie within the promised tolerance of the floor, and
    # no search could tell them apart. The heuristic gets this much work to choose among them.
    last_work: float = 8e5

    def applies(self, problem: Problem, plan: Plan) -> bool:
        return not plan.named and problem.size <= _LARGEST

    def floor(self, problem: Problem) -> float:
        value = _floor(problem)
        return float_below(Fraction(value) - problem.offset) if value > -math.inf else value

    def enter(self, visit: Visit) -> None:
        problem, limit = visit.problem, visit.incumbent.limit
        if limit < math.inf and _floor(problem) > problem.ceiling(limit, math.inf):
            with visit.ledger.counting(self.name) as tally:
                is_first = self.name not in visit.policy.known.totals
                if is_first and visit.plan.heuristic and not problem.step:
                    tally.work = min(self.last_work, 20.0 * problem.size**4)
                    improve(problem, visit.incumbent, visit.rng(), tally.work, Population())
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

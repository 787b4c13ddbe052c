"""A limit on the moves enters the bounds by a Lagrange multiplier: a price on each move.

A plan within the limit costs no less with its moves charged and the limit credited. Each node
passes its price on, raised or lowered by the moves of its own relaxed solution.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qapbb.arrays import EPSILON, Floats, Mask
from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Need, Technique
from qapbb.nodes.visit import Visit
from qapbb.presolve.problem import Problem, per_problem


class _Price(NamedTuple):
    share: float  # of the mean saving of a move
    nbytes: int = 0


@dataclass(frozen=True)
class Pricing(Technique):
    safe_with = Need.LIST, Need.RULES, Need.TERMS, Need.MOVES
    first_share: float = 0.5
    pace: float = 1.0

    def applies(self, problem: Problem, plan: Plan) -> bool:
        return problem.moves is not None

    def enter(self, visit: Visit) -> None:
        sub, problem, (away, left) = visit.sub, visit.problem, _moves(visit)
        if left < (away & sub.allowed).any(1).sum():
            highest = _highest_price(problem)
            saving = (_level_today(problem) - visit.threshold) / max(
                problem.propagator.most_moves, 1
            )
            price = min(max(self._share(visit) * saving, 0.0), highest)
            slack = sub.slack + (4 * problem.size + 8) * EPSILON * 2 * problem.size * highest
            c, constant = sub.c + price * away, sub.constant - price * left
            visit.see(visit.view._replace(sub=replace(sub, c=c, constant=constant, slack=slack)))
            visit.ledger.count(self.name)

    def learn(self, visit: Visit, x: Floats) -> None:
        away, left = _moves(visit)
        x = x / x.sum(1, keepdims=True).clip(1e-9)
        excess = ((x * away).sum() - left) / visit.sub.size
        share = self._share(visit) * math.exp(self.pace * float(np.nan_to_num(excess)))
        visit.new_warm[self.name] = _Price(share)

    def _share(self, visit: Visit) -> float:
        return visit.warm.get(self.name, _Price(self.first_share)).share


def _moves(visit: Visit) -> tuple[Mask, int]:
    """The node's pairs that are moves, and how many of them a plan may use."""
    sub, limit = visit.sub, visit.problem.propagator
    assert limit.away is not None
    placed = (sub.placement >= 0).nonzero()[0]
    made = int(limit.away[placed, sub.placement[placed]].sum())
    return limit.away[np.ix_(sub.rows, sub.columns)], limit.most_moves - made


@per_problem
def _level_today(problem: Problem) -> float:
    assert problem.moves
    return float(problem.plan_value(problem.moves.today) - problem.offset)


@per_problem
def _highest_price(problem: Problem) -> float:
    """About the most that one move can save."""
    flows, distances = (np.abs(m) for m in (problem.flows, problem.distances))
    return float(2 * flows.sum(2).max(1) @ distances.max((1, 2)) + np.ptp(problem.c))

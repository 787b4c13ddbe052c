"""Rounds a node's relaxed solution to a permutation, and polishes that by a tabu search."""

from dataclasses import dataclass

from qapbb.arrays import Floats
from qapbb.heuristics.tabu import nearest_permutation
from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Need, Technique
from qapbb.nodes.visit import Visit
from qapbb.presolve.problem import Problem
from qapbb.search.improving import polish


@dataclass(frozen=True)
class Rounding(Technique):
    safe_with = Need.CERTIFICATE, Need.LIST, Need.RULES, Need.TERMS, Need.MOVES
    sweeps: int = 10  # tabu iterations, over the size

    def applies(self, problem: Problem, plan: Plan) -> bool:
        return plan.heuristic and not any(other.name == "diving" for other in plan.techniques)

    def learn(self, visit: Visit, x: Floats) -> None:
        with visit.ledger.counting(self.name):
            if (rounded := nearest_permutation(x, visit.sub.allowed)) is not None:
                start = visit.sub.lift(rounded)
                polish(visit.problem, visit.incumbent, start, self.sweeps, visit.rng())

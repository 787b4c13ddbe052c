"""Rounds a node's relaxed solution to a permutation, and polishes that by a tabu search."""

from dataclasses import dataclass

from qapbb.arrays import Floats
from qapbb.heuristics.tabu import nearest_permutation
from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Need, Technique
from qapbb.nodes.view import free_problem
from qapbb.nodes.visit import Visit
from qapbb.presolve.problem import Problem


@dataclass(frozen=True)
class Rounding(Technique):
    safe_with = Need.CERTIFICATE, Need.LIST
    sweeps: int = 10  # tabu iterations, over the size

    def applies(self, problem: Problem, plan: Plan) -> bool:
        return plan.heuristic

    def learn(self, visit: Visit, x: Floats) -> None:
        with visit.ledger.counting(self.name):
            if (rounded := nearest_permutation(x, visit.sub.allowed)) is not None:
                free, tabu = free_problem(visit.problem, visit.incumbent)
                start = free.columns.searchsorted(visit.sub.lift(rounded)[free.rows])
                best = tabu.improve(start, self.sweeps * free.size, visit.rng(), visit.control)
                visit.incumbent.offer(free.lift(best))

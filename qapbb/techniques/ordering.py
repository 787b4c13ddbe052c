"""Settles a node by dynamic programming, where only the order of the locations matters."""

import math
from dataclasses import dataclass

from qapbb.bounds.registry import MAIN
from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Shortcut, Technique
from qapbb.nodes.visit import Visit
from qapbb.presolve.order import find_order
from qapbb.presolve.problem import Problem, per_problem
from qapbb.subtrees import subsets


@dataclass(frozen=True)
class Ordering(Technique):
    # It may cost so many calls of the main bound: before one, and after one has failed.
    calls: tuple[float, float] = (8, 40)

    def applies(self, problem: Problem, plan: Plan) -> bool:
        return not plan.named and problem.size <= 2 * subsets.MAX_SIZE  # the test takes cubic time

    def shortcut(self, visit: Visit) -> Shortcut:
        return Shortcut(math.inf, lambda: [] if self._closes(visit, 0, self.calls[0]) else None)

    def examine(self, visit: Visit) -> None:
        self._closes(visit, *self.calls)

    def _closes(self, visit: Visit, least_calls: float, most_calls: float) -> bool:
        sub, size, plan = visit.sub, visit.sub.size, visit.plan
        if size > subsets.MAX_SIZE or subsets.ordering_memory(size) > plan.call_memory:
            return False
        calls = subsets.ordering_work(size) / plan.expected_work(MAIN.name, sub)
        if least_calls < calls <= most_calls and _has_order(visit.problem):
            with visit.ledger.counting(self.name) as tally:
                if result := subsets.solve_by_order(sub, visit.control):
                    visit.offer(result.permutation)
                    visit.raise_bound(result)
                    tally.pruned, tally.work = visit.is_closed, result.work
        return visit.is_closed


@per_problem
def _has_order(problem: Problem) -> bool:
    return any(find_order(matrix) is not None for matrix in (*problem.distances, *problem.flows))

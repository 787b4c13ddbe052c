"""Finds solutions in the LP over pairs of edges, by committing to its surest pairs in turn.

A swap of two nodes tears their edges, so local search seldom moves a whole branch of a sparse
graph. The LP does.
"""

from dataclasses import dataclass

import numpy as np

from qapbb.arrays import Floats
from qapbb.bounds.interface import Bound
from qapbb.bounds.linear.edge_pairs import adjacency, graphs_of
from qapbb.bounds.linear.fori import Solver, Start
from qapbb.heuristics.tabu import nearest_permutation
from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Need, Technique
from qapbb.nodes.visit import Visit
from qapbb.presolve.problem import Problem
from qapbb.search.improving import polish


@dataclass(frozen=True)
class Diving(Technique):
    safe_with = (Need.TERMS,)
    share: float = 0.15  # of all work
    at_root: int = 3  # dives
    iterations: int = 70  # between two commitments
    growth: float = 0.15  # the k-th commits to k times this many pairs
    least_x: float = 0.003  # pairs with less are left out
    sure_x: float = 0.8  # those with more are committed to at once
    # Over the mean saving of a meeting: the noise that breaks ties, and a commitment's reward.
    noise: float = 0.02
    reward: float = 1.0
    sweeps: int = 10  # of the local search that polishes the result

    def applies(self, problem: Problem, plan: Plan) -> bool:
        return plan.heuristic and "FORI" in plan.bounds

    def review(self, visit: Visit, result: Bound) -> None:
        if result.x is None or not isinstance(result.warm, Start):
            return
        known, rng = visit.policy.known, visit.rng()
        is_due = known.share_of_work(self.name) < self.share
        for _ in range(is_due if known.nodes else self.at_root):
            if not (visit.is_closed or visit.incumbent.stopped):
                with visit.ledger.counting(self.name) as tally:
                    before = visit.threshold
                    tally.work = self._dive(visit, result.x, result.warm, rng)
                    tally.pruned = visit.threshold < before

    def _dive(self, visit: Visit, x: Floats, start: Start, rng: np.random.Generator) -> float:
        """Returns the work."""
        sub = visit.view.relaxed(visit.sub)
        if (nearest := nearest_permutation(x, sub.allowed)) is None:
            return 0.0
        allowed = sub.allowed & (x > self.least_x)
        allowed[np.arange(sub.size), nearest] = True
        solver = Solver(sub, graphs_of(sub, start.usual), allowed, start._replace(weight=1.0))
        iteration, (row, column) = solver.iteration, solver.program[:2]
        first, second = (one.sum(1) + 0.1 for one in adjacency(sub, start.usual))
        appeal = np.minimum(first[row], second[column]) * rng.uniform(1, 1.3, len(row))
        costs, values = iteration.costs[: len(row)], iteration.primal.image[: len(row)]
        costs += self.noise * rng.random(len(row))
        (rows_left, columns_left), rounds = np.ones((2, sub.size), bool), 0
        while not visit.incumbent.stopped:
            if not (own := values * rows_left[row] * columns_left[column]).max() > 0:
                break
            best = (-own * appeal).argsort()[: max(1, int(self.growth * rounds))]
            for p in [*best.tolist(), *(own > self.sure_x).nonzero()[0].tolist()]:
                if own[p] and rows_left[row[p]] and columns_left[column[p]]:
                    costs[p] -= self.reward
                    rows_left[row[p]] = columns_left[column[p]] = False
            iteration.restart()
            iteration.run(self.iterations)
            rounds += 1
        if (found := nearest_permutation(solver.x(), sub.allowed)) is not None:
            visit.offer(found)
            polish(visit.problem, visit.incumbent, sub.lift(found), self.sweeps, rng)
        return 3000 + solver.setup_work + rounds * (100 + self.iterations * iteration.work)

"""Dives for solutions where FORI runs: in a node's LP, or in that of a part of the incumbent."""

from dataclasses import dataclass

import numpy as np

from qapbb.arrays import Ints
from qapbb.bounds.interface import Bound, Request
from qapbb.bounds.linear.edge_pairs import adjacency
from qapbb.bounds.linear.fori import Start, fori
from qapbb.heuristics.dives import dive, region
from qapbb.nodes.incumbent import Beside
from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Need, Technique
from qapbb.nodes.visit import Visit
from qapbb.presolve.problem import Problem
from qapbb.search.improving import polish


@dataclass(frozen=True)
class Diving(Technique):
    safe_with = (Need.TERMS,)
    share: float = 0.25  # of all work
    at_root: int = 3  # dives
    in_regions: float = 0.8  # the share of the later ones that work on the incumbent
    region_share: float = 0.6  # of the facilities, which they set free
    largest_region: int = 80
    iterations: int = 300  # on a region's LP

    def applies(self, problem: Problem, plan: Plan) -> bool:
        return plan.heuristic and "FORI" in plan.bounds

    def review(self, visit: Visit, result: Bound) -> None:
        if result.x is None or not isinstance(result.warm, Start):
            return
        known, rng, incumbent = visit.policy.known, visit.rng(), visit.incumbent
        rng = np.random.default_rng((int(rng.integers(2**62)), known.nodes))
        is_due = known.share_of_work(self.name) < self.share
        for _ in range(is_due if known.nodes else self.at_root):
            if visit.is_closed or incumbent.stopped:
                return
            with visit.ledger.counting(self.name) as tally:
                before, best = incumbent.best
                if known.nodes and best is not None and rng.random() < self.in_regions:
                    tally.work = self._in_a_region(visit, best, result.warm, rng)
                else:
                    sub = visit.view.relaxed(visit.sub)
                    found, tally.work = dive(sub, result.x, result.warm, rng, incumbent)
                    if found is not None:
                        visit.offer(found)
                        polish(visit.problem, incumbent, sub.lift(found), 10, rng)
                tally.pruned = incumbent.best[0] < before

    def _in_a_region(
        self, visit: Visit, best: Ints, start: Start, rng: np.random.Generator
    ) -> float:
        """Returns the work."""
        problem, incumbent = visit.problem, visit.incumbent
        first, second = adjacency(problem.root(), start.usual)
        size = min(int(self.region_share * problem.size), self.largest_region)
        free = region(first, second[best][:, best], size, rng)
        sub = problem.subproblem(np.where(free, -1, best), problem.allowed)
        control = Beside(problem, np.inf, incumbent)
        result = fori(sub, Request(control, converge=True, max_iterations=self.iterations))
        if result.x is None or not isinstance(result.warm, Start):
            return result.work
        found, work = dive(sub, result.x, result.warm, rng, incumbent)
        if found is not None and problem.value(other := sub.lift(found)) <= problem.value(best):
            # A tie replaces the incumbent too, so that the regions wander.
            incumbent.offer(other)
            incumbent.restate(lambda plan: other if plan is best else plan)
        return result.work + work

"""Without a main bound, bounds every child with QPB before a line is chosen."""

from dataclasses import dataclass

import numpy as np

from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Need, Technique
from qapbb.nodes.visit import Visit
from qapbb.presolve.problem import Problem
from qapbb.subtrees.slices import can_search, look_ahead
from qapbb.techniques.subtrees import absorb, step_of


@dataclass(frozen=True)
class StrongBranching(Technique):
    safe_with = Need.LIST, Need.RULES
    largest_size: int = 32  # past it, QPB on every child costs too much

    def applies(self, problem: Problem, plan: Plan) -> bool:
        return "QPB" in plan.bounds

    def examine(self, visit: Visit) -> None:
        sub = visit.sub
        if sub.size <= self.largest_size and can_search("QPB", sub) and not visit.policy.main(sub):
            with visit.ledger.counting(self.name):
                piece, bounds, visit.fanout = look_ahead(sub, visit.threshold, step_of(visit))
                absorb(visit, piece)
                visit.forced = np.maximum(visit.forced, bounds)

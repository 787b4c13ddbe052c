"""While no plan is known, no bound can prune: branches at once where the rules leave least room."""

import math
from functools import partial

import numpy as np

from qapbb.nodes.node import Node
from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Need, Shortcut, Technique
from qapbb.nodes.visit import Visit
from qapbb.presolve.problem import Problem


class FailFirst(Technique):
    safe_with = tuple(Need)

    def applies(self, problem: Problem, plan: Plan) -> bool:
        return problem.rules is not None

    def shortcut(self, visit: Visit) -> Shortcut | None:
        is_open = visit.threshold == math.inf and visit.incumbent.best[1] is None
        return (
            Shortcut(0, partial(self._branch, visit)) if is_open and visit.sub.conflicts else None
        )

    def _branch(self, visit: Visit) -> list[Node]:
        sub, suspects = visit.sub, visit.problem.suspects
        assert sub.conflicts
        rules = sub.conflicts.facilities.any(0).sum(1).astype(float)
        if suspects is not None:
            rules *= np.where(np.isin(sub.rows, suspects), sub.size**2, 1)
        visit.priority = np.array([rules, np.zeros(sub.size)])
        visit.ledger.count(self.name)
        return visit.branch()

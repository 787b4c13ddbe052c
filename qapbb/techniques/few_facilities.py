"""Searches only the busy facilities, where they are few and most locations stay empty."""

import math
from dataclasses import dataclass

import numpy as np

from qapbb.arrays import Mask
from qapbb.bounds.registry import BASE
from qapbb.nodes.ledger import Trials
from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Technique
from qapbb.nodes.visit import Visit
from qapbb.presolve.problem import Problem
from qapbb.subtrees.few import few_of, find_below, in_order


@dataclass(frozen=True)
class FewFacilities(Technique):
    most: int = 8
    least_room: float = 4  # locations for each of them
    least_size: int = 20  # below it the general search is as fast

    def applies(self, problem: Problem, plan: Plan) -> bool:
        return plan.named in ((), (BASE.name,)) and problem.size >= self.least_size

    def enter(self, visit: Visit) -> None:
        sub, barred = visit.sub, ~visit.problem.allowed[visit.sub.rows]
        busy = np.asarray(((sub.a != 0) | (sub.a.T != 0) | (sub.c != 0)).any(1) | barred.any(1))
        suits = 0 < busy.sum() <= min(self.most, sub.size / self.least_room)
        if suits and not visit.is_closed and visit.policy.is_worth_trying(self.name, sub):
            self._search(visit, busy)

    def _search(self, visit: Visit, busy: Mask) -> None:
        """It starts anew after each better solution."""
        sub, budget, found = visit.sub, visit.policy.budget(visit.sub), True
        few, threshold = few_of(sub, order := in_order(sub, busy)), math.nan
        with visit.ledger.counting(self.name) as tally:
            while found and threshold != (threshold := visit.threshold):
                found, work = find_below(few, threshold, budget - tally.work)
                tally.work += work + 20
                if found:
                    permutation = np.empty(sub.size, np.int64)
                    permutation[order] = few.places
                    permutation[~busy] = np.setdiff1d(np.arange(sub.size), few.places)
                    visit.offer(permutation)
            tally.pruned = not found and tally.work < budget
        visit.ledger.add_trials(self.name, sub.size, Trials(0, 1, int(tally.pruned), tally.work))
        if tally.pruned:
            visit.close()

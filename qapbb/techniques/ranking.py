"""Settles a linear ordering problem, where all that counts is which of two facilities is first."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.bounds.interface import Bound
from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Technique
from qapbb.nodes.visit import Visit
from qapbb.presolve.problem import Problem
from qapbb.presolve.subproblem import Subproblem


@dataclass(frozen=True)
class Ranking(Technique):
    sizes: tuple[int, int] = 20, 100  # below them, the search over subsets is faster
    most_work: float = 1e8  # and then the tree takes over

    def applies(self, problem: Problem, plan: Plan) -> bool:
        return not plan.named and self.sizes[0] <= problem.size <= self.sizes[1]

    def prepare(self, problem: Problem, plan: Plan) -> Plan:
        return replace(plan, settles=True) if _as_ranking(problem.root()) else plan

    def enter(self, visit: Visit) -> None:
        if visit.node.share == 1 and not visit.is_closed and (found := _as_ranking(visit.sub)):
            self._solve(visit, *found)

    def _solve(self, visit: Visit, costs: Floats, order: Ints, transposed: int) -> None:
        from qapbb.bounds.linear import ranking

        def offer(places: Ints) -> None:
            visit.offer(order[places].argsort() if transposed else order[places])

        sub = visit.sub
        constant = sub.constant + sub.c[:, 0].sum() - 2 * sub.slack
        with visit.ledger.counting(self.name) as tally:
            search = ranking.Ranking(costs, constant, visit.control, visit.plan.deadline)
            value = search.bound(self.most_work, offer, partial(visit.show, 0))
            visit.raise_bound(Bound(value, np.where(sub.allowed, value, np.inf), None, 0.0))
            tally.pruned, tally.work = visit.is_closed, search.work


def _as_ranking(sub: Subproblem) -> tuple[Floats, Ints, int] | None:
    """What each facility pays for being before each other, the places, and whether transposed."""
    for transposed, (a, b) in enumerate(((sub.a, sub.b), (sub.b, sub.a))):
        if sub.size > 2 and not np.ptp(sub.c, 1).any() and (order := _ranks(b)) is not None:
            return a * b[order[0], order[1]] + a.T * b[order[1], order[0]], order, transposed
    return None


def _ranks(matrix: Floats) -> Ints | None:
    """An order in which it has one number above the diagonal, and another below."""
    order = (-matrix.sum(1)).argsort(kind="stable")
    upper, own = np.triu_indices(len(order), 1), matrix[order][:, order]
    is_ranking = own[0, 1] != own[1, 0] and not (np.ptp(own[upper]) or np.ptp(own.T[upper]))
    return order if is_ranking else None

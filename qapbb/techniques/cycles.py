"""Under a limit on the moves, tries every plan of a node where that is cheaper than bounding."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from qapbb.arrays import Mask
from qapbb.bounds.registry import MAIN
from qapbb.nodes.node import Node
from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Need, Shortcut, Technique
from qapbb.nodes.visit import Visit
from qapbb.presolve.direct import direct
from qapbb.presolve.problem import Problem
from qapbb.presolve.scale import float_above
from qapbb.subtrees.chains import chains_of, chains_work, follow


@dataclass(frozen=True)
class Cycles(Technique):
    safe_with = Need.LIST, Need.RULES, Need.TERMS, Need.MOVES
    piece: float = 500_000  # the most work that is not shared among nodes
    # A node is taken to need this many times more calls of the main bound with each free facility.
    growth: float = 1.3

    def applies(self, problem: Problem, plan: Plan) -> bool:
        return problem.moves is not None

    def shortcut(self, visit: Visit) -> Shortcut | None:
        pairs, sub = _pairs(visit), visit.sub
        work = chains_work(direct(visit.problem)._replace(allowed=pairs))
        calls = self.growth ** min(sub.size, 100) * sub.allowed.mean() / 5
        if work > max(calls, 1) * visit.plan.expected_work(MAIN.name, sub):
            return None
        return Shortcut(work, partial(self._split if work > self.piece else self._search, visit))

    def _split(self, visit: Visit) -> list[Node] | None:
        """A facility stays, or it moves."""
        sub, away, offspring = visit.sub, visit.problem.propagator.away, visit.offspring()
        assert away is not None
        away = away[np.ix_(sub.rows, sub.columns)]
        undecided = (sub.allowed & away).any(1) & (sub.allowed & ~away).any(1)
        if not undecided.any():
            return visit.branch()
        row = (np.arange(sub.size) == undecided.argmax())[:, None]
        share = min(visit.problem.propagator.most_moves / (undecided.sum() + 1), 0.5)
        nodes = [
            offspring.restricted(sub.allowed & ~(row & side), share=own)
            for side, own in ((~away, share), (away, 1 - share))
        ]
        for node in nodes:
            node.path = None
        return nodes

    def _search(self, visit: Visit) -> list[Node] | None:
        problem, incumbent = visit.problem, visit.incumbent
        qap = direct(problem)._replace(allowed=_pairs(visit))
        chains, slack, done = chains_of(qap), qap.slack, False
        with visit.ledger.counting(self.name) as tally:
            while not (done or incumbent.stopped):
                threshold = incumbent.threshold
                if threshold < math.inf:
                    threshold = float_above(Fraction(threshold) + problem.offset + Fraction(slack))
                done, found, work = follow(qap, chains, threshold, self.piece / 10)
                tally.work += work
                for plan in chains.found[:found]:
                    incumbent.offer_plan(plan)
            tally.pruned = done
        return [] if done else None


def _pairs(visit: Visit) -> Mask:
    """Of facilities and locations, with a seat that the node allows."""
    problem, allowed = visit.problem, visit.allowed.copy()
    allowed[np.ix_(visit.sub.rows, visit.sub.columns)] = visit.sub.allowed
    facilities, seats = allowed[: problem.instance.n].nonzero()
    pairs = np.zeros_like(problem.pairs)
    pairs[facilities, problem.location_of[seats]] = True
    return pairs

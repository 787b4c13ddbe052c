"""Closes several children with one call of DNN, on the node with their line cut down to them.

Where the gap is small, fixing a pair raises the bound far more than is needed. A bundle that holds
the share m of its line's x rises by about k (m^-1/2 - 1) times the quadratic norm. The ledger
learns k, which is about 0.02 on random data and a tenth of that on grids.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from qapbb.arrays import Floats, Ints
from qapbb.bounds.interface import Bound
from qapbb.bounds.registry import BASE, MAIN
from qapbb.nodes.ledger import Ledger
from qapbb.nodes.node import Node
from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Need, Technique
from qapbb.nodes.visit import Visit
from qapbb.presolve.problem import Problem
from qapbb.presolve.subproblem import Subproblem

_X_FLOOR = 0.004  # added to each child's x, which has not converged


@dataclass(frozen=True)
class Bundles(Technique):
    safe_with = Need.LIST, Need.RULES, Need.TERMS
    cost: float = 2.5  # of a call, in the children that it spares
    iterations: int = 50
    reach: float = 0.03  # none is tried that would need a larger k
    # Among many twins, a class's x says little of a child: merging must leave this share of pairs.
    distinct: float = 0.75
    children_cost: float = 0.3  # for a node that just fails to close, over the cost without bundles

    def applies(self, problem: Problem, plan: Plan) -> bool:
        return MAIN.name in plan.bounds and not plan.request.raising

    def enter(self, visit: Visit) -> None:
        if self._suits(visit):
            visit.children_cost = self.children_cost

    def sift(self, visit: Visit, nodes: list[Node]) -> list[Node]:
        if len(nodes) < 2 or MAIN.name not in visit.new_warm or not self._suits(visit):
            return nodes
        bounds = self.bounds(visit)
        for node, bound in zip(nodes, bounds.tolist()):
            node.bound = max(node.bound, visit.view.level(bound))
        return [node for node, bound in zip(nodes, bounds) if bound <= visit.threshold]

    def bounds(self, visit: Visit) -> Floats:
        """One for each child, or minus infinity. Those that x believes in least go first."""
        sub, x = visit.view.relaxed(visit.sub), visit.x
        pairs = np.array([(child.row, child.column) for child in visit.branches]).T
        bounds = np.full(len(visit.branches), -np.inf)
        if x is None or _line_has_twin(sub, pairs):
            return bounds
        shares, norm = x[tuple(pairs)].clip(0) + _X_FLOOR, sub.quadratic_norm or 1
        waiting, closed = shares.argsort(kind="stable"), True
        while closed and len(waiting) > self.cost and not visit.control.stopped:
            levers = norm * ((shares[waiting].cumsum() / shares.sum()).clip(max=0.99) ** -0.5 - 1)
            count = self._best_count((visit.threshold - visit.bound) / levers, visit.policy.known)
            members, waiting = waiting[:count], waiting[count:]
            if not count or not (result := self._bound(visit, sub, pairs, members)):
                break
            bounds[members] = np.maximum(result.forced[tuple(pairs[:, members])], result.value)
            closed = bool(result.value > visit.threshold)
            rise = float((result.reach(visit.threshold) - visit.bound) / levers[count - 1])
            if math.isfinite(rise) and not visit.control.stopped:
                visit.ledger.rises.setdefault(self.name, []).append((rise, closed))
        return bounds

    def _suits(self, visit: Visit) -> bool:
        merged, every = (visit.policy.pairs(spec.name, visit.sub) for spec in (MAIN, BASE))
        return merged >= self.distinct * every

    def _best_count(self, needed: Floats, known: Ledger) -> int:
        """The size that is likely to close most children, or 0 if none would repay the call.

        `needed` has, for each size from 1 on, the k at which that bundle closes.
        """
        closes = [
            count * known.chance_to_rise(self.name, k) if k < self.reach else 0.0
            for count, k in enumerate(needed.tolist(), 1)
        ]
        return int(np.argmax(closes)) + 1 if max(closes) > self.cost else 0

    def _bound(self, visit: Visit, sub: Subproblem, pairs: Ints, members: Ints) -> Bound | None:
        """None if DNN fails, or has nothing to work on."""
        (rows, columns), allowed = pairs, sub.allowed.copy()
        allowed[np.s_[rows[0]] if rows[0] == rows[1] else np.s_[:, columns[0]]] = False
        allowed[rows[members], columns[members]] = True
        if not (allowed.any(0).all() and allowed.any(1).all()):
            return None
        request = replace(
            visit.plan.request, control=visit.control, warm=visit.new_warm[MAIN.name],
            max_iterations=self.iterations, rival=visit.bound,
        )  # fmt: skip
        with visit.ledger.counting(self.name) as tally:
            result = visit.ledger.call(MAIN.name, replace(sub, allowed=allowed), request)
            tally.pruned = len(members) if result and result.value > visit.threshold else 0
        return result


def _line_has_twin(sub: Subproblem, pairs: Ints) -> bool:
    """DNN may merge the two, and the twin would then undo what a bundle forbids."""
    side = int(pairs[0, 0] != pairs[0, 1])
    labels = sub.twins[side] if sub.twins else np.arange(sub.size)
    return bool((labels == labels[pairs[side, 0]]).sum() > 1)

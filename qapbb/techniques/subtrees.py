"""Searches a node's whole subtree in compiled code, where that is cheaper than the main bound."""

import math
from dataclasses import dataclass
from functools import partial

from qapbb.bounds.registry import BASE, BOUNDS
from qapbb.nodes.ledger import Trials
from qapbb.nodes.node import Node
from qapbb.nodes.plan import Plan
from qapbb.nodes.technique import Need, Shortcut, Technique
from qapbb.nodes.visit import Visit
from qapbb.presolve.problem import Problem
from qapbb.subtrees.slices import Slice, can_search, estimate_subtree, search_subtree


@dataclass(frozen=True)
class Subtrees(Technique):
    safe_with = Need.LIST, Need.RULES, Need.TERMS
    engines: tuple[str, ...] = ()  # by default, those of the plan's bounds
    # A search may exceed its budget by this factor before what it has done is thrown away.
    overrun: float = 4
    # Once one engine's estimate is this low, estimating another costs more than it could save.
    negligible_work: float = 2000
    # Without a main bound, an estimate within this factor of the budget is still of use: the turn
    # of a promising bound may hinge on it.
    near_miss: float = 50

    def applies(self, problem: Problem, plan: Plan) -> bool:
        return not plan.main.is_special

    def shortcut(self, visit: Visit) -> Shortcut | None:
        """By the engine with the least estimate."""
        best, least, sub, policy, rng = None, math.inf, visit.sub, visit.policy, visit.rng()
        own = [name for name in BOUNDS if BOUNDS[name].has_engine and name in visit.plan.bounds]
        for engine in self.engines or sorted(own, key=lambda name: not BOUNDS[name].beside_main):
            if least < self.negligible_work or not self._wants_estimate(visit, engine):
                continue
            with visit.ledger.counting(self.name):
                dives, work = estimate_subtree(engine, sub, visit.threshold, step_of(visit), rng)
                absorb(visit, dives)
                useful = work < (1 if policy.main(sub) else self.near_miss) * policy.budget(sub)
                trial = Trials(0, 1, int(work < least and useful), dives.work)
                visit.ledger.add_trials(f"{engine} subtree", sub.size, trial)
                best, least = (engine, work) if work < least else (best, least)
        return Shortcut(least, partial(self._search, visit, best, least)) if best else None

    def _wants_estimate(self, visit: Visit, engine: str) -> bool:
        if not (can_search(engine, visit.sub) and visit.policy.has_prospect(engine, visit.sub)):
            return False
        # A list's threshold falls too far for the ledger to learn from.
        always = visit.plan.listing and engine == BASE.name
        return always or visit.policy.is_worth_trying(f"{engine} subtree", visit.sub)

    def _search(self, visit: Visit, engine: str, estimate: float) -> list[Node] | None:
        """What is left after one slice, or None if the main bound should take over."""
        sub, policy, budget = visit.sub, visit.policy, visit.policy.budget(visit.sub)
        filling = visit.plan.listing and visit.threshold == math.inf  # so no bound can prune
        if not filling and (estimate > budget or policy.lacks_its_share(policy.main(sub))):
            return None
        if visit.plan.listing and visit.find_symmetry().is_beyond_twins:
            return visit.branch()  # the search would list every copy of each solution
        work = min(self.overrun * budget, 2 * policy.tuning.slice_work)
        with visit.ledger.counting(self.name) as tally:
            piece = search_subtree(engine, sub, visit.threshold, step_of(visit), visit.quota, work)
            absorb(visit, piece)
            visit.ledger.nodes += piece.nodes - 1
            visit.ledger.add_at_depth(visit.depth, "nodes", -1)  # the slice counts this node too
            for what, counts in piece.by_depth.items():
                for below, count in enumerate(counts):
                    visit.ledger.add_at_depth(visit.depth + below, what, count)
            tally.pruned, filled = not piece.unreached, filling and visit.threshold < math.inf
            if not (piece.unreached and (filled or (piece.work >= work and policy.main(sub)))):
                return visit.offspring().unreached(piece, sub.allowed)
        return None


def step_of(visit: Visit) -> float:
    """By which a compiled search may demand that its next solution beats its last."""
    return -math.inf if visit.plan.listing else visit.problem.step


def absorb(visit: Visit, piece: Slice) -> None:
    for candidate in piece.candidates:
        visit.incumbent.offer(visit.sub.lift(candidate))
    for name, totals in piece.totals.items():
        visit.ledger.add_totals(name, totals)

"""Decides which steps of the cascade a node gets. docs/architecture.md has the glossary.

It reads sizes and the run's ledger, never a clock, so one worker and one seed give one tree.
"""

from collections.abc import Container
from weakref import WeakKeyDictionary

from qapbb.bounds.registry import BOUNDS
from qapbb.model.problem import Problem
from qapbb.model.subproblem import Subproblem
from qapbb.nodes.ledger import Ledger, Trials
from qapbb.nodes.plan import Plan, lifted_pairs
from qapbb.subtrees import ordering
from qapbb.subtrees.slices import can_search

_ALWAYS = ("GLB", "QPB")  # their bounds on each pair steer the branching, even without a prune
_ordered: WeakKeyDictionary[Problem, bool] = WeakKeyDictionary()


class Policy:
    def __init__(
        self, problem: Problem, plan: Plan, known: Ledger, own: Ledger, warm: Container[str]
    ) -> None:
        """`known` is the run's ledger, `own` the visit's, and `warm` the bounds that start warm."""
        self.problem, self.plan, self.tuning = problem, plan, plan.tuning
        self.known, self.own, self.warm = known, own, warm
        self._counted: tuple[Subproblem | None, int, int] = None, 0, 0

    # Bounds

    def bounds(self, sub: Subproblem, *roles: str) -> list[str]:
        """Those of the plan that fit in memory, in the order of the cascade."""
        return [
            name
            for name in self.plan.bounds
            if BOUNDS[name].role in roles
            and self.plan.affords(name, sub.size, self._pairs(name, sub))
        ]

    def _pairs(self, name: str, sub: Subproblem) -> int:
        if self._counted[0] is not sub:
            self._counted = (
                sub,
                lifted_pairs("GLB", sub),
                lifted_pairs("DNN", sub, self.plan.certified),
            )
        return self._counted[2] if name == "DNN" else self._counted[1]

    def main_bound(self, sub: Subproblem) -> str | None:
        return next(iter(self.bounds(sub, "main")), None)

    def wants_cheap(self, name: str, sub: Subproblem) -> bool:
        if not self._has_prospect(name, sub):
            return False
        return name in (*_ALWAYS, *self.plan.named) or self._is_worth_trying(name, sub)

    def goes_first(self, name: str) -> bool:
        """A named bound gets its turn at the root, before a subtree search can take it away."""
        return name in self.plan.named and not self.known.nodes

    def is_promising(self, name: str, sub: Subproblem, rise: float, subtree_work: float) -> bool:
        """Whether its chance to rise that far, times the work that this saves, beats its cost."""
        chance = self.known.chance_to_rise(name, rise)
        if chance >= self.tuning.reserved_chance and self._lacks_its_share(name):
            return True
        main, totals = self.main_bound(sub), self.known.totals.get(name)
        saving = min(subtree_work, expected_work(main, sub)) if main else subtree_work
        cost = totals.work / totals.calls if totals else expected_work(name, sub)
        within_share = self.known.share_of_work(name) < self.tuning.largest_share
        return chance > 0 and chance * saving > cost and within_share

    def may_bundle(self, sub: Subproblem) -> bool:
        """The verifier knows no bundles. Among many twins, a class's x says little of a child."""
        distinct = self._pairs("DNN", sub) >= self.tuning.bundle_distinct * self._pairs("GLB", sub)
        return distinct and not (self.plan.certified or self.plan.raising)

    def children_cost(self, sub: Subproblem) -> float:
        return self.tuning.bundled_children if self.may_bundle(sub) else 1.0

    # Subtree searches

    def allowance(self, sub: Subproblem) -> float:
        """The work that closing this node some other way would save."""
        main, tuning = self.main_bound(sub), self.tuning
        if main is None:
            return min(tuning.split_work, tuning.slice_work)
        calls = tuning.subtree_calls * (1 if main in self.warm else tuning.cold_factor)
        return min(calls * expected_work(main, sub), tuning.slice_work)

    def wants_estimate(self, engine: str, sub: Subproblem, least_so_far: float) -> bool:
        listing = self.plan.listing and engine == "GLB"  # its threshold falls too far to learn from
        return (
            self._has_prospect(engine, sub)
            and least_so_far >= self.tuning.negligible_work
            and can_search(engine, sub)
            and (listing or self._is_worth_trying(estimate_step(engine), sub))
        )

    def is_useful(self, estimate: float, sub: Subproblem) -> bool:
        margin = 1 if self.main_bound(sub) else self.tuning.near_miss
        return estimate < margin * self.allowance(sub)

    def wants_search(self, estimate: float, sub: Subproblem) -> bool:
        return estimate <= self.allowance(sub) and not self._lacks_its_share(self.main_bound(sub))

    def search_work(self, sub: Subproblem) -> float:
        return min(self.tuning.overrun * self.allowance(sub), 2 * self.tuning.slice_work)

    def wants_ordering(self, sub: Subproblem, main_has_failed: bool) -> bool:
        if not self.plan.ordering or sub.size > ordering.MAX_SIZE:
            return False
        calls = self.tuning.ordering_calls[main_has_failed]
        cheap = ordering.ordering_work(sub.size) <= calls * expected_work("DNN", sub)
        fits = ordering.ordering_memory(sub.size) <= self.plan.call_memory
        return cheap and fits and _has_order(self.problem)

    def wants_strong_branching(self, sub: Subproblem) -> bool:
        small = sub.size <= self.tuning.strong_branching_size
        return small and "QPB" in self.plan.engines and can_search("QPB", sub)

    # What the ledger says

    def _has_prospect(self, name: str, sub: Subproblem) -> bool:
        """Spares compiling a cheap bound or an engine that has none."""
        if name in self.plan.named:
            return True
        if name == "RLT1":
            sparse = self.problem.density <= self.tuning.sparse_density
            sparse &= self.problem.free_root.size >= self.tuning.least_for_rlt1
            merges = 2 * self._pairs("DNN", sub) < self._pairs(name, sub)  # which RLT1 does not
            return sparse and not merges and can_search(name, sub)
        return name != "QPB" or not self.main_bound(sub)

    def _is_worth_trying(self, step: str, sub: Subproblem) -> bool:
        """Whether its wins at this size, times the work that one saves, have beaten its cost."""
        self.own.add_trials(step, sub.size, Trials(offers=1))
        offers, calls, wins, work = self.known.trials_of(step, sub.size)
        if calls * self.tuning.retry_every <= offers:
            return True
        return (wins + self.tuning.prior_wins) / (calls + 1) * self.allowance(sub) >= work / calls

    def _lacks_its_share(self, name: str | None) -> bool:
        named = name is not None and name in self.plan.named
        return named and self.known.share_of_work(name or "") < self.tuning.reserved_share


def _has_order(problem: Problem) -> bool:
    if problem.size > 2 * ordering.MAX_SIZE:  # the test takes cubic time
        return False
    if problem not in _ordered:
        _ordered[problem] = any(ordering.find_order(m) is not None for m in (problem.b, problem.a))
    return _ordered[problem]


def expected_work(name: str, sub: Subproblem) -> float:
    return BOUNDS[name].expected_work(sub.size, lifted_pairs(name, sub))


def estimate_step(engine: str) -> str:
    """Its name in the ledger."""
    return f"{engine} subtree"

"""Decides which bounds a node gets. docs/architecture.md has the glossary.

It reads sizes and the run's ledger, never a clock, so one worker and one seed give one tree.
"""

from collections.abc import Container

from qapbb.bounds.registry import BOUNDS, MAIN
from qapbb.nodes.ledger import Ledger, Trials
from qapbb.nodes.plan import Plan
from qapbb.presolve.problem import Problem
from qapbb.presolve.subproblem import Subproblem
from qapbb.subtrees.slices import can_search


class Policy:
    def __init__(
        self, problem: Problem, plan: Plan, known: Ledger, own: Ledger, warm: Container[str]
    ) -> None:
        """`known` is the run's ledger, `own` the visit's, and `warm` the bounds that start warm."""
        self.problem, self.plan, self.tuning = problem, plan, plan.tuning
        self.known, self.own, self.warm = known, own, warm
        self._counted: tuple[Subproblem | None, dict[tuple[bool, bool], int]] = None, {}

    def bounds(self, sub: Subproblem, *roles: str) -> list[str]:
        """Those of the plan that fit in memory, in the order of the cascade."""
        names = (name for name in self.plan.bounds if BOUNDS[name].role in roles)
        return [name for name in names if self.plan.affords(name, sub.size, self.pairs(name, sub))]

    def pairs(self, name: str, sub: Subproblem) -> int:
        if self._counted[0] is not sub:
            self._counted = sub, {}
        spec, counts = BOUNDS[name], self._counted[1]
        if (way := (spec.merges_twins, spec.is_special)) not in counts:
            counts[way] = spec.pairs(sub, self.plan.request)
        return counts[way]

    def main(self, sub: Subproblem) -> str | None:
        return next(iter(self.bounds(sub, "main")), None)

    def wants_cheap(self, name: str, sub: Subproblem) -> bool:
        if self.plan.main.is_special and self.plan.main.name in self.warm and self.main(sub):
            return False
        always = BOUNDS[name].steers or name in self.plan.named
        return self.has_prospect(name, sub) and (always or self.is_worth_trying(name, sub))

    def goes_first(self, name: str) -> bool:
        """A named bound gets its turn at the root, before a subtree search can take it away."""
        return name in self.plan.named and not self.known.nodes

    def is_promising(self, name: str, sub: Subproblem, rise: float, subtree_work: float) -> bool:
        """Whether its chance to rise that far, times the work that this saves, beats its cost."""
        chance = self.known.chance_to_rise(name, rise)
        if chance >= self.tuning.reserved_chance and self.lacks_its_share(name):
            return True
        main, totals = self.main(sub), self.known.totals.get(name)
        saving = min(subtree_work, self.plan.expected_work(main, sub)) if main else subtree_work
        cost = totals.work / totals.calls if totals else self.plan.expected_work(name, sub)
        within_share = self.known.share_of_work(name) < self.tuning.largest_share
        return chance > 0 and chance * saving > cost and within_share

    def budget(self, sub: Subproblem) -> float:
        """The work that closing this node some other way would save."""
        main, tuning = self.main(sub), self.tuning
        if main is None:
            return min(tuning.split_work, tuning.slice_work)
        calls = tuning.subtree_calls * (1 if main in self.warm else tuning.cold_factor)
        return min(calls * self.plan.expected_work(main, sub), tuning.slice_work)

    def has_prospect(self, name: str, sub: Subproblem) -> bool:
        """Spares compiling a cheap bound or an engine that has none."""
        spec, problem = BOUNDS[name], self.problem
        if name in self.plan.named:
            return True
        if len(problem.flows) > self.tuning.most_terms and not spec.takes_terms:
            return False
        if spec.most_density < 1:  # where twins can be merged, the main bound does better
            sparse = problem.density <= spec.most_density and can_search(name, sub)
            merges = 2 * self.pairs(MAIN.name, sub) < self.pairs(name, sub)
            return sparse and not merges and problem.free_root.size >= spec.least_size
        return spec.beside_main or not self.main(sub)

    def is_worth_trying(self, method: str, sub: Subproblem) -> bool:
        """Whether its wins at this size, times the work that one saves, have beaten its cost."""
        self.own.add_trials(method, sub.size, Trials(offers=1))
        offers, calls, wins, work = self.known.trials_of(method, sub.size)
        if calls * self.tuning.retry_every <= offers:
            return True
        return (wins + self.tuning.prior_wins) / (calls + 1) * self.budget(sub) >= work / calls

    def lacks_its_share(self, name: str | None) -> bool:
        named = name is not None and name in self.plan.named
        return named and self.known.share_of_work(name or "") < self.tuning.reserved_share

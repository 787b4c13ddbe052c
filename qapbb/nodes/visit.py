"""One visit to a node. The plan's techniques act at its stages, and it knows none by name."""

import math
import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from qapbb.arrays import Floats, Ints, Mask
from qapbb.bounds.interface import NUMERICAL_FAILURES, Bound, Keeper, Request
from qapbb.bounds.registry import BASE, BOUNDS
from qapbb.branching.children import Child, branch
from qapbb.branching.rules import Evidence, line_priorities, line_weights
from qapbb.branching.symmetry import Symmetry
from qapbb.nodes.incumbent import Incumbent
from qapbb.nodes.ledger import Ledger, Trials
from qapbb.nodes.node import Node, WarmSlot
from qapbb.nodes.offspring import Offspring
from qapbb.nodes.plan import Plan
from qapbb.nodes.policy import Policy
from qapbb.nodes.view import View
from qapbb.presolve.problem import Problem
from qapbb.presolve.twins import by_class


class Visit:
    """It shares nothing with other visits but the incumbent."""

    def __init__(
        self, problem: Problem, plan: Plan, incumbent: Incumbent, known: Ledger, node: Node,
        quota: int,
    ) -> None:  # fmt: skip
        """`quota` is the most nodes that it may count."""
        self.problem, self.plan, self.incumbent, self.node = problem, plan, incumbent, node
        self.ledger, self.quota, self.round = Ledger(nodes=1), quota, 0
        self.warm: dict[str, Any] = node.warm.states if node.warm else {}
        self.policy = Policy(problem, plan, known, self.ledger, self.warm)
        self.new_warm: dict[str, Any] = {}
        # What the bounds and the branching go by.
        self.x: Floats | None = None
        self.fanout: Floats | None = None
        self.priority: Floats | None = None
        self.children_cost, self.twins_first = 1.0, False
        # How the node ended, and its record if a certificate is being written.
        self.symmetry: Symmetry | None = None
        self.branches: list[Child] = []
        self.kept: Mask | None = None
        self.proof: list[bytes] = []

    def run(self) -> list[Node]:
        """The nodes that replace this one: none if it is closed."""
        policy, techniques = self.policy, self.plan.techniques

        # 1. Propagate, and cut out the subproblem.
        if not self._open():
            return []

        # 2. The cheap bounds, and at the root those that the user named.
        for name in policy.bounds(self.sub, "cheap"):
            if policy.wants_cheap(name, self.sub) and self._call(name):
                return []
        first = list(filter(policy.goes_first, policy.bounds(self.sub, "promising", "main")))
        if any(self._call(name) for name in first):
            return []

        # 3. The promising bounds, where they are likely to be cheaper than a shortcut.
        shortcuts = [found for technique in techniques if (found := technique.shortcut(self))]
        least = min((shortcut.work for shortcut in shortcuts), default=math.inf)
        for name in policy.bounds(self.sub, "promising"):
            rise = self._rise_to(self.threshold)
            wanted = name not in first and policy.is_promising(name, self.sub, rise, least)
            if wanted and self._call(name):
                return []

        # 4. A shortcut, or else the main bound.
        for shortcut in shortcuts:
            if (rest := shortcut.take()) is not None:
                return rest
        if (main := policy.main(self.sub)) and main not in first and self._call(main):
            return []
        if self.incumbent.stopped:
            return [self._unfinished()]

        # 5. A last look, and branching.
        for technique in techniques:
            if not self.is_closed:
                technique.examine(self)
        return self.branch()

    # The subproblem

    def _open(self) -> bool:
        """False if the node turns out to need no bound."""
        (placement, allowed), techniques = self.node.unpack(), self.plan.techniques
        changed = True
        while changed and (feasible := self.problem.propagator(placement, allowed)):
            changed = any(technique.propagate(self, placement, allowed) for technique in techniques)
            self.round += 1
        self.allowed, self.depth = allowed, int((placement >= 0).sum())
        self.ledger.add_at_depth(self.depth, "nodes")
        if not feasible or (placement >= 0).all():
            if feasible:
                self.incumbent.offer(placement)
            return False
        self.see(View(self.problem.subproblem(placement, allowed), self.incumbent))
        for technique in techniques:
            technique.enter(self)
        return self.bound < math.inf

    def see(self, view: View) -> None:
        self.view, self.sub, self.control = view, view.sub, view.control
        self.bound = view.local(self.node.bound)
        self.forced = np.where(self.sub.allowed, self.bound, np.inf)

    def close(self) -> None:
        self.bound = math.inf

    @property
    def threshold(self) -> float:
        return self.control.threshold

    @property
    def is_closed(self) -> bool:
        return self.bound > self.threshold or self.bound == math.inf

    def rng(self) -> np.random.Generator:
        return np.random.default_rng((self.plan.seed, zlib.crc32(self.node.packed_placement)))

    def offer(self, permutation: Ints | None) -> None:
        sub = self.sub
        if permutation is not None and sub.estimate(permutation) - sub.slack <= self.threshold:
            self.incumbent.offer(sub.lift(permutation))

    # Bounds

    def raise_bound(self, result: Bound) -> None:
        """And forbid the pairs that it rules out."""
        self.bound = max(self.bound, float(result.value))
        self.forced = np.maximum(self.forced, np.maximum(result.forced, self.bound))
        if not self.is_closed:
            self.sub = replace(self.sub, allowed=self.evidence().alive)
            if not (self.sub.allowed.any(0).all() and self.sub.allowed.any(1).all()):
                self.close()

    def _call(self, name: str) -> bool:
        """Raise the node's bound with the named one. True if that closes the node."""
        if self.is_closed or (self.incumbent.stopped and name != BASE.name):
            return self.is_closed
        keeper = Keeper(self.plan.keep_every, lambda state: self._keep(name, state))
        request = replace(
            self.plan.request, control=self.control, warm=self.warm.get(name), report=self.show,
            rival=self.bound, keeper=keeper, children_cost=self.children_cost,
        )  # fmt: skip
        with self.ledger.counting(name) as tally:
            try:
                with np.errstate(all="ignore"):
                    result = self._compute(name, request)
            except NUMERICAL_FAILURES:  # the node keeps its earlier bound
                result = Bound(
                    -math.inf, self.forced, None, self.plan.expected_work(name, self.sub)
                )
            promising = BOUNDS[name].role == "promising"
            rise = self._rise_to(result.reach(self.threshold)) if promising else math.nan
            self._learn(name, result)
            tally.pruned, tally.work = (closed := self.is_closed), result.work
        self.ledger.add_at_depth(self.depth, name, int(closed))
        self.ledger.add_trials(name, self.sub.size, Trials(0, 1, int(closed), result.work))
        if math.isfinite(rise) and not self.incumbent.stopped:
            self.ledger.rises[name] = [(float(rise), bool(closed))]
        return bool(closed)

    def _compute(self, name: str, request: Request) -> Bound:
        spec = BOUNDS[name]
        sub = self.sub if spec.takes_penalties else self.view.relaxed(self.sub)
        return spec.function(sub, request)

    def _learn(self, name: str, result: Bound) -> None:
        if result.value <= self.threshold and result.value < math.inf:
            if self.plan.heuristic:
                self.offer(result.permutation)
            if result.warm is not None:
                self.new_warm[name] = result.warm
            if result.x is not None and BOUNDS[name].role != "cheap":
                self.x = by_class(result.x, self.sub)
                for technique in () if self.incumbent.stopped else self.plan.techniques:
                    technique.learn(self, result.x)
        self.raise_bound(result)
        if BOUNDS[name].role == "main" and not self.incumbent.stopped:
            for technique in self.plan.techniques:
                technique.review(self, result)

    def show(self, _iterations: int, value: float) -> None:
        """The run's lower bound rises during a long call."""
        if value <= self.threshold:
            self.node.bound = max(self.node.bound, self.view.level(value))

    def _keep(self, name: str, state: Any) -> None:
        """A checkpoint stores the node as it is in flight, and with it this much of a long call."""
        self.node.warm = WarmSlot({**self.warm, name: state})

    def _rise_to(self, level: float) -> float:
        return (level - self.bound) / (self.sub.quadratic_norm or 1.0)

    # Replacing the node

    def evidence(self) -> Evidence:
        return Evidence(self.bound, self.forced, self.threshold, self.x, self.fanout)

    def find_symmetry(self) -> Symmetry:
        if self.symmetry is None:
            found = filter(None, (technique.symmetry(self) for technique in self.plan.techniques))
            self.symmetry = next(found, None) or Symmetry.none(self.sub.size)
        return self.symmetry

    def offspring(self) -> Offspring:
        warm = WarmSlot({**self.warm, **self.new_warm}) if self.new_warm else self.node.warm
        return Offspring(self.node, self.view, self.allowed, self.bound, warm)

    def branch(self) -> list[Node]:
        if self.is_closed:
            return []
        techniques = self.plan.techniques
        splits = filter(None, (technique.split(self) for technique in techniques))
        self.branches = next(splits, list[Child]()) or self._on_one_line()
        nodes = self.offspring().branched(self.branches)
        for technique in techniques:
            technique.mark(self, nodes)
        return nodes

    def _on_one_line(self) -> list[Child]:
        evidence = replace(self.evidence(), priority=self.priority)
        if self.x is not None:
            priority = line_priorities(self.sub, self.twins_first)
            evidence = replace(evidence, weight=line_weights(self.sub), priority=priority)
        children = branch(evidence, self.find_symmetry())
        for technique in self.plan.techniques:
            children = technique.join(self, children)
        return children

    def _unfinished(self) -> Node:
        """The node itself, with what it has gained, and with all its symmetries intact."""
        self.ledger.nodes -= 1
        self.ledger.add_at_depth(self.depth, "nodes", -1)
        forced = self.find_symmetry().strongest(self.forced)
        self.kept = (forced <= self.threshold) & (forced < math.inf)
        return self.offspring().restricted(self.kept)

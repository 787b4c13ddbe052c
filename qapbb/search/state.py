"""Everything that a search has achieved."""

import math
from collections.abc import Iterator

import numpy as np

from qapbb.bounds.interface import Request
from qapbb.bounds.linear.glb import at_a_glance
from qapbb.bounds.registry import BASE
from qapbb.certificates.log import ProofLog
from qapbb.lap.augmenting import any_permutation
from qapbb.model.statement import Statement
from qapbb.nodes.ledger import Ledger
from qapbb.nodes.node import Node, root_node
from qapbb.nodes.plan import Strategy
from qapbb.nodes.pool import incumbent_for
from qapbb.presolve.problem import Value, presolve
from qapbb.search.result import relative_gap
from qapbb.search.tasks import NodeTask
from qapbb.search.tree import Tree

_LOOSE = 0.4
_LARGEST_FIRST_BOUND = 300  # beyond it, the base bound could overrun a short time limit


class State:
    def __init__(self, statement: Statement, strategy: Strategy) -> None:
        self.statement, self.strategy = statement, strategy
        self.problem = presolve(statement, shift=not strategy.certified)
        self.proof: ProofLog | None = None
        self.incumbent = incumbent_for(self.problem, statement)
        self.tree, self.ledger = Tree(), Ledger()
        self.in_flight: list[NodeTask] = []
        self.level = -math.inf  # no better solution is below it; it never falls
        self.seconds = 0.0
        self.feasible = True
        self._first_level: float | None = None

    def plant_root(self) -> None:
        """So that there is a bound and a solution from the start."""
        root = self.problem.root()
        if root.size == 0:
            self.incumbent.offer(root.placement)
            return
        if root.size > _LARGEST_FIRST_BOUND:
            return self._plant_large_root()
        first = BASE.function(root, Request(self.incumbent))
        self.feasible = first.permutation is not None
        if first.permutation is not None:
            self.incumbent.offer(first.permutation)
            self.tree.push([root_node(self.problem, first.value)])

    def _plant_large_root(self) -> None:
        free = self.problem.free_root
        start = any_permutation(free.allowed)
        self.feasible = start is not None
        if start is not None:
            self.incumbent.offer(free.lift(start))
        if start is not None and free.size:
            self.tree.push([root_node(self.problem, at_a_glance(free))])

    @property
    def is_loose(self) -> bool:
        """Whether the gap is much of the way from the first bound to a random solution."""
        if self._first_level is None:
            self._first_level = max(self.level, self.tree_level())
        way = self.problem.mean_level - self._first_level
        return way > 0 and self.incumbent.threshold - self._first_level > _LOOSE * way

    def families(self) -> Iterator[list[Node]]:
        if self.level < math.inf:  # or else a search beside the tree has settled them all
            yield from (task.nodes for task in self.in_flight)
            yield from self.tree.families()

    @property
    def open_nodes(self) -> int:
        flying = sum(len(task.nodes) for task in self.in_flight)
        return 0 if self.is_finished() else self.tree.size + flying

    @property
    def explored(self) -> float:
        flying = sum(node.share for task in self.in_flight for node in task.nodes)
        return float(np.clip(1 - self.tree.share - flying, 0, 1)) if self.open_nodes else 1.0

    def tree_level(self, thorough: bool = False) -> float:
        families = self.families() if thorough else (task.nodes for task in self.in_flight)
        levels = [node.bound for family in families for node in family]
        return min([*levels, math.inf if thorough else self.tree.quick_bound()])

    def bound(self, thorough: bool = False) -> Value:
        """No solution has a lower value."""
        self.level = max(self.level, self.tree_level(thorough))
        best = self.problem.round_up(self.incumbent.best[0])
        if self.level > self.incumbent.threshold:
            return best
        return min(best, self.problem.least_value(self.level))

    def is_finished(self) -> bool:
        self.bound()
        return self.level > self.incumbent.threshold or self.level == math.inf

    def gap(self) -> float:
        value, permutation = self.incumbent.best
        return math.inf if permutation is None else relative_gap(float(value), float(self.bound()))

"""Everything that a search has achieved."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qapbb.arrays import Ints
from qapbb.bounds.interface import Request
from qapbb.bounds.linear.glb import at_a_glance
from qapbb.bounds.linear.shared import shared_glb
from qapbb.bounds.registry import BASE
from qapbb.certificates.log import ProofLog
from qapbb.lap.augmenting import any_permutation
from qapbb.model.statement import Statement
from qapbb.nodes.ledger import Ledger
from qapbb.nodes.node import Node, root_node
from qapbb.nodes.plan import Strategy
from qapbb.nodes.pool import incumbent_for
from qapbb.presolve.direct import direct
from qapbb.presolve.problem import presolve
from qapbb.presolve.scale import Value
from qapbb.search.feasibility import find_clash, find_plan
from qapbb.search.result import relative_gap
from qapbb.search.tasks import NodeTask
from qapbb.search.tree import Tree

_DECIDING = 1.0, 10.0  # the least and the most seconds to settle whether a plan exists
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
        self.feasible = True  # until it is known not to be
        self._first_level: float | None = None

    def plant_root(self, seconds: float = math.inf) -> None:
        """So that there is a bound from the start, and a solution unless that is hard to find."""
        problem, first = self.problem, None
        if not problem.is_seated:
            value, first = shared_glb(direct(problem))
            self._open_root(first, root_node(problem, value))
        elif problem.size == 0:
            self.incumbent.offer(np.arange(0))
        elif problem.size > _LARGEST_FIRST_BOUND:
            free = problem.free_root
            start = any_permutation(free.allowed)
            first = None if start is None else free.lift(start)
            self._open_root(first, root_node(problem, at_a_glance(free)) if free.size else None)
        else:
            bound = BASE.function(problem.root(), Request(self.incumbent))
            self._open_root(first := bound.permutation, root_node(problem, bound.value))
        if first is not None and self.incumbent.best[1] is None and not problem.permits(first):
            self._seek_a_plan(min(max(seconds / 3, _DECIDING[0]), _DECIDING[1]))

    def _open_root(self, first: Ints | None, root: Node | None) -> None:
        self.feasible = first is not None
        if first is not None:
            self.incumbent.offer(first)
            self.tree.push([root] if root else [])

    def _seek_a_plan(self, seconds: float) -> None:
        plan, is_impossible, _ = find_plan(self.statement, seconds)
        if plan is not None:
            self.incumbent.offer_plan(plan)
        elif is_impossible:
            clash, self.problem.suspects = find_clash(self.statement, seconds)
            self.statement = replace(self.statement, clash=clash, cutoff=None)
            self.incumbent = incumbent_for(self.problem, self.statement)
            if not self.strategy.certified:  # or else the tree has to show it too
                self.feasible, self.level = False, math.inf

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

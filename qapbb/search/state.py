"""Everything that a run has achieved: what a result is read from."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from qapbb.bounds.interface import Request
from qapbb.bounds.linear.glb import glb
from qapbb.bounds.registry import BOUNDS
from qapbb.model.problem import Problem, Value
from qapbb.search.incumbent import Incumbent
from qapbb.search.ledger import Ledger
from qapbb.search.node import Node, pack_allowed, pack_placement
from qapbb.search.result import Progress, Result, relative_gap
from qapbb.search.tasks import NodeTask
from qapbb.search.tree import Tree


class State:
    def __init__(self, problem: Problem, cutoff: Value = math.inf) -> None:
        self.problem, self.cutoff = problem, cutoff
        self.incumbent, self.tree, self.ledger = Incumbent(problem, cutoff), Tree(), Ledger()
        self.in_flight: list[NodeTask] = []
        self.level = -math.inf  # no open node is below it; it never falls
        self.seconds = 0.0
        self.feasible = True

    def plant_root(self) -> None:
        """Open the root with GLB, so that there is a bound and a solution from the start."""
        root = self.problem.root()
        if root.size == 0:
            self.incumbent.offer(root.placement)
            return
        first = glb(root, Request(self.incumbent))
        self.feasible = first.permutation is not None
        if first.permutation is not None:
            self.incumbent.offer(first.permutation)
            packed = pack_placement(root.placement), pack_allowed(root.allowed)
            self.tree.push([Node(*packed, first.value, 1.0)])

    def families(self) -> Iterator[list[Node]]:
        yield from (task.nodes for task in self.in_flight)
        yield from self.tree.families()

    @property
    def open_nodes(self) -> int:
        return self.tree.size + sum(len(task.nodes) for task in self.in_flight)

    @property
    def explored(self) -> float:
        flying = sum(node.share for task in self.in_flight for node in task.nodes)
        return float(np.clip(1 - self.tree.share - flying, 0, 1)) if self.open_nodes else 1.0

    def bound(self, thorough: bool = False) -> Value:
        """No solution has a lower value."""
        families = self.families() if thorough else (task.nodes for task in self.in_flight)
        levels = [node.bound for family in families for node in family]
        level = min([*levels, math.inf if thorough else self.tree.quick_bound()])
        self.level = max(self.level, level)
        best = self.problem.round_up(self.incumbent.best[0])
        if self.level > self.incumbent.threshold:
            return best
        return min(best, self.problem.least_value(self.level))

    def is_finished(self) -> bool:
        self.bound()
        return self.level > self.incumbent.threshold or self.level == math.inf

    def gap(self) -> float:
        value, permutation = self.incumbent.best
        return math.inf if permutation is None else relative_gap(value, self.bound())

    def result(self, unfinished_status: str) -> Result:
        fields, status = self._fields(thorough=True), unfinished_status
        if self.is_finished():
            without_solution = "cutoff" if self.feasible else "infeasible"
            status = without_solution if fields["permutation"] is None else "optimal"
        return Result(status=status, **fields)

    def progress(self) -> Progress:
        return Progress(
            status="running", open_nodes=self.open_nodes, explored=self.explored, **self._fields()
        )

    def _fields(self, thorough: bool = False) -> dict[str, Any]:
        bound, sign = self.bound(thorough), self.problem.sign
        value, permutation = self.incumbent.best
        bound = min(bound, value) if permutation is not None else bound
        shown = sign * bound + 0 if self.feasible and math.isfinite(bound) else None
        return {
            "objective": None if permutation is None else sign * value + 0,
            "permutation": None
            if permutation is None
            else permutation[: self.problem.instance.n].copy(),
            "lower_bound": shown if sign > 0 else None,
            "upper_bound": None if sign > 0 else shown,
            "gap": None if permutation is None else relative_gap(value, bound),
            "nodes": self.ledger.nodes,
            "seconds": self.seconds,
            "bounds": {
                name: {"calls": totals.calls, "pruned": totals.pruned, "seconds": totals.seconds}
                for name in BOUNDS
                if (totals := self.ledger.totals.get(name))
            },
            "maximize": sign < 0,
        }

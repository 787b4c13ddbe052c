"""Everything that a run has achieved: what a result is read from."""

import bisect
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from qapbb.bounds.interface import Request
from qapbb.bounds.linear.glb import glb, glb_at_a_glance
from qapbb.bounds.registry import BOUNDS
from qapbb.certificates.log import ProofLog
from qapbb.model.assignment import any_permutation
from qapbb.model.clashes import shortage
from qapbb.model.problem import Value, presolve
from qapbb.model.statement import Statement
from qapbb.nodes.ledger import Ledger
from qapbb.nodes.node import Node, root_node
from qapbb.nodes.plan import Strategy
from qapbb.nodes.pool import incumbent_for
from qapbb.search.forecast import Forecast
from qapbb.search.result import Listed, Progress, Result, assignment_by_name, relative_gap
from qapbb.search.tasks import NodeTask
from qapbb.search.tree import Tree

_HISTORY_POINTS = 4000
_OUT_OF_REACH = 365 * 86400  # seconds
_LARGEST_FIRST_GLB = 300  # beyond it, GLB could overrun a short time limit


class State:
    def __init__(self, statement: Statement, strategy: Strategy) -> None:
        self.statement, self.strategy = statement, strategy
        self.problem = presolve(statement, shift=not strategy.certified)
        self.proof: ProofLog | None = None
        self.incumbent = incumbent_for(self.problem, statement)
        self.tree, self.ledger = Tree(), Ledger()
        # Seconds, bound, objective and share explored, whenever one of them has moved.
        self.history: list[tuple[Any, ...]] = []
        self.in_flight: list[NodeTask] = []
        self.level = -math.inf  # no better solution is below it; it never falls
        self.seconds = 0.0
        self.feasible = True
        self.forecast, self.hopeless = Forecast(), False
        self.tree_share = 1.0  # see Effort
        self._forecast: tuple[float, float | None] = 0.0, None  # when it was made, and its seconds
        self._way: tuple[float, float] | None = None

    def plant_root(self) -> None:
        """Open the root with GLB, so that there is a bound and a solution from the start."""
        root = self.problem.root()
        if root.size == 0:
            self.incumbent.offer(root.placement)
            return
        if root.size > _LARGEST_FIRST_GLB:
            return self._plant_large_root()
        first = glb(root, Request(self.incumbent))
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
            self.tree.push([root_node(self.problem, glb_at_a_glance(free))])

    @property
    def looseness(self) -> float:
        """The gap, as a share of the way from the first bound to a random solution."""
        if self._way is None:
            free = self.problem.free_root
            mean = free.a.sum() * free.b.sum() / max(free.size * (free.size - 1), 1)
            mean += free.constant + free.c.sum(where=free.allowed) / (
                free.allowed.mean() * free.size
            )
            self._way = max(self.level, self.tree_level()), float(mean)
        first, mean = self._way
        return (self.incumbent.threshold - first) / (mean - first) if mean > first else 0.0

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

    def record_history(self) -> None:
        point = (self.seconds, *self._reported(), self.explored)
        last = self.history[-1] if self.history else (-math.inf, None, None, 0.0)
        if point[2] != last[2] or point[0] > 1.01 * last[0] + 0.01 or self.is_finished():
            self.history.append(point)
        if len(self.history) > _HISTORY_POINTS:
            del self.history[1:-1:2]

    @property
    def is_forecast_by_gaps(self) -> bool:
        return self.ledger.share_of_work("DNN") > self.ledger.share_of_work("GLB")

    def seconds_left(self) -> float | None:
        """None until there is enough to go by."""
        if not self.open_nodes or self.hopeless:
            return None
        left = self._seconds_by_gaps() if self.is_forecast_by_gaps else self._seconds_by_pace()
        return left and left * self.tree_share

    def _seconds_by_gaps(self) -> float | None:
        """A large tree is not gone through at every call."""
        then, left = self._forecast
        if self.seconds - then > max(0.1, 2e-5 * self.tree.size):
            nodes = [(node.bound, node.share) for family in self.families() for node in family]
            levels, shares = np.array(nodes).T
            gaps, left = self.incumbent.threshold - levels, None
            if gaps.max() < np.inf:
                left = self.forecast.seconds_left(gaps, shares, self.seconds)
            self._forecast = self.seconds, left
        return left

    def _seconds_by_pace(self) -> float | None:
        """For a tree of compiled searches, whose slices hardly change a gap: from the share that
        the latter half of the run has explored."""
        if not self.history or self.seconds < 1 or (self.explored < 0.02 and self.seconds < 30):
            return None
        halfway = bisect.bisect(self.history, self.seconds / 2, key=lambda point: point[0])
        then, _, _, explored_then = self.history[max(halfway - 1, 0)]
        gained = self.explored - explored_then
        return (1 - self.explored) / gained * (self.seconds - then) if gained > 1e-12 else None

    def result(self, unfinished_status: str) -> Result:
        self.bound(thorough=True)
        return Result(**self._fields(unfinished_status))

    def progress(self, unfinished_status: str = "running") -> Progress:
        if unfinished_status != "running":
            self.bound(thorough=True)
        left = self.seconds_left()
        return Progress(
            open_nodes=self.open_nodes,
            explored=self.explored,
            seconds_left=left,
            out_of_reach=self.open_nodes > 0 and (self.hopeless or (left or 0) > _OUT_OF_REACH),
            **self._fields(unfinished_status),
        )

    def _reported(self) -> tuple[Value | None, Value | None]:
        """The bound and the objective in the caller's sense, or None where there is none."""
        bound, objective_of = self.bound(), self.problem.objective_of
        value, permutation = self.incumbent.best
        bound = bound if permutation is None else min(bound, self.problem.round_up(value))
        shown = objective_of(bound) if self.feasible and abs(bound) < math.inf else None
        return shown, None if permutation is None else objective_of(value)

    def _fields(self, status: str) -> dict[str, Any]:
        instance, maximize = self.statement.instance, self.statement.maximize
        while True:  # a worker may find a better solution between two looks
            permutation, (bound, objective) = self.incumbent.best[1], self._reported()
            finished = self.is_finished()
            if permutation is self.incumbent.best[1]:
                break
        if finished:
            without_solution = "cutoff" if self.feasible else "infeasible"
            status = without_solution if permutation is None else "optimal"
        permutation = None if permutation is None else permutation[: instance.n].copy()
        return {
            "status": status,
            "objective": objective,
            "permutation": permutation,
            "assignment": assignment_by_name(instance, permutation),
            "lower_bound": None if maximize else bound,
            "upper_bound": bound if maximize else None,
            "gap": None if objective is None or bound is None else relative_gap(objective, bound),
            "nodes": self.ledger.nodes,
            "seconds": self.seconds,
            "bounds": {
                name: {"calls": totals.calls, "pruned": totals.pruned, "seconds": totals.seconds}
                for name in BOUNDS
                if (totals := self.ledger.totals.get(name))
            },
            "maximize": maximize,
            "solutions": self._listed() if self.statement.solutions else None,
            "reason": self._reason() if status == "infeasible" else None,
            "_named": instance.has_names,
        }

    def _listed(self) -> list[Listed]:
        instance, objective_of = self.statement.instance, self.problem.objective_of
        return [
            Listed.of(instance, objective_of(value), permutation[: instance.n].copy())
            for value, permutation in self.incumbent.solutions
        ]

    def _reason(self) -> str | None:
        return self.statement.clash or shortage(self.statement.instance, self.statement.allowed)

"""Hands nodes to an executor, and takes back their children."""

import math
import time
from collections.abc import Callable

from qapbb.compiled.jit import is_compiling
from qapbb.nodes.node import Node, root_node
from qapbb.nodes.plan import Plan
from qapbb.search.effort import Effort
from qapbb.search.executor import Executor
from qapbb.search.limits import Limits
from qapbb.search.memory import MemoryBudget
from qapbb.search.sides import Side
from qapbb.search.state import State
from qapbb.search.tasks import NodeTask, Outcome, Task
from qapbb.search.warm_cache import WarmCache

_LOOK = 0.1  # seconds
_GRACE = 0.8  # seconds for the tasks in flight to hand back what they have
# A node's bound enters a certificate only with its record, which takes seconds on a large instance.
# So that waits for this share of the run's time, and for so many seconds at most.
_PROOF_GRACE_SHARE, _LONGEST_PROOF_GRACE = 0.2, 30
_MOST_NODES = 300_000  # that a checkpoint can hold and still be written in a moment
_SIDE_NODES = 100_000  # a smaller node limit is left to the tree


class Coordinator:
    def __init__(
        self, state: State, plan: Plan, limits: Limits, executor: Executor, memory: MemoryBudget,
        hear: Callable[[Outcome], None],
    ) -> None:  # fmt: skip
        """`hear` gets each outcome of a search before it counts, and may raise to stop the run."""
        self.state, self.plan, self.executor, self.memory = state, plan, executor, memory
        self.effort, self._hear = Effort(state, plan, limits, executor.capacity), hear
        self.cache = WarmCache()
        for family in state.families():
            self.cache.add(family[0].warm)
        allowed_nodes = 2**62 if limits.node_limit is None else int(limits.node_limit)
        self._last_node = state.ledger.nodes + allowed_nodes
        techniques = () if state.is_finished() else plan.techniques
        for technique in techniques:
            if (floor := technique.floor(state.problem)) > max(state.level, state.tree_level()):
                state.level = floor
                state.ledger.count(technique.name)
        self._sides: list[Side] = [side for t in techniques if (side := t.side(state, plan))]
        self.consistent = True  # every open node is in the tree or in flight

    @property
    def has_spent_its_nodes(self) -> bool:
        return self.state.ledger.nodes >= self._last_node and not self.effort.flying

    def advance(self, seconds: float) -> None:
        self._dispatch()
        self._collect(seconds)
        self.effort.listen()

    def _dispatch(self) -> None:
        state = self.state
        while self._tasks_in_flight() < (capacity := self.executor.capacity):
            work = self.executor.slice_work
            self.consistent = False
            task = self._side_task(False) or self._effort_task(False)
            if (
                task is None
                and self.effort.wants_tree
                and (task := self._node_task(capacity, work))
            ):
                state.in_flight.append(task)
            task = task or self._side_task(True) or self._effort_task(True)
            self.consistent = True
            if task is None:
                return
            self.executor.submit(task)

    def _tasks_in_flight(self) -> int:
        return len(self._node_tasks()) + len(self.effort.flying)

    def _effort_task(self, idle: bool) -> Task | None:
        spent = self.state.ledger.nodes >= self._last_node and self.effort.has_started
        return None if spent else self.effort.next_task(idle, self._sides_work())

    def _sides_work(self) -> float:
        return sum(side.ledger.work for side in self._sides)

    def _node_tasks(self) -> list[NodeTask]:
        return self.state.in_flight + [side.task for side in self._sides if side.task]

    def _quota(self, capacity: int) -> int:
        """Each task gets its own part of the node limit, so that together they cannot pass it."""
        left = self._last_node - self.state.ledger.nodes
        unpromised = left - sum(task.max_nodes for task in self._node_tasks())
        return min(unpromised, max(1, left // (2 * capacity - 1)))

    def _side_task(self, idle: bool) -> NodeTask | None:
        quota, ready = self._quota(self.executor.capacity), self.effort.has_started
        sides = self._sides if quota > _SIDE_NODES and ready else []
        work = self._sides_work()
        return next(filter(None, (side.next_task(quota, idle, work) for side in sides)), None)

    def _node_task(self, capacity: int, work: float) -> NodeTask | None:
        state = self.state
        if (quota := self._quota(capacity)) <= 0:
            return None
        # A long task takes many siblings, but leaves the idle workers theirs if nodes are scarce.
        idle = capacity - self._tasks_in_flight()
        part = 0.0 if not work else 1 / idle if state.tree.size < 20 * idle else 1.0
        nodes = state.tree.pop(state.incumbent.threshold, part, self.executor.prefers)
        if not nodes:
            return None
        return NodeTask(nodes, state.ledger, quota, work)

    def _collect(self, timeout: float) -> None:
        if not self._tasks_in_flight() and not self.state.tree.size:
            return
        if ended := self.executor.collect(timeout):
            if ended[1] and ended[0] in self.state.in_flight:
                self._hear(ended[1])  # until after this, the task's nodes count as open
            elif ended[1] and (side := self._side_of(ended[0])):
                self._hear(Outcome(proof=side.proof(ended[1])))
            self.consistent = False
            self._absorb(*ended)
            self.consistent = True

    def _side_of(self, task: Task) -> Side | None:
        return next((side for side in self._sides if side.task is task), None)

    def _absorb(self, task: Task, outcome: Outcome | None) -> None:
        state = self.state
        if not isinstance(task, NodeTask):
            self.effort.absorb(task, outcome)
        elif side := self._side_of(task):
            side.absorb(outcome)
        else:
            for family in [task.nodes] if outcome is None else outcome.families:
                self._open(family)
            state.in_flight.remove(task)
            self.cache.shrink_to(self.memory.for_store - state.tree.nbytes)
        if outcome is not None:
            state.ledger = state.ledger.merged(outcome.ledger)

    def _open(self, family: list[Node]) -> None:
        tree = self.state.tree
        self.cache.add(family[0].warm)
        # Past its memory the tree dives, which closes nodes as fast as it opens them.
        warm_bytes = 0 if self.plan.request.raising else self.cache.nbytes
        if tree.nbytes + warm_bytes > 0.7 * self.memory.for_store or tree.size > _MOST_NODES:
            return tree.push(family, dive=True)
        # Until a heuristic has found one, solutions come from following the best child down.
        followed = 0 if self.plan.heuristic and self.state.incumbent.best[0] < math.inf else 1
        tree.push(family[followed:])
        tree.push(family[:followed], dive=True)

    def wind_down(self) -> None:
        self.state.incumbent.stop()
        for_proof = min(_PROOF_GRACE_SHARE * self.state.seconds, _LONGEST_PROOF_GRACE)
        stopped_at = time.monotonic()
        give_up = stopped_at + max(_GRACE, for_proof if self.state.proof else 0)
        try:
            while (
                self.consistent
                and self._tasks_in_flight()
                and (wait := give_up - time.monotonic()) > 0
            ):
                self._collect(min(wait, _LOOK))
                if is_compiling() and time.monotonic() > stopped_at + 2 * _LOOK:
                    break
        finally:
            self.executor.close()
            self.effort.listen()
            if not self.consistent:  # the root stands for the nodes that may be lost
                self.state.tree.push([root_node(self.state.problem, self.state.level)])

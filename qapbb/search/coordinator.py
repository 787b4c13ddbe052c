"""The main loop: hands nodes to an executor, takes back their children, and watches the limits."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from qapbb.compiled.jit import is_compiling
from qapbb.errors import InputError
from qapbb.nodes.node import Node, root_node
from qapbb.nodes.plan import Plan
from qapbb.search.effort import Effort
from qapbb.search.executor import Executor
from qapbb.search.limits import Limits
from qapbb.search.memory import MemoryBudget
from qapbb.search.result import Result
from qapbb.search.sampling import SampledPaths
from qapbb.search.sides import sides_of
from qapbb.search.state import State
from qapbb.search.tasks import NodeTask, Outcome, Task
from qapbb.search.warm_cache import WarmCache

# Called in the coordinator's thread a few times a second. True asks the run to stop.
Watcher = Callable[[State], bool | None]

TICK = 0.1  # seconds
_GRACE = 0.8  # seconds for the tasks in flight to hand back what they have
# A node's bound enters a certificate only with its record, which takes seconds on a large instance.
# So that waits for this share of the run's time, and for so many seconds at most.
_PROOF_GRACE_SHARE, _LONGEST_PROOF_GRACE = 0.2, 30
_MOST_NODES = 300_000  # that a checkpoint can hold and still be written in a moment
_SIDE_NODES = 100_000  # a smaller node limit is left to the tree


class Coordinator:
    def __init__(
        self, state: State, plan: Plan, limits: Limits, executor: Executor, memory: MemoryBudget,
        watchers: Sequence[Watcher], started: float,
        on_lost_proof: Callable[[InputError], None],
    ) -> None:  # fmt: skip
        """`started` is on the monotonic clock. `on_lost_proof` may raise, to stop the run."""
        self._on_lost_proof = on_lost_proof
        self.state, self.plan, self.limits, self.executor = state, plan, limits, executor
        self.memory, self.watchers, self.cache = memory, watchers, WarmCache()
        for family in state.families():
            self.cache.add(family[0].warm)
        self._clock_origin = started - state.seconds
        self._deadline = math.inf if limits.time_limit is None else started + limits.time_limit
        allowed_nodes = 2**62 if limits.node_limit is None else int(limits.node_limit)
        self._last_node = state.ledger.nodes + allowed_nodes
        self._effort, self._next_tick = Effort(state, plan, limits, executor.capacity), -math.inf
        self._shown_value, self._sides = state.incumbent.best[0], sides_of(state, plan)
        self._paths = SampledPaths(plan.seed)
        self.consistent = True  # every open node is in the tree or in flight

    def run(self) -> Result:
        try:
            while (reason := self._reason_to_stop()) is None:
                self._dispatch()
                self._collect(max(0.0, min(TICK, self._deadline - time.monotonic())))
        finally:
            self._wind_down()
        return self.state.result(reason)

    def _reason_to_stop(self) -> str | None:
        state, now = self.state, time.monotonic()
        state.seconds = now - self._clock_origin
        self._effort.listen()
        if now >= self._next_tick or state.incumbent.best[0] < self._shown_value:
            self._next_tick, self._shown_value = now + TICK, state.incumbent.best[0]
            state.record_history()
            state.hopeless, state.tree_share = self._effort.is_hopeless, self._effort.tree_share
            self.memory.correct()
            answers = [watcher(state) for watcher in self.watchers]
            if any(answers):
                return "interrupted"
        if state.is_finished():
            return "finished"
        if self.limits.gap and state.gap() <= self.limits.gap:
            return "gap_limit"
        if now >= self._deadline:
            return "time_limit"
        if state.ledger.nodes >= self._last_node and not self._effort.flying:
            return "node_limit"
        return None

    def _dispatch(self) -> None:
        state = self.state
        while self._tasks_in_flight() < (capacity := self.executor.capacity):
            work = self.executor.slice_work
            self.consistent = False
            task = self._side_task(False) or self._effort_task(False)
            if (
                task is None
                and self._effort.wants_tree
                and (task := self._node_task(capacity, work))
            ):
                state.in_flight.append(task)
            task = task or self._side_task(True) or self._effort_task(True)
            self.consistent = True
            if task is None:
                return
            self.executor.submit(task)

    def _tasks_in_flight(self) -> int:
        return len(self._node_tasks()) + len(self._effort.flying)

    def _effort_task(self, idle: bool) -> Task | None:
        spent = self.state.ledger.nodes >= self._last_node and self._effort.has_started
        return None if spent else self._effort.next_task(idle)

    def _node_tasks(self) -> list[NodeTask]:
        return self.state.in_flight + [side.task for side in self._sides if side.task]

    def _quota(self, capacity: int) -> int:
        """Each task gets its own part of the node limit, so that together they cannot pass it."""
        left = self._last_node - self.state.ledger.nodes
        unpromised = left - sum(task.max_nodes for task in self._node_tasks())
        return min(unpromised, max(1, left // (2 * capacity - 1)))

    def _side_task(self, idle: bool) -> NodeTask | None:
        quota, ready = self._quota(self.executor.capacity), self._effort.has_started
        sides = self._sides if quota > _SIDE_NODES and ready else []
        work = sum(side.ledger.work for side in sides)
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
            self.consistent = False
            try:
                if self.state.proof and ended[1]:
                    self.state.proof.append(ended[1].proof)
            except InputError as error:  # nothing has changed, and the task's nodes count as open
                self.consistent = True
                self._on_lost_proof(error)
                self.consistent = False
            self._absorb(*ended)
            self.consistent = True

    def _absorb(self, task: Task, outcome: Outcome | None) -> None:
        state = self.state
        if not isinstance(task, NodeTask):
            self._effort.absorb(task, outcome)
        elif side := next((side for side in self._sides if side.task is task), None):
            side.absorb(outcome)
            if outcome is not None:  # what a step achieves there says nothing about the tree
                outcome.ledger = replace(outcome.ledger, trials={})
        else:
            sampled = self._sampled_child(task, outcome)
            for family in [task.nodes] if outcome is None else outcome.families:
                self._open(family, sampled)
            state.in_flight.remove(task)
            state.forecast.add(outcome.samples if outcome else [], state.seconds)
            self.cache.shrink_to(self.memory.for_store - state.tree.nbytes)
        if outcome is not None:
            state.ledger = state.ledger.merged(outcome.ledger)

    def _sampled_child(self, task: NodeTask, outcome: Outcome | None) -> Node | None:
        """None where the bound at a stop matters more than the time to a proof."""
        wanted = self.plan.heuristic and not (self.plan.raising or self.limits.gap)
        if not wanted or not self.state.is_forecast_by_gaps:
            return None
        threshold = self.state.incumbent.threshold
        return self._paths.follow(task, outcome, threshold, self.executor.capacity)

    def _open(self, family: list[Node], sampled: Node | None) -> None:
        tree = self.state.tree
        self.cache.add(family[0].warm)
        # Past its memory the tree dives, which closes nodes as fast as it opens them.
        warm_bytes = 0 if self.plan.raising else self.cache.nbytes
        if tree.nbytes + warm_bytes > 0.7 * self.memory.for_store or tree.size > _MOST_NODES:
            return tree.push(family, dive=True)
        # Without a heuristic, solutions come from following the best child down.
        first = sampled if self.plan.heuristic else family[0]
        tree.push([node for node in family if node is not first])
        tree.push([node for node in family if node is first], dive=True)

    def _wind_down(self) -> None:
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
                self._collect(min(wait, TICK))
                if is_compiling() and time.monotonic() > stopped_at + 2 * TICK:
                    break
        finally:
            self.executor.close()
            if not self.consistent:  # the root stands for the nodes that may be lost
                self.state.tree.push([root_node(self.state.problem, self.state.level)])
            self.state.seconds = time.monotonic() - self._clock_origin
            self.state.record_history()

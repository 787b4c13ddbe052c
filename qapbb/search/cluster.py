"""Runs tasks on a Dask cluster, behind the same interface as the threads."""

import dataclasses
import pickle
import queue
import time
import uuid
import weakref
from collections import Counter
from contextlib import suppress
from typing import Any

from qapbb import __version__
from qapbb.errors import InputError
from qapbb.search import cluster_worker
from qapbb.search.cluster_worker import Order, SlotName, with_slots
from qapbb.search.node import Node, WarmSlot
from qapbb.search.plan import Plan
from qapbb.search.state import State
from qapbb.search.tasks import NodeTask, Outcome, Task

_LONGEST_SLICE = 4e6  # nominal microseconds
_SHORTEST_SLICE = 2e5
_CENSUS_EVERY = 1.0  # seconds


class ClusterLostError(InputError):
    """The scheduler is gone."""


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "qapbb[cluster]"') from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


class _RemoteSlot(WarmSlot):
    """Stands for warm starts that stay on the worker that made them."""

    def __init__(self, name: SlotName) -> None:
        super().__init__({})
        self.name = name

    @property
    def lost(self) -> bool:
        return False  # only the worker can tell, and it rebuilds what it lacks


class ClusterExecutor:
    def __init__(self, client: Any, state: State, plan: Plan, deadline: float) -> None:
        if not all(hasattr(client, name) for name in ("submit", "nthreads")):
            raise InputError(f"client must be a distributed.Client, not {type(client).__name__}")
        self._client, self._state, self._deadline = client, state, deadline
        self._run, self._context = uuid.uuid4().hex, pickle.dumps((state.statement, plan))
        self._flying: dict[Any, tuple[Task, str]] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._slots: weakref.WeakValueDictionary[SlotName, _RemoteSlot] = (
            weakref.WeakValueDictionary()
        )
        self._released: list[SlotName] = []
        self._threads: Counter[str] = Counter()
        self._counted_at = -_CENSUS_EVERY

    @property
    def capacity(self) -> int:
        """Workers may come and go at any time."""
        if time.monotonic() - self._counted_at >= _CENSUS_EVERY:
            self._threads = Counter(self._ask(self._client.nthreads))
            self._counted_at = time.monotonic()
        return self._threads.total()

    @property
    def slice_work(self) -> float:
        """Short while there are too few nodes to go round; then growing with the run."""
        share = self._state.ledger.work / (12 * max(self.capacity, 1))
        starved = self._state.tree.size < self.capacity
        return _SHORTEST_SLICE if starved else min(max(share, _SHORTEST_SLICE), _LONGEST_SLICE)

    def prefers(self, node: Node) -> bool:
        return isinstance(node.warm, _RemoteSlot) and node.warm.name.worker in self._idle()

    def submit(self, task: Task) -> None:
        idle = self._idle()
        worker, sent = next(iter(idle), ""), task
        if isinstance(task, NodeTask):
            slot = task.nodes[0].warm
            worker = (
                slot.name.worker
                if isinstance(slot, _RemoteSlot) and slot.name.worker in idle
                else worker
            )
            sent = dataclasses.replace(task, nodes=with_slots(task.nodes, _slot_name))
        released = [name for name in self._released.copy() if name.worker == worker]
        for name in released:
            self._released.remove(name)
        order = Order(
            self._run, self._context, sent, self._state.incumbent.best[1],
            self._deadline - time.monotonic(), released,
        )  # fmt: skip
        future = self._ask(
            self._client.submit, cluster_worker.carry_out, __version__, pickle.dumps(order),
            key=f"qapbb-{uuid.uuid4().hex}", workers=[worker], allow_other_workers=True,
        )  # fmt: skip
        self._flying[future] = task, worker
        future.add_done_callback(self._ended.put)

    def collect(self, timeout: float) -> tuple[Task, Outcome | None] | None:
        from distributed import KilledWorker

        try:
            future = self._ended.get(timeout=timeout)
        except queue.Empty:
            return None
        task, _ = self._flying.pop(future)
        # Dask itself gives a lost worker's task to another, until it has seen three of them die.
        if future.status == "error" and not isinstance(future.exception(), KilledWorker):
            raise InputError(
                f"a Dask worker failed: {future.exception()!r}; does it have this qapbb?"
            )
        try:
            outcome, best = pickle.loads(future.result(timeout=2))
        except Exception:  # cancelled, or its worker died before handing the result over
            self._counted_at = -_CENSUS_EVERY
            future.cancel()
            return task, None
        if best is not None:  # first, because the task's prunes rest on it
            self._state.incumbent.offer(best)
        outcome.families = [with_slots(family, self._slot) for family in outcome.families]
        return task, outcome

    def close(self) -> None:
        from distributed import fire_and_forget

        with suppress(Exception):  # the cluster may be gone; its workers then hold nothing
            if self._client.status == "running":
                self._client.cancel(list(self._flying))
                for worker in self._threads:
                    options = {"workers": [worker], "allow_other_workers": True, "pure": False}
                    fire_and_forget(
                        self._client.submit(cluster_worker.forget, self._run, **options)
                    )

    def _idle(self) -> Counter[str]:
        return self._threads - Counter(worker for _, worker in self._flying.values())

    def _slot(self, name: SlotName) -> WarmSlot:
        slot = self._slots.get(name)
        if slot is None:
            slot = self._slots[name] = _RemoteSlot(name)
            weakref.finalize(slot, self._released.append, name)
        return slot

    def _ask(self, call: Any, *arguments: Any, **options: Any) -> Any:
        try:
            if self._client.status == "running":
                return call(*arguments, **options)
        except Exception as error:  # Dask has many kinds for a broken connection
            raise ClusterLostError(f"lost the Dask scheduler: {error}") from None
        raise ClusterLostError("lost the Dask scheduler")


def _slot_name(slot: WarmSlot) -> SlotName:
    return slot.name if isinstance(slot, _RemoteSlot) else SlotName("", "")

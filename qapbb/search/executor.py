"""Runs tasks on threads. The kernels release the GIL, so threads use all cores."""

import queue
from dataclasses import replace
from typing import Protocol

from qapbb.background import Crew, Worker
from qapbb.nodes.incumbent import Incumbent
from qapbb.nodes.node import Node
from qapbb.nodes.plan import Plan
from qapbb.presolve.problem import Problem
from qapbb.search.tasks import Outcome, Task


class Executor(Protocol):
    @property
    def slice_work(self) -> float:
        """How much a task should do before it reports."""

    @property
    def capacity(self) -> int:
        """How many tasks may be in flight."""

    def prefers(self, node: Node) -> bool:
        """Whether an idle worker holds the node's warm start."""

    def submit(self, task: Task) -> None: ...

    def collect(self, timeout: float) -> tuple[Task, Outcome | None] | None:
        """A task that has ended, with no outcome if its worker was lost. None on timeout."""

    def close(self) -> None:
        """Return at once, abandoning what is still in flight."""


class ThreadExecutor:
    slice_work = 0.0  # reporting costs nothing, so every node returns to the best-first order

    def __init__(self, problem: Problem, plan: Plan, incumbent: Incumbent, workers: int) -> None:
        self._crew = Crew(workers, lambda: (workers - self._busy) // max(self._busy, 1))
        plan = replace(plan, request=replace(plan.request, crew=self._crew))
        self.capacity, self._context = workers, (problem, plan, incumbent)
        self._tasks: queue.SimpleQueue[Task | None] = queue.SimpleQueue()
        self._results: queue.SimpleQueue[tuple[Task, Outcome | BaseException]] = queue.SimpleQueue()
        self._threads: list[Worker] = []
        self._busy = 0

    def prefers(self, node: Node) -> bool:
        return True

    def submit(self, task: Task) -> None:
        self._busy += 1
        if self._busy > len(self._threads):
            self._threads.append(Worker(self._serve, self._stop_one))
            self._threads[-1].start()
        self._tasks.put(task)

    def collect(self, timeout: float) -> tuple[Task, Outcome] | None:
        try:
            task, result = self._results.get(timeout=timeout)
        except queue.Empty:
            return None
        self._busy -= 1
        if isinstance(result, BaseException):
            raise result
        return task, result

    def close(self) -> None:
        for thread in self._threads:
            thread.dismiss()
        self._crew.close()
        if not self._busy:
            for thread in self._threads:
                thread.join()

    def _stop_one(self) -> None:
        self._context[2].stop()
        self._tasks.put(None)

    def _serve(self) -> None:
        while task := self._tasks.get():
            try:
                self._results.put((task, task.run(*self._context)))
            except BaseException as error:
                self._results.put((task, error))
            del task  # or it would keep its warm start alive while this thread waits

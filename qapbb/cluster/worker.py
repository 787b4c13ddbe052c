"""The side of a cluster run that lives in a Dask worker."""

import dataclasses
import functools
import pickle
import time
import uuid
from collections.abc import Callable
from typing import Any, NamedTuple

from qapbb.arrays import Ints
from qapbb.blas_threads import single_blas_thread
from qapbb.cluster import store
from qapbb.cluster.store import SlotName
from qapbb.machine import usable_memory
from qapbb.model.statement import Statement
from qapbb.nodes.node import Node, WarmSlot
from qapbb.nodes.plan import Plan
from qapbb.nodes.pool import incumbent_for
from qapbb.presolve.problem import Problem, presolve
from qapbb.search.tasks import NodeTask, Task


class Order(NamedTuple):
    run: str
    context: bytes | None  # the pickled statement and plan, unless the worker has them
    task: Task  # whose nodes hold slot names in place of slots
    solutions: list[Ints]
    seconds_left: float
    released: list[SlotName]


_MOST_RUNS = 4
_contexts: dict[str, tuple[Statement, Problem, Plan]] = {}  # by run


def with_slots(nodes: list[Node], replace: Callable[[Any], Any]) -> list[Node]:
    """Copies of the nodes, with each distinct slot replaced once."""
    once = functools.cache(replace)
    return [dataclasses.replace(node, warm=node.warm and once(node.warm)) for node in nodes]


def carry_out(pickled_order: bytes) -> bytes:
    """Nothing if it lacks the run's context, and has to be sent that again."""
    from distributed import get_worker

    order: Order = pickle.loads(pickled_order)
    worker, task = get_worker(), order.task
    if (context := _context(order)) is None:
        return b""
    statement, problem, plan = context
    memory = worker.memory_manager.memory_limit or usable_memory()
    plan = dataclasses.replace(plan, call_memory=0.4 * memory / worker.state.nthreads)
    incumbent = incumbent_for(problem, statement)
    incumbent.deadline = time.monotonic() + order.seconds_left
    for solution in order.solutions:
        incumbent.offer(solution)
    names: dict[WarmSlot, SlotName] = {}

    def find(name: SlotName) -> WarmSlot:
        names[slot := store.find(worker, order.run, name)] = name
        return slot

    def keep(slot: WarmSlot) -> SlotName:
        if slot not in names:
            names[slot] = SlotName(worker.address, uuid.uuid4().hex)
            store.keep(worker, order.run, names[slot], slot)
        return names[slot]

    store.release(order.released)
    if isinstance(task, NodeTask):
        task.nodes = with_slots(task.nodes, find)
    with single_blas_thread():
        outcome = task.run(problem, plan, incumbent)
    outcome.families = [with_slots(family, keep) for family in outcome.families]
    store.shrink_to(min(0.2 * memory, 4e9))
    return pickle.dumps((outcome, [solution for _, solution in incumbent.solutions]))


def forget(run: str) -> None:
    store.forget(run)
    _contexts.pop(run, None)


def _context(order: Order) -> tuple[Statement, Problem, Plan] | None:
    if (context := _contexts.get(order.run)) is None and order.context is not None:
        statement, plan = pickle.loads(order.context)
        context = statement, plan.prepared(presolve(statement, shift=not plan.certified)), plan
        for run in list(_contexts)[: 1 - _MOST_RUNS]:  # a killed client leaves its own behind
            _contexts.pop(run, None)
        _contexts[order.run] = context
    return context

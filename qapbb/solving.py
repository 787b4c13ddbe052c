"""`qapbb.solve`: checks the arguments and assembles a run."""

import time
from collections.abc import Iterable, Sequence

from qapbb.bounds.registry import parse_bounds
from qapbb.machine import single_blas_thread, usable_cores, usable_memory
from qapbb.model.instance import Instance, check_instance
from qapbb.model.problem import Problem
from qapbb.search.coordinator import Coordinator, Watcher
from qapbb.search.executor import ThreadExecutor
from qapbb.search.options import Limits, check_number
from qapbb.search.plan import Plan, check_memory, make_plan
from qapbb.search.result import Result
from qapbb.search.state import State


def solve(
    instance: Instance,
    bound: str | Iterable[str] = "auto",
    *,
    time_limit: float | None = None,
    node_limit: int | None = None,
    gap: float = 0.0,
    workers: int | None = None,
    seed: int = 0,
    heuristic: bool = True,
    _watchers: Sequence[Watcher] = (),
) -> Result:
    """Find a best assignment and prove that it is one."""
    started = time.monotonic()
    check_instance(instance)
    limits = Limits(time_limit, node_limit, gap, workers)
    check_number(seed, "seed", 0, whole=True, optional=False)
    plan = make_plan(parse_bounds(bound), bool(heuristic), int(seed), usable_memory() / 4)
    with single_blas_thread():
        state = State(Problem(instance))
        for name in plan.named:
            check_memory(name, state.problem.allowed, plan.call_memory)
        state.plant_root()
        return run(state, plan, limits, _watchers, started)


def run(
    state: State, plan: Plan, limits: Limits, watchers: Sequence[Watcher], started: float
) -> Result:
    workers = int(limits.workers or usable_cores())
    executor = ThreadExecutor(state.problem, plan, state.incumbent, workers)
    memory = min(usable_memory() / 4, 4e9)
    return Coordinator(state, plan, limits, executor, memory, watchers, started).run()

"""Searches in NumPy while the heuristic's kernels compile, so that a short limit is not lost."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from qapbb.arrays import Ints
from qapbb.background import Worker
from qapbb.compiled.cache import announce_missing_kernel
from qapbb.errors import KernelError
from qapbb.nodes.incumbent import Incumbent
from qapbb.presolve.problem import Problem
from qapbb.presolve.scale import Value
from qapbb.search.improving import improve_plainly, is_compiled

# A compilation holds the interpreter for most of its time, so this search gets a start on it.
_LEAST_START, _START = 0.1, 0.5  # seconds
_LOOK_EVERY = 0.5


@contextmanager
def standing_in(
    problem: Problem, incumbent: Incumbent, seed: int, deadline: float
) -> Iterator[bool]:
    """Says whether it is needed. Without a limit a run waits, so that one seed gives one tree."""
    if (
        deadline == math.inf
        or (problem.is_plain and problem.free_root.size < 2)
        or is_compiled(problem)
    ):
        yield False
        return
    announce_missing_kernel()
    if not problem.is_plain:  # the plan that the run starts with has to do
        yield True
        return
    relay = _Relay(problem, incumbent)

    def work() -> None:
        with suppress(KernelError, MemoryError):
            improve_plainly(problem, relay, seed)

    worker = Worker(work, relay.stop)
    worker.start()
    try:
        seconds = deadline - time.monotonic()
        worker.join(max(seconds if seconds < 3 * _START else _START, _LEAST_START))
        yield True
    finally:
        worker.dismiss()
        worker.join(_LEAST_START)  # for the best of its last walk


class _Relay(Incumbent):
    """Passes its solutions on, and stops once the kernels are there."""

    def __init__(self, problem: Problem, run: Incumbent) -> None:
        super().__init__(problem)
        self._run, self._next_look = run, 0.0
        if run.best[1] is not None:
            super().offer(run.best[1])

    def offer(self, permutation: Ints, value: Value | None = None) -> bool:
        self._run.offer(permutation, value)
        return super().offer(permutation, value)

    @property
    def stopped(self) -> bool:
        if time.monotonic() > self._next_look:
            self._next_look = time.monotonic() + _LOOK_EVERY
            if is_compiled(self._problem):
                self.stop()
        return super().stopped

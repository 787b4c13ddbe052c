"""The best solution so far: the one thing that a process's workers share."""

import math
import threading
from collections.abc import Callable

from qapbb.arrays import Ints
from qapbb.control import Control
from qapbb.presolve.narrowing import ExactQap
from qapbb.presolve.problem import Problem
from qapbb.presolve.scale import Rational, Value


class Incumbent(Control):
    """The threshold falls only after the solution that justifies it is stored."""

    def __init__(self, problem: Problem, cutoff: Rational = math.inf) -> None:
        super().__init__(problem.threshold_below(cutoff))
        self._problem, self._lock = problem, threading.Lock()
        self.best: tuple[Rational, Ints | None] = cutoff, None
        self.limit = cutoff  # what a solution has to beat to be of interest
        # The whole problem as narrowed for one of these values, once a view has needed it.
        self.narrowed_root: tuple[Rational, ExactQap] | None = None

    @property
    def solutions(self) -> list[tuple[Rational, Ints]]:
        value, permutation = self.best
        return [] if permutation is None else [(value, permutation)]

    def offer(self, permutation: Ints, value: Value | None = None) -> bool:
        """Keep a permutation if it is permitted and better. `value` spares evaluating it again."""
        if not self._problem.permits(permutation):
            return False
        value = self._problem.value(permutation) if value is None else value
        with self._lock:
            if not value < self.best[0]:
                return False
            self.best, self.limit = (value, permutation.copy()), value
            self.threshold = self._problem.threshold_below(value)
        return True

    def offer_plan(self, plan: Ints) -> bool:
        seated = self._problem.seated(plan)
        return seated is not None and self.offer(seated)

    def restate(self, change: Callable[[Ints], Ints]) -> None:
        """`change` gives a solution that is as good."""
        if (plan := self.best[1]) is not None and not self.offer(other := change(plan)):
            with self._lock:  # another worker may have found a better one
                self.best = (self.best[0], other) if self.best[1] is plan else self.best


class Beside(Incumbent):
    """The incumbent of a search beside the run's, which stops when that does."""

    def __init__(self, problem: Problem, cutoff: Rational, run: Control) -> None:
        super().__init__(problem, cutoff)
        self._run = run

    @property
    def seconds_left(self) -> float:
        return min(super().seconds_left, self._run.seconds_left)

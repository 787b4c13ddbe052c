"""How a run divides its work between the proof and the heuristic."""

import math

from qapbb.bounds.interface import Totals
from qapbb.bounds.registry import BOUNDS
from qapbb.heuristics.population import Population
from qapbb.heuristics.tabu import iteration_work, setup_work
from qapbb.model.problem import LARGEST_TREE
from qapbb.nodes.plan import Plan, lifted_pairs
from qapbb.search.improving import LARGE
from qapbb.search.limits import Limits
from qapbb.search.state import State
from qapbb.search.tasks import HEURISTIC, BoundTask, HeuristicTask, Outcome, Task

_SLICE = 200_000
_WITHOUT_LIMIT = 1e11  # the work that a run without a time limit is taken to have: about a day
_LEAST_HOPELESS_SIZE, _LEAST_WITH_LONG_ROOT = 33, 150
# The root bounds, the strongest first, and how many typical calls each needs to be worth starting.
_STRONG = (("DNN", 14), ("IIMS", 20), ("MS", 1.5))
_IMPORT_WORK = 2e6  # of cvxpy


class Effort:
    """While a proof is in reach the heuristic gets a small share, and else most of the work.

    Where that is plain from the start, the rest goes to bounds on the root, not to the tree.
    """

    def __init__(self, state: State, plan: Plan, limits: Limits, workers: int) -> None:
        self.state, self.plan, self.tuning, self.limits = state, plan, plan.tuning, limits
        self.population, self.flying = Population(), list[Task]()
        seconds = limits.time_limit
        self._budget = _WITHOUT_LIMIT if seconds is None else 1e6 * seconds * workers
        share = 0.9 if plan.raising else min(0.28 * workers, 0.6)
        self._bound_seconds = share * (3600 if seconds is None else seconds)
        self._before, self._explored = state.ledger, state.explored
        self._started = self._heuristic(state.ledger.totals).calls  # heuristic tasks
        self._bounds: list[str] | None = None  # that are yet to be tried
        self._adapts = plan.heuristic and not (plan.named or plan.certified or plan.listing)
        self._adapts &= limits.node_limit is None or seconds is not None
        root = state.problem.free_root
        self._size, pairs = root.size, lifted_pairs("DNN", root)
        fits = plan.affords("DNN", root.size, pairs)
        self._main_call = BOUNDS["DNN"].expected_work(root.size, pairs) if fits else math.inf

    @property
    def is_hopeless(self) -> bool:
        """Whether the cheap bounds are far off, and a few levels of DNN would take too long."""
        if self._size > LARGEST_TREE:
            return True
        affordable = self.tuning.least_tree_calls * self._main_call < self._budget
        if affordable or not self._adapts or self._size < _LEAST_HOPELESS_SIZE:
            return False
        return self.state.looseness > self.tuning.looseness

    @property
    def wants_tree(self) -> bool:
        """Without a time limit even a hopeless one gets a share, so that the run is exact."""
        if not self.is_hopeless:
            return True
        waits = self._bounds != [] or any(isinstance(task, BoundTask) for task in self.flying)
        return self.limits.time_limit is None and self._size <= LARGEST_TREE and not waits

    @property
    def has_started(self) -> bool:
        return self._started > 0 or not self.plan.heuristic

    @property
    def tree_share(self) -> float:
        """Of the time that a proof would get without the time limit, the share that it has had."""
        now, before = self.state.ledger.totals, self._before.totals
        spent = sum(t.seconds for t in now.values()) - sum(t.seconds for t in before.values())
        if self.limits.time_limit is None or spent <= 0:
            return 1.0
        heuristic = (self._heuristic(now).seconds - self._heuristic(before).seconds) / spent
        return min((1 - heuristic) / (1 - self.tuning.heuristic_shares[0]), 1.0)

    def listen(self) -> None:
        """To the bound in flight, if a thread of this process runs it."""
        levels = [task.level for task in self.flying if isinstance(task, BoundTask)]
        self.state.level = max([self.state.level, *levels])

    def next_task(self, idle: bool) -> Task | None:
        """`idle` says that nothing else has work for a worker."""
        task = (self._bound_task() if self.is_hopeless else None) or self._heuristic_task(idle)
        self.flying += [task] if task else []
        return task

    def absorb(self, task: Task, outcome: Outcome | None) -> None:
        self.flying.remove(task)
        if outcome and outcome.population:
            self.population.merge(outcome.population)
        if outcome:
            self.state.level = max(self.state.level, outcome.level)

    @staticmethod
    def _heuristic(totals: dict[str, Totals]) -> Totals:
        return totals.get(HEURISTIC, Totals())

    def _heuristic_task(self, idle: bool) -> HeuristicTask | None:
        """A first search on a budget that suits the size, then a share of all work."""
        if not self.plan.heuristic and self._size <= LARGEST_TREE:
            return None
        ledger, size = self.state.ledger, self._size
        done = self._heuristic(ledger.totals).work
        work = min(0.06 * size**4 * iteration_work(size) + setup_work(size), _SLICE)
        if size >= LARGE:
            work = max(work, 30 * setup_work(size), done / 2)
        done += sum(task.work for task in self.flying if isinstance(task, HeuristicTask))
        others = ledger.work - self._heuristic(ledger.totals).work
        # At this size the root may take all the time, and its work counts only once it ends.
        spare = idle and size >= _LEAST_WITH_LONG_ROOT and self.limits.time_limit is not None
        if self._started and self.wants_tree and not spare:
            share = self.tuning.heuristic_shares[self.is_hopeless or self._is_out_of_reach(others)]
            if done + work > share / (1 - share) * others:
                return None
        self._started += 1
        return HeuristicTask(self._started - 1, work, self.population.copy())

    def _is_out_of_reach(self, work: float) -> bool:
        """By the tree's own pace, once that means something."""
        work -= self._before.work - self._heuristic(self._before.totals).work
        call = self._main_call if self._main_call < math.inf else 0.0
        if not self._adapts or work < min(max(30 * call, 1e6), 0.15 * self._budget + 1e6):
            return False
        horizon = max(self._budget, _WITHOUT_LIMIT * self.plan.lasting)
        return work > self.tuning.out_of_reach * horizon * (self.state.explored - self._explored)

    def _bound_task(self) -> BoundTask | None:
        if not self._heuristic(self.state.ledger.totals).calls and self._size < LARGE:
            return None  # the first solution may yet change the verdict
        if self._bounds is None:
            self._bounds = self._root_bounds()
        if (
            not self._bounds
            or not self._started
            or any(isinstance(t, BoundTask) for t in self.flying)
        ):
            return None
        return BoundTask(self._bounds.pop(0), self._bound_seconds)

    def _root_bounds(self) -> list[str]:
        """The cheap ones, and the strongest that fits the time."""
        root, budget = self.state.problem.free_root, 1e6 * self._bound_seconds

        def fits(name: str, calls: float) -> bool:
            spec, pairs = BOUNDS[name], lifted_pairs(name, root)
            work = calls * spec.expected_work(root.size, pairs) + _IMPORT_WORK * spec.from_thesis
            return work < budget and spec.memory_need(root.size, pairs) < self.plan.call_memory

        cheap = [name for name, calls in (("GLB", 1), ("PB", 10), ("QPB", 60)) if fits(name, calls)]
        return cheap + [name for name, calls in _STRONG if fits(name, calls)][:1]

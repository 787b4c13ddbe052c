"""How a run divides its work between the proof and the heuristic."""

import math

from qapbb.bounds.interface import Totals
from qapbb.bounds.registry import BASE, BOUNDS, BoundSpec
from qapbb.heuristics.population import Population
from qapbb.heuristics.tabu import iteration_work, setup_work
from qapbb.nodes.plan import Plan
from qapbb.presolve.problem import LARGEST_TREE
from qapbb.search.improving import LARGE
from qapbb.search.limits import Limits
from qapbb.search.state import State
from qapbb.search.tasks import HEURISTIC, BoundTask, HeuristicTask, Outcome, Task

_SLICE = 200_000
_WITHOUT_LIMIT = 1e11  # the work that a run without a time limit is taken to have: about a day
_LEAST_HOPELESS_SIZE, _LEAST_WITH_LONG_ROOT = 33, 150
_LEAST_WITH_LONG_WALKS = 80
# A proof takes at least so many calls of the main bound at the root's size; raising a bound, fewer.
_LEAST_CALLS = 100, 14
_OUT_OF_REACH = 30  # times the run's work, at the tree's pace
_HEURISTIC_SHARES = 0.03, 0.75  # of the work: while a proof is in reach, and while it is not
_IMPORT_WORK = 2e6  # of cvxpy, for the reformulation


class Effort:
    """While a proof is in reach the heuristic gets a small share, and else most of the work.

    Where that is plain from the start, the rest goes to bounds on the root, not to the tree.
    """

    def __init__(self, state: State, plan: Plan, limits: Limits, workers: int) -> None:
        self.state, self.plan, self.limits = state, plan, limits
        self.population, self.flying = Population(), list[Task]()
        seconds = limits.time_limit
        self._budget = _WITHOUT_LIMIT if seconds is None else 1e6 * seconds * workers
        share = 0.9 if plan.request.raising else min(0.28 * workers, 0.6)
        self._bound_seconds = share * (3600 if seconds is None else seconds)
        self._before, self._explored = state.ledger, state.explored
        self._started = self._heuristic(state.ledger.totals).calls  # heuristic tasks
        self._bounds: list[str] | None = None  # that are yet to be tried
        self._adapts = plan.heuristic and not (plan.named or plan.certified or plan.listing)
        self._adapts &= not plan.settles
        self._adapts &= limits.node_limit is None or seconds is not None
        root, problem = state.problem.free_root, state.problem
        self._size = root.size if problem.is_seated else problem.instance.n
        self._has_tree = problem.is_seated and root.size <= LARGEST_TREE
        fits = plan.affords(plan.main.name, root.size, plan.main.pairs(root, plan.request))
        self._main_call = plan.expected_work(plan.main.name, root) if fits else math.inf

    @property
    def is_hopeless(self) -> bool:
        """Whether the cheap bounds are far off, and the main one would take too long."""
        if not self._has_tree:
            return True
        affordable = _LEAST_CALLS[self.plan.request.raising] * self._main_call < self._budget
        if affordable or not self._adapts or self._size < _LEAST_HOPELESS_SIZE:
            return False
        return self.state.is_loose

    @property
    def wants_tree(self) -> bool:
        """Without a time limit even a hopeless one gets a share, so that the run is exact."""
        if not self.is_hopeless:
            return True
        waits = self._bounds != [] or any(isinstance(task, BoundTask) for task in self.flying)
        return self.limits.time_limit is None and self._has_tree and not waits

    @property
    def has_started(self) -> bool:
        return self._started > 0 or not self.plan.heuristic

    @property
    def tree_share(self) -> float:
        """Of the time that a proof would get without the time limit, the share that it has had."""
        now, before = self.state.ledger.totals, self._before.totals
        spent = sum(t.seconds - before.get(k, Totals()).seconds for k, t in now.items() if t.work)
        if self.limits.time_limit is None or spent <= 0:
            return 1.0
        heuristic = (self._heuristic(now).seconds - self._heuristic(before).seconds) / spent
        return min((1 - heuristic) / (1 - _HEURISTIC_SHARES[0]), 1.0)

    def listen(self) -> None:
        """To the bound in flight, if a thread of this process runs it."""
        levels = [task.level for task in self.flying if isinstance(task, BoundTask)]
        self.state.level = max([self.state.level, *levels])

    def next_task(self, idle: bool, sides_work: float) -> Task | None:
        """`idle` says that nothing else has work for a worker. The sides' work earns the heuristic
        no turn, or between them they could starve the tree."""
        task: Task | None = self._bound_task() if self.is_hopeless else None
        task = task or self._heuristic_task(idle, sides_work)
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

    def _heuristic_task(self, idle: bool, sides_work: float) -> HeuristicTask | None:
        """A first search on a budget that suits the size, then a share of all work."""
        if not self.plan.heuristic and self._has_tree:
            return None
        ledger, size = self.state.ledger, self._size
        done = self._heuristic(ledger.totals).work
        work = min(0.06 * size**4 * iteration_work(size) + setup_work(size), _SLICE)
        if size >= (LARGE if self.state.problem.is_plain else _LEAST_WITH_LONG_WALKS):
            work = max(work, 30 * setup_work(size), done / 2)
        done += sum(task.work for task in self.flying if isinstance(task, HeuristicTask))
        others = ledger.work - self._heuristic(ledger.totals).work
        # At this size the root may take all the time, and its work counts only once it ends.
        spare = idle and size >= _LEAST_WITH_LONG_ROOT and self.limits.time_limit is not None
        if self._started and self.wants_tree and not spare:
            share = _HEURISTIC_SHARES[self.is_hopeless or self._is_out_of_reach(others)]
            if done + work > share / (1 - share) * (others - sides_work):
                return None
        self._started += 1
        return HeuristicTask(self._started - 1, work, self.population.copy())

    def _is_out_of_reach(self, work: float) -> bool:
        """By the tree's own pace, once that means something."""
        work -= self._before.work - self._heuristic(self._before.totals).work
        call = self._main_call if self._main_call < math.inf else 0.0
        if not self._adapts or work < min(max(30 * call, 1e6), 0.15 * self._budget + 1e6):
            return False
        if self.plan.main.is_special:  # its own relaxed solutions beat the heuristic's
            return False
        horizon = max(self._budget, _WITHOUT_LIMIT * self.plan.lasting)
        # Best first, it may take a while until any node closes.
        explored = max(self.state.explored - self._explored, 1e-5)
        affordable = _OUT_OF_REACH * horizon * explored
        return work > affordable and not self.plan.request.raising

    def _bound_task(self) -> BoundTask | None:
        if not self._heuristic(self.state.ledger.totals).calls and self._size < LARGE:
            return None  # the first solution may yet change the verdict
        if self._bounds is None:
            self._bounds = self._root_bounds() if self.state.problem.is_seated else []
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

        def fits(spec: BoundSpec) -> bool:
            pairs = spec.pairs(root, self.plan.request)
            work = spec.root_calls * spec.expected_work(root.size, pairs)
            in_time = work + _IMPORT_WORK * spec.from_thesis < budget
            return in_time and spec.memory_need(root.size, pairs) < self.plan.call_memory

        special = self.plan.main.is_special
        own = [spec for spec in BOUNDS.values() if spec is BASE or spec.is_special == special]
        found = [spec for spec in own if spec.root_calls < math.inf and fits(spec)]
        cheap = [spec.name for spec in found if spec.role == "cheap"]
        return cheap + [spec.name for spec in found if spec.role != "cheap"][-1:]

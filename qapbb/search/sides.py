"""Searches beside the tree, which may raise the lower bound or end the run sooner than it would.

They are not stored: a resumed run keeps the bound that they have proved, and starts them anew.
"""

from abc import ABC, abstractmethod

from qapbb.bounds.interface import Totals
from qapbb.bounds.registry import BOUNDS
from qapbb.nodes.ledger import Ledger
from qapbb.nodes.node import Node
from qapbb.nodes.plan import Plan
from qapbb.presolve.problem import Problem
from qapbb.search.state import State
from qapbb.search.tasks import NodeTask, Outcome

SLICE = 100_000
_LARGEST = 300  # beyond it, a single visit takes seconds


def has_room_for_sides(problem: Problem, plan: Plan) -> bool:
    """A named bound is to do the work itself."""
    return problem.size <= _LARGEST and not plan.named


class Side(ABC):
    """A depth-first search, one task at a time."""

    def __init__(self, name: str, state: State) -> None:
        self.name, self.state, self.ledger = name, state, Ledger()
        self.task: NodeTask | None = None  # in flight
        self.open: list[list[Node]] = []
        self.done = False
        self._work_before = state.ledger.work

    def next_task(self, max_nodes: int, idle: bool, sides_work: float) -> NodeTask | None:
        """If it is due. `idle` says that the tree has nothing for a worker to do.

        No side's work earns another side a turn, or two of them could starve the tree.
        """
        others = self.state.ledger.work - self._work_before - sides_work
        if self.done or self.task or not self._is_due(others, idle):
            return None
        self.task = self._task([self.open[-1].pop(0)] if self.open else [], max_nodes)
        self.open = [family for family in self.open if family]
        return self.task

    def proof(self, outcome: Outcome) -> list[bytes]:
        """What a certificate has to hold before this outcome is absorbed."""
        return []

    def absorb(self, outcome: Outcome | None) -> None:
        assert self.task is not None
        self.open += [self.task.nodes] if outcome is None else outcome.families
        self.task = None
        if outcome is not None:
            self.ledger = self.ledger.merged(outcome.ledger)
            self._learn(outcome)
            own = [totals for name, totals in outcome.ledger.totals.items() if name in BOUNDS]
            pruned, seconds = sum(t.pruned for t in own), sum(t.seconds for t in own)
            outcome.ledger.add_totals(self.name, Totals(1, pruned, seconds))
            outcome.ledger.trials = {}  # what a method achieves here says nothing about the tree

    @abstractmethod
    def _is_due(self, others_work: float, idle: bool) -> bool: ...

    @abstractmethod
    def _task(self, nodes: list[Node], max_nodes: int) -> NodeTask:
        """Without nodes, it starts from a root."""

    @abstractmethod
    def _learn(self, outcome: Outcome) -> None: ...
